"""A trade-off as a curve: the objective against the bound, with its band."""

from typing import NamedTuple

from orchestrator.job.model import Job
from orchestrator.job.translation.tradeoff import VariedConstraint, varied_constraint
from orchestrator.journal.record import Record
from orchestrator.verdicts import Tradeoff, TradeoffPoint
from orchestrator.views.plots.axis import Axis
from orchestrator.views.plots.svg import WIDE, Figure, SvgChart


class Curve(NamedTuple):
    varied: VariedConstraint
    tradeoff: Tradeoff
    figure: Figure


def curves_of(record: Record) -> list[Curve]:
    pairs = [(varied_constraint(record.job, label), found) for label, found in record.tradeoffs.items()]
    return [Curve(one, found, _figure(record.job, one, found)) for one, found in pairs]


def _figure(job: Job, one: VariedConstraint, found: Tradeoff) -> Figure:
    """A point that does not even seem to meet its bound has no place on the curve."""
    points = sorted(
        (point for point in found.points if _seems_met(one, point)), key=lambda point: point.bound
    )
    on = [(point.bound, point.outputs[job.objective]) for point in points]
    heights = [height for _, cost in on for height in cost.ends]
    x = Axis.around([point.bound for point in found.points], f"bound on {one.name}")
    chart = SvgChart(x, Axis.around(heights, job.objective), (WIDE[0], 300))
    if one.limit in x:
        chart.lines([[(one.limit, chart.y.low), (one.limit, chart.y.high)]], "slots", "the job's own bound")
    if any(cost.low != cost.high for _, cost in on):
        low, high = ([(bound, cost.ends[end]) for bound, cost in on] for end in (0, 1))
        chart.areas([low + high[::-1]], "band", "95% interval")
    chart.lines([[(bound, cost.mean) for bound, cost in on]] if on else [], "best")
    for verdict, kind, meaning in (("yes", "latest", "feasible"), ("unsure", "broken", "unsure")):
        chosen = [point for point in points if point.feasible == verdict]
        chart.dots([(point.bound, point.outputs[job.objective].mean) for point in chosen], kind, meaning)
    unmet = [(point.bound, chart.y.low) for point in found.points if point not in points]
    chart.crosses(unmet, "no feasible point found")
    return chart.figure(job.objective, f"the best found at each bound on {one.name}")


def _seems_met(one: VariedConstraint, point: TradeoffPoint) -> bool:
    if point.feasible != "unsure" or one.name not in point.outputs:
        return point.feasible != "no" and bool(point.outputs)
    return bool(one.sign * (point.outputs[one.name].mean - point.bound) <= 0)
