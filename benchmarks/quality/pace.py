"""What `tolerance` saves, and what `asynchronous` costs and gains, in simulated time.

    python -m benchmarks.quality.pace tolerance [--groups held-out] [--seeds 3]
    python -m benchmarks.quality.pace asynchronous [--slots 16]

Runs take a lognormal time, with sigma 1, and the method none. `benchmarks.speed` has real clusters.
"""

import argparse
from collections.abc import Sequence
from functools import partial
from itertools import product
from statistics import geometric_mean, mean, median
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.quality.problem import Problem
from benchmarks.quality.problems import GROUPS, PROBLEMS, as_method_problem, simulator
from benchmarks.quality.solvers import solved
from orchestrator.methods import two_stage
from orchestrator.methods.drive import drive, drive_asynchronously
from orchestrator.methods.interface import Step

SHARE = 0.05  # the tolerance, of the start's gap
LEAST_LOSS = 0.005
ROUNDS = 10  # of as many runs as slots, in the budget of the asynchronous benchmark


class Job(NamedTuple):
    problem: str
    mode: str
    loss: float
    feasible: bool
    yes: bool
    covered: list[bool]
    cost: float  # the share of the budget spent, or the time taken
    early: bool = False
    bounded: bool | None = None  # whether the gap is within what the answer says that runs could gain
    path: Sequence[tuple[float, float]] = ()


def scored(p: Problem, mode: str, last: Step, cost: float) -> Job:
    answer = last.answer
    covered = p.covered(answer.x, answer.low, answer.high)
    bounded = answer.gain and p.gap_left(answer.x) * start_gap(p) <= answer.gain[1]
    verdict = answer.feasible == "yes"
    return Job(p.name, mode, *p.score(answer.x), verdict, covered, cost, last.kind == "tolerance", bounded)


def start_gap(p: Problem) -> float:
    return float((p.mean(p.start)[0] if p.typical is None else p.typical) - p.optimum)


def with_tolerance(plain: bool, job: tuple[str, int]) -> Job:
    p, seed = PROBLEMS[job[0]], job[1]
    budget = 100 * max(len(p.start), 2)
    with threadpool_limits(1):
        problem = as_method_problem(p, budget, seed, tolerance=None if plain else SHARE * start_gap(p))
        last, history, _ = drive(two_stage.step, problem, simulator(p, seed))
    return scored(p, "tolerance", last, history.spent / budget)


def on_slots(slots: int, job: tuple[str, int, str]) -> Job:
    """A mode is "rounds" or "asynchronous", and either has the same budget."""
    (name, seed, mode), budget = job, ROUNDS * slots
    p, rng, losses = PROBLEMS[name], np.random.default_rng(seed), {}

    def watched(problem, history, state):
        step = two_stage.step(problem, history, state)
        losses.update({history.spent: p.score(step.answer.x)[0]} if step.answer else {})
        return step

    with threadpool_limits(1):
        if mode == "rounds":
            last, _, _ = drive(watched, as_method_problem(p, budget, seed, batch=slots), simulator(p, seed))
            ends = rng.lognormal(size=(ROUNDS, slots)).max(axis=1).cumsum().repeat(slots)
        else:
            problem = as_method_problem(p, budget, seed, slots=slots)
            last, _, ends = drive_asynchronously(watched, problem, simulator(p, seed), rng.lognormal)
    path = [(float(ends[runs - 1]), loss) for runs, loss in losses.items()]
    return scored(p, mode, last, path[-1][0])._replace(path=path)


def time_to(loss: float, paths: list[list[tuple[float, float]]]) -> float:
    """From when the median job's answer stays within `loss`. A path has the time and loss of each answer."""
    times = sorted(time for path in paths for time, _ in path)
    held = [median(next((one for t, one in path[::-1] if t <= time), 1) for path in paths) for time in times]
    return times[1 + max((index for index, one in enumerate(held) if one > loss), default=-1)]


def share(flags: list[bool]) -> str:
    return f"{mean(flags):.1%} of {len(flags)}" if flags else "none"


def honesty(jobs: list[Job]) -> str:
    return (
        f'"yes" is true: {share([job.feasible for job in jobs if job.yes])}; '
        f"intervals cover: {share([one for job in jobs for one in job.covered])}; "
        f"the gap is as claimed: {share([job.bounded for job in jobs if job.bounded is not None])}"
    )


def report_tolerance(jobs: list[Job]) -> None:
    early, late = ([job for job in jobs if job.early == flag] for flag in (True, False))
    for name, some in (("All", jobs), ("Stopped early", early), ("Spent the budget", late)):
        if some:
            within = share([job.loss <= SHARE for job in some])
            print(f"{name}: within the tolerance: {within}; budget spent: {mean(j.cost for j in some):.0%}")
            print(f"  {honesty(some)}")
    print("Missed:", sorted((job.problem, round(job.loss, 2), job.early) for job in jobs if job.loss > SHARE))


def report_asynchronous(jobs: list[Job]) -> None:
    names, modes = sorted({job.problem for job in jobs}), ("asynchronous", "rounds")
    cells = {key: [job for job in jobs if (job.problem, job.mode) == key] for key in product(names, modes)}
    losses = {key: max(median(job.loss for job in cell), LEAST_LOSS) for key, cell in cells.items()}
    ratios = {name: losses[name, modes[0]] / losses[name, modes[1]] for name in names}
    worst = max(names, key=ratios.get)
    print(f"Loss at equal runs, over that of rounds: {geometric_mean(ratios.values()):.2f}", end="")
    print(f" over {len(names)}; worst {ratios[worst]:.2f} ({worst})")
    times = [mean(job.cost for job in jobs if job.mode == mode) for mode in modes]
    print(f"Time for those runs, over that of rounds: {times[0] / times[1]:.2f}")
    races = []
    for name in names:
        goal = 1.25 * max(losses[name, mode] for mode in modes)  # one that both reach
        ours, theirs = (time_to(goal, [job.path for job in cells[name, mode]]) for mode in modes)
        races.append(ours / theirs)
    print(f"Time to a given loss, over that of rounds: {geometric_mean(races):.2f}; worst {max(races):.2f}")
    for mode in modes:
        print(f"{mode}: {honesty([job for job in jobs if job.mode == mode])}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=["tolerance", "asynchronous"])
    parser.add_argument("--groups", nargs="+", default=["held-out"], choices=list(GROUPS))
    parser.add_argument("--problems", nargs="+", choices=list(PROBLEMS), metavar="NAME")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--plain", action="store_true", help="spend the whole budget, with no tolerance")
    parser.add_argument("--slots", type=int, default=16)
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes to run in")
    options = parser.parse_args()
    names = options.problems or [p.name for group in options.groups for p in GROUPS[group]]
    if options.what == "tolerance":
        jobs = list(product(names, range(options.seeds)))
        report_tolerance(list(solved(partial(with_tolerance, options.plain), jobs, options.jobs)))
    else:
        jobs = list(product(names, range(options.seeds), ("asynchronous", "rounds")))
        report_asynchronous(list(solved(partial(on_slots, options.slots), jobs, options.jobs)))


if __name__ == "__main__":
    main()
