"""The process that stands between a worker and a simulator, and outlives the worker to clean up.

It owns one scratch folder and one process tree at a time. When its link to the worker closes, for whatever
reason, it ends the tree, removes the folder and exits. But for "kill", a tree is first asked to end, and gets
some grace to give back its licences.

    worker: ("start", argv, folder, env) with descriptors   guard: ("started", pid) or ("refused", why)
    worker: ("stop",) or ("kill",)                          guard: ("ended", status), also unasked
"""

import os
import pickle
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from workers import system

GRACE = 3.0  # seconds
MARK = "GRSM_GUARD"  # in the environment of a run in a batch job

# It finds this copy of our package, whatever else is called `workers`.
_MAIN = (
    "import sys; sys.path.insert(0, sys.argv[1]); import workers; del sys.path[0]; "
    "from workers.processes.guard import main; main(int(sys.argv[2]), sys.argv[3])"
)


def command() -> list[str]:
    """It starts a guard for this process, given the link as standard input."""
    home = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    return [sys.executable, "-P", "-c", _MAIN, home, str(os.getpid()), tempfile.gettempdir()]


def send(link: system.Channel, message: tuple[Any, ...], descriptors: Sequence[int] = ()) -> None:
    body = pickle.dumps((message, len(descriptors)))
    link.send(len(body).to_bytes(8) + body)
    if descriptors:
        link.send_descriptors(descriptors)


def receive(link: system.Channel) -> tuple[tuple[Any, ...], list[int]]:
    """The next message and the descriptors that came with it. Raises EOFError if the peer has gone."""
    message, count = pickle.loads(_exactly(link, int.from_bytes(_exactly(link, 8))))
    if len(descriptors := link.receive_descriptors(count) if count else []) < count:
        raise EOFError
    return message, descriptors


def _exactly(link: system.Channel, size: int) -> bytes:
    data = b""
    while len(data) < size:
        if not (more := link.receive(size - len(data))):
            raise EOFError
        data += more
    return data


def elsewhere(guard: int, mark: str) -> list[Any]:
    """The run's processes that a batch system's daemon has started, as under srun."""
    if not mark:
        return []
    import psutil

    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get(MARK) == mark and guard not in (one.pid for one in process.parents()):
                found.append(process)
    return found


def _end(tree: system.ProcessTree, grace: float, mark: str) -> int:
    """Any tasks elsewhere come first, since srun answers SIGTERM by killing them outright."""
    tasks = elsewhere(os.getpid(), mark) if tree.status() != 0 else []
    deadline = time.monotonic() + (grace if tree.status() is None else 0)
    for task in tasks:
        with suppress(Exception):
            task.terminate()
    while any(task.is_running() for task in tasks) and time.monotonic() < deadline:
        time.sleep(0.05)
    for task in tasks:
        with suppress(Exception):
            task.kill()
    return tree.end(grace)


def _serve(link: system.Channel, tree: system.ProcessTree) -> None:
    running, mark = False, ""
    try:
        while True:
            (kind, *details), descriptors = receive(link) if tree.wait(link) else (("",), [])
            if kind == "start":
                argv, folder, env = details
                try:
                    reply: tuple[str, object] = "started", tree.start(argv, folder, env, descriptors)
                    running, mark = True, env.get(MARK, "")
                except (OSError, ValueError) as error:
                    reply = "refused", getattr(error, "errno", str(error))
                for descriptor in descriptors:
                    os.close(descriptor)
                send(link, reply)
            if running and (tree.status() is not None or kind in ("stop", "kill")):
                status, running = _end(tree, GRACE * (kind == "stop"), mark), False
                send(link, ("ended", status))
    finally:
        if running:
            _end(tree, GRACE, mark)


def main(owner: int, temporary: str) -> None:
    link, tree = system.Channel(0), system.ProcessTree(owner)
    with suppress(EOFError, ConnectionError):
        try:
            scratch = tempfile.mkdtemp(prefix="grsm-", dir=temporary)
        except OSError as error:
            send(link, ("refused", error.errno))
            return
        try:
            send(link, ("ready", scratch))
            _serve(link, tree)
        finally:
            system.remove(scratch)
