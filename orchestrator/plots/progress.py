"""A job run by run: its objective, its constraints and its inputs. A long job costs no more to draw."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from orchestrator.job.constraints import OutputBound
from orchestrator.journal.record import Best, Record
from orchestrator.plots.axis import Axis
from orchestrator.plots.chart import HALF, STRIP, THIRD, WIDE, Chart, Figure, Point, Size
from orchestrator.runs import Run
from orchestrator.words import estimate
from orchestrator.words import value as written

MOST_POINTS = 300
MOST_PANELS = 12

T = TypeVar("T")


def thinned(items: Sequence[T], most: int = MOST_POINTS) -> list[T]:
    """Evenly spaced items, and the last. The stride only ever doubles, so a live chart does not flicker."""
    stride = 1 << (max(len(items) - 1, 0) // most).bit_length()
    return [*items[:-1:stride], *items[-1:]]


class Progress:
    def __init__(self, record: Record) -> None:
        self._job, self._best, self._spent = record.job, record.answer, record.spent
        runs = list(enumerate(record.history, 1))
        self._good = thinned([(place, run) for place, run in runs if run.failure is None])
        self._failed = thinned([(place, run) for place, run in runs if run.failure is not None], 60)
        self._bests = thinned(record.bests)
        whole = len(self._good) == record.spent - record.failed
        self._a_run = "one run" if whole else "one run (an even sample of them)"
        end = min(record.job.budget, 2 * record.spent) if record.state == "running" else record.spent
        self._x = Axis(0, max(end, 1), "runs", whole=True)

    def objective(self) -> Figure:
        name = self._job.objective
        chart = self._output(name, WIDE)
        broken = [(best.runs, best.outputs[name].mean) for best in self._bests if best.feasible == "no"]
        chart.dots(broken, "broken", "best so far breaks a constraint")
        chart.crosses([(place, chart.y.low) for place, _ in self._failed], "failed run")
        return chart.figure(name, f"{'lower' if self._job.minimize else 'higher'} is better")

    def constraints(self) -> list[Figure]:
        """If there are too many, those that the best point comes nearest to breaking."""
        bounds = _foremost(self._job.bounds, self._tightness)
        figures = []
        for bound in bounds:
            chart = self._output(bound.output, _panel_size(len(bounds)), bound)
            now = estimate(self._best.outputs[bound.output]) if self._best else ""
            figures.append(chart.figure(bound.label, now))
        return figures

    def inputs(self) -> list[Figure]:
        """If there are too many, those that have moved furthest."""
        names = _foremost(self._job.free, self._distance_moved)
        return [self._input(name, _panel_size(len(names))) for name in names]

    def _input(self, name: str, size: Size) -> Figure:
        domain = self._job.domains[name]
        chart = Chart(self._x, Axis.of_input(domain), size)

        def points(runs: list[tuple[int, Run]]) -> list[Point]:
            """A choice that a changed job no longer has is left out."""
            places = [(index, domain.place(run.inputs[name])) for index, run in runs]
            return [point for point in places if not math.isnan(point[1])]

        chart.dots(points(self._good), "run")
        chart.crosses(points(self._failed), "failed run")
        if self._best:
            chart.lines([self._steps(lambda best: domain.place(best.inputs[name]))], "best")
        return chart.figure(name, written(self._best.inputs[name]) if self._best else "")

    def _output(self, name: str, size: Size, bound: OutputBound | None = None) -> Chart:
        runs = [(place, run.outputs[name]) for place, run in self._good if name in run.outputs]
        needed = [best.outputs[name].mean for best in self._bests] + ([bound.limit] if bound else [])
        chart = Chart(self._x, Axis.around(_in_scale([value for _, value in runs], needed)), size)
        if bound:
            beyond = chart.y.high if bound.sign > 0 else chart.y.low
            chart.box((0, self._x.high), (bound.limit, beyond), "forbidden", "breaks the constraint")
            chart.lines([[(0, bound.limit), (self._x.high, bound.limit)]], "limit")
        if any(best.outputs[name].low != best.outputs[name].high for best in self._bests):
            low = self._steps(lambda best: _interval(best, name)[0])
            high = self._steps(lambda best: _interval(best, name)[1])
            chart.areas([low + high[::-1]], "band", "95% interval")
        chart.dots(runs, "run", self._a_run)
        if self._bests:
            steps = self._steps(lambda best: best.outputs[name].mean)
            chart.lines([steps], "best", "best point so far")
            chart.dots(steps[-1:], "latest")
        return chart

    def _steps(self, value: Callable[[Best], float]) -> list[Point]:
        """Each best point stands until the next."""
        bests = self._bests
        ends = [best.runs for best in bests[1:]] + [self._spent]
        return [(x, value(best)) for best, end in zip(bests, ends, strict=True) for x in (best.runs, end)]

    def _tightness(self, bound: OutputBound) -> float:
        values = [run.outputs.get(bound.output, bound.limit) for _, run in self._good]
        if not (self._best and values):
            return 0.0
        breach = bound.breach(self._best.outputs[bound.output].mean)
        return breach / (max(values) - min(values) or 1.0)

    def _distance_moved(self, name: str) -> float:
        domain, start = self._job.domains[name], self._job.start[name]
        place, axis = domain.place(self._best.inputs[name]) if self._best else start, Axis.of_input(domain)
        return float(place != start) if domain.choices else abs(axis.share(place) - axis.share(start))


def _foremost(items: Sequence[T], weight: Callable[[T], float]) -> list[T]:
    """The weightiest, in their own order."""
    if len(items) <= MOST_PANELS:
        return list(items)
    ranked = sorted(range(len(items)), key=lambda index: -weight(items[index]))
    return [items[index] for index in sorted(ranked[:MOST_PANELS])]


def _panel_size(count: int) -> Size:
    """So that the panels fill their rows."""
    return STRIP if count == 1 else HALF if count in (2, 4) else THIRD


def _interval(best: Best, name: str) -> Point:
    one = best.outputs[name]
    return (one.mean, one.mean) if one.low is None or one.high is None else (one.low, one.high)


def _in_scale(values: list[float], needed: list[float]) -> list[float]:
    """`needed`, and the `values` near enough to them and to the bulk that no wild run flattens the chart."""
    if len(values) < 12:
        return needed + values
    ordered, tail = sorted(values), len(values) // 6
    core = [*needed, ordered[tail], ordered[-1 - tail]]
    low, high = min(core), max(core)
    reach = high - low or math.inf
    return needed + [value for value in values if low - reach <= value <= high + reach]
