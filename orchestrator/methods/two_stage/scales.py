"""The scale of each input: straight, logarithmic, or straight only near some origin."""

import numpy as np

from orchestrator.methods.interface import Problem
from orchestrator.methods.space import Array
from orchestrator.methods.two_stage import tuning


class Scales:
    """Each input's range as 0 to 1: straight, or else by asinh((x - origin) / knee), which is straight near
    its origin and logarithmic beyond the knee.

    Bounds are often far wider than needed, so the scale comes from whatever the user said about it: `log`,
    bounds that span decades, a start that is small beside them, or a small local width. The last two may
    be accidents, and give way as far as the `best` run so far lies further out. An input of an equality
    bends only for `log`, since a share of many is small by nature.
    """

    def __init__(self, problem: Problem, best: Array) -> None:
        self._space = space = problem.space
        axes = zip(space.lower, space.upper, problem.start, problem.width, best, strict=True)
        origin, knee = np.array([_origin_and_knee(*axis) for axis in axes]).T
        log = space.logarithmic
        self._bent = log | ((knee < space.span / 2) & ~space.unordered & ~space.summed)
        self._origin = np.where(log, 0, origin)
        self.knees = np.where(log, space.lower / 1000, np.where(self._bent, knee, space.span))
        self._low = self._stretched(space.lower)
        self._span = self._stretched(space.upper) - self._low

    @property
    def straight(self) -> bool:
        return not self._bent.any()

    def to_unit(self, x: Array) -> Array:
        bent = np.clip((self._stretched(x) - self._low) / self._span, 0, 1)
        return np.where(self._bent, bent, self._space.to_unit(x))

    def from_unit(self, u: Array) -> Array:
        bent = self._origin + self.knees * np.sinh(self._low + self._span * u)
        return np.where(self._bent & (u > 0) & (u < 1), bent, self._space.from_unit(u))

    def pace(self, u: Array) -> Array:
        """dx/du along each input."""
        bent = self.knees * self._span * np.cosh(self._low + self._span * u)
        return np.where(self._bent, bent, self._space.span)

    def _stretched(self, x: Array) -> Array:
        return np.asarray(np.arcsinh((x - self._origin) / self.knees))


def _origin_and_knee(
    lower: float, upper: float, start: float, width: float, best: float
) -> tuple[float, float]:
    span = upper - lower
    if lower > 0 and upper >= 10**tuning.DECADES * lower and start <= lower + span / 2:
        return 0.0, lower / 10
    if width < span / 100:
        origin, scale = start, width
    elif start not in (0, lower, upper):
        origin, scale = 0.0, abs(start)
    else:
        return 0.0, np.inf
    steps = np.floor(np.log(max(abs(best - origin) / scale, 1)) / np.log(tuning.KNEE))  # so it seldom changes
    return origin, scale * tuning.KNEE ** (1 + steps)
