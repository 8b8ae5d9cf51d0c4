"""Runs that worked, made again to test the workers: when all seem to fail, and when one has been left out."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import count

from orchestrator.engine.dispatch.patience import outage_patience
from orchestrator.engine.dispatch.pool import Order
from orchestrator.journal.record import Record
from orchestrator.runs import Run

_CHOICE = 8  # the latest runs that worked, of which the quickest is repeated
_FIRST_PAUSE = 0.25  # seconds
_FIRST_PROBATION = 30.0


class HealthProbes:
    """A probe has a negative number, and its outputs are not used. Times are by `time.monotonic`."""

    def __init__(self, record: Record) -> None:
        self._record, self._numbers = record, count(-1, -1)
        self._out: dict[int, tuple[Run, str]] = {}  # the run that each repeats, and the worker on probation
        self._probation: dict[str, tuple[float, float]] = {}  # worker: when it is due, and the pause before
        self._failed_on: list[str] = []  # in a row
        self._due, self._pause = math.inf, 0.0
        self.waited = 0.0  # in pauses, since the outage began

    @property
    def outage(self) -> bool:
        return self._pause > 0

    @property
    def asking(self) -> bool:
        """Whether a probe of the workers as a whole is under way."""
        return any(not worker for _, worker in self._out.values())

    @property
    def patience(self) -> float:
        return outage_patience(self._record.usual_seconds or 0)

    @property
    def next_due(self) -> float:
        return min([self._due, *(due for due, _ in self._probation.values())])

    def ask(self, left_out: Collection[str]) -> Order | None:
        """A probe for any worker. None if no run has ever worked."""
        self._due = math.inf
        return self._order("", {*left_out, *self._failed_on[-2:]})

    def due(self, now: float, left_out: Collection[str], workers: Collection[str]) -> list[Order]:
        """Those whose pause is over."""
        first = max(_FIRST_PROBATION, self._record.usual_seconds or 0) if left_out else 0
        self._probation = {
            worker: self._probation.get(worker, (now + first, first))
            for worker in left_out
            if worker in workers
        }
        orders = [self.ask(left_out)] if now >= self._due else []
        for worker, (due, pause) in self._probation.items():
            if now >= due:
                self._probation[worker] = math.inf, 2 * pause
                orders.append(self._order(worker, set(workers) - {worker}))
        return [order for order in orders if order]

    def ended(self, number: int, worker: str, worked: bool, now: float, slots: Mapping[str, int]) -> Run:
        """Returns the run that it repeated. Failing on two workers, or the only one, shows an outage."""
        run, tested = self._out.pop(number)
        if tested in self._probation:
            self._probation[tested] = now + self._probation[tested][1], self._probation[tested][1]
        if not tested and not worked:
            self._failed_on.append(worker)
            if len(self._failed_on) >= min(2, len(slots)):
                self.waited += self._pause
                self._pause = min(2 * self._pause or _FIRST_PAUSE, self.patience / 4)
            self._due = now + self._pause
        return run

    def all_is_well(self) -> None:
        self._failed_on, self._due, self._pause, self.waited = [], math.inf, 0.0, 0.0

    def _order(self, tested: str, avoid: set[str]) -> Order | None:
        """Each failure tries another run, in case that one only worked by luck."""
        worked = [run for run in self._record.made if run.failure is None][-_CHOICE:]
        if not worked:
            return None
        run = sorted(worked, key=lambda run: run.seconds)[len(self._failed_on) % len(worked)]
        self._out[number := next(self._numbers)] = run, tested
        return Order(replace(run, number=number, step="probe"), frozenset(avoid), careful=True, probe=True)
