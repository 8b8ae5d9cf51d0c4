"""Which kind of model suits an output's values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orchestrator.model.censored import Censored
from orchestrator.model.chance import Chance
from orchestrator.model.continuous import Continuous
from orchestrator.model.fitting import Fit, refitted
from orchestrator.model.output import Known, Output
from orchestrator.model.reading import read
from orchestrator.model.runs import Array, Runs


def fit(
    runs: Runs,
    y: Array,
    limits: Sequence[float] = (),
    sense: float = 0,
    last: Fit | None = None,
    final: bool = False,
) -> Output:
    """The model of the values `y`, whose mean is to be compared with `limits`.

    `sense` is 1 if the mean is to be minimised, and -1 if maximised: the best runs are never drawn in.
    `last` saves work, and is kept until the runs have outgrown it or, if `final`, grown at all.
    """
    if runs.exact:
        runs = replace(runs, seeds=np.arange(len(y)))
    reading = read(runs, y, limits)
    if not reading.two_levels and (known := _recognised(runs, y)):
        return known
    kind = Censored if reading.censored else Continuous
    return kind(runs, y, reading, refitted(runs, y, reading, sense, last, final))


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
    reading = replace(read(runs, values, ()), tails=not runs.exact)
    settled = not reading.floor <= threshold < reading.ceiling
    if reading.two_levels or reading.event or settled or not np.ptp(values):
        return fit(runs, met, limits, 0, last, final)
    if (values % 1 == 0).all():  # a count stands for the half unit either side, and an edge for all beyond
        threshold = np.floor(threshold)
        if threshold > reading.floor:
            threshold = reading.ceiling if threshold + 1 >= reading.ceiling else threshold + 0.5
    return Chance(runs, values, threshold, limits, reading, refitted(runs, values, reading, 0, last, final))


def _recognised(runs: Runs, y: Array) -> Known | None:
    """An output that has been constant, or exactly linear in the inputs, as a cost often is."""
    if np.ptp(y) <= 1e-14 * np.abs(y).max():
        return Known(lambda u: np.full(len(u), y[0]), y[:1])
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
