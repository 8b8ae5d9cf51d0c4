"""What each binding constraint costs: the objective's gain for each unit that its bound is relaxed."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from orchestrator.job.constraints import OutputBound
from orchestrator.journal.record import Record
from orchestrator.methods.chart import Chart
from orchestrator.verdicts import Estimate
from orchestrator.views.report.fitted import Fitted

_STEP = 0.01  # lengths are in the unit box
_NEAR = 0.03
_BACKED_OFF = 3  # standard errors by which an answer may keep clear of a bound that binds
_UNEXPLAINED = 0.5  # share of the objective's slope, beyond which the answer is no optimum to price
_NEGLIGIBLE = 0.05  # share of the objective's slope that a constraint must hold back
_COARSE = 8  # an integer input with fewer steps than this has no useful slope


class Price(NamedTuple):
    bound: OutputBound
    gain: Estimate | None  # None if it cannot be told
    measured: bool  # by a verification, and not read off the surface

    @property
    def example(self) -> tuple[float, float] | None:
        """The bound eased by a round 1% or so, and the gain from that. A whole unit may be far too much."""
        if self.gain is None or not self.bound.limit:
            return None
        step = 10.0 ** round(np.log10(abs(self.bound.limit) / 100))
        return self.bound.limit + self.bound.sign * step, self.gain.mean * step


def prices_of(record: Record, fitted: Fitted | None) -> list[Price]:
    """A verification's word stands wherever it has one."""
    bounds, best, verification = record.job.bounds, record.best, record.verification
    if best is None or not bounds or (verification or best).feasible == "no":
        return []
    modelled, prices = _multipliers(fitted) if fitted else {}, []
    for index, bound in enumerate(bounds):
        verdict = verification.constraints[index] if verification else None
        if verdict and verdict.binding and verdict.gain:
            prices.append(Price(bound, verdict.gain, measured=True))
        elif verdict.binding if verdict and verdict.binding is not None else index in modelled:
            prices.append(Price(bound, modelled.get(index), measured=False))
    return prices


def _multipliers(fitted: Fitted) -> dict[int, Estimate | None]:
    """For the bounds that bind, the l >= 0 that best solve  grad f + sum_i l_i grad c_i = 0.

    The c_i <= 0 are those bounds that are near, and the nearby rules and sides of the box.
    """
    chart = Chart(fitted.problem, fitted.answer)
    problem, at = chart.problem, chart.drop(fitted.answer)
    if not (space := problem.space.flattened(at)).size:
        return {}
    u, smooth = space.to_unit(at), ~space.discrete | (space.span >= _COARSE)
    above, below = (np.clip(u + way * _STEP * np.eye(space.size), 0, 1) for way in (1, -1))
    mean, error = fitted.predict(chart.relaxed(space.from_unit(np.vstack([u, above, below]))))
    rises = mean[1 : 1 + space.size] - mean[1 + space.size :]
    slopes = (rises / (above - below).diagonal()[:, None])[smooth].T
    downhill = -problem.sense * slopes[0]
    normals, slacks = [bound.sign * slopes[bound.output] for bound in problem.bounds], problem.slacks(mean[0])
    near = [
        index
        for index, bound in enumerate(problem.bounds)
        if normals[index].any()
        and slacks[index] - _BACKED_OFF * error[0, bound.output] <= _NEAR * np.linalg.norm(normals[index])
    ]
    if not near or not downhill.any():
        return {}
    walls, limits = space.unit_walls()
    lengths, steepness = np.linalg.norm([normals[i] for i in near], axis=1), np.linalg.norm(downhill)
    rows = [normals[i] / length for i, length in zip(near, lengths, strict=True)]
    rows += list(walls[limits - walls @ u <= _NEAR][:, smooth])
    shares, unexplained = nnls(np.transpose(rows), downhill / steepness, maxiter=50 * len(rows))
    return {
        index: Estimate(mean=share * steepness / length) if unexplained <= _UNEXPLAINED else None
        for index, share, length in zip(near, shares, lengths, strict=False)
        if share > _NEGLIGIBLE
    }
