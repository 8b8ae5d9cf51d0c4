"""The centre of a round: the model's optimum, under the margins that the answer is expected to need."""

import numpy as np
from numpy.random import Generator

from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.optimum import Optimum, SurrogateProblem, margins_for
from orchestrator.methods.two_stage import constants
from orchestrator.methods.two_stage.state import SearchState


def with_margins(surrogate: Surrogate, progress: float, share: float) -> SurrogateProblem:
    """The bounds keep `share` of the answer's margin or, without noise, of one standard error.

    The margin from failing runs begins inside their region, whose edge has to be found, and ends clear of it.
    """
    if surrogate.problem.exact:
        margins = np.append(0, np.full(surrogate.goal_count - 1, float(share)))
    else:
        margins = share * margins_for(surrogate, surrogate.runs.focus, 1 - surrogate.problem.confidence)
        margins[0] = constants.CAUTION * progress
    margins[surrogate.failing] = np.interp(progress, (0, 1), constants.FAILURE_MARGINS)
    return SurrogateProblem(surrogate, margins)


def find_centre(surrogate: Surrogate, state: SearchState, progress: float, rng: Generator) -> Optimum:
    """Errors fall as 1 / sqrt(runs), which tells the margins that the answer will need. So the runs gather
    where it will be. Margins that no point can keep would drag the centre away, so those are quartered."""
    share = 0.5 if surrogate.problem.exact else progress**0.5
    centre = _optimum(with_margins(surrogate, progress, share), state, progress, rng)
    if centre.met or surrogate.problem.exact:
        return centre
    closer = _optimum(with_margins(surrogate, progress, share / 4), state, progress, rng)
    return closer if closer.met else centre


def _optimum(goals: SurrogateProblem, state: SearchState, progress: float, rng: Generator) -> Optimum:
    """Descend from the last centre, and from a promising run if that is elsewhere."""
    unit, runs = goals.unit, goals.surrogate.shortlist
    to_side = constants.TO_SIDE if progress < 0.5 else 1.0
    start = goals.surrogate.runs.focus if state.centre else goals.best(runs)
    first = goals.solve(unit.snapped(start), constants.REACH, rng, to_side)
    start = goals.promising(np.vstack([first.u, runs]), first.multipliers)
    if np.abs(start - first.u).max() < state.radius:
        return first
    second = goals.solve(unit.snapped(start), constants.REACH, rng, to_side)
    return first if np.array_equal(goals.best(np.array([first.u, second.u])), first.u) else second
