"""The model's Pareto front, over the whole range of several bounds.

The bounds are taken from a lattice. A point meets those from some *corner* of it upwards. The hypervolume of
some points is then a sum over the lattice's places: how far the best point there is below a reference.

One greedy rule adds hypervolume. Over sample paths it chooses runs (Daulton, Balandat and Bakshy, 2021).
Over the cautious means it chooses the places that are worth an answer.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from orchestrator.methods.interface import Problem
from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.optimum import SurrogateProblem
from orchestrator.methods.surrogate.paths import SamplePaths
from orchestrator.methods.surrogate.points import scattered
from orchestrator.methods.two_stage import constants
from orchestrator.model.contexts import Rows

Place = tuple[int, ...]  # along each bound, how many steps from the tightest

_BEYOND = 0.1  # of each range: how far the reference point lies past the front, as is usual
_POPULATION, _RADII = 4 * constants.POOL, np.geomspace(0.4, 0.02, 10)


class Lattice(NamedTuple):
    """Problems that differ in their limits. The `grid` is to be answered, and so many `more` places."""

    at: Callable[[Place], Problem]
    shape: Place
    grid: list[Place]
    more: int = 0

    @property
    def loosest(self) -> Problem:
        return self.at(tuple(size - 1 for size in self.shape))


class ParetoFront:
    """`surrogate` is of the loosest problem."""

    def __init__(self, lattice: Lattice, surrogate: Surrogate, rng: Generator) -> None:
        self._lattice, self._surrogate, self._rng = lattice, surrogate, rng
        last, scale = [size - 1 for size in lattice.shape], surrogate.responses.to_scale
        self._axes = [
            [lattice.at((*last[:axis], step, *last[axis + 1 :])) for step in range(size)]
            for axis, size in enumerate(lattice.shape)
        ]
        self._limits = [
            np.array([[one.sign * scale(one.output, one.limit) for one in each.bounds] for each in problems])
            for problems in self._axes
        ]

    def runs(self, count: int) -> Array:
        """Up to so many points, whose runs are expected to add most to the hypervolume of all the runs."""
        surrogate, made = self._surrogate, self._surrogate.shortlist
        hopeful = [self._evolved(self._margins(-hope, -hope)) for hope in (0, 2)]
        u = np.vstack([made, *(self._rng.permutation(one)[: constants.POOL] for one in hopeful)])
        paths = SamplePaths(surrogate, constants.PATHS // 2, self._rng).at(u)
        costs, corners = self._placed(u, surrogate.goals_at(u, paths))
        return u[list(islice(self._greedy(costs, corners, np.arange(len(made))), count))]

    def starts(self) -> dict[Place, Array]:
        """The best point at each place of the grid that has one; then the further places, with theirs."""
        problem = self._surrogate.problem
        margins = self._margins(constants.CAUTION, ndtri(problem.confidence)) * (not problem.exact)
        u = self._surrogate.shortlist if problem.exact else self._evolved(margins)
        costs, corners = self._placed(u, SurrogateProblem(self._surrogate, margins).values(u))
        best = {
            place: int(np.where(met, costs, np.inf).argmin())
            for place in self._lattice.grid
            if (met := (corners <= place).all(axis=1)).any()
        }
        rows = self._greedy(costs[None], corners[None], np.array([*best.values()], dtype=np.intp))
        best |= {tuple(corners[row].tolist()): row for row in islice(rows, self._lattice.more)}
        return {place: self._surrogate.unit.point(u[row]) for place, row in best.items()}

    def _margins(self, objective: float, bounds: float) -> Array:
        return np.append(objective, np.full(self._surrogate.goal_count - 1, bounds))

    def _placed(self, u: Array, goals: Array) -> tuple[Array, Rows]:
        """Objectives, in the user's units; and corners, which are past the lattice if no place is met."""
        surrogate, sense, x = (
            self._surrogate,
            self._surrogate.problem.sense,
            self._surrogate.unit.from_unit(u),
        )
        failing, corners = (goals[..., surrogate.failing] > 0).any(axis=-1), []
        for problems, limits in zip(self._axes, self._limits, strict=True):
            broken = (
                failing | ~one.space.holds(x) | (goals[..., surrogate.bounds] > own - limits[-1]).any(axis=-1)
                for one, own in zip(problems, limits, strict=True)
            )
            corners.append(sum(broken))
        costs = surrogate.responses.one_to_user(0, sense * goals[..., 0].ravel()).reshape(failing.shape)
        return sense * costs, np.stack(corners, axis=-1)

    def _attained(self, costs: Array, corners: Rows) -> Array:
        """The least cost at each place. One more place along each bound takes the points that meet none."""
        least = np.full(np.add(self._lattice.shape, 1), np.inf)
        np.fmin.at(least, tuple(corners.T), costs)
        return reduce(np.minimum.accumulate, range(least.ndim), least)

    def _undominated(self, costs: Array, corners: Rows) -> np.ndarray:
        within = (corners < self._lattice.shape).all(axis=1) & np.isfinite(costs)
        return np.asarray(within & (costs <= self._attained(costs, corners)[tuple(corners.T)]))

    def _evolved(self, margins: Array) -> Array:
        """The undominated points, by a genetic algorithm. If none meets the loosest bounds, the nearest."""
        unit, rng = self._surrogate.unit, self._rng
        u = np.vstack([self._surrogate.shortlist, scattered(unit, _POPULATION, rng)])
        for radius in _RADII:
            goals = SurrogateProblem(self._surrogate, margins).values(u)
            kept = self._undominated(*self._placed(u, goals))
            best = np.unique(
                u[kept if kept.any() else goals[:, 1:].max(axis=1, initial=0).argsort()[:8]], axis=0
            )
            mothers, fathers = rng.choice(best, (2, _POPULATION))
            crossed, moved = rng.random((2, *mothers.shape)) < np.array([0.2, 0.5])[:, None, None]
            steps = radius * rng.standard_normal(mothers.shape) * moved
            u = np.vstack([best, unit.admit(np.where(crossed, fathers, mothers) + steps)])
        return best

    def _greedy(self, costs: Array, corners: Rows, taken: Rows) -> Iterator[int]:
        """Each time, the point that adds most to those before it and those `taken`, over all the samples.

        A gain can only fall, so only the greatest is worked out again (Minoux, 1978).
        """
        front = np.concatenate(
            [own[self._undominated(own, at)] for own, at in zip(costs, corners, strict=True)]
        )
        if not len(front):
            return
        reference = front.max() + _BEYOND * (np.ptp(front) or 1)
        attained = [
            np.minimum(self._attained(own[taken], at[taken]), reference)
            for own, at in zip(costs, corners, strict=True)
        ]
        widths = [np.append(np.ones(size - 1), [max(_BEYOND * size, 1), 0]) for size in self._lattice.shape]
        areas, gains = reduce(np.multiply.outer, widths), np.full(costs.shape[1], np.inf)
        while gains.max() > 0:
            row = int(gains.argmax())
            improved = [
                (least, tuple(slice(step, None) for step in corner), cost)
                for least, corner, cost in zip(attained, corners[:, row], costs[:, row], strict=True)
                if cost < least[tuple(corner)]
            ]
            gains[row] = sum(
                (np.maximum(least[at] - cost, 0) * areas[at]).sum() for least, at, cost in improved
            )
            if gains[row] == gains.max() > 0:
                yield row
                for least, at, cost in improved:
                    least[at] = np.minimum(least[at], cost)
