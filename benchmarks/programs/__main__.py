"""Solve the examples that drive real programs, and print their table.

    python -m benchmarks.programs                    # the published results, without running
    python -m benchmarks.programs --run ponds mains junction --out mine
    python -m benchmarks.programs --run ponds mains --solvers botorch cobyqa --seeds 5 --out mine

Running needs the `examples` extra. A reference optimum is sought only if the results folder has none.
"""

import argparse
import json
import time
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.programs import references
from benchmarks.programs.example import EXAMPLES, JUDGING, Example, example
from benchmarks.quality import records
from benchmarks.quality.problems import simulator
from benchmarks.quality.solvers import PEERS, Outcome
from benchmarks.quality.tables import markdown
from orchestrator import optimize
from workers.vectors import flattened

PUBLISHED = Path(__file__).parent / "results"
BUDGETS = {"ponds": (40, 120), "mains": (80, 240), "junction": (40,)}
JUDGED_BY = {"ponds": 1600, "mains": 12_800, "junction": 150}  # fresh runs of an answer, at most


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--run", nargs="+", default=[], choices=list(JUDGED_BY))
    parser.add_argument("--solvers", nargs="+", default=["grsm"], choices=["grsm", *PEERS])
    parser.add_argument("--tight", action="store_true", help="only the smaller budget")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--out", type=Path, default=PUBLISHED, help="the results folder")
    options = parser.parse_args(arguments)
    done = {one.job for one in records.load(options.out)}
    for name in options.run:
        with example(name) as judge:
            best, budgets = _reference(name, judge, options.out), BUDGETS[name][: 1 if options.tight else 2]
            for job in product(options.solvers, [name], budgets, range(options.seeds)):
                if job not in done:
                    records.append(options.out, _solve(*job, judge, best))
    print(table(records.load(options.out)))


def _reference(name: str, judge: Example, folder: Path) -> dict:
    path = folder / f"{name}.json"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(getattr(references, name)(judge)) + "\n")
    return json.loads(path.read_text())


def _solve(solver: str, name: str, budget: int, seed: int, judge: Example, best: dict) -> Outcome:
    job, most, began, result = judge.job, JUDGED_BY[name], time.process_time(), None
    if solver in PEERS:
        p = judge.as_problem()
        with threadpool_limits(1):
            answer = judge.at_ranks(PEERS[solver](p, simulator(p, seed), budget, seed))
    else:
        result = optimize(EXAMPLES / name, budget=budget, seed=seed, cluster="inline", progress=False)
        answer = flattened(result.inputs)
    cpu = float(f"{(time.process_time() - began) / budget:.3g}")
    start = {name: one.start for name, one in job.elements.items()}
    ours, least, first = (judge.cost(point, JUDGING, most) for point in (answer, best, start))
    left, feasible = (ours - least) / (first - least), judge.feasible(answer, JUDGING, most)
    loss = float(f"{np.clip(left, 0, 1):.4g}") if feasible else 1.0
    scores = solver, name, budget, seed, loss, feasible, bool(left > 1.1), cpu
    if result is None:
        return Outcome(*scores)
    sample = judge.settled(answer, JUDGING, most)
    covered = [
        one.low <= sample[output].mean() <= one.high
        for output, one in result.outputs.items()
        if one.low is not None and output not in job.exact
    ]
    return Outcome(*scores, result.rounds, result.feasible, len(covered), int(sum(covered)))


def table(outcomes: list[Outcome]) -> str:
    rows = []
    for name, budgets in BUDGETS.items():
        for budget, solver in product(budgets, ["grsm", *PEERS]):
            if jobs := [one for one in outcomes if one.job[:3] == (solver, name, budget)]:
                rows.append([name, str(budget), solver, *_cells(jobs)])
    header = ["Median loss (worst)", "Truly feasible", '"yes" is true', "Intervals cover"]
    return markdown(["Example", "Runs", "Solver", *header], rows)


def _cells(jobs: list[Outcome]) -> list[str]:
    said, losses = [one for one in jobs if one.verdict == "yes"], [one.loss for one in jobs]
    counts = [
        (sum(one.feasible for one in jobs), len(jobs)),
        (sum(one.feasible for one in said), len(said)),
        (sum(one.covered for one in jobs), sum(one.intervals for one in jobs)),
    ]
    shares = [f"{hits} of {tries}" if tries else "" for hits, tries in counts]
    return [f"{median(losses):.2f} ({max(losses):.2f})", *shares]


if __name__ == "__main__":
    main()
