"""Find what a finished job's answer would be under other limits, and journal each round before it starts."""

import json
import math
from numbers import Integral, Real

import numpy as np

from orchestrator.engine.dispatch.dispatcher import Dispatcher
from orchestrator.engine.dispatch.output_shapes import fail_shape_mismatches
from orchestrator.engine.dispatch.pool import PoolMaker
from orchestrator.engine.search.history import answer_entry, every_run, trial_entries
from orchestrator.engine.search.methods import one_thread
from orchestrator.errors import BadInput
from orchestrator.job import limits
from orchestrator.job.constraints import OutputBound
from orchestrator.job.evaluation.shown import shown_tradeoff
from orchestrator.job.model import Job, Rule
from orchestrator.job.translation.problem import inputs_of, problem_at, rules_at
from orchestrator.job.translation.seeds import largest_seed
from orchestrator.job.translation.tradeoff import VariedConstraint, varied_constraint
from orchestrator.journal.commands import TradeoffPlan
from orchestrator.journal.folder import Journal
from orchestrator.journal.record import Record
from orchestrator.methods.interface import Answer, Problem
from orchestrator.methods.two_stage import frontier
from orchestrator.verdicts import Tradeoff, TradeoffPoint

_NO_RUNS = "No run within this bound has succeeded, so nothing is known here."


def trade_off(
    journal: Journal,
    make_pool: PoolMaker,
    vary: str,
    ends: tuple[float, float],
    points: int,
    runs: int | None,
) -> Tradeoff:
    """The same request goes on with one that was interrupted or, without `runs`, gets its earlier result."""
    record, job = journal.record, journal.record.job
    if record.state != "finished":
        raise BadInput(f"A trade-off starts from an answer, and the job is {record.state}. Use grsm resume.")
    one, bounds = varied_constraint(job, str(vary)), _spaced(ends, points)
    _check_shares(record, one, bounds)
    if runs is not None:
        runs = _whole(runs, "runs", 0, limits.BUDGET)
    ordered = sorted(bounds, key=lambda bound: one.sign * bound)  # from the tightest
    problems = [problem_at(job, one, bound) for bound in ordered]
    loosest, plan, done = (
        rules_at(job, one, ordered[-1]),
        record.tradeoff_plan,
        record.tradeoffs.get(one.label),
    )
    if plan and (plan.constraint, plan.bounds) == (one.label, bounds) and runs in (None, plan.runs):
        journal.notice("Going on with the trade-off that was interrupted.")
    elif runs is None and done and done.runs and [point.bound for point in done.points] == bounds:
        journal.notice("This trade-off is already made. Give a number of runs to spend more on it.")
        return shown_tradeoff(job, done)
    else:
        runs = _usual_runs(record.used, len(bounds)) if runs is None else runs
        _check_seeds(job, every_run(record, loosest).fresh_seed + runs if runs else 0)
        asked = {"constraint": one.label, "bounds": bounds, "runs": runs}
        journal.add(
            "trading", asked=asked, runs=[], state=frontier.first_state(len(bounds), record.method_state)
        )
    plan = record.tradeoff_plan
    assert plan is not None
    if plan.runs:
        journal.notice(f"Varying {one.name} over {len(bounds)} points, with {plan.runs} new runs.")
        _spend(journal, make_pool, plan, problems, loosest)
    with one_thread():
        answers = frontier.answers(problems, every_run(record, loosest), plan.state)
    found = {
        bound: _point(job, bound, problem, answer)
        for bound, problem, answer in zip(ordered, problems, answers, strict=True)
    }
    result = Tradeoff(vary=one.name, runs=len(plan.proposed), points=[found[bound] for bound in bounds])
    journal.add("traded", constraint=one.label, tradeoff=result.model_dump())
    return shown_tradeoff(job, result)


def _spend(
    journal: Journal,
    make_pool: PoolMaker,
    plan: TradeoffPlan,
    problems: list[Problem],
    rules: list[Rule],
) -> None:
    record = journal.record
    with make_pool(journal) as pool:
        dispatcher = Dispatcher(journal, pool)
        while True:
            dispatcher.make(plan.proposed)
            fail_shape_mismatches(journal, plan.proposed)
            if not (left := plan.runs - record.cost_of([record.runs[n] for n in plan.proposed])):
                return
            with one_thread():
                history = every_run(record, rules)
                trials, state = frontier.next_round(problems, history, plan.state, left, plan.runs)
            if not trials:
                return
            journal.add("trading", runs=trial_entries(record, trials), state=json.loads(json.dumps(state)))


def _spaced(ends: tuple[float, float], points: int) -> list[float]:
    """Evenly, and without the noise of binary fractions."""
    if not all(isinstance(end, Real) and abs(end) < 1e300 for end in ends):
        raise BadInput(
            f"The ends of a trade-off's range must be finite numbers, not {ends[0]!r} and {ends[1]!r}."
        )
    points = _whole(points, "points", 1, limits.TRADEOFF_POINTS)
    if points == 1 and ends[0] != ends[1]:
        raise BadInput("One point cannot span a range. Give more points, or the same bound for both ends.")
    low, high = map(float, ends)
    digits = 11 - math.floor(math.log10(max(abs(low), abs(high)) or 1))
    return list(
        dict.fromkeys(round(bound, digits) + 0.0 for bound in np.linspace(low, high, points).tolist())
    )


def _whole(value: int, name: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise BadInput(f"A trade-off takes from {least} to {most} {name}, not {value!r}.")
    return int(value)


def _usual_runs(spent: int, points: int) -> int:
    """Half of the job's for each point but one; never more than twice the job's."""
    return min(max(spent * min(max(points - 1, 1), 4) // 2, points), limits.BUDGET)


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


def _point(job: Job, bound: float, problem: Problem, answer: Answer | None) -> TradeoffPoint:
    if answer is None:
        inputs = inputs_of(job, problem.start)
        return TradeoffPoint(bound=bound, inputs=inputs, outputs={}, feasible="unsure", note=_NO_RUNS)
    return TradeoffPoint.model_validate(answer_entry(job, answer) | {"bound": bound})
