"""How busy a job kept its workers."""

from typing import NamedTuple

import numpy as np

from orchestrator.journal.record import Record
from orchestrator.views.plots.axis import Axis
from orchestrator.views.plots.svg import STRIP, Figure, SvgChart

_BINS = 200
_PAUSE = 60  # seconds with no run under way, beyond which the job is taken to have been stopped


class Worker(NamedTuple):
    name: str
    runs: int
    failed: int
    seconds: float


class Usage(NamedTuple):
    simulated: float  # seconds, summed over the runs
    elapsed: float  # without the pauses
    paused: float
    busy: float  # share of the slots' time
    slots: int  # the most at once
    workers: list[Worker]  # the busiest first
    figure: Figure


def usage_of(record: Record) -> Usage | None:
    """Of the search's timed runs. A run is taken to have ended when it was journalled."""
    runs = [run for run in record.history if run.seconds > 0]
    if not runs:
        return None
    runs.sort(key=lambda run: record.ended[run.number] - run.seconds)
    seconds = np.array([run.seconds for run in runs])
    origin = record.ended[runs[0].number]
    ends = np.array([record.ended[run.number] - origin for run in runs])
    starts = ends - seconds
    gaps = np.append(0, starts[1:] - np.maximum.accumulate(ends)[:-1])
    skipped = np.cumsum(np.where(gaps > _PAUSE, gaps, 0))
    shift = skipped + starts[0]  # from the journal's clock to the chart's
    elapsed = float((ends - shift).max())

    edges = np.linspace(0, elapsed, _BINS + 1)
    worked = [np.clip(edge - (starts - shift), 0, seconds).sum() for edge in edges]
    changes = np.array(record.slots or [(0, 1)], dtype=float)
    middles = (edges[1:] + edges[:-1]) / 2
    moments = origin + middles + shift[np.searchsorted(starts - shift, middles) - 1]
    slots = changes[np.maximum(np.searchsorted(changes[:, 0], moments) - 1, 0), 1]
    under_way = np.minimum(np.diff(worked) / np.diff(edges), max(slots.max(), 1))

    workers: dict[str, Worker] = {}
    for run in runs:
        name, count, failed, time = workers.get(run.worker, (run.worker, 0, 0, 0.0))
        workers[name] = Worker(name, count + 1, failed + (run.failure is not None), time + run.seconds)
    return Usage(
        float(seconds.sum()),
        elapsed,
        float(skipped[-1]),
        min(1.0, float(seconds.sum() / (elapsed * (slots.mean() or 1)))),
        int(slots.max()),
        sorted(workers.values(), key=lambda worker: -worker.seconds),
        _figure(edges.tolist(), under_way.tolist(), slots.tolist()),
    )


def _figure(edges: list[float], under_way: list[float], slots: list[float]) -> Figure:
    unit, size = (
        ("hours", 3600) if edges[-1] > 10800 else ("minutes", 60) if edges[-1] > 180 else ("seconds", 1)
    )
    times = [edge / size for edge in edges]
    chart = SvgChart(Axis(0, times[-1], unit), Axis(0, 1.1 * max(1, *slots), whole=True), STRIP)

    def steps(values: list[float]) -> list[tuple[float, float]]:
        return [(time, value) for index, value in enumerate(values) for time in times[index : index + 2]]

    chart.lines([steps(slots)], "slots", "slots: runs possible at once")
    chart.areas([[(0, 0), *steps(under_way), (times[-1], 0)]], "busy", "runs under way")
    return chart.figure("Runs at once")
