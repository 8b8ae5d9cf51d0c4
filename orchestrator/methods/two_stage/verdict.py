"""What can be said at some points: by the model, and then held against the runs beside them."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from orchestrator.methods.interface import Bound, Composite, Event, KnownPart
from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.coordinates import SAME_POINT
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.two_stage import constants
from orchestrator.model.statistics import Statistic


class PointEstimates:
    """Arrays have a row for each point of `x`. Chances are shares of the posterior's samples."""

    def __init__(self, surrogate: Surrogate, x: Array) -> None:
        self.problem = problem = surrogate.problem
        self.surrogate, self.x = surrogate, x
        self.u = u = surrogate.unit.to_unit(x)
        self._f, self._samples = surrogate.marginal(u)[0], surrogate.marginal_samples(u)
        self.goals, sd = surrogate.moments(u)
        self.cautious = self.goals + constants.CAUTION * sd  # each a little worse for being uncertain
        samples = self._samples if problem.bounds else self._samples[:1]
        holds = surrogate.goals_at(u, samples)[..., surrogate.bounds] <= 1e-12
        self.chances, self.joint = holds.mean(axis=0), holds.all(axis=2).mean(axis=0)
        self._gaps = cdist(u, surrogate.runs.u) + surrogate.runs.levels * u.shape[1]  # the truest are nearest
        self.disputed = (
            np.array([self._disputed(one) for one in problem.bounds], dtype=bool).reshape(-1, len(u)).T
        )
        self.untestable = [bound for bound in problem.bounds if self._at_edge(bound)]
        self.sure = ~self.disputed.any(axis=1) & (not self.untestable) & (self.joint >= problem.confidence)

    def failing(self, row: int) -> float:
        """The chance that a run fails."""
        failures = self.surrogate.failures
        return float(failures.chance(self._f[row])) if failures else 0.0

    def too_many_fail(self, row: int) -> bool:
        """Whether so many runs are missing, so near a bound, that the survivors cannot vouch for it."""
        surrogate, failures = self.surrogate, self.surrogate.failures
        if failures is None:
            return False
        scatter = np.array([[*(one.scatter for one in surrogate.models[:-1]), 0]])
        mean, noise = surrogate.linearised(self.u[[row]], self._f[[row]], scatter)
        near = (mean > -2 * np.linalg.norm(noise, axis=2))[0, surrogate.bounds]
        places = [surrogate.responses.places.get(bound.output) for bound in self.problem.bounds]
        follows = [place is None or failures.follows[place] for place in places]
        often = np.where(
            follows, failures.chance(self._f[row], at_worst=True) > 1 / 5, self.failing(row) > 1 / 4
        )
        return bool((near & often).any())

    def intervals(self, row: int) -> Array:
        """Each output's mean and its 95% interval, (3, outputs). None lies where no run could."""
        surrogate, u, samples = self.surrogate, self.u[[row]], self._samples[:, [row]]
        responses, bias = surrogate.responses, surrogate.bias(samples) if surrogate.bias else 0
        low = np.quantile(responses.values(u, samples - bias)[:, 0], 0.025, axis=0)
        high = np.quantile(responses.values(u, samples + bias)[:, 0], 0.975, axis=0)
        middle = responses.values(u, self._f[[row]])[0]
        found = responses.to_user(np.array([middle, np.minimum(low, middle), np.maximum(high, middle)]))
        for j, values in enumerate(found.T):
            y, kind, form = surrogate.y[:, j], surrogate.model_of(j).kind, self.problem.forms.get(j)
            if kind.scatter:  # two levels, neither of which is flat
                run, seen = int(self._gaps[row].argmin()), surrogate.simulated[:, j] if form else y
                level = kind.floor if kind.sides(seen)[run] < 0 else kind.ceiling
                values += seen[run] - level + kind.scatter * np.array([0, -1, 1])
            if isinstance(form, Event):
                values[1:] = np.where(self._unseen_ends(row, y, values[1:]), [0, 1], values[1:])
            if isinstance(form, Composite):
                values[:] = _either_way(*values)
            else:
                values[:] = np.clip(values, *((0, np.inf) if form == Statistic("std") else _natural_range(y)))
        return found

    def scenarios(self, row: int) -> dict[int, tuple[Array, int]]:
        """For the objective, the bounded outputs and their terms: as `Answer.scenarios` has them."""
        problem, surrogate, found = self.problem, self.surrogate, {}
        sides = {0: problem.sense} | {bound.output: bound.sign for bound in problem.bounds}
        for j, one in problem.forms.items():
            if isinstance(one, Statistic) and one.side:
                sides[j] = one.side
        for j, side in sides.items():
            if (means := surrogate.model_of(j).by_scenario(self.u[[row]])) is not None:
                form = problem.forms.get(j)
                if isinstance(form, KnownPart):
                    means = means + form.formula(self.x[[row]])
                if not isinstance(form, Event):
                    found[j] = means[0], int((side * means[0]).argmax())
        return found

    def _unseen_ends(self, row: int, y: Array, ends: Array) -> np.ndarray:
        """Whether the runs leave open that a chance is 0, and 1. A tail may simply end, so only a near run
        that went the other way rules that out."""
        near = y[np.argsort(self._gaps[row], kind="stable")[: max(10, len(y) // 8)]]
        return np.asarray((np.abs(ends - [0, 1]) < 1 / len(y)) | (near[:, None] == [0, 1]).all(axis=0))

    def _disputed(self, bound: Bound) -> np.ndarray:
        """Whether the nearest runs break the bound on average, and by more than the model can explain.

        The bounds share one rate of false alarms. Else, among many, chance would often dispute one.
        """
        y = self.surrogate.y[:, bound.output]
        if (residuals := self.surrogate.model_of(bound.output).loo_residuals()) is None:
            return np.zeros(len(self.u), dtype=bool)
        count = min(3, len(y))
        beside = self._gaps <= np.partition(self._gaps, count - 1, axis=1)[:, [count - 1]] + SAME_POINT
        broken = beside @ (bound.sign * (y - bound.limit)) > 0
        score = beside @ (bound.sign * residuals) / np.sqrt(beside.sum(axis=1))
        return np.asarray(broken & (ndtr(-score) < ndtr(-constants.DISAGREEMENT) / len(self.problem.bounds)))

    def _at_edge(self, bound: Bound) -> bool:
        """No number of runs shows that a noisy mean is at its floor, or at its ceiling."""
        if isinstance(self.problem.forms.get(bound.output), KnownPart):
            return False
        output = self.surrogate.model_of(bound.output)
        edge = output.kind.floor if bound.sign > 0 else output.kind.ceiling
        return bound.sign * (bound.limit - edge) <= 0 and output.scatter > 0.01


def _either_way(middle: float, low: float, high: float) -> Array:
    """Errors only add to a sum of squares. So its estimate may lie as far above the truth as the samples lie
    above the estimate: the lopsided part of the interval counts on both sides, short of changing the sign."""
    lopsided = (low + high) / 2 - middle
    ends = np.array([middle, min(low, low - 2 * lopsided), max(high, high - 2 * lopsided)])
    return np.asarray(np.clip(ends, 0 if low >= 0 else -np.inf, 0 if high <= 0 else np.inf))


def _natural_range(y: Array) -> tuple[float, float]:
    """Values of one sign stay of that sign, and shares stay shares."""
    low = 0.0 if y.min() >= 0 else -np.inf
    return low, 0.0 if y.max() <= 0 else 1.0 if low == 0 and y.max() <= 1 else np.inf
