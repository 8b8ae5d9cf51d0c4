"""However a run or its worker ends, no process and no scratch folder is left."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from workers.processes import memory_limit

# Leaves a plain child, and on Linux also a daemon: a grandchild in its own session whose parent has gone.
BREEDER = """
    import os, subprocess, sys, time
    def simulate(inputs, seed):
        started = [os.getpid(), subprocess.Popen(["sleep", "600"]).pid]
        if sys.platform == "linux":
            script = "sleep 600 >/dev/null & echo $!"
            started.append(int(subprocess.check_output(["sh", "-c", script], start_new_session=True)))
        with open(os.environ["PIDS"], "a") as file:
            print(*started, file=file)
        time.sleep(inputs["sleep"])
        return {"cost": os.getpid()}
    if __name__ == "__main__":
        print("cost =", simulate({"sleep": float(sys.argv[1])}, 1)["cost"])
"""
KINDS = {
    "python": {"python": "model.py:simulate"},
    "command": {"command": ("{python}", "model.py", "{sleep}")},
}
OWNER = """
import ast, sys
from workers.processes.runner import Runner
from workers.spec import Simulator
Runner(Simulator(("cost",), **ast.literal_eval(sys.argv[1])), sys.stdin.buffer.read()).run({"sleep": 600}, 1)
"""


@pytest.fixture(params=KINDS)
def fields(request, pids):
    return {**KINDS[request.param], "env": {"PIDS": str(pids.path)}}


def test_a_timeout_ends_the_whole_tree(runner, fields, pids):
    for timeout in (0.4, 2, 20):  # a busy machine needs longer to grow the tree
        outcome = runner({"model.py": BREEDER}, timeout=timeout, **fields).run({"sleep": 600}, 1)
        assert f"timed out after {timeout} s" in outcome.failure and outcome.retry
        if pids.all():
            break
    assert pids.all() and not pids.alive()


def test_what_a_good_run_leaves_is_ended(runner, fields, pids):
    made = runner({"model.py": BREEDER}, **fields)
    assert made.run({"sleep": 0}, 1).failure is None
    if "python" in fields:
        made.close()
    assert pids.all() and not pids.alive()


def test_concurrent_runs_have_their_own_processes_and_close_ends_them(
    runner, fields, pids, scratch, eventually
):
    made = runner({"model.py": BREEDER}, **fields)
    with ThreadPoolExecutor(2) as pool:
        futures = [pool.submit(made.run, {"sleep": 600}, seed) for seed in (1, 2)]
        try:
            eventually(lambda: len(pids.path.read_text().splitlines()) == 2)
            assert made.run({"sleep": 0}, 3).failure is None
        finally:
            made.close()
        assert not pids.alive() and not list(scratch.iterdir())
        assert all("stopped" in future.result().failure for future in futures)
    assert "stopped" in made.run({"sleep": 0}, 1).failure


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_the_owners_death_leaves_nothing(fields, zipped, pids, scratch, eventually, number):
    with subprocess.Popen(
        [sys.executable, "-c", OWNER, repr(fields)],
        cwd=Path(__file__).parents[2],
        stdin=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
    ) as owner:
        try:
            owner.stdin.write(zipped({"model.py": BREEDER}))
            owner.stdin.close()
            eventually(pids.all)
            assert pids.alive() and list(scratch.iterdir())
        finally:
            os.killpg(owner.pid, number)
    eventually(lambda: not pids.alive() and not list(scratch.iterdir()))


def test_a_terminated_guard_costs_one_attempt(shell, pids, eventually):
    made = shell(f"echo cost = 1; test {{seed}} = 2 && exit; echo $$ > {pids.path}; kill $PPID; sleep 600")
    outcome = made.run({}, 1)
    assert "ended from outside" in outcome.failure and outcome.retry
    eventually(lambda: not pids.alive())
    assert made.run({}, 2).outputs == {"cost": 1}


def test_a_signal_is_named(shell):
    assert "sh was killed by SIGSEGV" in shell("ulimit -c 0; kill -SEGV $$").run({}, 1).failure


EATER = """
    import os, time
    def simulate(inputs, seed):
        os.fork()
        held = b"x" * 60_000_000
        time.sleep(600)
    if __name__ == "__main__":
        simulate({}, 1)
"""


def test_the_memory_limit_covers_the_whole_tree(runner, fields):
    outcome = runner({"model.py": EATER}, memory=100_000_000, **fields).run({"sleep": 0}, 1)
    assert "over its limit of 100 MB" in outcome.failure and outcome.retry


def test_without_a_limit_only_the_largest_run_is_blamed_for_a_shortage(model, shell, monkeypatch):
    monkeypatch.setattr(memory_limit, "machine", lambda: (10**9, 10**6))
    monkeypatch.setattr(memory_limit.psutil, "process_iter", list)
    monkeypatch.setattr(memory_limit.limits, "RESERVE_BYTES", (10**8, 10**8))
    assert "the machine had only 1 MB left" in model(EATER).run({}, 1).failure
    assert shell("sleep 0.3; echo cost = 1").run({}, 1).failure is None


def test_a_control_groups_limit_counts_as_the_machines(monkeypatch, tmp_path):
    if "0::/" not in (Path("/proc/self/cgroup").read_text() if sys.platform == "linux" else ""):
        pytest.skip("needs control groups, version 2")
    (tmp_path / "memory.max").write_text("1000\n")
    (tmp_path / "memory.current").write_text("900\n")
    (tmp_path / "memory.stat").write_text("anon 850\ninactive_file 30\nactive_file 20\n")
    monkeypatch.setattr(memory_limit, "_CGROUP", tmp_path)
    assert memory_limit.machine() == (1000, 150)


def test_the_workers_side_imports_nothing_heavy():
    code = "import sys, workers.processes.runner; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[2], text=True)
    assert not {"orchestrator", "dask", "distributed", "numpy", "scipy"} & set(loaded.split())
