"""Find which inputs matter, and write the lines that fix the idle ones."""

import json
import math
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from orchestrator.engine.commands.inquiry import begin, make_rounds, seed_numbers, stop_if_all_failed, whole
from orchestrator.engine.dispatch.pool import PoolMaker
from orchestrator.engine.search.history import trial_entries
from orchestrator.engine.search.methods import one_thread
from orchestrator.errors import BadInput
from orchestrator.job import limits
from orchestrator.job.checks.designs import start_of
from orchestrator.job.evaluation.shown import shown_screening
from orchestrator.job.file.fixing import lines_that_fix
from orchestrator.job.model import Job
from orchestrator.job.translation.problem import outputs_of, parts_of, points_of, problem_of
from orchestrator.journal.folder import Journal
from orchestrator.journal.inquiries import SCREEN, Inquiry
from orchestrator.journal.record import Record
from orchestrator.methods import screening
from orchestrator.methods.interface import History
from orchestrator.runs import Run
from orchestrator.verdicts import Effect, Screening
from workers.reading.text import listing

_NARROWED = "Less of that range was tried, and the effect is scaled to all of it."
_GROUPED = "The inputs were put in groups. That assumes that few matter: at most one for every 15 runs."
_SUMMED = "The inputs of an equality move together, so each effect is at the cost of those that show none."
_STATISTIC = "A run has no value of a statistic, so the effects are on the mean of what it is taken of."
_HOPELESS = 3  # rounds, each nearer to the start, in which every run has failed


def planned(job: Job, runs: int | None) -> dict[str, Any]:
    usual = screening.usual_runs(len(job.free))
    return {
        "runs": usual if runs is None else whole(SCREEN, runs, "runs", screening.LEAST_RUNS, limits.BUDGET)
    }


def screen_inputs(journal: Journal, make_pool: PoolMaker, runs: int | None) -> Screening:
    """A later screening in the same folder goes on from the rounds of the earlier ones."""
    record, last = journal.record, journal.record.latest(SCREEN)
    if record.state != "finished" and record.rounds:
        raise BadInput(f"The job is {record.state}. Finish it with grsm resume, or screen its job file.")

    def next_round(inquiry: Inquiry) -> dict[str, Any] | None:
        made, rounds = _pairs(record)
        stop_if_all_failed(journal, made if len(inquiry.rounds) >= _HOPELESS else [])
        job, left = record.job, inquiry.asked["runs"] - len(inquiry.proposed)
        found = screening.next_round(
            problem_of(job), _history(job, made), rounds, [*_outputs(job, made)], inquiry.state, left
        )
        if found is None:
            stop_if_all_failed(journal, made)
            return None
        first, pairs = found.trials[0].seed, len(found.trials) // 2
        seeds = [0] * pairs if job.deterministic else seed_numbers(record, [], pairs)
        entries = trial_entries(record, [one._replace(seed=seeds[one.seed - first]) for one in found.trials])
        said = f"Screening with {len(entries)} runs {found.said}."
        return {
            "stage": found.number,
            "runs": entries,
            "state": json.loads(json.dumps(found.state)),
            "said": said,
        }

    if begin(journal, SCREEN, planned(record.job, runs), runs is not None, state=last and last.state):
        inquiry = make_rounds(journal, make_pool, SCREEN, next_round)
        with one_thread():
            journal.add("screened", screening=_screening(record, inquiry).model_dump())
    assert record.screening is not None
    return shown_screening(record.job, record.screening)


def _pairs(record: Record) -> tuple[list[Run], list[int]]:
    """The runs of the pairs that are whole, and the round of each pair."""
    runs, rounds = list[Run](), list[int]()
    for stage, numbers in (
        one for inquiry in record.inquiries if inquiry.step == SCREEN for one in inquiry.rounds
    ):
        for pair in zip(numbers[::2], numbers[1::2], strict=True):
            if record.ended.keys() >= {*pair}:
                runs, rounds = runs + [record.runs[number] for number in pair], [*rounds, stage]
    return runs, rounds


def _history(job: Job, runs: Sequence[Run]) -> History:
    return History(
        points_of(job, runs), outputs_of(job, runs), np.arange(len(runs)) // 2, parts_of(job, runs)
    )


def _outputs(job: Job, runs: Sequence[Run]) -> dict[int, str]:
    """The objective and the bounded outputs, by their places. A run has no value of a statistic, so what
    that is of stands in for it."""
    composites, found = job.formula_set.statistics.composites, dict[str, int]()
    for name in dict.fromkeys([job.objective, *(bound.output for bound in job.bounds)]):
        is_own = name not in composites or all(name in run.outputs for run in runs if not run.failure)
        for j in [
            j
            for j, one in enumerate(job.outputs)
            if (one == name if is_own else one in composites[name].names)
        ]:
            if job.columns[j] not in found or job.columns[j] != job.outputs[j]:
                found[job.columns[j]] = j
    return {j: name for name, j in found.items()}


def _screening(record: Record, inquiry: Inquiry) -> Screening:
    job, (made, rounds) = record.job, _pairs(record)
    problem, outputs = problem_of(job), _outputs(job, made)
    found = screening.findings(problem, _history(job, made), rounds, [*outputs])
    effects = {
        output: dict(zip(job.free, map(_effect, *(part[row].tolist() for part in found[:4])), strict=True))
        for row, output in enumerate(outputs.values())
    }
    formulas, idle = job.formula_set, list(compress(job.free, np.all(found.idle, axis=0)))
    for name in formulas.statistics.composites.keys() & job.outputs:  # which may have inputs of their own
        own = formulas.inputs({*formulas.statistics.composites[name].names} - {*job.outputs})
        idle = [one for one in idle if one not in own]
    narrowed = list(compress(job.free, np.ptp(inquiry.state["ends"], axis=0) < 2))
    bent = list(compress(job.free, np.any(found.real & (np.abs(found.means) < found.margins), axis=0)))
    notes = {
        f"Acts by a curve or an interaction, with no clear change from end to end: {listing(bent)}.": bent,
        f"Runs failed at an end of {listing(narrowed)}. {_NARROWED}": narrowed,
        _GROUPED: inquiry.state["columns"] < len(job.free),
        _SUMMED: problem.space.summed.any(),
        _STATISTIC: any(job.columns[j] != job.outputs[j] for j in outputs),
    }
    return Screening(
        runs=len(made),
        failed_runs=sum(run.failure is not None for run in made),
        effects=effects,
        negligible=dict(zip(outputs.values(), found.negligible.tolist(), strict=True)),
        idle=idle,
        fix=lines_that_fix(job, {name: one for name, one in start_of(job).items() if name in idle}),
        notes=[text for text, holds in notes.items() if holds],
    )


def _effect(mean: float, margin: float, real: bool, idle: bool) -> Effect:
    ends = {"low": mean - margin, "high": mean + margin} if math.isfinite(margin) else {}
    return Effect(mean=mean, **ends, matters="yes" if real else "no" if idle else "unsure")
