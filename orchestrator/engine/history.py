"""A journal's runs, as the arrays that methods take."""

import json
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from orchestrator.job.model import Job, Rule
from orchestrator.job.problem import admitted, outputs_of, parts_of, points_of, problem_of
from orchestrator.journal.record import TRADEOFF, VERIFY, Record
from orchestrator.methods.interface import History, Problem
from orchestrator.runs import Run

_MOST_SOURCES = 8  # that are tested one by one


def problem_and_history(record: Record) -> tuple[Problem, History]:
    """A run that a changed job no longer admits is left out, and taken off the budget."""
    job, (warm, traded, searched) = record.job, _usable(record)
    warm, (names, sources) = admitted(job, warm), _sources(record)
    imported = np.array([sources[id(run)] for run in warm], dtype=np.intp)
    free = extended(replace(_unnumbered(job, warm), imported=imported), record, admitted(job, traded))
    history = extended(replace(free, warm=len(free.x)), record, admitted(job, searched))
    return replace(problem_of(job), budget=job.budget - len(searched) + history.spent, sources=names), history


def run_numbers(record: Record) -> list[int]:
    """For the rows of that history."""
    return [run.number for runs in _usable(record) for run in admitted(record.job, runs)]


def every_run(record: Record, rules: Sequence[Rule], but: Collection[int] = ()) -> History:
    """All that keep to the `rules`, a verification's too, `but` those of some numbers."""
    job, left_out = record.job, set(but)
    made = admitted(job, [run for run in record.made if run.number not in left_out], rules)
    others = admitted(job, record.warm, rules) + [run for run in made if run.step == VERIFY]
    return extended(_unnumbered(job, others), record, [run for run in made if run.step != VERIFY])


def extended(history: History, record: Record, runs: Sequence[Run]) -> History:
    seeds = np.array([record.seed_numbers[run.number] for run in runs], dtype=np.int64)
    return History(
        np.vstack([history.x, points_of(record.job, runs)]),
        np.vstack([history.y, outputs_of(record.job, runs)]),
        np.concatenate([history.seeds, seeds]),
        history.warm,
        np.vstack([history.simulated, parts_of(record.job, runs)]),
        imported=history.imported,
    )


def seed_salt(record: Record) -> int:
    """Set by the number of warm runs alone, so that how their file was saved changes nothing."""
    return len(record.warm)


def _sources(record: Record) -> tuple[tuple[str, ...], dict[int, int]]:
    """Their names, and each warm run's number among them, by its `id`. Past a few, the rest count as one."""
    names = [name for name, _ in record.warm_start.sources]
    numbers = np.repeat(np.arange(1, 1 + len(names)), [count for _, count in record.warm_start.sources])
    if len(names) > _MOST_SOURCES:
        names[_MOST_SOURCES - 1 :] = [f"{names[_MOST_SOURCES - 1]} and those after it"]
    return tuple(names), dict(
        zip(map(id, record.warm), numbers.clip(max=_MOST_SOURCES).tolist(), strict=True)
    )


def _unnumbered(job: Job, runs: Sequence[Run]) -> History:
    """Runs whose seeds no search can use. Those with one seed share a number; one with none has its own."""
    groups: dict[str, int] = {}
    labels = [json.dumps(run.seed or -index, sort_keys=True) for index, run in enumerate(runs, 1)]
    seeds = np.array([groups.setdefault(label, -len(groups) - 1) for label in labels], dtype=np.int64)
    return History(points_of(job, runs), outputs_of(job, runs), seeds, len(runs), parts_of(job, runs))


def _usable(record: Record) -> tuple[list[Run], list[Run], list[Run]]:
    """The warm runs, a trade-off's, and the search's own. The heuristic has only its whole rounds."""
    if record.job.method != "heuristic":
        return record.warm, [run for run in record.made if run.step == TRADEOFF], record.history
    rounds = len(record.rounds) - bool(record.pending)
    return record.warm, [], [run for run in record.history if run.round <= rounds]
