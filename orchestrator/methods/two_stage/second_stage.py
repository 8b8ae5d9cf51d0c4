"""Stage two: one round of runs, chosen from the model."""

import numpy as np
from numpy.random import Generator

from orchestrator.methods.interface import History, Problem
from orchestrator.methods.space import Array
from orchestrator.methods.two_stage import tuning
from orchestrator.methods.two_stage.batch import choose, earlier_seed, seeds_owed
from orchestrator.methods.two_stage.centre import find_centre, programme
from orchestrator.methods.two_stage.checks import check
from orchestrator.methods.two_stage.frame import Frame
from orchestrator.methods.two_stage.plan import Plan
from orchestrator.methods.two_stage.pools import around, neighbours
from orchestrator.methods.two_stage.rivals import Rivals, far_rivals, local_rivals
from orchestrator.methods.two_stage.scouts import scouts
from orchestrator.methods.two_stage.state import Memory
from orchestrator.methods.two_stage.surface import Surface


class SecondStage:
    """The model of all runs so far, and its optimum: the centre. It keeps `memory` up to date."""

    def __init__(
        self, problem: Problem, history: History, frame: Frame, memory: Memory, rng: Generator, final: bool
    ) -> None:
        self._problem, self._frame, self._memory, self._rng = problem, frame, memory, rng
        self._spent, self._progress = history.committed, min(history.committed / max(problem.budget, 1), 1.0)
        self.surface = Surface(problem, history, frame, memory, final)
        self.centre = find_centre(problem, self.surface, memory, self._progress, rng)
        memory.fits = [output.fit for output in self.surface.outputs]
        memory.focus = frame.from_unit(self.surface.runs.focus).tolist()
        memory.centre = frame.from_unit(self.centre.u).tolist()

    def propose(self, plan: Plan, size: int, leads: bool) -> list[str]:
        """Add up to `size` runs to `plan`, and say why. Only a step that `leads` has a round's set runs."""
        surface, centre = self.surface, self.centre
        said = check(self._problem, surface, centre.u, self._progress, plan) if leads else []
        checks = len(plan.trials)
        if checks == size:
            return said
        near = self._local_rivals()
        back_off = centre.prices * surface.goals(centre.u[None])[1][0]
        regret = float(near.stakes.sum() + back_off[1:].sum())
        self._memory.doubt = self._in_the_objective(regret) if centre.met else None
        far = self._scouts(plan, size - checks, regret)
        self._test_centre(plan, size - checks - len(far), near, back_off, leads)
        where, local = self._frame.space.describe(self._frame.from_unit(centre.u)), len(plan.trials) - checks
        if centre.met:
            said.append(f"The model's optimum is {where}: make the runs that best test it ({local}).")
        else:
            said.append(f"No point is clearly feasible yet: make runs around the nearest, {where} ({local}).")
        owed = seeds_owed(surface, plan, size, self._progress)
        seed = None if owed > local else earlier_seed(surface, centre.u)
        for u in far:
            plan.add(u, plan.fresh_seed() if seed is None else seed)
        return said + [f"Look for other optima where no run has been ({len(far)})."] * bool(len(far))

    def _in_the_objective(self, regret: float) -> float | None:
        """From the model's scale to the user's."""
        objective = self.surface.outputs[0]
        ends = objective.to_user(objective.marginal(self.centre.u[None])[0] + np.array([-0.5, 0.5]) * regret)
        return float(np.ptp(ends)) if np.isfinite(ends).all() else None

    def _local_rivals(self) -> Rivals:
        """Their spread is the next round's radius."""
        memory = self._memory
        near = local_rivals(self.surface, self.centre, memory.radius, self._rng)
        least = max(tuning.RADIUS[0] / (50 if self._problem.deterministic else 1), memory.radius / 3)
        spread = np.sqrt(
            ((near.u - self.centre.u) ** 2).sum(axis=1).mean() / max(np.sum(~self._frame.flags), 1)
        )
        memory.radius = float(np.clip(1.5 * spread, least, tuning.RADIUS[1]))
        return near

    def _scouts(self, plan: Plan, size: int, regret: float) -> Array:
        """Those that promise more than local runs would, up to about two thirds of the round.

        The local `regret` falls as 1 / runs, so the budget's last run removes regret * progress / budget.
        What a scout finds counts as far as budget is left to follow it up. With no feasible point in
        sight, a scout needs a tenth of a chance of being one.
        """
        if self._progress >= tuning.FAR_UNTIL:
            return np.empty((0, self._frame.size))
        last_run = regret * self._progress / self._problem.budget
        worth = tuning.SCOUT_PRICE * last_run / (1 - self._progress) if self.centre.met else 0.1
        most = (2 * size + self._spent % 2) // 3  # a batch of one takes turns
        return scouts(self.surface, self.centre, plan.taken, most, worth, self._rng)

    def _test_centre(self, plan: Plan, size: int, near: Rivals, back_off: Array, leads: bool) -> None:
        """The levels of the goals at the centre matter only once it has stopped moving, and that of the
        objective only for the answer's interval."""
        problem, surface, centre, progress = self._problem, self.surface, self.centre, self._progress
        levels = progress * np.append(back_off[0] * progress / 4, back_off[1:])
        targets = [Rivals(centre.u[None], levels[None]), near]
        candidates = self._candidates(near.u - centre.u, size)
        if progress < tuning.FAR_UNTIL or not centre.met:
            targets.append(far_rivals(surface, centre, self._memory.radius, self._rng))
            candidates = np.vstack([candidates, targets[-1].u])
        if not surface.ok.all():
            candidates = candidates[programme(problem, surface, progress, 0).values(candidates)[:, -1] <= 0]
        together = Rivals(np.vstack([t.u for t in targets]), np.vstack([t.stakes for t in targets]))
        if leads:
            forced = self._forced(size)
        else:
            forced, candidates = candidates[:0], np.vstack([centre.u, candidates])
        for u, seed in choose(surface, together, forced, candidates, size, plan, progress):
            plan.add(u, seed)

    def _forced(self, size: int) -> Array:
        """The centre, and points beside it that are run whatever they teach."""
        problem, surface, centre, progress = self._problem, self.surface, self.centre, self._progress
        forced = [centre.u]
        if problem.deterministic and problem.bounds:  # only a run that is feasible can be the answer
            forced.append(programme(problem, surface, progress, 3).solve(centre.u, tuning.REACH, self._rng).u)
            forced = forced[::-1] if size == 1 and self._spent % 2 else forced
        if surface.failures and centre.prices[-1] > 0 and (~surface.ok).sum() <= 4 + len(surface.ok) / 10:
            # So few failures may have come by chance, and the wall that holds the centre may not be one.
            bold = programme(problem, surface, progress, progress)
            bold.margins[surface.failing] = -3
            forced.append(bold.solve(centre.u, tuning.REACH, self._rng).u)
        return np.array(forced)

    def _candidates(self, steps: Array, size: int) -> Array:
        """The local rivals, their mirror images, and random points at several distances."""
        frame, u, scales = self._frame, self.centre.u, (0.5, 1.0, 2.0)
        scaled = np.resize(scales, len(steps))[:, None] * steps
        count = min(2 * tuning.RIVALS + size, tuning.POOL)
        random = around(frame, u, self._memory.radius * np.resize(scales, count), self._rng)
        near = np.vstack([u + steps, u + scaled, u - scaled, random])
        short = np.clip(near, u - tuning.TO_SIDE * u, u + tuning.TO_SIDE * (1 - u))
        near = frame.admit(np.where(frame.discrete, near, short))
        return np.unique(np.vstack([near, neighbours(frame, u, self._rng, most=count)[1:]]), axis=0)
