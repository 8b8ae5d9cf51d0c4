"""Stage one: the start, runs around it, and runs from all over the box."""

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from orchestrator.methods.interface import Event, History, Problem
from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.coordinates import UnitCoordinates
from orchestrator.methods.surrogate.job_model import best_row
from orchestrator.methods.surrogate.points import around, space_filling
from orchestrator.methods.two_stage import constants
from orchestrator.methods.two_stage.plan import RoundPlan, opening_size, round_size, too_few
from orchestrator.model.contexts import Contexts

_FALLBACKS = 3
_FIRST_STEP = 1.3  # in local widths


def propose(
    problem: Problem, history: History, plan: RoundPlan, size: int, rng: Generator
) -> list[str] | None:
    """Fill `plan` and say why, or give None once it is the model's turn.

    Earlier runs take the opening's place, if they are enough to tell slopes from noise.
    """
    few = too_few(problem, int(history.ok.sum()))
    if history.under_way:
        if few:
            plan.fill(size, rng)
        return [] if few else None
    said = (
        _design(problem, history, plan, rng)
        if few and not history.spent
        else _fall_back(problem, history, plan, size, rng)
    )
    return said if plan.trials else None


def _design(problem: Problem, history: History, plan: RoundPlan, rng: Generator) -> list[str]:
    """The usual runs share a seed, so that their differences are the inputs' doing. The last has its own,
    in case that seed makes every run fail, and so have those that only fill a large batch. With a chance
    or a risk among the outputs all have their own, since only seeds show the tail of its noise.

    They share a context too: a typical scenario, at the cheapest level, which affords more of them."""
    unit, contexts, usual = plan.unit, problem.contexts, min(opening_size(problem), problem.budget)
    first, others = _opening_contexts(contexts, max(min(unit.space.freedom + 3, problem.budget // 4), 3))
    if contexts.cost(first) < 1:
        usual = int(
            min(
                np.clip(usual / 2 / contexts.cost(first), usual, 3 * usual),
                problem.budget / 2 / contexts.cost(first),
            )
        )
    size, seed = (
        max(usual, round_size(problem, history) if problem.batch or problem.slots else 0),
        plan.fresh_seed(),
    )
    tails = any(isinstance(form, Event) or getattr(form, "is_risk", False) for form in problem.forms.values())

    def add(u: Array) -> None:
        plan.add(u, seed if len(plan.trials) < usual - 1 and not tails else plan.fresh_seed(), first)

    plan.add_exactly(problem.start, seed, first)
    for u in _around_start(problem, unit, rng)[: size - 1]:
        add(u)
    near = len(plan.trials)
    middle = unit.snapped(np.where(unit.flags, unit.start, 0.5))
    if size > near + 1 and np.linalg.norm(unit.start - middle) > 0.2 * np.sqrt(unit.space.freedom):
        add(middle + 0.07 * rng.standard_normal(unit.size) * ~unit.flags)
    for u in space_filling(unit, plan.taken, size - len(plan.trials), rng, constants.FAR_INSET):
        add(u)
    design = [problem.start, *(one.x for one in plan.trials[::-1])]
    for turn, context in enumerate(others):
        if sum(one.cost for one in plan.trials) + contexts.cost(context) <= problem.budget:
            plan.add_exactly(design[others[:turn].count(context) % len(design)], plan.fresh_seed(), context)
    where, far = unit.space.describe(problem.start), len(design) - 1 - near
    said = f"Run the start, {where}, points near it ({near - 1}) and points all over the box ({far})."
    return [said] + ["Repeat some in other scenarios, or at other levels."] * bool(others)


def _opening_contexts(contexts: Contexts, true_runs: int) -> tuple[int, list[int]]:
    """That of the design; and a few others, for one run each. Those are so many at the true level, to
    test the cheap one by; two at each level between; and three scenarios that differ as far as their
    traits tell."""
    count, cheapest = contexts.scenarios, contexts.count - contexts.scenarios
    effects = contexts.rows[:count, len(contexts.costs) :]
    chosen = [int(np.linalg.norm(effects, axis=1).round(9).argmin())]
    while len(chosen) < min(count, 4):
        chosen.append(int(cdist(effects, effects[chosen]).min(axis=1).round(9).argmax()))
    levels = [
        chosen[0] + first for first in range(0, cheapest, count) for _ in range(2 if first else true_runs)
    ]
    return cheapest + chosen[0], levels + [cheapest + one for one in chosen[1:]]


def _fall_back(problem: Problem, history: History, plan: RoundPlan, size: int, rng: Generator) -> list[str]:
    """If the job's own runs have all failed, run the best places at which earlier runs worked.

    Without noise no point is run twice, so these are moved a little.
    """
    if not history.spent or history.ok[~history.free].any():
        return []
    unit, rows = plan.unit, np.flatnonzero(history.ok)
    while len(rows) and len(plan.trials) < min(size, _FALLBACKS):
        x = history.x[rows[best_row(problem, history.y[rows])]]
        rows = rows[(history.x[rows] != x).any(axis=1)]
        if not problem.deterministic:
            plan.add_exactly(x, plan.fresh_seed())
        elif len(beside := around(unit, unit.to_unit(x), np.full(1, constants.RADIUS[0]), rng)):
            plan.add(beside[0], 0)
    return ["Every run has failed: try the places at which earlier runs worked."]


def _around_start(problem: Problem, unit: UnitCoordinates, rng: Generator) -> Array:
    """Steps in orthogonal directions, of about the local width along each input.

    A start that the user gave may lie in a narrow well, which only runs close to it can find. The
    default start, the middle of the box, gets fewer.
    """
    widest = unit.spread(np.maximum(problem.width / unit.space.span, 0.1))
    width = np.minimum(unit.spread(problem.width) / unit.jacobian(unit.start), widest)
    step, free = _FIRST_STEP * np.maximum(width, unit.gaps(unit.start)), unit.directions(unit.start)
    k = free.shape[1]
    directions = np.sqrt(k) * np.linalg.qr(free @ rng.standard_normal((k, k)))[0].T
    points = unit.start + step * directions[: k if unit.hinted else k // 3]
    return np.asarray(np.clip(1 - np.abs(1 - np.abs(points)), 0, 1))  # reflected at the sides
