"""Which of a cluster's workers can make a job's runs, over one connection and on its event loop."""

import asyncio
import re
import time
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any

from distributed import Client

from orchestrator.cluster.pool.offers import Offer
from orchestrator.cluster.pool.upload import SimulatorUpload
from orchestrator.engine.dispatch.pool import News, Notice
from workers import dask_internals
from workers.task import equip
from workers.version import __version__

_FIRST_PAUSE, _LONGEST_PAUSE = 1, 60  # seconds until a refused worker is asked again; it doubles
_DOWNLOADS = 16  # workers that fetch a heavy simulator at once
_LAST_CALL = 5  # seconds
_UNREACHABLE = (
    "the scheduler cannot connect to it. Give it an address that the scheduler can reach "
    "(dask worker --interface), or open its port"
)


@dataclass
class Refusal:
    why: str
    lasting: bool  # only a change to the worker can mend it
    since: float
    pause: float = _FIRST_PAUSE / 2
    due: float = 0.0


@dataclass(frozen=True)
class OrphanedAttempt:
    """An attempt that a worker holds for an earlier connection."""

    key: str
    worker: str
    wanted: tuple[Any, ...]
    began: float


class WorkerRegistry:
    """Each worker, a late one too, is sent the simulator once, and says whether it can run it."""

    def __init__(
        self,
        client: Client,
        job: str,
        upload: SimulatorUpload,
        terms: dict[str, Any],
        tell: Callable[[News], None],
        spawn: Callable[[Coroutine[Any, Any, None]], None],
    ) -> None:
        self._client, self._job, self._upload, self._tell, self._spawn = client, job, upload, tell, spawn
        self._terms = upload.terms | terms
        self.present: set[str] = set()
        self.ready: dict[str, Offer] = {}
        self.refused: dict[str, Refusal] = {}  # some are ready too, for another try
        self.found: dict[int, list[OrphanedAttempt]] = {}  # by run
        self.changed = asyncio.Event()
        self._asking: set[str] = set()
        self._downloads = asyncio.Semaphore(_DOWNLOADS if upload.heavy else 256)

    @property
    def silent(self) -> set[str]:
        """Those that have not answered yet, and so may hold anything."""
        return self.present - self.ready.keys() - self.refused.keys()

    async def refresh(self) -> None:
        """Drop workers that left, and begin to equip those that joined or are due another chance."""
        self.present = set(await self._client.nthreads())
        for table in (self.ready, self.refused):
            for worker in table.keys() - self.present:
                del table[worker]
        due = {worker for worker, one in self.refused.items() if time.monotonic() >= one.due}
        for worker in self.silent | (due - self.ready.keys()):
            self.ask(worker)

    def ask(self, worker: str) -> None:
        """It gets no runs until it has answered."""
        if worker in self.present and worker not in self._asking:
            self.ready.pop(worker, None)
            self._asking.add(worker)
            self._spawn(self._equip(worker))

    def refuse(self, worker: str, why: str, lasting: bool = False) -> None:
        refusal = self.refused.get(worker)
        if refusal is None or refusal.why != why:
            self._tell(Notice(f"Worker {worker} is left out: {why}."))
        refusal = self.refused[worker] = refusal or Refusal(why, lasting, time.monotonic())
        if worker in self.ready or worker in self._asking:  # else its other slots are telling the same
            refusal.pause = _LONGEST_PAUSE if lasting else min(2 * refusal.pause, _LONGEST_PAUSE)
        refusal.why, refusal.lasting, refusal.due = why, lasting, time.monotonic() + refusal.pause
        self.ready.pop(worker, None)

    def worked(self, worker: str) -> None:
        if worker in self.ready:
            self.refused.pop(worker, None)

    def is_unreachable(self, worker: str | None) -> bool:
        return worker in self.refused and self.refused[worker].why == _UNREACHABLE

    async def _equip(self, worker: str) -> None:
        try:
            reply = await self._call(worker)
            if isinstance(reply, OSError) and await self._has_heartbeat(worker):
                reply = await self._last_call(worker)
            if reply is None:
                await self._upload.send(self._client)
                reply = await self._call(worker)
            self._read(worker, reply)
        except OSError:
            pass  # the next refresh asks again
        finally:
            self._asking.discard(worker)
            self.changed.set()

    async def _call(self, worker: str) -> Any:
        async with self._downloads:
            replies = await self._client.run(
                equip, self._job, self._terms, workers=[worker], on_error="return"
            )
        return replies[worker]

    async def _last_call(self, worker: str) -> Any:
        """A worker that was frozen answers this one. One that has a heartbeat and does not, never will."""
        try:
            reply = await asyncio.wait_for(self._client.run(len, (), workers=[worker]), _LAST_CALL)
        except OSError:
            return _UNREACHABLE
        return reply and await self._call(worker)

    async def _has_heartbeat(self, worker: str) -> bool:
        seen = []
        for _ in range(2):
            await asyncio.sleep(min(1 + len(self.present) / 10, 6))
            seen.append(await dask_internals.last_seen(self._client, worker))
        return None not in seen and seen[0] != seen[1]

    def _read(self, worker: str, reply: Any) -> None:
        if worker not in self.present or reply is None or isinstance(reply, OSError):
            return  # it is leaving, or frozen
        if isinstance(reply, dict):
            self.ready[worker] = Offer(*(reply[field] for field in Offer._fields))
            if worker in self.refused and self.refused[worker].lasting:
                del self.refused[worker]
            for held in reply["held"]:
                found = OrphanedAttempt(
                    held["key"], worker, tuple(held["wanted"]), time.monotonic() - held["age"]
                )
                self.found.setdefault(found.wanted[0], []).append(found)
        elif re.match("ModuleNotFound|Import|Attribute", str(reply)):  # it comes as a repr
            self.refuse(worker, f"it cannot import grsm ({reply}). Install grsm {__version__} there", True)
        else:
            self.refuse(worker, str(reply), True)
