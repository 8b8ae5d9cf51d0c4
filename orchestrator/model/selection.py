"""Which kind of model suits an output's values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from orchestrator.model.censored import Censored
from orchestrator.model.chance import Chance
from orchestrator.model.fitting import Fit, refitted
from orchestrator.model.kinds import OutputKind, detect_kind
from orchestrator.model.output import Constant, Known, Output
from orchestrator.model.process import Continuous, GaussianProcess
from orchestrator.model.runs import Array, Runs
from orchestrator.model.statistics import EXPECTED, Statistic
from orchestrator.model.summary import ChanceOverScenarios, Risk, Summary

_UNLIKE = 2.0  # a cheap level whose values are so many times larger or smaller is on another scale


def fit(
    runs: Runs,
    y: Array,
    limits: Sequence[float] = (),
    sense: float = 0,
    last: Fit | None = None,
    final: bool = False,
    yes: float | None = None,
    statistic: Statistic = EXPECTED,
    last_size: Fit | None = None,
) -> Output:
    """The model of the values `y`, whose mean, or other `statistic`, is to be compared with `limits`.

    `sense` is 1 if the mean is to be minimised, and -1 if maximised: the best runs are never drawn in.
    `yes` says that each run is either that or 0.
    `last` saves work, and is kept until the runs have outgrown it or, if `final`, grown at all.
    """
    runs = runs.as_modelled()
    y = on_one_scale(runs, y)
    kind = replace(detect_kind(runs, y, () if statistic.is_risk else limits, yes), optimised=bool(sense))
    known = None if kind.two_levels or kind.constant else _linear(runs, y)
    if kind.constant or (known and statistic.name == "std"):
        return Constant(0.0 if statistic.name == "std" else float(y[0]), limits, runs.exact)
    if known:
        return known
    if statistic.is_risk:
        return Risk(*_mean_and_size(runs, y, sense, (last, last_size), final), statistic)
    model = Censored if kind.censored else Continuous
    return over_scenarios(model(runs, y, kind, refitted(runs, y, kind, sense, last, final)), statistic)


def fit_leader(runs: Runs, y: Array, last: Fit | None, final: bool) -> Continuous:
    """A model that others can follow, which takes no value for a floor."""
    runs = runs.as_modelled()
    return Continuous(runs, y, OutputKind(), refitted(runs, y, OutputKind(), 0, last, final))


def over_scenarios(mean: GaussianProcess, statistic: Statistic = EXPECTED) -> Output:
    return mean if mean.runs.contexts.scenarios == 1 else Summary(mean, statistic)


def on_one_scale(runs: Runs, y: Array) -> Array:
    """A total over a short horizon is far smaller than the true one. So a cheap level's values are multiplied
    by a power of two, if that brings them much nearer to those of the true runs beside them."""
    truth, y = runs.levels == 0, y.copy()
    for level in np.unique(runs.levels[~truth]) if truth.any() else ():
        rows = np.flatnonzero(runs.levels == level)
        beside = rows[cdist(runs.u[truth], runs.u[rows]).argmin(axis=1)]
        ours, theirs = y[truth], y[beside]
        both = (ours * theirs > 0) & (ours != theirs)
        ratios = np.log2(ours[both] / theirs[both])
        if (
            both.mean() > 0.5
            and abs(shift := np.median(ratios)) > np.log2(_UNLIKE) + np.abs(ratios - shift).mean()
        ):
            y[rows] *= 2.0 ** round(shift)
    return y


def _mean_and_size(
    runs: Runs, y: Array, sense: float, last: tuple[Fit | None, Fit | None], final: bool
) -> tuple[Continuous, Continuous, Array]:
    """Processes for the mean and for the size of the noise; and the residuals, with the mean's own error."""
    kind = OutputKind(tails=not runs.exact, optimised=bool(sense))
    mean = Continuous(runs, y, kind, refitted(runs, y, kind, 0, last[0], final))
    f, sd = mean.posterior.marginal(runs.u, runs.context_rows())
    away, error = y - mean.to_user(f), (mean.to_user(f + sd) - mean.to_user(f - sd)) / 2
    sizes = np.hypot(away, error) + 1e-9 * y.std()
    kind = replace(kind, tails=False)  # a smoother prior would blunt the dip where the noise is least
    size = Continuous(runs, sizes, kind, refitted(runs, sizes, kind, 1, last[1], final))
    fitted = np.maximum(size.to_user(size.posterior.fitted), sizes.min())
    return mean, size, away * np.linalg.norm(sizes / fitted) / (np.linalg.norm(away / fitted) + 1e-300)


def fit_chance(
    runs: Runs,
    met: Array,
    values: Array,
    threshold: float,
    limits: Sequence[float] = (),
    last: Fit | None = None,
    final: bool = False,
    last_size: Fit | None = None,
) -> Output:
    """The model of the chance that ``values <= threshold``, which was `met` (1) or not (0) in each run.

    Values that say no more than yes or no are modelled as that.
    """
    runs = runs.as_modelled()
    step, values, several = _value_step(values), on_one_scale(runs, values), runs.contexts.scenarios > 1
    kind = replace(detect_kind(runs, values, ()), tails=not runs.exact)
    settled = not kind.floor <= threshold < kind.ceiling
    at_edge = threshold == kind.floor or np.nextafter(threshold, np.inf) == kind.ceiling
    if kind.two_levels or kind.event or settled or kind.constant or (several and (kind.scarce or at_edge)):
        return fit(runs, met, limits, 0, last, final, yes=1.0)
    if step:  # a count stands for half a step either side, and an edge for all beyond
        threshold = _last_value_met(values, threshold, step)
        if threshold > kind.floor:
            threshold = kind.ceiling if threshold + 1.5 * step > kind.ceiling else threshold + step / 2
    if several:
        limit = float(np.clip(limits[0] if limits else met.mean(), 1e-3, 1 - 1e-3))
        return ChanceOverScenarios(
            *_mean_and_size(runs, values, 0, (last, last_size), final), threshold, limit
        )
    return Chance(runs, values, threshold, limits, kind, refitted(runs, values, kind, 0, last, final))


def _value_step(y: Array) -> float:
    """The step between possible values, for counts in any unit; 0 if the values are not evenly spaced."""
    values = np.unique(y)
    step = float(np.diff(values).min(initial=np.inf))
    counts = (values - values[0]) / step
    return step if 1 < counts[-1] < 1e6 and np.abs(counts - counts.round()).max() < 1e-6 else 0.0


def _last_value_met(values: Array, threshold: float, step: float) -> float:
    """Of those that the `step` allows. One that a run gave is compared as it is, free of rounding."""
    nearest = float(values[np.abs(values - threshold).argmin()])
    return nearest + step * float(np.floor((threshold - nearest) / step))


def _linear(runs: Runs, y: Array) -> Known | None:
    if (slopes := exact_slopes(runs, y)) is None:
        return None
    return Known(lambda u: y[0] + slopes[0] + runs.straight(u) @ slopes[1:], y)


def exact_slopes(runs: Runs, y: Array) -> Array | None:
    """An intercept and slopes for ``y - y[0]``, if it is exactly linear in the inputs, as costs often are."""
    x = np.column_stack([np.ones(len(y)), runs.straight(runs.u)])
    slopes, _, rank, _ = np.linalg.lstsq(x, y - y[0], rcond=1e-10)
    spare = len(np.unique(x, axis=0)) - rank
    if (
        rank <= (runs.rank or runs.u.shape[1])
        or spare < 2
        or np.abs(x @ slopes + y[0] - y).max() > 1e-10 * np.ptp(y)
    ):
        return None
    return np.asarray(slopes)
