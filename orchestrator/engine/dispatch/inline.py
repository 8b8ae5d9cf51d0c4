"""The pool that makes runs from this process, one at a time."""

import math
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from orchestrator.engine.dispatch.pool import (
    Attempt,
    Began,
    Lost,
    News,
    Order,
    Pool,
    Slots,
    WorkerHealth,
)
from orchestrator.errors import BadInput, JobInterrupted
from orchestrator.job.packaging.callables import Function
from orchestrator.journal.folder import Journal
from workers import system
from workers.processes.runner import Runner, call
from workers.spec import Inputs, Outcome, Seed

_WORKER = "inline"


@contextmanager
def inline_pool(journal: Journal, function: Function | None = None) -> Iterator[Pool]:
    """A function is simply called, unless it needs a process of its own. A thread waits for a process."""
    job = journal.record.job
    if function and not job.simulator.needs_a_process:
        yield _InlinePool(partial(call, function, outputs=job.asked), None)
    else:
        package = journal.package
        try:
            runner = Runner(package.simulator(), package.bundle)
        except ValueError as error:
            raise BadInput(f"The simulator's files cannot be used here: {error}.") from None
        with ThreadPoolExecutor(1) as thread, runner:
            yield _InlinePool(runner.run, thread)


class _InlinePool:
    def __init__(self, attempt: Callable[[Inputs, Seed], Outcome], thread: Executor | None) -> None:
        self._attempt, self._thread, self._health, self._announced = attempt, thread, WorkerHealth(), False
        self._waiting: deque[Order] = deque()
        self._begun: Order | None = None  # it is announced, and made from the next call on
        self._making: Future[Attempt] | None = None
        self._deadline = math.inf

    def submit(self, orders: Sequence[Order]) -> None:
        self._waiting.extendleft(reversed([order for order in orders if order.careful]))
        self._waiting.extend(order for order in orders if not order.careful)

    def set_health(self, health: WorkerHealth) -> None:
        self._health = health

    def expect(self, runs: int) -> None:
        pass

    def allow(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds

    def collect(self, seconds: float | None) -> Sequence[News]:
        if not self._announced:
            self._announced = True
            return [Slots({_WORKER: 1})]
        if self._begun:
            return (
                self._wait_for(self._begun, self._thread, seconds)
                if self._thread
                else self._call(self._begun)
            )
        self._begun = next((one for one in self._waiting if self._health.places(one, [_WORKER])), None)
        if self._begun is None:
            assert seconds is not None, "nothing is left to wait for"
            time.sleep(seconds)
            return []
        self._waiting.remove(self._begun)
        return [Began(self._begun.run.number, _WORKER, time.monotonic())]

    def _wait_for(self, order: Order, thread: Executor, seconds: float | None) -> Sequence[News]:
        self._making = making = self._making or thread.submit(self._make, order)
        if not wait([making], 1 if seconds is None else min(seconds, 1)).done:  # so that Ctrl-C is never late
            return []
        self._begun = self._making = None
        return [making.result()]

    def _call(self, order: Order) -> Sequence[News]:
        self._begun = None
        with suppress(_OutOfTime), _stopping_at(self._deadline):
            return [self._make(order)]
        return [Lost(order.run.number)]

    def _make(self, order: Order) -> Attempt:
        began = time.monotonic()
        try:
            outcome = self._attempt(order.run.inputs, order.run.seed)
        except OSError as error:
            raise JobInterrupted(f"This machine cannot start a run: {error}.") from None
        return Attempt(order.run.number, replace(outcome, worker=_WORKER), began)


class _OutOfTime(BaseException):
    """Unwinds a simulator as Ctrl-C would, so that its `finally` and `with` blocks are run."""


@contextmanager
def _stopping_at(deadline: float) -> Iterator[None]:
    """Raises `_OutOfTime` inside the block, and again each second if that is caught. Only the main thread
    takes signals, so in another the block runs to its end."""
    if deadline == math.inf or threading.current_thread() is not threading.main_thread():
        yield
        return
    left, due, stopped = threading.Event(), threading.Event(), False

    def stop(*signalled: Any) -> None:
        nonlocal stopped
        if not due.is_set():  # on Windows the signal is that of Ctrl-C too
            if callable(before):
                before(*signalled)
        elif not left.is_set():
            stopped = True
            raise _OutOfTime

    def watch() -> None:
        seconds = min(deadline - time.monotonic(), threading.TIMEOUT_MAX)
        while not left.wait(seconds):
            due.set()
            system.wake_main_thread()
            seconds = 1

    before, watcher = signal.signal(system.WAKE, stop), threading.Thread(target=watch, daemon=True)
    try:
        watcher.start()
        yield
    finally:
        try:
            left.set()
        finally:  # the signal may have come just before that
            left.set()
            watcher.join()
            signal.signal(system.WAKE, before)
    if stopped:  # the simulator caught it, and what it gave then is no result
        raise _OutOfTime
