"""The process that stands between a worker and a simulator, and outlives the worker to clean up.

It runs by file path in its own session, so it imports nothing of ours and signals to the worker's
process group miss it. It owns one scratch folder and one process tree at a time. When its socket to the
worker closes, for whatever reason, it ends the tree, removes the folder and exits. But for
"kill", a tree gets SIGTERM and some grace first, so that it can give back its licences.

    worker: ("start", argv, folder, env) with descriptors   guard: ("started", pid) or ("refused", errno)
    worker: ("stop",) or ("kill",)                          guard: ("ended", status), also unasked
"""

import contextlib
import errno
import os
import pickle
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from typing import Any

GRACE = 3.0  # seconds from SIGTERM to SIGKILL
MARK = "GRSM_GUARD"  # in the environment of a run in a batch job
_PR_SET_CHILD_SUBREAPER = 36


def send(link: socket.socket, message: tuple[Any, ...], descriptors: tuple[int, ...] = ()) -> None:
    body = pickle.dumps(message)
    data = len(body).to_bytes(8) + body
    sent = socket.send_fds(link, [data[:8]], descriptors) if descriptors else 0
    link.sendall(data[sent:])


def receive(link: socket.socket) -> tuple[tuple[Any, ...], list[int]]:
    """The next message and the descriptors that came with it. Raises EOFError if the peer has gone."""
    start, descriptors, _, _ = socket.recv_fds(link, 8, 3)
    size = int.from_bytes(start + _exactly(link, 8 - len(start)))
    return pickle.loads(_exactly(link, size)), descriptors


def _exactly(link: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        if not (more := link.recv(size - len(data))):
            raise EOFError
        data += more
    return data


def remove(path: str) -> None:
    """Remove a file or a tree, even one that a simulator made read-only. Links are not followed."""
    if os.path.islink(path) or not os.path.isdir(path):
        with contextlib.suppress(OSError):
            os.unlink(path)
        return
    shutil.rmtree(path, ignore_errors=True)
    if os.path.exists(path):
        with contextlib.suppress(OSError):
            os.chmod(path, 0o700)
            for parent, folders, _ in os.walk(path):
                for folder in (os.path.join(parent, name) for name in folders):
                    if not os.path.islink(folder):
                        os.chmod(folder, 0o700)
        shutil.rmtree(path, ignore_errors=True)


def _start(
    argv: list[str], folder: str, env: dict[str, str], descriptors: list[int]
) -> subprocess.Popen[bytes]:
    """The descriptors are standard output and standard error, then optionally standard input."""
    patience = 100
    while True:
        try:
            process = subprocess.Popen(
                argv,
                cwd=folder,
                env=env,
                stdin=descriptors[2] if len(descriptors) > 2 else subprocess.DEVNULL,
                stdout=descriptors[0],
                stderr=descriptors[1],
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
            with contextlib.suppress(OSError), open(f"/proc/{process.pid}/oom_score_adj", "w") as score:
                score.write("1000")
            return process


def _descendants() -> list[Any]:
    import psutil  # only here: most runs leave nothing behind, and need not wait for this import

    return psutil.Process().children(recursive=True)


def elsewhere(guard: int, mark: str) -> list[Any]:
    """The run's processes that a batch system's daemon has started, as under srun."""
    if not mark:
        return []
    import psutil

    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if process.environ().get(MARK) == mark and guard not in (one.pid for one in process.parents()):
                found.append(process)
    return found


def _kill(processes: list[Any]) -> None:
    for process in processes:
        with contextlib.suppress(Exception):
            process.kill()


def _reap(process: subprocess.Popen[bytes] | None) -> bool:
    """Collect the children that have ended, adopted ones too. Return whether any still runs."""
    while True:
        try:
            pid, status = os.waitpid(-1, os.WNOHANG)
        except ChildProcessError:
            return False
        if not pid:
            return True
        if process and pid == process.pid:
            process.returncode = os.waitstatus_to_exitcode(status)


def _ask_to_end(process: subprocess.Popen[bytes], tasks: list[Any]) -> None:
    """Signal its group and, if that does not do, whatever has left the group. Wait out the grace.

    Any `tasks` elsewhere come first, since srun answers SIGTERM by killing them outright.
    """
    for task in tasks:
        with contextlib.suppress(Exception):
            task.terminate()
    began = time.monotonic()
    while any(task.is_running() for task in tasks) and time.monotonic() - began < GRACE:
        time.sleep(0.05)
    with contextlib.suppress(OSError):
        os.killpg(process.pid, signal.SIGTERM)
        os.killpg(process.pid, signal.SIGCONT)
    began, strays = time.monotonic(), True
    while _reap(process) and (waited := time.monotonic() - began) < GRACE:
        if strays and waited > 0.1:
            strays = False
            for other in _descendants():
                with contextlib.suppress(OSError):
                    if os.getpgid(other.pid) != process.pid:
                        os.kill(other.pid, signal.SIGTERM)
        time.sleep(min(0.001 + waited / 4, 0.05))


def _end(process: subprocess.Popen[bytes], grace: bool, mark: str) -> int:
    """End the process and all that descend from it, and return its status."""
    # Only Linux lets us adopt orphans, so elsewhere find them while their parents live.
    family = _descendants() if process.returncode is None and sys.platform != "linux" else []
    tasks = elsewhere(os.getpid(), mark) if process.returncode != 0 else []
    if grace and process.returncode is None:
        _ask_to_end(process, tasks)
    _kill(family + tasks)
    with contextlib.suppress(OSError):
        os.killpg(process.pid, signal.SIGKILL)
    deadline = time.monotonic() + 10  # a process stuck in the kernel must not hold up the job
    rounds = 0
    while _reap(process) and time.monotonic() < deadline:
        if rounds >= 3:
            _kill(_descendants())
        rounds += 1
        time.sleep(min(0.001 * rounds, 0.05))
    return -signal.SIGKILL if process.returncode is None else process.returncode


def _serve(link: socket.socket, owner: int, signals: int) -> None:
    process, mark = None, ""
    try:
        # A fork of the worker can keep the socket open after the worker's death, so watch the parent too.
        while os.getppid() == owner:
            ready, _, _ = select.select([link.fileno(), signals], [], [], 1.0)
            if signals in ready and set(os.read(signals, 4096)) - {signal.SIGCHLD}:
                return
            message, descriptors = receive(link) if link.fileno() in ready else (("",), [])
            if message[0] == "start":
                try:
                    process, mark = (
                        _start(message[1], message[2], message[3], descriptors),
                        message[3].get(MARK, ""),
                    )
                except OSError as error:
                    send(link, ("refused", error.errno))
                else:
                    send(link, ("started", process.pid))
                for descriptor in descriptors:
                    os.close(descriptor)
            _reap(process)
            if process and (process.returncode is not None or message[0] in ("stop", "kill")):
                status, process = _end(process, message[0] == "stop", mark), None
                send(link, ("ended", status))
    finally:
        if process:
            _end(process, True, mark)


def main() -> None:
    link = socket.socket(fileno=0)
    signals, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
    handled = (signal.SIGCHLD, signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
    for number in handled:
        signal.signal(number, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, handled)
    if sys.platform == "linux":
        with contextlib.suppress(ImportError):
            import ctypes

            # Orphans become our children, so a daemon cannot leave the tree.
            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    with contextlib.suppress(EOFError, ConnectionError):
        try:
            scratch = tempfile.mkdtemp(prefix="grsm-", dir=sys.argv[2])
        except OSError as error:
            send(link, ("refused", error.errno))
            return
        try:
            send(link, ("ready", scratch))
            _serve(link, int(sys.argv[1]), signals)
        finally:
            remove(scratch)


if __name__ == "__main__":
    main()
