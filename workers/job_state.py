"""A job's state on one worker: its simulator, and each attempt until a coordinator has taken it."""

import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from workers.processes.runner import Runner
from workers.spec import Inputs, Seed


class Ticket(NamedTuple):
    """One attempt, as it is sent to a worker."""

    job: str
    key: str  # of its Dask task
    lease: str  # names the connection that sent it
    serial: int  # counts the coordinator's tickets
    wanted: tuple[int, int, Inputs, Seed]  # the run's number, its attempts so far, its inputs and its seed
    unsettled: Collection[int] = ()  # the earlier serials whose replies may not be journalled yet
    brief: bool = False  # it should end in a moment, so its beginning is no news unless it lasts


@dataclass
class HeldAttempt:
    ticket: Ticket
    began: float = field(default_factory=time.monotonic)
    reply: Future[dict[str, Any]] = field(default_factory=Future)


class WorkerJobState:
    """An attempt belongs to the job, and outlives the connection that sent it.

    Only the latest lease may begin one. So once a coordinator has renewed the lease and heard what is held,
    no task that is still in transit can make a run behind its back.
    """

    def __init__(self, digest: str, runner: Runner) -> None:
        self.digest, self.runner = digest, runner
        self.lease, self.client, self.patience = "", "", 0.0
        self.alone = 0.0  # seconds since the last sign of a coordinator
        self.untold: dict[str, Callable[[], None]] = {}  # brief attempts under way: how to tell of each
        self._held: dict[str, HeldAttempt] = {}
        self._withdrawn: set[str] = set()
        self._lock = threading.Lock()

    def renew(self, lease: str, client: str, patience: float) -> list[dict[str, Any]]:
        """Returns the attempts that earlier leases began."""
        with self._lock:
            self.lease, self.client, self.patience, self.alone = lease, client, patience, 0.0
            return [
                {"key": key, "wanted": one.ticket.wanted, "age": time.monotonic() - one.began}
                for key, one in self._held.items()
                if one.ticket.lease != lease
            ]

    def find(self, key: str) -> HeldAttempt | None:
        return self._held.get(key)

    def withdraw(self, key: str) -> bool:
        """Whether the attempt has not begun here. Then it never will."""
        with self._lock:
            self._withdrawn.add(key)
            return key not in self._held

    def begin(self, ticket: Ticket) -> HeldAttempt | None:
        """None if the ticket is no longer valid. Replies that it shows to be journalled are forgotten."""
        with self._lock:
            if ticket.lease != self.lease or ticket.key in self._withdrawn:
                return None
            for key, one in list(self._held.items()):
                earlier = one.ticket.lease == ticket.lease and one.ticket.serial < ticket.serial
                if earlier and one.reply.done() and one.ticket.serial not in ticket.unsettled:
                    del self._held[key]
            self.alone = 0.0
            return self._held.setdefault(ticket.key, HeldAttempt(ticket._replace(unsettled=())))
