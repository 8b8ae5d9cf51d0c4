"""Attempts as Dask futures, from their sending to their replies, over one connection."""

import asyncio
import pickle
import time
from collections import Counter
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field, replace
from typing import Any

from distributed import Client, Future, KilledWorker

from orchestrator.cluster.backlog import Backlog, Entry
from orchestrator.cluster.roster import Found, Roster
from orchestrator.engine.dispatch.pool import Began, Lost, Order
from workers.spec import Outcome
from workers.task import reply_to, run, topic
from workers.tenancy import Ticket

_RESEND = 0.3  # seconds, for the roster to learn what happened
_STRANDED = 1.5  # seconds, by which we would have heard that a task has begun
_URGENT = 1000  # a task's priority


class _Call:
    """Unpickling this makes the run. The task itself is `pickle.loads`, which every Python has: given a
    function that it cannot import, a Dask worker shuts down, whereas this way it raises an error."""

    def __init__(self, ticket: Ticket) -> None:
        self._fields = tuple(ticket)

    def __reduce__(self) -> tuple[Any, ...]:
        return run, self._fields


@dataclass
class Flight:
    entry: Entry
    future: Future[Any]
    places: frozenset[str]
    confined: bool
    worker: str | None = None  # once it has begun
    since: float = field(default_factory=time.monotonic)  # it began, or began to wait
    ended: bool = False  # its slot is free, and its reply is on the way


@dataclass(frozen=True)
class Sender:
    """What every task of one connection has in common."""

    job: str
    lease: str
    label: str  # the job in Dask's dashboard, which groups tasks by what precedes a dash
    resources: dict[str, float] | None


class Flights:
    def __init__(
        self,
        client: Client,
        sender: Sender,
        backlog: Backlog,
        roster: Roster,
        spawn: Callable[[Coroutine[Any, Any, None]], None],
    ) -> None:
        self._client, self._sender, self._backlog, self._roster = client, sender, backlog, roster
        self._spawn, self._sent, self._resting = spawn, 0, list[Entry]()
        self.flying: dict[str, Flight] = {}
        client.subscribe_topic(topic(sender.job), self._on_event)

    def load(self) -> tuple[Counter[str], Counter[frozenset[str]]]:
        """The attempts under way on each worker; and those that have not begun, by where they may."""
        flights = [flight for flight in self.flying.values() if not flight.ended]
        waiting = Counter(flight.places for flight in flights if not flight.worker)
        return Counter(flight.worker for flight in flights if flight.worker), waiting

    def send(self, entries: list[Entry], places: frozenset[str], confined: bool) -> None:
        """Unless they are `confined` to the places, Dask sends them to any worker."""
        sender, self._sent = self._sender, self._sent + 1
        unsettled, mark = sorted(self._backlog.unsettled), f"{self._sent}x{sender.lease}"
        keys = [f"{one.order.run.step}_{sender.label}-{abs(one.order.run.number)}-{mark}" for one in entries]
        calls = [
            pickle.dumps(_Call(Ticket(sender.job, key, sender.lease, one.serial, one.wanted, unsettled)))
            for key, one in zip(keys, entries, strict=True)
        ]
        workers = sorted(places) if confined else None
        futures = self._client.map(pickle.loads, calls, key=keys, workers=workers, resources=sender.resources)
        for entry, future in zip(entries, futures, strict=True):
            self._follow(Flight(entry, future, places, confined))

    def adopt(self, entry: Entry, found: Found) -> None:
        """The task has its old key, so that Dask takes the busy thread to be its own again."""
        call = pickle.dumps(_Call(Ticket(self._sender.job, found.key, "", entry.serial, entry.wanted)))
        future = self._client.submit(
            pickle.loads, call, key=found.key, workers=[found.worker], priority=_URGENT
        )
        self._follow(flight := Flight(entry, future, frozenset([found.worker]), confined=True))
        self._begin(flight, found.worker, found.began)
        self._spawn(self._fetch(flight))

    def check(self, free: Callable[[Order], frozenset[str]]) -> None:
        """Note the workers that have gone. Dask sends their tasks elsewhere, within any confinement. So a
        task that waits in one while another worker is `free` for it is sent again."""
        present, now = self._roster.present, time.monotonic()
        for flight in list(self.flying.values()):
            waits = not (flight.worker or flight.ended) and flight.confined and now - flight.since > _STRANDED
            if waits and (not flight.places & present or free(flight.entry.order) - flight.places):
                self._resend(flight)
            elif flight.worker and flight.worker not in present and self._lose(flight) and flight.ended:
                flight.ended = False
                self._spawn(self._await_reply(flight))  # Dask tries for long to fetch from one that has gone

    def abandon(self) -> None:
        """The connection has gone. The next one asks the workers what became of each."""
        for entry in [*self._resting, *(flight.entry for flight in reversed(self.flying.values()))]:
            self._backlog.waiting.appendleft(replace(entry, inherited=True))
        self.flying.clear()
        self._resting.clear()

    def _follow(self, flight: Flight) -> None:
        self.flying[flight.future.key] = flight
        self._spawn(self._await_reply(flight))

    def _is_flying(self, flight: Flight) -> bool:
        return self.flying.get(flight.future.key) is flight

    def _on_event(self, event: tuple[float, dict[str, str]]) -> None:
        what, worker = event[1]["what"], event[1]["worker"]
        if (flight := self.flying.get(event[1]["key"])) is None:
            return
        self._roster.present.add(worker)
        if what == "ended":
            self._spawn(self._fetch(flight))
        else:
            self._spawn(self._moved(flight, worker, what, time.monotonic()))

    async def _moved(self, flight: Flight, worker: str, what: str, moment: float) -> None:
        if what == "declined":  # it is new, or was restarted at the same address
            self._roster.ask(worker)
        if not self._is_flying(flight) or (flight.worker and not self._lose(flight)):
            return
        if what == "began":
            self._begin(flight, worker, moment)
        else:
            self._resend(flight)

    def _begin(self, flight: Flight, worker: str, moment: float) -> None:
        flight.worker, flight.since, flight.ended = worker, moment, False
        self._backlog.tell(Began(flight.entry.order.run.number, worker, moment))

    async def _await_reply(self, flight: Flight) -> None:
        future = flight.future
        while self._is_flying(flight):
            error = await future.exception()
            await asyncio.sleep(0)  # for the events that came before it
            if not self._is_flying(flight) or self._client.status != "running":
                return
            if future.status in ("lost", "pending"):  # with its worker, just now
                continue
            if future.status != "finished":
                return self._failed(flight, error)
            flight.ended = True
            self._roster.changed.set()
            try:
                answer = await self._client.scheduler.gather(keys=[future.key])
            except OSError:
                answer = {}
            if future.key in answer.get("data", ()):
                return self._take(flight, answer["data"][future.key])
            flight.ended = False
            if self._is_flying(flight) and self._roster.is_unreachable(flight.worker):
                self._backlog.tell(Lost(flight.entry.order.run.number))
                return self._resend(flight)
            self._roster.ask(flight.worker or "")
            await asyncio.sleep(_RESEND)
        return None

    async def _fetch(self, flight: Flight) -> None:
        """An adopted attempt's reply, for which its task may have to queue behind a long run."""
        worker, key = flight.worker, flight.future.key
        try:
            replies = await self._client.run(
                reply_to, self._sender.job, key, workers=[worker], on_error="ignore"
            )
        except OSError:
            return
        if replies.get(worker):
            self._take(flight, replies[worker])

    def _failed(self, flight: Flight, error: BaseException | None) -> None:
        """Dask has given the task up, or its worker cannot import ours."""
        expected = (KilledWorker, ImportError, AttributeError, OSError)
        if error and not isinstance(error, expected) and not type(error).__name__.startswith("No"):
            raise error  # of which NoWorkerError and NoValidWorkerError are the scheduler's impatience
        if not flight.worker or self._lose(flight):
            self._resend(flight)

    def _take(self, flight: Flight, reply: dict[str, Any]) -> None:
        if not self._is_flying(flight):
            return
        worker = reply["worker"]
        self._backlog.taken.add(flight.future.key)
        if "outcome" in reply:
            self._roster.worked(worker)
            self._land(flight)
            outcome = replace(Outcome(**reply["outcome"]), worker=worker)
            self._backlog.deliver(flight.entry, outcome, flight.since)
        elif "trouble" in reply:
            self._roster.refuse(worker, reply["trouble"])
            self._backlog.tell(Lost(flight.entry.order.run.number))
            self._resend(flight)
        elif not flight.worker or self._lose(flight):
            self._resend(flight)

    def _lose(self, flight: Flight) -> bool:
        """Whether it is still in flight, and not given up."""
        worker, began = flight.worker or "", flight.since
        flight.worker, flight.since = None, time.monotonic()
        if again := self._backlog.lose(flight.entry, worker, began, flight.since - began):
            self._roster.changed.set()
        else:
            self._land(flight)
        return again

    def _land(self, flight: Flight) -> None:
        del self.flying[flight.future.key]
        flight.future.release()
        self._roster.changed.set()

    def _resend(self, flight: Flight) -> None:
        self._land(flight)
        self._resting.append(flight.entry)
        asyncio.get_running_loop().call_later(_RESEND, self._wake)

    def _wake(self) -> None:
        if self._resting:
            self._backlog.waiting.appendleft(replace(self._resting.pop(0), inherited=False))
            self._roster.changed.set()
