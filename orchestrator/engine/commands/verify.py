"""Test a finished job's answer with fresh runs, and journal each stage before it starts."""

from typing import Any, cast

import numpy as np

from orchestrator.engine.commands.inquiry import make_rounds, seed_numbers, whole
from orchestrator.engine.dispatch.pool import PoolMaker
from orchestrator.engine.search.history import every_run, trial_entries
from orchestrator.engine.search.methods import one_thread
from orchestrator.errors import BadInput
from orchestrator.job import limits
from orchestrator.job.evaluation.derived import exact_outputs
from orchestrator.job.evaluation.shown import shown_verification
from orchestrator.job.translation.problem import inputs_of, outputs_of, point_of, points_of, problem_of
from orchestrator.journal.folder import Journal
from orchestrator.journal.inquiries import VERIFY, Inquiry
from orchestrator.journal.record import Record
from orchestrator.methods.interface import Trial
from orchestrator.methods.local_coordinates import LocalCoordinates
from orchestrator.methods.verification import Evidence, Stage, judge, next_stage
from orchestrator.methods.verification.evidence import Kind
from orchestrator.verdicts import Verification

_PURPOSES = {
    "answer": "at the answer",
    "repeat": "where other runs stood out, to see whether the seed or the point was the cause",
    "slopes": "around the answer, for its slopes",
    "safer": "at a safer point",
    "probe": "where the slopes lead",
}


def verify_job(journal: Journal, make_pool: PoolMaker, runs: int | None, optimality: bool) -> Verification:
    """One that was interrupted goes on as it was asked, unless that could take more than `runs`."""
    record, job = journal.record, journal.record.job
    record.check_is_a_search()
    if record.state != "finished" or record.best is None:
        raise BadInput(f"The job has no answer to verify: it is {record.state}. Finish it with grsm resume.")
    runs = None if runs is None else whole(VERIFY, runs, "runs", 1, limits.BUDGET)
    x, last = point_of(job, record.best.inputs), record.latest(VERIFY)
    local, last = LocalCoordinates(problem_of(job), x), last if last and last.is_open else None
    if last and (runs is None or (last.asked["cap"] or limits.BUDGET) <= runs):
        journal.notice("Going on with the verification that was interrupted.")
        earlier = every_run(record, job.rules, but=last.proposed)
        asked = Evidence.around(local, x, last.asked["cap"], last.asked["optimality"], earlier)
    else:
        if last:
            journal.notice(f"The interrupted verification may take over {runs} runs, so a new one begins.")
        asked = Evidence.around(local, x, runs, optimality, every_run(record, job.rules))
        first = _round(record, local, next_stage(asked), [])
        said = first.pop("said")
        journal.add("verifying", asked={"cap": runs, "optimality": optimality}, **first)
        journal.notice(said)

    def next_round(inquiry: Inquiry) -> dict[str, Any]:
        return _round(record, local, next_stage(_gathered(record, inquiry, local, asked)), inquiry.proposed)

    evidence = _gathered(record, make_rounds(journal, make_pool, VERIFY, next_round), local, asked)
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


def _round(
    record: Record, local: LocalCoordinates, stage: Stage | None, earlier: list[int]
) -> dict[str, Any]:
    if stage is None:
        return {}
    seeds = seed_numbers(record, earlier, 1 + max(trial.seed for trial in stage.trials))
    runs = trial_entries(
        record, [Trial(local.from_local(one.x), seeds[one.seed], one.context) for one in stage.trials]
    )
    said = f"Verifying with {len(runs)} run{'s' * (len(runs) > 1)} {_PURPOSES[stage.kind]}."
    return {"stage": stage.kind, "runs": runs, "said": said}


def _gathered(record: Record, inquiry: Inquiry, local: LocalCoordinates, evidence: Evidence) -> Evidence:
    ranks = {number: rank for rank, number in enumerate(seed_numbers(record, inquiry.proposed))}
    for kind, numbers in inquiry.rounds:
        made = [record.runs[number] for number in numbers]
        seeds = [ranks[record.seed_numbers[run.number]] for run in made]
        contexts = [record.job.contexts.number(run.inputs) or 0 for run in made]
        trials = list(map(Trial, local.to_local(points_of(record.job, made)), seeds, contexts))
        evidence = evidence.after(Stage(cast(Kind, kind), trials), outputs_of(record.job, made))
    return evidence
