"""Step 3: the halving line search. Places along the step run from 0, the iterate, to 1, its end."""

import numpy as np
from numpy.random import Generator

from orchestrator.methods.heuristic.medians import lower_limits
from orchestrator.methods.interface import Problem
from orchestrator.methods.space import Array


def narrow(best: float, other: float, place: float, won: bool, halving: str) -> tuple[float, float]:
    """`best` and `other` once their midpoint `place` has won or lost.

    After a win, "outward" keeps the half that is farther from the iterate, and "loser" the half that
    ends at the point just beaten.
    """
    if not won:
        return best, place
    return place, max(best, other) if halving == "outward" else best


def reachable(runs: int) -> list[float]:
    """Every place that a search of so many runs could visit."""
    return [1.0] + [odd / 2**depth for depth in range(1, runs) for odd in range(1, 2**depth, 2)]


def contest(
    problem: Problem, candidate: Array, rival: Array, variance: Array, rng: Generator
) -> tuple[bool, str]:
    """Whether the candidate wins, and why. The arrays are those of `lower_limits`."""
    settings = problem.heuristic
    if np.isnan(candidate).any():
        return False, "its run failed"
    if (candidate[1:] <= 0).any():
        return False, f"it is not inside {problem.bounds[int(np.argmax(candidate[1:] <= 0))].label}"
    gain, ratios = lower_limits(candidate, rival, variance, settings, rng)
    if (ratios <= settings.gamma).any():
        label, kept = problem.bounds[int(ratios.argmin())].label, ratios.min()
        return False, f"its slack ratio for {label} is {kept:.3f}, not above gamma = {settings.gamma:g}"
    if gain <= settings.delta:
        return False, f"its improvement is {gain:.1%}, not above delta = {settings.delta:.1%}"
    return True, f"it improves the objective by {gain:.1%} and keeps enough slack"
