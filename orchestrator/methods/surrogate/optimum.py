"""The model's constrained optimum: minimise goal 0, keeping the others <= 0, each shifted by a margin."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.descent import TOLERANCE, descend, multipliers_at
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.points import neighbours, switches

_DISCRETE_MOVES = 20
_SWITCHES = 3  # other choices from which the search for an optimum starts again


class Optimum(NamedTuple):
    u: Array
    multipliers: Array  # 1, then each constraint's Lagrange multiplier
    met: bool  # whether the constraints hold, with their margins


def margins_for(surrogate: Surrogate, u: Array, risks: Array | float) -> Array:
    """For each bound at `u`, the standard deviations of error that are exceeded with its risk; else 0."""
    margins, bounds = np.zeros(surrogate.goal_count), surrogate.bounds
    if surrogate.problem.bounds:
        mean, sd = (part[0, bounds] for part in surrogate.moments(u[None]))
        samples = np.sort(
            surrogate.goals_at(u[None], surrogate.marginal_samples(u[None]))[:, 0, bounds], axis=0
        )
        ranks = np.minimum((1 - risks) * np.full(len(mean), len(samples)), len(samples) - 1).astype(int)
        margins[bounds] = (samples[ranks, np.arange(len(mean))] - mean) / (sd + 1e-12)
    return margins


class SurrogateProblem:
    """The goals ``mean + margins * sd``."""

    def __init__(self, surrogate: Surrogate, margins: Array) -> None:
        self.surrogate, self.unit, self.margins = surrogate, surrogate.unit, margins

    def values(self, u: Array) -> Array:
        mean, sd = self.surrogate.moments(u)
        return mean + self.margins * sd

    def best(self, u: Array) -> Array:
        """The lowest of the points that meet the constraints or, if none does, the nearest to it."""
        values = self.values(u)
        breach = np.maximum(values[:, 1:].max(axis=1, initial=0), TOLERANCE)
        return np.asarray(u[np.lexsort([values[:, 0], breach])[0]])

    def promising(self, u: Array, multipliers: Array) -> Array:
        """The best point, if a slight breach can be mended at about these multipliers."""
        values = self.values(u)
        return np.asarray(
            u[np.argmin(values[:, 0] + np.maximum(values[:, 1:], 0) @ (2 * multipliers[1:] + 1))]
        )

    def solve(self, start: Array, reach: float, rng: Generator, to_side: float = 1.0) -> Optimum:
        """Descend from `start`, a point of the space, and then from its most promising other choices.

        Discrete inputs are relaxed, rounded and then moved singly.
        """
        found = self._settled(start, *self._relaxed(start, reach, to_side), rng)
        others = switches(self.unit, found.u)
        if not len(others):
            return found
        for other in others[np.argsort(self.values(others) @ found.multipliers, kind="stable")[:_SWITCHES]]:
            relaxed, multipliers = self._relaxed(other, reach, to_side)
            if self._beats(relaxed, found.u):
                rival = self._settled(other, relaxed, multipliers, rng)
                found = rival if self._beats(rival.u, found.u) else found
        return found

    def _descend(self, start: Array, low: Array, high: Array) -> Array:
        return descend(self.values, self.unit, start, low, high, 1e-8 if self.surrogate.runs.exact else 2e-5)

    def _beats(self, u: Array, other: Array) -> bool:
        return not np.array_equal(self.best(np.array([other, u])), other)

    def _relaxed(self, start: Array, reach: float, to_side: float) -> tuple[Array, Array]:
        """The optimum with the choices of `start`, as if there were no steps; and its multipliers."""
        movable = self.unit.movable(start)
        low = start - np.minimum(reach, to_side * start) * movable
        high = start + np.minimum(reach, to_side * (1 - start)) * movable
        relaxed = self._descend(start, low, high)
        return relaxed, multipliers_at(self.values, self.unit, relaxed, low, high)

    def _settled(self, start: Array, relaxed: Array, multipliers: Array, rng: Generator) -> Optimum:
        u = self.unit.snapped(relaxed)
        if (self.unit.discrete & ~self.unit.flags).any():
            u = self._settle_steps(u, multipliers, rng)
        u = self.best(np.array([u, start]))
        return Optimum(u, multipliers, bool((self.values(u[None])[0, 1:] <= TOLERANCE).all()))

    def _settle_steps(self, u: Array, multipliers: Array, rng: Generator) -> Array:
        unit, discrete = self.unit, self.unit.discrete

        def refined(v: Array) -> Array:
            if discrete.all():
                return v
            held = discrete | ~unit.movable(v)
            return unit.snapped(self._descend(v, np.where(held, v, 0), np.where(held, v, 1)))

        u = refined(u)
        for _ in range(_DISCRETE_MOVES):
            near = neighbours(unit, u, rng)
            options = [u, self.best(near)]
            if not discrete.all() and len(near) > 1:  # the other inputs can make up for the move
                options.append(refined(near[1 + np.argmin(self.values(near[1:]) @ multipliers)]))
            moved = self.best(np.array(options))
            if np.array_equal(moved[discrete], u[discrete]):
                return moved
            u = refined(moved)
        return u
