"""Warn of a value such as -1 that stands for "no result". It counts in the means, since it may be real."""

from collections import defaultdict
from collections.abc import Sequence

from orchestrator.job.model import Job
from orchestrator.job.tables.import_report import WARNING
from orchestrator.runs import Run, Value

OPENING = f"{WARNING}runs at several points gave exactly"
_LEAST_POINTS = 3
_NEAREST = 5  # other values, whose spread the gap is compared with
_GAP = 4  # times that spread. Values that run smoothly down to a floor leave such a gap once in 600 times.


def sentinel_warning(job: Job, runs: Sequence[Run]) -> str | None:
    rows = [
        (run, [run.outputs[name] for name in job.measured])
        for run in runs
        if not run.failure and run.outputs.keys() >= {*job.measured}
    ]
    points: dict[float, set[tuple[Value, ...]]] = defaultdict(set)
    for run, values in rows:
        if len(set(values)) == 1 and float(values[0]).is_integer():
            points[values[0]].add(tuple(run.inputs.values()))
    columns = [set(column) for column in zip(*(values for _, values in rows), strict=True)]
    for value, where in points.items():
        if len(where) >= _LEAST_POINTS and any(_stands_apart(value, column - {value}) for column in columns):
            outputs = "every output" if len(job.measured) > 1 else job.measured[0]
            return (
                f"{OPENING} {value:g} for {outputs}, unlike all the others. It is taken as a result. If it "
                "means that a run failed, give NaN in its place, or leave the cell empty in a table."
            )
    return None


def _stands_apart(value: float, others: set[float]) -> bool:
    """Whether it lies beyond them all: alone in its sign, or across a gap."""
    if len(others) < _NEAREST or min(others) < value < max(others):
        return False
    gaps = sorted(abs(other - value) for other in others)[:_NEAREST]
    return value < 0 <= min(others) or gaps[0] > _GAP * (gaps[-1] - gaps[0])
