"""How far an answer may be from the true optimum, and so what more runs could gain.

The gap is the answer's back-off from the model's optimum, which has no margins, plus that optimum's regret
to its rivals. Its error has three parts: where the bounds truly lie, at their prices; the objective's own;
and the scatter of the regrets.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from orchestrator.methods.interface import Answer, Problem
from orchestrator.methods.two_stage import tuning
from orchestrator.methods.two_stage.centre import programme
from orchestrator.methods.two_stage.plan import too_few
from orchestrator.methods.two_stage.rivals import far_rivals, local_rivals
from orchestrator.methods.two_stage.surface import Surface


def gain_left(
    problem: Problem, surface: Surface, answer: Answer, radius: float, rng: Generator
) -> tuple[float, float] | None:
    """In the objective's units: what twice the runs would gain, and a bound on the whole gap."""
    if answer.feasible != "yes" or too_few(problem, len(surface.y)):
        return None
    u = surface.frame.to_unit(answer.x)
    best = programme(problem, surface, progress=0, share=0).solve(u, tuning.REACH, rng)
    mean, sd = surface.goals(np.array([u, best.u]))
    draws = [local_rivals(surface, best, radius, rng) for _ in range(2)]
    regrets = np.concatenate([len(near.u) * near.stakes.sum(axis=1) for near in draws])
    far = far_rivals(surface, best, radius, rng).stakes.sum()
    gap = max(mean[0, 0] - mean[1, 0], 0) + regrets.mean() + far
    error = np.linalg.norm([*(best.prices * sd[1])[1:], sd[0, 0], regrets.std()])
    gains = np.array([0, tuning.DOUBLING * gap, gap + ndtri(tuning.GAP_LEVEL) * error])
    now, doubled, least = surface.outputs[0].to_user(problem.sense * (mean[0, 0] - gains))
    found = float(abs(now - doubled)), float(abs(now - least))
    return found if np.isfinite(found).all() else None
