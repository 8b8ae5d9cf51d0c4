"""Find a point of a space near one that is outside it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.optimize import Bounds, LinearConstraint, milp, nnls

from orchestrator.methods.domain import Array
from orchestrator.methods.space.region import Region
from orchestrator.methods.space.shifting import admitted, rounded_within_sums

_MARGIN = 1e-9  # a repaired point keeps this far inside a rule, in the unit box, to survive rounding
_TANGENTS = 8  # Newton steps on curved rules
_SAMPLES = (300, 20_000)  # random points to try after those; the second if there is no fallback
_NODES = 2000  # of branch and bound: a count, since a time limit would make the path depend on the machine


def point(space: Region, x: Array) -> Array:
    """Curved rules are met by way of their tangents or, where that fails, by random points."""
    near: Array | None = np.where(space.unordered, space.rounded(x), x)
    for _ in range(_TANGENTS if space.curved else 1):
        assert near is not None
        flat = space.flattened(near)
        near = next((one for one in _attempts(flat, near) if flat.contains(one)), None)
        if near is None:
            break
        if space.contains(near):
            return near
    points = (
        _sampled(space, x)
        if space.curved or len(space.totals) or space.conditions
        else np.empty((0, space.size))
    )
    if space.fallback is not None:
        points = np.vstack([points, space.fallback])
    if not len(points):
        raise ValueError("no point meets all the rules")
    gaps = np.where(space.unordered, points != x, np.abs(points - x) / space.span)
    return np.asarray(points[np.argmin((gaps**2).sum(axis=1))])


def projection(space: Region, x: Array, half_width: Array | None) -> Array | None:
    """The nearest point that keeps the linear rules, and `half_width` clear of them."""
    (a, b), (e, d), u = space.unit_walls(), space.unit_sums, space.to_unit(x)
    u = u - (e @ u - d) @ e
    along = null_space(e) if len(d) else np.eye(space.size)
    rows, room = a @ along, b - a @ u
    movable = np.linalg.norm(rows, axis=1) > 1e-9  # the equalities alone settle the other walls
    if (room[~movable] < -_MARGIN).any():
        return None
    room[: len(space.rules)] -= _MARGIN
    if half_width is not None:
        room -= np.abs(a) @ (half_width / space.span)
    if not movable.any():
        return space.from_unit(u)
    rows, room = rows[movable], room[movable]
    if (move := shortest_move(rows, room)) is None:
        return None
    met = (rows @ move <= room + _MARGIN / 2 * max(float(np.linalg.norm(move)), 1)).all()
    return space.from_unit(u + along @ move) if met else None


def shortest_move(rows: Array, room: Array) -> Array | None:
    """The shortest d with ``rows @ d <= room``, by non-negative least squares (Lawson and Hanson, ch. 23)."""
    system, target = np.vstack([-rows.T, -room]), np.append(np.zeros(rows.shape[1]), 1.0)
    residual = system @ nnls(system, target, maxiter=50 * len(room))[0] - target
    return None if abs(residual[-1]) < 1e-10 else -residual[:-1] / residual[-1]


def _attempts(space: Region, x: Array) -> Iterator[Array]:
    """Ever dearer ways to a point of a space that has no curved rules."""
    if space.conditions and (resting := ~space.active(space.rounded(x))).any():
        sums = np.vstack([space.sums, np.eye(space.size)[resting]])
        totals = np.append(space.totals, space.conditions.rest[resting])
        yield from map(space.rounded, _attempts(replace(space, sums=sums, totals=totals, conditions=None), x))
    projected = projection(space, x, None)
    if projected is not None:
        yield rounded_within_sums(space, projected[None])[0]
        grains = np.zeros(space.size)  # how far rounding may move an input that is nearly continuous
        for j, domain in enumerate(space.domains):
            by_digits = abs(projected[j]) * 10.0 ** (1 - domain.digits) if domain.digits else 0.0
            grains[j] = max(domain.step, by_digits) * (not domain.discrete)
        if grains.any() and (inside := projection(space, x, grains)) is not None:
            yield rounded_within_sums(space, (projected := inside)[None])[0]
    for margin in (0.0, 1e-5):  # the solver's tolerance can leave the first answer a hair outside
        if (found := _by_branching(space, x if projected is None else projected, margin)) is None:
            return
        yield rounded_within_sums(space, space.rounded(found)[None])[0]


def _by_branching(space: Region, x: Array, margin: float) -> Array | None:
    """Minimise the sum of distances to `x`, each over its input's range, as a mixed-integer programme.

    The unknowns are moves from the rounded `x`: in steps, or spans for a real input. A catalogue has
    a 0 or 1 for each of its values instead. Then come the distances, one an input.
    """
    base, k = space.rounded(x), space.size
    units = np.array([domain.step or domain.upper - domain.lower for domain in space.domains])
    blocks, low, high, whole, picks = [], [], [], [], []
    for domain, at, unit in zip(space.domains, base, units, strict=True):
        count = len(domain.levels) or 1
        blocks.append((np.array(domain.levels) - at) / unit if domain.levels else np.ones(1))
        ends = [0, 1] if domain.levels else (np.array([domain.lower, domain.upper]) - at) / unit
        ends = np.round(ends) if domain.step else ends
        low += [ends[0]] * count
        high += [ends[1]] * count
        whole += [bool(domain.step or domain.levels)] * count
        picks.append(np.full(count, float(bool(domain.levels))))
    moves, one_each = block_diag(*blocks), block_diag(*picks)

    def rows(a: Array, right: Array) -> tuple[Array, Array]:
        scale = np.abs(a * units).max(axis=1)
        scale[scale == 0] = 1
        return np.hstack([a * units / scale[:, None] @ moves, 0 * a]), (right - a @ base) / scale

    (a, b), (e, d) = rows(space.rules, space.limits), rows(space.sums, space.totals)
    b -= np.maximum(margin, _MARGIN * (space.rules[:, ~space.stepped] != 0).any(axis=1))
    eye, target, chosen = np.eye(k), (x - base) / units, one_each.max(axis=1)
    weights = np.maximum(units / space.span, 1e-5)
    solved = milp(
        np.concatenate([np.zeros(len(whole)), weights]),
        integrality=np.concatenate([whole, np.zeros(k)]),
        bounds=Bounds(np.append(low, np.zeros(k)), np.append(high, np.full(k, np.inf))),
        constraints=LinearConstraint(
            np.vstack([a, np.block([[moves, -eye], [-moves, -eye], [one_each, 0 * eye]]), e]),
            np.concatenate([np.full(len(b) + 2 * k, -np.inf), chosen, d]),
            np.concatenate([b, target, -target, chosen, d]),
        ),
        options={"node_limit": _NODES},
    )
    return None if solved.x is None else np.asarray(base + units * (moves @ solved.x[: len(whole)]))


def _sampled(space: Region, x: Array) -> Array:
    """What can be admitted of points at all distances from `x`."""
    rng, count = np.random.default_rng(0), _SAMPLES[space.fallback is None]
    reach = np.sqrt(np.linspace(0, 1, count + 1))[1:, None] ** np.resize([1, 6], (count, 1))
    anywhere = space.from_unit(rng.random((count, space.size)))
    points = np.where(space.unordered, x, x + reach * (anywhere - x))
    for j in np.flatnonzero(space.unordered):
        other = rng.integers(int(space.upper[j]) + 1, size=count)
        points[:, j] = np.where(rng.random(count) < reach[:, 0], other, points[:, j])
    for batch in np.array_split(rng.permutation(points), max(count // _SAMPLES[0], 1)):
        if len(found := admitted(space, batch)):
            break
    return found
