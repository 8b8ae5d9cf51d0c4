"""The worker's handle on one guard: a place where one simulator process runs at a time."""

import contextlib
import errno
import math
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from workers import limits, machine
from workers.processes import guard
from workers.processes.capture import Capture

_MACHINE_FAULTS = (errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.ENOSPC, errno.EIO)


class Failed(Exception):
    """The attempt has failed, for the reason given in one line."""

    def __init__(self, cause: str, retry: bool = True) -> None:
        super().__init__(cause)
        self.retry = retry


class CannotStart(Exception):
    """The system refuses to run this program. The argument is the error number."""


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
        self._link, theirs = socket.socketpair()
        self._link.settimeout(None)
        with theirs:
            theirs.setblocking(True)
            try:
                self._guard = subprocess.Popen(
                    [sys.executable, "-P", guard.__file__, str(os.getpid()), tempfile.gettempdir()],
                    stdin=theirs.fileno(),
                    stdout=subprocess.DEVNULL,
                    cwd="/",
                    start_new_session=True,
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
                ours, theirs = os.pipe()
                given.append(theirs)
                os.set_blocking(ours, False)
                self._pipes[ours] = is_stdout
            message = ("start", argv, str(folder), {**os.environ, "PWD": str(folder), **env, **self._marked})
            self._send(message, (*given, stdin) if stdin is not None else tuple(given))
        finally:
            for descriptor in given:
                os.close(descriptor)
        kind, detail = self._receive()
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
        poll = select.poll()
        for descriptor in (self._link.fileno(), *self._pipes, *(() if channel is None else (channel,))):
            poll.register(descriptor, select.POLLIN)
        now = time.monotonic()
        deadline = math.inf if deadline is None else deadline
        check = now + limits.MEMORY_CHECK_SECONDS
        while True:
            ready = [descriptor for descriptor, _ in poll.poll(max(min(deadline, check) - now, 0) * 1000)]
            for descriptor in ready:
                if descriptor in self._pipes and self._read(descriptor) == 0:
                    poll.unregister(descriptor)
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

                if cause := memory_limit.overuse(self._guard.pid, memory, self._marked.get(guard.MARK, "")):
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
        with contextlib.suppress(OSError):
            self._link.shutdown(socket.SHUT_WR)

    def close(self) -> None:
        self.interrupt()
        if (
            self._guard.wait() != 0 and self._pid is not None
        ):  # the guard was killed: do what we can of its work
            with contextlib.suppress(OSError):
                os.killpg(self._pid, signal.SIGKILL)
        self._pid = None
        self._link.close()
        self._close_pipes()
        if self.scratch:
            guard.remove(str(self.scratch))

    def _has_news(self, seconds: float) -> bool:
        poll = select.poll()
        poll.register(self._link, select.POLLIN)
        return bool(poll.poll(1000 * seconds))

    def _ended(self) -> None:
        _, self.status = self._receive()
        self._pid = None
        self._drain()
        self._close_pipes()

    def _read(self, descriptor: int) -> int | None:
        try:
            data = os.read(descriptor, 2**16)
        except BlockingIOError:
            return None
        (self.stdout if self._pipes[descriptor] else self.stderr).add(data)
        return len(data)

    def _drain(self) -> None:
        for descriptor in self._pipes:
            for _ in range(32):  # more than a pipe holds, yet an end to a writer that never stops
                if not self._read(descriptor):
                    break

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
        return Failed("the run was ended from outside: the process that guarded it was stopped")


def ending(status: int | None) -> str:
    """How a process ended, as the end of a sentence."""
    if status is None or status >= 0:
        return f"exited with status {status}"
    name = next((known.name for known in signal.Signals if known == -status), f"signal {-status}")
    if -status == signal.SIGKILL:
        return f"was killed by {name}, which often means that memory ran out"
    meaning = signal.strsignal(-status) or "unknown"
    return f"was killed by {name} ({meaning.partition(':')[0].lower()})"


def timed_out(seconds: float | None) -> Failed:
    return Failed(f"the run timed out after {seconds:g} s: raise `timeout` if it needs longer")
