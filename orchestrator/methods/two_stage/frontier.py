"""A trade-off: several problems that differ in their limits, solved together from one stock of runs.

Along one bound, each has a search of its own, which sees every run. A round's runs are shared among the
searches by how much each still stands to gain, and each chooses its own with the others' in mind.

With several bounds, the runs are chosen for the Pareto front as a whole. If its points are few, their
searches take over halfway.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from orchestrator.methods.interface import Answer, History, Problem, State, Trial
from orchestrator.methods.surrogate.coordinates import UnitCoordinates
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.sources import with_discrepancies
from orchestrator.methods.two_stage import constants
from orchestrator.methods.two_stage.pareto import Lattice, ParetoFront, Place
from orchestrator.methods.two_stage.plan import RoundPlan, widest
from orchestrator.methods.two_stage.search import step
from orchestrator.methods.two_stage.state import SearchState

_RANKS = {"no": 0, "unsure": 1, "yes": 2}
_MOVES = 4  # of a search's centre, without runs
_GUESS = "No run is near this point, so it is the model's guess."
_UNSOUGHT = "The model sees no point that meets this bound, but no run has looked for one."


def first_state(lattice: Lattice, searched: State | None) -> State:
    """Each search begins where the job's own left off. The last one's model serves the whole front."""
    last = SearchState.load(searched)
    first = SearchState(last.model, last.centre, constants.RADIUS[1] / 2)
    points = len(lattice.grid) if _has_searches(lattice) else 1
    return {"searches": [first.dump()] * points, "given": [0] * points}


def next_round(
    lattice: Lattice, history: History, state: State, left: int, runs: int
) -> tuple[list[Trial], State]:
    """Of the trade-off's `runs`, so many are `left`. No trials mean that no search has a point to try."""
    searches, given = list(state["searches"]), list(state["given"])
    least = min(len(lattice.grid), constants.FRONTIER_BATCH)
    batch, even = lattice.loosest.batch, max(least, -(-runs // constants.FRONTIER_ROUNDS))
    size = min(min(batch, widest(runs)) if batch else min(even, constants.LARGEST_BATCH), left)
    if not _has_searches(lattice) or (lattice.shape[1:] and 2 * left > runs):
        rng, problem = _generator(lattice, history), replace(lattice.loosest, budget=history.spent + left)
        plan = RoundPlan(problem, history, UnitCoordinates(problem, problem.start))
        if history.ok.any():
            surrogate, searches[-1] = _fitted(lattice, history, searches[-1])
            plan.unit = surrogate.unit
            plan.add_afresh(ParetoFront(lattice, surrogate, rng).runs(size), rng)
        plan.fill(size, rng)
        given[-1] += len(plan.trials)
        return plan.trials, {"searches": searches, "given": given}
    problems = [lattice.at(place) for place in lattice.grid]
    trials: list[Trial] = []
    active = list(range(len(problems)))
    while active and len(trials) < size:
        regrets = [SearchState.load(searches[i]).regret for i in active]
        shares = _shares(regrets, [given[i] for i in active], size - len(trials))
        for i, share in [pair for pair in zip(active, shares, strict=True) if pair[1]]:
            seen = _within(problems[i], history)
            problem = replace(
                problems[i],
                budget=max(seen.spent + left, 3 * size),
                slots=len(trials) + share,
                batch=constants.FRONTIER_LAP * len(problems),
                tolerance=None,
            )
            made = step(problem, replace(seen, under_way=tuple(trials)), searches[i])
            searches[i], given[i], trials = made.state, given[i] + len(made.trials), trials + made.trials
            if len(made.trials) < share:
                active.remove(i)
    return trials[:left], {"searches": searches, "given": given}


def answers(lattice: Lattice, history: History, state: State) -> dict[Place, Answer | None]:
    """On the grid, and at the further places. None where no run has succeeded within the rules."""
    searches = dict(zip(lattice.grid, np.resize(state["searches"], len(lattice.grid)), strict=True))
    if not _has_searches(lattice) and history.ok.any():
        last = state["searches"][-1]  # from before the last round, so that each point has a fit of its own
        front = ParetoFront(
            lattice, _fitted(lattice, history, last, final=True)[0], _generator(lattice, history)
        )
        searches |= {place: last | {"centre": x.tolist()} for place, x in front.starts().items()}
    found: dict[Place, Answer | None] = {}
    for place in sorted(searches):
        problem = lattice.at(place)
        own = best = _answer(problem, _within(problem, history), searches[place], any(state["given"]))
        for tighter, other in found.items():
            if all(one <= two for one, two in zip(tighter, place, strict=True)):
                best = _better(problem, best, other)
        if place in lattice.grid or (best is own and own and own.feasible != "no"):
            found[place] = best
    return found


def _has_searches(lattice: Lattice) -> bool:
    return not lattice.shape[1:] or len(lattice.grid) + lattice.more <= constants.FRONTIER_SEARCHES


def _generator(lattice: Lattice, history: History) -> Generator:
    return np.random.default_rng([lattice.loosest.seed, len(history.x), 3])


def _fitted(lattice: Lattice, history: History, saved: State, final: bool = False) -> tuple[Surrogate, State]:
    state, problem = SearchState.load(saved), lattice.loosest
    surrogate = Surrogate(problem, history, with_discrepancies(problem, history, state.model, final), final)
    return surrogate, replace(state, model=surrogate.state).dump()


def _shares(regrets: Sequence[float | None], given: Sequence[int], size: int) -> list[int]:
    """A search's regret falls as a power of its runs, so its next run is worth about regret / runs.

    One that knows of no feasible point counts as the usual one, lest an impossible bound take all the runs.
    """
    usual = float(np.median([one for one in regrets if one is not None] or [1.0]))
    worth = np.array([usual if one is None else one for one in regrets]) + 1e-3 * usual + 1e-300
    counts = np.array(given)
    for _ in range(size):
        counts[np.lexsort([-worth / (counts + 1), counts > 0])[0]] += 1
    return [int(share) for share in counts - given]


def _within(problem: Problem, history: History) -> History:
    """If it is a rule that varies, a search has only the runs that keep to its own. All count as spent."""
    kept = history.only(problem.space.holds(history.x))
    return replace(kept, costs=problem.contexts.costs[problem.contexts.level(kept.contexts)])


def _answer(problem: Problem, history: History, state: State, sought: bool) -> Answer | None:
    if not history.ok.any():
        return None
    problem = replace(problem, budget=history.spent, tolerance=None)
    for _ in range(_MOVES):
        before, last = SearchState.load(state), step(problem, history, state)
        state, after = last.state, SearchState.load(last.state)
        unit = UnitCoordinates(problem, np.array(after.model.origin))
        moved = np.ptp(unit.to_unit(np.array([before.centre or problem.start, after.centre])), axis=0)
        if moved.max() <= constants.ANSWER_REACH:
            break
    answer = last.answer
    assert answer is not None
    if answer.feasible == "no" and not sought:
        return replace(answer, feasible="unsure", note=_UNSOUGHT)
    if answer.feasible == "yes" and _is_a_guess(
        Surrogate(problem, history, replace(after.model, focus=after.centre)), answer
    ):
        return replace(answer, feasible="unsure", note=f"{_GUESS} {answer.note}".strip())
    return answer


def _is_a_guess(surrogate: Surrogate, answer: Answer) -> bool:
    """Whether no run is beside it, and the model knows less of some goal there than one run would tell."""
    u = surrogate.unit.to_unit(answer.x[None])
    if np.abs(surrogate.runs.u - u).max(axis=1).min() <= constants.ANSWER_REACH:
        return False
    errors = surrogate.marginal(u)[1][0]
    return any(errors[j] > one.scatter for j, one in enumerate(surrogate.models) if one.fit)


def _better(problem: Problem, own: Answer | None, tighter: Answer | None) -> Answer | None:
    """What meets a tighter limit meets this one too, so easing it never costs."""
    if own is None or tighter is None or tighter.feasible == "no":
        return own
    as_sure = _RANKS[tighter.feasible] >= _RANKS[own.feasible]
    cheaper = problem.objective(tighter.mean) < problem.objective(own.mean)
    return tighter if own.feasible == "no" or (as_sure and cheaper) else own
