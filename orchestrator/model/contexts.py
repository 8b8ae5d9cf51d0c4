"""What a run depends on beside its point and its seed: a scenario, and a level of fidelity.

The kernel sees a context as a row of numbers, and is linear in that row. So a weighted sum of rows stands for
the same sum of the output's values in those contexts.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

Array = NDArray[np.float64]
Rows = NDArray[np.intp]

_MOST_TRAITS = 4  # that have amplitudes of their own; more share one set


@dataclass(frozen=True, eq=False)
class Contexts:
    """The context ``level * scenarios + scenario``. Level 0 is the truth, and each later one is cheaper."""

    weights: Array = field(default_factory=lambda: np.ones(1))  # of the scenarios; they add up to 1
    traits: tuple[np.ndarray, ...] = ()  # each has a value for every scenario: floats, or else labels
    costs: Array = field(default_factory=lambda: np.ones(1))  # of a run at each level

    @property
    def scenarios(self) -> int:
        return len(self.weights)

    @property
    def count(self) -> int:
        return self.scenarios * len(self.costs)

    def level(self, context: Rows) -> Rows:
        return context // self.scenarios

    def cost(self, context: int) -> float:
        return float(self.costs[context // self.scenarios])

    @cached_property
    def rows(self) -> Array:
        """For each context: 1, a flag for each cheap level, and its loadings on all the `effects`."""
        flags = np.repeat(np.eye(len(self.costs))[:, 1:], self.scenarios, axis=0)
        return np.hstack([np.ones((self.count, 1)), flags, *(loadings for _, loadings in self.effects)])

    @cached_property
    def effects(self) -> list[tuple[str, Array]]:
        """Independent ways in which contexts differ, each with its kind and its loadings (contexts, r).

        Each scenario differs in a way of its own, and as far as its traits do. Those effects average to 0.
        Each level differs from the next dearer one, as in Kennedy and O'Hagan (2000).
        """
        levels, count = len(self.costs), self.scenarios
        traits = [_loadings(one) for one in self.traits if 1 < len(np.unique(one)) < count or _numeric(one)]
        if len(traits) > _MOST_TRAITS:
            traits = [_root(np.mean([one @ one.T for one in traits], axis=0))]
        if len(numbers := [(one - one.mean()) / one.std() for one in self.traits if _numeric(one)]) > 1:
            traits.append(_root(_together(np.column_stack(numbers))))
        own = [one - self.weights @ one for one in [np.eye(count), *traits] if count > 1]
        found = [("scenario", np.tile(one, (levels, 1))) for one in own]
        for level in range(1, levels):
            found.append(("level", 1.0 * (np.arange(self.count) >= level * count)[:, None]))
        if own and levels > 1:  # a cheap level may misjudge one scenario more than another
            found.append(("both", np.kron((np.arange(levels) > 0)[:, None], np.eye(count))))
        return found


def _numeric(trait: np.ndarray) -> bool:
    return trait.dtype == float and bool(np.ptp(trait))


def _loadings(trait: np.ndarray) -> Array:
    """Equal labels have equal effects. A number has a straight effect, and a smooth one."""
    if not _numeric(trait):
        return np.asarray(1.0 * (trait[:, None] == np.unique(trait)))
    z = (trait - trait.mean()) / trait.std()
    return _root(np.outer(z, z) + np.exp(-(np.subtract.outer(z, z) ** 2) / 2) / 4)


def _together(z: Array) -> Array:
    """The covariance of what several numbers do only together, as a dry year and a high demand may."""
    squares = cdist(z, z, "sqeuclidean") / z.shape[1]
    return np.asarray((z @ z.T / z.shape[1]) ** 2 / 4 + np.exp(-squares))


def _root(covariance: Array) -> Array:
    sizes, axes = np.linalg.eigh(covariance)
    kept = sizes > 1e-6 * sizes[-1]
    return np.asarray(axes[:, kept] * np.sqrt(sizes[kept]))
