"""Linux and macOS."""

import errno
import os
import select
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any, Self

assert sys.platform != "win32"

import fcntl
import resource

APART: dict[str, Any] = {"start_new_session": True}  # for Popen, so that Ctrl-C misses the new process
HAS_BATCH_SYSTEMS = True
ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)  # the signals that end a command
STOP = signal.SIGTERM  # which asks a simulator to end
STOPPED = (-signal.SIGTERM, 128 + signal.SIGTERM)  # its status then, and as a shell reports that
WAKE = signal.SIGVTALRM  # for `wake_main_thread`; simulators often use SIGALRM themselves

_LINUX = sys.platform == "linux"
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)
_PR_SET_CHILD_SUBREAPER = 36

# Files and locks


def portable(path: str) -> str:
    """With forward slashes between its parts."""
    return path


def is_legal(path: PurePath) -> bool:
    """Whether a file can have this relative path."""
    return True


def is_program(path: Path, content: bytes) -> bool:
    """Whether a copy of the file should have its run bits."""
    return bool(path.stat().st_mode & 0o111)


def sync(descriptor: int) -> None:
    """On macOS, fsync leaves the data in the drive's cache. Not every file system there can do more."""
    if sys.platform == "darwin":
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_path(path: Path) -> None:
    """A file or a folder. Some shared and FUSE file systems cannot sync a folder."""
    with suppress(PermissionError), _opened(path) as descriptor:
        try:
            sync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF):
                raise


def path_of(descriptor: int) -> Path:
    """Where an open file is now."""
    if sys.platform == "darwin":
        return Path(os.fsdecode(fcntl.fcntl(descriptor, fcntl.F_GETPATH, bytes(1024)).rstrip(b"\0")))
    return Path(os.readlink(f"/proc/self/fd/{descriptor}"))


@contextmanager
def following(folder: Path) -> Iterator[Path]:
    """A path that stays with the folder if that is renamed, where the system has such paths."""
    with _opened(folder) as descriptor:
        yield path if (path := Path(f"/proc/self/fd/{descriptor}")).is_dir() else folder


replace, unlink = os.replace, os.unlink


def remove(path: str) -> None:
    """Remove a file or a tree, even one that a simulator made read-only. Links are not followed."""
    if os.path.islink(path) or not os.path.isdir(path):
        with suppress(OSError):
            os.unlink(path)
        return
    shutil.rmtree(path, ignore_errors=True)
    if os.path.exists(path):
        with suppress(OSError):
            os.chmod(path, 0o700)
            for parent, folders, _ in os.walk(path):
                for folder in (os.path.join(parent, name) for name in folders):
                    if not os.path.islink(folder):
                        os.chmod(folder, 0o700)
        shutil.rmtree(path, ignore_errors=True)


def why(error: OSError) -> str:
    """A file could not be written."""
    return str(error.strerror)


def copy_owner(source: Path, target: str) -> None:
    with suppress(OSError):
        os.chown(target, source.stat().st_uid, source.stat().st_gid)


def make_private_folder(path: Path) -> None:
    """One that exists is left as it is."""
    path.mkdir(parents=True, exist_ok=True, mode=0o700)


def create_private(path: Path) -> int:
    """The descriptor of a new file that only its owner can read."""
    return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)


def lock(descriptor: int, shared: bool = False) -> bool | None:
    """Whether the file is now ours until it is closed. None if its file system has no locks."""
    try:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:
        if error.errno in _NO_FLOCK:
            return None
        raise
    return True


def claim(held: ExitStack, name: str) -> bool:
    """Take a name that one holder on this machine can have, and that is freed however its holder ends.

    On Linux it is a socket's name, on which nothing listens. That needs no folder that all can write.
    """
    with ExitStack() as trial:
        try:
            if _LINUX:
                trial.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0grsm-{name}")
            else:
                path = Path(f"/tmp/grsm-{name.replace('/', '-')}")
                descriptor = trial.enter_context(_opened(path, os.O_CREAT | os.O_NOFOLLOW))
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EADDRINUSE, errno.EWOULDBLOCK):
                return False
            raise
        held.push(trial.pop_all())
    return True


def allow_open_files(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))


@contextmanager
def _opened(path: Path, flags: int = os.O_RDONLY) -> Iterator[int]:
    descriptor = os.open(path, flags, 0o444)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


# Pipes


class Channel:
    """One end of a two-way stream, which can be another process's standard input."""

    def __init__(self, descriptor: int) -> None:
        self._socket = socket.socket(fileno=descriptor)
        self._socket.setblocking(True)
        self.fileno, self.close = self._socket.fileno, self._socket.close

    @classmethod
    def pair(cls) -> tuple[Self, Self]:
        ours, theirs = socket.socketpair()
        return cls(ours.detach()), cls(theirs.detach())

    def send(self, data: bytes) -> None:
        """Raises ConnectionError if the other end has gone."""
        self._socket.sendall(data)

    def receive(self, most: int) -> bytes:
        """Empty if the other end has gone."""
        try:
            return self._socket.recv(most)
        except ConnectionError:
            return b""

    def send_descriptors(self, descriptors: Sequence[int]) -> None:
        """They must stay open until the other end has them."""
        socket.send_fds(self._socket, [b"."], descriptors)

    def receive_descriptors(self, count: int) -> list[int]:
        return socket.recv_fds(self._socket, 1, count)[1]

    def hang_up(self) -> None:
        """The other end finds us gone. Any thread may call this, on the first end of a pair."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)


pipe = os.pipe


def readable(descriptors: Sequence[int], seconds: float) -> list[int]:
    """Wait for pipes or channels that have data, or have ended."""
    poll = select.poll()
    for descriptor in descriptors:
        poll.register(descriptor, select.POLLIN)
    return [descriptor for descriptor, _ in poll.poll(1000 * max(seconds, 0))]


# Processes


class ProcessTree:
    """All that a guard starts: one program at a time, with its descendants. It takes over the signals."""

    def __init__(self, owner: int) -> None:
        self._owner = owner
        self._process: subprocess.Popen[bytes] | None = None
        self._signals, wake = os.pipe()
        os.set_blocking(wake, False)
        signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
        for number in (signal.SIGCHLD, *ENDINGS):
            signal.signal(number, lambda *_: None)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, (signal.SIGCHLD, *ENDINGS))
        if _LINUX:
            with suppress(ImportError):
                import ctypes

                # Orphans become our children, so a daemon cannot leave the tree.
                ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)

    def start(self, argv: list[str], folder: str, env: dict[str, str], streams: list[int]) -> int:
        """Give the program's id. `streams` are its standard output and error, and perhaps its input.

        A ValueError says what is wrong with the command.
        """
        patience = 100
        while True:
            try:
                self._process = subprocess.Popen(
                    argv,
                    cwd=folder,
                    env=env,
                    stdin=streams[2] if streams[2:] else subprocess.DEVNULL,
                    stdout=streams[0],
                    stderr=streams[1],
                    start_new_session=True,
                )
            except OSError as error:
                # A fork in the worker can briefly hold a program open that another thread has just written.
                if error.errno != errno.ETXTBSY or not patience:
                    raise
                patience -= 1
                time.sleep(0.02)
            else:
                # If memory runs out all the same, Linux should end the simulator rather than the worker.
                with suppress(OSError):
                    Path(f"/proc/{self._process.pid}/oom_score_adj").write_bytes(b"1000")
                return self._process.pid

    def wait(self, link: Channel) -> bool:
        """Whether the link can be read; if not, the program may have ended. EOFError tells us to leave."""
        ready = readable([link.fileno(), self._signals], 1.0)
        signalled = self._signals in ready and set(os.read(self._signals, 4096)) - {signal.SIGCHLD}
        if signalled or os.getppid() != self._owner:  # a fork of the worker can keep its link open
            raise EOFError
        return link.fileno() in ready

    def status(self) -> int | None:
        """The program's, once it has ended."""
        self._reap()
        return self._process.returncode if self._process else None

    def end(self, grace: float) -> int:
        """Ask it to end, and after `grace` seconds kill it and its descendants. Give its status."""
        process = self._process
        assert process
        # Only Linux lets us adopt orphans, so elsewhere find them while their parents live.
        family = members(os.getpid(), process.pid) if process.returncode is None and not _LINUX else []
        if grace and process.returncode is None:
            self._ask_to_end(process.pid, grace)
        _kill(family)
        kill_group(process.pid)
        deadline = time.monotonic() + 10  # a process stuck in the kernel must not hold up the job
        rounds = 0
        while self._reap() and time.monotonic() < deadline:
            if rounds >= 3:
                _kill(members(os.getpid(), process.pid))
            rounds += 1
            time.sleep(min(0.001 * rounds, 0.05))
        self._process = None
        return -signal.SIGKILL if process.returncode is None else process.returncode

    def _ask_to_end(self, group: int, grace: float) -> None:
        """Signal its group and, if that does not do, whatever has left the group."""
        with suppress(OSError):
            os.killpg(group, STOP)
            os.killpg(group, signal.SIGCONT)
        began, strays = time.monotonic(), True
        while self._reap() and (waited := time.monotonic() - began) < grace:
            if strays and waited > 0.1:
                strays = False
                for other in members(os.getpid(), group):
                    with suppress(OSError):
                        if os.getpgid(other.pid) != group:
                            os.kill(other.pid, STOP)
            time.sleep(min(0.001 + waited / 4, 0.05))

    def _reap(self) -> bool:
        """Collect the children that have ended, adopted ones too. Return whether any still runs."""
        while True:
            try:
                pid, status = os.waitpid(-1, os.WNOHANG)
            except ChildProcessError:
                return False
            if not pid:
                return True
            if self._process and pid == self._process.pid:
                self._process.returncode = os.waitstatus_to_exitcode(status)


def members(guard: int, program: int) -> list[Any]:
    """A tree's processes, as psutil has them."""
    import psutil  # only here: most runs need not wait for this import

    try:
        return psutil.Process(guard).children(recursive=True)
    except psutil.Error:
        return []


def _kill(processes: list[Any]) -> None:
    for process in processes:
        with suppress(Exception):
            process.kill()


def kill_group(program: int) -> None:
    """What can be found of a program's tree without its guard."""
    with suppress(OSError):
        os.killpg(program, signal.SIGKILL)


def ending(status: int | None) -> str:
    """How a process ended, as the end of a sentence."""
    if status is None or status >= 0:
        return f"exited with status {status}"
    name = next((known.name for known in signal.Signals if known == -status), f"signal {-status}")
    if -status == signal.SIGKILL:
        return f"was killed by {name}, which often means that memory ran out"
    meaning = signal.strsignal(-status) or "unknown"
    return f"was killed by {name} ({meaning.partition(':')[0].lower()})"


def affinity() -> list[int]:
    """The cores that this process may use."""
    if sys.platform == "linux":
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def find_program(word: str, folder: Path, search: str | None = None) -> str | None:
    """The file that a command's first word names, when it is run in `folder` with this PATH."""
    return shutil.which(os.path.abspath(folder / word) if "/" in word else word, path=search)


split_command = shlex.split


def command_line(words: Sequence[str], env: Mapping[str, str] = {}) -> str:
    """As a user would type it."""
    return shlex.join(["env"] * bool(env) + [f"{name}={text}" for name, text in env.items()] + [*words])


def fork_server() -> Any:
    """The module of `multiprocessing` that starts processes quickly, or None."""
    from multiprocessing import forkserver

    return forkserver


# Signals


def wake_main_thread() -> None:
    """Have it run its handler of `WAKE`, even out of a sleep."""
    signal.pthread_kill(threading.main_thread().ident or 0, WAKE)
