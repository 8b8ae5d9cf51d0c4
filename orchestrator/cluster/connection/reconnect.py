"""The coordinator's own connection to a scheduler, made again whenever it breaks."""

import asyncio
import time
import warnings
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Client
from distributed.security import Security
from distributed.versions import VersionMismatchWarning

from orchestrator.engine.dispatch.patience import VARIABLE, given_patience
from orchestrator.engine.dispatch.pool import News, Notice
from orchestrator.errors import JobInterrupted
from orchestrator.job.values import format_seconds
from workers import dask_internals

_TTL = "distributed.scheduler.worker-ttl"
_CONNECT, _TCP = (f"distributed.comm.timeouts.{name}" for name in ("connect", "tcp"))
_USUAL_TTL = 300  # seconds, for a scheduler that has none
_TICK, _TRY, _NOTICE = (
    0.1,
    5,
    15,
)  # seconds: between looks, for one try, and of silence that is worth a notice


@dataclass(frozen=True)
class Scheduler:
    address: str
    security: Security
    ours: bool = False  # it is this job's own, so it will not come back
    fixed: bool = False  # nothing scales its cluster


class SchedulerConnection:
    """Silence is counted in ticks, since our own sleep or suspension is none of the scheduler's."""

    def __init__(self, scheduler: Scheduler, tell: Callable[[News], None]) -> None:
        self.scheduler, self._tell = scheduler, tell
        self.patience = _patience(dask.config.get(_TTL))
        self.client: Client | None = None
        self._silent, self._refusing, self._announced = 0.0, False, False

    def heard(self) -> None:
        if self._announced:
            self._tell(Notice("The scheduler is back, and the job goes on."))
        self._silent, self._refusing, self._announced = 0.0, False, False

    async def serve(self, work: Callable[[Client], Coroutine[Any, Any, None]]) -> None:
        """Keep `work` going, anew on each connection. Raises `JobInterrupted` once patience is spent."""
        await first_of(self._keep_connected(work), self._count_silence())

    async def close(self) -> None:
        client, self.client = self.client, None
        if client:
            with suppress(Exception):
                await asyncio.wait_for(client.close(), 2)

    async def _keep_connected(self, work: Callable[[Client], Coroutine[Any, Any, None]]) -> None:
        while True:
            try:
                client = await self._connect()
            except (OSError, AssertionError) as error:
                cause = str(error.__cause__)
                self._refusing = "ConnectionRefused" in cause or "no endpoint for inproc" in cause
            else:
                stream = dask_internals.stream_of(client)
                try:
                    await first_of(work(client), _broken(client, stream))
                except Exception as error:
                    if dask_internals.stream_of(client) is stream and not isinstance(error, OSError):
                        raise
            await self.close()
            await asyncio.sleep(_TICK)

    async def _connect(self) -> Client:
        there = self.scheduler
        seconds = 1 if there.ours and self._silent else _TRY
        self.client = client = Client(
            there.address, security=there.security, timeout=seconds, asynchronous=True, set_as_default=False
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", VersionMismatchWarning)  # what matters is checked by name
            await asyncio.wait_for(_started(client), 6 * _TRY)
        with suppress(Exception):
            self.patience = _patience(await client.run_on_scheduler(dask.config.get, _TTL))
        return client

    async def _count_silence(self) -> None:
        address = self.scheduler.address
        refusals = (
            0 if self.scheduler.ours else given_patience() or parse_timedelta(dask.config.get(_CONNECT))
        )
        while self._silent <= (limit := refusals if self._refusing else max(self.patience, _TRY)):
            before = time.monotonic()
            await asyncio.sleep(_TICK)
            self._silent += min(time.monotonic() - before, 1)
            if self._silent > _NOTICE and not self._announced:
                self._announced = True
                text = (
                    f"The scheduler at {address} does not answer. Waiting for up to {format_seconds(limit)}."
                )
                self._tell(Notice(text, waiting=True))
        raise JobInterrupted(
            f"Lost the scheduler at {address}. Start it again, or use another."
            + f" {VARIABLE} sets how long to wait for it." * (not self.scheduler.ours)
        )


async def first_of(*works: Awaitable[None]) -> None:
    """Until one ends, which cancels the rest."""
    tasks = [asyncio.ensure_future(work) for work in works]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for error in filter(None, [task.exception() for task in done]):
            raise error
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=1)


async def _started(client: Client) -> None:
    await client


async def _broken(client: Client, stream: Any) -> None:
    """Dask would connect again by itself, but with every future cancelled, and for only a short while."""
    while client.status == "running" and dask_internals.stream_of(client) is stream:
        await asyncio.sleep(_TICK)


def _patience(ttl: str | float | None) -> float:
    """As long as Dask itself gives a worker that has fallen silent."""
    others = (parse_timedelta(dask.config.get(key)) or 0 for key in (_CONNECT, _TCP))
    return given_patience() or float(max(parse_timedelta(ttl) or _USUAL_TTL, *others))
