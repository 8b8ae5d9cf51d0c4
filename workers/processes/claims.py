"""Share a machine's cores, devices and slot numbers among its runs, whichever worker and job they are of.

Each is a name that one holder at a time can claim, and that the system frees however its holder ends.
A run that has to wait does so at a gate, which others must pass too. So it gets all that comes free, and
narrow runs cannot starve a wide one.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from hashlib import sha256
from itertools import count, islice

from workers import machine, system

_LONGEST_PAUSE = 0.05  # seconds
_FILES = 10  # that a worker may have open for each core: claims, and the pipes of a run
_GAP = 256  # so many numbers that no worker offers end a search for more

Patience = Callable[[], bool]
"""Called while a run waits. False gives up."""


class GaveUp(Exception):
    pass


class Cores:
    """Those that one worker offers. A run may take those of every worker of the same `pool`."""

    def __init__(self, scheduler: str, offered: int) -> None:
        self.pool = sha256(f"{scheduler} {machine.allocation()}".encode()).hexdigest()[:16]
        system.allow_open_files(_FILES * offered + 512)
        self._offers = ExitStack()
        self.own = list(islice(_free(self._offers, f"{self.pool}-offer"), offered))

    def close(self) -> None:
        self._offers.close()

    def take(self, held: ExitStack, wanted: int, patience: Patience) -> None:
        """It is this machine's fault, an OSError, if the pool has shrunk below what is `wanted`."""

        def offered() -> list[int]:
            found, end = list(self.own), max(self.own, default=0) + _GAP
            for number in count():
                if number > end:
                    break
                with ExitStack() as probe:
                    if number not in self.own and not system.claim(probe, f"{self.pool}-offer-{number}"):
                        found, end = [*found, number], max(end, number + _GAP)
            if len(found) < wanted:
                raise OSError(
                    f"a run needs {wanted} cores, and this machine's workers have {len(found)} left"
                )
            return found

        _gather(held, f"{self.pool}-core", wanted, self.own, offered, patience)


def take_devices(held: ExitStack, devices: Sequence[str], wanted: int, patience: Patience) -> list[str]:
    """Each batch job may number its devices from 0."""
    if len(devices) < wanted:
        raise OSError(f"a run needs {wanted} GPUs, and there are {len(devices)}")
    kind = f"{sha256(machine.batch_job().encode()).hexdigest()[:16]}-gpu"
    taken = _gather(held, kind, wanted, devices, lambda: devices, patience) if wanted else []
    return sorted(taken, key=devices.index)


def take_slot(held: ExitStack) -> int:
    return next(_free(held, "slot"))


def _gather(
    held: ExitStack,
    kind: str,
    wanted: int,
    first: Sequence[object],
    every: Callable[[], Sequence[object]],
    patience: Patience,
) -> list[str]:
    taken, began = list[str](), time.monotonic()

    def wait() -> None:
        if (waited := time.monotonic() - began) > _LONGEST_PAUSE and not patience():
            raise GaveUp
        time.sleep(min(0.0005 + waited / 4, _LONGEST_PAUSE))

    def enough_of(names: Sequence[object]) -> bool:
        for name in map(str, names):
            if len(taken) < wanted and name not in taken and system.claim(held, f"{kind}-{name}"):
                taken.append(name)
        return len(taken) == wanted

    with ExitStack() as gate:
        while not system.claim(gate, f"{kind}-gate"):
            wait()
        while not (enough_of(first) or enough_of(every())):
            wait()
    return taken


def _free(held: ExitStack, kind: str) -> Iterator[int]:
    """Each number is claimed as it is given."""
    return (number for number in count() if system.claim(held, f"{kind}-{number}"))
