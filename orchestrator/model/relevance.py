"""Whether runs show that an input affects an output: the model is fitted with it, and again without it.

A search's runs are no designed experiment. Inputs move together, so an idle one can stand in for another, and
its fitted relevance proves nothing. But the second fit then does as well as the first.

Runs that differ in that input alone, as among catalogues and choices, need no model.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtri

from orchestrator.model.fitting import HyperPosterior
from orchestrator.model.kinds import OutputKind, detect_kind
from orchestrator.model.runs import Array, Runs
from orchestrator.model.selection import exact_slopes, on_one_scale

MOST_TESTED, _MOST_RUNS = 20, 300  # of inputs and runs in the model's tests, since each test costs a fit
_STRONG = 10.0  # of the log posterior: twice "very strong" (Kass and Raftery, 1995), which shows idle inputs
_LEVEL = 1e-4  # of the F test: so low, since noise is seldom normal
_ROUNDING = 1e-10  # of the largest value

Mask = NDArray[np.bool_]


def effects_shown(runs: Runs, y: Array, groups: Mask) -> Mask:
    """For each row of `groups`, which marks coordinates that go together. Put the likeliest first."""
    runs = replace(runs.as_modelled(), most_fitted=_MOST_RUNS)
    y = on_one_scale(runs, y)
    if (kind := detect_kind(runs, y, ())).constant:
        return np.zeros(len(groups), dtype=bool)
    if (slopes := exact_slopes(runs, y)) is not None:
        return np.asarray(
            np.ptp(runs.straight(runs.u) @ (slopes[1:] * groups).T, axis=0) > _ROUNDING * np.abs(y).max()
        )
    return _needed(runs, y, kind, groups) | [_differ_alone(runs, y, group) for group in groups]


def _needed(runs: Runs, y: Array, kind: OutputKind, groups: Mask) -> Mask:
    """Which groups the model cannot do without."""
    cost, theta = HyperPosterior(runs, y, kind).fresh_mode()
    enough, distinct = cost + _STRONG, list(dict.fromkeys(map(tuple, groups)))
    needed = {
        group: HyperPosterior(runs, y, kind, blind=np.array(group)).mode(theta, enough)[0] > enough
        for group in distinct[:MOST_TESTED]
    }
    return np.array([needed.get(tuple(group), False) for group in groups])


def _differ_alone(runs: Runs, y: Array, group: Mask) -> bool:
    """Whether runs that agree in all else differ by the `group`: an F test against replications."""
    context = np.zeros(len(y)) if runs.context is None else runs.context
    rest, point = (
        np.unique(np.column_stack([u, context]), axis=0, return_inverse=True)[1].ravel()
        for u in (runs.u * ~group, runs.u)
    )
    by_rest, by_point = ((np.bincount(label, y) / np.bincount(label))[label] for label in (rest, point))
    compared = np.isin(rest, rest[np.abs(by_point - by_rest) > _ROUNDING * np.abs(y).max()])
    points, rests = (len(np.unique(label[compared])) for label in (point, rest))
    if runs.exact or points == compared.sum():
        return runs.exact and points > 0
    between = np.sum((by_point - by_rest)[compared] ** 2) / (points - rests)
    within = np.sum((y - by_point)[compared] ** 2) / (compared.sum() - points)
    return bool(between > within * fdtri(points - rests, compared.sum() - points, 1 - _LEVEL))
