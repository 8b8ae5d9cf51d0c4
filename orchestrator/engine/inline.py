"""The pool that makes runs in this process, one at a time."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from orchestrator.engine.pool import Attempt, Began, News, Order, Pool, Slots, Standing
from orchestrator.errors import JobInterrupted
from orchestrator.job.callables import Function
from orchestrator.journal.folder import Journal
from workers.processes.runner import Runner, call
from workers.spec import Inputs, Outcome, Seed

_WORKER = "inline"


@contextmanager
def inline_pool(journal: Journal, function: Function | None = None) -> Iterator[Pool]:
    """A function is simply called, unless it needs a process of its own."""
    job = journal.record.job
    if function and not job.simulator.needs_a_process:
        yield _InlinePool(partial(call, function, outputs=job.measured))
    else:
        package = journal.package
        with Runner(package.simulator(), package.bundle) as runner:
            yield _InlinePool(runner.run)


class _InlinePool:
    def __init__(self, attempt: Callable[[Inputs, Seed], Outcome]) -> None:
        self._attempt, self._standing, self._announced = attempt, Standing(), False
        self._waiting: deque[Order] = deque()
        self._begun: Order | None = None  # it is announced, and made at the next call

    def submit(self, orders: Sequence[Order]) -> None:
        self._waiting.extendleft(reversed([order for order in orders if order.careful]))
        self._waiting.extend(order for order in orders if not order.careful)

    def rate(self, standing: Standing) -> None:
        self._standing = standing

    def expect(self, runs: int) -> None:
        pass

    def collect(self, seconds: float | None) -> Sequence[News]:
        if not self._announced:
            self._announced = True
            return [Slots({_WORKER: 1})]
        order, self._begun = self._begun, None
        if order:
            return [self._make(order)]
        self._begun = next((one for one in self._waiting if self._standing.places(one, [_WORKER])), None)
        if self._begun is None:
            assert seconds is not None, "nothing is left to wait for"
            time.sleep(seconds)
            return []
        self._waiting.remove(self._begun)
        return [Began(self._begun.run.number, _WORKER, time.monotonic())]

    def _make(self, order: Order) -> Attempt:
        began = time.monotonic()
        try:
            outcome = self._attempt(order.run.inputs, order.run.seed)
        except OSError as error:
            raise JobInterrupted(f"This machine cannot start a run: {error}.") from None
        return Attempt(order.run.number, replace(outcome, worker=_WORKER), began)
