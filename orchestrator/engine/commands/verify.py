"""Test a finished job's answer with fresh runs, and journal each stage before it starts."""

from collections.abc import Iterator
from itertools import islice
from typing import cast

import numpy as np

from orchestrator.engine.dispatch.dispatcher import Dispatcher
from orchestrator.engine.dispatch.output_shapes import fail_shape_mismatches
from orchestrator.engine.dispatch.pool import PoolMaker
from orchestrator.engine.search.history import every_run, seed_salt, trial_entries
from orchestrator.engine.search.methods import one_thread
from orchestrator.errors import BadInput
from orchestrator.job import limits
from orchestrator.job.evaluation.derived import exact_outputs
from orchestrator.job.evaluation.shown import shown_verification
from orchestrator.job.translation.problem import inputs_of, outputs_of, point_of, points_of, problem_of
from orchestrator.job.translation.seeds import FIRST_UNSEARCHED, largest_seed, seed_vector
from orchestrator.journal.folder import Journal
from orchestrator.journal.record import Record
from orchestrator.methods.interface import Trial
from orchestrator.methods.local_coordinates import LocalCoordinates
from orchestrator.methods.verification import Evidence, Stage, judge, next_stage
from orchestrator.methods.verification.evidence import Kind
from orchestrator.verdicts import Verification
from workers.spec import Seed

_PURPOSES = {
    "answer": "at the answer",
    "repeat": "where other runs stood out, to tell a rare event from a wild place",
    "slopes": "around the answer, for its slopes",
    "safer": "at a safer point",
    "probe": "where the slopes lead",
}


def verify_job(journal: Journal, make_pool: PoolMaker, runs: int | None, optimality: bool) -> Verification:
    """One that was interrupted goes on as it was asked, unless that could take more than `runs`."""
    record, job = journal.record, journal.record.job
    if record.state != "finished" or record.best is None:
        raise BadInput(f"The job has no answer to verify: it is {record.state}. Finish it with grsm resume.")
    if runs is not None and not 1 <= runs <= limits.BUDGET:
        raise BadInput(f"A verification takes from 1 to {limits.BUDGET} runs, not {runs}.")
    x, plan = point_of(job, record.best.inputs), record.verifying_plan
    local = LocalCoordinates(problem_of(job), x)
    if record.verifying and (runs is None or (plan.cap or limits.BUDGET) <= runs):
        journal.notice("Going on with the verification that was interrupted.")
        earlier = every_run(record, job.rules, but=record.verifying)
        asked = Evidence.around(local, x, plan.cap, plan.optimality, earlier)
    else:
        if record.verifying:
            journal.notice(f"The interrupted verification may take over {runs} runs, so a new one begins.")
        asked = Evidence.around(local, x, runs, optimality, every_run(record, job.rules))
        _begin(journal, local, next_stage(asked), [], asked={"cap": runs, "optimality": optimality})
    with make_pool(journal) as pool:
        dispatcher = Dispatcher(journal, pool)
        while True:
            dispatcher.make(record.verifying)
            fail_shape_mismatches(journal, record.verifying_plan.stages[-1][1])
            with one_thread():
                stage = next_stage(evidence := _gathered(record, local, asked))
            if stage is None:
                break
            _begin(journal, local, stage, _seed_numbers(record))
    with one_thread():
        judged = judge(evidence)
    found = judged.model_dump()
    for point in filter(None, [found, found["safer"]]):  # from places to the user's values, the fixed too
        point["inputs"] = inputs_of(job, np.array(list(point["inputs"].values())))
        point["outputs"] |= exact_outputs(job, point["inputs"]) if point["outputs"] else {}
    journal.add("verified", verification=found, overrules=_overrules(judged))
    assert record.verification is not None
    return shown_verification(job, record.verification)


def _overrules(found: Verification) -> bool:
    """Whether its verdict replaces the search's. Runs that met every bound, but were too few, leave that."""
    met = all(one.slack and one.slack.mean >= 0 for one in found.constraints)
    return found.feasible != "unsure" or not met or bool(found.failed_runs)


def _begin(
    journal: Journal, local: LocalCoordinates, stage: Stage | None, numbers: list[int], **fields: object
) -> None:
    """`numbers` are the job's seed numbers for those that the verification has used."""
    assert stage is not None
    lacking = 1 + max(trial.seed for trial in stage.trials) - len(numbers)
    numbers = numbers + list(islice(_unused(journal.record), max(lacking, 0)))
    runs = trial_entries(
        journal.record,
        [Trial(local.from_local(one.x), numbers[one.seed], one.context) for one in stage.trials],
    )
    journal.add("verifying", stage=stage.kind, runs=runs, **fields)
    journal.notice(f"Verifying with {len(runs)} run{'s' * (len(runs) > 1)} {_PURPOSES[stage.kind]}.")


def _gathered(record: Record, local: LocalCoordinates, evidence: Evidence) -> Evidence:
    ranks = {number: rank for rank, number in enumerate(_seed_numbers(record))}
    for kind, numbers in record.verifying_plan.stages:
        made = [record.runs[number] for number in numbers]
        seeds = [ranks[record.seed_numbers[run.number]] for run in made]
        contexts = [record.job.contexts.number(run.inputs) or 0 for run in made]
        trials = list(map(Trial, local.to_local(points_of(record.job, made)), seeds, contexts))
        evidence = evidence.after(Stage(cast(Kind, kind), trials), outputs_of(record.job, made))
    return evidence


def _seed_numbers(record: Record) -> list[int]:
    return sorted({record.seed_numbers[number] for number in record.verifying})


def _unused(record: Record) -> Iterator[int]:
    """Rising seed numbers whose seeds no run has had, warm runs included."""
    used = {one for run in record.warm + record.made for one in _each(run.seed)}
    first = max(FIRST_UNSEARCHED, 1 + max(record.seed_numbers.values(), default=0))
    for number in range(first, first + largest_seed(record.job)):
        if not used & (seeds := _each(seed_vector(record.job, number, seed_salt(record)))):
            used |= seeds
            yield number
    raise BadInput("max_seed leaves no fresh seed for a verification. Give fewer --runs, or raise it.")


def _each(seed: Seed) -> set[int]:
    return set(seed.values()) if isinstance(seed, dict) else {seed}
