"""Stage one: the start, runs around it, and runs from all over the box."""

import numpy as np
from numpy.random import Generator

from orchestrator.methods.interface import Event, History, Problem
from orchestrator.methods.space import Array
from orchestrator.methods.two_stage import tuning
from orchestrator.methods.two_stage.frame import Frame
from orchestrator.methods.two_stage.plan import Plan, opening_size, round_size, too_few
from orchestrator.methods.two_stage.pools import around, space_filling
from orchestrator.methods.two_stage.surface import best_row

_FALLBACKS = 3


def is_due(problem: Problem, history: History) -> bool:
    """Earlier runs take the opening's place, if they are enough to tell slopes from noise."""
    return bool(history.committed == 0 and too_few(problem, int(history.ok.sum())))


def propose(problem: Problem, history: History, frame: Frame, plan: Plan, rng: Generator) -> list[str]:
    """The usual runs share a seed, so that their differences are the inputs' doing. The last has its own,
    in case that seed makes every run fail, and so have those that only fill a large batch. With a chance
    among the outputs all have their own, since only seeds show the tail of its noise."""
    usual = min(opening_size(problem), problem.budget)
    size, seed = (
        max(usual, round_size(problem, history) if problem.batch or problem.slots else 0),
        plan.fresh_seed(),
    )
    tails = any(isinstance(form, Event) for form in problem.forms.values())

    def add(u: Array) -> None:
        plan.add(u, seed if len(plan.trials) < usual - 1 and not tails else plan.fresh_seed())

    plan.add_exactly(problem.start, seed)
    for u in _around_start(problem, frame, rng)[: size - 1]:
        add(u)
    near = len(plan.trials)
    middle = frame.snapped(np.where(frame.flags, frame.start, 0.5))
    if size > near + 1 and np.linalg.norm(frame.start - middle) > 0.2 * np.sqrt(frame.space.freedom):
        add(middle + 0.07 * rng.standard_normal(frame.size) * ~frame.flags)
    for u in space_filling(frame, plan.taken, size - len(plan.trials), rng, tuning.FAR_INSET):
        add(u)
    where, far = frame.space.describe(problem.start), len(plan.trials) - near
    return [f"Run the start, {where}, points near it ({near - 1}) and points all over the box ({far})."]


def fall_back(
    problem: Problem, history: History, frame: Frame, plan: Plan, size: int, rng: Generator
) -> list[str]:
    """If the job's own runs have all failed, run the best places at which earlier runs worked.

    Without noise no point is run twice, so these are moved a little.
    """
    if not history.spent or history.ok[history.warm :].any():
        return []
    rows = np.flatnonzero(history.ok)
    while len(rows) and len(plan.trials) < min(size, _FALLBACKS):
        x = history.x[rows[best_row(problem, history.y[rows])]]
        rows = rows[(history.x[rows] != x).any(axis=1)]
        if not problem.deterministic:
            plan.add_exactly(x, plan.fresh_seed())
        elif len(beside := around(frame, frame.to_unit(x), np.full(1, tuning.RADIUS[0]), rng)):
            plan.add(beside[0], 0)
    return ["Every run has failed: try the places at which earlier runs worked."] * bool(plan.trials)


def _around_start(problem: Problem, frame: Frame, rng: Generator) -> Array:
    """Steps in orthogonal directions, of about the local width along each input.

    A start that the user gave may lie in a narrow well, which only runs close to it can find. The
    default start, the middle of the box, gets fewer.
    """
    widest = frame.spread(np.maximum(problem.width / frame.space.span, 0.1))
    width = np.minimum(frame.spread(problem.width) / frame.pace(frame.start), widest)
    step, free = 0.9 * np.maximum(width, frame.gaps(frame.start)), frame.directions(frame.start)
    k = free.shape[1]
    directions = np.sqrt(k) * np.linalg.qr(free @ rng.standard_normal((k, k)))[0].T
    points = frame.start + step * directions[: k if frame.hinted else k // 3]
    return np.asarray(np.clip(1 - np.abs(1 - np.abs(points)), 0, 1))  # reflected at the sides
