"""Jobs on a real Slurm and a real Grid Engine."""

import json

import pytest

from tests.deploy.batch_systems import grid_engine, slurm
from tests.support import TOY_JOB, events, eventually, grsm_json, write_toy

pytestmark = pytest.mark.long

JOB = """
minimize = "y"
budget = 6
inputs = { x = [0, 1] }
[simulator]
command = ["sh", "run.sh", "{x}"]
retries = 0
"""
RUN = "grsm", "run", "job.toml", "--out", "out", "--slurm", "batch.toml"
SHELL = {
    "SQUEUE_PARTITION": "short",
    "SCANCEL_STATE": "SUSPENDED",
    "SCANCEL_INTERACTIVE": "1",
    "SBATCH_WAIT": "1",
}


@pytest.fixture
def node(tmp_path):
    with slurm(tmp_path) as started:
        yield started


def write(folder, script="", simulator="", batch=""):
    (folder / "run.sh").write_text(f"set -e\n{script}\necho y = $1\n")
    (folder / "job.toml").write_text(JOB + simulator)
    (folder / "batch.toml").write_text(f'memory = "2GB"\nhost = "127.0.0.1"\n{batch}')


def fill(node, cores):
    node("sbatch", "-o", "/dev/null", "-n", cores, "--wrap", "sleep 900")


def hears(process, text):
    eventually(lambda: text in process.log.read_text() or process.poll() is not None)
    assert text in process.log.read_text()


def test_a_job_survives_a_cancelled_worker_and_gives_its_workers_back(node, tmp_path, tls):
    write(tmp_path)
    job = write_toy(tmp_path, TOY_JOB + "resources = { licence = 1 }")
    (tmp_path / "hold-at").write_text("3")
    (tmp_path / "workers.py").write_text("raise SystemExit")
    run = node.start(*RUN, "--method", "heuristic", "--workers", 1, "--tls", tls)
    eventually((tmp_path / "holding").exists)
    node("scancel", *node.workers())
    (tmp_path / "hold-at").unlink()
    assert run.wait() == 0, run.log.read_text()
    assert not node.workers()
    local = grsm_json("run", job, "--method", "heuristic", "--scheduler", "inline", cwd=tmp_path)
    assert json.loads((tmp_path / "out/result.json").read_text()) == local


@pytest.mark.parametrize(
    ("launcher", "simulator", "batch"),
    [
        ("mpirun -n 4", "", "cores = 8\nprocesses = 2"),
        ("srun -n 4 -c 1", "", "cores = 8\nprocesses = 2"),
        ("srun", "ranks = 4", "cores = 8"),
    ],
)
def test_two_runs_of_four_ranks_share_a_batch_job(node, tmp_path, launcher, simulator, batch):
    """No rank of the first two runs ends until all eight have begun."""
    (tmp_path / "ranks").mkdir()
    rank = f"touch {tmp_path}/ranks/$$; while [ $(ls {tmp_path}/ranks | wc -l) -lt 8 ]; do sleep 0.2; done"
    write(tmp_path, f"{launcher} sh -c '{rank}'", f'timeout = "1m"\n{simulator}', batch)
    node(*RUN, "--workers", 2)
    assert [run["failure"] for run in events(tmp_path / "out", "run")] == [None] * 6
    assert len(list(tmp_path.glob("ranks/*"))) == 4 * 6


@pytest.mark.parametrize(
    ("task", "limit", "failure"),
    [
        (
            "python -c \"import time; held = b'x' * 300_000_000; time.sleep(100)\"",
            'memory = "100MB"',
            "over its limit",
        ),
        (
            "sh -c 'trap \"touch {}/asked; exit\" TERM; while :; do sleep 0.1; done'",
            'timeout = "4s"',
            "timed out",
        ),
    ],
)
def test_limits_reach_the_tasks_of_srun(node, tmp_path, task, limit, failure):
    write(tmp_path, f"srun {task.format(tmp_path)}", limit)
    node("sbatch", "--wait", "-o", "said", "--wrap", "grsm check job.toml", check=False)
    assert failure in (tmp_path / "said").read_text()
    assert (tmp_path / "asked").exists() == ("timeout" in limit)


def test_the_queues_reason_is_shown_and_the_users_shell_leaves_no_job(node, tmp_path):
    write(tmp_path, batch='queue = "short"\nwalltime = "04:00:00"')
    run = node.start(*RUN, "--workers", 2, env=SHELL | {"SQUEUE_PARTITION": "main"})
    hears(run, "PartitionTimeLimit. The walltime is longer")
    assert "PartitionTimeLimit" in grsm_json("status", tmp_path / "out")["message"]
    assert len(node.workers()) == 2
    run.terminate()
    assert run.wait() == 130 and not node.workers() and "ended before" not in run.log.read_text()


def test_drained_nodes_are_waited_for_but_an_impossible_job_is_refused(node, tmp_path):
    node("scontrol", "update", "nodename=localhost", "state=drain", "reason=maintenance")
    for batch, why in [
        ('queue = "absent"', "invalid partition"),
        ('job_extra_directives = ["--mem=900G"]', "Memory"),
    ]:
        write(tmp_path, batch=batch)
        said = node("grsm", "run", "job.toml", "--batch", "batch.toml", check=False)
        assert "Mend the batch file" in said and why in said
    write(tmp_path)
    run = node.start(*RUN, "--workers", 1)
    hears(run, "DRAINED")
    node("scontrol", "update", "nodename=localhost", "state=resume")
    assert run.wait() == 0 and not node.workers()


def test_no_job_outlives_a_command_that_is_itself_a_cancelled_job(node, tmp_path):
    write(tmp_path, batch="cores = 2")
    fill(node, 7)
    boss = node("sbatch", "--parsable", "-o", "said", "--wrap", " ".join(RUN) + " --workers 4").strip()
    eventually(lambda: len(node.workers()) == 2)
    node("scancel", boss)
    eventually(lambda: boss not in node("squeue", "-h", "-o", "%i").split())
    assert not node.workers()


def test_no_job_outlives_a_command_that_is_stopped_while_the_queue_is_full(tmp_path):
    with slurm(tmp_path, "MaxJobCount=4") as node:
        write(tmp_path)
        (tmp_path / "job.toml").write_text("batch = 8\n" + JOB.replace("6", "40"))
        fill(node, 8)
        run = node.start(*RUN, "--workers", 8)
        eventually(lambda: node.workers() and "MaxJobCount" in node.controller.log.read_text())
        run.terminate()
        assert run.wait() == 130 and not node.workers()


def test_a_job_that_ends_without_a_worker_is_reported(node, tmp_path):
    write(tmp_path, batch='python = "false"')
    run = node.start(*RUN, "--workers", 1)
    hears(run, "ended before a worker joined: see its log in slurm-logs")
    run.terminate()
    assert run.wait() == 130 and "the same --batch" in run.log.read_text()


def test_grid_engine_runs_wide_runs_and_gets_its_jobs_back(tmp_path):
    with grid_engine(tmp_path) as node:
        write(tmp_path, "test $NSLOTS-$OMP_NUM_THREADS = 3-3", "cores = 3", 'system = "sge"')
        node("qmod", "-d", "main")
        run = node.start("grsm", "run", "job.toml", "--out", "out", "--batch", "batch.toml", "--workers", 2)
        hears(run, "Grid Engine holds job")
        node("qmod", "-e", "main")
        assert run.wait() == 0, run.log.read_text()
        assert [run["failure"] for run in events(tmp_path / "out", "run")] == [None] * 6
        assert not [line for line in node("qstat").splitlines() if " grsm " in line and " dr " not in line]
