"""An answer's vectors, element by element, and its outputs scenario by scenario."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from orchestrator import wording
from orchestrator.job.constraints import OutputBound
from orchestrator.job.evaluation.shown import scenario_name, shown_inputs, shown_outputs
from orchestrator.job.formulas import Node
from orchestrator.job.model import Job
from orchestrator.journal.record import Best
from orchestrator.runs import Value
from orchestrator.verdicts import Estimate
from orchestrator.views.plots.axis import Axis
from orchestrator.views.plots.svg import HALF, WIDE, Figure, Point, Size, SvgChart
from workers.vectors import elements

_MOST_VECTORS = 6
_MOST_DOTS = 60  # elements or scenarios, beyond which a line is drawn alone
_HEIGHT = 230
_OUT = "beyond a bound"


class Profiles(NamedTuple):
    vectors: list[Figure]
    scenarios: list[Figure]


def profiles_of(job: Job, best: Best | None) -> Profiles:
    if best is None:
        return Profiles([], [])
    inputs = [name for name, one in shown_inputs(job, best.inputs).items() if isinstance(one, list)]
    inputs = [name for name in inputs if not job.inputs[name].choices][: _MOST_VECTORS // 2]
    outputs = [(name, one) for name, one in shown_outputs(job, best.outputs).items() if isinstance(one, list)]
    outputs = outputs[: _MOST_VECTORS - len(inputs)]
    size = _size(len(inputs) + len(outputs))
    vectors = [_input(job, name, best.inputs, size) for name in inputs]
    vectors += [_output(job, name, estimates, size) for name, estimates in outputs]
    size = _size(len(best.scenarios))
    return Profiles(vectors, [_by_scenario(job, name, *one, size) for name, one in best.scenarios.items()])


def _input(job: Job, name: str, inputs: Mapping[str, Value], size: Size) -> Figure:
    names = elements(name, job.vectors[name])
    lower, upper = ([getattr(job.domains[one], end) for one in names] for end in ("lower", "upper"))
    whole = job.domains[names[0]].whole
    chart = SvgChart(_elements(len(names)), Axis.around(lower + upper, whole=whole), size)
    chart.areas(
        [[*_steps(lower), (chart.x.high, chart.y.low), (chart.x.low, chart.y.low)]], "forbidden", _OUT
    )
    chart.areas([[*_steps(upper), (chart.x.high, chart.y.high), (chart.x.low, chart.y.high)]], "forbidden")
    chart.lines([_steps([job.domains[one].nearest(job.start[one]) for one in names])], "slots", "the start")
    chosen = [(index, float(inputs[one])) for index, one in enumerate(names) if one in inputs]
    if len(chosen) == len(names):
        chart.lines([_steps([value for _, value in chosen])], "best", "the answer")
    else:
        chart.dots(chosen, "latest", "the answer")
    return chart.figure(name, "input")


def _output(job: Job, name: str, estimates: Sequence[Estimate], size: Size) -> Figure:
    places = {one: index for index, one in enumerate(elements(name, len(estimates)))}
    bounds = [(places[one.output], one) for one in job.bounds if one.output in places]
    observed = next(_compared_with(job, name), "")
    data = values if isinstance(values := job.data.get(observed), list) else []
    heights = [end for one in estimates for end in one.ends] + [one.limit for _, one in bounds] + data
    chart = SvgChart(_elements(len(estimates)), Axis.around(heights), size)
    for index, bound in bounds:
        _forbid(chart, bound, index - 0.5, index + 0.5)
    low, high = ([(index, one.ends[end]) for index, one in enumerate(estimates)] for end in (0, 1))
    chart.areas([low + high[::-1]] * (low != high), "band", "95% interval")
    means = [(index, one.mean) for index, one in enumerate(estimates)]
    chart.dots(enumerate(data), "observed", "observed")
    chart.lines([means], "best", "the answer")
    chart.dots(means * (len(means) <= _MOST_DOTS and not data), "best")
    chart.dots([means[i] for i, one in bounds if one.breach(means[i][1]) > 0], "broken", "breaks its bound")
    return chart.figure(name, f"fitted against {observed}" if observed else "mean at the answer")


def _by_scenario(job: Job, name: str, means: list[float], worst: int, size: Size) -> Figure:
    """From the lowest to the highest. A bound is drawn only if each scenario has to keep it."""
    term = job.formula_set.statistics.terms.get(name)
    is_extreme = term is not None and term.statistic in ("highest", "lowest")
    bounds = [one for one in job.bounds if one.output == name and is_extreme]
    order = sorted(range(len(means)), key=means.__getitem__)
    marks = tuple((place, _short_name(job, scenario)) for place, scenario in enumerate(order))
    few = len(means) * (1 + max(len(label) for _, label in marks)) <= size[0] / 8
    x = Axis(-0.5, len(means) - 0.5, "scenarios, in order", True, marks=marks if few else ())
    chart = SvgChart(x, Axis.around([*means, *(one.limit for one in bounds)]), size)
    for bound in bounds:
        _forbid(chart, bound, x.low, x.high)
    chart.dots([(place, means[scenario]) for place, scenario in enumerate(order)], "best", "one scenario")
    chart.dots([(order.index(worst), means[worst])], "broken", "the worst")
    note = f"{'set by' if is_extreme else 'worst in'} {scenario_name(job, worst)}"
    return chart.figure(name if term is None or term.of in name else f"{term.of}, for {name}", note)


def _short_name(job: Job, scenario: int) -> str:
    return " ".join(map(wording.value, job.contexts.scenarios[scenario].values()))


def _compared_with(job: Job, output: str) -> Iterator[str]:
    """The data of its length that a formula takes from the output, or divides it by. The innermost first."""
    typed = job.formula_set.typed

    def names(node: Node) -> set[str]:
        return {
            one for name in node.names for one in (names(typed[name]) if name in typed else ()) or {name}
        } | {*node.names}

    data = {
        name for name, one in job.data.items() if isinstance(one, list) and len(one) == job.vectors[output]
    }
    for node in (node for tree in typed.values() for node in reversed(list(tree.walk()))):
        if node.op == "/" or (node.op == "sum" and min(node.detail) < 0):
            sides = [names(arg) for arg in node.args]
            if any(output in side for side in sides):
                yield from sorted(one for side in sides if output not in side for one in side & data)


def _forbid(chart: SvgChart, bound: OutputBound, left: float, right: float) -> None:
    edge = chart.y.high if bound.sign > 0 else chart.y.low
    chart.box((left, right), (bound.limit, edge), "forbidden", _OUT)


def _elements(count: int) -> Axis:
    return Axis(-0.5, count - 0.5, "element", whole=True)


def _steps(values: Sequence[float]) -> list[Point]:
    return [(index + side, value) for index, value in enumerate(values) for side in (-0.5, 0.5)]


def _size(count: int) -> Size:
    return (WIDE[0] if count % 2 and count < 4 else HALF[0]), _HEIGHT
