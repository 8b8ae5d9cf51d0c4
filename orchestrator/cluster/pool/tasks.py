"""Attempts as Dask futures, from their sending to their replies, over one connection."""

import asyncio
import pickle
import time
from collections import Counter
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from distributed import Client, Future, KilledWorker

from orchestrator.cluster.pool.backlog import Backlog, Entry
from orchestrator.cluster.pool.registry import OrphanedAttempt, WorkerRegistry
from orchestrator.engine.dispatch.pool import Began, Lost, Order
from workers import dask_internals
from workers.job_state import Ticket
from workers.spec import Outcome
from workers.task import reply_to, run, topic, withdraw

BRIEF = 0.05  # seconds; a run that short is over before anyone could use the news that it began
_RESEND = 0.3  # seconds, for the registry to learn what happened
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
class PendingTask:
    entry: Entry
    future: Future[Any]
    places: frozenset[str]
    confined: bool
    worker: str | None = None  # once it has begun
    since: float = field(default_factory=time.monotonic)  # it began, or began to wait
    waits: bool = False  # on its worker, for cores or devices
    ended: bool = False  # its slot is free, and its reply is on the way
    recalled: bool = False  # its places are being asked to give it up
    reply: dict[str, Any] | None = None  # if it came with an event


@dataclass(frozen=True)
class TaskContext:
    """What every task of one connection has in common."""

    job: str
    lease: str
    label: str  # the job in Dask's dashboard, which groups tasks by what precedes a dash
    resources: dict[str, float] | None


class PendingTasks:
    def __init__(
        self,
        client: Client,
        context: TaskContext,
        backlog: Backlog,
        registry: WorkerRegistry,
        spawn: Callable[[Coroutine[Any, Any, None]], None],
    ) -> None:
        self._client, self._context, self._backlog, self._registry = client, context, backlog, registry
        self._spawn, self._sent, self._resting = spawn, 0, list[Entry]()
        self.pending: dict[str, PendingTask] = {}
        client.subscribe_topic(topic(context.job), self._on_event)

    def load(self) -> tuple[Counter[str], Counter[frozenset[str]]]:
        """The attempts under way on each worker; and those that have not begun, by where they may."""
        tasks = [task for task in self.pending.values() if not task.ended]
        waiting = Counter(task.places for task in tasks if not task.worker)
        return Counter(task.worker for task in tasks if task.worker), waiting

    def send(self, entries: list[Entry], places: frozenset[str], confined: bool) -> None:
        """Unless they are `confined` to the places, Dask sends them to any worker."""
        context, self._sent = self._context, self._sent + 1
        unsettled, mark = sorted(self._backlog.unsettled), f"{self._sent}x{context.lease}"
        keys = [f"{one.order.run.step}_{context.label}-{abs(one.order.run.number)}-{mark}" for one in entries]
        more = unsettled, self._backlog.seconds < BRIEF
        calls = [
            pickle.dumps(_Call(Ticket(context.job, key, context.lease, one.serial, one.wanted, *more)))
            for key, one in zip(keys, entries, strict=True)
        ]
        workers = sorted(places) if confined else None
        futures = self._client.map(
            pickle.loads, calls, key=keys, workers=workers, resources=context.resources
        )
        for entry, future in zip(entries, futures, strict=True):
            self._follow(PendingTask(entry, future, places, confined))

    def adopt(self, entry: Entry, found: OrphanedAttempt) -> None:
        """The task has its old key, so that Dask takes the busy thread to be its own again."""
        call = pickle.dumps(_Call(Ticket(self._context.job, found.key, "", entry.serial, entry.wanted)))
        future = self._client.submit(
            pickle.loads, call, key=found.key, workers=[found.worker], priority=_URGENT
        )
        self._follow(task := PendingTask(entry, future, frozenset([found.worker]), confined=True))
        self._begin(task, found.worker, found.began)
        self._spawn(self._fetch(task))

    def check(self, free: Callable[[Order], frozenset[str]]) -> None:
        """Note the workers that have gone. Dask sends their tasks elsewhere, within any confinement. So a
        task that waits in one while another worker is `free` for it is sent again."""
        present, now = self._registry.present, time.monotonic()
        for task in list(self.pending.values()):
            waits = task.confined and not (task.worker or task.ended or task.recalled)
            stranded = waits and now - task.since > _STRANDED
            if stranded and (not task.places & present or free(task.entry.order) - task.places):
                task.recalled = True
                self._spawn(self._recall(task, sorted(task.places & present)))
            elif task.worker and task.worker not in present and self._lose(task) and task.ended:
                task.ended = False
                self._spawn(self._await_reply(task))  # Dask tries for long to fetch from one that has gone

    def abandon(self) -> None:
        """The connection has gone. The next one asks the workers what became of each."""
        for entry in [*self._resting, *(task.entry for task in reversed(self.pending.values()))]:
            self._backlog.waiting.appendleft(replace(entry, inherited=True))
        self.pending.clear()
        self._resting.clear()

    def _follow(self, task: PendingTask) -> None:
        self.pending[task.future.key] = task
        self._spawn(self._await_reply(task))

    def _is_pending(self, task: PendingTask) -> bool:
        return self.pending.get(task.future.key) is task

    def _on_event(self, event: tuple[float, dict[str, Any]]) -> None:
        what, worker = event[1]["what"], event[1]["worker"]
        if (task := self.pending.get(event[1]["key"])) is None:
            return
        self._registry.present.add(worker)
        if what == "ended":
            self._spawn(self._fetch(task))
        elif what == "replied":
            task.reply = pickle.loads(event[1]["reply"])
        else:
            self._spawn(self._moved(task, worker, what, time.monotonic()))

    async def _moved(self, task: PendingTask, worker: str, what: str, moment: float) -> None:
        if what == "declined":  # it is new, or was restarted at the same address
            self._registry.ask(worker)
        had_waited = task.waits and (what, worker) == ("began", task.worker)
        if not self._is_pending(task) or (task.worker and not had_waited and not self._lose(task)):
            return
        if what == "began":
            self._begin(task, worker, moment)
        elif what == "waits":
            task.worker, task.waits = worker, True
        else:
            self._resend(task)

    def _begin(self, task: PendingTask, worker: str, moment: float) -> None:
        task.worker, task.since, task.waits, task.ended = worker, moment, False, False
        self._backlog.tell(Began(task.entry.order.run.number, worker, moment))

    async def _await_reply(self, task: PendingTask) -> None:
        future = task.future
        while self._is_pending(task):
            error = await future.exception()
            await asyncio.sleep(0)  # for the events that came before it
            if not self._is_pending(task) or self._client.status != "running":
                return
            if future.status in ("lost", "pending"):  # with its worker, just now
                continue
            if future.status != "finished":
                return self._failed(task, error)
            if task.reply:
                return self._take(task, task.reply)
            task.ended = True
            self._registry.changed.set()
            try:
                answer = await dask_internals.gather(self._client, [future.key])
            except OSError:
                answer = {}
            if future.key in answer:
                return self._take(task, answer[future.key])
            task.ended = False
            if self._is_pending(task) and self._registry.is_unreachable(task.worker):
                self._backlog.tell(Lost(task.entry.order.run.number))
                return self._resend(task)
            self._registry.ask(task.worker or "")
            await asyncio.sleep(_RESEND)
        return None

    async def _fetch(self, task: PendingTask) -> None:
        """An adopted attempt's reply, for which its task may have to queue behind a long run."""
        worker, key = task.worker, task.future.key
        try:
            replies = await self._client.run(
                reply_to, self._context.job, key, workers=[worker], on_error="ignore"
            )
        except OSError:
            return
        if replies.get(worker):
            self._take(task, replies[worker])

    async def _recall(self, task: PendingTask, workers: list[str]) -> None:
        """It may have begun without our hearing of it yet, so each worker must first say that it has not."""
        with suppress(OSError):
            asked = withdraw, self._context.job, task.future.key
            agreed = await self._client.run(*asked, workers=workers, on_error="ignore") if workers else {}
            if all(map(agreed.get, workers)) and self._is_pending(task) and not (task.worker or task.ended):
                self._resend(task)
        task.recalled = False

    def _failed(self, task: PendingTask, error: BaseException | None) -> None:
        """Dask has given the task up, or its worker cannot import ours."""
        expected = (KilledWorker, ImportError, AttributeError, OSError)
        if error and not isinstance(error, expected) and not type(error).__name__.startswith("No"):
            raise error  # of which NoWorkerError and NoValidWorkerError are the scheduler's impatience
        self._backlog.seconds = float("inf")  # so that we hear where it begins next
        if not task.worker or self._lose(task):
            self._resend(task)

    def _take(self, task: PendingTask, reply: dict[str, Any]) -> None:
        if not self._is_pending(task):
            return
        worker = reply["worker"]
        self._backlog.taken.add(task.future.key)
        if "outcome" in reply:
            self._registry.worked(worker)
            self._remove(task)
            outcome = replace(Outcome(**reply["outcome"]), worker=worker)
            self._backlog.deliver(task.entry, outcome, task.since)
        elif "trouble" in reply:
            self._registry.refuse(worker, reply["trouble"])
            self._backlog.tell(Lost(task.entry.order.run.number))
            self._resend(task)
        elif not task.worker or self._lose(task):
            self._resend(task)

    def _lose(self, task: PendingTask) -> bool:
        """Whether it is still pending, and not given up."""
        worker, began = task.worker or "", task.since
        task.worker, task.since = None, time.monotonic()
        if again := self._backlog.lose(task.entry, worker, began, task.since - began):
            self._registry.changed.set()
        else:
            self._remove(task)
        return again

    def _remove(self, task: PendingTask) -> None:
        del self.pending[task.future.key]
        task.future.release()
        self._registry.changed.set()

    def _resend(self, task: PendingTask) -> None:
        self._remove(task)
        self._resting.append(task.entry)
        asyncio.get_running_loop().call_later(_RESEND, self._wake)

    def _wake(self) -> None:
        if self._resting:
            self._backlog.waiting.appendleft(replace(self._resting.pop(0), inherited=False))
            self._registry.changed.set()
