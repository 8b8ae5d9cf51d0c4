"""How far an answer may be from the true optimum, and so what more runs could gain.

The gap is the answer's back-off from the model's optimum, which has no margins, plus that optimum's regret
to the sampled ones. Its error has three parts: where the bounds truly lie, times their multipliers; the
objective's own; and the scatter of the regrets.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from orchestrator.methods.interface import Answer
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.two_stage import constants
from orchestrator.methods.two_stage.centre import with_margins
from orchestrator.methods.two_stage.plan import too_few
from orchestrator.methods.two_stage.sampled_optima import sampled_optima


def gain_left(
    surrogate: Surrogate, answer: Answer, radius: float, rng: Generator
) -> tuple[float, float] | None:
    """In the objective's units: what twice the runs would gain, and a bound on the whole gap.

    Twice the runs halve each variance. The regret goes with a variance, and the back-off with its root.
    """
    if answer.feasible != "yes" or too_few(surrogate.problem, len(surrogate.y)):
        return None
    u = surrogate.unit.to_unit(answer.x)
    best = with_margins(surrogate, progress=0, share=0).solve(u, constants.REACH, rng)
    mean, sd = surrogate.moments(np.array([u, best.u]))
    sampled = sampled_optima(surrogate, best, radius, rng)
    regrets = len(sampled.u) * sampled.regrets.sum(axis=1)
    regret = regrets.mean()
    back_off = max(mean[0, 0] - mean[1, 0], 0)
    error = np.linalg.norm([*(best.multipliers * sd[1])[1:], sd[0, 0], regrets.std()])
    gains = [
        0,
        regret / 2 + back_off * (1 - 0.5**0.5),
        regret + back_off + ndtri(constants.GAP_LEVEL) * error,
    ]
    now, doubled, least = surrogate.responses.one_to_user(
        0, surrogate.problem.sense * (mean[0, 0] - np.array(gains))
    )
    found = float(abs(now - doubled)), float(abs(now - least))
    return found if np.isfinite(found).all() else None
