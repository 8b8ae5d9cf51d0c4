"""Stage one: the start, runs around it, and runs from all over the box."""

import numpy as np
from numpy.random import Generator

from orchestrator.methods.base import History, Problem
from orchestrator.methods.space import Array
from orchestrator.methods.two_stage import tuning
from orchestrator.methods.two_stage.frame import Frame
from orchestrator.methods.two_stage.plan import Plan, opening_size, round_size


def is_due(problem: Problem, history: History) -> bool:
    """Earlier runs take the opening's place, if they are enough to tell slopes from noise."""
    return bool(history.spent == 0 and history.ok.sum() < problem.space.size + 2)


def propose(problem: Problem, history: History, frame: Frame, plan: Plan, rng: Generator) -> list[str]:
    """The usual runs share a seed, so that their differences are the inputs' doing. The last has its own,
    in case that seed makes every run fail, and so have those that only fill a large batch."""
    usual = min(opening_size(problem), problem.budget)
    size, seed = max(usual, round_size(problem, history) if problem.batch else 0), plan.fresh_seed()
    plan.add_exactly(problem.start, seed)
    for u in _around_start(problem, frame, rng)[: size - 1]:
        plan.add(u, seed)
    near = len(plan.trials)
    if size > near + 1 and np.sqrt(((frame.start - 0.5) ** 2).mean()) > 0.2:  # else the start is the middle
        plan.add(0.5 + 0.07 * rng.standard_normal(frame.size), seed)
    for u in frame.space_filling(plan.taken, size - len(plan.trials), rng, tuning.FAR_INSET):
        plan.add(u, seed if len(plan.trials) < usual - 1 else plan.fresh_seed())
    where, far = frame.space.describe(problem.start), len(plan.trials) - near
    return [f"Run the start, {where}, points near it ({near - 1}) and points all over the box ({far})."]


def _around_start(problem: Problem, frame: Frame, rng: Generator) -> Array:
    """Steps in orthogonal directions, of about the local width along each input.

    A start that the user gave may lie in a narrow well, which only runs close to it can find. The
    default start, the middle of the box, gets fewer.
    """
    k, pace = frame.size, frame.pace(frame.start)
    width = np.minimum(problem.width / pace, np.maximum(problem.width / frame.space.span, 0.1))
    step = 0.9 * np.maximum(width, frame.integer / pace)
    directions = np.sqrt(k) * np.linalg.qr(rng.standard_normal((k, k)))[0]
    points = frame.start + step * directions[: k if frame.hinted else k // 3]
    return np.asarray(np.clip(1 - np.abs(1 - np.abs(points)), 0, 1))  # reflected at the sides
