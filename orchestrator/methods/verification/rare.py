"""What kind of output a point's replications are of, and how far a run that has not been made may reach."""

from math import inf, log

import numpy as np
from numpy.typing import NDArray

from orchestrator.methods.interface import Event, History, KnownPart, Problem
from orchestrator.methods.space import Array
from orchestrator.methods.verification.evidence import Evidence
from orchestrator.methods.verification.intervals import LEAST_AGREEING, Replications
from orchestrator.methods.verification.jackknife import pseudo_samples
from orchestrator.methods.verification.outliers import FENCE, Neighbourhood, middle_range
from orchestrator.methods.verification.slope_design import local_widths
from orchestrator.model import Runs, detect_kind

_SIZE_RISK = 1 / 4  # of the job's: that the events which were seen are all too small


def samples_at(evidence: Evidence, point: Array) -> list[Replications]:
    """One for each output; none if no replication finished."""
    problem, own = evidence.problem, evidence.runs("answer", "safer", at=point)
    if not own.ok.any():
        return []
    if not problem.is_of_plain_means:
        return pseudo_samples(problem, own.only(own.ok))
    if problem.deterministic:
        return [Replications(column, "exact", column[0], column[0]) for column in own.y.T]
    own, others = own.only(own.ok), Neighbourhood.of(evidence, point)
    z = np.vstack([(own.x - evidence.x) / local_widths(problem), others.z])
    every = Runs(z, np.append(own.seeds, others.runs.seeds), z[0])
    return [_sample(problem, j, own, others, every) for j in range(len(problem.outputs))]


def _sample(problem: Problem, j: int, own: History, others: Neighbourhood, every: Runs) -> Replications:
    """`every` has the point's own runs, and then the others."""
    values, seen, form = own.y[:, j], np.append(own.y[:, j], others.runs.y[:, j]), problem.forms.get(j)
    usual, varies = float(np.median(values)), bool(np.ptp(values))
    if isinstance(form, KnownPart) and form.whole:
        return Replications(values, "exact", usual, usual)
    if len(values) < 2:
        return Replications(values, "unknown", usual, usual)
    bounds = [bound for bound in problem.bounds if bound.output == j]
    kind = detect_kind(
        every, seen, [bound.limit for bound in bounds], 1.0 if isinstance(form, Event) else None
    )
    if kind.two_levels and not kind.scatter and (isinstance(form, Event) or _recur(seen, every)):
        return Replications(values, "yes/no", kind.floor, kind.ceiling)
    lumpy = 2 * np.sum(values == usual) > len(values)
    edges = (seen.min(), seen.max()) if varies else (kind.floor, kind.ceiling)
    at_edge = bool(lumpy and usual in edges)

    # A run shows an event if it jumps from what is usual by more than its fence.
    noise = 0.0 if at_edge else float(middle_range(values))
    jumps, fences = seen - usual, np.append(np.full(len(values), FENCE * noise), np.full(len(others.z), inf))
    for row, jump, fence in zip(*others.outliers(j, noise), strict=True):
        if (others.near[row] and varies) or any(bound.sign * jump > 0 for bound in bounds):
            jumps[len(values) + row], fences[len(values) + row] = jump, fence
    if at_edge:
        near = len(values) + np.flatnonzero(others.near)
        jumps[near], fences[near] = seen[near] - usual, 0.0
    down, up = (
        _reach(way * jumps, fences, every.seeds, _SIZE_RISK * (1 - problem.confidence)) for way in (-1, 1)
    )
    events = bool(down or up)
    if at_edge and not events:  # no run nearby left the edge, so the least that any did
        least = min((seen - usual)[seen != usual], key=abs, default=0.0)
        down, up = max(-least, 0.0), max(least, 0.0)
    elif not (at_edge or varies):
        down, up = np.maximum([down, up], _typical(_differences(others, j)))
    lowest, highest = min(usual - down, values.min()), max(usual + up, values.max())
    if lowest == highest:
        return Replications(values, "exact" if len(values) >= LEAST_AGREEING else "unknown", usual, usual)
    return Replications(values, "lumpy" if lumpy else "noisy", lowest, highest, events)


def _recur(seen: Array, every: Runs) -> bool:
    """Whether each value but 0 came under several seeds. One that came once may be any draw of a loss."""
    return all(np.ptp(every.seeds[seen == level]) for level in np.unique(seen[seen != 0]))


def _reach(jumps: Array, fences: Array, seeds: NDArray[np.int64], risk: float) -> float:
    """The size to allow for in one more event, or 0 if no run showed one.

    A few events may all have been small. Let k sizes be exponential, with the sum S, and let n runs without
    one confirm a bound L if  n L >= H log(1 / risk).  That is wrong with the chance `risk` if
    H = S (risk^(-1/k) - 1) / log(1 / risk).  This goes for what exceeds the fences. A seed counts once.
    """
    shown = np.flatnonzero(jumps > fences)
    shown = shown[np.argsort(-jumps[shown], kind="stable")]
    shown = shown[np.unique(seeds[shown], return_index=True)[1]]
    if not len(shown):
        return 0.0
    allowance = (jumps - fences)[shown].sum() * (risk ** (-1 / len(shown)) - 1) / -log(risk)
    return max(_typical(jumps[shown]), float(fences[shown].mean() + allowance))


def _typical(sizes: Array) -> float:
    """Their mean with each weighted by itself, since the large ones carry an output's mean."""
    return float(np.average(sizes, weights=sizes)) if sizes.any() else 0.0


def _differences(others: Neighbourhood, j: int) -> Array:
    """Between runs that share a point nearby."""
    order = np.argsort(others.places[others.near], kind="stable")
    places, values = others.places[others.near][order], others.runs.y[others.near, j][order]
    return np.asarray(np.abs(np.diff(values)[np.diff(places) == 0]))
