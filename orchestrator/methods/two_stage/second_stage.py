"""Stage two: one round of runs, chosen from the model."""

import numpy as np
from numpy.random import Generator

from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.coordinates import SAME_POINT
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.optimum import Optimum
from orchestrator.methods.surrogate.points import around, neighbours
from orchestrator.methods.two_stage import constants
from orchestrator.methods.two_stage.batch import choose
from orchestrator.methods.two_stage.centre import with_margins
from orchestrator.methods.two_stage.plan import RoundPlan
from orchestrator.methods.two_stage.sampled_optima import SampledOptima, far_optima, near_optima, shares
from orchestrator.methods.two_stage.state import SearchState
from orchestrator.model import replicate_spreads

_QUIET_RUNS = 4  # of the worst point, before a simulator is believed to have no noise


class SecondStage:
    """`progress` is the share of the budget that is spent. The radius and regret in `state` are updated."""

    def __init__(
        self, surrogate: Surrogate, centre: Optimum, state: SearchState, progress: float, rng: Generator
    ) -> None:
        self._surrogate, self._centre, self._state = surrogate, centre, state
        self._problem, self._unit, self._progress, self._rng = (
            surrogate.problem,
            surrogate.unit,
            progress,
            rng,
        )

    def propose(self, plan: RoundPlan, size: int, starts_round: bool) -> list[str]:
        """Add up to `size` runs to `plan`, and say why. A step that `starts_round` has its set runs too."""
        centre, said = self._centre, self._check(plan) if starts_round else []
        if not (size := size - len(plan.trials)):
            return said
        near, far = self._near_optima(), self._far_optima(plan)
        forced = self._forced(size, len(plan.taken)) if starts_round else []
        candidates = np.vstack([*(forced or [centre.u]), self._candidates(near.u[1:] - centre.u, size)])
        points, made = np.vstack([candidates, far.u]), []
        for row, seed in choose(
            self._surrogate, near, far, candidates, len(forced), plan, size, self._progress
        ):
            plan.add(points[row], seed)
            made.append(row < len(candidates))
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
        taken = np.delete(plan.taken, np.flatnonzero(~surrogate.trusted & (not runs.exact)), axis=0)
        if unit.hinted and np.abs(taken - unit.start).max(axis=1).min() > SAME_POINT:
            plan.add_exactly(problem.start, plan.fresh_seed())
            return [f"Run the start, {unit.space.describe(problem.start)}."]
        if runs.exact or self._progress < 0.4:
            return []
        spreads = np.array([replicate_spreads(runs, y) for y in surrogate.simulated.T])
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

    def _near_optima(self) -> SampledOptima:
        """With the centre first, whose regret is its back-off from the bounds. Their spread sets the radius.

        The levels of the goals at the centre matter only once it has stopped moving, and that of the
        objective only for the answer's interval.
        """
        surrogate, state, u, progress = self._surrogate, self._state, self._centre.u, self._progress
        near = near_optima(surrogate, self._centre, state.radius, self._rng)
        least = max(constants.RADIUS[0] / (50 if self._problem.deterministic else 1), state.radius / 3)
        spread = np.sqrt(((near.u - u) ** 2).sum(axis=1).mean() / max(np.sum(~self._unit.flags), 1))
        state.radius = float(np.clip(1.5 * spread, least, constants.RADIUS[1]))
        mean, errors = (part[0] for part in surrogate.linearised(u[None], *surrogate.marginal(u[None])))
        back_off = self._centre.multipliers * np.linalg.norm(errors, axis=1)
        regret = near.regrets.sum() + back_off[1:].sum()
        gap = np.ptp(
            surrogate.responses[0].to_user(self._problem.sense * mean[0] + np.array([-0.5, 0.5]) * regret)
        )
        state.regret = float(gap) if self._centre.met and np.isfinite(gap) else None
        back_off[0] *= progress / 4
        return SampledOptima(
            np.vstack([u, near.u]),
            np.vstack([progress * back_off @ shares(errors**2), near.regrets]),
        )

    def _far_optima(self, plan: RoundPlan) -> SampledOptima:
        """A far run displaces the budget's last near run. The near regret falls as 1 / runs, so that run is
        worth progress^2 of the next one. What a far run finds counts as far as runs are left to use it."""
        far = far_optima(self._surrogate, self._centre, self._state.radius, plan.taken, self._rng)
        weight = constants.EXPLORATION * (1 - self._progress) / max(self._progress, 0.1) ** 2
        rows = self._unlikely_to_fail(far.u)
        return SampledOptima(far.u[rows], far.regrets[rows] * (weight if self._centre.met else 1))

    def _forced(self, size: int, runs: int) -> list[Array]:
        """The centre, and points beside it that are run whatever they teach."""
        surrogate, centre, progress = self._surrogate, self._centre, self._progress
        forced = [centre.u]
        if self._problem.deterministic and self._problem.bounds:  # only a feasible run can be the answer
            forced.append(with_margins(surrogate, progress, 3).solve(centre.u, constants.REACH, self._rng).u)
            forced = forced[::-1] if size == 1 and runs % 2 else forced
        if surrogate.failures and centre.multipliers[-1] > 0 and (~surrogate.ok).sum() <= 4 + runs / 10:
            # So few failures may have come by chance, and the wall that holds the centre may not be one.
            bold = with_margins(surrogate, progress, progress)
            bold.margins[surrogate.failing] = -3
            forced.append(bold.solve(centre.u, constants.REACH, self._rng).u)
        return forced

    def _candidates(self, steps: Array, size: int) -> Array:
        """The near optima, their mirror images, and random points at several distances."""
        unit, u, scales = self._unit, self._centre.u, (0.5, 1.0, 2.0)
        scaled = np.resize(scales, len(steps))[:, None] * steps
        count = min(2 * constants.SAMPLES + size, constants.POOL)
        random = around(unit, u, self._state.radius * np.resize(scales, count), self._rng)
        near = np.vstack([u + steps, u + scaled, u - scaled, random])
        short = np.clip(near, u - constants.TO_SIDE * u, u + constants.TO_SIDE * (1 - u))
        near = unit.admit(np.where(unit.discrete, near, short))
        points = np.unique(np.vstack([near, neighbours(unit, u, self._rng, most=count)[1:]]), axis=0)
        return np.asarray(points[self._unlikely_to_fail(points)])

    def _unlikely_to_fail(self, u: Array) -> np.ndarray:
        if not (self._surrogate.failures and len(u)):
            return np.ones(len(u), dtype=bool)
        mean, sd = (part[:, -1] for part in self._surrogate.moments(u))
        return np.asarray(mean + np.interp(self._progress, (0, 1), constants.FAILURE_MARGINS) * sd <= 0)
