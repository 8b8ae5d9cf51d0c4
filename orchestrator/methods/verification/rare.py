"""What kind of output a point's replications are of, and which rare values the other runs warn of."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orchestrator.methods.space import Array
from orchestrator.methods.verification.evidence import Evidence
from orchestrator.methods.verification.intervals import Sample
from orchestrator.methods.verification.layout import local_widths

_LEAST_AGREEING = 5  # fewer equal values than this may be a coincidence
_WILD = 6  # standard deviations


@dataclass(frozen=True)
class _Others:
    """One output in the runs, of the search too, that are not the point's own replications."""

    values: Array
    places: NDArray[np.intp]  # equal for runs at one point
    near: NDArray[np.bool_]  # within a local width, along every input, of the answer or a safer point
    design: Array  # those of the values that measured the slopes


def samples_at(evidence: Evidence, point: Array) -> list[Sample]:
    """One for each output; none if no replication finished."""
    own, design = evidence.runs("answer", "safer", at=point), evidence.runs("slopes")
    if not own.ok.any():
        return []
    if evidence.problem.deterministic:
        return [Sample(column, "exact", column[0], column[0]) for column in own.y.T]
    groups = [evidence.runs("answer", "safer", at=p) for p in evidence.points if not np.array_equal(p, point)]
    groups += [design, *filter(None, [evidence.earlier])]
    x, y = np.vstack([runs.x[runs.ok] for runs in groups]), np.vstack([runs.y[runs.ok] for runs in groups])
    reach = (1 + 1e-9) * local_widths(evidence.problem)
    near = np.any([np.all(np.abs(x - tried) <= reach, axis=1) for tried in evidence.points], axis=0)
    places = np.unique(x, axis=0, return_inverse=True)[1].ravel()
    return [
        _sample(own.y[own.ok, i], _Others(y[:, i], places, near, design.y[design.ok, i]))
        for i in range(y.shape[1])
    ]


def _sample(values: Array, others: _Others) -> Sample:
    usual, varies, seen = float(np.median(values)), np.ptp(values) > 0, np.append(values, others.values)
    if len(values) < 2:
        return Sample(values, "unknown", usual, usual)
    if (
        np.isin(values if varies else seen, (0, 1)).all()
        and np.isin(others.values[others.near], (0, 1)).all()
    ):
        return Sample(values, "yes/no", 0.0, 1.0)
    lumpy = 2 * np.sum(values == usual) > len(values)
    if lumpy and usual in (seen.min(), seen.max()) and (varies or _shared(usual, others)):
        jumps = _departures(usual, others)
    else:
        jumps = _spikes(values, others) if varies else _spreads(others)
    below, above = usual + _typical(jumps[jumps < 0]), usual + _typical(jumps[jumps > 0])
    lowest, highest = min(below, values.min()), max(above, values.max())
    if lowest == highest:
        return Sample(values, "exact" if len(values) >= _LEAST_AGREEING else "unknown", usual, usual)
    return Sample(values, "lumpy" if lumpy else "noisy", lowest, highest)


def _typical(jumps: Array) -> float:
    """Their mean with each weighted by its size, since the large ones carry an output's mean."""
    return float(np.average(jumps, weights=jumps)) if len(jumps) else 0.0


def _shared(value: float, others: _Others) -> bool:
    """Whether several points have this value, as they do a floor. A formula without noise seldom does."""
    return len(np.unique(others.places[others.values == value])) > 1


def _departures(floor: float, others: _Others) -> Array:
    """How far runs nearby left an output's floor or ceiling; if none did, the least that any run did."""
    jumps = others.values - floor
    nearby = jumps[others.near & (jumps != 0)]
    return nearby if len(nearby) else np.array(sorted(jumps[jumps != 0], key=abs)[:1])


def _spikes(values: Array, others: _Others) -> Array:
    """Runs nearby that neither noise nor slope explains: further from the design's bulk than it is wide."""
    if not len(others.values):
        return np.zeros(0)
    low, high = np.quantile(others.design if len(others.design) else others.values, [0.1, 0.9])
    reach = high - low + _WILD * values.std()
    nearby = others.values[others.near]
    return np.asarray(nearby[(nearby < low - reach) | (nearby > high + reach)] - np.median(values))


def _spreads(others: _Others) -> Array:
    """The differences, either way, between runs that share a point nearby."""
    order = np.argsort(others.places[others.near], kind="stable")
    places, values = others.places[others.near][order], others.values[others.near][order]
    differences = np.diff(values)[np.diff(places) == 0]
    return np.concatenate([differences, -differences])
