"""The unit box in which the model and the search work, and the scale of each input in it."""

import numpy as np

from orchestrator.methods.interface import Problem
from orchestrator.methods.space import Array
from orchestrator.methods.space.shifting import shortened

DECADES = 2.5  # bounds that span so many, with a start in their lower half, make an input logarithmic
KNEE = 3.0  # an input is straight for so many times the size of a small start, or of a small local width
SAME_POINT = 1e-7
_OFF, _ON = 0.5, 1.0  # a flag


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

    def jacobian(self, u: Array) -> Array:
        """dx/du along each input."""
        bent = self.knees * self._span * np.cosh(self._low + self._span * u)
        return np.where(self._bent, bent, self._space.span)

    def _stretched(self, x: Array) -> Array:
        return np.asarray(np.arcsinh((x - self._origin) / self.knees))


def _origin_and_knee(
    lower: float, upper: float, start: float, width: float, best: float
) -> tuple[float, float]:
    span = upper - lower
    if lower > 0 and upper >= 10**DECADES * lower and start <= lower + span / 2:
        return 0.0, lower / 10
    if width < span / 100:
        origin, scale = start, width
    elif start not in (0, lower, upper):
        origin, scale = 0.0, abs(start)
    else:
        return 0.0, np.inf
    steps = np.floor(np.log(max(abs(best - origin) / scale, 1)) / np.log(KNEE))  # so it seldom changes
    return origin, scale * KNEE ** (1 + steps)


class UnitCoordinates:
    """A point u has a coordinate for each ordered input, on its scale, and then a flag for each choice.

    One flag of an input is on, so all its choices are equally far apart, and no method sees an order.
    """

    def __init__(self, problem: Problem, best: Array) -> None:
        self.space = space = problem.space
        self.scales = Scales(problem, best)
        counts = [len(domain.choices) for domain in space.domains]
        self._inputs = np.append(np.flatnonzero(~space.unordered), np.repeat(np.arange(space.size), counts))
        self._choices = np.concatenate([np.zeros(counts.count(0)), *map(np.arange, counts)])
        self.size, self.flags = len(self._inputs), self.spread(space.unordered)
        self.discrete = self.spread(space.discrete)
        self.start = self.to_unit(problem.start)
        away = np.abs(problem.start - space.middle) > 1e-9 * space.span
        self.hinted = bool((away & ~space.unordered).any())  # the start is not the default one

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From an entry an input to one a coordinate."""
        return values[..., self._inputs]

    def to_unit(self, x: Array) -> Array:
        flags = np.where(self.spread(x) == self._choices, _ON, _OFF)
        return np.where(self.flags, flags, self.spread(self.scales.to_unit(x)))

    def from_unit(self, u: Array) -> Array:
        x = self.scales.from_unit(self._ordered(u))
        for j in np.flatnonzero(self.space.unordered):
            x[..., j] = u[..., self._inputs == j].argmax(axis=-1)
        return x

    def straight(self, u: Array) -> Array:
        """The same points with no axis bent."""
        if self.scales.straight:
            return u
        return np.where(self.flags, u, self.spread(self.space.to_unit(self.from_unit(u))))

    def jacobian(self, u: Array) -> Array:
        """dx/du along each coordinate."""
        return self.spread(self.scales.jacobian(self._ordered(u)))

    def movable(self, u: Array) -> np.ndarray:
        """The coordinates of the ordered inputs that are active at `u`."""
        if self.space.conditions is None:
            return np.asarray(~self.flags)
        return np.asarray(~self.flags & self.spread(self.space.active(self.space.rounded(self.from_unit(u)))))

    def gaps(self, u: Array) -> Array:
        """How far it is to the next value of each ordered, discrete input; 0 for the others."""
        return np.asarray(self.spread(self.space.gaps(self.from_unit(u))) * ~self.flags / self.jacobian(u))

    def rules(self, u: Array) -> tuple[Array, Array]:
        """The rules near `u`, as ``a @ step <= room``, each row of `a` of length one, or all zero."""
        flat = self.space.flattened(self.from_unit(u))
        return self._near(u, flat.rules, flat.limits)

    def sums(self, u: Array) -> tuple[Array, Array]:
        """The equalities near `u`, as ``a @ step == miss``, none of them to spare."""
        e, d = self.space.unit_sums
        return self._near(u, e / self.space.span, d + e @ (self.space.lower / self.space.span))

    def directions(self, u: Array) -> Array:
        """(size, d): a step along each ordered input, which others make up for where there are equalities."""
        pivots = np.isin(self._inputs, self.space.pivots(self.from_unit(u)))
        steps = np.eye(self.size)[:, self.movable(u) & ~pivots]
        if pivots.any():
            a = self.sums(u)[0]
            steps[pivots] = -np.linalg.solve(a[:, pivots], a @ steps)
        return steps

    def point(self, u: Array) -> Array:
        """The point of the space that is nearest to `u`, in the user's units, and short enough to write."""
        x = self.space.snap(self.from_unit(u))
        return shortened(self.space, x, SAME_POINT * self.scales.jacobian(self.scales.to_unit(x)))

    def snapped(self, u: Array) -> Array:
        return self.to_unit(self.point(u))

    def admit(self, u: Array) -> Array:
        """`u` moved into the box, onto steps and towards the rules; less any that still break one."""
        return self.to_unit(self.space.admit(self.from_unit(np.clip(u, 0, 1))))

    def _ordered(self, u: Array) -> Array:
        """An entry an input, with 0 for a choice."""
        v = np.zeros((*u.shape[:-1], self.space.size))
        v[..., ~self.space.unordered] = u[..., ~self.flags]
        return v

    def _near(self, u: Array, rows: Array, right: Array) -> tuple[Array, Array]:
        if not len(right):
            return np.empty((0, self.size)), right
        a = self.spread(rows) * self.jacobian(u)
        length = np.linalg.norm(a, axis=1)
        length[length == 0] = 1
        return a / length[:, None], (right - rows @ self.from_unit(u)) / length
