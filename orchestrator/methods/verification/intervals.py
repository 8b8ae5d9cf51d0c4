"""Confidence limits for the mean of one output, from its replications at one point."""

from dataclasses import dataclass, replace
from math import inf, sqrt
from typing import Literal

import numpy as np
from scipy.special import betaincinv, stdtrit

from orchestrator.methods.space import Array

Kind = Literal["exact", "yes/no", "lumpy", "noisy", "unknown"]

LEAST_AGREEING = 5  # fewer equal values than this may be a coincidence


@dataclass(frozen=True)
class Replications:
    """The values of one output in the replications that finished; there is at least one.

    A lumpy output has one value in most runs, as a flood volume has 0. `lowest` and `highest` are what a run
    that has not been made should be expected to reach: at least as far as the `values` do.
    """

    values: Array
    kind: Kind
    lowest: float
    highest: float
    events: bool = False  # those ends rest on the sizes of rare events, so a limit gets half its risk

    @property
    def mean(self) -> float:
        return float(self.values.mean() if np.ptp(self.values) else self.values[0])

    @property
    def warned(self) -> bool:
        """Whether other runs reach further than these."""
        return self.kind != "yes/no" and self.highest - self.lowest > float(np.ptp(self.values))

    def grown(self, runs: int) -> "Replications":
        """About what so many runs would be, if they went on as these did."""
        return replace(self, values=np.resize(self.values, runs))

    def limits(self, alpha: float) -> tuple[float, float]:
        """A lower and an upper limit, each wrong with probability `alpha`; infinite if nothing is known."""
        if self.kind == "unknown":
            return -inf, inf
        alpha /= 1 + self.events
        low = -self._upper(-self.values, -self.lowest, alpha) + 0.0
        return low, self._upper(self.values, self.highest, alpha)

    def _upper(self, values: Array, highest: float, alpha: float) -> float:
        """A few runs understate a long tail, so its lead over the other tail is counted twice."""
        usual, top, bottom = np.median(values), values.max(), values.min()
        if self.kind == "yes/no" or top == bottom or (self.kind == "lumpy" and usual == highest):
            return _with_one_more(values, highest, alpha)
        lead = (top - usual) - (usual - bottom)
        return max(_with_one_more(values, max(highest, top + lead), alpha), _skewed_t(values, alpha))


def _with_one_more(values: Array, highest: float, alpha: float) -> float:
    """An upper limit that allows for one more run, at `highest` (Gaffke's bound).

    It is the 1 - alpha quantile of the n + 1 values' mean under uniform Dirichlet weights, which has their
    mean, and their variance over n + 2. We take it from the beta distribution with those two moments. For
    values of 0 and 1 that is exact, and is the limit of Clopper and Pearson.
    """
    lowest = float(values.min())
    if lowest == highest:
        return highest
    shares = (np.append(values, highest) - lowest) / (highest - lowest)
    mean, variance = shares.mean(), shares.var() / (len(values) + 2)
    size = mean * (1 - mean) / variance - 1
    return lowest + (highest - lowest) * float(betaincinv(mean * size, (1 - mean) * size, 1 - alpha))


def _skewed_t(values: Array, alpha: float) -> float:
    """Student's upper limit, moved out if the longer tail is on that side.

    With ``a = skewness / (6 sqrt(n))``, the cubic ``T + a + 2 a T^2 + 4 a^2 T^3 / 3`` cancels the first
    skewness term in the distribution of the t statistic T, and can be inverted (Hall's transformation).
    """
    n, mean, spread = len(values), values.mean(), values.std(ddof=1)
    reach = float(stdtrit(n - 1, 1 - alpha))
    if n > 2 and spread > 0:
        a = np.sum(((values - mean) / spread) ** 3) * n / ((n - 1) * (n - 2)) / (6 * sqrt(n))
        if a > 1e-6:
            reach = max(reach, (1 - np.cbrt(1 - 6 * a * (reach + a))) / (2 * a))
    return float(mean + reach * spread / sqrt(n))
