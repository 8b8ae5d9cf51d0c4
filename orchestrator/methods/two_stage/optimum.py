"""The model's constrained optimum: minimise goal 0, keeping the others <= 0, each shifted by a margin."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from orchestrator.methods.space import Array
from orchestrator.methods.two_stage.descent import TOLERANCE, descend, prices_at
from orchestrator.methods.two_stage.pools import neighbours, switches
from orchestrator.methods.two_stage.surface import Surface

_DISCRETE_MOVES = 20
_SWITCHES = 3  # other choices from which the search for an optimum starts again


class Optimum(NamedTuple):
    u: Array
    prices: Array  # 1, then each constraint's Lagrange multiplier
    met: bool  # whether the constraints hold, with their margins


def margins_for(surface: Surface, u: Array, risks: Array) -> Array:
    """For each goal at `u`, the standard deviations of error that are exceeded with its risk."""
    margins = np.zeros(len(risks))
    for goal in range(len(risks))[surface.bounds]:
        sign, outlook = surface.signs[goal], surface.outlook(surface.columns[goal], u[None])
        margins[goal] = sign * outlook.offset(1 - risks[goal] if sign > 0 else risks[goal])[0]
    return margins


class Programme:
    """The goals ``mean + margins * sd``."""

    def __init__(self, surface: Surface, margins: Array) -> None:
        self.surface, self.frame, self.margins = surface, surface.frame, margins

    def values(self, u: Array) -> Array:
        mean, sd = self.surface.goals(u)
        return mean + self.margins * sd

    def best(self, u: Array) -> Array:
        """The lowest of the points that meet the constraints or, if none does, the nearest to it."""
        values = self.values(u)
        breach = np.maximum(values[:, 1:].max(axis=1, initial=0), TOLERANCE)
        return np.asarray(u[np.lexsort([values[:, 0], breach])[0]])

    def promising(self, u: Array, prices: Array) -> Array:
        """The best point, if a slight breach can be mended at about these prices."""
        values = self.values(u)
        return np.asarray(u[np.argmin(values[:, 0] + np.maximum(values[:, 1:], 0) @ (2 * prices[1:] + 1))])

    def solve(self, start: Array, reach: float, rng: Generator, to_side: float = 1.0) -> Optimum:
        """Descend from `start`, a point of the space, and then from its most promising other choices.

        Discrete inputs are relaxed, rounded and then moved singly.
        """
        found = self._settled(start, *self._relaxed(start, reach, to_side), rng)
        others = switches(self.frame, found.u)
        if not len(others):
            return found
        for other in others[np.argsort(self.values(others) @ found.prices, kind="stable")[:_SWITCHES]]:
            relaxed, prices = self._relaxed(other, reach, to_side)
            if self._beats(relaxed, found.u):
                rival = self._settled(other, relaxed, prices, rng)
                found = rival if self._beats(rival.u, found.u) else found
        return found

    def _beats(self, u: Array, other: Array) -> bool:
        return not np.array_equal(self.best(np.array([other, u])), other)

    def _relaxed(self, start: Array, reach: float, to_side: float) -> tuple[Array, Array]:
        """The optimum with the choices of `start`, as if there were no steps; and its prices."""
        low = start - np.minimum(reach, to_side * start) * ~self.frame.flags
        high = start + np.minimum(reach, to_side * (1 - start)) * ~self.frame.flags
        relaxed = descend(self, start, low, high)
        return relaxed, prices_at(self, relaxed, low, high)

    def _settled(self, start: Array, relaxed: Array, prices: Array, rng: Generator) -> Optimum:
        u = self.frame.snapped(relaxed)
        if (self.frame.discrete & ~self.frame.flags).any():
            u = self._settle_steps(u, prices, rng)
        u = self.best(np.array([u, start]))
        return Optimum(u, prices, bool((self.values(u[None])[0, 1:] <= TOLERANCE).all()))

    def _settle_steps(self, u: Array, prices: Array, rng: Generator) -> Array:
        frame, discrete = self.frame, self.frame.discrete

        def refined(v: Array) -> Array:
            if discrete.all():
                return v
            return frame.snapped(descend(self, v, np.where(discrete, v, 0), np.where(discrete, v, 1)))

        u = refined(u)
        for _ in range(_DISCRETE_MOVES):
            near = neighbours(frame, u, rng)
            options = [u, self.best(near)]
            if not discrete.all() and len(near) > 1:  # the other inputs can make up for the move
                options.append(refined(near[1 + np.argmin(self.values(near[1:]) @ prices)]))
            moved = self.best(np.array(options))
            if np.array_equal(moved[discrete], u[discrete]):
                return moved
            u = refined(moved)
        return u
