"""The model of a whole job: every output, where runs fail, and the job's goals."""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from orchestrator import model
from orchestrator.methods.interface import Event, History, KnownPart, Problem
from orchestrator.methods.sentinels import is_sentinel
from orchestrator.methods.space import Array
from orchestrator.methods.surrogate import goals
from orchestrator.methods.surrogate.coordinates import UnitCoordinates
from orchestrator.methods.surrogate.failures import FailureModel
from orchestrator.methods.surrogate.state import SurrogateState

_SAMPLES_BEYOND, _MOST_SAMPLES = 100, 100_000  # so many samples lie beyond the confidence, if that allows


class Surrogate:
    """It has one of the `models` for each output and, if any run has failed, one for that.

    The first of the `goals` is to be minimised. The others must be <= 0: the job's `bounds` and then, if any
    run has failed, a bound on the chance of `failing`. Points u are in the `unit` coordinates.
    """

    def __init__(
        self, problem: Problem, history: History, state: SurrogateState, final: bool = False
    ) -> None:
        """Fits in `state` are kept until the runs have outgrown them or, if `final`, grown at all."""
        self.problem, self._final, space, best = problem, final, problem.space, best_place(problem, history)
        self.unit = unit = UnitCoordinates(problem, np.array(state.origin or best))
        self.tried, self.sentinels = unit.to_unit(history.x), is_sentinel(problem, history.simulated)
        self.ok, self.trusted = history.ok & ~self.sentinels, state.trusts(history)
        self.wildest = max(history.simulated[self.sentinels].flat, key=abs, default=0.0)
        self.x, self.y = history.x[self.ok], np.asarray(history.y[self.ok], dtype=float)
        self.simulated = np.asarray(history.simulated[self.ok], dtype=float)
        self.runs = model.Runs(
            self.tried[self.ok],
            history.seeds[self.ok],
            unit.to_unit(np.array(state.focus or best)),
            unit.straight,
            problem.deterministic,
            spare=unit.size - space.freedom,
            rank=unit.size - int(space.unordered.sum()) - (space.size - space.freedom),
            contexts=history.contexts[self.ok],
        )
        self.own: NDArray[np.bool_] = history.contexts[self.ok] == 0
        self.shortlist = self.runs.u if self.runs.basis is None else self.runs.u[self.runs.basis]
        count = len(problem.outputs)
        last = [*state.fits, *[None] * (count + 1)]
        sizes = state.discrepancies if state.discrepancies and self.own.any() else [[]] * count
        fitted = [self._fit(j, replace(self.runs, discrepancies=sizes[j]), last[j]) for j in range(count)]
        self.models, self.responses = [one for one, _ in fitted], [one for _, one in fitted]
        self.failures = None if self.ok.all() else self._fit_failures(last[count])
        self.bias = self.failures.bias if self.failures and not problem.deterministic else None
        self.goals = [goals.objective(problem.outputs[0], self.responses[0], problem.sense)]
        for one in problem.bounds:
            self.goals.append(
                goals.bound(one.label, self.responses[one.output], one.sign, one.limit, self.bias)
            )
        self.bounds, self.failing = slice(1, len(self.goals)), slice(len(self.goals), None)
        if self.failures:
            self.models.append(self.failures.output)
            failing = goals.modelled(count, self.failures.output)
            self.goals.append(goals.bound("failed runs", failing, 1.0, self.failures.limit))
        self.state = replace(
            state,
            fits=[one.fit for one in self.models],
            origin=state.origin or best.tolist(),
            focus=state.focus or best.tolist(),
        )

    def marginal(self, u: Array) -> tuple[Array, Array]:
        """Means and standard deviations of the models' values, each (n, models)."""
        mean, sd = np.array([one.marginal(u) for one in self.models]).transpose(1, 2, 0)
        return mean, sd

    def goals_at(self, u: Array, f: Array) -> Array:
        """(..., n, goals), for values (..., n, models)."""
        return np.stack([goal.value(u, f) for goal in self.goals], axis=-1)

    def linearised(self, u: Array, f: Array, spread: Array) -> tuple[Array, Array]:
        """The goals at `f`; and (n, goals, models), how far each moves with each model's `spread`."""
        steps = np.eye(len(self.models))[:, None] * spread
        values = self.goals_at(u, np.concatenate([f[None], f + steps, f - steps]))
        return values[0], (values[1 : 1 + len(steps)] - values[1 + len(steps) :]).transpose(1, 2, 0) / 2

    def moments(self, u: Array) -> tuple[Array, Array]:
        """Means and standard deviations of the goals, each (n, goals)."""
        mean, errors = self.linearised(u, *self.marginal(u))
        return mean, np.sqrt((errors**2).sum(axis=2))

    def marginal_samples(self, u: Array) -> Array:
        """(samples, n, models): a Latin hypercube of each point's marginals, with their true shapes."""
        count = round(min(_SAMPLES_BEYOND / min(1 - self.problem.confidence, 0.05), _MOST_SAMPLES))
        samples = [
            [np.interp(scores, model.SCORES, quantiles) for quantiles in one.quantiles(u)]
            for one, scores in zip(self.models, _normal_hypercube(len(self.models), count), strict=True)
        ]
        return np.array(samples).T

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The outputs' means and standard errors, each (n, outputs). All is in the user's units."""
        u = np.clip(self.unit.to_unit(np.atleast_2d(x)), 0, 1)
        f, sd = self.marginal(u)
        steps = np.eye(len(self.models))[:, None] * sd
        moved = np.concatenate([f[None], f + steps, f - steps])
        means = np.stack([one.to_user(one.value(u, moved)) for one in self.responses], axis=-1)
        return means[0], np.linalg.norm(means[1 : 1 + len(steps)] - means[1 + len(steps) :], axis=0) / 2

    def _fit(self, j: int, runs: model.Runs, last: model.Fit | None) -> tuple[model.Output, goals.Response]:
        problem, y, simulated, final = self.problem, self.y[:, j], self.simulated[:, j], self._final
        form, sense = problem.forms.get(j), problem.sense * (j == 0)
        limits = [bound.limit for bound in problem.bounds if bound.output == j]
        if isinstance(form, KnownPart):
            return self._fit_part(j, form, runs, last)
        if isinstance(form, Event):
            fitted = model.fit_chance(
                runs, y, form.sign * simulated, form.sign * form.limit, limits, last, final
            )
        else:
            # While an output is short of its bound for being always 0, the search hopes for a yes somewhere.
            short = [b.limit for b in problem.bounds if b.output == j and b.sign * b.limit < 0]
            yes = 2 * short[0] if short and not (y.any() or final) else None
            fitted = model.fit(runs, y, limits, sense, last, final, yes)
        return fitted, goals.modelled(j, fitted)

    def _fit_part(
        self, j: int, form: KnownPart, runs: model.Runs, last: model.Fit | None
    ) -> tuple[model.Output, goals.Response]:
        """Only the simulated part is modelled. Where the formula has no value, a run would fail."""
        sense, known, y = self.problem.sense * (j == 0), form.formula(self.x), self.y[:, j]
        worst = float(known.min() - np.ptp(known) if sense < 0 else known.max() + np.ptp(known))

        def formula(u: Array) -> Array:
            return np.nan_to_num(form.formula(self.unit.from_unit(u)), nan=worst)

        if form.whole:
            whole = model.Known(formula, y)
            return whole, goals.modelled(j, whole)
        part = model.fit(runs, self.simulated[:, j], (), sense, last, self._final)
        return part, goals.composite(lambda u, f: formula(u) + part.to_user(f[..., j]), runs, y)

    def _fit_failures(self, last: model.Fit | None) -> FailureModel:
        every = replace(self.runs, u=self.tried, seeds=np.arange(len(self.ok)), exact=False, contexts=None)
        worse = np.zeros(len(self.models))
        for bound in self.problem.bounds:
            worse[bound.output] += bound.sign
        return FailureModel(every, self.ok, self.models, np.sign(worse), last, self._final)


def best_place(problem: Problem, history: History) -> Array:
    """That of the best run with a result or, with none, the start."""
    usable = history.ok & ~is_sentinel(problem, history.simulated)
    return history.x[usable][best_row(problem, history.y[usable])] if usable.any() else problem.start


def best_row(problem: Problem, y: Array) -> int:
    """The best feasible run or, with none, the nearest to feasible."""
    slacks = problem.slacks(y)
    spread = slacks.std(axis=0)
    breach = (-slacks / np.where(spread > 0, spread, 1)).max(axis=1, initial=0)
    return int(np.lexsort([problem.objective(y), breach])[0])


@cache
def _normal_hypercube(rows: int, count: int) -> Array:
    scores = np.tile(ndtri((np.arange(count) + 0.5) / count), (rows, 1))
    return np.random.default_rng(0).permuted(scores, axis=1)
