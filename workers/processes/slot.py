"""The worker's handle on one guard: a place where one simulator process runs at a time."""

import contextlib
import errno
import math
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from workers import limits, machine, system
from workers.processes import guard
from workers.processes.capture import Capture

_MACHINE_FAULTS = (errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.ENOSPC, errno.EIO)


class Failed(Exception):
    """The attempt has failed, for the reason given in one line."""

    def __init__(self, cause: str, retry: bool = True) -> None:
        super().__init__(cause)
        self.retry = retry


class CannotStart(Exception):
    """The system refuses to run this program. The argument is the error number, or the reason."""


class Slot:
    """One thread uses a slot at a time, but any thread may `interrupt` it."""

    def __init__(self) -> None:
        self.stdout, self.stderr = Capture(), Capture()
        self.status: int | None = None  # of the last process, once it has ended
        self.stopped = False  # we ended it
        self.lost = False  # the guard has gone, or was told to
        self.scratch: Path | None = None
        self._pid: int | None = None
        self._pipes: dict[int, bool] = {}  # read end: whether it is standard output
        self._link, theirs = system.Channel.pair()
        with contextlib.closing(theirs):
            try:
                self._guard = subprocess.Popen(
                    guard.command(), stdin=theirs.fileno(), stdout=subprocess.DEVNULL, cwd="/", **system.APART
                )
            except OSError:
                self._link.close()
                raise

    def folder(self) -> Path:
        """The scratch folder. The guard makes it, so there is no moment at which it could be orphaned."""
        if self.scratch is None:
            try:
                kind, detail = self._receive()
            except Failed:
                raise OSError("the process that guards simulator runs did not start") from None
            if kind == "refused":
                raise OSError(
                    detail,
                    f"cannot make a scratch folder in {tempfile.gettempdir()} ({os.strerror(detail)}): "
                    "free some space there, or set TMPDIR",
                )
            self.scratch = Path(detail)
        return self.scratch

    @property
    def _marked(self) -> dict[str, str]:
        return {guard.MARK: str(self.scratch)} if machine.batch_job() else {}

    @property
    def running(self) -> bool:
        return self._pid is not None

    def start(self, argv: list[str], folder: Path, env: dict[str, str], stdin: int | None = None) -> None:
        if any("\0" in word for word in (*argv, *env, *env.values())) or any("=" in name for name in env):
            raise Failed("`command` and `env` cannot hold a NUL, nor a name in `env` an =: remove it", False)
        self.status, self.stopped = None, False
        given = []
        try:
            for is_stdout in (True, False):
                ours, theirs = system.pipe()
                given.append(theirs)
                self._pipes[ours] = is_stdout
            message = ("start", argv, str(folder), {**os.environ, "PWD": str(folder), **env, **self._marked})
            self._send(message, (*given, stdin) if stdin is not None else tuple(given))
            kind, detail = self._receive()
        finally:
            for descriptor in given:
                os.close(descriptor)
        if kind == "refused":
            self._close_pipes()
            if detail in _MACHINE_FAULTS:
                raise OSError(detail, f"this machine cannot start a process ({os.strerror(detail)})")
            raise CannotStart(detail)
        self._pid = detail

    def forget_output(self, spool: bool = False) -> None:
        """With `spool`, what is printed next is also kept whole, in the scratch folder."""
        self.stdout, self.stderr = (
            Capture(self.folder() / name if spool else None) for name in ("out", "err")
        )

    def wait(self, deadline: float | None, memory: int | None, channel: int | None = None) -> bool:
        """Collect output until the process ends or `channel` can be read. False at the deadline."""
        news = [self._link.fileno(), *(() if channel is None else (channel,))]
        now = time.monotonic()
        deadline = math.inf if deadline is None else deadline
        check = now + limits.MEMORY_CHECK_SECONDS
        while True:
            ready = system.readable([*news, *self._pipes], min(deadline, check) - now)
            self._read(ready)
            if channel in ready:
                self._drain()
                return True
            if self._link.fileno() in ready:
                self._ended()
                return True
            now = time.monotonic()
            if now >= deadline:
                return False
            if now >= check:
                from workers.processes import memory_limit  # psutil is slow, and quick runs never need it

                mark = self._marked.get(guard.MARK, "")
                if cause := memory_limit.overuse(self._guard.pid, self._pid or 0, memory, mark):
                    self.stop(grace=False)
                    raise Failed(cause)
                now = time.monotonic()
                check = now + memory_limit.pause(memory)

    def refresh(self) -> None:
        """Take note of a process or guard that ended between runs."""
        if self._has_news(0):
            with contextlib.suppress(Failed):
                self._ended()

    def stop(self, grace: bool = True) -> None:
        """End the process tree, if there is one. What it prints as it goes is kept."""
        if self.running:
            self.stopped = True
            self._send(("stop" if grace else "kill",))
            while not self._has_news(0.02):
                self._drain()
            self._ended()

    def interrupt(self) -> None:
        """Have the guard clean up and leave. A call that is waiting in this slot then fails."""
        self._link.hang_up()

    def close(self) -> None:
        self.interrupt()
        if self._guard.wait() != 0 and self._pid is not None:  # the guard was killed
            system.kill_group(self._pid)
        self._pid = None
        self._link.close()
        self._close_pipes()
        if self.scratch:
            system.remove(str(self.scratch))

    def _has_news(self, seconds: float) -> bool:
        return bool(system.readable([self._link.fileno()], seconds))

    def _ended(self) -> None:
        _, self.status = self._receive()
        self._pid = None
        self._drain()
        self._close_pipes()

    def _read(self, ready: list[int]) -> None:
        for descriptor in self._pipes.keys() & ready:
            if data := os.read(descriptor, 2**16):
                (self.stdout if self._pipes[descriptor] else self.stderr).add(data)
            else:
                del self._pipes[descriptor]
                os.close(descriptor)

    def _drain(self) -> None:
        for _ in range(32):  # more than a pipe holds, yet an end to a writer that never stops
            if not (ready := system.readable([*self._pipes], 0)):
                break
            self._read(ready)

    def _close_pipes(self) -> None:
        while self._pipes:
            os.close(self._pipes.popitem()[0])

    def _send(self, message: tuple[Any, ...], descriptors: tuple[int, ...] = ()) -> None:
        try:
            guard.send(self._link, message, descriptors)
        except ConnectionError:
            raise self._lose() from None

    def _receive(self) -> tuple[Any, ...]:
        try:
            return guard.receive(self._link)[0]
        except (EOFError, ConnectionError):
            raise self._lose() from None

    def _lose(self) -> Failed:
        self.lost = True
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._guard.wait(2 * guard.GRACE)  # the run's folder is in use until then
        return Failed("the run was ended from outside: the process that guarded it was stopped")


def timed_out(seconds: float | None) -> Failed:
    return Failed(f"the run timed out after {seconds:g} s: raise `timeout` if it needs longer")
