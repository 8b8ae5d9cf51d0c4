"""How much better the answer is than the start."""

from math import floor, hypot, log10
from typing import Literal, NamedTuple

import numpy as np

from orchestrator.journal.record import Record
from orchestrator.methods.interface import History, Problem
from orchestrator.methods.space import Array
from orchestrator.views.report.answer import ReportedAnswer
from orchestrator.views.report.fitted import Fitted, evidence_of

_Z = 2.0  # standard errors in half of a rough 95% interval

StartSource = Literal["runs", "surface", "formula", "answer"]


class GainOverStart(NamedTuple):
    start: float
    end: float
    size: float  # positive if the answer is better
    margin: float | None  # half of a rough 95% interval; None if unknown
    source: StartSource  # of the start's value
    start_runs: int  # that were made at the start itself
    end_fitted: bool  # the answer's value is the surface's too
    start_breaks: list[str]  # constraints
    plain: bool = True  # each run at the start would give its value

    @property
    def percent(self) -> float | None:
        """None where it would mislead: across zero, from a start that is hardly known, or if tiny."""
        if np.sign(self.start) * np.sign(self.end) <= 0 or (self.margin or 0) > abs(self.start):
            return None
        percent = 100 * abs(self.size / self.start)
        return percent if percent >= 0.01 else None

    def digits(self, value: float) -> int:
        """As many as the margin justifies."""
        if not (self.margin and value):
            return 4
        return min(max(floor(log10(abs(value))) - floor(log10(self.margin)) + 2, 1), 6)

    @property
    def clear(self) -> bool:
        return self.margin is not None and abs(self.size) > self.margin


def gain_of(record: Record, answer: ReportedAnswer, fitted: Fitted | None) -> GainOverStart | None:
    """The start is often never simulated, and then only the surface can tell its value.

    A single noisy run at the answer was picked for its luck, so the surface stands in for that too.
    """
    problem, history = (fitted.problem, fitted.history) if fitted else evidence_of(record)[:2]
    runs, end = _runs_at_start(problem, history), answer.outputs[record.job.objective]
    value = end.mean
    end_margin = None if end.low is None or end.high is None else (end.high - end.low) / 2
    if all(one.value in (one.start, None) for one in answer.settings):
        return GainOverStart(value, value, 0.0, 0.0, "answer", len(runs), False, [])
    source: StartSource
    margin: float | None
    if fitted and not (problem.exact and len(runs)):
        mean, error = fitted.predict(np.array([problem.start, fitted.answer]))
        if end_fitted := end_margin is None and not problem.exact:
            value, end_margin = float(mean[1, 0]), _Z * float(error[1, 0])
        source, start, margin = "surface", mean[0], hypot(_Z * error[0, 0], end_margin or 0)
    elif len(runs):
        source, start, margin = "runs", runs.mean(axis=0), 0.0 if problem.exact else None
        end_fitted = False
    else:
        return None
    if record.job.objective in record.job.exact:
        source, margin = "formula", 0.0
    slacks = problem.slacks(start)
    breaks = [bound.label for bound, slack in zip(problem.bounds, slacks, strict=True) if slack < 0]
    size = problem.sense * float(start[0] - value)
    plain = problem.is_of_plain_means and problem.contexts.count == 1
    return GainOverStart(float(start[0]), value, size, margin, source, len(runs), end_fitted, breaks, plain)


def _runs_at_start(problem: Problem, history: History) -> Array:
    there = (np.abs(history.x - problem.start) <= 1e-9 * problem.space.span).all(axis=1)
    plain = problem.is_of_plain_means & (history.contexts == 0)
    return np.asarray(history.y[there & history.ok & plain])
