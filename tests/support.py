"""Real processes for the tests: the grsm command, and Dask's own. All listen on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import textwrap
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
METHODS = ["heuristic", "two-stage"]

TOY_JOB = """
minimize = "cost"
constraints = ["load <= 4"]
budget = 16
seed = 3

[inputs]
a = { lower = 0, upper = 3, start = 2.55 }
b = { lower = -2, upper = 1, start = -0.95 }

[simulator]
python = "model.py:simulate"
"""

# It notes each call in calls/, and holds at the call that hold-at names for as long as that file exists.
TOY_MODEL = """
import json, os, pathlib, random, time

HOME = pathlib.Path({home!r})


def simulate(inputs, seed):
    (HOME / "calls").mkdir(exist_ok=True)
    call = {{"inputs": inputs, "seed": seed, "pid": os.getpid()}}
    (HOME / "calls" / f"{{time.time_ns()}}-{{os.getpid()}}").write_text(json.dumps(call))
    count = len(os.listdir(HOME / "calls"))
    try:
        while count >= int((HOME / "hold-at").read_text()):
            (HOME / "holding").write_text(str(os.getpid()))
            time.sleep(0.02)
    except (FileNotFoundError, ValueError):
        pass
    a, b, rng = inputs["a"], inputs["b"], random.Random(seed)
    outputs = {{
        "cost": 5 * (a - 1) ** 2 + (b - 5) ** 2 + 4 * a * b + rng.gauss(0, 0.3),
        "load": (a - 3) ** 2 + b**2 + a * b + rng.gauss(0, 0.05),
    }}
{extra}
    return outputs
"""


def write_toy(folder, job=TOY_JOB, extra=""):
    """A small job in `folder`; `extra` is code to run just before the model returns. Gives the job file."""
    folder.mkdir(parents=True, exist_ok=True)
    extra = textwrap.indent(textwrap.dedent(extra), "    ")
    (folder / "model.py").write_text(TOY_MODEL.format(home=str(folder), extra=extra), encoding="utf-8")
    (folder / "job.toml").write_text(job, encoding="utf-8")
    return folder / "job.toml"


def calls(folder):
    """What the toy model in `folder` was called with, in order."""
    texts = [path.read_text() for path in sorted(folder.glob("calls/*"))]
    return [json.loads(text) for text in texts if text]


def events(folder, name=None):
    lines = (folder / "journal.jsonl").read_bytes().split(b"\n")[:-1]
    return [event for event in map(json.loads, lines) if name in (None, event["event"])]


def grsm(*arguments, cwd=None, env=None, status=0, **options):
    """Run the command to its end. No ending may show a traceback of ours."""
    done = subprocess.run(
        [BIN / "grsm", *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        capture_output=True,
        encoding="utf-8",
        timeout=200,
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "orchestrator/" not in done.stderr and "distributed/" not in done.stderr, done.stderr
    return done


def grsm_json(*arguments, **options):
    return json.loads(grsm(*arguments, "--json", **options).stdout)


def eventually(condition, seconds=90):
    """Wait for `condition()` to be true, and return it. The limit only ends a test that would hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


class Relay:
    """Stands between clients and a port, as a tunnel does. Its `address` is for the clients."""

    def __init__(self, port):
        self._port, self._links, self._front = port, [], socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self._front.getsockname()[1]}"
        threading.Thread(target=self._serve, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._links.append(self._front)
        self.reset()

    def reset(self):
        links, self._links = self._links, []
        for link in links:
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
            link.close()

    def _serve(self):
        with suppress(OSError):
            while True:
                pair = self._front.accept()[0], socket.create_connection(("127.0.0.1", self._port))
                self._links += pair
                for ends in (pair, pair[::-1]):
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    @staticmethod
    def _pump(source, sink):
        with suppress(OSError):
            while data := source.recv(2**16):
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


class Processes:
    """Starts programs in the background, and ends them all. `process.log` is the file of their output."""

    def __init__(self, folder):
        self.folder, self._started = folder, []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in reversed(self._started):
            self.kill(process)

    def start(self, program, *arguments, cwd=None, env=None):
        cwd = cwd or self.folder
        cwd.mkdir(parents=True, exist_ok=True)
        log = self.folder / f"process-{len(self._started)}.log"
        scratch = self.folder / "tmp"
        scratch.mkdir(exist_ok=True)
        with log.open("wb") as file:
            process = subprocess.Popen(
                [BIN / program, *map(str, arguments)],
                cwd=cwd,
                env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(scratch)} | (env or {}),
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                start_new_session=True,
            )
        process.log = log
        self._started.append(process)
        return process

    def kill(self, process):
        if process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def scheduler(self, *flags, port=None, env=None):
        """A plain `dask scheduler`, with `.address` and `.dashboard`."""
        port, dashboard = port or free_port(), free_port()
        process = self.start(
            *("dask", "scheduler", "--host", "127.0.0.1", "--port", port),
            *("--dashboard-address", f"127.0.0.1:{dashboard}", *flags),
            cwd=self.folder / "scheduler",
            env=env,
        )
        process.port, process.address = port, f"tcp://127.0.0.1:{port}"
        process.dashboard = f"http://127.0.0.1:{dashboard}"
        eventually(lambda: "Scheduler at" in process.log.read_text())
        return process

    def worker(self, address, *flags, threads=1, env=None):
        """A plain `dask worker`, in a folder of its own. It has joined when this returns."""
        host = () if "--listen-address" in flags else ("--host", "127.0.0.1")
        process = self.start(
            *("dask", "worker", address, *host, "--dashboard-address", "127.0.0.1:0"),
            *("--nthreads", threads, "--no-nanny", "--no-dashboard", *flags),
            cwd=self.folder / f"worker-{len(self._started)}",
            env=env,
        )
        eventually(lambda: "Registered to" in process.log.read_text())
        return process
