"""The coordinator, its disk or its cluster gives way. The job then ends as if nothing had happened."""

import json
import os
import resource
import shutil
import signal
import socket
import subprocess

import psutil
import pytest

from orchestrator import JobHandle, JobInterrupted, optimize, resume
from tests.support import METHODS, alive, calls, events, eventually, free_port, grsm, write_toy

both = pytest.mark.parametrize("method", METHODS)
one = pytest.mark.parametrize("method", ["two-stage"])
IMPATIENT = {"GRSM_PATIENCE": "1s"}
INLINE = {"cluster": "inline", "progress": False}


class Held:
    """The toy job, whose ninth run and any beside it wait until `release`."""

    def __init__(self, folder, method):
        self.folder, self.out = folder, folder / "out"
        self.job, self.method = write_toy(folder), method
        self.expected = optimize(self.job, method=method, **INLINE)
        shutil.rmtree(folder / "calls")
        (folder / "hold-at").write_text("9")
        self.arguments = "run", self.job, "--out", self.out, "--method", method

    def start(self, processes, *flags, env=None):
        run = processes.start("grsm", *self.arguments, *flags, env=env)
        eventually(lambda: (self.folder / "holding").exists() or run.poll() is not None)
        assert run.poll() is None, run.log.read_text()
        return run

    def release(self):
        (self.folder / "hold-at").unlink()

    def simulators_ended(self):
        return not any(alive(call["pid"]) for call in calls(self.folder))

    def resumes_alike(self):
        kept = len(events(self.out, "run"))
        shutil.rmtree(self.folder / "calls", ignore_errors=True)
        self.release()
        assert resume(self.out, **INLINE) == self.expected
        assert len(calls(self.folder)) == self.expected.runs - kept
        return kept


@pytest.fixture
def held(tmp_path, method):
    return Held(tmp_path, method)


@pytest.mark.parametrize(
    ("blow", "method"),
    [(signal.SIGKILL, "two-stage"), (signal.SIGTERM, "heuristic"), (signal.SIGINT, "two-stage")],
)
@pytest.mark.long
def test_a_signal_leaves_nothing_behind_and_loses_nothing(held, processes, tmp_path, blow):
    (scratch := tmp_path / "scratch").mkdir()
    run = held.start(processes, "--workers", 2, env={"TMPDIR": str(scratch)})
    family = psutil.Process(run.pid).children(recursive=True)
    assert any(scratch.iterdir())
    os.killpg(run.pid, blow)  # to the whole group, as a terminal does
    assert run.wait() == (-blow if blow == signal.SIGKILL else 130)
    eventually(lambda: not any(alive(one.pid) for one in family))
    assert held.simulators_ended() and not list(scratch.iterdir())
    assert "Traceback" not in run.log.read_text()
    assert blow == signal.SIGKILL or "grsm resume" in run.log.read_text()
    assert held.resumes_alike() >= 4  # the first design, at least


@one
@pytest.mark.long
def test_workers_stop_the_runs_of_a_killed_coordinator_when_patience_is_spent(held, processes, cluster):
    held.start(processes, "--scheduler", cluster.address, env=IMPATIENT).kill()
    eventually(held.simulators_ended)
    assert held.resumes_alike() >= 4


@one
@pytest.mark.long
def test_all_workers_die_and_another_joins(held, processes, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    scheduler = processes.scheduler()
    first = processes.worker(scheduler.address, threads=2, env={"TMPDIR": str(scratch)})
    run = held.start(processes, "--scheduler", scheduler.address)
    processes.kill(first)
    eventually(lambda: held.simulators_ended() and not list(scratch.iterdir()))
    eventually(lambda: "Waiting for workers" in run.log.read_text())
    held.release()
    processes.worker(scheduler.address)
    assert run.wait() == 0
    assert json.loads((held.out / "result.json").read_text()) == held.expected.to_dict()
    made = events(held.out, "run")
    assert len({event["worker"] for event in made}) == 2
    assert {event["attempts"] for event in made} == {1}


@one
@pytest.mark.long
def test_the_scheduler_dies(held, processes):
    scheduler = processes.scheduler()
    processes.worker(scheduler.address)
    run = held.start(processes, "--scheduler", scheduler.address, env=IMPATIENT)
    processes.kill(scheduler)
    assert run.wait() == 1
    said = run.log.read_text()
    assert f"Lost the scheduler at {scheduler.address}" in said and "grsm resume" in said
    assert "Traceback" not in said
    eventually(held.simulators_ended)
    assert held.resumes_alike() >= 4


@pytest.mark.long
def test_a_scheduler_that_cannot_be_reached(tmp_path):
    held = Held(tmp_path, "heuristic")
    done = grsm(*held.arguments, "--scheduler", f"127.0.0.1:{free_port()}", status=1)
    assert "Cannot reach the scheduler" in done.stderr
    assert held.resumes_alike() == 0


def test_a_port_that_accepts_and_stays_silent(monkeypatch):
    monkeypatch.setattr("orchestrator.cluster.connection.connect._GREETING_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(JobInterrupted, match="no answer"):
        JobHandle("any", f"127.0.0.1:{silent.getsockname()[1]}").status()


@both
@pytest.mark.long
def test_a_journal_that_cannot_grow(held):
    (held.folder / "hold-at").write_text("99")
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))  # noqa: E731
    done = grsm(*held.arguments, "--scheduler", "inline", status=1, preexec_fn=limit)
    assert "Cannot write" in done.stderr and "grsm resume" in done.stderr
    assert held.resumes_alike() >= 4


@both
def test_a_full_disk_loses_not_even_the_runs_in_flight(held, processes):
    held.out.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=2m", "grsm", held.out], capture_output=True
    ).returncode:
        pytest.skip("mounting a small disk needs root")
    try:
        write_toy(held.folder, extra="outputs.update({f'padding_{i}': i for i in range(200)})")
        run = held.start(processes, "--scheduler", "inline")
        with pytest.raises(OSError, match="No space"):
            (held.out / "filler").write_bytes(bytes(2**21))
        (held.folder / "hold-at").write_text("99")
        assert run.wait() == 1
        assert "is full" in run.log.read_text()
        (held.out / "filler").unlink()
        paid = len(calls(held.folder))
        assert held.resumes_alike() == paid
    finally:
        subprocess.run(["umount", "--lazy", held.out], check=True)
