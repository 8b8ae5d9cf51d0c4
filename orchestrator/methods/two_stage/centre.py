"""The centre of a round: the model's optimum, under margins that grow to those of the answer."""

import numpy as np
from numpy.random import Generator

from orchestrator.methods.interface import Problem
from orchestrator.methods.two_stage import tuning
from orchestrator.methods.two_stage.optimum import Optimum, Programme, margins_for
from orchestrator.methods.two_stage.state import Memory
from orchestrator.methods.two_stage.surface import Surface


def programme(problem: Problem, surface: Surface, progress: float, share: float) -> Programme:
    """The bounds keep `share` of the answer's margin or, without noise, of one standard error.

    The margin from failing runs begins inside their region, whose edge has to be found, and ends clear of it.
    """
    risks = np.full(len(surface.columns), 1 - problem.confidence)
    margins = share * (
        np.ones(len(risks)) if problem.deterministic else margins_for(surface, surface.runs.focus, risks)
    )
    margins[0] = 0 if problem.deterministic else tuning.CAUTION * progress
    margins[surface.failing] = np.interp(progress, (0, 1), tuning.FAILURE_MARGINS)
    return Programme(surface, margins)


def find_centre(
    problem: Problem, surface: Surface, memory: Memory, progress: float, rng: Generator
) -> Optimum:
    """Yeses and noes at the edge teach little about the safe side, so those keep half the margin from the
    first. Margins that no point can keep would only drag the centre away, and are tried at a quarter."""
    two_levels = any(output.kind.two_levels for output in surface.outputs[: len(problem.outputs)])
    share = 0.5 if problem.deterministic else max(progress, 0.5 * two_levels)
    centre = _optimum(programme(problem, surface, progress, share), memory, progress, rng)
    if centre.met or problem.deterministic:
        return centre
    closer = _optimum(programme(problem, surface, progress, share / 4), memory, progress, rng)
    return closer if closer.met else centre


def _optimum(goals: Programme, memory: Memory, progress: float, rng: Generator) -> Optimum:
    """Descend from the last centre, and from a promising run if that is elsewhere."""
    frame, runs = goals.frame, goals.surface.runs.u[goals.surface.shortlist]
    to_side = tuning.TO_SIDE if progress < 0.5 else 1.0
    start = goals.surface.runs.focus if memory.centre else goals.best(runs)
    first = goals.solve(frame.snapped(start), tuning.REACH, rng, to_side)
    start = goals.promising(np.vstack([first.u, runs]), first.prices)
    if np.abs(start - first.u).max() < memory.radius:
        return first
    second = goals.solve(frame.snapped(start), tuning.REACH, rng, to_side)
    return first if np.array_equal(goals.best(np.array([first.u, second.u])), first.u) else second
