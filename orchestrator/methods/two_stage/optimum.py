"""The model's constrained optimum: minimise goal 0, keeping the others <= 0, each shifted by a margin."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize, nnls

from orchestrator.methods.space import Array
from orchestrator.methods.two_stage.surface import Surface

_PENALTY = 100.0  # on breaking a constraint, where objective and constraints have slopes of one
_STEP = 1e-5  # of the finite differences
_TOLERANCE = 1e-6  # a goal this far above zero still counts as met
_ITERATIONS = 40
_INTEGER_MOVES = 20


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
        breach = np.maximum(values[:, 1:].max(axis=1, initial=0), _TOLERANCE)
        return np.asarray(u[np.lexsort([values[:, 0], breach])[0]])

    def promising(self, u: Array, prices: Array) -> Array:
        """The best point, if a slight breach can be mended at about these prices."""
        values = self.values(u)
        return np.asarray(u[np.argmin(values[:, 0] + np.maximum(values[:, 1:], 0) @ (2 * prices[1:] + 1))])

    def solve(self, start: Array, reach: float, rng: Generator, to_side: float = 1.0) -> Optimum:
        """Descend from `start`, a point of the space. Integers are relaxed, rounded and then moved singly."""
        frame = self.frame
        low, high = (
            start - np.minimum(reach, to_side * start),
            start + np.minimum(reach, to_side * (1 - start)),
        )
        relaxed = self._descend(start, low, high)
        prices = self._prices(relaxed, low, high)
        u = frame.snapped(relaxed)
        if frame.integer.any():
            u = self._settle_integers(u, prices, rng)
        u = self.best(np.array([u, start]))
        return Optimum(u, prices, bool((self.values(u[None])[0, 1:] <= _TOLERANCE).all()))

    def _settle_integers(self, u: Array, prices: Array, rng: Generator) -> Array:
        frame = self.frame

        def refined(v: Array) -> Array:
            if frame.integer.all():
                return v
            return frame.snapped(
                self._descend(v, np.where(frame.integer, v, 0), np.where(frame.integer, v, 1))
            )

        u = refined(u)
        for _ in range(_INTEGER_MOVES):
            near = frame.neighbours(u, rng)
            options = [u, self.best(near)]
            if not frame.integer.all() and len(near) > 1:  # the other inputs can make up for the move
                options.append(refined(near[1 + np.argmin(self.values(near[1:]) @ prices)]))
            moved = self.best(np.array(options))
            if np.array_equal(moved[frame.integer], u[frame.integer]):
                return moved
            u = refined(moved)
        return u

    def _linearise(self, u: Array) -> tuple[Array, Array]:
        """Values (goals,) and slopes (goals, k), by differences towards the middle of the box."""
        steps = np.where(u > 0.5, -_STEP, _STEP)
        values = self.values(np.vstack([u, u + np.diag(steps)]))
        return values[0], (values[1:] - values[0]).T / steps

    def _descend(self, start: Array, low: Array, high: Array) -> Array:
        """SLSQP on the elastic problem: minimise goal 0 + PENALTY * t, with each constraint <= t, t >= 0."""
        known = {start.tobytes(): self._linearise(start)}
        values, slopes = known[start.tobytes()]
        size = np.maximum(np.linalg.norm(slopes, axis=1), np.append(0.3, 1e-3 + 0.1 * np.abs(values[1:])))
        inside = 3 * _TOLERANCE * slopes.any(axis=1)  # so that a bound without error is not missed by a hair

        def at(v: Array) -> tuple[Array, Array]:
            u = np.clip(v[:-1], low, high)
            if u.tobytes() not in known:
                known[u.tobytes()] = self._linearise(u)
            values, slopes = known[u.tobytes()]
            return (values + inside) / size, slopes / size[:, None]

        elastic = np.append(np.full(len(size) - 1, 1 / _PENALTY), np.zeros(len(self.frame.space.rules)))
        constraints = {
            "type": "ineq",
            "fun": lambda v: elastic * v[-1] - np.append(at(v)[0][1:], -self.frame.rules(v[:-1])[1]),
            "jac": lambda v: np.column_stack(
                [-np.vstack([at(v)[1][1:], self.frame.rules(v[:-1])[0]]), elastic]
            ),
        }
        found = minimize(
            lambda v: (at(v)[0][0] + v[-1], np.append(at(v)[1][0], 1.0)),
            np.append(start, _PENALTY * (values / size)[1:].max(initial=0)),
            jac=True,
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), (0, None)],
            constraints=[constraints] if len(elastic) else [],
            options={"maxiter": _ITERATIONS, "ftol": 1e-8 if self.surface.runs.exact else 2e-5},
        )
        u = np.clip(found.x[:-1], low, high) if np.isfinite(found.x).all() else start
        for _ in range(3):  # the solver may stop a hair outside: Newton steps on the broken constraints
            values, slopes = at(np.append(u, 0))
            broken = 1 + np.flatnonzero(values[1:] * size[1:] > _TOLERANCE / 2)
            if not len(broken) or values[broken].max() > 0.01:
                break
            tight = 1 + np.flatnonzero(values[1:] > -1e-4)
            free = (low + 1e-9 < u) & (u < high - 1e-9)
            u = np.clip(u - np.linalg.lstsq(slopes[tight] * free, values[tight] + 1e-7)[0], low, high)
        return np.asarray(u)

    def _prices(self, u: Array, low: Array, high: Array) -> Array:
        """Multipliers that best fit the Karush-Kuhn-Tucker conditions; high ones for broken constraints."""
        values, slopes = self._linearise(u)
        norms = np.linalg.norm(slopes, axis=1) + 1e-9
        tight = 1 + np.flatnonzero(values[1:] > -1e-3 * norms[1:])
        a, room = self.frame.rules(u)
        eye = np.eye(len(u))
        normals = np.vstack([slopes[tight], a[room < 1e-6], eye[u > high - 1e-6], -eye[u < low + 1e-6]])
        prices = np.zeros(len(values))
        if len(tight):
            prices[tight] = nnls(normals.T, -slopes[0], maxiter=50 * len(normals))[0][: len(tight)]
        prices = np.where(values > 1e-3 * norms, _PENALTY, np.minimum(prices, 100 * _PENALTY))
        prices[0] = 1.0
        return prices
