"""What each part of the default method earns: python -m benchmarks.ablation

It is a factorial experiment. Each job goes without a random fifth of the parts, and a regression then tells
their effects apart. So every job counts for every part. Jobs have 10 runs an input. Outcomes are kept under
--out, so a run can be interrupted. Give a new folder when the method has changed.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from pathlib import Path
from random import Random

import numpy as np

from benchmarks.ablation.parts import PARTS, without
from benchmarks.quality import records
from benchmarks.quality.coco import coco_problems
from benchmarks.quality.problem import Problem, Vector
from benchmarks.quality.problems import GROUPS
from benchmarks.quality.solvers import Outcome, solve, solved
from benchmarks.quality.summary import FLOOR
from benchmarks.verification.common import show

SHARE = 0.2
SERIAL = "one run a round"  # the suite whose jobs have `batch = 1`, and noise that a common seed cancels


def suites() -> dict[str, list[Problem]]:
    """The tuning problems, but for the largest."""
    public = GROUPS["public-tuning"]
    return {
        "public": [p for p in (*public, *coco_problems()) if len(p.start) <= 6],
        "families": [p for p in GROUPS["tuning"] if len(p.start) <= 6],
        SERIAL: [with_common_noise(p) for p in public if len(p.start) <= 3],
    }


def with_common_noise(p: Problem) -> Problem:
    """`p`, where a seed adds the same noise at every point."""

    def run(x: Vector, seed: int) -> Vector:
        return p.mean(x) + p.run(p.start, seed) - p.mean(p.start)

    return replace(p, name=f"{p.name}-common", run=run)


def left_out(name: str, seed: int) -> dict[str, bool]:
    return {part: Random(f"{part} {name} {seed}").random() < SHARE for part in PARTS}


def solve_without(job: tuple[str, str, int, int]) -> Outcome:
    solver, name, budget, seed = job
    problem = next(p for problems in suites().values() for p in problems if p.name == name)
    with without(part for part, out in left_out(name, seed).items() if out):
        return solve(solver, problem, budget, seed)


def effects(jobs: list[Outcome], measure: Callable[[Outcome], float]) -> np.ndarray:
    """(parts, 2): what leaving each out adds to the `measure`, and White's standard error of that."""
    names = sorted({job.problem for job in jobs})
    rows = [
        [*left_out(job.problem, job.seed).values(), *(job.problem == one for one in names)] for job in jobs
    ]
    x, y = np.array(rows, dtype=float), np.array([measure(job) for job in jobs], dtype=float)
    weights = np.linalg.pinv(x)
    errors = np.linalg.norm(weights * (y - x @ (weights @ y)), axis=1) * np.sqrt(len(y) / (len(y) - len(x.T)))
    return np.column_stack([weights @ y, errors])[: len(PARTS)]


def table(outcomes: list[Outcome]) -> None:
    """Losses are those of feasible answers. An infeasible one's loss of 1 would swamp all the others."""
    columns = {}
    for suite, problems in suites().items():
        names = {p.name for p in problems}
        jobs = [job for job in outcomes if job.feasible and job.problem in names]
        columns[f"Loss, {suite}"] = effects(jobs, lambda job: np.log(max(job.loss, FLOOR)))
    said, judged = (
        [job for job in outcomes if job.verdict == "yes"],
        [job for job in outcomes if job.intervals],
    )
    columns['"yes" is true'] = effects(said, lambda job: job.feasible)
    columns["Intervals cover"] = effects(judged, lambda job: job.covered / job.intervals)
    show("Without", *columns, header=True)
    for part, cells in zip(PARTS, zip(*columns.values(), strict=True), strict=True):
        show(part.capitalize(), *(f"{100 * size:+.1f} ± {100 * error:.1f}" for size, error in cells))
    print(f"{len(outcomes)} jobs. Losses change by per cents of themselves, and rates by points.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=24)
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes to run in")
    parser.add_argument("--out", type=Path, default=Path(".cache/ablation"))
    options = parser.parse_args()
    done = {outcome.job for outcome in records.load(options.out)}
    jobs = [
        ("grsm-1" if suite == SERIAL else "grsm", p.name, p.budgets[0], seed)
        for seed, (suite, problems) in product(range(options.seeds), suites().items())
        for p in problems
    ]
    for outcome in solved(solve_without, [job for job in jobs if job not in done], options.jobs):
        records.append(options.out, outcome)
    table(records.load(options.out))


if __name__ == "__main__":
    main()
