"""Warm starts that agree with the simulator, and ones that flatter it: python -m benchmarks.warm

Each job has 100 imported runs from all over the box, and 20 of its own. In the imported runs every bounded
output is moved to its safe side, by some standard deviations of its noise at the start.
"""

import argparse
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.quality.problem import Problem
from benchmarks.quality.problems import PROBLEMS, as_method_problem, simulator
from benchmarks.verification.common import share, show
from orchestrator.methods import two_stage
from orchestrator.methods.drive import drive
from orchestrator.methods.interface import History

TUNING = ("toy", "hs43", "capacity", "skewed", "ponds")
HELD_OUT = ("cantilever", "hs100", "truss", "edge", "single", "vessel", "stock", "camel")
_IMPORTED, _BUDGET = 100, 20
_OTHER_SEEDS = 60_000


class Job(NamedTuple):
    disagreed: bool
    yes: bool
    feasible: bool
    loss: float


def solve(p: Problem, seed: int, shift: float | None) -> Job:
    """With no `shift`, the job has no warm start."""
    problem, run = as_method_problem(p, _BUDGET, seed), simulator(p, seed)
    history = None
    if shift is not None:
        x = problem.space.admit(
            np.random.default_rng(seed).uniform(p.lower, p.upper, (_IMPORTED, len(p.start)))
        )
        y = np.array([run(point, _OTHER_SEEDS + i) for i, point in enumerate(x)], dtype=float)
        noise = np.nanstd([run(p.start, _OTHER_SEEDS - 1 - i) for i in range(60)], axis=0)
        for bound in problem.bounds:
            y[:, bound.output] -= bound.sign * shift * noise[bound.output]
        y[~np.isfinite(y).all(axis=1)] = np.nan
        history = History(
            x,
            y,
            -1 - np.arange(len(x)),
            costs=np.zeros(len(x)),
            sources=np.ones(len(x), dtype=np.intp),
            source_names=("a table",),
        )
    answer = drive(two_stage.step, problem, run, history)[0].answer
    return Job(
        "disagree" in answer.note, answer.feasible == "yes", p.is_feasible(answer.x), p.score(answer.x)[0]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="use the problems and seeds for development")
    parser.add_argument("--seeds", type=int, default=6)
    arguments = parser.parse_args()
    names, first = (TUNING, 0) if arguments.tuning else (HELD_OUT, 1000)
    show("Imported runs", "Said to disagree", '"yes" is said', '"yes" is true', "Median loss", header=True)
    labels = {None: "None", 0: "Agree"} | {shift: f"Flatter by {shift:g}" for shift in (0.5, 1, 2, 4)}
    for shift, label in labels.items():
        seeds = range(first, first + arguments.seeds)
        jobs = [solve(PROBLEMS[name], seed, shift) for name in names for seed in seeds]
        claims = (
            [job.disagreed for job in jobs],
            [job.yes for job in jobs],
            [j.feasible for j in jobs if j.yes],
        )
        show(label, *map(share, claims), f"{np.median([job.loss for job in jobs]):.3f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
