"""The surface fitted to a job's runs, from which the report explains the answer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orchestrator.engine.history import problem_and_history
from orchestrator.job.problem import point_of
from orchestrator.journal.record import Record
from orchestrator.methods.base import History, Problem
from orchestrator.methods.space import Array
from orchestrator.methods.space.shifting import onto_sums
from orchestrator.methods.two_stage import fit_surface, too_few
from orchestrator.plots.progress import thinned

_MOST_RUNS = 1500  # of a longer job an even sample is fitted, to keep the report quick


@dataclass(frozen=True)
class Fitted:
    """Points hold the free inputs, and all is in the user's units and signs."""

    problem: Problem
    history: History
    answer: Array
    predict: Callable[[Array], tuple[Array, Array]]  # means and standard errors, each (points, outputs)

    @property
    def explored(self) -> tuple[Array, Array]:
        """Corners of the box around the runs and the answer. Beyond it the surface is a guess."""
        points = np.vstack([self.history.x, self.answer])
        return points.min(axis=0), points.max(axis=0)

    def varied(self, columns: list[int], values: Array) -> Array:
        """Copies of the answer, with a row of `values` in `columns` of each. The rest make up any sums."""
        points = np.tile(self.answer, (len(values), 1))
        points[:, columns] = values
        return onto_sums(self.problem.space, points, ~np.isin(np.arange(len(self.answer)), columns))


def fit(record: Record) -> Fitted | None:
    """None without an answer, or with too few runs to tell a slope along each input from noise."""
    if record.best is None or not record.job.free:
        return None
    problem, history = problem_and_history(record)
    ok = history.ok
    if too_few(problem, int(ok.sum())) or len(np.unique(history.x[ok], axis=0)) < 2:
        return None
    rows = thinned(np.flatnonzero(ok).tolist(), _MOST_RUNS)
    try:
        predict = fit_surface(problem, history.only(np.array(rows)), record.method_state)
    except np.linalg.LinAlgError:
        return None
    answer = point_of(record.job, record.best.inputs)
    return Fitted(problem, history, answer, predict) if np.isfinite(predict(answer)).all() else None
