"""A front as curves: the objective against the first bound, with a line for each value of a second bound, and
a panel for each value of a third. Points that are not on a grid lie between the lines."""

import json
from itertools import groupby
from typing import NamedTuple

from orchestrator import wording
from orchestrator.job.evaluation.shown import shown_inputs
from orchestrator.job.model import Job
from orchestrator.job.translation.tradeoff import VariedConstraint, names_of, varied_constraint
from orchestrator.journal.record import Record
from orchestrator.verdicts import Tradeoff, TradeoffPoint
from orchestrator.views.plots.axis import Axis
from orchestrator.views.plots.svg import HALF, WIDE, Figure, SvgChart


class Front(NamedTuple):
    """All the trade-offs over the same constraints. Of two points at the same bounds, the later counts."""

    varied: list[VariedConstraint]
    names: list[str]
    points: list[TradeoffPoint]
    extras: list[str]  # what each costs beyond the job's own bounds
    runs: int
    figures: list[Figure]


def fronts_of(record: Record) -> list[Front]:
    alike: dict[frozenset[str], list[Tradeoff]] = {}
    for labels, made in record.tradeoffs.items():
        alike.setdefault(frozenset(labels), []).extend(made)
    firsts = (next(labels for labels in record.tradeoffs if {*labels} == key) for key in alike)
    return [_front(record, labels, made) for labels, made in zip(firsts, alike.values(), strict=True)]


def _front(record: Record, labels: tuple[str, ...], made: list[Tradeoff]) -> Front:
    job, varied = record.job, [varied_constraint(record.job, label) for label in labels]
    names = names_of(varied)
    latest = {tuple(point.bounds[name] for name in names): point for one in made for point in one.points}
    points, own = (
        [latest[bounds] for bounds in sorted(latest)],
        latest.get(tuple(one.limit for one in varied)),
    )
    base = (
        own
        if own and _seems_met(varied, own)
        else record.answer
        if record.answer and record.answer.feasible != "no"
        else None
    )
    extras = [
        _extra(job, one.outputs[job.objective].mean - base.outputs[job.objective].mean)
        if base and _seems_met(varied, one)
        else ""
        for one in points
    ]
    front = Front(varied, names, points, extras, sum(one.runs for one in made), [])
    thirds = sorted({bounds[2:] for bounds in latest})
    return front._replace(figures=[_figure(job, front, third) for third in thirds])


def _figure(job: Job, front: Front, third: tuple[float, ...]) -> Figure:
    """A point that does not even seem to meet its bounds has no place on a curve."""
    first, name = front.varied[0], front.names[0]
    met = [point for point in front.points if _seems_met(front.varied, point)]
    x = Axis.around([point.bounds[name] for point in front.points], f"bound on {name}")
    y = Axis.around([end for point in met for end in point.outputs[job.objective].ends], job.objective)
    chart = SvgChart(x, y, (HALF[0] if third else WIDE[0], 300 + 80 * (len(front.names) == 2)))
    if first.limit in x:
        chart.lines([[(first.limit, y.low), (first.limit, y.high)]], "slots", "the job's own bound")

    def others(point: TradeoffPoint) -> tuple[float, ...]:
        return tuple(point.bounds[other] for other in front.names[1:])

    here = [point for point in front.points if others(point)[1:] == third]
    for bounds, line in groupby(
        sorted((point for point in here if point in met and point.on_grid), key=others), others
    ):
        on = [(point.bounds[name], point.outputs[job.objective]) for point in line]
        if any(cost.low != cost.high for _, cost in on):
            low, high = ([(bound, cost.ends[end]) for bound, cost in on] for end in (0, 1))
            chart.areas([low + high[::-1]], "band", "95% interval")
        chart.lines([[(bound, cost.mean) for bound, cost in on]], "best")
        if bounds:
            end, cost = on[0 if first.sign > 0 else -1]  # the tight end: at the loose one, lines often merge
            chart.label((end, cost.mean), wording.number(bounds[0]))
    for point, extra in zip(front.points, front.extras, strict=True):
        if point in here and point in met:
            kind, meaning = ("latest", "feasible") if point.feasible == "yes" else ("broken", "unsure")
            chart.answer(
                (point.bounds[name], point.outputs[job.objective].mean),
                kind,
                meaning,
                _card(job, front, point, extra),
            )
    chart.crosses(
        [(point.bounds[name], y.low) for point in here if point not in met and point.on_grid],
        "no feasible point found",
    )
    lines = f", with a line for each on {front.names[1]}" if front.names[1:] else ""
    if third:
        return chart.figure(front.varied[2].label_at(third[0]), lines.removeprefix(", with "))
    return chart.figure(job.objective, f"the best found at each bound on {name}{lines}")


def _card(job: Job, front: Front, point: TradeoffPoint, extra: str) -> str:
    """Its title and its facts, for `scripts/runs.js`."""
    title = ", ".join(
        one.label_at(point.bounds[name]) for one, name in zip(front.varied, front.names, strict=True)
    )
    outputs = [
        name
        for name in dict.fromkeys([job.objective, *(one.name for one in front.varied)])
        if name in point.outputs
    ]
    facts = [(name, wording.grouped(wording.estimate(point.outputs[name]))) for name in outputs]
    facts += [("extra cost", extra)] * bool(extra) + [("feasible", point.feasible)]
    facts += [(name, wording.value(one)[:120]) for name, one in shown_inputs(job, point.inputs).items()][:24]
    return json.dumps([title, facts])


def _extra(job: Job, change: float) -> str:
    return f"{float(f'{change if job.minimize else -change:.3g}') + 0.0:+,.12g}" if change else "0"


def _seems_met(varied: list[VariedConstraint], point: TradeoffPoint) -> bool:
    if point.feasible != "unsure" or not point.outputs:
        return point.feasible == "yes"
    limits = zip(varied, (point.bounds[name] for name in names_of(varied)), strict=True)
    return all(
        one.sign * (point.outputs[one.name].mean - limit) <= 0
        for one, limit in limits
        if one.name in point.outputs
    )
