"""Run the studies, and print their table.

    python -m benchmarks.studies                       # the published results, without running
    python -m benchmarks.studies --run grsm others --out mine
    python -m benchmarks.studies --run peers --seeds 3 --out mine

`others` are the ways to pose a study without its feature. `peers` need the `peers` extra.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import geometric_mean, median

from benchmarks.quality import records
from benchmarks.quality.solvers import Outcome
from benchmarks.quality.tables import markdown
from benchmarks.studies.families import CASES
from benchmarks.studies.solvers import BESIDE, PEERS, optimum_of, solve

PUBLISHED = Path(__file__).parent / "results"
FLOOR = 1e-4  # a median loss below it counts as that


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--run", nargs="+", default=[], choices=["grsm", "others", "peers"])
    parser.add_argument("--only", nargs="+", default=[], help="studies, or kinds of them")
    parser.add_argument("--tuning", action="store_true", help="the studies that the method was developed on")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--out", type=Path, default=PUBLISHED, help="the results folder")
    options = parser.parse_args(arguments)
    cases = [
        case
        for case in CASES.values()
        if case.held_out != options.tuning and (not options.only or {case.name, case.kind} & {*options.only})
    ]
    done = {one.job for one in records.load(options.out)}
    tasks = [
        (solver, case.name, case.budget, seed)
        for seed in range(options.seeds)
        for case in cases
        for solver in ["grsm", *BESIDE[case.kind]]
        if ("grsm" if solver == "grsm" else "peers" if solver in PEERS else "others") in options.run
    ]
    list(map(optimum_of, cases))
    with ProcessPoolExecutor(options.processes) as pool:
        for outcome in pool.map(solve, [task for task in tasks if task not in done]):
            records.append(options.out, outcome)
    print(tables([one for one in records.load(options.out) if one.problem in {case.name for case in cases}]))


def tables(outcomes: list[Outcome]) -> str:
    """Each kind of study, and then each study."""
    kinds, studies = [], []
    for kind, others in BESIDE.items():
        names = [name for name, case in CASES.items() if case.kind == kind and _of(outcomes, "grsm", name)]
        ratios = {solver: [] for solver in others}
        for name in names:
            ours, cells = _of(outcomes, "grsm", name), []
            for solver in others:
                if theirs := _of(outcomes, solver, name):
                    ratios[solver].append(_loss(ours) / _loss(theirs))
                    cells.append(f"{solver} {_loss(theirs):.2g} ({_share(theirs, 'feasible')})")
            studies.append(
                [
                    name,
                    str(ours[0].budget),
                    f"{_loss(ours):.2g} ({_share(ours, 'feasible')})",
                    *_claims(ours),
                    "; ".join(cells),
                ]
            )
        if ours := [one for name in names for one in _of(outcomes, "grsm", name)]:
            cells = [f"{geometric_mean(found):.2f} of {solver}" for solver, found in ratios.items() if found]
            kinds.append([kind, "; ".join(cells), *_claims(ours)])
    claims = ['"yes" is true', "Intervals cover", "CPU s a run"]
    return "\n\n".join(
        [
            markdown(["Kind", "grsm's loss", *claims], kinds),
            markdown(["Study", "Budget", "Median loss (truly feasible)", *claims, "Beside it"], studies),
        ]
    )


def _of(outcomes: list[Outcome], solver: str, name: str) -> list[Outcome]:
    return [one for one in outcomes if (one.solver, one.problem) == (solver, name)]


def _loss(jobs: list[Outcome]) -> float:
    return max(median(one.loss for one in jobs), FLOOR)


def _share(jobs: list[Outcome], field: str) -> str:
    return f"{sum(getattr(one, field) for one in jobs)} of {len(jobs)}" if jobs else ""


def _claims(jobs: list[Outcome]) -> list[str]:
    covered = f"{sum(one.covered for one in jobs)} of {sum(one.intervals for one in jobs)}"
    said = [one for one in jobs if one.verdict == "yes"]
    return [_share(said, "feasible"), covered, f"{median(one.cpu for one in jobs):.2g}"]


if __name__ == "__main__":
    main()
