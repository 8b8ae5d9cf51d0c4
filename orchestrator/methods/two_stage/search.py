"""The method's step: which stage is due, what it proposes, and when to stop."""

import numpy as np

from orchestrator.methods.base import Answer, History, Problem, State, Step
from orchestrator.methods.two_stage import opening
from orchestrator.methods.two_stage.answer import best_run, modelled_answer
from orchestrator.methods.two_stage.frame import Frame
from orchestrator.methods.two_stage.plan import Plan, round_size
from orchestrator.methods.two_stage.scales import Scales
from orchestrator.methods.two_stage.second_stage import SecondStage
from orchestrator.methods.two_stage.state import Memory
from orchestrator.methods.two_stage.surface import best_place


def step(problem: Problem, history: History, state: State | None) -> Step:
    """Absorb the last round and propose the next."""
    memory, rng = Memory.load(state), np.random.default_rng([problem.seed, len(history.x), 2])
    frame = _frame(problem, history, memory)
    plan, size = Plan(problem, history, frame), round_size(problem, history)
    said: list[str] = []
    answer: Answer | None = None
    if size and opening.is_due(problem, history):
        said = opening.propose(problem, history, frame, plan, rng)
        if plan.trials:
            return Step(plan.trials, "design", said, memory.dump(), None)
    if history.ok.any():
        stage = SecondStage(problem, history, frame, memory, rng)
        said = stage.propose(plan, size) if size else []
        if problem.deterministic:
            answer = best_run(problem, stage.surface)
        else:
            answer = modelled_answer(problem, stage.surface, stage.centre, not size, rng)
    kind = "model" if plan.trials else "seek"
    if added := plan.fill(size, rng):
        why = "The model has nothing more to try" if answer else "No run has succeeded"
        said.append(f"{why}: spread runs over the box ({added}).")
    if not plan.trials:
        kind = "exhausted" if size else "budget"
        said = ["No point is left to try." if size else "The budget is spent."]
    return Step(plan.trials, kind, said, memory.dump(), answer)


def _frame(problem: Problem, history: History, memory: Memory) -> Frame:
    """Fits that were made in another frame are forgotten."""
    best = best_place(problem, history)
    frame = Frame(problem, best)
    if memory.best and (frame.scales.knees != Scales(problem, np.array(memory.best)).knees).any():
        memory.fits = []
    memory.best = best.tolist()
    return frame
