"""The method's step: which stage is due, what it proposes, and when to stop."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from orchestrator.methods.interface import Answer, History, Problem, State, Step
from orchestrator.methods.surrogate.coordinates import Scales, UnitCoordinates
from orchestrator.methods.surrogate.job_model import Surrogate, best_place
from orchestrator.methods.surrogate.levels import without_misleading
from orchestrator.methods.surrogate.sources import disagreement_note, with_discrepancies
from orchestrator.methods.surrogate.state import SurrogateState
from orchestrator.methods.two_stage import constants, opening
from orchestrator.methods.two_stage.answer import best_run, modelled_answer
from orchestrator.methods.two_stage.centre import find_centre
from orchestrator.methods.two_stage.gain import gain_left
from orchestrator.methods.two_stage.plan import RoundPlan, round_size, usual_round
from orchestrator.methods.two_stage.second_stage import SecondStage
from orchestrator.methods.two_stage.state import SearchState


def step(problem: Problem, history: History, saved: State | None) -> Step:
    """Absorb the runs that are in, and propose the next.

    With a tolerance, the budget is spent as a series of growing ones. So each answer that could end the job
    is made like one at the end of a budget, and there are only a few to be fooled by.
    """
    state = SearchState.load(saved)
    if problem.tolerance is None or history.committed >= problem.budget:
        return _step(problem, history, state, round_size(problem, history))
    if 0 < state.horizon <= history.spent:
        ended = replace(problem, budget=history.spent), replace(history, under_way=())
        last = _step(*ended, SearchState.load(saved), 0)
        if (
            (found := last.answer)
            and found.feasible == "yes"
            and found.gain
            and found.gain[1] <= problem.tolerance
        ):
            return replace(last, kind="tolerance", decisions=["The answer is within the tolerance."])
    if state.horizon <= history.spent:
        state.horizon = _horizon(problem, history)
    horizon = state.horizon
    if problem.slots and history.committed >= horizon:  # no slot is to idle until the last of those runs ends
        horizon = round(constants.NEXT_LOOK * history.committed)
    nearer = replace(problem, budget=min(horizon, problem.budget))
    return _step(nearer, history, state, round_size(problem if problem.slots else nearer, history))


def _horizon(problem: Problem, history: History) -> int:
    first = constants.FIRST_LOOK * max(problem.space.freedom, 2) - int(history.free.sum())
    runs = max(first, 3 * (problem.slots or problem.batch or 3), round(constants.NEXT_LOOK * history.spent))
    return problem.budget if runs * constants.NEXT_LOOK**0.5 > problem.budget else runs


def _step(problem: Problem, history: History, state: SearchState, size: int) -> Step:
    rng = np.random.default_rng([problem.seed, len(history.x) + len(history.under_way), 2])
    plan = RoundPlan(problem, history, _coordinates(problem, history, state.model))
    if size and (said := opening.propose(problem, history, plan, size, rng)) is not None:
        return Step(plan.trials, "design", said, state.dump(), None)
    said, answer = _second_stage(problem, history, state, plan, size, rng) if history.ok.any() else ([], None)
    kind = "model" if plan.trials else "seek"
    if added := plan.fill(size, rng):
        why = "The model has nothing more to try" if history.ok.any() else "No run has succeeded"
        said.append(f"{why}: spread runs over the box ({added}).")
    if not plan.trials:
        kind = "exhausted" if size else "budget"
        said = ["No point is left to try." if size else "The budget is spent."]
    return Step(plan.trials, kind, said, state.dump(), answer)


def _second_stage(
    problem: Problem, history: History, state: SearchState, plan: RoundPlan, size: int, rng: Generator
) -> tuple[list[str], Answer | None]:
    """Fit the model and fill `plan`. Where there are no rounds, only some steps explain and answer."""
    final, progress = not size, min(history.committed / max(problem.budget, 1), 1.0)
    starts_round = problem.slots is None or final or history.committed >= state.next_round_at
    model, said = replace(state.model, focus=state.centre), []
    if starts_round:
        model = with_discrepancies(problem, history, model, final)
        if (state.model.trusts(history) & ~model.trusts(history)).any():
            said.append(disagreement_note(problem, history, model))
    surrogate = Surrogate(problem, history, model, final)
    if surrogate.runs.levels.any() and (fewer := without_misleading(surrogate)):
        said.append("A cheap level of fidelity is unlike the true one: leave its runs out, and make no more.")
        surrogate = Surrogate(problem, history, fewer, final)
    centre = find_centre(surrogate, state, progress, rng)
    state.model, state.centre = surrogate.state, surrogate.unit.from_unit(centre.u).tolist()
    if size:
        said += SecondStage(surrogate, centre, state, progress, rng).propose(plan, size, starts_round)
    if not starts_round:
        return [], None
    state.next_round_at = history.committed + usual_round(problem)
    judge = surrogate
    if not surrogate.trusted.all():
        judge = Surrogate(
            problem,
            history.only(state.model.trusts(history)),
            replace(state.model, fits=[], size_fits=[]),
            final,
        )
    answer = best_run(judge) if problem.exact else modelled_answer(judge, surrogate, centre, final, rng)
    if judge is not surrogate:
        answer = replace(answer, note=f"{answer.note} {disagreement_note(problem, history, model)}".strip())
    return said, replace(answer, gain=gain_left(judge, answer, state.radius, rng)) if final else answer


def _coordinates(problem: Problem, history: History, model: SurrogateState) -> UnitCoordinates:
    """Their scales follow the best run. Fits that were made on other scales are forgotten."""
    best = best_place(problem, history)
    unit = UnitCoordinates(problem, best)
    if model.origin and (unit.scales.knees != Scales(problem, np.array(model.origin)).knees).any():
        model.fits, model.size_fits = [], []
    model.origin = best.tolist()
    return unit
