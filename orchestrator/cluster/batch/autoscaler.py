"""Keep as many batch jobs as a scheduler's work calls for. It runs on the scheduler's event loop."""

import asyncio
import itertools
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from orchestrator.cluster.adaptive import BATCH_NEWS, BatchNews, is_busy
from orchestrator.cluster.batch.policy import ScalingPolicy
from orchestrator.cluster.batch.systems import queue_for
from orchestrator.cluster.options import HostOptions
from workers import dask_internals

_MOST_JOBS = 8  # unless --workers says otherwise
_TICK = 0.5  # seconds
_RAREST_LOOK = 30  # seconds between looks at the queue
_FIRST_PAUSE, _LONGEST_PAUSE = 15, 600  # seconds without submitting after a failure; it doubles
_LAST_SUBMISSION = 3  # seconds that one under way gets, to say its id


class Autoscaler:
    def __init__(self, scheduler: Any, options: HostOptions, say: Callable[[str], None]) -> None:
        self._scheduler, self._options, self._say = scheduler, options, say
        self._queue = queue_for(options)
        file, size = self._queue.file, self._queue.file.workers
        self._policy = ScalingPolicy(options.workers // size if options.workers else _MOST_JOBS, size)
        self._names = (f"{file.system}{number}" for number in itertools.count(1))
        self._jobs: dict[str, str] = {}  # name: id
        self._joined: set[str] = set()  # jobs that have had a worker here
        self._absent: set[str] = set()  # jobs that have none now
        self._changed = self._looked = self._paused_until = 0.0
        self._pause, self._news = _FIRST_PAUSE, BatchNews(file.cores, file.cores // size)
        self._closing, self._running = asyncio.Event(), list[asyncio.Task[None]]()

    async def start(self) -> None:
        self._publish()
        self._running = [asyncio.create_task(self._queue.check())]
        await self._running[0]
        self._running = [asyncio.create_task(self._run())]

    async def close(self) -> None:
        self._closing.set()
        with suppress(Exception):
            await asyncio.wait_for(asyncio.gather(*self._running), _LAST_SUBMISSION)
        if warning := await self._queue.close():
            self._say(warning)

    async def _run(self) -> None:
        while not self._closing.is_set():
            try:
                await self._look()
                await self._scale()
            except Exception as error:  # as when the controller is down, or a quota is reached
                self._back_off(f"{self._queue.title} failed: {str(error).rstrip('.')}.")
            with suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), _TICK)

    def _workers(self) -> dict[str, list[Any]]:
        """Of each job. Dask names them JOB, or JOB-0, JOB-1 and so on."""
        found: dict[str, list[Any]] = {name: [] for name in self._jobs}
        for worker in self._scheduler.workers.values():
            found.get(str(worker.name).partition("-")[0], []).append(worker)
        return found

    async def _look(self) -> None:
        """The queue is read only while a job has no worker here, and less often the longer that lasts."""
        present = {name for name, workers in self._workers().items() if workers}
        if present - self._joined:
            self._pause = _FIRST_PAUSE
            self._publish(waiting="", trouble="")
        self._joined |= present
        now, absent = time.monotonic(), self._jobs.keys() - present
        if absent != self._absent:
            self._absent, self._changed = absent, now
        if not absent or now - self._looked < min(_RAREST_LOOK, 2 + (now - self._changed) / 2):
            return
        self._looked, queue = now, self._queue
        living = await queue.living()
        why = next((f"{queue.title} holds job {job}: {why}" for job, why in living.items() if why), "")
        self._publish(waiting=why and why.rstrip(".") + ".")
        for name, job in list(self._jobs.items()):
            if name in absent and job not in living:
                del self._jobs[name]
                if name not in self._joined:
                    self._back_off(
                        f"{queue.title} job {job} ended before a worker joined: see its log in "
                        f"{queue.file.logs}. The nodes must have grsm, and reach {self._scheduler.address}."
                    )

    async def _scale(self) -> None:
        held = {
            name: [key for worker in workers for key in dask_internals.sent_to(worker)]
            for name, workers in self._workers().items()
        }
        more, spare = self._policy.decide(time.monotonic(), self._runs(), held)
        for name in spare:
            workers = self._workers()[name]
            if not any(
                dask_internals.sent_to(one) or dask_internals.results_on(one) or is_busy(one)
                for one in workers
            ):
                if workers:
                    await self._scheduler.retire_workers([worker.address for worker in workers])
                await self._queue.cancel([self._jobs.pop(name)])
        for _ in range(more):
            if self._closing.is_set() or time.monotonic() < self._paused_until:
                break
            name = next(self._names)
            self._jobs[name] = await self._queue.submit(self._scheduler.address, name)

    def _runs(self) -> int:
        """Tasks that are waiting, under way or holding a place, and that one of our workers could take."""
        offered = self._options.worker_resources
        return sum(
            all(offered.get(name, 0) >= need for name, need in needs.items())
            for needs in dask_internals.unfinished(self._scheduler)
        )

    def _back_off(self, why: str) -> None:
        if time.monotonic() >= self._paused_until:
            self._publish(trouble=f"{why} Trying again in {self._pause} seconds.")
            self._paused_until = time.monotonic() + self._pause
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def _publish(self, **news: Any) -> None:
        self._news = self._news._replace(**news)
        self._scheduler.set_metadata(keys=[BATCH_NEWS], value=self._news._asdict())
