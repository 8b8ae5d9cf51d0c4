"""Decide when a run holds too much memory."""

import contextlib
import time
from functools import lru_cache
from pathlib import Path

import psutil

from workers import limits, system
from workers.processes.guard import elsewhere

_FASTEST_GROWTH = 15e9  # bytes a second
_CGROUP = Path("/sys/fs/cgroup")


def overuse(guard: int, program: int, limit: int | None, mark: str = "") -> str | None:
    """Why the processes under this guard must end now, or None if they may go on."""
    if limit is not None:
        tree = system.members(guard, program) + _elsewhere_at(guard, mark, int(time.monotonic() * 2))
        # Resident sizes are quick to read, but count shared pages once for each process.
        if sum(map(_resident, tree)) > limit and (used := sum(map(_share, tree))) > limit:
            return (
                f"the run used {_size(used)} of memory, over its limit of {_size(limit)}: "
                "raise `memory` if it needs that much"
            )
        return None
    total, available = _machine_at(int(time.monotonic() / limits.MEMORY_CHECK_SECONDS))
    least, most = limits.RESERVE_BYTES
    reserve = min(max(total * limits.RESERVE_SHARE, least), most)
    if available >= reserve:
        return None
    tree = system.members(guard, program) + elsewhere(guard, mark)
    used = sum(map(_share, tree))
    # A run is not to blame for a shortage that something larger has caused.
    if used <= reserve or any(
        _resident(other) > used for other in psutil.process_iter() if other not in tree
    ):
        return None
    return (
        f"the run used {_size(used)} of memory and the machine had only {_size(available)} left: "
        "use fewer workers on each machine, or a larger machine"
    )


def pause(limit: int | None) -> float:
    """Until the next check. With no limit and much room it can wait, which matters with hundreds of slots."""
    room = 0 if limit else _machine_at(int(time.monotonic() / limits.MEMORY_CHECK_SECONDS))[1]
    return min(max(room / _FASTEST_GROWTH, limits.MEMORY_CHECK_SECONDS), 1)


def machine() -> tuple[int, int]:
    """Total and available bytes: of the machine, or of the control group around us that has least left."""
    whole = psutil.virtual_memory()
    total, available = whole.total, whole.available
    with contextlib.suppress(OSError):
        own = Path(Path("/proc/self/cgroup").read_text().rpartition("0::/")[2].strip())
        for group in (_CGROUP / path for path in (own, *own.parents)):
            with contextlib.suppress(OSError, ValueError, KeyError):  # ValueError: the limit is "max"
                limit = int((group / "memory.max").read_text())
                counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
                cache = int(counts["inactive_file"]) + int(counts["active_file"])
                left = limit - int((group / "memory.current").read_text()) + cache
                if left < available:
                    total, available = limit, max(left, 0)
    return total, available


@lru_cache(maxsize=1)
def _machine_at(tick: int) -> tuple[int, int]:
    """One reading serves all of a worker's slots."""
    return machine()


@lru_cache
def _elsewhere_at(guard: int, mark: str, tick: int) -> list[psutil.Process]:
    """It takes a look at every process, so it is not done at each check."""
    return elsewhere(guard, mark)


def _resident(process: psutil.Process) -> int:
    try:
        return process.memory_info().rss
    except (psutil.Error, OSError):
        return 0


def _share(process: psutil.Process) -> int:
    try:
        info = process.memory_full_info()
    except (psutil.Error, OSError):
        return _resident(process)
    return int(getattr(info, "pss", info.rss))


def _size(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
