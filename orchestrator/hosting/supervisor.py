"""Keeps a scheduler's submitted jobs going: it queues them, starts their coordinators, and restarts them."""

import asyncio
import logging
import os
import pickle
from pathlib import Path
from typing import Any

from distributed.diagnostics.plugin import SchedulerPlugin

from orchestrator.cluster.pool.dask_pool import name_on_workers
from orchestrator.errors import BadInput, GrsmError
from orchestrator.hosting.hosted import HostedJob
from orchestrator.hosting.settings import DEFAULT_MAX_JOBS, DEFAULT_STATE
from orchestrator.journal.folder import JOURNAL
from orchestrator.journal.lock import Lock
from orchestrator.views.dashboard.plugin import board_of
from workers import system
from workers.task import release

_NAME = "grsm-supervisor"
_TICK = 0.25  # seconds
_MOST_CRASHES = 3  # in a row, with no run made in between

logger = logging.getLogger("grsm")


async def supervisor_of(
    scheduler: Any, state: Path | None = None, max_jobs: int | None = None
) -> "Supervisor":
    """The scheduler's one supervisor. On first use it takes up the state folder's unfinished jobs."""
    if _NAME not in scheduler.plugins:
        cap = str(max_jobs or os.environ.get("GRSM_MAX_JOBS") or DEFAULT_MAX_JOBS)
        if not cap.isdecimal() or int(cap) < 1:
            raise BadInput(f"GRSM_MAX_JOBS, on the scheduler, must be a whole number from 1, not {cap!r}.")
        state = state or Path(os.environ.get("GRSM_STATE") or DEFAULT_STATE)
        scheduler.add_plugin(Supervisor(scheduler, state.absolute(), int(cap)), name=_NAME)
    supervisor: Supervisor = scheduler.plugins[_NAME]
    await supervisor.loaded.wait()
    return supervisor


class Supervisor(SchedulerPlugin):  # type: ignore[misc]
    def __init__(self, scheduler: Any, state: Path, max_jobs: int) -> None:
        self.state, self.loaded = state, asyncio.Event()
        self.jobs: dict[str, HostedJob] = {}  # in the order submitted
        self.unreadable: dict[str, str] = {}  # job: why
        self._scheduler, self._max_jobs, self._board = scheduler, max_jobs, board_of(scheduler)
        self._ending: set[asyncio.Task[Any]] = set()
        try:
            system.make_private_folder(state)
            self._locked = (state / ".lock").open("ab")
            self._lock = Lock(self._locked.fileno(), state / ".lock")
            if not self._lock.acquire():
                raise OSError(0, f"another scheduler is using it.{self._lock.advice()}".rstrip("."))
        except OSError as error:
            raise BadInput(
                f"Cannot keep jobs in {state}: {error.strerror}. Choose another folder, with --state or with "
                "GRSM_STATE in the scheduler's environment."
            ) from None
        self._running = asyncio.create_task(self._run())

    def adopt(self, job: HostedJob) -> None:
        self.jobs[job.folder.name] = job
        self._board.show_submitted(job.folder.name, job.record)

    def end_runs(self, job: HostedJob) -> None:
        """Those that a coordinator which crashed, or had to be killed, has left to wait for its successor."""
        call = {"function": release, "args": (name_on_workers(job.record.id, job.folder),), "kwargs": {}}
        message = {"op": "run"} | {part: pickle.dumps(value) for part, value in call.items()}
        task = asyncio.create_task(self._scheduler.broadcast(msg=message, on_error="ignore"))
        self._ending.add(task)
        task.add_done_callback(self._ending.discard)

    async def before_close(self) -> None:
        self._running.cancel()
        await asyncio.gather(
            *(job.stop() for job in self.jobs.values() if job.active), return_exceptions=True
        )
        self._lock.release()
        self._locked.close()

    async def _run(self) -> None:
        found = []
        for journal in self.state.glob(f"*/{JOURNAL}"):
            try:
                found.append(await asyncio.to_thread(HostedJob, journal.parent))
            except IndexError:
                continue  # a submission that was cut short, and so never acknowledged
            except Exception as error:
                self.unreadable[journal.parent.name] = str(error)
                logger.critical("%s", error)
        for job in sorted(found, key=lambda job: job.record.created):
            self.adopt(job)
        self.loaded.set()
        while True:
            for job in list(self.jobs.values()):
                if job.active and not job.turn.locked():
                    async with job.turn:
                        await self._tend(job)
            await asyncio.sleep(_TICK)

    async def _tend(self, job: HostedJob) -> None:
        """One job's trouble, whatever it is, stops no other."""
        try:
            if job.process is None:
                if sum(other.process is not None for other in self.jobs.values()) < self._max_jobs:
                    job.start(self._orders())
            elif (code := job.process.poll()) is None:
                await job.catch_up()
            else:
                await job.stop()
                await self._after_exit(job, code)
        except Exception as error:
            logger.critical("Job %s: %s", job.folder.name, error, exc_info=not isinstance(error, GrsmError))
            if job.process:
                job.process.kill()
                job.process.wait()
            job.process, job.queued = None, False
            job.record.state, job.record.message = "failed", str(error)

    async def _after_exit(self, job: HostedJob, code: int) -> None:
        if job.record.state in ("finished", "failed"):
            return
        job.crashes = 1 if job.record.spent > job.spent_at_start else job.crashes + 1
        if job.crashes < _MOST_CRASHES:
            job.start(self._orders())  # before any that is queued, since its runs are waiting for it
        else:
            why = (
                job.record.message or f"Its coordinator keeps ending with status {code}: see coordinator.log."
            )
            await job.write(lambda journal: journal.add("stopped", state="failed", message=why))

    def _orders(self) -> dict[str, Any]:
        """How a coordinator reaches this scheduler. Under TLS it shows the scheduler's own certificate."""
        address = self._scheduler.listen_address.replace("//0.0.0.0:", "//127.0.0.1:").replace(
            "//[::]:", "//[::1]:"
        )
        own = self._scheduler.security
        tls = {"tls_ca_file": own.tls_ca_file, "tls_client_cert": own.tls_scheduler_cert}
        tls |= {"tls_client_key": own.tls_scheduler_key, "require_encryption": True}
        return {"address": address, "security": tls if address.startswith("tls://") else None}
