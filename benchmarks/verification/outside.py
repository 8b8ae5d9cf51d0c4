"""The worst case for a false confirmation: every point is barely outside the bound.

So every look at the answer, and at each safer point, is a chance to be wrong. The search's runs are 40
scattered within a local width of the answer.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator, default_rng

from benchmarks.verification.common import percent, runs, show
from orchestrator.methods.drive import gather
from orchestrator.methods.interface import Bound, History, Problem
from orchestrator.methods.space import Space
from orchestrator.methods.verification import Evidence, judge
from orchestrator.verdicts import Verification

LIMIT = 0.0999
SHAPES: dict[str, Callable[[Generator], float]] = {  # each has a mean of 0.1
    "Normal": lambda rng: rng.normal(0.1, 1),
    "Exponential": lambda rng: rng.exponential(0.1),
    "Lognormal, skewness 6": lambda rng: 0.1 * rng.lognormal(-0.5, 1),
    "Lognormal, skewness 33": lambda rng: 0.1 * rng.lognormal(-1.125, 1.5),
    "Yes in 10% of runs": lambda rng: float(rng.random() < 0.1),
    "Zero in 90% of runs": lambda rng: rng.exponential(1) * (rng.random() < 0.1),
    "Jumps by 30 deviations in 5%": lambda rng: rng.normal(-1.4, 1) + 30 * (rng.random() < 0.05),
    "Normal, and its top 5% fail": lambda rng: 0.1 + z if (z := rng.normal()) < 1.645 else np.nan,
}
_PROBLEM = Problem(
    Space.of([0, 0], [10, 10]), np.zeros(2), np.ones(2), ("cost", "load"), (Bound(1, 1.0, LIMIT),), 40
)


def verify_outside(shape: str, seed: int, cap: int | None = None) -> Verification:
    rng, x = default_rng(seed), np.full(2, 5.0)

    def simulate(point: np.ndarray, _: int) -> np.ndarray:
        return np.array([point.sum(), SHAPES[shape](rng)])

    searched = x + rng.uniform(-1, 1, (40, 2))
    earlier = History(searched, np.array([simulate(point, 0) for point in searched]), np.arange(40))
    return judge(gather(Evidence(_PROBLEM, x, cap, cap is not None, earlier), simulate))


def table(seeds: range) -> None:
    show("The constrained output", "Answer confirmed", "Any point confirmed", "Runs", header=True)
    for shape in SHAPES:
        results = [verify_outside(shape, seed) for seed in seeds]
        answers = [result.feasible == "yes" for result in results]
        either = [result.feasible == "yes" or result.safer is not None for result in results]
        show(shape, percent(answers, 1), percent(either, 1), runs(results))
