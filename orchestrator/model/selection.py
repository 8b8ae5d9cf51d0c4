"""Which kind of model suits an output's values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orchestrator.model.censored import Censored
from orchestrator.model.chance import Chance
from orchestrator.model.fitting import Fit, refitted
from orchestrator.model.kinds import detect_kind
from orchestrator.model.output import Constant, Known, Output
from orchestrator.model.process import Continuous
from orchestrator.model.runs import Array, Runs


def fit(
    runs: Runs,
    y: Array,
    limits: Sequence[float] = (),
    sense: float = 0,
    last: Fit | None = None,
    final: bool = False,
    yes: float | None = None,
) -> Output:
    """The model of the values `y`, whose mean is to be compared with `limits`.

    `sense` is 1 if the mean is to be minimised, and -1 if maximised: the best runs are never drawn in.
    `yes` says that each run is either that or 0.
    `last` saves work, and is kept until the runs have outgrown it or, if `final`, grown at all.
    """
    if runs.exact:
        runs = replace(runs, seeds=np.arange(len(y)))
    kind = replace(detect_kind(runs, y, limits, yes), optimised=bool(sense))
    if kind.constant:
        return Constant(float(y[0]), limits, runs.exact)
    if not kind.two_levels and (known := _linear(runs, y)):
        return known
    model = Censored if kind.censored else Continuous
    return model(runs, y, kind, refitted(runs, y, kind, sense, last, final))


def fit_chance(
    runs: Runs,
    met: Array,
    values: Array,
    threshold: float,
    limits: Sequence[float] = (),
    last: Fit | None = None,
    final: bool = False,
) -> Output:
    """The model of the chance that ``values <= threshold``, which was `met` (1) or not (0) in each run.

    Values that say no more than yes or no are modelled as that.
    """
    if runs.exact:
        runs = replace(runs, seeds=np.arange(len(met)))
    kind = replace(detect_kind(runs, values, ()), tails=not runs.exact)
    settled = not kind.floor <= threshold < kind.ceiling
    if kind.two_levels or kind.event or settled or kind.constant:
        return fit(runs, met, limits, 0, last, final, yes=1.0)
    if step := _value_step(values):  # a count stands for half a step either side, and an edge for all beyond
        threshold = _last_value_met(values, threshold, step)
        if threshold > kind.floor:
            threshold = kind.ceiling if threshold + 1.5 * step > kind.ceiling else threshold + step / 2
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
    """An output that has been exactly linear in the inputs, as a cost often is."""
    x = np.column_stack([np.ones(len(y)), runs.straight(runs.u)])
    slopes, _, rank, _ = np.linalg.lstsq(x, y - y[0], rcond=1e-10)
    spare = len(np.unique(x, axis=0)) - rank
    if (
        rank <= (runs.rank or runs.u.shape[1])
        or spare < 2
        or np.abs(x @ slopes + y[0] - y).max() > 1e-10 * np.ptp(y)
    ):
        return None
    return Known(lambda u: y[0] + slopes[0] + runs.straight(u) @ slopes[1:], y)
