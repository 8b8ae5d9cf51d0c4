"""What the coordinator needs of whatever makes the runs."""

from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

from orchestrator.journal.folder import Journal
from orchestrator.runs import Run
from workers.spec import Outcome


class Order(NamedTuple):
    """One attempt at a run. One that is lost with its worker is made again."""

    run: Run
    avoid: frozenset[str] = frozenset()  # workers to use only if there is no other
    careful: bool = False  # it has failed, so it goes first, and to a trusted worker if there is one
    probe: bool = False  # it tests the workers, so nothing holds it back


class WorkerHealth(NamedTuple):
    """What the coordinator thinks of the workers."""

    trusted: frozenset[str] = frozenset()
    suspended: frozenset[str] = frozenset()  # they get only probes
    closed: bool = False  # so do all

    def places(self, order: Order, workers: Collection[str]) -> frozenset[str]:
        """Those of the workers to which the order may go now."""
        usable = frozenset(workers)
        if not order.probe:
            usable = frozenset() if self.closed else usable - self.suspended
        trusted = usable & self.trusted if order.careful else frozenset()
        return trusted - order.avoid or (not order.probe and trusted) or usable - order.avoid or usable


class Began(NamedTuple):
    run: int
    worker: str
    moment: float  # by `time.monotonic`


class Lost(NamedTuple):
    """An attempt that had begun is no longer under way."""

    run: int


class Attempt(NamedTuple):
    run: int
    outcome: Outcome
    began: float


class Slots(NamedTuple):
    """How many runs each worker can now make at once."""

    workers: dict[str, int]


class Notice(NamedTuple):
    text: str
    waiting: bool = False


News = Began | Lost | Attempt | Slots | Notice


class Pool(Protocol):
    def submit(self, orders: Sequence[Order]) -> None: ...

    def set_health(self, health: WorkerHealth) -> None: ...

    def expect(self, runs: int) -> None:
        """So many at once will be wanted for a while, which a cluster that scales itself should know."""

    def allow(self, seconds: float) -> None:
        """Runs are given up after so long. A pool that stays in `collect` during a run must end it then."""

    def collect(self, seconds: float | None) -> Sequence[News]:
        """Wait so long for news. The last call's has been journalled by now, and need be kept no longer.

        Raises `JobInterrupted` if none can ever come.
        """


PoolMaker = Callable[[Journal], AbstractContextManager[Pool]]
