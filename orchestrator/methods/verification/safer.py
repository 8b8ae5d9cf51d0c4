"""Where to look for a point that runs can confirm: the shortest move that gives each bound enough slack.

The slopes only choose the point. Its verdict comes from its own runs alone, on seeds that chose nothing.
"""

from math import log, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from orchestrator.methods.interface import Bound
from orchestrator.methods.space import Array, Space
from orchestrator.methods.space.shifting import shortened
from orchestrator.methods.verification.evidence import Evidence
from orchestrator.methods.verification.feasibility import PointFeasibility, slack_limits
from orchestrator.methods.verification.slope_design import local_widths, slope_design_of

_MARGIN = 1.5  # times the slack at which a look would just pass
_RARER = 3  # a rare value should take up one part in so many of what its bound allows
_REACH = 2  # local widths along each input, in one move
_GRAIN = 1e-5  # local widths: finer digits would only make the point long to write


class _Demand(NamedTuple):
    """That  slope . move <= -need,  for a move in local widths."""

    slope: Array
    need: float


def safer_point(evidence: Evidence, last: PointFeasibility, runs: int) -> Array | None:
    """A move from the `last` point tried, for a first look at so many runs. None if no move would help."""
    problem, design, slope_design = evidence.problem, evidence.runs("slopes"), slope_design_of(evidence)
    boldness = 2.0 ** (len(evidence.points) - 1)  # each further attempt asks twice as much
    z = np.array([trial.x for trial in slope_design.trials]) / local_widths(problem)
    y = np.vstack([evidence.runs("answer").y, design.y])
    steps, changes, failures = (
        np.diff(a[slope_design.pairs], axis=1)[:, 0] for a in (z, y, 1.0 * np.isnan(y[:, 0]))
    )
    outward = -_unit(_slope(steps, problem.objective(changes))[0])  # at an optimum, the way that it improves

    demands = []
    for bound in problem.bounds:
        slope, clear = _slope(steps, bound.sign * changes[:, bound.output], outward)
        need = _need(last, bound, runs, design.y[design.ok, bound.output])
        if clear:
            demands.append(_Demand(slope, need * (boldness if need > 0 else 1)))
        elif need > 0:
            demands.append(_Demand(_unit(_unit(slope) + outward), boldness))
    if last.failed:  # aim at a first look with no failure, nine times in ten
        slope, clear = _slope(steps, failures, outward)
        if not clear:
            return None
        demands.append(
            _Demand(slope, boldness * np.mean(~design.ok) * log(10 * runs * last.failed / last.runs))
        )
    point = _nearest(evidence, last.x, [demand for demand in demands if demand.slope.any()])
    return None if point is None or any(np.array_equal(point, p) for p in evidence.points) else point


def _need(last: PointFeasibility, bound: Bound, runs: int, around: Array) -> float:
    """How much more slack the bound should have; if negative, how much it can spare."""
    sample, slack = last.samples[bound.output], last.slack(bound)
    if sample.kind in ("exact", "unknown"):
        return abs(slack) / 2 - slack
    floor, worst = sorted([bound.sign * sample.lowest, bound.sign * sample.highest])
    allowed = bound.sign * bound.limit - floor
    if sample.kind in ("yes/no", "lumpy") and allowed > 0 and len(around) and last.verdict(bound) != "yes":
        # Such a mean falls by a factor with each step, and its slope is that rate times its level.
        here = allowed - slack + (worst - floor) / (2 * last.runs)
        level = max(float(np.mean(bound.sign * around)) - floor, here)
        return sqrt(level * here) * log(max(_RARER * here / allowed, 2))
    doubt = slack - slack_limits(bound, sample.grown(max(runs, last.runs)), last.risk)[0]
    return _MARGIN * doubt * sqrt(max(last.runs / runs, 1)) - slack


def _slope(steps: Array, changes: Array, expected: Array | float = 0.0) -> tuple[Array, bool]:
    """Least squares across the pairs that finished, and whether it stands out from noise, by an F test.

    An entry against the `expected` sign is dropped unless it is two standard errors from 0.
    """
    steps, changes = steps[np.isfinite(changes)], changes[np.isfinite(changes)]
    slope, _, rank, _ = np.linalg.lstsq(steps, changes)
    explained, left = np.sum((steps @ slope) ** 2), np.sum((changes - steps @ slope) ** 2)
    freedom = len(steps) - rank
    if not explained or not freedom or not left:
        return np.asarray(slope, float), bool(explained)
    doubtful = slope**2 * np.sum(steps**2, axis=0) < 4 * left / freedom
    clear = fdtrc(rank, freedom, explained * freedom / (left * rank)) < 0.05
    return np.where(doubtful & (slope * expected < 0), 0.0, slope), bool(clear)


def _nearest(evidence: Evidence, x: Array, demands: list[_Demand]) -> Array | None:
    """The demands become rules on a box around `x`. If they leave no room, less is asked."""
    if not any(demand.need > 0 for demand in demands):
        return None
    space, widths = evidence.problem.space, local_widths(evidence.problem)
    rows, needs = np.array([d.slope for d in demands]) / widths, np.array([d.need for d in demands])
    walled = Space.of(space.lower, space.upper, space.discrete, space.rules, space.limits)
    for share in 0.7 ** np.arange(8):
        local = Space.of(
            np.maximum(space.lower, x - _REACH * widths),
            np.minimum(space.upper, x + _REACH * widths),
            space.discrete,
            np.vstack([space.rules, rows]),
            np.append(space.limits, rows @ x - np.minimum(needs, share * needs)),
        )
        try:
            return space.snap(shortened(walled, local.snap(x), _GRAIN * widths))
        except ValueError:
            continue
    return None


def _unit(vector: Array) -> Array:
    return vector / (float(np.linalg.norm(vector)) or 1.0)
