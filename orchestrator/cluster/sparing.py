"""Keep Dask's adaptive scaling from taking away a worker that is making a run. It lives in the scheduler."""

import re
from typing import Any

from distributed.diagnostics.plugin import SchedulerPlugin

from orchestrator.cluster.demand import WANTED

_NAME = "grsm-sparing"
_OURS = re.compile(r"[a-z]+_\w+-\d+-\d+x[0-9a-f]{12}")  # a run's key
_LONG = 3600  # seconds


def spare_busy_workers(dask_scheduler: Any) -> None:
    if _NAME not in dask_scheduler.plugins:
        dask_scheduler.add_plugin(_Sparing(dask_scheduler), name=_NAME)


def is_busy(worker: Any) -> bool:
    """A run whose coordinator is away is known only to its worker, as a task that was cancelled."""
    counts = worker.metrics.get("task_counts", {})
    if counts.get("cancelled") or counts.get("resumed"):
        return True
    return any(_OURS.fullmatch(str(task.key)) for task in (*worker.processing, *worker.has_what))


class _Sparing(SchedulerPlugin):  # type: ignore[misc]
    def __init__(self, scheduler: Any) -> None:
        self._scheduler = scheduler

    def valid_workers_downscaling(self, scheduler: Any, workers: list[Any]) -> list[Any]:
        """A batch job is cancelled whole when one of its workers is retired."""
        busy = {_batch_job(worker) for worker in scheduler.workers.values() if is_busy(worker)}
        return [worker for worker in workers if _batch_job(worker) not in busy]

    def transition(self, key: Any, start: str, finish: str, *args: Any, **kwargs: Any) -> None:
        """Dask asks for a worker for each five seconds of work, and takes a new task for half a second."""
        if finish == "no-worker" and str(key).startswith(WANTED):
            self._scheduler.tasks[key].prefix.duration_average = _LONG


def _batch_job(worker: Any) -> str:
    """Dask names the workers of one CLUSTER-JOB-0, CLUSTER-JOB-1 and so on."""
    return re.sub(r"(-\d+)-\d+$", r"\1", str(worker.name))
