"""Make a job's runs on a Dask cluster.

The work is done on an event loop in a thread of its own, and news crosses to the coordinator by a queue. So
the coordinator never blocks inside Dask, and slots are filled while the method thinks.
"""

import asyncio
import queue
import threading
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from distributed import Client

from orchestrator.cluster.adaptive import guard_busy_workers
from orchestrator.cluster.connection.reconnect import Scheduler, SchedulerConnection, first_of
from orchestrator.cluster.pool.backlog import Backlog
from orchestrator.cluster.pool.session import Session
from orchestrator.cluster.pool.tasks import TaskContext
from orchestrator.cluster.pool.upload import SimulatorUpload
from orchestrator.engine.dispatch.pool import Attempt, News, Order, Pool, WorkerHealth
from orchestrator.errors import JobInterrupted
from orchestrator.journal.folder import JOURNAL, Journal
from workers.processes.guard import GRACE
from workers.task import release

SideTask = Callable[[Client, asyncio.Event], Awaitable[None]]
"""A task that shares each connection, until the event is set."""


def name_on_workers(job_id: str, folder: Path | None) -> str:
    """A copy of a job's folder is another job, and a folder that was moved is the same."""
    return f"{job_id}-{(folder / JOURNAL).stat().st_ino if folder else 0}"


@contextmanager
def dask_pool(scheduler: Scheduler, journal: Journal, side_task: SideTask | None = None) -> Iterator[Pool]:
    """Runs under way end with the pool, unless it is the cluster or the disk that gave way."""
    pool, resumable = _DaskPool(scheduler, journal, side_task), False
    try:
        yield pool
    except JobInterrupted:
        resumable = journal.folder is not None
        raise
    finally:
        pool.close(keep_runs=resumable)


class _DaskPool:
    def __init__(self, scheduler: Scheduler, journal: Journal, side_task: SideTask | None) -> None:
        record, job = journal.record, name_on_workers(journal.record.id, journal.folder)
        self._news: queue.SimpleQueue[News | BaseException] = queue.SimpleQueue()
        resumed = record.state == "finished" or sum(one["event"] == "started" for one in journal.events) > 1
        inherited = record.runs.keys() - record.ended.keys() if resumed else set()
        self._backlog = Backlog(self._news.put, inherited, record.spent > record.failed)
        self._context = TaskContext(
            job, "", record.id.replace("-", "_"), record.job.simulator.resources or None
        )
        self._connection = SchedulerConnection(scheduler, self._news.put)
        self._upload, self._side_task = SimulatorUpload(job, journal.package), side_task
        self._session: Session | None = None
        self._side_future: asyncio.Future[None] | None = None
        self._delivered: list[int] = []
        self._closing, self._keep_runs = asyncio.Event(), False
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._serve, name="grsm-pool", daemon=True)
        self._thread.start()

    def submit(self, orders: Sequence[Order]) -> None:
        self._change(lambda: self._backlog.add(orders))

    def set_health(self, health: WorkerHealth) -> None:
        self._change(lambda: setattr(self._backlog, "health", health))

    def expect(self, runs: int) -> None:
        self._backlog.expected = runs

    def allow(self, seconds: float) -> None:
        pass

    def collect(self, seconds: float | None) -> Sequence[News]:
        if delivered := self._delivered:
            self._change(lambda: self._backlog.settle(delivered))
        news: list[News | BaseException] = []
        deadline = time.monotonic() + (float("inf") if seconds is None else seconds)
        while not news and (left := deadline - time.monotonic()) > -1e-3:
            with suppress(queue.Empty):
                news.append(self._news.get(timeout=min(max(left, 0), 1)))  # so that Ctrl-C is never late
        while not self._news.empty():
            news.append(self._news.get())
        good = [item for item in news if not isinstance(item, BaseException)]
        for error in news:
            if isinstance(error, BaseException):
                if not good:
                    raise error
                self._news.put(error)  # first let the runs that did finish be journalled
        self._delivered = [item.run for item in good if isinstance(item, Attempt)]
        return good

    def close(self, keep_runs: bool) -> None:
        self._keep_runs = keep_runs
        self._change(self._closing.set)
        self._thread.join(GRACE + 7)

    def _change(self, change: Callable[[], None]) -> None:
        def apply() -> None:
            change()
            if self._session:
                self._session.registry.changed.set()

        with suppress(RuntimeError):  # the loop has ended, and `collect` will say why
            self._loop.call_soon_threadsafe(apply)

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._main())

    async def _main(self) -> None:
        asyncio.set_event_loop(self._loop)
        try:
            await first_of(self._connection.serve(self._work), self._until_closed())
        except BaseException as error:
            self._news.put(error)
        with suppress(Exception):  # workers that we cannot reach lose patience by themselves
            await asyncio.wait_for(self._let_go(), GRACE + 2)
        await self._connection.close()

    async def _work(self, client: Client) -> None:
        if not self._connection.scheduler.fixed:
            with suppress(Exception):  # the scheduler need not have grsm
                await client.run_on_scheduler(guard_busy_workers)
        self._session = Session(client, self._connection, self._context, self._upload, self._backlog)
        self._side_future = asyncio.ensure_future(self._run_side_task(client))
        try:
            await self._session.serve()
        finally:
            if self._side_future and not self._closing.is_set():
                self._side_future.cancel()

    async def _run_side_task(self, client: Client) -> None:
        with suppress(Exception):  # the job does not depend on it
            if self._side_task:
                await self._side_task(client, self._closing)

    async def _until_closed(self) -> None:
        await self._closing.wait()

    async def _let_go(self) -> None:
        client, backlog = self._connection.client, self._backlog
        if client is None or client.status != "running" or self._session is None:
            return
        works: list[Awaitable[object]] = (
            [self._side_future] if self._side_future and self._closing.is_set() else []
        )
        if not (self._keep_runs and backlog.unsettled):
            registry = self._session.registry
            workers = [worker for worker in registry.present if not registry.is_unreachable(worker)]
            works += [client.run(release, self._context.job, workers=workers, on_error="ignore")]
            works += [self._upload.remove(client)]
        await asyncio.gather(*works, return_exceptions=True)
