"""Move many points at once towards a space's rules, and onto its equalities and steps."""

import numpy as np
from numpy.typing import NDArray

from orchestrator.methods.domain import Array
from orchestrator.methods.space.region import Region

_SWEEPS = 8
_OVERSHOOT = 1.2  # of the way to a wall: alternating projections then end inside, and not just near


def towards(space: Region, x: Array) -> Array:
    """Points (n, k) at values of the inputs. Most meet the rules, unless these leave little room."""
    x = onto_sums(space, np.clip(x, space.lower, space.upper))
    a, b = space.unit_rules()
    for _ in range(_SWEEPS):
        before = x
        for row, limit in zip(a, b, strict=True):
            x = _stepped_back(space, x, space.to_unit(x) @ row - limit, row)
        if space.curved and len(x) and (broken := (space.curved(x) > 0).any(axis=1)).any():
            x = x.copy()
            x[broken] = _newton_step(space, x[broken])
        if np.array_equal(x, before):
            break
        x = onto_sums(space, x)
    return rounded_within_sums(space, x)


def admitted(space: Region, x: Array) -> Array:
    """Those of the points that `towards` brings into the space."""
    x = towards(space, x)
    return x[space.holds(x)]


def onto_sums(space: Region, x: Array, movable: NDArray[np.bool_] | bool = True) -> Array:
    """The shortest move of the `movable` inputs that meets the equalities. One that reaches a side stays."""
    e, d = space.unit_sums
    if not len(d):
        return x
    free = np.broadcast_to(movable & space.summed, x.shape)
    for _ in range(space.size):
        rows = e * free[:, None]
        misses = (space.to_unit(x) @ e.T - d)[..., None]
        pulls = np.linalg.pinv(rows @ e.T, 1e-10, hermitian=True) @ misses
        moved = x - space.span * (rows * pulls).sum(axis=1)
        x = np.clip(moved, space.lower, space.upper)
        if np.array_equal(x, moved):
            break
        free = free & (x == moved)
    return x


def rounded_within_sums(space: Region, x: Array) -> Array:
    """The inputs of an equality are rounded in turn, the coarsest first, and the rest make up for each."""
    movable, x = np.ones(space.size, dtype=bool), x.copy()
    counts = np.array([domain.count for domain in space.domains])
    coarseness = np.linalg.norm(space.unit_sums[0], axis=0) / np.maximum(counts - 1, 1)
    for j in np.argsort(-coarseness.round(12), kind="stable"):
        if space.stepped[j] and space.summed[j]:
            x[:, j], movable[j] = space.domains[j].rounded(x[:, j]), False
            x = onto_sums(space, x, movable)
    return space.rounded(x)


def shortened(space: Region, x: Array, grains: Array) -> Array:
    """A point of the space with no more digits than its `grains` call for, unless that would break a rule."""
    places = np.ceil(-np.log10(grains)).astype(int)
    real = ~space.stepped & (space.lower < x) & (x < space.upper)
    short = np.where(real, list(map(round, x.tolist(), places.tolist())), x)
    if len(space.totals):
        pivots = np.isin(np.arange(space.size), space.pivots(x)) & real
        short = onto_sums(space, short[None], pivots)[0]
        short = np.where(pivots, list(map(round, short.tolist(), (places + 7).tolist())), short)
    short = space.rounded(short)
    return short if space.contains(short) else x


def _newton_step(space: Region, x: Array) -> Array:
    """Back from each point's most distant curved rule."""
    values, slopes = space.tangents(x)
    slopes = slopes * space.span
    lengths = np.linalg.norm(slopes, axis=2) + 1e-300
    each = np.arange(len(x)), np.argmax(np.where(slopes.any(axis=2), values, 0) / lengths, axis=1)
    return _stepped_back(space, x, values[each], slopes[each])


def _stepped_back(space: Region, x: Array, breach: Array, slopes: Array) -> Array:
    """Along the equalities. `slopes` are in the unit box, and have a row for each point or one for all."""
    e = space.unit_sums[0]
    along = slopes - slopes @ e.T @ e
    squares = (along * along).sum(axis=-1)
    movable = squares > 1e-18 * (slopes * slopes).sum(axis=-1)
    lengths = _OVERSHOOT * np.maximum(breach, 0) * movable / np.where(movable, squares, 1)
    return np.asarray(np.clip(x - lengths[:, None] * along * space.span, space.lower, space.upper))
