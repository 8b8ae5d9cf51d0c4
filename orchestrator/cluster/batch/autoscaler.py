"""Keep as many Slurm jobs as a scheduler's work calls for. It runs on the scheduler's event loop."""

import asyncio
import itertools
import sys
import time
from contextlib import suppress
from typing import Any

from orchestrator.cluster.adaptive import is_busy
from orchestrator.cluster.batch.policy import ScalingPolicy
from orchestrator.cluster.batch.slurm import batch_job, living_jobs
from orchestrator.cluster.options import HostOptions

_MOST_JOBS = 8  # unless --workers says otherwise
_TICK = 0.5  # seconds
_RAREST_LOOK = 30  # seconds between looks at Slurm's queue
_FIRST_PAUSE, _LONGEST_PAUSE = 15, 600  # seconds without submitting after a failure; it doubles


class Autoscaler:
    def __init__(self, scheduler: Any, options: HostOptions) -> None:
        assert options.slurm
        self._scheduler, self._options, self._file = scheduler, options, options.slurm
        size = self._file.workers
        self._policy = ScalingPolicy(options.workers // size if options.workers else _MOST_JOBS, size)
        self._names = (f"slurm{number}" for number in itertools.count(1))
        self._jobs: dict[str, Any] = {}
        self._joined: set[str] = set()  # jobs that have had a worker here
        self._absent: set[str] = set()  # jobs that have none now
        self._changed = self._looked = self._paused_until = 0.0
        self._pause = _FIRST_PAUSE
        self._closing = asyncio.Event()

    async def start(self) -> None:
        self._running = asyncio.create_task(self._run())

    async def close(self) -> None:
        """A submission under way is let finish, since its job could not be cancelled otherwise."""
        self._closing.set()
        await self._running
        await asyncio.gather(*(job.close() for job in self._jobs.values()))

    async def _run(self) -> None:
        while not self._closing.is_set():
            try:
                await self._forget_ended()
                await self._scale()
            except Exception as error:  # as when Slurm's controller is down, or a quota is reached
                self._back_off(f"Slurm failed: {str(error).rpartition('stderr:')[2].strip()}")
            with suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), _TICK)

    def _workers(self) -> dict[str, list[Any]]:
        """Of each job. Dask names them JOB, or JOB-0, JOB-1 and so on."""
        found: dict[str, list[Any]] = {name: [] for name in self._jobs}
        for worker in self._scheduler.workers.values():
            found.get(str(worker.name).partition("-")[0], []).append(worker)
        return found

    async def _forget_ended(self) -> None:
        """Slurm is asked only while a job has no worker here, and less often the longer that lasts."""
        present = {name for name, workers in self._workers().items() if workers}
        if present - self._joined:
            self._pause = _FIRST_PAUSE
        self._joined |= present
        now, absent = time.monotonic(), self._jobs.keys() - present
        if absent != self._absent:
            self._absent, self._changed = absent, now
        if not absent or now - self._looked < min(_RAREST_LOOK, 2 + (now - self._changed) / 2):
            return
        self._looked = now
        living = await living_jobs({job.cluster for job in self._jobs.values()})
        for name, job in list(self._jobs.items()):
            if name in absent and (job.cluster, job.job_id) not in living:
                del self._jobs[name]
                if name not in self._joined:
                    self._back_off(
                        f"Slurm job {job.job_id} ended before a worker joined: see its log in "
                        f"{self._file.log_directory}. The nodes must have grsm, and reach {job.scheduler}."
                    )

    async def _scale(self) -> None:
        held = {
            name: [task.key for worker in workers for task in worker.processing]
            for name, workers in self._workers().items()
        }
        more, spare = self._policy.decide(time.monotonic(), self._runs(), held)
        for name in spare:
            workers = self._workers()[name]
            if not any(worker.processing or worker.has_what or is_busy(worker) for worker in workers):
                if workers:
                    await self._scheduler.retire_workers([worker.address for worker in workers])
                await self._jobs.pop(name).close()
        for _ in range(more):
            if self._closing.is_set() or time.monotonic() < self._paused_until:
                break
            job = batch_job(self._options, self._scheduler.address, next(self._names))
            await job.start()
            self._jobs[job.name] = job

    def _runs(self) -> int:
        """Tasks that are waiting, under way or holding a place, and that a Slurm worker could take."""
        offered = self._options.worker_resources
        return sum(
            task.state in ("no-worker", "queued", "processing")
            and all(offered.get(name, 0) >= need for name, need in (task.resource_restrictions or {}).items())
            for task in self._scheduler.tasks.values()
        )

    def _back_off(self, why: str) -> None:
        """Say why here, and on the standard error of every client."""
        if time.monotonic() >= self._paused_until:
            text = f"{why}\nTrying again in {self._pause} seconds."
            self._paused_until = time.monotonic() + self._pause
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            self._scheduler.log_event("print", {"args": [text], "file": 2, "flush": True})
            with suppress(OSError):
                print(text, file=sys.stderr, flush=True)
