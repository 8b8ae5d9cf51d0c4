"""The distribution of an output's standardised noise, from the runs themselves, and its uncertainty."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from orchestrator.model.runs import Array

_TAIL_RUNS = 6  # so many of the most extreme runs on each side give way to an exponential tail


class NoiseShape:
    """`weights` say how much each of the `residuals` counts. Runs on one seed count once between them."""

    def __init__(self, residuals: Array, weights: Array, seeds: NDArray[np.int64]) -> None:
        order = np.argsort(residuals)
        _, self._seed, sizes = np.unique(seeds[order], return_inverse=True, return_counts=True)
        self._values, self._weights = residuals[order], weights[order] / sizes[self._seed]
        by_seed = np.bincount(self._seed, self._weights)
        self.runs = float(by_seed.sum() ** 2 / (by_seed @ by_seed))  # that it is worth
        self._mean = float(np.average(self._values, weights=self._weights))

    def quantiles(self, levels: Array) -> Array:
        """Of the most likely distribution, whose mean is 0."""
        return self._quantiles(levels, self._weights)

    def drawn(self, levels: Array, rng: Generator) -> Array:
        """The quantiles of one that the runs allow, by Rubin's Bayesian bootstrap."""
        return self._quantiles(levels, self._weights * rng.exponential(size=self._seed.max() + 1)[self._seed])

    def _quantiles(self, levels: Array, weights: Array) -> Array:
        weights, values, tail = weights / weights.sum(), self._values, min(_TAIL_RUNS / self.runs, 0.25)
        below = np.cumsum(weights) - weights / 2
        found = np.interp(np.clip(levels, tail, 1 - tail), below, values)
        for side, start, share in ((-1, tail, levels), (1, 1 - tail, 1 - levels)):
            excess = weights @ np.maximum(side * (values - np.interp(start, below, values)), 0) / tail
            found += side * excess * np.log(np.maximum(tail / share, 1))
        return np.asarray(found - self._mean)
