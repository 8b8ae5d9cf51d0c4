"""A trade-off: several problems that differ in their limits, solved together from one stock of runs.

They form a grid of some `shape`, from the tightest to the loosest along each axis. Its anchors each have a
search of their own, which sees every run. A round's runs are shared among the searches by how much each still
stands to gain, and each chooses its own with the others' in mind. The points between the anchors are solved
on the nearest anchor's fit.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from orchestrator.methods.interface import Answer, History, Problem, State, Trial
from orchestrator.methods.surrogate.coordinates import UnitCoordinates
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.two_stage import constants
from orchestrator.methods.two_stage.plan import widest
from orchestrator.methods.two_stage.search import step
from orchestrator.methods.two_stage.state import SearchState

Shape = tuple[int, ...]

_RANKS = {"no": 0, "unsure": 1, "yes": 2}
_MOVES = 4  # of a search's centre, without runs
_GUESS = "No run is near this point, so it is the model's guess."
_UNSOUGHT = "The model sees no point that meets this bound, but no run has looked for one."


def first_state(shape: Shape, searched: State | None) -> State:
    """Each search begins where the job's own left off."""
    last = SearchState.load(searched)
    first = SearchState(last.model, last.centre, constants.RADIUS[1] / 2)
    points = len(_anchors(shape))
    return {"searches": [first.dump()] * points, "given": [0] * points}


def next_round(
    problems: Sequence[Problem], shape: Shape, history: History, state: State, left: int, runs: int
) -> tuple[list[Trial], State]:
    """Of the trade-off's `runs`, so many are `left`. No trials mean that no search has a point to try."""
    searches, given = list(state["searches"]), list(state["given"])
    problems = [problems[anchor] for anchor in _anchors(shape)]
    least = min(len(problems), constants.FRONTIER_BATCH)
    batch, even = problems[0].batch, max(least, -(-runs // constants.FRONTIER_ROUNDS))
    size = min(min(batch, widest(runs)) if batch else min(even, constants.LARGEST_BATCH), left)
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


def answers(problems: Sequence[Problem], shape: Shape, history: History, state: State) -> list[Answer | None]:
    """None where no run has succeeded within the rules."""
    found: list[Answer | None] = [None] * len(problems)
    places, anchors = np.array(list(np.ndindex(shape))), _anchors(shape)
    searches = dict(zip(anchors, state["searches"], strict=True))
    for point in dict.fromkeys([*anchors, *range(len(problems))]):
        nearest = anchors[np.linalg.norm(places[anchors] - places[point], axis=1).argmin()]
        seen = _within(problems[point], history)
        found[point], searches[point] = _answer(problems[point], seen, searches[nearest], any(state["given"]))
    for looser, place in enumerate(places):
        for axis in np.flatnonzero(place):
            tighter = looser - math.prod(shape[axis + 1 :])
            found[looser] = _better(problems[looser], found[looser], found[tighter])
    return found


def _anchors(shape: Shape) -> list[int]:
    """Spread evenly, and each as far as can be from those before it. Along a single bound, every point."""
    if len(shape) == 1:
        return list(range(shape[0]))
    places = np.array(list(np.ndindex(shape))) / np.maximum(np.array(shape) - 1, 1)
    anchors = [int(np.linalg.norm(places - 0.5, axis=1).argmin())]
    while len(anchors) < min(len(places), constants.FRONTIER_ANCHORS):
        anchors.append(int(cdist(places, places[anchors]).min(axis=1).argmax()))
    return anchors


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


def _answer(problem: Problem, history: History, state: State, sought: bool) -> tuple[Answer | None, State]:
    if not history.ok.any():
        return None, state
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
        return replace(answer, feasible="unsure", note=_UNSOUGHT), state
    if answer.feasible == "yes" and _is_a_guess(
        Surrogate(problem, history, replace(after.model, focus=after.centre)), answer
    ):
        return replace(answer, feasible="unsure", note=f"{_GUESS} {answer.note}".strip()), state
    return answer, state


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
