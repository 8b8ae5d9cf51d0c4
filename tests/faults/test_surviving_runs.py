"""A run under way survives whatever its worker survives, and is paid for once."""

import json
import os
import signal
import time
from collections import Counter
from types import SimpleNamespace

import psutil
import pytest
from distributed import Client

from orchestrator import optimize, submit
from orchestrator.cluster.pool.backlog import Backlog
from orchestrator.cluster.pool.registry import OrphanedAttempt
from orchestrator.cluster.pool.session import Session
from orchestrator.cluster.pool.tasks import PendingTasks
from orchestrator.engine.dispatch.pool import Order
from orchestrator.runs import Run
from tests.support import (
    TOY_JOB,
    Processes,
    Relay,
    alive,
    calls,
    events,
    eventually,
    free_port,
    frozen,
    grsm,
    write_toy,
)

JOB = TOY_JOB.replace("budget = 16", "budget = 8")


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A scheduler and a worker of two threads, which a test may stall but not kill."""
    with Processes(tmp_path_factory.mktemp("stalled")) as started:
        scheduler = started.scheduler(env={"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "1s"})
        scheduler.scratch = started.folder / "scratch"
        scheduler.scratch.mkdir()
        scheduler.worker = started.worker(
            scheduler.address, threads=2, env={"TMPDIR": str(scheduler.scratch)}
        )
        yield scheduler


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    return optimize(
        write_toy(tmp_path_factory.mktemp("calm"), JOB), cluster="inline", progress=False
    ).to_dict()


class Held:
    """The toy job, whose first runs wait until `release`."""

    def __init__(self, folder, processes, calm):
        self.folder, self.out, self._processes, self._calm = folder, folder / "out", processes, calm
        self.job = write_toy(folder, JOB)
        (folder / "hold-at").write_text("1")

    def start(self, address, runs=2, env=None):
        run = self._processes.start(
            "grsm", "run", self.job, "--out", self.out, "--scheduler", address, env=env
        )
        eventually(lambda: len(calls(self.folder)) == runs)
        return run

    def resume(self, address):
        return self._processes.start("grsm", "resume", self.out, "--scheduler", address)

    def release(self):
        (self.folder / "hold-at").unlink()

    def ends_calmly(self, run):
        assert run.wait() == 0, run.log.read_text()
        assert json.loads((self.out / "result.json").read_text()) == self._calm
        assert len(calls(self.folder)) == self._calm["runs"]


@pytest.fixture
def held(tmp_path, processes, calm):
    return Held(tmp_path, processes, calm)


def tasks(address, state):
    with Client(address, set_as_default=False) as client:
        return client.run_on_scheduler(
            lambda dask_scheduler: sum(task.state == state for task in dask_scheduler.tasks.values())
        )


@pytest.mark.long
def test_resets_of_the_connection(own, held):
    with Relay(own.port) as relay:
        run = held.start(relay.address)
        relay.reset()
        time.sleep(1)
        with frozen(run):  # the runs end while nobody is connected
            relay.reset()
            held.release()
            time.sleep(0.5)
        held.ends_calmly(run)


@pytest.mark.parametrize("ended", [False, True], ids=["still running", "ended meanwhile"])
@pytest.mark.long
def test_a_resume_takes_up_the_runs_of_a_killed_coordinator(own, held, ended):
    first = held.start(own.address)
    first.kill()
    first.wait()
    if ended:
        held.release()
        eventually(lambda: tasks(own.address, "processing") == 0)
    run = held.resume(own.address)
    if not ended:
        eventually(lambda: "Dashboard" in run.log.read_text())
        time.sleep(2)
        held.release()
    held.ends_calmly(run)


@pytest.mark.long
def test_another_job_does_not_wait_behind_a_killed_coordinators_runs(processes, held, calm, tmp_path):
    address = processes.scheduler().address
    processes.worker(address, threads=2)
    first = held.start(address)
    first.kill()
    first.wait()
    processes.worker(address)
    assert optimize(write_toy(tmp_path / "other", JOB), cluster=address, progress=False).to_dict() == calm
    assert tasks(address, "processing") == 2
    held.release()
    eventually(lambda: tasks(address, "processing") == 0)


@pytest.mark.long
def test_a_resume_waits_to_hear_from_a_frozen_worker(own, held, processes):
    first = held.start(own.address)
    first.kill()
    first.wait()
    processes.worker(own.address)
    with frozen(own.worker):
        run = held.resume(own.address)
        eventually(lambda: len(events(held.out, "slots")) == 2)  # those of the other worker
        time.sleep(1)
        assert len(calls(held.folder)) == 2
    held.release()
    held.ends_calmly(run)


@pytest.mark.long
def test_a_stalled_scheduler_and_a_suspended_coordinator(own, held):
    run = held.start(own.address, env={"GRSM_PATIENCE": "3s"})
    with frozen(own):
        time.sleep(1.5)
    with frozen(run):  # for longer than its patience
        time.sleep(5)
    held.release()
    held.ends_calmly(run)


@pytest.mark.long
def test_a_scratch_fault_spares_the_run_beside_it(own, held):
    first_waits = """
        try:
            (HOME / "first").mkdir()
            while not (HOME / "go").exists():
                time.sleep(0.02)
        except FileExistsError:
            pass
    """
    write_toy(held.folder, JOB, first_waits)
    run = held.start(own.address)
    away = own.scratch.rename(own.scratch.with_name("away"))
    try:
        held.release()
        eventually(lambda: "cannot start a run" in run.log.read_text())
    finally:
        away.rename(own.scratch)
    eventually(lambda: len(events(held.out, "run")) >= 2)
    (held.folder / "go").touch()
    held.ends_calmly(run)


@pytest.mark.long
def test_cancel_ends_the_runs_of_a_coordinator_that_cannot(own, held):
    job = submit(held.job, cluster=own.address)
    eventually(lambda: len(calls(held.folder)) == 2)
    (coordinator,) = (one for one in psutil.Process(own.pid).children() if job.id in one.cmdline()[-1])
    coordinator.kill()
    job.cancel()
    eventually(lambda: not any(alive(call["pid"]) for call in calls(held.folder)), 30)


@pytest.mark.long
def test_a_worker_that_cannot_be_called_back_is_named(own, held, processes):
    nowhere = f"tcp://127.0.0.1:{free_port()}"
    flags = "--listen-address", f"tcp://127.0.0.1:{free_port()}", "--contact-address", nowhere
    processes.worker(own.address, *flags)
    run = held.start(own.address)
    eventually(lambda: f"Worker {nowhere} is left out: the scheduler cannot connect" in run.log.read_text())
    held.release()
    held.ends_calmly(run)


@pytest.mark.long
def test_a_run_that_outlasts_its_workers_is_named_and_others_are_not_charged(processes, held):
    scheduler = processes.scheduler(
        env={
            "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0",
            "DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT": "1s",
        }
    )
    held.job.write_text(JOB + "resources = { GPU = 1 }\nretries = 0")
    worker = processes.worker(scheduler.address, "--resources", "GPU=1")
    run = held.start(scheduler.address, runs=1)
    for started in (2, 3, 4):
        os.kill(calls(held.folder)[-1]["pid"], signal.SIGTERM)  # a batch system signals all at once
        worker.terminate()
        worker = processes.worker(scheduler.address, "--resources", "GPU=1")
        eventually(lambda started=started: len(calls(held.folder)) == started)
    eventually(lambda: "Run 1 has lost its worker 3 times" in run.log.read_text())
    held.release()
    assert run.wait() == 0
    assert not any(event["failure"] for event in events(held.out, "run"))
    assert sorted(Counter(str((one["inputs"], one["seed"])) for one in calls(held.folder)).values())[-2:] == [
        1,
        4,
    ]


def test_a_run_that_lost_its_worker_is_the_first_for_the_next():
    backlog = Backlog(lambda news: None, set(), any_worked=True)
    backlog.add(Order(Run(number, 1, "design", {}, 1)) for number in (1, 2, 3))
    assert backlog.lose(backlog.waiting[1], "worker", 0, 1)
    assert [entry.order.run.number for entry in backlog.in_turn()] == [2, 1, 3]


@pytest.mark.long
def test_a_scheduler_file_and_a_heavy_simulator(own, held, tmp_path):
    (tmp_path / "scheduler.json").write_text(json.dumps({"address": own.address}))
    (tmp_path / "mesh.bin").write_bytes(mesh := os.urandom(2**20))
    write_toy(tmp_path, JOB + 'files = ["mesh.bin"]', "outputs['size'] = os.path.getsize('mesh.bin')")
    held.release()
    grsm("run", held.job, "--out", held.out, "--scheduler-file", "scheduler.json", cwd=tmp_path)
    assert {event["outputs"]["size"] for event in events(held.out, "run")} == {len(mesh)}
    with Client(own.address, set_as_default=False) as client:
        assert not any(client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.task_metadata).values())
    assert "scheduler file" in grsm("jobs", "--scheduler", "absent.json", status=2).stderr


def test_of_two_attempts_that_workers_hold_the_later_is_taken_up():
    backlog, adopted = Backlog(print, {7}, True), []
    backlog.add([Order(Run(7, 1, "model", {"a": 1.0}, 5))])
    held = [OrphanedAttempt(key, "one", backlog.waiting[0].wanted, began) for began, key in enumerate("ab")]
    session = object.__new__(Session)
    session._backlog, session._opened, session._connection = backlog, None, SimpleNamespace(patience=60)
    session.registry = SimpleNamespace(found={7: held}, silent={"frozen"})
    session.tasks = SimpleNamespace(adopt=lambda entry, one: adopted.append(one.key))
    session._adopt()
    assert not adopted
    session.registry.silent.clear()
    session._adopt()
    assert adopted == ["b"]


@pytest.mark.long
def test_a_run_whose_beginning_goes_unheard_is_not_sent_again(processes, tmp_path, monkeypatch):
    """As after a stall, when a run that seems to wait for its worker has in fact just begun."""
    scheduler, hear = processes.scheduler(), PendingTasks._on_event
    processes.worker(scheduler.address, "--resources", "seat=1", env={"SLOW": "yes"})
    with Client(scheduler.address, set_as_default=False) as client:
        [slow] = client.nthreads()
    processes.worker(scheduler.address, "--resources", "seat=1")
    monkeypatch.setattr(
        PendingTasks, "_on_event", lambda self, event: event[1]["worker"] == slow or hear(self, event)
    )
    pace = """
    if "SLOW" in os.environ:  # from its second run, which is sent to it alone
        time.sleep(6 * (HOME / "mark").exists())
        (HOME / "mark").touch()
    else:
        time.sleep(0.5)
    """
    job = write_toy(tmp_path, TOY_JOB + "resources = { seat = 1 }", extra=pace)
    result = optimize(job, cluster=scheduler.address, budget=8, progress=False)
    assert len({run.worker for run in result.history}) == 2 and len(calls(tmp_path)) == result.runs


@pytest.mark.long
def test_a_run_does_not_wait_for_a_worker_that_others_keep_busy(processes, tmp_path):
    scheduler = processes.scheduler()
    for _ in range(2):
        processes.worker(scheduler.address, "--resources", "seat=1")
    job = write_toy(tmp_path, TOY_JOB + "resources = { seat = 1 }", extra="time.sleep(0.6)")
    with Client(scheduler.address, set_as_default=False) as client:
        busy, free = client.nthreads()
        other = client.submit(time.sleep, 600, workers=[busy])
        eventually(lambda: other.key in client.processing()[busy])
        result = optimize(job, cluster=scheduler.address, budget=8, progress=False)
    assert {run.worker for run in result.history} == {free} and len(calls(tmp_path)) == result.runs
