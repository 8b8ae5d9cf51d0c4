"""A trade-off of five points, beside five jobs of their own.

    python -m benchmarks.quality.tradeoffs [--groups held-out] [--seeds 3] [--jobs 2]

The constraint that binds most is moved either way, by up to two fifths of its slack at the start. Problems
with no such constraint, or whose start is infeasible, are left out.
"""

import argparse
from dataclasses import replace
from functools import cache
from itertools import product
from statistics import geometric_mean, mean, median
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.quality.descent import descend, descend_whole
from benchmarks.quality.pace import LEAST_LOSS, share
from benchmarks.quality.problem import Problem
from benchmarks.quality.problems import GROUPS, PROBLEMS, as_method_problem, simulator
from benchmarks.quality.solvers import solved
from orchestrator.methods import two_stage
from orchestrator.methods.drive import drive, drive_frontier
from orchestrator.methods.interface import Answer
from orchestrator.methods.two_stage.pareto import Lattice

SHIFTS = (-0.4, -0.2, 0.0, 0.2, 0.4)  # of the slack at the start
MODES = ("separate", "trade-off", "no runs")


class Point(NamedTuple):
    problem: str
    place: int
    mode: str
    answer: Answer


def moved(p: Problem, output: int, shift: float) -> Problem:
    """With that output's limit eased by `shift` of its slack at the start."""
    ease = -shift * p.mean(p.start)[output] * np.eye(len(p.mean(p.start)))[output]
    return replace(
        p,
        run=lambda x, seed: p.run(x, seed) - ease,
        mean=lambda x: p.mean(x) - ease,
        limits=p.limits + p.signs * ease,
    )


@cache
def variants(name: str) -> list[Problem]:
    """From the tightest to the loosest; none if no limit matters by a twentieth of the start's gap."""
    p = PROBLEMS[name]
    if p.typical is not None or len(first := p.mean(p.start)) < 2:
        return []
    last, _, _ = drive(two_stage.step, as_method_problem(p, p.budgets[1], 999), simulator(p, 999))
    output = 1 + int(np.argmax(p.mean(last.answer.x)[1:] / -first[1:]))
    found = [with_optimum(moved(p, output, shift), [last.answer.x]) for shift in SHIFTS]
    return found if found[0].optimum - found[-1].optimum > (first[0] - p.optimum) / 20 else []


def with_optimum(p: Problem, points: list[np.ndarray]) -> Problem:
    ends = [(descend_whole if p.whole else descend)(p, x) for x in points]
    return replace(p, optimum=min(p.mean(x)[0] for x in [p.start, *ends] if p.is_feasible(x)))


def points_of(job: tuple[str, int]) -> list[Point]:
    """Each job has ten runs an input, and the trade-off twice that: its default."""
    (name, seed), budget = job, PROBLEMS[job[0]].budgets[0]
    with threadpool_limits(1):
        if not (each := variants(name)):
            return []
        problems, simulate = [as_method_problem(p, budget, seed) for p in each], simulator(each[2], seed)
        last, history, _ = drive(two_stage.step, problems[2], simulate)
        found = {
            "separate": [
                drive(two_stage.step, replace(one, seed=own), simulator(each[2], own))[0].answer
                for own, one in enumerate(problems, 1000 + 5 * seed)
            ],
        }
        lattice = Lattice(lambda place: problems[place[0]], (len(each),), list(np.ndindex(len(each))))
        for mode, runs in (("trade-off", 2 * budget), ("no runs", 0)):
            found[mode] = list(drive_frontier(lattice, simulate, history, last.state, runs)[0].values())
    return [Point(name, place, mode, one) for mode in MODES for place, one in enumerate(found[mode])]


def scored(name: str, points: list[Point]) -> list[dict]:
    """The optimum is the best of descents on the true mean, from each way's best answer."""
    rows = []
    for place, p in enumerate(variants(name)):
        here = [one for one in points if one.place == place]
        feasible = [one.answer.x for one in here if p.is_feasible(one.answer.x)]
        best = with_optimum(p, [min(feasible, key=lambda x, p=p: p.mean(x)[0])] if feasible else [])
        p = replace(p, optimum=min(p.optimum, best.optimum))
        for _, _, mode, answer in here:
            (loss, holds), covered = p.score(answer.x), p.covered(answer.x, answer.low, answer.high)
            rows.append(
                {"problem": name, "place": place, "mode": mode, "loss": loss, "feasible": holds}
                | {"yes": answer.feasible == "yes", "covered": covered}
            )
    return rows


def problem_rows(job: tuple[str, int]) -> list[dict]:
    points = [point for seed in range(job[1]) for point in points_of((job[0], seed))]
    return scored(job[0], points)


def report(rows: list[dict]) -> None:
    """A problem's loss is the mean, over its five points, of the median over seeds."""
    names = sorted({row["problem"] for row in rows})

    def loss(name: str, mode: str) -> float:
        ours = [row for row in rows if (row["problem"], row["mode"]) == (name, mode)]
        medians = [median(row["loss"] for row in ours if row["place"] == i) for i in range(len(SHIFTS))]
        return max(mean(medians), LEAST_LOSS)

    for mode in MODES:
        ours = [row for row in rows if row["mode"] == mode]
        ratios = {name: loss(name, mode) / loss(name, MODES[0]) for name in names}
        worst = max(names, key=ratios.get)
        print(
            f"{mode}: loss {geometric_mean(loss(name, mode) for name in names):.3f} over {len(names)}; "
            f"ratio {geometric_mean(ratios.values()):.2f}, worst {ratios[worst]:.2f} ({worst}); "
            f'"yes" is said: {share([row["yes"] for row in ours])}; '
            f"is true: {share([row['feasible'] for row in ours if row['yes']])}; "
            f"intervals cover: {share([one for row in ours for one in row['covered']])}"
        )
    for name in names:
        print(name, *(f"{loss(name, mode):.3f}" for mode in MODES))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--groups", nargs="+", default=["held-out"], choices=list(GROUPS))
    parser.add_argument("--problems", nargs="+", choices=list(PROBLEMS), metavar="NAME")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes to run in")
    options = parser.parse_args()
    names = options.problems or [p.name for group in options.groups for p in GROUPS[group]]
    jobs = list(product(names, [options.seeds]))
    report([row for rows in solved(problem_rows, jobs, options.jobs) for row in rows])


if __name__ == "__main__":
    main()
