"""What can be claimed at some points: by the model, and then held against the runs beside them."""

import numpy as np
from scipy.spatial.distance import cdist

from orchestrator.methods.interface import Bound, Event, Problem
from orchestrator.methods.space import Array
from orchestrator.methods.two_stage import tuning
from orchestrator.methods.two_stage.frame import SAME_POINT
from orchestrator.methods.two_stage.surface import Surface


class Claims:
    """Arrays have a row for each point of `x`."""

    def __init__(self, problem: Problem, surface: Surface, x: Array) -> None:
        self.problem, self.surface, self.x = problem, surface, x
        self.u = u = surface.frame.to_unit(x)
        self.f, spread = surface.marginal(u)
        self.goals, self.sd = surface.as_goals(self.f), spread[:, surface.columns]
        self._hidden = surface.hidden(self.f)
        self._outlooks = [surface.outlook(j, u) for j in range(len(problem.outputs))]
        self._gaps = cdist(u, surface.runs.u)
        count = range(1, 1 + len(problem.bounds))
        self.chances = np.array([self._chance(goal) for goal in count]).reshape(-1, len(u)).T
        self.joint = self.chances.prod(axis=1)
        self.disputed = np.array([self._disputed(goal) for goal in count], dtype=bool).reshape(-1, len(u)).T
        self.untestable = [bound for bound in problem.bounds if self._at_edge(bound)]

    @property
    def sure(self) -> np.ndarray:
        agreed = ~self.disputed.any(axis=1) & (not self.untestable)
        return np.asarray(agreed & (self.joint >= self.problem.confidence))

    @property
    def cautious(self) -> Array:
        """The goals, each a little worse for being uncertain."""
        return self.goals + tuning.CAUTION * self.sd

    def failing(self, row: int) -> float:
        """The chance that a run fails."""
        failures = self.surface.failures
        return 0.0 if failures is None else float(failures.output.to_user(self.f[row, -1]))

    def too_many_fail(self, row: int) -> bool:
        """Whether so many runs are missing, so near a bound, that the survivors cannot vouch for it."""
        surface, columns = self.surface, self.surface.columns[self.surface.bounds]
        if surface.failures is None:
            return False
        near = self.goals[row, surface.bounds] > [-2 * surface.outputs[j].scatter for j in columns]
        follows, at_worst = surface.failures.follows[columns], surface.failures.at_worst(self.f[row, -1])
        return bool((near & np.where(follows, at_worst > 1 / 5, self.failing(row) > 1 / 4)).any())

    def estimates(self, row: int) -> Array:
        """Each output's mean and its 95% interval, (3, outputs). None lies where no run could."""
        found = []
        for j, outlook in enumerate(self._outlooks):
            output, y, hidden = self.surface.outputs[j], self.surface.y[:, j], self._hidden[row, j]
            ends = outlook.quantile(0.025)[row] - hidden, outlook.quantile(0.975)[row] + hidden
            if j == 0:  # a surface that pools all runs misses the depth of a sharp optimum, and cannot know
                least = 2 * output.scatter / np.sqrt(tuning.AT_OPTIMUM * len(y))
                ends = min(ends[0], self.f[row, 0] - least), max(ends[1], self.f[row, 0] + least)
            values = output.to_user(np.array([np.clip(self.f[row, j], *ends), *ends]))
            if output.kind.scatter:  # two levels, neither of which is flat
                level = y[self._gaps[row].argmin()] - self._level_of(j, int(self._gaps[row].argmin()))
                values += level + output.kind.scatter * np.array([0, -1, 1])
            if isinstance(self.problem.forms.get(j), Event):
                values[1:] = np.where(self._unseen_ends(row, y, values[1:]), [0, 1], values[1:])
            found.append(np.clip(values, *_natural_range(y)))
        return np.array(found).T

    def _unseen_ends(self, row: int, y: Array, ends: Array) -> np.ndarray:
        """Whether the runs leave open that a chance is 0, and 1. A tail may simply end, so only a near run
        that went the other way rules that out."""
        near = y[np.argsort(self._gaps[row], kind="stable")[: max(10, len(y) // 8)]]
        return np.asarray((np.abs(ends - [0, 1]) < 1 / len(y)) | (near[:, None] == [0, 1]).all(axis=0))

    def _level_of(self, j: int, run: int) -> float:
        kind = self.surface.outputs[j].kind
        return kind.floor if kind.sides(self.surface.y[:, j])[run] < 0 else kind.ceiling

    def _chance(self, goal: int) -> Array:
        j, sign = self.surface.columns[goal], self.surface.signs[goal]
        below = self._outlooks[j].chance_below(
            self.surface.limits[goal] - sign * self._hidden[:, j] + sign * 1e-12
        )
        return np.asarray(below if sign > 0 else 1 - below)

    def _disputed(self, goal: int) -> np.ndarray:
        """Whether the nearest runs break the bound on average, and by more than the model can explain."""
        surface, bound = self.surface, self.problem.bounds[goal - 1]
        output, y = surface.outputs[bound.output], surface.y[:, bound.output]
        if (surprises := output.surprises()) is None:
            return np.zeros(len(self.u), dtype=bool)
        count = min(3, len(y))
        beside = self._gaps <= np.partition(self._gaps, count - 1, axis=1)[:, [count - 1]] + SAME_POINT
        broken = beside @ (bound.sign * (y - bound.limit)) > 0
        surprise = beside @ (bound.sign * surprises) / np.sqrt(beside.sum(axis=1))
        return np.asarray(broken & (surprise > tuning.DISAGREEMENT))

    def _at_edge(self, bound: Bound) -> bool:
        """No number of runs shows that a noisy mean is at its floor, or at its ceiling."""
        output = self.surface.outputs[bound.output]
        edge = output.kind.floor if bound.sign > 0 else output.kind.ceiling
        return bound.sign * (bound.limit - edge) <= 0 and output.scatter > 0.01


def _natural_range(y: Array) -> tuple[float, float]:
    """Values of one sign stay of that sign, and shares stay shares."""
    low = 0.0 if y.min() >= 0 else -np.inf
    return low, 0.0 if y.max() <= 0 else 1.0 if low == 0 and y.max() <= 1 else np.inf
