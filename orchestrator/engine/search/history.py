"""Between the journal and a method: runs as its arrays, and its trials and answers as journal entries."""

import json
import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from orchestrator.engine.search.methods import method_of
from orchestrator.job.evaluation.derived import exact_outputs
from orchestrator.job.model import Job, Rule
from orchestrator.job.translation.problem import (
    admitted,
    inputs_of,
    outputs_of,
    parts_of,
    points_of,
    problem_of,
    trial_of,
)
from orchestrator.job.translation.seeds import seed_vector
from orchestrator.journal.inquiries import COMPARE, SCREEN, TRADEOFF, VERIFY
from orchestrator.journal.record import Record
from orchestrator.methods.interface import Answer, History, Problem, Trial
from orchestrator.runs import Run, Value

_MOST_SOURCES = 8  # that are tested one by one
_MOST_BY_SCENARIO = 4  # outputs
_OWN_SEEDS = (VERIFY, COMPARE, SCREEN)  # steps whose seeds no search can reach
_SUPERSEDED = "this job before its simulator changed"


def problem_and_history(record: Record) -> tuple[Problem, History]:
    """A run that a changed job no longer admits is left out, and taken off the budget."""
    job, usable = record.job, _usable(record)
    free, traded, searched = (admitted(job, runs) for runs in usable)
    history = _history(record, free, traded + searched)
    history.costs[: len(free) + len(traded)] = 0
    return replace(problem_of(job), budget=job.budget - record.cost_of(usable[-1]) + history.spent), history


def run_numbers(record: Record) -> list[int]:
    """For the rows of that history."""
    return [run.number for runs in _usable(record) for run in admitted(record.job, runs)]


def every_run(record: Record, rules: Sequence[Rule], but: Collection[int] = ()) -> History:
    """All that keep to the `rules`, those of inquiries too, `but` those of some numbers."""
    job, left_out = record.job, set(but)
    made = admitted(job, [run for run in record.made if run.number not in left_out], rules)
    free = admitted(job, record.warm, rules) + [run for run in made if run.step in _OWN_SEEDS]
    return _history(record, free, [run for run in made if run.step not in _OWN_SEEDS])


def extended(history: History, record: Record, runs: Sequence[Run]) -> History:
    job = record.job
    trials = [trial_of(job, run, record.seed_numbers[run.number]) for run in runs]
    return history.after(trials, outputs_of(job, runs), parts_of(job, runs))


def seed_salt(record: Record) -> int:
    """Set by the number of warm runs alone, so that how their file was saved changes nothing."""
    return len(record.warm)


def _history(record: Record, free: Sequence[Run], numbered: Sequence[Run]) -> History:
    """No search can use the seeds of the `free` runs. Those with one seed share a negative number, and one
    with none has its own."""
    job, groups = record.job, dict[str, int]()
    contexts = np.array([job.contexts.number(run.inputs) for run in free], dtype=np.intp)
    labels = [
        json.dumps([run.seed or -1 - i, int(contexts[i])], sort_keys=True) for i, run in enumerate(free)
    ]
    seeds = np.array([groups.setdefault(label, -len(groups) - 1) for label in labels], dtype=np.int64)
    y, parts = outputs_of(job, free), parts_of(job, free)
    history = History(points_of(job, free), y, seeds, parts, contexts, costs=np.zeros(len(free)))
    names, numbers = _sources(record)
    sources = np.array([numbers.get(id(run), 0) for run in (*free, *numbered)], dtype=np.intp)
    return replace(extended(history, record, numbered), sources=sources, source_names=names)


def _sources(record: Record) -> tuple[tuple[str, ...], dict[int, int]]:
    """Of runs that the present simulator did not make: their names, and each run's number by its `id`."""
    runs = [record.runs[number] for number in record.superseded if number in record.runs]
    sources = record.warm_start.sources + [(_SUPERSEDED, len(runs))] * bool(runs)
    names = [name for name, _ in sources]
    if len(names) > _MOST_SOURCES:
        names[_MOST_SOURCES - 1 :] = [f"{names[_MOST_SOURCES - 1]} and the sources after it"]
    numbers = [min(number, _MOST_SOURCES) for number, (_, n) in enumerate(sources, 1) for _ in range(n)]
    return tuple(names), dict(zip(map(id, record.warm + runs), numbers, strict=True))


def _usable(record: Record) -> tuple[list[Run], list[Run], list[Run]]:
    """The free runs, a trade-off's, and the search's own.

    Once a verification has refuted an answer, its runs count too, lest the search give that answer again.
    A method with fixed rounds has only the warm start and its own whole rounds.
    """
    if not method_of(record.job).fixed_rounds:
        refuted = any(one.feasible == "no" for one in record.verifications)
        free = record.warm + [
            run for run in record.made if run.step in _OWN_SEEDS and (refuted or run.step != VERIFY)
        ]
        return free, [run for run in record.made if run.step == TRADEOFF], record.history
    rounds = len(record.rounds) - bool(record.pending)
    return record.warm, [], [run for run in record.history if run.round <= rounds]


def trial_entries(record: Record, trials: Sequence[Trial]) -> list[dict[str, Any]]:
    job = record.job
    return run_entries(
        record, [(inputs_of(job, one.x) | job.contexts.values(one.context), int(one.seed)) for one in trials]
    )


def run_entries(record: Record, runs: Sequence[tuple[dict[str, Value], int]]) -> list[dict[str, Any]]:
    """From their inputs and seed numbers: numbered, and with their real seeds."""
    return [
        {
            "run": number,
            "inputs": inputs,
            "seed_number": seed,
            "seed": seed_vector(record.job, seed, seed_salt(record)),
        }
        for number, (inputs, seed) in enumerate(runs, len(record.runs) + 1)
    ]


def answer_entry(job: Job, answer: Answer) -> dict[str, Any]:
    outputs = {
        name: {"mean": mean, "low": low, "high": high} if math.isfinite(high - low) else {"mean": mean}
        for name, mean, low, high in zip(
            job.outputs, answer.mean.tolist(), answer.low.tolist(), answer.high.tolist(), strict=True
        )
    }
    inputs = inputs_of(job, answer.x)
    return {
        "inputs": inputs,
        "outputs": outputs | exact_outputs(job, inputs),
        "feasible": answer.feasible,
        "chances": None if answer.chances is None else answer.chances.tolist(),
        "note": answer.note,
        "gain": answer.gain and {"likely": answer.gain[0], "most": answer.gain[1]},
    } | ({"scenarios": _by_scenario(job, answer)} if answer.scenarios else {})


def _by_scenario(job: Job, answer: Answer) -> dict[str, tuple[list[float], int]]:
    """For the objective, and for the outputs that are likeliest to break a bound."""
    chances = dict(
        zip(
            (bound.output for bound in job.bounds),
            () if answer.chances is None else answer.chances,
            strict=False,
        )
    )
    ranked = sorted(answer.scenarios, key=lambda j: (j > 0, chances.get(job.outputs[j], 0.5)))
    found = {job.outputs[j]: answer.scenarios[j] for j in ranked[:_MOST_BY_SCENARIO]}
    return {
        name: ([float(f"{mean:.6g}") for mean in means], worst)
        for name, (means, worst) in found.items()
        if np.isfinite(means).all()
    }
