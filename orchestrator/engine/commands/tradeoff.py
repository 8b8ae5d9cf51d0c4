"""Find what a finished job's answer would be under other limits, and journal each round before it starts."""

import json
import math
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import combinations, product
from numbers import Real
from typing import Any

import numpy as np

from orchestrator.engine.commands.inquiry import begin, make_rounds, whole
from orchestrator.engine.dispatch.pool import PoolMaker
from orchestrator.engine.search.history import answer_entry, every_run, trial_entries
from orchestrator.engine.search.methods import one_thread
from orchestrator.errors import BadInput
from orchestrator.job import limits
from orchestrator.job.constraints import OutputBound
from orchestrator.job.evaluation.shown import shown_tradeoff
from orchestrator.job.model import Job
from orchestrator.job.translation.problem import inputs_of, problem_at, rules_at
from orchestrator.job.translation.seeds import largest_seed
from orchestrator.job.translation.tradeoff import VariedConstraint, names_of, varied_constraint
from orchestrator.journal.folder import Journal
from orchestrator.journal.inquiries import TRADEOFF, Inquiry
from orchestrator.journal.record import Record
from orchestrator.methods.interface import Answer, Problem
from orchestrator.methods.two_stage import frontier
from orchestrator.methods.two_stage.pareto import Lattice, Place
from orchestrator.verdicts import Tradeoff, TradeoffPoint

Range = tuple[str, float, float]  # what is bounded, and its first and last bound

_USUAL_POINTS = 5  # along each bound
_FINER, _MORE = 25, 100  # a front has so many more points, on steps so much finer along its first two bounds
_NO_RUNS = "No run within this bound has succeeded, so nothing is known here."


def ranges_of(vary: Any, low: Any, high: Any) -> list[Range]:
    """Each is one value, or a list with one for each bound."""
    lists = [
        [one] if isinstance(one, str) or not isinstance(one, Iterable) else list(one)
        for one in (vary, low, high)
    ]
    if len({*map(len, lists)}) > 1:
        counts = "{} to vary, {} to start from and {} to go to".format(*map(len, lists))
        raise BadInput(f"Each bound needs its own range, and there are {counts}. Give as many of each.")
    return list(zip(*lists, strict=True))


def trade_off(
    journal: Journal, make_pool: PoolMaker, ranges: Sequence[Range], points: int | None, runs: int | None
) -> Tradeoff:
    """Over a grid, with so many `points` along each of the `ranges`. Without that number, a front of several
    bounds also has points between those of the grid."""
    record, job = journal.record, journal.record.job
    record.check_is_a_search()
    if record.state != "finished":
        raise BadInput(f"A trade-off starts from an answer, and the job is {record.state}. Use grsm resume.")
    varied = _varied(job, ranges)
    more = _MORE if points is None and varied[1:] else 0
    points = whole(TRADEOFF, _USUAL_POINTS if points is None else points, "points", 1, limits.TRADEOFF_POINTS)
    axes = [_spaced((low, high), points) for _, low, high in ranges]
    if (count := math.prod(map(len, axes))) > limits.FRONT_POINTS:
        raise BadInput(
            f"That makes {count} points, and the limit is {limits.FRONT_POINTS}. Give fewer along each bound."
        )
    for one, bounds in zip(varied, axes, strict=True):
        _check_shares(record, one, bounds)
    steps = [  # from the tightest
        sorted(
            {*bounds, *(_spaced((low, high), _FINER * (points - 1) + 1) if more and axis < 2 else ())},
            reverse=one.sign < 0,
        )
        for axis, (one, bounds, (_, low, high)) in enumerate(zip(varied, axes, ranges, strict=True))
    ]

    def moved(place: Place) -> list[tuple[VariedConstraint, float]]:
        return [(one, bounds[step]) for one, bounds, step in zip(varied, steps, place, strict=True)]

    grid = list(product(*(map(every.index, bounds) for every, bounds in zip(steps, axes, strict=True))))
    lattice = Lattice(
        cache(lambda place: problem_at(job, moved(place))), tuple(map(len, steps)), sorted(grid), more
    )
    for place in lattice.grid:  # any that is refused, before a run is made
        lattice.at(place)
    loosest, labels = rules_at(job, moved(max(grid))), [one.label for one in varied]
    most = (
        _usual_runs(record.used, count) if runs is None else whole(TRADEOFF, runs, "runs", 0, limits.BUDGET)
    )
    _check_seeds(job, every_run(record, loosest).fresh_seed + most if most else 0)
    asked, state = (
        {"constraints": labels, "bounds": axes, "runs": most} | ({"more": more} if more else {}),
        frontier.first_state(lattice, record.method_state),
    )
    if not begin(journal, TRADEOFF, asked, runs is not None, state=state):
        return shown_tradeoff(job, record.tradeoffs[tuple(labels)][-1])

    def next_round(inquiry: Inquiry) -> dict[str, Any] | None:
        most = inquiry.asked["runs"]
        if not (left := most - record.cost_of([record.runs[number] for number in inquiry.proposed])):
            return None
        trials, state = frontier.next_round(lattice, every_run(record, loosest), inquiry.state, left, most)
        said = f"Varying {' and '.join(names)} over {count} points, with {most} new runs." * (
            not inquiry.rounds
        )
        return (
            {"runs": trial_entries(record, trials), "state": json.loads(json.dumps(state)), "said": said}
            if trials
            else None
        )

    names = names_of(varied)
    inquiry = make_rounds(journal, make_pool, TRADEOFF, next_round)
    with one_thread():
        answers = frontier.answers(lattice, every_run(record, loosest), inquiry.state)
    made = []
    for place in dict.fromkeys([*grid, *answers]):
        named = {name: bound for name, (_, bound) in zip(names, moved(place), strict=True)}
        made.append(_point(job, named, lattice.at(place), answers[place], place in grid))
    result = Tradeoff(vary=names if names[1:] else names[0], runs=len(inquiry.proposed), points=made)
    journal.add("traded", tradeoff=result.model_dump())
    return shown_tradeoff(job, result)


def _varied(job: Job, ranges: Sequence[Range]) -> list[VariedConstraint]:
    whole(TRADEOFF, len(ranges), "bounds", 1, limits.TRADEOFF_BOUNDS)
    varied = [varied_constraint(job, str(text)) for text, _, _ in ranges]
    for one, other in combinations(varied, 2):
        if any(part in other.parts for part in one.parts):
            raise BadInput(f"'{other.label}' is varied twice. Give one range for each bound.")
    return varied


def _spaced(ends: tuple[float, float], points: int) -> list[float]:
    """Evenly, and without the noise of binary fractions."""
    if not all(isinstance(end, Real) and abs(end) < 1e300 for end in ends):
        raise BadInput(
            f"The ends of a trade-off's range must be finite numbers, not {ends[0]!r} and {ends[1]!r}."
        )
    if points == 1 and ends[0] != ends[1]:
        raise BadInput("One point cannot span a range. Give more points, or the same bound for both ends.")
    low, high = map(float, ends)
    digits = 11 - math.floor(math.log10(max(abs(low), abs(high)) or 1))
    return list(
        dict.fromkeys(round(bound, digits) + 0.0 for bound in np.linspace(low, high, points).tolist())
    )


def _usual_runs(spent: int, points: int) -> int:
    """Half of the job's for each point but one; at most twice the job's, unless a point would get none."""
    least = min(points, limits.TRADEOFF_POINTS)
    return min(max(spent * min(max(points - 1, 1), 4) // 2, least), limits.BUDGET)


def _check_shares(record: Record, one: VariedConstraint, bounds: list[float]) -> None:
    """Per cents without their sign would spend every run in vain."""
    name = one.part.output if isinstance(one.part, OutputBound) else one.name
    values = [one.limit, *(run.outputs.get(name, math.inf) for run in record.made if not run.failure)]
    if min(values) >= 0 and max(values) <= 1 and min(bounds) >= 10 and max(bounds) <= 100:
        raise BadInput(
            f"{one.name} has only been between 0 and 1. For {bounds[0]:g}%, write {bounds[0] / 100:g}."
        )


def _check_seeds(job: Job, numbers: int) -> None:
    if not job.deterministic and numbers * (len(job.simulator.streams) or 1) > largest_seed(job):
        raise BadInput(
            "max_seed leaves too few fresh seeds for this trade-off. Give fewer runs, or raise it."
        )


def _point(
    job: Job, bounds: dict[str, float], problem: Problem, answer: Answer | None, on_grid: bool
) -> TradeoffPoint:
    unknown = {"inputs": inputs_of(job, problem.start), "outputs": {}, "feasible": "unsure", "note": _NO_RUNS}
    limits = {"bounds": bounds, "bound": None if len(bounds) > 1 else next(iter(bounds.values()))}
    return TradeoffPoint.model_validate(
        (answer_entry(job, answer) if answer else unknown) | limits | {"on_grid": on_grid}
    )
