"""Before "consistent", run the point that the leftover slope leads to.

The slopes' test allows for the curvature averaged over all directions, which the steep sides of a narrow
valley make far too large along its floor. A parabola whose minimum is within a radius is no lower at twice
that radius than at its start. So the Lagrangian L must meet

    L(x + step) - L(x) + 0.1 * |g0| * |step|  >=  0

where the last term is the same allowance for the objective's gradient g0 as in that test.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from orchestrator.methods.space import Array
from orchestrator.methods.verification.evidence import Evidence
from orchestrator.methods.verification.slope_design import local_widths
from orchestrator.verdicts import Optimality

_LEVEL = 0.05


@dataclass(frozen=True)
class OptimalityProbe:
    point: Array
    weights: Array  # the Lagrangian, as a combination of the outputs
    allowance: float  # the fall that is tolerated for each local width
    rejection: Optimality

    def verdict(self, evidence: Evidence, consistent: Optimality) -> Optimality:
        there, here = evidence.runs("probe"), evidence.runs("answer")
        distances = np.linalg.norm((there.x - evidence.x) / local_widths(evidence.problem), axis=1)
        rises = (there.y - here.y[: len(there.y)]) @ self.weights + self.allowance * distances
        rises = rises[np.isfinite(rises)]
        if len(rises) >= (1 if evidence.problem.deterministic else 2):
            if rises.mean() >= 0:
                return consistent
            if len(rises) == 1 or rises.mean() < stdtrit(len(rises) - 1, _LEVEL) * _standard_error(rises):
                return self.rejection
        reason = "The slopes seem to balance, but a probe further along did not confirm it; more runs may."
        return consistent.model_copy(update={"verdict": "inconclusive", "reason": reason})


def _standard_error(values: Array) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values)))
