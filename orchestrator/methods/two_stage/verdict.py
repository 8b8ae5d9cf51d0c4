"""What can be said at some points: by the model, and then held against the runs beside them."""

import numpy as np
from scipy.spatial.distance import cdist

from orchestrator.methods.interface import Bound, Event, KnownPart
from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.coordinates import SAME_POINT
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.two_stage import constants


class PointEstimates:
    """Arrays have a row for each point of `x`. Chances are shares of the posterior's samples."""

    def __init__(self, surrogate: Surrogate, x: Array) -> None:
        self.problem = problem = surrogate.problem
        self.surrogate, self.x = surrogate, x
        self.u = u = surrogate.unit.to_unit(x)
        self._f, self._samples = surrogate.marginal(u)[0], surrogate.marginal_samples(u)
        self.goals, sd = surrogate.moments(u)
        self.cautious = self.goals + constants.CAUTION * sd  # each a little worse for being uncertain
        holds = surrogate.goals_at(u, self._samples)[..., surrogate.bounds] <= 1e-12
        self.chances, self.joint = holds.mean(axis=0), holds.all(axis=2).mean(axis=0)
        self._gaps = cdist(u, surrogate.runs.u)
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
        follows = failures.follows[[bound.output for bound in self.problem.bounds]]
        often = np.where(
            follows, failures.chance(self._f[row], at_worst=True) > 1 / 5, self.failing(row) > 1 / 4
        )
        return bool((near & often).any())

    def intervals(self, row: int) -> Array:
        """Each output's mean and its 95% interval, (3, outputs). None lies where no run could."""
        surrogate, u, samples = self.surrogate, self.u[[row]], self._samples[:, [row]]
        bias, found = surrogate.bias(samples) if surrogate.bias else 0, []
        for j, response in enumerate(surrogate.responses):
            y, kind, form = surrogate.y[:, j], surrogate.models[j].kind, self.problem.forms.get(j)
            low = np.quantile(response.value(u, samples - bias), 0.025)
            high = np.quantile(response.value(u, samples + bias), 0.975)
            values = response.to_user(
                np.array([np.clip(response.value(u, self._f[[row]])[0], low, high), low, high])
            )
            if kind.scatter:  # two levels, neither of which is flat
                run, seen = int(self._gaps[row].argmin()), surrogate.simulated[:, j] if form else y
                level = kind.floor if kind.sides(seen)[run] < 0 else kind.ceiling
                values += seen[run] - level + kind.scatter * np.array([0, -1, 1])
            if isinstance(form, Event):
                values[1:] = np.where(self._unseen_ends(row, y, values[1:]), [0, 1], values[1:])
            found.append(np.clip(values, *_natural_range(y)))
        return np.array(found).T

    def _unseen_ends(self, row: int, y: Array, ends: Array) -> np.ndarray:
        """Whether the runs leave open that a chance is 0, and 1. A tail may simply end, so only a near run
        that went the other way rules that out."""
        near = y[np.argsort(self._gaps[row], kind="stable")[: max(10, len(y) // 8)]]
        return np.asarray((np.abs(ends - [0, 1]) < 1 / len(y)) | (near[:, None] == [0, 1]).all(axis=0))

    def _disputed(self, bound: Bound) -> np.ndarray:
        """Whether the nearest runs break the bound on average, and by more than the model can explain."""
        y = self.surrogate.y[:, bound.output]
        if (residuals := self.surrogate.models[bound.output].loo_residuals()) is None:
            return np.zeros(len(self.u), dtype=bool)
        count = min(3, len(y))
        beside = self._gaps <= np.partition(self._gaps, count - 1, axis=1)[:, [count - 1]] + SAME_POINT
        broken = beside @ (bound.sign * (y - bound.limit)) > 0
        score = beside @ (bound.sign * residuals) / np.sqrt(beside.sum(axis=1))
        return np.asarray(broken & (score > constants.DISAGREEMENT))

    def _at_edge(self, bound: Bound) -> bool:
        """No number of runs shows that a noisy mean is at its floor, or at its ceiling."""
        if isinstance(self.problem.forms.get(bound.output), KnownPart):
            return False
        output = self.surrogate.models[bound.output]
        edge = output.kind.floor if bound.sign > 0 else output.kind.ceiling
        return bound.sign * (bound.limit - edge) <= 0 and output.scatter > 0.01


def _natural_range(y: Array) -> tuple[float, float]:
    """Values of one sign stay of that sign, and shares stay shares."""
    low = 0.0 if y.min() >= 0 else -np.inf
    return low, 0.0 if y.max() <= 0 else 1.0 if low == 0 and y.max() <= 1 else np.inf
