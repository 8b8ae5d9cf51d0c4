"""No Slurm is needed: three shell scripts stand in for its commands, and run the batch script here."""

import os
import shlex
import signal
import sys
import time

import dask
import pytest

from orchestrator.cli.options import target
from orchestrator.cluster.batch.policy import IDLE, ScalingPolicy
from orchestrator.cluster.batch.slurm import batch_job, check_batch_job
from orchestrator.cluster.batch_file import SlurmFile, read_slurm_file
from orchestrator.cluster.options import HostOptions
from orchestrator.errors import BadInput
from tests.deploy.manifests import DEPLOY
from tests.support import TOY_JOB, alive, calls, eventually, grsm_json, write_toy

SAME_CLUSTER = """
    where=$(cat "$QUEUE.cluster")
    [ -z "$where" ] || echo "$@" | grep -q -e "--clusters=$where" || exit 0
"""
# With BUSY set, only the first job ever leaves the queue.
COMMANDS = {
    "sbatch": """
        if [ "$1" = --test-only ]; then
            grep -q -e '-p absent' && echo 'sbatch: error: invalid partition specified' >&2 && exit 1
            exit 0
        fi
        script=$(cat "$1")
        where=$(sed -n 's/^#SBATCH --clusters=//p' "$1")
        if [ -n "$BUSY" ] && [ -e "$QUEUE" ]; then script="exec sleep 600"; fi
        bash -c "$script" </dev/null >>"$QUEUE.log" 2>&1 &
        echo $! >>"$QUEUE"
        echo "$where" >"$QUEUE.cluster"
        echo Submitted batch job $! ${where:+on cluster $where}
    """,
    "squeue": SAME_CLUSTER
    + """for job in $(cat "$QUEUE"); do ps -o stat= $job | grep -qv Z && echo $job; done; true""",
    "scancel": SAME_CLUSTER + """for job; do :; done; echo $job >>"$QUEUE.cancelled"; kill $job""",
}


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """The file that lists the ids of submitted jobs."""
    (tmp_path / "bin").mkdir()
    for name, text in COMMANDS.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    monkeypatch.setenv("QUEUE", str(tmp_path / "queue"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "queue"


def slurm_file(folder, text):
    (folder / "slurm.toml").write_text(text)
    return folder / "slurm.toml"


def test_the_batch_script(tmp_path, queue):
    text = (DEPLOY / "slurm.toml").read_text().replace("cores = 1", "cores = 8\nprocesses = 2")
    keys = tuple(f"# {key} =" for key in SlurmFile.model_fields)
    text = "\n".join(line[2:] if line.startswith(keys) else line for line in text.splitlines())
    options = HostOptions(
        slurm=read_slurm_file(slurm_file(tmp_path, text), None),
        tls=tmp_path / "my keys",
        resources={"licence": 2},
    )
    *lines, command = batch_job(options, "tls://login:8786", "slurm1").job_script().splitlines()
    for directive in ("-p compute", "-A my-project", "--cpus-per-task=8", "-t 04:00:00", "--gres=gpu:1"):
        assert f"#SBATCH {directive}" in lines
    assert lines[-1] == "module load my-solver"
    words = shlex.split(command)
    assert words[:2] == [sys.executable, "-P"] and "tls://login:8786" in words
    expected = {
        "--nthreads": "1",
        "--nworkers": "2",
        "--interface": "ib0",
        "--dashboard-address": "127.0.0.1:0",
        "--tls-key": str(tmp_path / "my keys" / "worker.key"),
        "--resources": "licence=2.0,GPU=1.0",
    }
    assert {flag: words[words.index(flag) + 1] for flag in expected} == expected


def test_the_sites_settings_are_added_to(tmp_path, queue):
    site = {
        "memory": "3GB",
        "account": "physics",
        "python": "/site/python",
        "job-extra-directives": ["--qos=low"],
    }
    site |= {"job-script-prologue": ["module load site"], "worker-extra-args": ["--lifetime", "4h"]}
    text = 'job_extra_directives = ["--gres=gpu:1"]\njob_script_prologue = ["module load mine"]'
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        options = HostOptions(slurm=read_slurm_file(slurm_file(tmp_path, text), None))
        script = batch_job(options, "tcp://login:8786", "slurm1").job_script()
    wanted = ["-A physics", "--mem=3G", "--qos=low", "--gres", "load site", "load mine", "/site/python", "4h"]
    assert sorted(wanted, key=script.index) == wanted


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cores = 2", "memory: is needed"),
        ("memory = 4", "memory: should be a valid string"),
        ('memory = "lots"\nhost = "127.0.0.1"', 'Write it like "4GB"'),
        ('memory = "1GB"\nwall_time = "1:00"', "Did you mean 'walltime'"),
        ("memory = 1GB", "not valid TOML"),
        ('memory = "1GB"\nprocesses = 2', "Raise cores"),
        ('memory = "1GB"\ncores = 8', "Give at least 8"),
        ('memory = "1GB"\ninterface = "absent0"', "no address on the interface 'absent0'"),
        ('memory = "1GB"\nhost = "0.0.0.0"', "--insecure"),
        ('memory = "1GB"\nhost = "127.0.0.1"\nqueue = "absent"', "invalid partition"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, queue, text, message):
    with pytest.raises(BadInput, match=message):
        check_batch_job(target(None, None, 4, slurm_file(tmp_path, text)).host)


def test_the_flags(tmp_path, queue, monkeypatch):
    file = slurm_file(tmp_path, 'memory = "1GB"\nhost = "0.0.0.0"')
    assert target(None, None, None, file, insecure=True).host.host == "0.0.0.0"
    assert not target(None, tmp_path, None, file).here
    with pytest.raises(BadInput, match="Give one"):
        target("inline", None, None, file)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(BadInput, match="sbatch is not on the PATH"):
        target(None, None, None, file)
    monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    with pytest.raises(BadInput, match="slurm extra"):
        target(None, None, None, file)


def test_jobs_are_asked_for_by_the_count_of_runs():
    assert ScalingPolicy(8, 1).decide(0, 0, {}) == (0, [])
    assert ScalingPolicy(8, 4).decide(0, 9, {"a": []}) == (2, [])
    assert ScalingPolicy(8, 1).decide(0, 100, {}) == (8, [])


def test_workers_are_kept_through_a_long_run_and_between_rounds():
    scaling, hour = ScalingPolicy(8, 1), 3600
    scaling.decide(0, 2, {"a": [1], "b": [2]})
    for now in range(10, hour, 10):
        assert scaling.decide(now, 1, {"a": [1], "b": []}) == (0, [])
    assert scaling.decide(hour + IDLE / 2, 0, {"a": [], "b": []}) == (0, [])
    assert scaling.decide(hour + IDLE, 0, {"a": [], "b": []}) == (0, ["b", "a"])


def test_a_spare_job_is_given_back_and_a_busy_or_needed_one_is_not():
    scaling = ScalingPolicy(8, 1)
    for now in range(0, 2 * IDLE, 10):
        decision = scaling.decide(now, 2, {"busy": [now], "queued": [], "spare": []})
    assert decision == (0, ["spare"])


@pytest.mark.long
def test_a_job_runs_on_slurm_workers_and_gives_them_back(tmp_path, queue, tls, processes):
    job = write_toy(tmp_path / "job", TOY_JOB + "resources = { licence = 1 }")
    (job.parent / "hold-at").write_text("3")
    (tmp_path / "workers.py").write_text("raise SystemExit")
    file = slurm_file(tmp_path, 'memory = "1GB"\nhost = "127.0.0.1"\npython = "exec ' + sys.executable + '"')
    flags = "--method", "heuristic", "--slurm", file, "--workers", 1, "--tls", tls
    run = processes.start("grsm", "run", job, "--out", "out", *flags)
    eventually((job.parent / "holding").exists)
    (first,) = queue.read_text().split()
    os.kill(int(first), signal.SIGTERM)  # as at the end of its walltime
    (job.parent / "hold-at").unlink()
    assert run.wait() == 0, run.log.read_text()

    _, second = queue.read_text().split()
    assert queue.with_suffix(".cancelled").read_text().split() == [second]
    eventually(lambda: not alive(int(second)))
    local = grsm_json("run", job, "--method", "heuristic", "--scheduler", "inline")
    assert grsm_json("resume", "out") == local


@pytest.mark.long
def test_places_in_another_clusters_queue_are_asked_for_kept_and_given_up(tmp_path, queue, processes):
    job = write_toy(tmp_path / "job", "batch = 4" + TOY_JOB)
    (job.parent / "hold-at").write_text("12")
    text = 'memory = "1GB"\nhost = "127.0.0.1"\njob_extra_directives = ["--clusters=other"]'
    file = slurm_file(tmp_path, f'{text}\npython = "exec {sys.executable}"')
    run = processes.start("grsm", "run", job, "--slurm", file, "--workers", 4, env={"BUSY": "1"})
    eventually(lambda: len(calls(job.parent)) == 12)
    time.sleep(6)  # for grsm to look at the queue again
    assert len(jobs := queue.read_text().split()) == 4 and not queue.with_suffix(".cancelled").exists()
    run.terminate()
    assert run.wait() == 130 and "ended before" not in run.log.read_text()
    assert sorted(queue.with_suffix(".cancelled").read_text().split()) == sorted(jobs)


@pytest.mark.long
def test_a_job_that_ends_without_a_worker_is_reported(tmp_path, queue, processes):
    file = slurm_file(tmp_path, 'memory = "1GB"\nhost = "127.0.0.1"\npython = "false"')
    run = processes.start("grsm", "run", write_toy(tmp_path / "job"), "--slurm", file, "--workers", 1)
    eventually(lambda: "ended before a worker joined: see its log in slurm-logs" in run.log.read_text())
    run.terminate()
    assert run.wait() == 130
    assert "the same Slurm flags" in run.log.read_text()
