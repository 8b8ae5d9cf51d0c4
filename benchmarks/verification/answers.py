"""Verifications of the default method's answers, at the tight budget.

The searches are kept in `.cache/`, under a digest of the code that made them.
"""

from collections.abc import Sequence
from functools import cache
from hashlib import sha256
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.quality.problem import Problem, Vector
from benchmarks.quality.problems import GROUPS, PROBLEMS, as_method_problem, simulator
from benchmarks.verification.common import percent, point, runs, share, show, verify
from orchestrator.methods import two_stage
from orchestrator.methods.drive import drive
from orchestrator.methods.interface import History
from orchestrator.verdicts import Verification

ROOT = Path(__file__).parents[2]
_TUNING = ("toy", "hs43", "cantilever", "capacity", "chance", "skewed", "truss", "eight")
_HELD_OUT = ("hs100", "uptime", "decades", "edge", "single", "waves", "basins", "vessel", "camel", "stock")


class Job(NamedTuple):
    result: Verification
    feasible: bool  # the answer, in truth
    confirmed: bool  # the answer or a safer point
    wrongly: bool
    price: float | None  # of the safer point, as a share of the start's gap
    covered: list[bool]


def problems(tuning: bool) -> dict[str, list[Problem]]:
    """Those with constraints: without any, there is nothing to confirm.

    The families' draws served to tune the search and, with other seeds, the verification's rule for outliers.
    """
    smooth = [PROBLEMS[name] for name in (_TUNING if tuning else _HELD_OUT)]
    rough = GROUPS["rough"] if tuning else [p for p in GROUPS["tuning"] if p.name.endswith(("-0", "-1"))]
    return {"Smooth": smooth, "Rough": [p for p in rough if len(p.run(p.start, 0)) > 1]}


def table(groups: dict[str, list[Problem]], seeds: range, each: bool) -> None:
    claims = ("Feasible answers confirmed", "Jobs with a confirmed point", "Falsely")
    show("Problems", *claims, "Runs", "Price of `safer`", "Coverage", header=True)
    jobs: dict[str, list[Job]] = {group: [] for group in groups}
    for group, members in groups.items():
        for p in members:
            jobs[group] += (made := [_job(p, seed) for seed in seeds])
            if each:
                _row(p.name, made)
        _row(group, jobs[group])
    _row("All", list(chain(*jobs.values())))


def _job(p: Problem, seed: int) -> Job:
    x, history = _searched(p, seed)
    result = verify(p, x, seed, history)
    confirmed = result.safer or (result if result.feasible == "yes" else None)
    covered = [
        one.low - 1e-9 * abs(mean) <= mean <= one.high + 1e-9 * abs(mean)
        for one, mean in zip(result.outputs.values(), p.natural_mean(x), strict=False)
        if one.low is not None
    ]
    wrongly = bool(confirmed and not p.is_feasible(point(confirmed.inputs)))
    price = p.gap_left(point(result.safer.inputs)) - p.gap_left(x) if result.safer else None
    return Job(result, p.is_feasible(x), bool(confirmed), wrongly, price, covered)


def _row(name: str, jobs: Sequence[Job]) -> None:
    prices = [job.price for job in jobs if job.price is not None]
    show(
        name,
        share([job.result.feasible == "yes" for job in jobs if job.feasible]),
        share([job.confirmed for job in jobs]),
        sum(job.wrongly for job in jobs),
        runs([job.result for job in jobs]),
        f"{np.median(prices):.1%}" if prices else "-",
        percent([hit for job in jobs for hit in job.covered]),
    )


def _searched(p: Problem, seed: int) -> tuple[Vector, History]:
    path = ROOT / ".cache" / f"answers-{_digest()}" / f"{p.name}-{seed}.npz"
    if not path.exists():
        last, history, _ = drive(two_stage.step, as_method_problem(p, p.budgets[0], seed), simulator(p, seed))
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, answer=last.answer.x, x=history.x, y=history.y, seeds=history.seeds)
    with np.load(path) as saved:
        return saved["answer"], History(saved["x"], saved["y"], saved["seeds"])


@cache
def _digest() -> str:
    homes = ("orchestrator/methods", "orchestrator/model", "benchmarks/quality")
    paths = sorted(path for home in homes for path in (ROOT / home).rglob("*.py"))
    code = b"".join(path.read_bytes() for path in paths if path.parent.name != "verification")
    return sha256(code).hexdigest()[:12]
