"""Solve the posed jobs, and print their table.

    python -m benchmarks.quality.posed                       # the published results, without running
    python -m benchmarks.quality.posed --run grsm others --draws tuning --jobs 2 --out mine

`others` are grsm's other ways to pose a job; `optuna` needs the `peers` extra.
"""

import argparse
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean, median

from benchmarks.quality import records
from benchmarks.quality.figures import trust
from benchmarks.quality.posed import DRAWS, FAMILIES, draw
from benchmarks.quality.posed.solvers import OPTUNA, solve_job, solvers_of
from benchmarks.quality.solvers import Outcome, solved
from benchmarks.quality.summary import FLOOR
from benchmarks.quality.tables import markdown

PUBLISHED = Path(__file__).parent / "results"
_TRUST = ['"yes" is said', '"yes" is true', "95% intervals cover", "Worse than the start"]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--run", nargs="+", default=[], choices=["grsm", "others", "optuna"])
    parser.add_argument("--families", nargs="+", default=list(FAMILIES), choices=list(FAMILIES))
    parser.add_argument("--draws", default="held-out", choices=list(DRAWS))
    parser.add_argument("--seeds", type=int, default=15)
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes to run in")
    parser.add_argument("--out", type=Path, default=PUBLISHED, help="the results folder")
    options = parser.parse_args(arguments)
    names = [f"{family}-{number}" for family in options.families for number in DRAWS[options.draws]]
    done = {outcome.job for outcome in records.load(options.out)}
    tasks = [
        (solver, name, draw(name).budget, seed)
        for seed in range(options.seeds * bool(options.run))
        for name in names
        for solver in solvers_of(draw(name))
        if ("optuna" if solver in OPTUNA else solver if solver == "grsm" else "others") in options.run
    ]
    for outcome in solved(solve_job, [task for task in tasks if task not in done], options.jobs):
        records.append(options.out, outcome)
    print(tables([outcome for outcome in records.load(options.out) if outcome.problem in names]))


def tables(outcomes: list[Outcome]) -> str:
    """A row a family: geometric means over its draws, of median losses and their ratios. A peer counts with
    the better of its set-ups on each draw."""
    cells: dict[str, dict[str, dict[str, list[Outcome]]]] = defaultdict(lambda: defaultdict(dict))
    for one in outcomes:
        cells[one.problem.split("-")[0]][one.solver].setdefault(one.problem, []).append(one)
    losses, claims = [], []
    for family in (family for family in FAMILIES if "grsm" in cells[family]):
        medians: dict[str, dict[str, float]] = defaultdict(dict)
        for solver, jobs in sorted(cells[family].items()):
            best = medians[solver.removesuffix("-one-seed")]
            for name, ones in jobs.items():
                best[name] = min(max(median(one.loss for one in ones), FLOOR), best.get(name, 1.0))
        ours = medians.pop("grsm")
        for solver, theirs in medians.items() or [("", ours)]:
            ratios = [ours[name] / theirs[name] for name in ours.keys() & theirs.keys()]
            means = [f"{geometric_mean(side.values()):.3f}" for side in (ours, theirs)]
            losses.append(
                [family, means[0], solver, means[1], f"{geometric_mean(ratios):.2f}", f"{max(ratios):.2f}"]
            )
        found = dict(trust(cells[family]["grsm"]))
        worst = {label: found[f"{label}, worst cell"].partition(" (")[0] for label in _TRUST}
        claims.append([family, *(f"{found[label].split(' ')[0]} ({worst[label]})" for label in _TRUST)])
    header = ["Family", "Loss", "Beside", "Its loss", "Ratio", "Worst draw"]
    return markdown(header, losses) + "\n\n" + markdown(["Family (worst draw)", *_TRUST], claims)


if __name__ == "__main__":
    main()
