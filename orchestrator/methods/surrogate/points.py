"""Many points in unit coordinates at once, from which a search picks."""

from itertools import product
from math import prod

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from orchestrator.methods.space import Array, Space
from orchestrator.methods.surrogate.coordinates import SAME_POINT, UnitCoordinates

_LISTABLE = 50_000  # a space of up to so many points can be written out


def scattered(unit: UnitCoordinates, count: int, rng: Generator, inset: float = 0.0) -> Array:
    """What can be admitted of a Latin hypercube."""
    space = unit.space
    strata = rng.permuted(np.tile(np.arange(count), (space.size, 1)), axis=1).T
    even = (strata + rng.random(strata.shape)) / count
    x = unit.scales.from_unit(inset + (1 - 2 * inset) * even)
    x = np.where(space.unordered, np.floor(even * (space.upper + 1)), x)
    return unit.to_unit(space.admit(_over_sums(space, x) if len(space.totals) else x))


def around(unit: UnitCoordinates, centre: Array, radii: Array, rng: Generator) -> Array:
    """A normal step for each radius. A discrete input takes a whole step at least now and then."""
    least = min(0.6, 1.2 / unit.space.size**0.5) * unit.gaps(centre)
    steps = np.maximum(radii[:, None], least) * rng.standard_normal((len(radii), unit.size))
    return unit.admit(centre + steps * ~unit.flags)


def neighbours(unit: UnitCoordinates, u: Array, rng: Generator, most: int = 200) -> Array:
    """`u`, and the points that differ from it by one step in one or two inputs."""
    space, x = unit.space, unit.space.rounded(unit.from_unit(u))
    moves = []
    for way, j in product((1, -1), np.flatnonzero(space.discrete & ~space.unordered)):
        domain = space.domains[j]
        moves.append(np.eye(space.size)[j] * (domain.ranked(np.round(domain.rank(x[j])) + way) - x[j]))
    single = np.reshape(moves, (-1, space.size))
    first, second = np.triu_indices(len(single), 1)
    pairs = rng.permutation(len(first))[:most]
    near = x + np.vstack([single, single[first[pairs]] + single[second[pairs]]])
    return np.vstack([u, unit.to_unit(space.admit(near))])


def switches(unit: UnitCoordinates, u: Array) -> Array:
    """The points that differ from `u` in one choice, and otherwise only as far as the rules demand."""
    space, x = unit.space, unit.from_unit(u)
    others = [
        np.where(np.arange(space.size) == j, choice, x)
        for j, domain in enumerate(space.domains)
        for choice in range(len(domain.choices))
        if choice != x[j]
    ]
    return unit.to_unit(space.admit(np.reshape(others, (-1, space.size))))


def space_filling(
    unit: UnitCoordinates, taken: Array, count: int, rng: Generator, inset: float = 0.0
) -> Array:
    """Up to `count` new points, each the farthest of a few random ones from those before it.

    Choices that no point has had come first.
    """
    space, pool = unit.space, scattered(unit, 8 * count + 16, rng, inset)
    if prod(float(one.count) for one in space.domains) <= min(_LISTABLE, 20 * (len(taken) + count)):
        every = np.array(list(product(*(one.places for one in space.domains))))
        pool = unit.to_unit(space.admit(every))
    elif len(pool) < count:
        pool = np.array([unit.snapped(u) for u in rng.random((2 * count, unit.size))])
    gaps, on = cdist(pool, taken).min(axis=1, initial=np.inf), (pool == 1) & unit.flags
    unseen = ~(taken == 1).any(axis=0)
    chosen: list[int] = []
    while len(chosen) < count and gaps.max(initial=0) > SAME_POINT:
        chosen.append(int(np.lexsort([-gaps, -(on & unseen).sum(axis=1)])[0]))
        gaps = np.minimum(gaps, np.linalg.norm(pool - pool[chosen[-1]], axis=1))
        unseen &= ~on[chosen[-1]]
    return pool[chosen]


def _over_sums(space: Space, x: Array) -> Array:
    """Spread points of the box over what the equalities leave of it. Projection would pile them on its edges.

    Each goes from a central point towards the boundary, as far as it was towards that of the box.
    """
    e, summed, u = space.unit_sums[0], space.summed, space.to_unit(x)
    middle = space.from_unit(np.array(0.5))
    clear = (space.project(middle, summed * space.span / 4**n) for n in range(1, 9))
    centre = space.to_unit(next((one for one in clear if one is not None), space.middle))
    rays = (u - 0.5) * summed
    reach = 2 * np.abs(rays).max(axis=1, keepdims=True)
    rays -= rays @ e.T @ e
    room = np.where(rays > 0, 1 - centre, centre) / np.maximum(np.abs(rays), 1e-12)
    return np.where(summed, space.from_unit(centre + reach * room[:, summed].min(axis=1)[:, None] * rays), x)
