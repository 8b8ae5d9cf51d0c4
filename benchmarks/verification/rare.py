"""Rare losses that make every point infeasible: is one confirmed, after a real search of 40 runs?

The output is a slope, noise and a loss. At its best point, the loss takes its mean just past the bound.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator, default_rng

from benchmarks.verification.common import runs, share, show
from orchestrator.methods import two_stage
from orchestrator.methods.drive import drive, gather
from orchestrator.methods.interface import Bound, Problem
from orchestrator.methods.space import Space
from orchestrator.methods.verification import Evidence, judge
from orchestrator.verdicts import Verification

_FRESH = 50_000  # seed numbers that no search reaches
_Size = Callable[[Generator], float]  # with a mean of 1
LOSSES: dict[str, tuple[float, _Size, float, float]] = {  # its chance and size; the noise and the slope
    "Zero, or an exponential loss in 2%": (0.02, lambda rng: rng.exponential(), 0, 0),
    "Zero, or a lognormal loss in 3%": (0.03, lambda rng: rng.lognormal(-0.5, 1), 0, 0),
    "Noise, and a fixed loss in 1%": (0.01, lambda rng: 1.0, 1, 0),
    "Noise, and an exponential loss in 2%": (0.02, lambda rng: rng.exponential(), 0.1, 0),
    "A slope, noise, and a fixed loss in 2%": (0.02, lambda rng: 1.0, 0.5, 1),
}


def verify_rare(name: str, seed: int) -> tuple[Verification, bool]:
    """And whether any run, of the search or the verification, had a loss."""
    chance, size, noise, slope = LOSSES[name]
    inputs, losses = 2 + seed % 3, []

    def simulate(x: np.ndarray, number: int) -> list[float]:
        rng = default_rng([seed, number])
        losses.append(size(rng) / chance * (rng.random() < chance))
        cost = np.sum((x - 6) ** 2) + rng.normal()
        return [cost, slope * abs(x[0] - 6) + noise * rng.normal() + losses[-1]]

    box, start = Space.of([0] * inputs, [10] * inputs), np.full(inputs, 3.0)
    problem = Problem(box, start, np.ones(inputs), ("cost", "load"), (Bound(1, 1.0, 0.999),), 40, seed=seed)
    last, history, _ = drive(two_stage.step, problem, simulate)
    asked = Evidence(replace(problem, budget=0), last.answer.x, optimality=False, earlier=history)
    return judge(gather(asked, lambda x, number: simulate(x, _FRESH + number))), any(losses)


def table(seeds: range) -> None:
    show("The constrained output", "Confirmed, with a loss seen", "With none seen", "Runs", header=True)
    for name in LOSSES:
        made = [verify_rare(name, seed) for seed in seeds]
        confirmed = [(one.feasible == "yes" or one.safer is not None, seen) for one, seen in made]
        cells = (share([hit for hit, seen in confirmed if seen == which]) for which in (True, False))
        show(name, *cells, runs([one for one, _ in made]))
