"""Runs that are made whatever the model thinks of them, because they test what it takes for granted."""

import numpy as np

from orchestrator.methods.interface import Problem
from orchestrator.methods.space import Array
from orchestrator.methods.two_stage.frame import SAME_POINT
from orchestrator.methods.two_stage.plan import Plan
from orchestrator.methods.two_stage.surface import Surface
from orchestrator.model import replicate_spreads

_QUIET_RUNS = 4  # of the worst point, before a simulator is believed to have no noise


def check(problem: Problem, surface: Surface, centre: Array, progress: float, plan: Plan) -> list[str]:
    """Add at most one run to `plan`, and say why.

    A start that the user gave is run, unless a trusted earlier run was there. Only a replicate tells noise
    from bumps. If it shows none, the noise may be a rare event, which is likeliest to show at the worst run.
    Two runs at an output's floor say nothing of that.
    """
    frame, runs = surface.frame, surface.runs
    taken = np.delete(plan.taken, np.flatnonzero(~surface.trusted & (not runs.exact)), axis=0)
    if frame.hinted and np.abs(taken - frame.start).max(axis=1).min() > SAME_POINT:
        plan.add_exactly(problem.start, plan.fresh_seed())
        return [f"Run the start, {frame.space.describe(problem.start)}."]
    if runs.exact or progress < 0.4:
        return []
    spreads = np.array([replicate_spreads(runs, y) for y in surface.simulated.T])
    if not spreads.size:
        plan.add_exactly(surface.x[np.linalg.norm(runs.u - centre, axis=1).argmin()], plan.fresh_seed())
        return ["Repeat a run with another seed, to see the noise."]
    worst = surface.x[problem.objective(surface.y).argmax()]
    quiet = not spreads.any() and not any(one.lumpy and not one.kind.two_levels for one in surface.outputs)
    if quiet and (surface.x == worst).all(axis=1).sum() < _QUIET_RUNS:
        plan.add_exactly(worst, plan.fresh_seed())
        return ["No noise has shown yet: repeat the worst run with another seed."]
    return []
