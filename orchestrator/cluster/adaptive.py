"""Work with a cluster that scales itself: show it how many slots a job could use, and keep busy workers."""

import asyncio
import re
from itertools import count
from typing import Any, NamedTuple

from distributed import Client, Future
from distributed.diagnostics.plugin import SchedulerPlugin

from workers import dask_internals

WANTED = "wanted_"  # begins the key of a task that only holds a place
BATCH_NEWS = "grsm-batch"
_NOWHERE = ["tcp://127.0.0.1:0"]
_MOST = 10_000
_NAME = "grsm-scale-down-guard"
_OURS = re.compile(r"[a-z]+_\w+-\d+-\d+x[0-9a-f]{12}")  # a run's key
_LONG = 3600  # seconds


class BatchNews(NamedTuple):
    """What a scheduler whose workers are batch jobs tells every coordinator, in its metadata."""

    cores: int = 0  # of one batch job
    cores_each: int = 1  # of its workers
    waiting: str = ""  # why the queue holds its jobs
    trouble: str = ""  # the latest


class Demand:
    """Runs are sent only as slots come free, and none between rounds. So a task that no worker can take
    stands for each further one. Without them, a cluster would give up its places in a long queue."""

    def __init__(self, client: Client, label: str, lease: str, resources: dict[str, float] | None) -> None:
        self._client, self._resources = client, resources
        self._keys = (f"{WANTED}{label}-{number}x{lease}" for number in count())
        self._futures: list[Future[Any]] = []

    def show(self, runs: int) -> None:
        runs = min(runs, _MOST)
        waiting = [future for future in self._futures if future.status == "pending"]
        self._futures = waiting[:runs]  # the rest are released with their last reference
        keys = [next(self._keys) for _ in range(len(waiting), runs)]
        if keys:
            self._futures += self._client.map(
                int, [0] * len(keys), key=keys, workers=_NOWHERE, resources=self._resources
            )


def guard_busy_workers(dask_scheduler: Any) -> None:
    if _NAME not in dask_scheduler.plugins:
        dask_scheduler.add_plugin(_BusyWorkerGuard(dask_scheduler), name=_NAME)


def is_busy(worker: Any) -> bool:
    keys = (*dask_internals.sent_to(worker), *dask_internals.results_on(worker))
    return dask_internals.has_cancelled_tasks(worker) or any(_OURS.fullmatch(str(key)) for key in keys)


class _BusyWorkerGuard(SchedulerPlugin):  # type: ignore[misc]
    """In the scheduler, it keeps a worker that is making a run from being retired or taken for free."""

    def __init__(self, scheduler: Any) -> None:
        self._scheduler, self._kept = scheduler, set[str]()

    def log_event(self, topic: str, msg: Any) -> None:
        """Dask would forget the run of a coordinator that is killed, and send others to wait behind it."""
        if str(topic).startswith("grsm-") and isinstance(msg, dict) and msg.get("what") in ("waits", "began"):
            self._kept |= {msg["key"]} if dask_internals.keep(self._scheduler, msg["key"]) else set()

    def valid_workers_downscaling(self, scheduler: Any, workers: list[Any]) -> list[Any]:
        """A batch job is cancelled whole when one of its workers is retired."""
        busy = {_batch_job(worker) for worker in scheduler.workers.values() if is_busy(worker)}
        return [worker for worker in workers if _batch_job(worker) not in busy]

    def transition(self, key: Any, start: str, finish: str, *args: Any, **kwargs: Any) -> None:
        """Dask asks for a worker for each five seconds of work, and takes a new task for half a second."""
        if finish == "no-worker" and str(key).startswith(WANTED):
            dask_internals.expect_duration(self._scheduler, key, _LONG)
        if key in self._kept and start == "processing":
            self._kept.remove(key)
            asyncio.get_running_loop().call_soon(dask_internals.let_go, self._scheduler, key)


def _batch_job(worker: Any) -> str:
    """Dask names the workers of one CLUSTER-JOB-0, CLUSTER-JOB-1 and so on."""
    return re.sub(r"(-\d+)-\d+$", r"\1", str(worker.name))
