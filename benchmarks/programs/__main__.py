"""Solve the examples that drive real programs, and print their table.

    python -m benchmarks.programs                    # the published results, without running
    python -m benchmarks.programs --run ponds mains junction --out mine

Running needs the `examples` extra. A reference optimum is sought only if the results folder has none.
"""

import argparse
import json
import time
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.programs import references
from benchmarks.programs.example import EXAMPLES, JUDGING, Example, example
from benchmarks.quality import records
from benchmarks.quality.solvers import Outcome
from benchmarks.quality.tables import markdown
from orchestrator import optimize

PUBLISHED = Path(__file__).parent / "results"
BUDGETS = {"ponds": (40, 120), "mains": (80, 240), "junction": (40,)}
JUDGED_BY = {"ponds": 3200, "mains": 25_600, "junction": 150}  # fresh runs of an answer, at most


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--run", nargs="+", default=[], choices=list(JUDGED_BY))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--out", type=Path, default=PUBLISHED, help="the results folder")
    options = parser.parse_args(arguments)
    done = {(one.problem, one.budget, one.seed) for one in records.load(options.out)}
    for name in options.run:
        with example(name) as judge:
            best = _reference(name, judge, options.out)
            for budget, seed in product(BUDGETS[name], range(options.seeds)):
                if (name, budget, seed) not in done:
                    records.append(options.out, _solve(name, budget, seed, judge, best))
    print(table(records.load(options.out)))


def _reference(name: str, judge: Example, folder: Path) -> dict:
    path = folder / f"{name}.json"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(getattr(references, name)(judge)) + "\n")
    return json.loads(path.read_text())


def _solve(name: str, budget: int, seed: int, judge: Example, best: dict) -> Outcome:
    job, most, began = judge.job, JUDGED_BY[name], time.process_time()
    result = optimize(EXAMPLES / name, budget=budget, seed=seed, cluster="inline", progress=False)
    cpu = float(f"{(time.process_time() - began) / budget:.3g}")
    start = {name: one.start for name, one in job.inputs.items()}
    ours, least, first = (judge.cost(point, JUDGING, most) for point in (result.inputs, best, start))
    left, feasible = (ours - least) / (first - least), judge.feasible(result.inputs, JUDGING, most)
    sample = judge.settled(result.inputs, JUDGING, most)
    covered = [
        one.low <= sample[output].mean() <= one.high
        for output, one in result.outputs.items()
        if one.low is not None and output not in job.exact
    ]
    loss = float(f"{np.clip(left, 0, 1):.4g}") if feasible else 1.0
    claims = result.rounds, result.feasible, len(covered), int(sum(covered))
    return Outcome("grsm", name, budget, seed, loss, feasible, bool(left > 1.1), cpu, *claims)


def table(outcomes: list[Outcome]) -> str:
    rows = []
    for name, budget in ((key, one) for key, budgets in BUDGETS.items() for one in budgets):
        if jobs := [one for one in outcomes if (one.problem, one.budget) == (name, budget)]:
            said, losses = [one for one in jobs if one.verdict == "yes"], [one.loss for one in jobs]
            rows.append(
                [
                    name,
                    str(budget),
                    f"{median(losses):.3f} ({max(losses):.3f})",
                    f"{sum(one.feasible for one in jobs)} of {len(jobs)}",
                    f"{sum(one.feasible for one in said)} of {len(said)}",
                    f"{sum(one.covered for one in jobs)} of {sum(one.intervals for one in jobs)}",
                ]
            )
    header = ["Example", "Runs", "Median loss (worst)", "Truly feasible", '"yes" is true', "Intervals cover"]
    return markdown(header, rows)


if __name__ == "__main__":
    main()
