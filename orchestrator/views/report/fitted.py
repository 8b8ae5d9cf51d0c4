"""The surface fitted to a job's runs, from which the report explains the answer."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from orchestrator.engine.search.history import problem_and_history, run_numbers
from orchestrator.job.translation.problem import point_of
from orchestrator.journal.record import Record
from orchestrator.methods.interface import History, Problem
from orchestrator.methods.sentinels import is_sentinel
from orchestrator.methods.space import Array
from orchestrator.methods.space.shifting import onto_sums
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.state import SurrogateState
from orchestrator.methods.two_stage import SearchState, too_few
from orchestrator.views.plots.svg import thinned

_MOST_RUNS = 1500  # of a longer job an even sample is fitted, to keep the report quick

Predictor = Callable[[Array], tuple[Array, Array]]  # means and standard errors, each (points, outputs)
Rows = NDArray[np.int64]


@dataclass(frozen=True)
class Fitted:
    """Points hold the free inputs, and all is in the user's units and signs."""

    problem: Problem
    history: History
    numbers: list[int]  # of the history's runs; 0 for a warm one
    rows: Rows  # of those that are fitted
    state: SurrogateState
    answer: Array
    surrogate: Surrogate

    @property
    def predict(self) -> Predictor:
        return self.surrogate.predict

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

    def refitted(self, rows: Rows) -> Predictor | None:
        if _too_few(self.problem, self.history, rows):
            return None
        surrogate = _surrogate(self.problem, self.history, rows, self.state)
        return surrogate.predict if surrogate else None


def evidence_of(record: Record) -> tuple[Problem, History, list[int], SurrogateState]:
    """The runs that the answer rests on, their numbers, and the method's state if its fits suit them.

    Imported runs that disagree with the job's own only guided the search.
    """
    problem, history = problem_and_history(record)
    state = SearchState.load(record.method_state).model
    rows = state.trusts(history)
    numbers = list(compress(run_numbers(record), rows))
    return problem, history.only(rows), numbers, state if rows.all() else SurrogateState()


def fit(record: Record) -> Fitted | None:
    """None without an answer, or with too few runs."""
    if record.best is None or not record.job.free:
        return None
    problem, history, numbers, state = evidence_of(record)
    usable = history.ok & ~is_sentinel(problem, history.simulated)
    rows = np.array(thinned(np.flatnonzero(usable).tolist(), _MOST_RUNS), dtype=np.int64)
    if _too_few(problem, history, rows):
        return None
    answer = point_of(record.job, record.best.inputs)
    failed = thinned(np.flatnonzero(~usable).tolist())
    surrogate = _surrogate(problem, history, np.sort([*rows, *failed]), state)
    if surrogate is None or not np.isfinite(surrogate.predict(answer)).all():
        return None
    return Fitted(problem, history, numbers, rows, state, answer, surrogate)


def _too_few(problem: Problem, history: History, rows: Rows) -> bool:
    """To tell a slope along each input from noise."""
    return too_few(problem, len(rows)) or len(np.unique(history.x[rows], axis=0)) < 2


def _surrogate(problem: Problem, history: History, rows: Rows, state: SurrogateState) -> Surrogate | None:
    try:
        return Surrogate(problem, history.only(rows), state)
    except np.linalg.LinAlgError:
        return None
