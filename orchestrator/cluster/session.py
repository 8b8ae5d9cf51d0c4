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

from orchestrator.cluster.backlog import Backlog, Entry
from orchestrator.cluster.cargo import Cargo
from orchestrator.cluster.demand import Demand
from orchestrator.cluster.flights import Flights, Sender
from orchestrator.cluster.link import Link, first_of
from orchestrator.cluster.roster import Roster
from orchestrator.engine.dispatch.patience import given_patience, outage_patience
from orchestrator.engine.dispatch.pool import Lost, Notice, Order, Slots
from orchestrator.errors import JobInterrupted

_NONE_USABLE = 30  # seconds with only workers that have to be changed, after which waiting is no use
_WAIT_QUIETLY = 3  # seconds; workers that are starting up are not worth a notice
_GATHER = 2  # seconds that the first workers get to answer, so that the runs are spread over all
_AHEAD = ((0.05, 16), (0.5, 2))  # runs shorter than so many seconds are sent so far ahead of the slots


class Session:
    def __init__(self, client: Client, link: Link, sender: Sender, cargo: Cargo, backlog: Backlog) -> None:
        self._link, self._backlog, self._needs = link, backlog, sender.resources or {}
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._tasks: set[asyncio.Task[None]] = set()
        sender = replace(sender, lease=secrets.token_hex(6))
        terms = {"lease": sender.lease, "client": client.id, "patience": link.patience}
        self.roster = Roster(client, sender.job, cargo, terms, backlog.tell, self._spawn)
        self.flights = Flights(client, sender, backlog, self.roster, self._spawn)
        self._demand = None if link.scheduler.fixed else Demand(client, sender)
        self._opened: float | None = None
        self._told: dict[str, int] | None = None
        self._empty_since, self._announced = time.monotonic(), False

    async def serve(self) -> None:
        try:
            await first_of(self._failure, self._look(), self._send())
        finally:
            for task in self._tasks:
                task.cancel()
            self.flights.abandon()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()) and not self._failure.done():
            self._failure.set_exception(error)

    async def _look(self) -> None:
        roster, backlog = self.roster, self._backlog
        while True:
            with suppress(OSError):
                await roster.refresh()
                self._link.heard()
                self._opened = self._opened or time.monotonic()
                self.flights.check(self._free_for)
                self._give_up_if_hopeless()
                roster.changed.set()
            await asyncio.sleep(1 if roster.ready else 0.1)
            if self._demand:
                flying = len(self.flights.flying)
                self._demand.show(max(backlog.expected, flying + len(backlog.waiting)) - flying)

    async def _send(self) -> None:
        while True:
            await self.roster.changed.wait()
            self.roster.changed.clear()
            self._adopt()
            if self._opened and not (self.roster.silent and time.monotonic() - self._opened < _GATHER):
                self._announce()
                self._fill()

    def _adopt(self) -> None:
        backlog, found = self._backlog, self.roster.found
        for entry in [entry for entry in backlog.waiting if entry.inherited] if found else ():
            for one in found.pop(entry.order.run.number, ()):
                if one.wanted == entry.wanted and one.key not in backlog.taken:
                    backlog.waiting.remove(entry)
                    self.flights.adopt(entry, one)
                    break

    def _fill(self) -> None:
        """Send no more than there are slots, so that no run waits behind a long one while a slot is free, and
        jobs take turns. Brief runs are sent further ahead, to hide the round trip."""
        backlog, roster = self._backlog, self.roster
        slots = self._slots()
        ahead = next((times for seconds, times in _AHEAD if backlog.seconds < seconds), 1)
        busy, sent = self.flights.load()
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
            confined = bool(self._needs) or places != roster.present
            self.flights.send(entries, free if confined else places, confined)

    def _free_for(self, order: Order) -> frozenset[str]:
        slots, busy = self._slots(), self.flights.load()[0]
        return frozenset(one for one in self._backlog.health.places(order, slots) if busy[one] < slots[one])

    def _slots(self) -> dict[str, int]:
        return {worker: count for worker, count in self.roster.ready.items() if count}

    def _sendable(self) -> list[Entry]:
        """One that a frozen worker may hold waits to hear from it."""
        backlog = self._backlog
        if self.roster.silent and time.monotonic() - (self._opened or 0) < self._link.patience:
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
            self._told, self._empty_since, self._announced = slots, time.monotonic(), False
        if not slots and not self._announced and time.monotonic() - self._empty_since > _WAIT_QUIETLY:
            self._announced = True
            needs = ", ".join(f"{name}={need:g}" for name, need in self._needs.items())
            tell(Notice(f"Waiting for workers{needs and ' with the resources ' + needs}.", waiting=True))

    def _give_up_if_hopeless(self) -> None:
        """If all workers have been refused for long, and none has a run under way."""
        roster = self.roster
        usable = [worker for worker in roster.present - roster.refused.keys() if roster.ready.get(worker, 1)]
        if usable or not roster.refused or self.flights.load()[0]:
            return
        worker, latest = max(roster.refused.items(), key=lambda item: item[1].since)
        lasting = all(refusal.lasting for refusal in roster.refused.values())
        limit = (given_patience() or _NONE_USABLE) if lasting else outage_patience(0)
        if time.monotonic() - max(latest.since, self._empty_since * lasting) > limit:
            raise JobInterrupted(f"No worker can run this job. As for {worker}, {latest.why}.")
