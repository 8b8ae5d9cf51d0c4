"""The search's path over the fitted surface and the feasible region: a curve, or a map of two inputs."""

import json
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress, pairwise
from typing import NamedTuple, cast

import numpy as np
from contourpy import ContourGenerator, contour_generator

from orchestrator import wording
from orchestrator.job.translation.problem import inputs_of, point_of, problem_of
from orchestrator.journal.record import Record
from orchestrator.methods.space import Array
from orchestrator.runs import Value
from orchestrator.views.plots.axis import Axis
from orchestrator.views.plots.runs import runs_at_answer
from orchestrator.views.plots.svg import WIDE, Figure, Point, SvgChart, thinned
from orchestrator.views.report.fitted import Fitted

_MAP = (WIDE[0], 470)
_CURVE = (WIDE[0], 340)
_GRID = 45
_SHADES = 9  # as in report.css
_COLOURS = 6
_RULED_OUT = "seems to break a constraint"


class Landscape(NamedTuple):
    figure: Figure
    inputs: list[str]
    levels: list[str]  # between the map's shades, from the best
    summed: bool  # other inputs make up for these in equalities


def landscape_of(record: Record, fitted: Fitted, ranked: Sequence[str]) -> Landscape | None:
    """Along the first two ordered inputs that can be set, or the only one; others are held at the answer."""
    space, columns = fitted.problem.space, list[int]()
    sums = space.unit_sums[0]
    for column in map(space.names.index, ranked):
        made_up = not len(sums) or np.linalg.matrix_rank(np.delete(sums, [*columns, column], 1), 1e-9) == len(
            sums
        )
        if len(columns) < 2 and not space.unordered[column] and made_up:
            columns = sorted([*columns, column])
    axes, names = [_axis(fitted, column) for column in columns], [space.names[column] for column in columns]
    if len(columns) < 2:
        return (
            Landscape(_curve(record, fitted, columns, axes[0]), names, [], bool(len(sums)))
            if columns
            else None
        )
    figure, levels = _map(record, fitted, columns, axes)
    return Landscape(figure, names, levels, bool(len(sums)))


def _axis(fitted: Fitted, column: int) -> Axis:
    """Around the runs and the start, within the input's range."""
    domain = fitted.problem.space.domains[column]
    whole = Axis.of_input(domain, (domain.lower, domain.upper))
    shares = [whole.share(corner[column]) for corner in (*fitted.explored, fitted.problem.start)]
    margin = max(0.08 * float(np.ptp(shares)), 0.02)
    low, high = whole.at(max(min(shares) - margin, 0)), whole.at(min(max(shares) + margin, 1))
    return Axis.of_input(domain, (float(low), float(high)), fitted.problem.space.names[column])


def _along(axis: Axis, count: int) -> Array:
    return np.array([axis.at(share) for share in np.linspace(0, 1, count)])


def _curve(record: Record, fitted: Fitted, columns: list[int], axis: Axis) -> Figure:
    problem, history = fitted.problem, fitted.history
    x = _along(axis, 241)
    places = fitted.varied(columns, x[:, None])
    mean, error = fitted.predict(places)
    low, high = mean[:, 0] - 2 * error[:, 0], mean[:, 0] + 2 * error[:, 0]
    heights = [*mean[:, 0], *history.y[history.ok, 0]]
    chart = SvgChart(axis, Axis.around(heights, problem.outputs[0]), _CURVE)
    broken = (_breaches(fitted, columns, places, mean) > 0).any(axis=1)
    for first, after in np.flatnonzero(np.diff(broken, prepend=False, append=False)).reshape(-1, 2):
        chart.box((x[first], x[after - 1]), (chart.y.low, chart.y.high), "forbidden", _RULED_OUT)
    outline = np.column_stack([np.append(x, x[::-1]), np.append(low, high[::-1])])
    chart.areas([outline.tolist()], "band", "rough 95% interval")
    _add_runs(chart, fitted, history.x[:, columns[0]], np.nan_to_num(history.y[:, 0], nan=chart.y.low), "run")
    chart.lines([zip(x, mean[:, 0], strict=True)], "best", "fitted mean")
    path = _path(record, fitted)
    points = _points(np.column_stack([path[:, columns], fitted.predict(path)[0][:, 0]]))
    chart.dots(points[1:-1], "trail", "earlier best points")
    slopes = np.interp(path[[0, -1], columns[0]], x, np.gradient(mean[:, 0]))
    _pin_ends(chart, record, points, [(axis.high if slope > 0 else axis.low, 0) for slope in slopes])
    return chart.figure(problem.outputs[0], "fitted to the runs")


def _map(record: Record, fitted: Fitted, columns: list[int], axes: list[Axis]) -> tuple[Figure, list[str]]:
    problem, history, chart = fitted.problem, fitted.history, SvgChart(axes[0], axes[1], _MAP)
    x, y = np.meshgrid(*(_along(axis, _GRID) for axis in axes))
    points = fitted.varied(columns, np.column_stack([x.ravel(), y.ravel()]))
    mean = fitted.predict(points)[0]

    def contours(values: Array) -> ContourGenerator:
        return contour_generator(x, y, values.reshape(x.shape), line_type="Separate", fill_type="OuterOffset")

    levels = _levels(mean[:, 0])[:: int(problem.sense)]
    heights = contours(problem.objective(mean))
    edges = [-np.inf, *(problem.sense * value for value, _ in levels), np.inf]
    for shade, (low, high) in enumerate(pairwise(edges)):
        chart.areas(_outlines(heights, low, high), f"shade-{shade}")
    breaches = _breaches(fitted, columns, points, mean)
    scaled = breaches / np.where(np.ptp(breaches, axis=0) > 0, np.ptp(breaches, axis=0), 1)
    chart.areas(_outlines(contours(scaled.max(axis=1, initial=-1)), 1e-12, np.inf), "ruled-out", _RULED_OUT)
    labels = [one.label for one in record.job.bounds] + problem.space.wall_labels()[: -2 * problem.space.size]
    crossing = [i for i, breach in enumerate(breaches.T[: len(labels)]) if breach.min() < 0 < breach.max()]
    nearest = (
        np.abs(problem.space.to_unit(points) - problem.space.to_unit(fitted.answer)).sum(axis=1).argmin()
    )
    crossing.sort(key=lambda i: abs(scaled[nearest, i]))
    for colour, index in enumerate(crossing[:_COLOURS]):
        lines = cast(list[Array], contours(breaches[:, index]).lines(0))
        chart.lines([line.tolist() for line in lines], f"border-{colour}", labels[index])
    _add_runs(chart, fitted, history.x[:, columns[0]], history.x[:, columns[1]], "seen")
    path = _points(_path(record, fitted)[:, columns])
    chart.lines([path], "trail", "path of the best point")
    chart.dots(path[1:-1], "trail")
    _pin_ends(chart, record, path, [path[-1], path[-2]])
    return chart.figure(problem.outputs[0], "fitted to the runs"), [label for _, label in levels]


def _levels(values: Array) -> list[tuple[float, str]]:
    """Round heights that split the map about evenly, so that one steep corner does not take every shade."""
    low, high = np.quantile(values, [0.02, 0.98])
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        return []
    ticks = Axis(float(low), float(high)).ticks(100)
    wanted = np.quantile(values, np.linspace(0.05, 0.9, _SHADES - 1))
    return sorted({min(ticks, key=lambda tick: abs(tick[0] - height)) for height in wanted})


def _breaches(fitted: Fitted, columns: list[int], points: Array, mean: Array) -> Array:
    """A column for each bound, rule and equality, positive where it is broken or cannot be made up."""
    space = fitted.problem.space
    curved = [np.nan_to_num(space.curved(points), nan=1.0)] if space.curved else []
    ends = np.delete(space.sums * np.array([space.lower, space.upper])[:, None], columns, axis=2)
    needed = space.totals - points[:, columns] @ space.sums[:, columns].T
    beyond = np.maximum(ends.min(axis=0).sum(axis=1) - needed, needed - ends.max(axis=0).sum(axis=1))
    return np.hstack(
        [-fitted.problem.slacks(mean), points @ space.rules.T - space.limits, *curved, beyond - 1e-9]
    )


def _outlines(contours: ContourGenerator, low: float, high: float) -> Iterable[list[Point]]:
    regions, offsets = cast(tuple[list[Array], list[Array]], contours.filled(low, high))
    for region, cuts in zip(regions, offsets, strict=True):
        yield from (region[first:after].tolist() for first, after in pairwise(cuts))


def _add_runs(chart: SvgChart, fitted: Fitted, x: Array, y: Array, kind: str) -> None:
    ok, runs = fitted.history.ok, list(zip(fitted.numbers, x.tolist(), y.tolist(), strict=True))
    shown = thinned(list(compress(runs, ok)))
    chart.runs(shown, kind, "one run" if len(shown) == ok.sum() else "one run (an even sample of them)")
    chart.runs(thinned(list(compress(runs, ~ok))), "cross", "failed run")


def _path(record: Record, fitted: Fitted) -> Array:
    bests = [point_of(record.job, best.inputs) for best in thinned(record.bests, 60)]
    return np.array([fitted.problem.start, *bests])


def _pin_ends(chart: SvgChart, record: Record, points: list[Point], avoid: list[Point]) -> None:
    """Of two labels that would overlap, the start's is left out."""
    (x0, y0), (x1, y1) = ((chart.x.share(x), chart.y.share(y)) for x, y in (points[0], points[-1]))
    start = _card("The start", inputs_of(record.job, problem_of(record.job).start))
    made = ", ".join(str(run.number) for run in runs_at_answer(record)[:5])
    title = f"The answer, simulated in run {made}" if made else "The answer, which no run has simulated"
    chart.pin(
        points[0], "start", "start" if abs(x1 - x0) > 0.13 or abs(y1 - y0) > 0.08 else "", avoid[0], start
    )
    chart.pin(points[-1], "answer", "answer", avoid[1], _card(title, record.bests[-1].inputs))


def _card(title: str, inputs: Mapping[str, Value]) -> str:
    return json.dumps([title, [(name, wording.value(one)) for name, one in inputs.items()][:24]])


def _points(rows: Array) -> list[Point]:
    return [(x, y) for x, y in thinned(rows.tolist())]
