"""Which constraints bind: the objective could improve if one were dropped.

The model's optimum is found with every constraint, and without each near one in turn. Those points, the runs
and points around them are then compared in samples of the posterior. So steps, catalogues and choices need
no slopes, and it does not matter how far inside a bound the answer keeps.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orchestrator.job.model import Job
from orchestrator.job.translation.rules import space_of
from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.coordinates import UnitCoordinates
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.optimum import SurrogateProblem
from orchestrator.methods.surrogate.paths import SamplePaths
from orchestrator.methods.surrogate.points import around, neighbours, scattered, switches
from orchestrator.views.plots.svg import thinned
from orchestrator.views.report.fitted import Fitted

_SAMPLES = 200
_SURE, _LIKELY = 0.95, 0.7  # shares of the samples
_TIE = 1e-4  # on the model's scale, where runs have about unit variance
_POINTS = 100  # of each kind
_RADII = (0.01, 0.1, 0.5)  # of the near and the far steps from the optimum; lengths are in the unit box
_REACH = 0.3  # of one solve
_TIGHT = 0.25  # share of the near points that break a constraint, if the optimum may lie on it
_MOST_SOLVED = 6  # constraints that are dropped one at a time

Binds = Literal["yes", "jointly", "no", "unsure"]
Mask = NDArray[np.bool_]


class Finding(NamedTuple):
    binds: Binds  # "jointly" if the objective improves only when others are dropped too
    beyond: Array | None = (
        None  # a point that breaks it and beats any feasible one; if unsure, that is likely to
    )
    multiplier: float = 0.0  # the objective's gain for each unit that a bound is relaxed, ignoring steps


def findings_of(job: Job, fitted: Fitted) -> dict[str, Finding]:
    """By label, for the bounds on outputs and the inequalities on inputs."""
    model = _Model(job, fitted)
    if not model.labels:
        return {}
    nearby, each = model.nearby(), np.eye(len(model.labels), dtype=bool)
    crossed = model.broken(nearby, model.surrogate.moments(model.unit.to_unit(nearby))[0]).mean(axis=0)
    near = np.argsort(-crossed, kind="stable")[: np.count_nonzero(crossed)]
    ways = [
        model.way_beyond(dropped) for dropped in (*each[near[:_MOST_SOLVED]], np.ones(len(each), dtype=bool))
    ]
    local = np.unique(np.vstack([model.runs, nearby, *ways]), axis=0)
    x = np.vstack([local, model.far()])
    low, high = fitted.explored  # a point outside is a rival to the optimum only if it looks as good
    means = model.surrogate.moments(np.vstack([model.optimum.u, model.unit.to_unit(local)]))[0]
    as_good = (means[1:, 0] <= means[0, 0] + _TIE) & ~model.broken(local, means[1:]).any(axis=1)
    rivals = np.flatnonzero(((low <= local) & (local <= high)).all(axis=1) | as_good)

    goals = model.samples(x)
    broken = model.broken(x, goals)
    allowed = (goals[..., model.surrogate.failing] <= 0).all(axis=2)
    best = np.where(allowed & ~broken.any(axis=2), goals[..., 0], np.inf)[:, rivals].min(axis=1)
    better = allowed & (goals[..., 0] < best[:, None] - _TIE)
    count, distances = broken.sum(axis=2), np.linalg.norm(model.unit.to_unit(x) - model.optimum.u, axis=1)

    def judged(gains: Mask) -> tuple[Binds, int | None]:
        """From where each sample gains; with the nearest point that surely does, or is likely to."""
        chances = gains.mean(axis=0)
        for level in (_SURE, _LIKELY):
            if (chances >= level).any():
                return "yes" if level == _SURE else "unsure", int(
                    np.where(chances >= level, distances, np.inf).argmin()
                )
        return "no" if (~gains.any(axis=1)).mean() >= _SURE else "unsure", None

    verdicts = [judged(better & broken[..., j] & (count == 1)) for j in range(len(each))]
    slack = np.array([binds == "no" for binds, _ in verdicts])
    jointly = better & (count > 1) & ~broken[..., ~slack].any(axis=2)
    together, point = judged(jointly)
    if together != "no":
        shares = broken[:, jointly.mean(axis=0).argmax() if point is None else point].mean(axis=0)
        for j in np.flatnonzero(slack & (shares > (0.5 if together == "yes" else 1 - _SURE))).tolist():
            verdicts[j] = ("jointly", point) if together == "yes" else ("unsure", None)
    findings = {}
    for j, (binds, point) in enumerate(verdicts):
        binds = "unsure" if binds == "no" and j in near[_MOST_SOLVED:] and crossed[j] > _TIGHT else binds
        beyond = None if point is None else x[point]
        findings[model.labels[j]] = Finding(binds, beyond, model.multiplier(j) if binds == "yes" else 0.0)
    return findings


class _Relaxed(SurrogateProblem):
    """Without the `dropped` bounds, and `margin` standard deviations inside the rest."""

    def __init__(
        self, surrogate: Surrogate, unit: UnitCoordinates, dropped: Mask, margin: float = 0.0
    ) -> None:
        super().__init__(surrogate, np.append(0, np.full(surrogate.goal_count - 1, margin)))
        self.unit, self._dropped = unit, 1 + np.flatnonzero(dropped)

    def values(self, u: Array) -> Array:
        values = super().values(u)
        values[:, self._dropped] = -1
        return values


class _Model:
    """The default method's model and solver, for a job. Points are in the user's units.

    The constraints are the job's bounds, and then its inequalities on inputs.
    """

    def __init__(self, job: Job, fitted: Fitted) -> None:
        self._job, self._problem, self._rng = job, fitted.problem, np.random.default_rng(0)
        self._rules = [rule for rule in job.rules if rule.label in fitted.problem.space.labels]
        self._alone = [space_of(job, [rule]) for rule in self._rules]
        self._bounds = len(job.bounds)
        self.labels = [one.label for one in job.bounds] + [one.label for one in self._rules]
        self.surrogate, self.unit, self._origin = (
            fitted.surrogate,
            fitted.surrogate.unit,
            np.array(fitted.surrogate.state.origin),
        )
        self._free = self._unit_without(np.ones(len(self.labels), dtype=bool))
        self.runs = np.array([*thinned(list(np.unique(self.surrogate.x, axis=0)), _POINTS), fitted.answer])
        whole = _Relaxed(self.surrogate, self.unit, np.zeros(0, dtype=bool))
        self.optimum = whole.solve(whole.best(self.unit.to_unit(self.runs)), _REACH, self._rng)

    def nearby(self) -> Array:
        """The optimum and points around it, whatever rules they break."""
        free, u = self._free, self.optimum.u
        steps = around(free, u, np.geomspace(*_RADII[:2], _POINTS), self._rng)
        others = np.vstack([steps, neighbours(free, u, self._rng, _POINTS)[1:], switches(free, u)])
        return np.vstack([self.unit.point(u), _admitted(free, others)])

    def far(self) -> Array:
        """Points further out. They can cast doubt on a slack constraint, but not lower the optimum."""
        steps = around(self._free, self.optimum.u, np.geomspace(*_RADII[1:], _POINTS), self._rng)
        return _admitted(self._free, np.vstack([steps, scattered(self._free, _POINTS, self._rng)]))

    def way_beyond(self, dropped: Mask) -> Array:
        """From the optimum to that without the `dropped`; and to one that surely meets the other bounds."""
        unit, start, bounds = self._unit_without(dropped), self.optimum.u, dropped[: self._bounds]
        held = self.optimum.multipliers[self.surrogate.bounds][~bounds].any()
        ends = [
            _Relaxed(self.surrogate, unit, bounds, margin).solve(start, _REACH, self._rng).u
            for margin in ([0, 3] if held else [0])
        ]
        between = np.vstack([np.linspace(start, end, 6)[1:-1] for end in ends])
        return np.vstack([*map(unit.point, ends), _admitted(unit, between)])

    def samples(self, x: Array) -> Array:
        """(samples, points, goals): the objective to be minimised, and then what must be <= 0."""
        u = self.unit.to_unit(x)
        return self.surrogate.goals_at(u, SamplePaths(self.surrogate, _SAMPLES, self._rng).at(u))

    def broken(self, x: Array, goals: Array) -> Mask:
        """(..., points, constraints), for `goals` of shape (..., points, goals)."""
        rules = [np.broadcast_to(~space.holds(x), goals.shape[:-1])[..., None] for space in self._alone]
        return np.concatenate([goals[..., self.surrogate.bounds] > _TIE, *rules], axis=-1)

    def multiplier(self, constraint: int) -> float:
        """In the user's units. The solver has none for a rule."""
        if constraint >= self._bounds or not self.optimum.met:
            return 0.0
        u, outputs = self.optimum.u[None], (0, self._problem.bounds[constraint].output)
        responses = self.surrogate.responses
        values = responses.values(u, self.surrogate.marginal(u)[0]) + np.array([[-_TIE], [_TIE]])
        rises = np.ptp(responses.to_user(values), axis=0)[list(outputs)]
        return float(self.optimum.multipliers[1 + constraint] * rises[0] / rises[1]) if rises[1] else 0.0

    def _unit_without(self, dropped: Mask) -> UnitCoordinates:
        gone = [rule.label for rule, out in zip(self._rules, dropped[self._bounds :], strict=True) if out]
        if not gone:
            return self.unit
        space = space_of(self._job, [rule for rule in self._job.rules if rule.label not in gone])
        return UnitCoordinates(
            replace(self._problem, space=replace(space, fallback=self._problem.start)), self._origin
        )


def _admitted(unit: UnitCoordinates, u: Array) -> Array:
    return unit.space.admit(unit.from_unit(u))
