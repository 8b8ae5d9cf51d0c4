"""A benchmark problem with a known true mean, and how an answer to it is scored."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Problem:
    """Minimise the mean of output 0, keeping the means of the other outputs <= 0.

    The simulator's own outputs are ``limits + signs * run(x, seed)``. So a sign of -1 marks a lower
    bound, or an objective to maximise. `mean`, `optimum` and `typical` are for scoring alone.
    """

    name: str
    lower: Vector
    upper: Vector
    start: Vector
    step: Vector  # side of the local experimental area
    run: Callable[[Vector, int], Vector]  # one noisy simulation run
    mean: Callable[[Vector], Vector]
    optimum: float
    limits: Vector | float = 0.0
    signs: Vector | float = 1.0
    whole: bool = False  # the inputs are integers; `run` and `mean` round them
    typical: float | None = None  # a typical feasible objective, to stand in for an infeasible start's

    @property
    def budgets(self) -> tuple[int, int]:
        """A tight and a roomy number of runs."""
        size = max(len(self.start), 2)
        return 10 * size, 30 * size

    def rounded(self, u: Vector) -> Vector:
        """Points of the unit box, moved to the nearest whole inputs if the problem has such."""
        span = self.upper - self.lower
        return np.round(u * span) / span if self.whole else u

    def natural(self, x: Vector, seed: int) -> Vector:
        """A run as a user's simulator would give it."""
        return self.limits + self.signs * self.run(x, seed)

    def natural_mean(self, x: Vector) -> Vector:
        return self.limits + self.signs * self.mean(x)

    def gap_left(self, answer: Vector) -> float:
        """The answer's true objective, on a scale from 0 at the optimum to 1 at the start."""
        first = self.mean(self.start)[0] if self.typical is None else self.typical
        return float((self.mean(np.asarray(answer, dtype=float))[0] - self.optimum) / (first - self.optimum))

    def is_feasible(self, x: Vector) -> bool:
        return bool(np.all(self.mean(np.asarray(x, dtype=float))[1:] <= 0))

    def covered(self, x: Vector, low: Vector, high: Vector) -> list[bool]:
        """Whether each interval holds the true mean at `x`."""
        truth = self.natural_mean(x)
        slop = 1e-9 * np.abs(truth)  # rounding, for an output without noise
        return ((low - slop <= truth) & (truth <= high + slop)).tolist()

    def score(self, answer: Vector) -> tuple[float, bool]:
        """The share of the start's gap still left (1 if infeasible), and feasibility."""
        if not self.is_feasible(answer):
            return 1.0, False
        return float(np.clip(self.gap_left(answer), 0.0, 1.0)), True


def problem(
    name: str,
    lower: ArrayLike,
    upper: ArrayLike,
    start: ArrayLike,
    run: Callable[[Vector, int], Vector],
    mean: Callable[[Vector], Vector],
    optimum: float,
    limits: Vector | float = 0.0,
) -> Problem:
    """A problem whose local area is a tenth of its box."""
    low, high, first = (np.array(v, dtype=float) for v in (lower, upper, start))
    return Problem(name, low, high, first, (high - low) / 10, run, mean, optimum, limits)


def half_shared(x: Vector, seed: int, size: int) -> Vector:
    """Standard normal values. Two points with one seed share half their variance, as in a real
    simulator, where common random numbers cancel part of the noise."""
    place = zlib.crc32(np.asarray(x, dtype=float).tobytes())
    shared = np.random.default_rng(seed).standard_normal(size)
    own = np.random.default_rng([seed, place, 1]).standard_normal(size)
    return (shared + own) / np.sqrt(2)


def noisy(
    name: str,
    lower: ArrayLike,
    upper: ArrayLike,
    start: ArrayLike,
    formula: Callable[[Vector], Any],
    optimum: float,
    shape: Callable[[Vector, Vector], Vector] = lambda x, normal: normal,
) -> Problem:
    """A formula plus noise: 5% of the start's gap, and 5% of each slack there.

    `shape` may turn the standard normal values into other noise of mean zero.
    """

    def mean(x: Vector) -> Vector:
        return np.array(formula(np.asarray(x, dtype=float)), dtype=float)

    scale = np.abs(mean(np.asarray(start)))
    scale[0] = mean(np.asarray(start))[0] - optimum

    def run(x: Vector, seed: int) -> Vector:
        return mean(x) + 0.05 * scale * shape(x, half_shared(x, seed, len(scale)))

    return problem(name, lower, upper, start, run, mean, optimum)
