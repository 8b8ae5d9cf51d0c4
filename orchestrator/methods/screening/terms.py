"""The inputs in coded units, z from -1 to 1, and every way in which an input is taken to be able to act."""

from collections.abc import Sequence
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orchestrator.methods.space import Array, Space

SLOPE, CURVE, WAVE, PRODUCT, TRIPLE = range(5)


class Terms(NamedTuple):
    """The first k are the inputs' slopes."""

    values: Array  # (runs, terms)
    inputs: NDArray[np.intp]  # (terms, 3): those that each is of, with repeats
    kinds: NDArray[np.intp]

    def of(self, index: int) -> NDArray[np.bool_]:
        return np.asarray((self.inputs == index).any(axis=1))


def coded(space: Space, x: Array) -> Array:
    """By ratios, for a logarithmic input. Choices are in the order given."""
    low, high, x = (_scaled(space, one) for one in (space.lower, space.upper, x))
    return np.asarray(2 * (x - low) / (high - low) - 1)


def decoded(space: Space, z: Array) -> Array:
    """The nearest values of each input. They may break a rule."""
    low, high = _scaled(space, space.lower), _scaled(space, space.upper)
    x = low + (z + 1) / 2 * (high - low)
    x = np.where(space.logarithmic, np.exp(x * space.logarithmic), x)
    x = np.char.mod("%.12g", x).astype(float)  # without the noise of binary fractions
    return space.rounded(np.where(np.abs(z) == 1, np.where(z < 0, space.lower, space.upper), x))


def terms_at(space: Space, x: Array, strong: Sequence[int] = ()) -> Terms:
    """Curves and waves are 0 at both ends, so a slope is half the change from one end to the other.

    Each choice between the first and the last counts as a curve. Only `strong` inputs have products of three.
    """
    z, k = coded(space, x), space.size
    z = np.where(space.unordered & (np.abs(z) < 1), 0, z)
    found = [(z[:, j], j, SLOPE) for j in range(k)]
    for j, domain in enumerate(space.domains):
        if domain.choices:
            found += [(1.0 * (x[:, j] == place), j, CURVE) for place in range(1, len(domain.choices) - 1)]
        elif domain.count > 2:
            found += [(1 - z[:, j] ** 2, j, CURVE), (z[:, j] * (1 - z[:, j] ** 2), j, WAVE)]
    columns, owners, kinds = zip(*found, strict=True)
    pairs = np.column_stack(np.triu_indices(k, 1))
    triples = [*combinations(strong, 3), *((i, i, j) for i, j in permutations(strong, 2))]
    a, b, c = np.array(triples, dtype=np.intp).reshape(-1, 3).T
    cubics = (z[:, a] * z[:, b] - (a == b)) * z[:, c]
    return Terms(
        np.column_stack([*columns, z[:, pairs].prod(axis=2), cubics]),
        np.vstack([np.column_stack([owners] * 3), pairs[:, [0, 1, 1]], np.column_stack([a, b, c])]),
        np.concatenate([kinds, np.full(len(pairs), PRODUCT), np.full(len(triples), TRIPLE)]),
    )


def _scaled(space: Space, x: Array) -> Array:
    return np.where(space.logarithmic, np.log(np.where(space.logarithmic, x, 1)), x)
