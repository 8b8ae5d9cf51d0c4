"""Statistics of an output's runs, on weighted samples. The search and the verification both use these.

Each function takes values (..., n) and their weights (n,), which add up to 1. It gives the statistic (...),
and its derivative by each value.
"""

from typing import Literal, NamedTuple

import numpy as np

from orchestrator.model.contexts import Array


class Statistic(NamedTuple):
    """Over scenarios and seeds together; but `highest` and `lowest` are of each scenario's mean."""

    name: Literal["expected", "std", "quantile", "cvar", "highest", "lowest"]
    level: float = 0.0

    @property
    def is_risk(self) -> bool:
        """Whether it depends on the noise, and not on means alone."""
        return self.name in ("std", "quantile", "cvar")

    @property
    def side(self) -> float:
        """1 if it looks at the high values, -1 if at the low ones, and otherwise 0."""
        if self.name in ("quantile", "cvar"):
            return 1.0 if self.level >= 0.5 else -1.0
        return {"highest": 1.0, "lowest": -1.0}.get(self.name, 0.0)

    @property
    def tail(self) -> float:
        """The share of the runs on which it rests."""
        return min(self.level, 1 - self.level) if self.level else 1.0

    def of(self, values: Array, weights: Array, window: float = 0.1) -> tuple[Array, Array]:
        """A quantile is the mean between the levels that lie `window` of its tail on either side. For
        `highest` and `lowest`, the values are the scenarios' means."""
        if self.name in ("highest", "lowest"):
            slopes = 1.0 * (np.arange(len(weights)) == (self.side * values).argmax(axis=-1)[..., None])
        elif self.name == "std":
            away = values - (values @ weights)[..., None]
            size = np.sqrt(away**2 @ weights)
            return size, weights * away / (size[..., None] + 1e-300)
        elif self.name == "quantile":
            slopes = _between(
                values, weights, self.level - window * self.tail, self.level + window * self.tail
            )
        elif self.name == "cvar":
            slopes = _between(values, weights, *sorted([self.level, float(self.side > 0)]))
        else:
            slopes = np.broadcast_to(weights, values.shape)
        return np.einsum("...n,...n", slopes, values), slopes


EXPECTED = Statistic("expected")


def _between(values: Array, weights: Array, low: float, high: float) -> Array:
    """Each value's share in the mean of the distribution between two levels."""
    order = np.argsort(values, axis=-1)
    below = np.clip(np.cumsum(weights[order], axis=-1), low, high)
    shares = np.empty(values.shape)
    np.put_along_axis(shares, order, np.diff(below, axis=-1, prepend=low) / (high - low), axis=-1)
    return shares
