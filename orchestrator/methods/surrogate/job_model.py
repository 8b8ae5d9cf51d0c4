"""The model of a whole job: every output, where runs fail, and the job's goals."""

from dataclasses import replace
from functools import cache
from math import prod

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from orchestrator import model
from orchestrator.methods.interface import History, Problem
from orchestrator.methods.sentinels import is_sentinel
from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.coordinates import UnitCoordinates
from orchestrator.methods.surrogate.failures import FailureModel
from orchestrator.methods.surrogate.responses import Responses
from orchestrator.methods.surrogate.state import SurrogateState

_SAMPLES_BEYOND, _MOST_SAMPLES = 100, 100_000  # so many samples lie beyond the confidence, if that allows
_AT_ONCE = 2**19
_NO_MODEL = model.Known(lambda u: np.zeros(len(u)), np.zeros(1))


class Surrogate:
    """It has the `models` of its `responses` and, if any run has failed, one for that.

    Its goals are the objective, which is to be minimised, and then what must be <= 0: the job's `bounds` and,
    if any run has failed, a bound on the chance of `failing`. Points u are in the `unit` coordinates.
    """

    def __init__(
        self, problem: Problem, history: History, state: SurrogateState, final: bool = False
    ) -> None:
        """Fits in `state` are kept until the runs have outgrown them or, if `final`, grown at all."""
        if state.misleading:
            history = history.only(~np.isin(problem.contexts.level(history.contexts), state.misleading))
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
            sources=history.sources[self.ok],
            contexts=problem.contexts,
            context=history.contexts[self.ok] if problem.contexts.count > 1 else None,
        )
        self.own: NDArray[np.bool_] = history.sources[self.ok] == 0
        self.shortlist = self.runs.u if self.runs.basis is None else self.runs.u[self.runs.basis]
        self.contexts, count = history.contexts, len(problem.outputs)
        self.responses = Responses(problem, unit, self.runs, (self.x, self.y, self.simulated), state, final)
        self.models = list(self.responses.models)
        self.failures = (
            None if self.ok.all() else self._fit_failures([*state.fits, *[None] * (count + 1)][count])
        )
        self.bias = self.failures.bias if self.failures and not problem.deterministic else None
        self._outputs = [0, *(one.output for one in problem.bounds)]
        self._signs = np.array([problem.sense, *(one.sign for one in problem.bounds)])
        self._limits = np.array(
            [0, *(self.responses.to_scale(one.output, one.limit) for one in problem.bounds)]
        )
        self.bounds, self.failing = slice(1, len(self._outputs)), slice(len(self._outputs), None)
        self.goal_count = len(self._outputs) + bool(self.failures)
        own = [self.model_of(j) for j in range(count)]
        if self.failures:
            self.models.append(self.failures.output)
            own.append(self.failures.output)
        self.state = replace(
            state,
            fits=[one.fit for one in own],
            size_fits=[one.size_fit for one in own] * any(one.size_fit for one in own),
            origin=state.origin or best.tolist(),
            focus=state.focus or best.tolist(),
        )

    def model_of(self, output: int) -> model.Output:
        """One that says nothing, if the output has none of its own."""
        place = self.responses.places.get(output)
        return _NO_MODEL if place is None else self.models[place]

    def marginal(self, u: Array) -> tuple[Array, Array]:
        """Means and standard deviations of the models' values, each (n, models)."""
        mean, sd = np.array([one.marginal(u) for one in self.models]).transpose(1, 2, 0)
        return mean, sd

    def goals_at(self, u: Array, f: Array) -> Array:
        """(..., n, goals), for values (..., n, models). A bound holds even if each model's value is off by
        its `bias` on the bad side."""
        if len(parts := self._parts(f)) > 1:
            return np.concatenate([self.goals_at(u[rows], f[..., rows, :]) for rows in parts], axis=-2)
        values = self.responses.values(u, f)[..., self._outputs]
        for sign in {*self._signs[1:]} if self.bias else ():
            assert self.bias is not None
            rows = 1 + np.flatnonzero(self._signs[1:] == sign)
            values[..., rows] = self.responses.values(u, f + sign * self.bias(f))[
                ..., np.take(self._outputs, rows)
            ]
        goals = self._signs * (values - self._limits)
        if not self.failures:
            return np.asarray(goals)
        return np.concatenate(
            [goals, f[..., -1:] - self.failures.output.to_model(self.failures.limit)], axis=-1
        )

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
        found = []
        for rows in self._parts(moved):
            means = self.responses.to_user(self.responses.values(u[rows], moved[:, rows]))
            errors = np.linalg.norm(means[1 : 1 + len(steps)] - means[1 + len(steps) :], axis=0) / 2
            found.append([means[0], errors])
        mean, error = np.concatenate(found, axis=1)
        return mean, error

    def _parts(self, f: Array) -> list[slice]:
        """Of the points, each with few enough values of all outputs to stay in the processor's cache."""
        size = max(_AT_ONCE // (prod(f.shape[:-2]) * len(self.problem.outputs)), 1)
        return [slice(first, first + size) for first in range(0, max(f.shape[-2], 1), size)]

    def _fit_failures(self, last: model.Fit | None) -> FailureModel:
        runs, seeds = self.runs, np.arange(len(self.ok))
        every = model.Runs(self.tried, seeds, runs.focus, runs.straight, spare=runs.spare, rank=runs.rank)
        worse = np.zeros(len(self.models))
        for bound in self.problem.bounds:
            if bound.output in self.responses.places:
                worse[self.responses.places[bound.output]] += bound.sign
        return FailureModel(every, self.ok, self.models, np.sign(worse), last, self._final)


def best_place(problem: Problem, history: History) -> Array:
    """That of the best run with a result, at the truest level that has one. With none, the start."""
    usable = history.ok & ~is_sentinel(problem, history.simulated)
    if not usable.any():
        return problem.start
    levels = problem.contexts.level(history.contexts)
    usable &= levels == levels[usable].min()
    return np.asarray(history.x[usable][best_row(problem, history.y[usable])])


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
