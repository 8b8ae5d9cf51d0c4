"""A job's work over one connection: which attempts are sent, and where."""

import asyncio
import secrets
import time
from collections import defaultdict
from collections.abc import Coroutine
from contextlib import suppress
from dataclasses import replace
from typing import Any

from distributed import Client

from orchestrator.cluster.adaptive import BATCH_NEWS, BatchNews, Demand
from orchestrator.cluster.connection.reconnect import SchedulerConnection, first_of
from orchestrator.cluster.pool.backlog import Backlog, Entry
from orchestrator.cluster.pool.offers import shortfall, slots_for
from orchestrator.cluster.pool.registry import WorkerRegistry
from orchestrator.cluster.pool.tasks import BRIEF, PendingTasks, TaskContext
from orchestrator.cluster.pool.upload import SimulatorUpload
from orchestrator.engine.dispatch.patience import given_patience, outage_patience
from orchestrator.engine.dispatch.pool import Lost, Notice, Order, Slots
from orchestrator.errors import JobInterrupted
from workers import dask_internals

_NONE_USABLE = 30  # seconds with only workers that have to be changed, after which waiting is no use
_WAIT_QUIETLY = 3  # seconds; workers that are starting up are not worth a notice
_GATHER = 2  # seconds that the first workers get to answer, so that the runs are spread over all
_AHEAD = ((BRIEF, 16), (0.5, 2))  # runs shorter than so many seconds are sent so far ahead of the slots


class Session:
    def __init__(
        self,
        client: Client,
        connection: SchedulerConnection,
        context: TaskContext,
        upload: SimulatorUpload,
        backlog: Backlog,
    ) -> None:
        self._client, self._connection, self._backlog = client, connection, backlog
        self._needs, self._resources, self._batch = upload.needs, context.resources or {}, BatchNews()
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._spawned: set[asyncio.Task[None]] = set()
        context = replace(context, lease=secrets.token_hex(6))
        terms = {"lease": context.lease, "client": client.id, "patience": connection.patience}
        self.registry = WorkerRegistry(client, context.job, upload, terms, backlog.tell, self._spawn)
        self.tasks = PendingTasks(client, context, backlog, self.registry, self._spawn)
        self._demand = (
            None
            if connection.scheduler.fixed
            else Demand(client, context.label, context.lease, context.resources)
        )
        self._opened: float | None = None
        self._told: dict[str, int] | None = None
        self._empty_since, self._announced, self._had_slots = time.monotonic(), "", False

    async def serve(self) -> None:
        try:
            await first_of(self._failure, self._look(), self._send())
        finally:
            for task in self._spawned:
                task.cancel()
            self.tasks.abandon()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._spawned.add(task)
        task.add_done_callback(self._reap)

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._spawned.discard(task)
        if not task.cancelled() and (error := task.exception()) and not self._failure.done():
            self._failure.set_exception(error)

    async def _look(self) -> None:
        registry, backlog = self.registry, self._backlog
        while True:
            with suppress(OSError):
                await registry.refresh()
                self._connection.heard()
                self._opened = self._opened or time.monotonic()
                self.tasks.check(self._free_for)
                if self._demand:
                    await self._hear_the_batch_system()
                self._give_up_if_hopeless()
                registry.changed.set()
            await asyncio.sleep(1 if registry.ready else 0.1)
            if self._demand:
                pending = len(self.tasks.pending)
                workers = -(-self._needs.width // self._batch.cores_each)  # whose cores a run takes
                self._demand.show(max(backlog.expected, pending + len(backlog.waiting)) * workers - pending)

    async def _hear_the_batch_system(self) -> None:
        before, said = self._batch, await dask_internals.get_metadata(self._client, [BATCH_NEWS])
        self._batch = news = BatchNews(**said or {})
        if 0 < news.cores < self._needs.width and not self.registry.ready:
            raise JobInterrupted(
                f"A run needs {self._needs}, and the cluster's batch jobs have {news.cores}. "
                "Raise cores in its batch file."
            )
        if news.trouble not in ("", before.trouble):
            self._backlog.tell(Notice(news.trouble, waiting=not self._slots()))

    async def _send(self) -> None:
        while True:
            await self.registry.changed.wait()
            self.registry.changed.clear()
            self._adopt()
            if self._opened and not (self.registry.silent and time.monotonic() - self._opened < _GATHER):
                self._announce()
                self._fill()

    def _adopt(self) -> None:
        """The latest attempt at a run. A worker may hold an earlier one too, which failed and was excused."""
        backlog, found = self._backlog, self.registry.found
        if not found or self._some_are_silent():
            return
        for entry in [entry for entry in backlog.waiting if entry.inherited]:
            for one in sorted(found.pop(entry.order.run.number, ()), key=lambda one: -one.began):
                if one.wanted == entry.wanted and one.key not in backlog.taken:
                    backlog.waiting.remove(entry)
                    self.tasks.adopt(entry, one)
                    break

    def _fill(self) -> None:
        """Send no more than there are slots, so that no run waits behind a long one while a slot is free, and
        jobs take turns. Brief runs are sent further ahead, to hide the round trip."""
        backlog, registry = self._backlog, self.registry
        slots = self._slots()
        ahead = next((times for seconds, times in _AHEAD if backlog.seconds < seconds), 1)
        busy, sent = self.tasks.load()
        chosen: defaultdict[frozenset[str], list[Entry]] = defaultdict(list)
        room = ahead * sum(slots.values()) - sum(busy[worker] for worker in slots) - sent.total()
        for entry in self._sendable() if room > 0 else ():
            places = backlog.health.places(entry.order, slots)
            claimed = sum(count for others, count in sent.items() if others & places)
            if sum(ahead * slots[worker] - busy[worker] for worker in places) > claimed:
                chosen[places].append(entry)
                sent[places] += 1
                backlog.waiting.remove(entry)
                if not (room := room - 1):
                    break
        for places, entries in chosen.items():
            free = frozenset(worker for worker in places if busy[worker] < ahead * slots[worker])
            confined = bool(self._resources) or places != registry.present
            self.tasks.send(entries, free if confined else places, confined)

    def _free_for(self, order: Order) -> frozenset[str]:
        slots, busy = self._slots(), self.tasks.load()[0]
        return frozenset(one for one in self._backlog.health.places(order, slots) if busy[one] < slots[one])

    def _slots(self) -> dict[str, int]:
        return slots_for(self._needs, self.registry.ready)

    def _shortfall(self) -> str:
        """The workers of a batch job join one by one."""
        settled = not (self.registry.silent or self._batch.cores >= self._needs.width)
        return shortfall(self._needs, self.registry.ready) if settled else ""

    def _some_are_silent(self) -> bool:
        waited = time.monotonic() - self._opened if self._opened else 0
        return bool(self.registry.silent) and waited < self._connection.patience

    def _sendable(self) -> list[Entry]:
        """One that a frozen worker may hold waits to hear from it."""
        backlog = self._backlog
        if self._some_are_silent():
            return [entry for entry in backlog.in_turn() if not entry.inherited]
        for entry in backlog.waiting:
            if entry.inherited:
                entry.inherited = False
                backlog.tell(Lost(entry.order.run.number))
        return backlog.in_turn()

    def _announce(self) -> None:
        tell, slots = self._backlog.tell, self._slots()
        if slots != self._told:
            tell(Slots(slots))
            if slots and self._announced:
                tell(Notice("Workers have joined, and the job goes on."))
            self._told, self._empty_since, self._announced = slots, time.monotonic(), ""
            self._had_slots |= bool(slots)
        if slots:
            return
        resources = ", ".join(f"{name}={need:g}" for name, need in self._resources.items())
        why = self._shortfall() or self._batch.waiting
        text = f"Waiting for workers{resources and ' with the resources ' + resources}. {why}".strip()
        quiet = time.monotonic() - self._empty_since < _WAIT_QUIETLY and (
            self._had_slots or not self._shortfall()
        )
        if not (quiet or self._announced.startswith(text)):
            self._announced = text
            tell(Notice(text, waiting=True))

    def _give_up_if_hopeless(self) -> None:
        """If no worker has ever met its needs; or all have been refused for long, and none has a run."""
        registry, waited = self.registry, time.monotonic() - self._empty_since
        if not self._had_slots and waited > (given_patience() or _NONE_USABLE) and (why := self._shortfall()):
            raise JobInterrupted(f"No worker can run this job. {why}")
        lacking = {worker for worker, offer in registry.ready.items() if not offer.slots}
        usable = registry.present - registry.refused.keys() - lacking
        if usable or not registry.refused or self.tasks.load()[0]:
            return
        worker, latest = max(registry.refused.items(), key=lambda item: item[1].since)
        lasting = all(refusal.lasting for refusal in registry.refused.values())
        limit = (given_patience() or _NONE_USABLE) if lasting else outage_patience(0)
        if time.monotonic() - max(latest.since, self._empty_since * lasting) > limit:
            raise JobInterrupted(f"No worker can run this job. As for {worker}, {latest.why}.")
