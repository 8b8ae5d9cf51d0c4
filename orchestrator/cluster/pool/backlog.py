"""A job's attempts that are still to be sent or acknowledged. It outlasts any one connection."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from orchestrator.engine.dispatch.pool import Attempt, Lost, News, Notice, Order, WorkerHealth
from orchestrator.errors import JobInterrupted
from orchestrator.job.values import format_seconds
from workers.spec import Outcome

_NAMED, _GIVEN_UP = 3, 5  # times that a run's worker ends under it
_MEND = "If a worker has a walltime or a --lifetime, make it several times a run's length"


@dataclass
class Entry:
    order: Order
    serial: int
    inherited: bool  # a worker may hold it, for an earlier connection or coordinator

    @property
    def wanted(self) -> tuple[Any, ...]:
        run = self.order.run
        return run.number, run.attempts, run.inputs, run.seed


@dataclass
class Backlog:
    tell: Callable[[News], None]
    inherited: set[int]  # runs that an earlier coordinator may have sent
    any_worked: bool
    health: WorkerHealth = field(default_factory=WorkerHealth)
    expected: int = 0
    waiting: deque[Entry] = field(default_factory=deque)
    unsettled: set[int] = field(default_factory=set)  # serials, until their outcomes are journalled
    taken: set[str] = field(default_factory=set)  # the keys of attempts whose replies have been read
    seconds: float = float("inf")  # of the latest attempt
    _delivered: dict[int, int] = field(default_factory=dict)  # run: serial
    _serials: Iterator[int] = field(default_factory=count)
    _losses: Counter[int] = field(default_factory=Counter)

    def add(self, orders: Iterable[Order]) -> None:
        for order in orders:
            entry = Entry(order, next(self._serials), order.run.number in self.inherited)
            self.inherited.discard(order.run.number)
            self.unsettled.add(entry.serial)
            (self.waiting.appendleft if order.careful else self.waiting.append)(entry)

    def in_turn(self) -> list[Entry]:
        """A run that has lost a worker goes first, and so gets all of the next one's life."""
        return sorted(self.waiting, key=lambda entry: -self._losses[entry.order.run.number])

    def deliver(self, entry: Entry, outcome: Outcome, began: float) -> None:
        number = entry.order.run.number
        self.unsettled.discard(self._delivered.get(number, -1))
        self._delivered[number], self.seconds = entry.serial, outcome.seconds
        self.any_worked |= not outcome.failure
        self.tell(Attempt(number, outcome, began))

    def settle(self, runs: Iterable[int]) -> None:
        self.unsettled -= {self._delivered.pop(number, -1) for number in runs}

    def lose(self, entry: Entry, worker: str, began: float, seconds: float) -> bool:
        """Its worker ended while making it. Returns whether it is to be made again."""
        number = entry.order.run.number
        self._losses[number] += 1
        losses, latest = self._losses[number], format_seconds(seconds)
        if losses == _NAMED and number > 0:
            text = f"Run {number} has lost its worker {losses} times, the last after {latest}. {_MEND}."
            self.tell(Notice(text))
        if losses < _GIVEN_UP:
            self.tell(Lost(number))
            return True
        cause = f"its worker ended under it {losses} times, the last after {latest}. {_MEND}"
        if not self.any_worked:
            raise JobInterrupted(f"No run has yet outlived its worker. As for run {number}, {cause}.")
        self.deliver(entry, Outcome({}, seconds, cause, worker=worker), began)
        return False
