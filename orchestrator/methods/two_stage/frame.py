"""The unit box in which the model and the search work, and many points of the space at once in it."""

from itertools import product
from math import prod

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from orchestrator.methods.base import Problem
from orchestrator.methods.space import Array
from orchestrator.methods.two_stage import tuning

SAME_POINT = 1e-7
_PROJECTIONS = 8
_LISTABLE = 50_000  # an all-integer space up to this size can be written out


class Frame:
    """An axis is straight, or else asinh((x - origin) / knee): straight near its origin and logarithmic
    beyond the knee. Bounds are often far wider than needed, so the scale comes from whatever the user
    said about it: bounds that span decades, a start that is small beside them, or a small local width.
    The last two may be accidents, and give way as far as the `best` run so far lies further out."""

    def __init__(self, problem: Problem, best: Array) -> None:
        self.space = space = problem.space
        self.size, self.integer = space.size, space.integer
        axes = zip(space.lower, space.upper, problem.start, problem.width, best, strict=True)
        self._origin, knee = np.array([_origin_and_knee(*axis) for axis in axes]).T
        self._bent = knee < space.span / 2
        self._knee = np.where(self._bent, knee, space.span)
        self._low = self._stretched(space.lower)
        self._span = self._stretched(space.upper) - self._low
        self.start = self.to_unit(problem.start)
        off_middle = np.abs(problem.start - space.from_unit(np.array(0.5))) - 0.5 * space.integer
        self.hinted = bool((off_middle > 1e-9 * space.span).any())  # the start is not the default one

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frame) and np.array_equal(self._knee, other._knee)

    def to_unit(self, x: Array) -> Array:
        bent = np.clip((self._stretched(x) - self._low) / self._span, 0, 1)
        return np.where(self._bent, bent, self.space.to_unit(x))

    def from_unit(self, u: Array) -> Array:
        bent = self._origin + self._knee * np.sinh(self._low + self._span * u)
        return np.where(self._bent & (u > 0) & (u < 1), bent, self.space.from_unit(u))

    def straight(self, u: Array) -> Array:
        """The same points in the space's own unit box, where no axis is bent."""
        return self.space.to_unit(self.from_unit(u)) if self._bent.any() else u

    def pace(self, u: Array) -> Array:
        """dx/du along each axis."""
        bent = self._knee * self._span * np.cosh(self._low + self._span * u)
        return np.where(self._bent, bent, self.space.span)

    def rules(self, u: Array) -> tuple[Array, Array]:
        """The rules near `u`, as ``a @ step <= room``, each row of `a` of length one."""
        a = self.space.rules * self.pace(u)
        length = np.linalg.norm(a, axis=1)
        return a / length[:, None], (self.space.limits - self.space.rules @ self.from_unit(u)) / length

    def point(self, u: Array) -> Array:
        """The point of the space that is nearest to `u`, in the user's units."""
        return self.space.snap(self.from_unit(u))

    def snapped(self, u: Array) -> Array:
        return self.to_unit(self.point(u))

    def admit(self, u: Array) -> Array:
        """`u` moved into the box, onto whole numbers and towards the rules; less any that still break one."""
        space, v = self.space, self.straight(np.clip(u, 0, 1))
        a, b = space.unit_rules()
        for _ in range(_PROJECTIONS if len(b) else 0):
            for row, limit in zip(a, b, strict=True):
                v = np.clip(v - 1.2 * np.maximum(v @ row - limit, 0)[:, None] * row, 0, 1)
        v = np.where(space.integer, np.round(v * space.span) / space.span, v)
        return self.to_unit(space.from_unit(v[(v @ a.T <= b + 1e-12).all(axis=1)]))

    def scattered(self, count: int, rng: Generator, inset: float = 0.0) -> Array:
        """What `admit` leaves of a Latin hypercube."""
        strata = rng.permuted(np.tile(np.arange(count), (self.size, 1)), axis=1).T
        return self.admit(inset + (1 - 2 * inset) * (strata + rng.random(strata.shape)) / count)

    def around(self, centre: Array, radii: Array, rng: Generator) -> Array:
        """A normal step for each radius. An integer input takes a whole step at least now and then."""
        least = self.integer * min(0.6, 1.2 / self.size**0.5) / self.pace(centre)
        steps = np.maximum(radii[:, None], least) * rng.standard_normal((len(radii), self.size))
        return self.admit(centre + steps)

    def neighbours(self, u: Array, rng: Generator, most: int = 200) -> Array:
        """`u`, and the points that differ from it by one in one or two integer inputs."""
        single = np.eye(self.size)[self.integer]
        single = np.vstack([single, -single])
        first, second = np.triu_indices(len(single), 1)
        pairs = rng.permutation(len(first))[:most]
        moves = np.vstack([single, single[first[pairs]] + single[second[pairs]]])
        return np.vstack([u, self.admit(self.to_unit(self.from_unit(u) + moves))])

    def space_filling(self, taken: Array, count: int, rng: Generator, inset: float) -> Array:
        """Up to `count` new points, each the farthest of a few random ones from those before it."""
        space, pool = self.space, self.scattered(8 * count + 16, rng, inset)
        if space.integer.all() and prod((space.span + 1).tolist()) <= min(
            _LISTABLE, 20 * (len(taken) + count)
        ):
            whole = np.array(list(product(*(np.arange(span + 1) for span in space.span))))
            pool = self.admit(self.to_unit(space.lower + whole))
        elif len(pool) < count:
            pool = np.array([self.snapped(u) for u in rng.random((2 * count, self.size))])
        gaps = cdist(pool, taken).min(axis=1, initial=np.inf)
        chosen: list[int] = []
        while len(chosen) < count and gaps.max(initial=0) > SAME_POINT:
            chosen.append(int(gaps.argmax()))
            gaps = np.minimum(gaps, np.linalg.norm(pool - pool[chosen[-1]], axis=1))
        return pool[chosen]

    def _stretched(self, x: Array) -> Array:
        return np.asarray(np.arcsinh((x - self._origin) / self._knee))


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
