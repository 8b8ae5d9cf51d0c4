"""A run's cores, devices and slot number. There is no GPU here, so devices are only names."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from orchestrator import BadInput, check, optimize
from orchestrator.cluster.options import HostOptions
from orchestrator.cluster.pool.offers import Offer, shortfall, slots_for
from tests.support import eventually, grsm
from workers import machine
from workers.processes.claims import Cores
from workers.spec import Needs

PROGRAM = """
import json, os, sys, time
began = time.monotonic()
time.sleep(0.25)
seen = [os.environ.get(name) for name in ("OMP_NUM_THREADS", "CUDA_VISIBLE_DEVICES")]
with open(sys.argv[1], "a") as file:
    print(json.dumps([began, time.monotonic(), sys.argv[2:], *seen]), file=file)
print("y = 1")
"""


def write(folder, name, needs, *arguments):
    (folder / "program.py").write_text(PROGRAM)
    command = json.dumps(["{python}", "-S", "program.py", str(folder / "log"), *arguments, "{x}"])
    text = 'minimize = "y"\nbudget = 8\nbatch = 4\n[inputs]\nx = [0, 1]\n'
    text += f"[simulator]\ncommand = {command}\n{needs}"
    (folder / f"{name}.toml").write_text(text)
    return folder / f"{name}.toml"


def at_once(folder):
    """At each run's start, the arguments and variables of all the runs under way."""
    runs = [json.loads(line) for line in (folder / "log").read_text().splitlines()]
    return [[rest for began, ended, *rest in runs if began <= moment < ended] for moment, *_ in runs]


@pytest.mark.long
def test_jobs_with_different_needs_share_a_machines_cores_and_devices(processes, tmp_path):
    scheduler = processes.scheduler()
    for threads in (3, 1):
        processes.worker(scheduler.address, threads=threads, env={"CUDA_VISIBLE_DEVICES": "5,GPU-7"})
    jobs = [
        write(tmp_path, "narrow", "", "1", "{slot}"),
        write(tmp_path, "wide", "cores = 2\nranks = 2", "4", "{slot}", "{ranks}x{cores}"),
        write(tmp_path, "device", "gpus = 1", "1", "{slot}", "{gpus}"),
    ]
    for run in [processes.start("grsm", "run", job, "--scheduler", scheduler.address) for job in jobs]:
        assert run.wait() == 0, run.log.read_text()
    moments = at_once(tmp_path)
    assert len(moments) == 24 and max(map(len, moments)) > 1
    for runs in moments:
        assert sum(int(words[0]) for words, *_ in runs) <= 4
        assert len({words[1] for words, *_ in runs}) == len(runs)
        devices = [(words[2], seen) for words, _, seen in runs if words[0] == "1" and len(words) == 4]
        assert len({*devices}) == len(devices) and {*devices} <= {("5", "5"), ("GPU-7", "GPU-7")}
        assert all((words[2], threads) == ("2x2", "2") for words, threads, _ in runs if words[0] == "4")


def test_a_wide_run_that_waits_goes_before_later_narrow_ones(tmp_path):
    first, second = Cores(str(tmp_path), 1), Cores(str(tmp_path), 1)
    order, waiting = [], {name: threading.Event() for name in ("wide", "narrow")}

    def run(name, cores, wanted):
        with ExitStack() as held:
            cores.take(held, wanted, lambda: waiting[name].set() is None)
            order.append(name)

    with ThreadPoolExecutor() as threads, ExitStack() as busy:
        first.take(busy, 1, bool)
        for name, wanted in [("wide", 2), ("narrow", 1)]:
            threads.submit(run, name, second, wanted)
            eventually(waiting[name].is_set)
    assert order == ["wide", "narrow"]
    first.close()
    with pytest.raises(OSError, match="have 1 left"), ExitStack() as held:
        second.take(held, 2, bool)


def test_slots_follow_each_machines_cores_and_devices():
    offers = {f"a{n}": Offer(1, "a", 1, [f"{n // 4}"]) for n in range(8)} | {"b": Offer(6, "b", 6, [])}
    assert sum(slots_for(Needs(), offers).values()) == 14
    assert slots_for(Needs(3), offers) == {"a0": 1, "a1": 1, "b": 2}
    assert slots_for(Needs(gpus=1), offers) == {"a0": 1, "a4": 1}
    assert not shortfall(Needs(2, 4), offers) and "at most 8 cores" in shortfall(Needs(3, 3), offers)
    assert "at most 1 GPU" in shortfall(Needs(gpus=2), offers)


@pytest.mark.long
def test_a_need_that_no_worker_meets_is_said(cluster, tmp_path):
    job = write(tmp_path, "job", "cores = 640")
    done = grsm(
        "run", job, "--scheduler", cluster.address, env={"GRSM_PATIENCE": "2s"}, cwd=tmp_path, status=1
    )
    assert done.stderr.count("A run needs 640 cores, and one machine's workers have at most 3") == 2
    with pytest.raises(BadInput, match="needs 640 cores, and this machine has"):
        optimize(job, progress=False)
    with pytest.raises(BadInput, match="needs 640 cores, and this machine has"):
        check(job)


def test_the_local_cluster_is_sized_by_the_needs(monkeypatch):
    monkeypatch.setattr(machine, "cores", lambda: 13)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,3")
    sizes = [
        HostOptions(workers=n).fitted_to(needs)
        for n, needs in [(None, Needs(2, 2)), (9, Needs(6)), (None, Needs(gpus=1))]
    ]
    assert [(one.workers, one.worker_resources["cores"]) for one in sizes] == [(3, 4), (2, 6), (2, 6)]


def test_a_function_gets_its_threads_and_a_fresh_process_for_each_device(monkeypatch):
    def simulate(inputs, seed):
        import os

        return {
            "y": os.getpid(),
            "seen": int(os.environ["CUDA_VISIBLE_DEVICES"] + os.environ["MKL_NUM_THREADS"]),
        }

    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "41")
    job = {"minimize": "y", "budget": 5, "cores": 1, "gpus": 1, "cluster": "inline", "progress": False}
    runs = [run.outputs for run in optimize(simulate, {"slot": (0, 1)}, **job).history]
    assert {one["seen"] for one in runs} == {411} and len({one["y"] for one in runs}) == 5


def test_a_placeholder_for_a_need_that_is_not_given_is_a_mistake(tmp_path):
    with pytest.raises(BadInput, match=r"\{ranks\} has no value. Give ranks"):
        check(write(tmp_path, "job", "", "{ranks}"), run=False)


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/a/b", {"a/cpu.max": "350000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        (
            "5:cpuset:/\n4:cpu,cpuacct:/docker/1",
            {"cpu,cpuacct/cpu.cfs_quota_us": "400000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            4,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_control_groups_limit_the_cores(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64))
    for name, text in {
        "proc/self/cgroup": groups,
        **{f"sys/fs/cgroup/{n}": t for n, t in files.items()},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert machine.cores(tmp_path) == cores
