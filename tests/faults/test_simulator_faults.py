"""The simulator misbehaves, on a real cluster."""

import sys

import pytest

from orchestrator import JobFailed, optimize, resume
from tests.support import METHODS, TOY_JOB, alive, calls, eventually, grsm, write_toy

both = pytest.mark.parametrize("method", METHODS)
ONE_CORNER = "a > 2.65 and b < -1 or (a, b) == (2.55, -0.95)"  # one row of either method's first design
FAULTS = {
    "hang": ("time.sleep(600)", 'timeout = "1.5s"', "time", 2),
    "segfault": ("os.kill(os.getpid(), 11)", "", "SIGSEGV", 2),
    "exit": ("os._exit(3)", "", "3", 2),
    "memory": ("hoard = b'x' * 400_000_000; time.sleep(600)", 'memory = "200MB"', "memory", 2),
    "missing": ("del outputs['load']", "", "'load' is missing", 2),
    "infinite": ("outputs['cost'] = float('-inf')", "", "'-inf'", 1),
    "asterisks": ("outputs['cost'] = '********'", "", "'********'", 1),
}
SPAWN = "import subprocess; (HOME / 'grandchild').write_text(str(subprocess.Popen(['sleep', '600']).pid)); "


@pytest.mark.parametrize("method", ["heuristic", pytest.param("two-stage", marks=pytest.mark.long)])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_run_is_recorded_alone_and_the_job_goes_on(cluster, tmp_path, method, fault):
    code, setting, cause, attempts = FAULTS[fault]
    job = write_toy(tmp_path, TOY_JOB + setting, extra=f"if {ONE_CORNER}:\n    {SPAWN}{code}")
    result = optimize(job, method=method, cluster=cluster.address, out=tmp_path / "out", progress=False)
    failed = [run for run in result.history if run.failure]
    assert len(failed) == result.failed_runs > 0
    for run in result.history:
        assert bool(run.failure) == eval(ONE_CORNER, dict(run.inputs))
        assert run.attempts == (attempts if run.failure else 1)
    assert cause in failed[0].failure and failed[0].worker.startswith("tcp://")
    assert cause in (tmp_path / f"out/logs/run-{failed[0].number}-attempt-{attempts}.log").read_text()
    assert 12 <= result.runs <= 16 and 20 < result.outputs["cost"].mean < 34
    pids = [int((tmp_path / "grandchild").read_text()), *(call["pid"] for call in calls(tmp_path))]
    eventually(lambda: not any(map(alive, pids)))


@both
def test_a_retry_has_the_same_seed_and_costs_no_budget(tmp_path, method):
    inline = {"method": method, "cluster": "inline", "progress": False}
    flaky = optimize(write_toy(tmp_path / "flaky", extra="assert count != 3"), **inline)
    assert flaky == optimize(write_toy(tmp_path / "sound"), **inline)
    assert (flaky.failed_runs, len(calls(tmp_path / "flaky"))) == (0, flaky.runs + 1)


@pytest.mark.long
@both
def test_a_first_batch_that_fails_stops_the_job(tmp_path, method):
    (tmp_path / "sim.py").write_text("import sys; print('kost = 3'); print('no licence', file=sys.stderr)")
    command = f'command = ["{sys.executable}", "sim.py", "--a", "{{a:.1f}}"]'
    job = write_toy(tmp_path, TOY_JOB.replace('python = "model.py:simulate"', command))
    done = grsm("run", job, "--method", method, "--scheduler", "inline", cwd=tmp_path, status=1)
    for words in ("first batch failed", "sim.py --a ", "no licence", "expected: cost, load", "Found: kost"):
        assert words in done.stderr


def test_a_mended_simulator_has_the_whole_budget(tmp_path):
    inline = {"cluster": "inline", "progress": False}
    with pytest.raises(JobFailed, match="NameError"):
        optimize(write_toy(tmp_path, extra="oops"), out=tmp_path / "out", **inline)
    job = write_toy(tmp_path)
    assert resume(tmp_path / "out", force=True, **inline) == optimize(job, **inline)


@pytest.mark.long
def test_runs_go_only_to_workers_with_their_resources(processes, tmp_path):
    scheduler = processes.scheduler()
    processes.worker(scheduler.address)
    processes.worker(scheduler.address, "--resources", "licence=1", threads=2, env={"SEAT": "5"})
    settings = "resources = { licence = 1 }\nenv = { SIZE = 2 }"
    job = write_toy(
        tmp_path, TOY_JOB + settings, extra="outputs['x'] = int(os.environ['SEAT'] + os.environ['SIZE'])"
    )
    result = optimize(job, cluster=scheduler.address, budget=8, progress=False)
    assert [run.outputs.get("x") for run in result.history] == [52] * 8
