"""Local descent on the model: minimise goal 0, keeping the other goals <= 0, within the rules."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import minimize, nnls

from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.coordinates import UnitCoordinates

Values = Callable[[Array], Array]  # points (n, k) -> goals (n, goals)

TOLERANCE = 1e-6  # a goal this far above zero still counts as met
_PENALTY = 100.0  # on breaking a constraint, where objective and constraints have slopes of one
_STEP = 1e-5  # of the finite differences
_ITERATIONS = 40
_FEW = 12


def descend(
    goals: Values, unit: UnitCoordinates, start: Array, low: Array, high: Array, precision: float
) -> Array:
    """SLSQP on the elastic problem: minimise goal 0 + PENALTY * t, with each constraint <= t, t >= 0."""
    free = low < high
    if not free.any():
        return start
    local = _Local(goals, unit, start, low, high)
    values, slopes = local.values(start[free]), local.slopes(start[free])
    size = np.maximum(np.linalg.norm(slopes, axis=1), np.append(0.3, 1e-3 + 0.1 * np.abs(values[1:])))
    inside = 3 * TOLERANCE * slopes.any(axis=1)  # so that a bound without error is not missed by a hair

    def level(v: Array) -> Array:
        return np.asarray((local.values(v[:-1]) + inside) / size)

    def slope(v: Array) -> Array:
        return np.asarray(local.slopes(v[:-1]) / size[:, None])

    elastic = np.append(np.full(len(size) - 1, 1 / _PENALTY), np.zeros(len(local.rules(start[free])[1])))
    constraints: list[dict[str, Any]] = [
        {
            "type": "ineq",
            "fun": lambda v: elastic * v[-1] - np.append(level(v)[1:], -local.rules(v[:-1])[1]),
            "jac": lambda v: np.column_stack([-np.vstack([slope(v)[1:], local.rules(v[:-1])[0]]), elastic]),
        }
    ] * bool(len(elastic))
    if len(unit.space.totals) and len(local.sums(start[free])[1]):
        constraints.append(
            {
                "type": "eq",
                "fun": lambda v: local.sums(v[:-1])[1],
                "jac": lambda v: np.pad(-local.sums(v[:-1])[0], ((0, 0), (0, 1))),
            }
        )
    found = minimize(
        lambda v: level(v)[0] + v[-1],
        np.append(start[free], _PENALTY * (values / size)[1:].max(initial=0)),
        jac=lambda v: np.append(slope(v)[0], 1.0),
        method="SLSQP",
        bounds=[*zip(low[free], high[free], strict=True), (0, None)],
        constraints=constraints,
        options={"maxiter": _ITERATIONS, "ftol": precision},
    )
    v = found.x if np.isfinite(found.x).all() else np.append(start[free], 0)
    for _ in range(3):  # the solver may stop a hair outside: Newton steps on the broken constraints
        u, values = local.point(v[:-1]), level(v)
        broken = 1 + np.flatnonzero(values[1:] * size[1:] > TOLERANCE / 2)
        if not len(broken) or values[broken].max() > 0.01:
            break
        tight, (rules, room) = 1 + np.flatnonzero(values[1:] > -1e-4), local.rules(v[:-1])
        rows = np.vstack([slope(v)[tight], rules[room < 1e-7], local.sums(v[:-1])[0]])
        wanted = np.append(values[tight] + 1e-7, np.zeros(len(rows) - len(tight)))
        clear = ((low + 1e-9 < u) & (u < high - 1e-9))[free]
        v = np.append(u[free] - np.linalg.lstsq(rows * clear, wanted)[0], 0)
    return local.point(v[:-1])


def multipliers_at(goals: Values, unit: UnitCoordinates, u: Array, low: Array, high: Array) -> Array:
    """Multipliers that best fit the Karush-Kuhn-Tucker conditions; high ones for broken constraints."""
    local, free = _Local(goals, unit, u, low, high), low < high
    values, slopes = local.values(u[free]), local.slopes(u[free])
    norms = np.linalg.norm(slopes, axis=1) + 1e-9
    tight = 1 + np.flatnonzero(values[1:] > -1e-3 * norms[1:])
    multipliers = np.zeros(len(values))
    if len(tight) and free.any():
        (a, room), e, eye = local.rules(u[free]), local.sums(u[free])[0], np.eye(len(u))[:, free]
        normals = np.vstack(
            [slopes[tight], a[room < 1e-6], e, -e, eye[u > high - 1e-6], -eye[u < low + 1e-6]]
        )
        multipliers[tight] = nnls(normals.T, -slopes[0], maxiter=50 * len(normals))[0][: len(tight)]
    multipliers = np.where(values > 1e-3 * norms, _PENALTY, np.minimum(multipliers, 100 * _PENALTY))
    multipliers[0] = 1.0
    return multipliers


class _Local:
    """Goals and rules as functions of the coordinates that have room to move. Each is worked out once."""

    def __init__(self, goals: Values, unit: UnitCoordinates, start: Array, low: Array, high: Array) -> None:
        self._unit, self._start, self._free = unit, start, low < high
        self._low, self._high = low[self._free], high[self._free]
        self._values = cache(lambda key: goals(np.frombuffer(key)[None])[0])
        self._stencil = cache(partial(_stencil, goals, self._free))  # a method would make a reference cycle
        self._rules = cache(lambda key: unit.rules(np.frombuffer(key)))
        left, sizes, _ = np.linalg.svd(unit.sums(start)[0][:, self._free], full_matrices=False)
        self._independent = left[:, sizes > 1e-9].T  # the equalities that still say something

    def point(self, v: Array) -> Array:
        u = self._start.copy()
        u[self._free] = np.clip(v, self._low, self._high)
        return u

    def values(self, v: Array) -> Array:
        """A line search needs no slopes, but along few coordinates they cost less than a second call."""
        key = self.point(v).tobytes()
        return np.asarray(self._stencil(key)[0] if len(self._low) <= _FEW else self._values(key))

    def slopes(self, v: Array) -> Array:
        """(goals, coordinates), by differences towards the middle of the box."""
        return self._stencil(self.point(v).tobytes())[1]

    def rules(self, v: Array) -> tuple[Array, Array]:
        a, room = self._rules(self.point(v).tobytes())
        a = a[:, self._free]
        return a, np.where(a.any(axis=1), room, 1.0)  # a rule that no move changes holds nothing back

    def sums(self, v: Array) -> tuple[Array, Array]:
        a, miss = self._unit.sums(self.point(v))
        return self._independent @ a[:, self._free], self._independent @ miss


def _stencil(goals: Values, free: np.ndarray, key: bytes) -> tuple[Array, Array]:
    u = np.frombuffer(key)
    steps = np.where(u > 0.5, -_STEP, _STEP)
    values = goals(np.vstack([u, u + np.diag(steps)[free]]))
    return values[0], (values[1:] - values[0]).T / steps[free]
