"""Jobs as gauges in the scheduler's `/metrics`."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import get_args

from prometheus_client import REGISTRY
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from orchestrator.journal.record import JobState, Record
from orchestrator.journal.status import seconds_left
from orchestrator.views.dashboard.listing import listed
from orchestrator.wording import printable

_GAUGES: dict[str, tuple[str, Callable[[Record], float | None]]] = {
    "running": ("1 while the job runs", lambda record: record.state == "running"),
    "runs": ("Runs spent, failed ones included", lambda record: record.spent),
    "failed_runs": ("Runs that failed", lambda record: record.failed),
    "budget": ("The most runs that the job may spend", lambda record: record.job.budget),
    "rounds": ("Rounds begun", lambda record: len(record.rounds)),
    "seconds_left": ("Estimated time to spend the rest of the budget", seconds_left),
    "best_objective": (
        "The objective at the best point so far",
        lambda record: record.answer.outputs[record.job.objective].mean if record.answer else None,
    ),
    "feasible": (
        "1 if the best point so far is feasible at the job's confidence",
        lambda record: record.answer.feasible == "yes" if record.answer else None,
    ),
}


class Gauges(Collector):
    """Dask serves the one registry of its process, so schedulers that share a process share this."""

    def __init__(self) -> None:
        self.sources: dict[str, Mapping[str, Record]] = {}  # scheduler: its jobs

    def collect(self) -> Iterator[GaugeMetricFamily]:
        records = {key: record for jobs in list(self.sources.values()) for key, record in jobs.items()}
        states = GaugeMetricFamily("grsm_jobs", "Jobs in each state", labels=["state"])
        for state in get_args(JobState):
            states.add_metric([state], sum(record.state == state for record in records.values()))
        yield states
        shown = listed(records)
        for name, (meaning, read) in _GAUGES.items():
            gauge = GaugeMetricFamily(f"grsm_job_{name}", meaning, labels=["id", "name"])
            for key, record in shown.items():
                if (value := read(record)) is not None:
                    gauge.add_metric([key, printable(record.job.name)], float(value))
            yield gauge


@cache
def gauges() -> Gauges:
    collector = Gauges()
    REGISTRY.register(collector)
    return collector
