"""Stage two: one round of runs, chosen from the model."""

import numpy as np
from numpy.random import Generator

from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.coordinates import SAME_POINT
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.optimum import Optimum, margins_for
from orchestrator.methods.surrogate.points import around, neighbours
from orchestrator.methods.two_stage import constants
from orchestrator.methods.two_stage.batch import choose
from orchestrator.methods.two_stage.centre import with_margins
from orchestrator.methods.two_stage.pairing import paired
from orchestrator.methods.two_stage.plan import RoundPlan
from orchestrator.methods.two_stage.sampled_optima import RestOfSearch, SampledOptima, sampled_optima, shares
from orchestrator.methods.two_stage.state import SearchState
from orchestrator.model import replicate_spreads

_QUIET_RUNS = 4  # of the worst point, before a simulator is believed to have no noise


def level_weights(margins: Array, progress: float) -> Array:
    """What the cost of one standard error of each goal at the centre counts for, beside a near regret.

    A run now matters by what it changes at the end. By then a near regret has fallen as 1 / runs, and a
    bound's back-off only as its square root, so that a share of the variance also takes just half as much
    off it. The objective's level matters only for the answer's interval.
    """
    return np.append(progress**2 / 20, np.maximum(margins[1:], 1) / 2 / np.sqrt(progress))


class SecondStage:
    """`progress` is the share of the budget that is spent. The radius and regret in `state` are updated."""

    def __init__(
        self, surrogate: Surrogate, centre: Optimum, state: SearchState, progress: float, rng: Generator
    ) -> None:
        self._surrogate, self._centre, self._state = surrogate, centre, state
        self._problem, self._unit = surrogate.problem, surrogate.unit
        self._progress, self._rng = progress, rng

    def propose(self, plan: RoundPlan, size: int, starts_round: bool) -> list[str]:
        """Add up to `size` runs to `plan`, and say why. A step that `starts_round` has its set runs too."""
        centre, said = self._centre, self._check(plan) if starts_round else []
        if not (room := int(plan.room(size))):
            return said
        surrogate, problem = self._surrogate, self._problem
        margins = margins_for(surrogate, centre.u, 1 - problem.confidence) * (not problem.exact)
        rest = RestOfSearch(margins, round((1 - self._progress) * problem.budget))
        optima = sampled_optima(surrogate, centre, self._state.radius, self._rng, rest)
        steps, safe = optima.u[~optima.far] - centre.u, self._unlikely_to_fail(optima.u)
        mean, errors = surrogate.linearised(centre.u[None], *surrogate.marginal(centre.u[None]))
        costs = centre.multipliers * np.linalg.norm(errors[0], axis=1)  # of one standard error of each goal
        self._state.radius = self._radius(steps)
        self._state.regret = self._worth(optima.regrets[~optima.far].sum() + costs[1:].sum(), mean[0, 0])
        targets, regrets = self._targets(optima, safe, margins, costs[:, None] * shares(errors[0] ** 2))
        forced = self._forced(room, len(plan.taken)) if starts_round else []
        near = np.vstack([*(forced or [centre.u]), self._candidates(steps, room)])
        points = np.vstack([near, np.unique(optima.u[optima.far & safe], axis=0)])
        pairs = paired(surrogate, centre.u, len(points), len(forced), self._rng)
        rows = choose(surrogate, targets, regrets, points, pairs, len(forced), plan, size, self._progress)
        made = [row < len(near) for row in rows]
        where, local = self._unit.space.describe(self._unit.from_unit(centre.u)), sum(made)
        if centre.met:
            said.append(f"The model's optimum is {where}: make the runs that best test it ({local}).")
        else:
            said.append(f"No point is clearly feasible yet: make runs around the nearest, {where} ({local}).")
        return said + [f"Try other places that may hold the optimum ({len(made) - local})."] * (not all(made))

    def _check(self, plan: RoundPlan) -> list[str]:
        """Add at most one run that tests what the model takes for granted.

        A start that the user gave is run, unless a trusted earlier run was there. Only a replicate tells
        noise from bumps. If it shows none, the noise may be a rare event, which is likeliest to show at the
        worst run. Two runs at an output's floor say nothing of that.
        """
        problem, surrogate, unit, runs = self._problem, self._surrogate, self._unit, self._surrogate.runs
        taken = np.vstack([surrogate.tried[surrogate.trusted | runs.exact], plan.coming])
        if unit.hinted and np.abs(taken - unit.start).max(axis=1).min() > SAME_POINT:
            plan.add_exactly(problem.start, plan.fresh_seed())
            return [f"Run the start, {unit.space.describe(problem.start)}."]
        if runs.exact or self._progress < 0.4 or runs.context is not None:
            return []
        spreads = np.array(
            [replicate_spreads(runs, surrogate.simulated[:, j]) for j in surrogate.responses.places]
        )
        if not spreads.size:
            nearest = np.linalg.norm(runs.u - self._centre.u, axis=1).argmin()
            plan.add_exactly(surrogate.x[nearest], plan.fresh_seed())
            return ["Repeat a run with another seed, to see the noise."]
        worst = surrogate.x[problem.objective(surrogate.y).argmax()]
        floors = any(one.needs_fresh_seeds and not one.kind.two_levels for one in surrogate.models)
        if not (spreads.any() or floors) and (surrogate.x == worst).all(axis=1).sum() < _QUIET_RUNS:
            plan.add_exactly(worst, plan.fresh_seed())
            return ["No noise has shown yet: repeat the worst run with another seed."]
        return []

    def _radius(self, steps: Array) -> float:
        """It follows the spread of the near optima."""
        last, inputs = self._state.radius, max(np.sum(~self._unit.flags), 1)
        spread = np.sqrt((steps**2).sum(axis=1).mean() / inputs) if len(steps) else last
        least = max(constants.RADIUS[0] / (50 if self._problem.deterministic else 1), last / 3)
        return float(np.clip(1.5 * spread, least, constants.RADIUS[1]))

    def _worth(self, regret: float, objective: float) -> float | None:
        """A regret at the centre in the user's units, if the centre is feasible."""
        ends = self._problem.sense * objective + np.array([-0.5, 0.5]) * regret
        ends = self._surrogate.responses.one_to_user(0, ends)
        return float(np.ptp(ends)) if self._centre.met and np.isfinite(ends).all() else None

    def _targets(
        self, optima: SampledOptima, safe: np.ndarray, margins: Array, costs: Array
    ) -> tuple[Array, Array]:
        """The centre and the sampled optima, each with its regret. `costs` are (goals, models).

        A near optimum's has the weight 1. What a far run finds counts as far as runs are left to use it.
        """
        centre, progress = self._centre, max(self._progress, 0.1)
        far = constants.EXPLORATION * (1 - progress) / progress**2 if centre.met else 1
        regrets = optima.regrets * np.where(optima.far, far * safe, 1)[:, None]
        levels, kept = level_weights(margins, progress) @ costs, regrets.any(axis=1)
        return np.vstack([centre.u, optima.u[kept]]), np.vstack([levels, regrets[kept]])

    def _forced(self, size: int, runs: int) -> list[Array]:
        """The centre, and points beside it that are run whatever they teach."""
        surrogate, centre, progress = self._surrogate, self._centre, self._progress
        forced = [centre.u]
        if self._problem.exact and self._problem.bounds:  # only a feasible run can be the answer
            forced.append(with_margins(surrogate, progress, 3).solve(centre.u, constants.REACH, self._rng).u)
            forced = forced[::-1] if size == 1 and runs % 2 else forced
        if surrogate.failures and centre.multipliers[-1] > 0 and (~surrogate.ok).sum() <= 4 + runs / 10:
            # So few failures may have come by chance, and the wall that holds the centre may not be one.
            bold = with_margins(surrogate, progress, progress)
            bold.margins[surrogate.failing] = -3
            forced.append(bold.solve(centre.u, constants.REACH, self._rng).u)
        return forced

    def _candidates(self, steps: Array, size: int) -> Array:
        """The near optima, and random points at several distances."""
        unit, u, radius = self._unit, self._centre.u, self._state.radius
        count = min(constants.PATHS + size, constants.POOL)
        radii = np.geomspace(radius / 2, max(2 * radius, constants.RADIUS[1]), count)
        near = np.vstack([u + steps, around(unit, u, radii, self._rng)])
        short = np.clip(near, u - constants.TO_SIDE * u, u + constants.TO_SIDE * (1 - u))
        near = unit.admit(np.where(unit.discrete, near, short))
        points = np.unique(np.vstack([near, neighbours(unit, u, self._rng, most=count)[1:]]), axis=0)
        return np.asarray(points[self._unlikely_to_fail(points)])

    def _unlikely_to_fail(self, u: Array) -> np.ndarray:
        if not (self._surrogate.failures and len(u)):
            return np.ones(len(u), dtype=bool)
        mean, sd = (part[:, -1] for part in self._surrogate.moments(u))
        return np.asarray(mean + np.interp(self._progress, (0, 1), constants.FAILURE_MARGINS) * sd <= 0)
