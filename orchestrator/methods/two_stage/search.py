"""The method's step: which stage is due, what it proposes, and when to stop."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from orchestrator.methods.interface import Answer, History, Problem, State, Step
from orchestrator.methods.two_stage import opening, tuning
from orchestrator.methods.two_stage.answer import best_run, modelled_answer
from orchestrator.methods.two_stage.frame import Frame
from orchestrator.methods.two_stage.gain import gain_left
from orchestrator.methods.two_stage.imported import compare_sources, disagreement_note
from orchestrator.methods.two_stage.plan import Plan, round_size, too_few, usual_round
from orchestrator.methods.two_stage.scales import Scales
from orchestrator.methods.two_stage.second_stage import SecondStage
from orchestrator.methods.two_stage.state import Memory
from orchestrator.methods.two_stage.surface import Surface, best_place


def step(problem: Problem, history: History, state: State | None) -> Step:
    """Absorb the runs that are in, and propose the next.

    With a tolerance, the budget is spent as a series of growing ones. So each answer that could end the job
    is made like one at the end of a budget, and there are only a few to be fooled by.
    """
    memory = Memory.load(state)
    if problem.tolerance is None or history.committed >= problem.budget:
        return _step(problem, history, memory, round_size(problem, history))
    if 0 < memory.horizon <= history.spent:
        ended = replace(problem, budget=history.spent), replace(history, under_way=())
        last = _step(*ended, Memory.load(state), 0)
        if (
            (found := last.answer)
            and found.feasible == "yes"
            and found.gain
            and found.gain[1] <= problem.tolerance
        ):
            return replace(last, kind="tolerance", decisions=["The answer is within the tolerance."])
    if memory.horizon <= history.spent:
        memory.horizon = _horizon(problem, history)
    nearer = replace(problem, budget=min(memory.horizon, problem.budget))
    return _step(nearer, history, memory, round_size(problem if problem.slots else nearer, history))


def _horizon(problem: Problem, history: History) -> int:
    first = tuning.FIRST_LOOK * max(problem.space.freedom, 2) - history.warm
    runs = max(first, 3 * (problem.slots or problem.batch or 3), round(tuning.NEXT_LOOK * history.spent))
    return problem.budget if runs * tuning.NEXT_LOOK**0.5 > problem.budget else runs


def _step(problem: Problem, history: History, memory: Memory, size: int) -> Step:
    rng = np.random.default_rng([problem.seed, len(history.x) + len(history.under_way), 2])
    frame = _frame(problem, history, memory)
    plan = Plan(problem, history, frame)
    said: list[str] = []
    answer: Answer | None = None
    if size and opening.is_due(problem, history):
        said = opening.propose(problem, history, frame, plan, rng)
        if plan.trials:
            return Step(plan.trials, "design", said, memory.dump(), None)
    if (
        size
        and not history.under_way
        and (said := opening.fall_back(problem, history, frame, plan, size, rng))
    ):
        return Step(plan.trials, "design", said, memory.dump(), None)
    if history.under_way and too_few(problem, int(history.ok.sum())):
        plan.fill(size, rng)
        return Step(plan.trials, "design", [], memory.dump(), None)
    if history.ok.any():
        leads = problem.slots is None or not size or history.committed >= memory.lap
        found = compare_sources(problem, history, frame, memory, final=not size) if leads else []
        stage = SecondStage(problem, history, frame, memory, rng, final=not size)
        said = stage.propose(plan, size, leads) if size else []
        said = found + said if leads else []
        answer = _answer(problem, history, stage, memory, not size, rng) if leads else None
        memory.lap = history.committed + usual_round(problem) if leads else memory.lap
    kind = "model" if plan.trials else "seek"
    if added := plan.fill(size, rng):
        why = "The model has nothing more to try" if history.ok.any() else "No run has succeeded"
        said.append(f"{why}: spread runs over the box ({added}).")
    if not plan.trials:
        kind = "exhausted" if size else "budget"
        said = ["No point is left to try." if size else "The budget is spent."]
    return Step(plan.trials, kind, said, memory.dump(), answer)


def _answer(
    problem: Problem, history: History, stage: SecondStage, memory: Memory, final: bool, rng: Generator
) -> Answer:
    surface, guide = stage.surface, None
    if not (rows := surface.trusted).all():
        unfitted = replace(memory, fits=[], centre=memory.focus)
        surface, guide = Surface(problem, history.only(rows), surface.frame, unfitted, final), surface
    if problem.deterministic:
        answer = best_run(problem, surface)
    else:
        answer = modelled_answer(problem, surface, stage.centre, final, rng, guide)
    if guide:
        answer = replace(answer, note=f"{answer.note} {disagreement_note(problem, history, memory)}".strip())
    if final:
        answer = replace(answer, gain=gain_left(problem, surface, answer, memory.radius, rng))
    return answer


def _frame(problem: Problem, history: History, memory: Memory) -> Frame:
    """Fits that were made in another frame are forgotten."""
    best = best_place(problem, history)
    frame = Frame(problem, best)
    if memory.best and (frame.scales.knees != Scales(problem, np.array(memory.best)).knees).any():
        memory.fits = []
    memory.best = best.tolist()
    return frame
