"""Take each part out of the default method, and print what that costs: python -m benchmarks.ablation

Every job has 10 runs an input. Outcomes are kept under --out, so a run can be interrupted. Give a new folder
when the method has changed.
"""

import argparse
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.ablation.parts import PARTS, without
from benchmarks.quality import records
from benchmarks.quality.coco import coco_problems
from benchmarks.quality.problem import Problem
from benchmarks.quality.problems import GROUPS
from benchmarks.quality.solvers import Outcome, solve, solved
from benchmarks.quality.summary import FLOOR
from benchmarks.verification.common import show

WHOLE = "nothing"


def suites() -> dict[str, list[Problem]]:
    """The small problems, since there are many parts to take out."""
    rough = [p for p in GROUPS["rough"] if len(p.start) <= 10]
    public = [p for p in [*GROUPS["public-tuning"], *coco_problems()] if len(p.start) <= 4]
    return {"public": public, "rough": rough}


def solve_without(job: tuple[str, str, int, int]) -> Outcome:
    part, name, budget, seed = job
    problem = next(p for problems in suites().values() for p in problems if p.name == name)
    with without(part):
        return replace(solve("grsm", problem, budget, seed), solver=part)


def ratio(ours: np.ndarray, whole: np.ndarray) -> str:
    """Of two arrays of losses: the geometric mean of their ratio, and its standard error.

    An infeasible answer is NaN, and is left out with its partner. Its loss of 1 would swamp all the others.
    """
    logs = np.log(np.maximum(ours, FLOOR) / np.maximum(whole, FLOOR))
    logs = logs[np.isfinite(logs)]
    return f"{np.exp(logs.mean()):.2f} ± {np.exp(logs.mean()) * logs.std(ddof=1) / len(logs) ** 0.5:.2f}"


def table(outcomes: dict[tuple, Outcome], parts: list[str], seeds: range) -> None:
    def jobs(part: str, problems: list[Problem]) -> list[list[Outcome]]:
        return [[outcomes[part, p.name, p.budgets[0], seed] for seed in seeds] for p in problems]

    def losses(part: str, problems: list[Problem]) -> np.ndarray:
        return np.array(
            [[job.loss if job.feasible else np.nan for job in row] for row in jobs(part, problems)]
        )

    show("Without", *(f"Loss, {name}" for name in suites()), '"yes" is true', "Intervals cover", header=True)
    for part in parts:
        every = [job for problems in suites().values() for row in jobs(part, problems) for job in row]
        show(
            part.capitalize(),
            *(ratio(losses(part, problems), losses(WHOLE, problems)) for problems in suites().values()),
            f"{np.mean([job.feasible for job in every if job.verdict == 'yes']):.0%}",
            f"{sum(job.covered for job in every) / sum(job.intervals for job in every):.0%}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=list(PARTS), choices=list(PARTS), metavar="PART")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes to run in")
    parser.add_argument("--out", type=Path, default=Path(".cache/ablation"))
    options = parser.parse_args()
    parts, seeds = list(dict.fromkeys([WHOLE, *options.parts])), range(options.seeds)
    problems = [p for problems in suites().values() for p in problems]
    done = {outcome.job for outcome in records.load(options.out)}
    jobs = [(part, p.name, p.budgets[0], seed) for seed, part, p in product(seeds, parts, problems)]
    for outcome in solved(solve_without, [job for job in jobs if job not in done], options.jobs):
        records.append(options.out, outcome)
    table({outcome.job: outcome for outcome in records.load(options.out)}, parts, seeds)


if __name__ == "__main__":
    main()
