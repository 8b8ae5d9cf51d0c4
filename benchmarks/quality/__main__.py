"""Run grsm beside its peers, print the tables and draw the plot.

    python -m benchmarks.quality                                # the published results, without running
    python -m benchmarks.quality --run grsm --groups rough tuning --jobs 2 --out mine
    python -m benchmarks.quality --run botorch nomad cobyqa --seeds 5 --problems toy ponds-0

A job that is already in the results folder is not run again, so a benchmark can be interrupted. The
published peers fill the tables' gaps. The groups that are kept unseen are run only when asked for by name.
"""

import argparse
import sys
from itertools import product
from pathlib import Path

from benchmarks.quality import records
from benchmarks.quality.problems import GROUPS, PROBLEMS, UNSEEN
from benchmarks.quality.solvers import OURS, PEERS, solve_job, solved
from benchmarks.quality.summary import BUDGETS, Summary
from benchmarks.quality.tables import tables


def main(arguments: list[str] | None = None) -> None:
    options = _parser().parse_args(arguments)
    names = _chosen(options)
    done = {outcome.job for outcome in records.load(options.out)}
    jobs = [
        (solver, name, PROBLEMS[name].budgets[BUDGETS.index(size)], seed)
        for seed, solver, name, size in product(range(options.seeds), options.run, names, options.budgets)
        if not (solver == "grsm-16" and size == "tight")  # too few runs for such batches
    ]
    for outcome in solved(solve_job, [job for job in dict.fromkeys(jobs) if job not in done], options.jobs):
        records.append(options.out, outcome)
        print("{} on {}, {} runs, seed {}:".format(*outcome.job), f"loss {outcome.loss}", file=sys.stderr)

    peers = [outcome for outcome in records.load(records.PUBLISHED) if outcome.solver in PEERS]
    outcomes = {outcome.job: outcome for outcome in peers + records.load(options.out)}
    summary = Summary(list(outcomes.values()), names)
    print(tables(summary))
    if options.plot:
        from benchmarks.quality.plot import draw

        draw(summary, options.plot)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--run", nargs="+", default=[], choices=[*OURS, *PEERS], help="solvers to run")
    parser.add_argument("--groups", nargs="+", default=[], choices=list(GROUPS))
    parser.add_argument("--problems", nargs="+", default=[], choices=list(PROBLEMS), metavar="NAME")
    parser.add_argument("--budgets", nargs="+", default=BUDGETS, choices=BUDGETS)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes to run in")
    parser.add_argument("--out", type=Path, default=records.PUBLISHED, help="the results folder")
    parser.add_argument("--plot", type=Path, help="write the plot to this file")
    return parser


def _chosen(options: argparse.Namespace) -> list[str]:
    groups = options.groups
    if not groups and not options.problems:
        groups = [group for group in GROUPS if group not in UNSEEN or not options.run]
    return [p.name for group in groups for p in GROUPS[group]] + options.problems


if __name__ == "__main__":
    main()
