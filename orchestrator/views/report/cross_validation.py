"""Whether to believe the surface: how well it predicts runs that it was not fitted to."""

from typing import NamedTuple

import numpy as np

from orchestrator.methods.interface import Composite
from orchestrator.methods.space import Array
from orchestrator.model.statistics import Statistic
from orchestrator.views.plots.axis import Axis
from orchestrator.views.plots.svg import HALF, THIRD, Figure, SvgChart, thinned
from orchestrator.views.report.fitted import Fitted

_FOLDS, _FEW_RUNS = 5, 40  # with fewer runs, twice the folds
_MOST_TESTED = 200
_MOST_OUTPUTS = 6
_LITTLE = 0.7  # of the miss without a model


class OutputCheck(NamedTuple):
    """Of one output. A miss is the median, or the mean where most runs have one value."""

    output: str
    miss: float
    blind_miss: float  # by the other runs' average
    figure: Figure

    @property
    def is_poor(self) -> bool:
        return self.miss > _LITTLE * self.blind_miss


class CrossValidation(NamedTuple):
    runs: int
    tests: list[OutputCheck]


def cross_validate(fitted: Fitted, exact: tuple[str, ...]) -> CrossValidation | None:
    """Cross-validation. Runs at one point are left out together, and `exact` outputs need no test."""
    history, outputs = fitted.history, fitted.problem.outputs
    if fitted.problem.contexts.count > 1:  # the surface is of no single run's mean
        return None
    derived = {j for j, form in fitted.problem.forms.items() if isinstance(form, Statistic | Composite)}
    columns = [j for j, name in enumerate(outputs) if name not in exact and np.ptp(history.y[fitted.rows, j])]
    columns = [j for j in columns if j not in derived]
    columns = thinned(columns, _MOST_OUTPUTS - 1) if derived else columns
    points = np.unique(history.x[fitted.rows], axis=0, return_inverse=True)[1].ravel()
    count = _FOLDS * (1 + (len(points) < _FEW_RUNS))
    rng = np.random.default_rng(0)
    folds = rng.permutation(points.max() + 1)[points] % count
    rows: list[int] = []
    predicted = np.empty((0, len(outputs)))
    for fold in range(count if columns else 0):
        tested = rng.permutation(fitted.rows[folds == fold])[: _MOST_TESTED - len(rows)]
        if len(tested) and (predict := fitted.refitted(fitted.rows[folds != fold])):
            rows, predicted = rows + tested.tolist(), np.vstack([predicted, predict(history.x[tested])[0]])
    if not rows or not np.isfinite(predicted).all():
        return None
    columns, numbers = columns[:_MOST_OUTPUTS], [fitted.numbers[row] for row in rows]
    size = (HALF[0], 300) if len(columns) in (1, 2, 4) else (THIRD[0], 240)
    tests = [_test(outputs[j], predicted[:, j], history.y[rows, j], numbers, size) for j in columns]
    return CrossValidation(len(rows), tests)


def _test(
    name: str, predicted: Array, simulated: Array, numbers: list[int], size: tuple[int, int]
) -> OutputCheck:
    typical = np.median if np.median(np.abs(simulated - np.median(simulated))) else np.mean
    miss, blind = (float(typical(np.abs(simulated - guess))) for guess in (predicted, typical(simulated)))
    levels = np.unique(simulated).tolist()
    both = Axis.of_the_bulk([*predicted.tolist(), *simulated.tolist()], levels if len(levels) <= 2 else [])
    chart = SvgChart(Axis(both.low, both.high, "predicted"), Axis(both.low, both.high, "simulated"), size)
    chart.lines([[(both.low, both.low), (both.high, both.high)]], "slots", "a perfect prediction")
    chart.runs(zip(numbers, predicted.tolist(), simulated.tolist(), strict=True), "run", "one run, left out")
    return OutputCheck(name, miss, blind, chart.figure(name))
