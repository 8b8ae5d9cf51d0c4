"""Whether a point's replications show that it meets the bounds, and whether more of them would.

The risk of a false "yes", 1 - confidence, is divided beforehand among all the tests that might be made. Most
goes to the answer's last look, since a safer point can buy its margin by moving. Giving a point up early adds
no risk.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, inf, isfinite, log, sqrt

import numpy as np
from scipy.special import ndtri

from orchestrator.methods.interface import Bound, Problem
from orchestrator.methods.space import Array
from orchestrator.methods.verification.evidence import Evidence
from orchestrator.methods.verification.intervals import Replications
from orchestrator.methods.verification.rare import samples_at
from orchestrator.methods.verification.slope_design import least_runs
from orchestrator.verdicts import ConstraintVerdict, Estimate, Verdict

LOOKS = 3
FIRST_LOOK = 30  # runs
# Of the risk: a row for each of `Evidence.points`, and a column for each look.
SHARES = np.array([[0.1, 0.1, 0.6], [0.1 / LOOKS] * LOOKS, [0.05 / LOOKS] * LOOKS, [0.05 / LOOKS] * LOOKS])
_TAIL = 0.025  # of a 95% interval


def is_staged(evidence: Evidence) -> bool:
    """If not, the answer gets one look with the whole risk, and no safer point is tried."""
    if evidence.cap is None or evidence.problem.deterministic:
        return True
    plain = evidence.problem.is_of_plain_means
    return plain and evidence.optimality and evidence.cap >= least_runs(evidence.problem, evidence.x)


@dataclass(frozen=True)
class PointFeasibility:
    """Of one point, after its latest look."""

    problem: Problem
    x: Array
    samples: list[Replications]  # one an output; none if every replication failed
    runs: int
    failed: int
    risk: float  # of this look
    last_risk: float  # and of the last that it can have

    @classmethod
    def of(cls, evidence: Evidence, index: int = 0) -> "PointFeasibility":
        """For one of `evidence.points`."""
        x = evidence.points[index]
        runs = evidence.runs("answer", "safer", at=x)
        look = min(evidence.looks(x), LOOKS) - 1 if evidence.left > 0 else -1
        shares = SHARES[index, [look, -1]] if is_staged(evidence) else np.ones(2)
        risks = ((1 - evidence.problem.confidence) * shares).tolist()
        return cls(evidence.problem, x, samples_at(evidence, x), len(runs.x), int(np.sum(~runs.ok)), *risks)

    @cached_property
    def feasible(self) -> Verdict:
        verdicts = {self.verdict(bound) for bound in self.problem.bounds}
        if "no" in verdicts or not self.samples:
            return "no"
        return "unsure" if "unsure" in verdicts or self.failed else "yes"

    @property
    def outputs(self) -> dict[str, Estimate]:
        return {
            self.problem.outputs[i]: estimate_of(s.mean, *s.limits(_TAIL)) for i, s in enumerate(self.samples)
        }

    @cached_property
    def constraints(self) -> list[ConstraintVerdict]:
        return [self._constraint(bound) for bound in self.problem.bounds]

    def slack(self, bound: Bound) -> float:
        return bound.sign * (bound.limit - self.samples[bound.output].mean) + 0.0

    def may_pass(self, runs: int, chance: float) -> bool:
        """Whether a last look at so many runs has this `chance` of passing each bound, given those so far."""
        drift = -ndtri(chance) * sqrt(max(1 / self.runs - 1 / runs, 0))  # of their mean, in deviations
        samples = [(bound, self.samples[bound.output]) for bound in self.problem.bounds]
        return not self.failed and all(
            slack_limits(bound, sample.grown(runs), self.last_risk)[0] + drift * sample.values.std() >= 0
            for bound, sample in samples
        )

    def fewest(self, bound: Bound) -> float:
        """The runs that it takes to rule out a rare value, if none shows it; infinite if no number does.

        n runs at the usual value leave a chance of  1 - risk^(1/n)  for the worst one.
        """
        sample = self.samples[bound.output]
        usual = float(np.median(sample.values))
        room = bound.sign * (bound.limit - usual)
        jump = sample.highest - usual if bound.sign > 0 else usual - sample.lowest
        if not 0 <= room < jump or (sample.kind == "noisy" and not sample.warned):
            return 0
        risk = self.risk / (1 + sample.events)
        runs = ceil(log(risk) / log(1 - room / jump)) if room / jump > 1e-12 else inf
        return min(runs, 2 * FIRST_LOOK) if sample.kind == "noisy" else runs  # a safer point is cheaper

    def verdict(self, bound: Bound) -> Verdict:
        """A joint "yes" is wrong only if a broken bound passes its own test, so each gets the whole risk. Any
        one bound can give a wrong "no", so those share it. Without the failed runs, nothing is proved."""
        if not self.samples:
            return "unsure"
        sample = self.samples[bound.output]
        if slack_limits(bound, sample, self.risk / len(self.problem.bounds))[1] < 0:
            return "no"
        return "yes" if not self.failed and slack_limits(bound, sample, self.risk)[0] >= 0 else "unsure"

    def _constraint(self, bound: Bound) -> ConstraintVerdict:
        name = self.problem.outputs[bound.output]
        label = bound.label or f"{name} {'<=' if bound.sign > 0 else '>='} {bound.limit:g}"
        slack = None
        if self.samples:
            slack = estimate_of(self.slack(bound), *slack_limits(bound, self.samples[bound.output], _TAIL))
        return ConstraintVerdict(constraint=label, verdict=self.verdict(bound), slack=slack)


def slack_limits(bound: Bound, sample: Replications, alpha: float) -> list[float]:
    return sorted(bound.sign * (bound.limit - limit) + 0.0 for limit in sample.limits(alpha))


def estimate_of(mean: float, low: float, high: float) -> Estimate:
    return Estimate(mean=mean, low=low, high=high) if isfinite(high - low) else Estimate(mean=mean)
