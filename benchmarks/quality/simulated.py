"""A problem made from a model that is vectorised over replications.

A run averages a few replications. The true mean averages very many, and is worked out on first use.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator, default_rng
from numpy.typing import ArrayLike

from benchmarks.quality.problem import Problem, Vector

Model = Callable[[Vector, Generator, int], list[Any]]  # each output, for so many replications
TRUTH_SEED = 2**40  # no run has it


class Simulated(Problem):
    def natural(self, x: Vector, seed: int) -> Vector:
        """Rounded, so that taking a limit off and putting it back leaves a 0 or a 1 exact."""
        return np.round(super().natural(x, seed), 12)


def average(model: Model, x: Vector, rng: Generator, count: int) -> Vector:
    return np.array([np.mean(y) for y in model(x, rng, count)])


def simulated(
    model: Model,
    lower: ArrayLike,
    upper: ArrayLike,
    start: ArrayLike,
    limits: Sequence[float],
    optimum: float,
    per_run: int = 1,
    many: int = 100_000,
    whole: bool = False,
) -> Problem:
    """`limits` bound the outputs after the first from above. `optimum` is from a long search on the mean."""
    low, high, first, offsets = (np.array(v, dtype=float) for v in (lower, upper, start, [0, *limits]))

    def point(x: Vector) -> Vector:
        return np.round(x) if whole else np.asarray(x, dtype=float)

    def run(x: Vector, seed: int) -> Vector:
        return average(model, point(x), default_rng(seed), per_run) - offsets

    @cache
    def truth(*x: float) -> Vector:
        return average(model, np.array(x), default_rng(TRUTH_SEED), many)

    def mean(x: Vector) -> Vector:
        return truth(*point(x)) - offsets

    step = (high - low) / 10
    return Simulated(model.__name__, low, high, first, step, run, mean, optimum, offsets, whole=whole)
