"""One holder at a time for a file, even on a file system that has no locks, as Lustre and NFS may not."""

import os
import socket
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from workers import system


class Lock:
    """The system frees a lock however its process ends. Without locks, a note beside the file names its
    holder. That lapses when the holder has ended, but only the holder's own machine can tell."""

    def __init__(self, descriptor: int, path: Path) -> None:
        self._descriptor, self._note = descriptor, path.with_name(f".{path.name.lstrip('.')}.holder")
        self._held = ExitStack()

    def acquire(self) -> bool:
        if (taken := system.lock(self._descriptor)) is not None:
            return taken
        if (holder := self._holder()) and not _is_live(holder):
            with suppress(OSError):  # of two that find it lapsed, only one makes this mark
                (mark := self._note.with_suffix(".lapsed")).touch(exist_ok=False)
                if self._holder() == holder:
                    self._note.unlink()
                mark.unlink()
        try:
            with self._note.open("x", encoding="utf-8") as note:
                note.write(_name_of(psutil.Process()))
        except FileExistsError:
            return False
        self._held.callback(
            os.unlink, self._held.enter_context(system.following(self._note.parent)) / self._note.name
        )
        return True

    def release(self) -> None:
        """The system's lock goes when the file is closed."""
        with suppress(OSError):
            self._held.close()

    def is_held(self) -> bool:
        """If not, this may hold it until the file is closed."""
        taken = system.lock(self._descriptor, shared=True)
        return _is_live(self._holder()) if taken is None else not taken

    def advice(self) -> str:
        """For one who cannot get it."""
        text = f" There are no locks here: if process {self._holder()} has ended, delete {self._note}."
        return text * os.path.exists(self._note)

    def _holder(self) -> str:
        try:
            return self._note.read_text("utf-8")
        except OSError:
            return ""


def _is_live(holder: str) -> bool:
    if f" on {socket.gethostname()}," not in holder:
        return bool(holder)
    try:
        process = psutil.Process(int(holder.split()[0]))
        return _name_of(process) == holder and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _name_of(process: psutil.Process) -> str:
    """With its start, since ids are used again. That is counted from the boot, since clocks are set."""
    began = process.create_time() - psutil.boot_time()
    return f"{process.pid} on {socket.gethostname()}, begun {began:.2f} s after its boot,"
