"""The journal on disk: one writer that syncs every append, and any number of readers."""

import errno
import os
import time
from contextlib import suppress
from pathlib import Path

from orchestrator.errors import BadInput, JobInterrupted
from orchestrator.journal.lines import Event, decode, encode
from orchestrator.journal.lock import Lock
from workers import system

_RESERVE_BYTES = 2**20


class Writer:
    """Holds the file's lock."""

    def __init__(self, path: Path, patience: float = 0.5) -> None:
        self._path = path
        self.disk_is_full = False
        self._size = 0
        self._file = path.open("a+b", buffering=0)
        deadline = time.monotonic() + patience  # a reader's `is_locked` holds the lock for an instant
        self._lock = Lock(self._file.fileno(), path)
        while not self._lock.acquire():
            if time.monotonic() > deadline:
                self._file.close()
                raise BadInput(
                    f"Another process is using {path.parent}. Wait for it to end, or stop it."
                    + self._lock.advice()
                )
            time.sleep(0.05)

    @property
    def path(self) -> Path:
        """As it was given; or where the file is now, if its folder has been renamed."""
        if not self._file.closed and not self._is_at(self._path):
            with suppress(OSError):
                found = system.path_of(self._file.fileno())
                self._path = found if self._is_at(found) else self._path
        return self._path

    @property
    def _reserve(self) -> Path:
        return self.path.with_name(".reserve")

    def recover(self) -> tuple[list[Event], int]:
        """All events; and the size of a torn last line, which is cut off."""
        data = self.path.read_bytes()
        events, self._size = decode(data, self.path)
        self._file.truncate(self._size)
        if self._size and data[self._size - 1] != ord("\n"):
            self._write(b"\n")
        with suppress(OSError):  # room to journal the runs in flight, should the disk fill up
            self._reserve.write_bytes(os.urandom(_RESERVE_BYTES))
        return events, max(0, len(data) - self._size)

    def append(self, events: list[Event]) -> None:
        if not os.fstat(self._file.fileno()).st_nlink and not self._is_at(self._path):
            raise JobInterrupted(
                f"{self._path} has been deleted, or moved to another disk, so no further run can be saved. "
                "If the folder was moved, resume it where it is now."
            )
        data = b"".join(map(encode, events))
        try:
            try:
                self._write(data)
            except OSError as error:
                if error.errno not in (errno.ENOSPC, errno.EDQUOT) or not self._reserve.exists():
                    raise
                self.disk_is_full = True
                self._reserve.unlink()
                self._write(data)
        except OSError as error:
            raise JobInterrupted(f"Cannot write {self.path}: {error.strerror}. Make room for it.") from None

    def close(self) -> None:
        if not self._file.closed:
            with suppress(OSError):
                self._reserve.unlink()
            self._lock.release()
            self._file.close()

    def _is_at(self, path: Path) -> bool:
        try:
            return os.path.samestat(path.stat(), os.fstat(self._file.fileno()))
        except OSError:
            return False

    def _write(self, data: bytes) -> None:
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]
            system.sync(self._file.fileno())
        except OSError:
            self._file.truncate(self._size)
            raise
        self._size += len(data)


class Reader:
    """Follows a journal that may be growing."""

    def __init__(self, path: Path) -> None:
        self.path, self._offset, self._line = path, 0, 1

    def read(self) -> list[Event]:
        """The events since the last call."""
        with self.path.open("rb") as file:
            file.seek(self._offset)
            data = file.read()
        fresh = data.lstrip(b"\r\n")  # the last call may have seen a line without its end
        events, size = decode(fresh, self.path, self._line)
        self._offset += size + len(data) - len(fresh)
        self._line += len(events)
        return events


def is_locked(path: Path) -> bool:
    with path.open("rb") as file:
        return Lock(file.fileno(), path).is_held()
