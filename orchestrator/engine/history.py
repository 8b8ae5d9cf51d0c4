"""A journal's runs, as the arrays that methods take."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orchestrator.job.problem import admitted, outputs_of, parts_of, points_of, problem_of
from orchestrator.journal.record import Record
from orchestrator.methods.base import History, Problem
from orchestrator.runs import Run


def problem_and_history(record: Record) -> tuple[Problem, History]:
    """The warm runs, and those that the search has made; for the heuristic, its whole rounds.

    A run that a changed job no longer admits is left out, and taken off the budget.
    """
    job = record.job
    warm = admitted(job, record.warm)
    groups: dict[str, int] = {}  # warm runs with one seed share a number; one with no seed has its own
    labels = [json.dumps(run.seed or -index, sort_keys=True) for index, run in enumerate(warm, 1)]
    seeds = np.array([groups.setdefault(label, -len(groups) - 1) for label in labels], dtype=np.int64)
    history = History(points_of(job, warm), outputs_of(job, warm), seeds, len(warm), parts_of(job, warm))
    made = record.history
    if job.method == "heuristic" and record.pending:
        made = [run for run in made if run.round < len(record.rounds)]
    history = extended(history, record, admitted(job, made))
    return replace(problem_of(job), budget=job.budget - len(made) + history.spent), history


def extended(history: History, record: Record, runs: Sequence[Run]) -> History:
    seeds = np.array([record.seed_numbers[run.number] for run in runs], dtype=np.int64)
    return History(
        np.vstack([history.x, points_of(record.job, runs)]),
        np.vstack([history.y, outputs_of(record.job, runs)]),
        np.concatenate([history.seeds, seeds]),
        history.warm,
        np.vstack([history.simulated, parts_of(record.job, runs)]),
    )


def seed_salt(record: Record) -> int:
    """Set by the number of warm runs alone, so that how their file was saved changes nothing."""
    return len(record.warm)
