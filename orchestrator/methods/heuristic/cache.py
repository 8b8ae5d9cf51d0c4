"""The runs so far, as the heuristic looks them up."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from orchestrator.methods.interface import History, Problem, Trial
from orchestrator.methods.space import Array


class Pause(Exception):
    """The search cannot go on in this step: it needs `trials` or, with none, it is over."""

    def __init__(self, kind: str, trials: Sequence[Trial] = ()) -> None:
        self.kind, self.trials = kind, list(trials)


class RunCache:
    """Runs are known by their index in the history. `values` holds the objective, then the slacks."""

    def __init__(self, problem: Problem, history: History) -> None:
        self.x, self.seeds, self.ok = history.x, history.seeds, history.ok
        self.values = np.column_stack([problem.objective(history.y), problem.slacks(history.y)])
        self.interior = self.ok & (self.values[:, 1:] > 0).all(axis=1)
        self.left = problem.budget - history.spent
        self._deterministic = problem.deterministic
        self._runs_at: defaultdict[bytes, list[int]] = defaultdict(list)
        for run, x in enumerate(history.x):
            self._runs_at[x.tobytes()].append(run)

    def missing(self, trials: Sequence[Trial]) -> list[Trial]:
        """Those not yet run, each once."""
        wanted = (Trial(one.x, 0 if self._deterministic else one.seed) for one in trials)
        return list({(t.x.tobytes(), t.seed): t for t in wanted if self._find(t) is None}.values())

    def need(self, kind: str, trials: Sequence[Trial], reserve: int = 0) -> list[int]:
        """The runs of `trials`. Pauses for any that are missing, if the budget leaves `reserve` after."""
        if missing := self.missing(trials):
            raise Pause(kind, missing) if len(missing) + reserve <= self.left else Pause("budget")
        return [run for trial in trials if (run := self._find(trial)) is not None]

    def stands(self, run: int) -> bool:
        """Whether every run at this run's point, with any seed, was inside the constraints."""
        return bool(self.interior[self._runs_at[self.x[run].tobytes()]].all())

    def violations(self) -> Array:
        """For each run, the worst breach seen at its point, in units of that slack's spread."""
        slacks = self.values[:, 1:]
        spread = slacks[self.ok].std(axis=0)
        worst = np.where(self.ok, (-slacks / np.where(spread > 0, spread, 1)).max(axis=1, initial=-1), np.inf)
        for runs in self._runs_at.values():
            worst[runs] = worst[runs].max()
        return np.where(self.ok, np.minimum(worst, 1e300), np.inf)

    def _find(self, trial: Trial) -> int | None:
        runs = self._runs_at.get(trial.x.tobytes(), ())
        return next((run for run in runs if self._deterministic or self.seeds[run] == trial.seed), None)
