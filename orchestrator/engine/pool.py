"""What the coordinator needs of whatever makes the runs; and the pool that makes them in this process."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

from orchestrator.errors import JobInterrupted
from orchestrator.job.callables import Function
from orchestrator.journal.folder import Journal
from orchestrator.runs import Run
from workers.processes.runner import Runner, call
from workers.spec import Inputs, Outcome, Seed


class Attempt(NamedTuple):
    run: int
    outcome: Outcome


class Slots(NamedTuple):
    """How many runs can now be made at once."""

    size: int


class Notice(NamedTuple):
    text: str
    waiting: bool = False


News = Attempt | Slots | Notice


class Pool(Protocol):
    def submit(self, runs: Sequence[Run]) -> None:
        """Ask for one attempt at each run. One that is lost with its worker is made again, unreported."""

    def collect(self) -> Sequence[News]:
        """Wait for news. Raises `JobInterrupted` if none can ever come."""


PoolMaker = Callable[[Journal], AbstractContextManager[Pool]]


class _InlinePool:
    def __init__(self, attempt: Callable[[Inputs, Seed], Outcome]) -> None:
        self._attempt = attempt
        self._waiting: deque[Run] = deque()

    def submit(self, runs: Sequence[Run]) -> None:
        self._waiting += runs

    def collect(self) -> Sequence[News]:
        run = self._waiting.popleft()
        try:
            return [Attempt(run.number, replace(self._attempt(run.inputs, run.seed), worker="inline"))]
        except OSError as error:
            raise JobInterrupted(f"This machine cannot start a run: {error}.") from None


@contextmanager
def inline_pool(journal: Journal, function: Function | None = None) -> Iterator[Pool]:
    """One run at a time, with no Dask. A function is simply called, unless it needs a process of its own."""
    job = journal.record.job
    if function and not job.simulator.needs_a_process:
        yield _InlinePool(partial(call, function, outputs=job.measured))
    else:
        package = journal.package
        with Runner(package.simulator(), package.bundle) as runner:
            yield _InlinePool(runner.run)
