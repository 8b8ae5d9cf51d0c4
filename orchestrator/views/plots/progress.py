"""A job run by run: its objective, its constraints and its inputs. `scripts/charts.js` draws them.

Here is all but the runs themselves, which a page has only once: each chart's scale, bound and best points.
"""

import json
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from markupsafe import Markup

from orchestrator.job.constraints import OutputBound
from orchestrator.journal.record import Best, Record
from orchestrator.views.plots.axis import Axis
from orchestrator.views.plots.runs import drawn
from orchestrator.views.plots.svg import HALF, STRIP, THIRD, WIDE, Figure, Size, thinned
from orchestrator.wording import estimate, grouped
from orchestrator.wording import value as written

MOST_PANELS = 12

T = TypeVar("T")
Line = dict[str, list[float]]  # x and y

_NO_LINE: Line = {"x": [], "y": []}


class Progress:
    def __init__(self, record: Record, outputs: Sequence[str]) -> None:
        """`outputs` are those of the page's runs."""
        self._job, self._best, self._spent, self._outputs = record.job, record.answer, record.spent, outputs
        self._id, self._failed = record.id, record.failed
        self._good = thinned([run for run in record.history if run.failure is None], 1000)
        self._bests = thinned(record.bests)
        most = record.spent + (record.job.budget - record.used) / record.job.contexts.costs[-1]
        doubled = 2 ** (record.spent + record.spent // 4).bit_length()  # so that the axis seldom moves
        end = min(most, doubled) if record.state == "running" else record.spent
        self._x = [0, 1.01 * max(end, 1)]

    def objective(self) -> Figure:
        name = self._job.objective
        spec, legend = self._output(name)
        if broken := [best for best in self._bests if best.feasible == "no"]:
            spec["broken"] = {"x": [b.runs for b in broken], "y": [b.outputs[name].mean for b in broken]}
            legend["dot broken"] = "best so far breaks a constraint"
        if self._failed:
            spec["failures_at"], legend["cross"] = Axis(*spec["y"]).at(0.025), "failed run"
        return self._figure(
            name, f"{'lower' if self._job.minimize else 'higher'} is better", WIDE, spec, legend
        )

    def constraints(self) -> list[Figure]:
        """If there are too many, those that the best point comes nearest to breaking."""
        bounds = _foremost(self._job.bounds, self._tightness)
        figures = []
        for bound in bounds:
            spec, legend = self._output(bound.output, bound.limit)
            spec |= {"limit": bound.limit, "sign": bound.sign}
            legend["area forbidden"] = "breaks the constraint"
            now = grouped(estimate(self._best.outputs[bound.output])) if self._best else ""
            figures.append(self._figure(bound.label, now, _panel_size(len(bounds)), spec, legend))
        return figures

    def inputs(self) -> list[Figure]:
        """If there are too many, those that have moved furthest."""
        names = _foremost(self._job.free, self._distance_moved)
        return [self._input(name, _panel_size(len(names))) for name in names]

    def _input(self, name: str, size: Size) -> Figure:
        domain = self._job.domains[name]
        axis = Axis.of_input(domain)
        spec = {
            "of": "inputs",
            "column": list(self._job.given).index(name),
            "y": [axis.low, axis.high],
            "log": axis.log,
            "whole": axis.whole,
            "choices": list(domain.choices) or None,
            "ticks": axis.ticks(5) if axis.marks or axis.log else None,
            "best": self._steps(
                lambda best: domain.place(best.inputs[name]) if name in best.inputs else math.nan
            ),
        }
        return self._figure(name, written(self._best.inputs.get(name)) if self._best else "", size, spec, {})

    def _output(self, name: str, *limit: float) -> tuple[dict[str, Any], dict[str, str]]:
        """A chart's spec, and its legend."""
        of = drawn(self._job, name)
        values = [run.outputs[of] for run in self._good if of in run.outputs]
        axis = Axis.of_the_bulk(values, [*(best.outputs[name].mean for best in self._bests), *limit])
        spec = {"of": "outputs", "column": self._outputs.index(of), "y": [axis.low, axis.high]}
        spec["best"] = self._steps(lambda best: best.outputs[name].mean)
        legend = {"dot run": "one run"} if values else {}
        legend |= {"line best": "best point so far"} if self._bests else {}
        if any(value not in axis for value in values):
            legend["beyond"] = "off the scale"
        if any(best.outputs[name].low != best.outputs[name].high for best in self._bests):
            low = self._steps(lambda best: axis.clipped(best.outputs[name].ends[0], 10))
            high = self._steps(lambda best: axis.clipped(best.outputs[name].ends[1], 10))
            spec["band"], legend["area band"] = (
                {key: low[key] + high[key][::-1] for key in "xy"},
                "95% interval",
            )
        return spec, legend

    def _figure(
        self, title: str, note: str, size: Size, spec: dict[str, Any], legend: dict[str, str]
    ) -> Figure:
        """A page keeps a chart, and its zoom, for as long as its `key` is the same."""
        key = json.dumps([self._id, title, size, *map(spec.get, ("of", "column", "log", "ticks"))])
        whole = {"x": self._x, "height": size[1], "band": _NO_LINE, "broken": _NO_LINE} | spec
        body = Markup(
            '<div class="plot" style="height: {}px" role="img" aria-label="{}" data-plot="{}" '
            'data-key="{}" data-drawn></div>'
        )
        return Figure(
            title,
            note,
            body.format(size[1], title, json.dumps(whole, separators=(",", ":")), key),
            WIDE[0] // size[0],
            legend,
        )

    def _steps(self, value: Callable[[Best], float]) -> Line:
        """Each best point stands until the next. A choice that a changed job no longer has is left out."""
        bests = [best for best in self._bests if math.isfinite(value(best))]
        ends = [best.runs for best in bests[1:]] + [self._spent] * bool(bests)
        x = [x for best, end in zip(bests, ends, strict=True) for x in (best.runs, end)]
        return {"x": list(x), "y": [float(f"{value(best):.9g}") for best in bests for _ in range(2)]}

    def _tightness(self, bound: OutputBound) -> float:
        values = [run.outputs.get(bound.output, bound.limit) for run in self._good]
        if not (self._best and values):
            return 0.0
        breach = bound.breach(self._best.outputs[bound.output].mean)
        return breach / (max(values) - min(values) or 1.0)

    def _distance_moved(self, name: str) -> float:
        domain, start = self._job.domains[name], self._job.start[name]
        value, axis = self._best.inputs.get(name) if self._best else None, Axis.of_input(domain)
        place = start if value is None else domain.place(value)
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
