"""Batch files, their scripts and the scaling rule. Stand-ins play the systems that are not run for real."""

import asyncio
import os
import shlex
import sys

import dask
import pytest

from orchestrator.cli.options import target
from orchestrator.cluster.batch.policy import IDLE, ScalingPolicy
from orchestrator.cluster.batch.systems import queue_for
from orchestrator.cluster.batch_file import COMMANDS, BatchFile, read_batch_file
from orchestrator.cluster.options import HostOptions
from orchestrator.errors import BadInput
from tests.deploy.manifests import DEPLOY
from workers.spec import Needs

STAND_IN = """#!/bin/sh
echo "${0##*/} $*" >>calls
case ${0##*/} in *del | *kill | *_rm | scancel) rm -f *.says ;; esac
cat "${0##*/}.says" 2>/dev/null
exit 0
"""


@pytest.fixture(autouse=True)
def stand_ins(tmp_path, monkeypatch):
    """Each command prints the file COMMAND.says, until jobs are cancelled."""
    (tmp_path / "bin").mkdir()
    for name in {name for names in COMMANDS.values() for name in names}:
        (tmp_path / "bin" / name).write_text(STAND_IN)
        (tmp_path / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)


def batch_file(folder, text):
    (folder / "batch.toml").write_text(text)
    return folder / "batch.toml"


def queue(folder, text, needs=(), **options):
    return queue_for(
        HostOptions(batch=read_batch_file(batch_file(folder, text)), **options).fitted_to(Needs(*needs))
    )


def test_the_batch_script(tmp_path):
    text = (DEPLOY / "slurm.toml").read_text().replace("# cores = 8", "cores = 8\nprocesses = 2")
    keys = tuple(f"# {key} =" for key in BatchFile.model_fields)
    text = "\n".join(line[2:] if line.startswith(keys) else line for line in text.splitlines())
    ours = queue(tmp_path, text, tls=tmp_path / "my keys", resources={"licence": 2})
    *lines, command = ours.script("tls://login:8786", "slurm1").splitlines()
    for directive in ("-p compute", "-A my-project", "--ntasks=8", "--mem-per-cpu=239M", "-t 04:00:00"):
        assert f"#SBATCH {directive}" in lines
    assert lines[-1] == "module load my-solver"
    words = shlex.split(command)
    assert words[:2] == [sys.executable, "-P"] and "tls://login:8786" in words
    expected = {
        "--nworkers": "2",
        "--interface": "ib0",
        "--dashboard-address": "127.0.0.1:0",
        "--tls-key": str(tmp_path / "my keys" / "worker.key"),
        "--resources": "cores=4,licence=2.0",
    }
    assert {flag: words[words.index(flag) + 1] for flag in expected} == expected


def test_the_sites_settings_are_added_to_and_the_users_directives_win(tmp_path):
    site = {
        "memory": "3GB",
        "account": "physics",
        "python": "/site/python",
        "job-extra-directives": ["--qos=low"],
    }
    site |= {"job-script-prologue": ["module load site"], "worker-extra-args": ["--lifetime", "4h"]}
    text = (
        'job_extra_directives = ["--gres=gpu:a100:1", "--mem=9G"]\njob_script_prologue = ["module load mine"]'
    )
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        script = queue(tmp_path, text, (0, 0, 1)).script("tcp://login:8786", "slurm1")
    wanted = ["-A physics", "--qos=low", "--gres", "--mem=9G", "load site", "load mine", "/site/python", "4h"]
    assert sorted(wanted, key=script.index) == wanted
    assert script.count("--mem=") + script.count("--mem-per") == script.count("--gres") == 1


@pytest.mark.parametrize(
    ("system", "directives"),
    [
        ("slurm", ["--ntasks=6", "--gres=gpu:1", "--nodes=1"]),
        ("pbs", ["select=1:ncpus=6:mpiprocs=6:mem=6144MB:ngpus=1"]),
        ("lsf", ["#BSUB -n 6", '#BSUB -gpu "num=1"']),
        ("sge", ["#$ -pe smp 6", "#$ -l gpu=1", "#$ -l mem_free=1024M"]),
        ("htcondor", ["MY.DaskWorkerCores = 6", "request_gpus = 1"]),
    ],
)
def test_a_batch_job_is_sized_by_what_a_run_needs(tmp_path, system, directives):
    script = queue(tmp_path, f'system = "{system}"\nmemory = "6GiB"', (2, 3, 1)).script(
        "tcp://login:1", "one"
    )
    assert all(one in script for one in directives) and "cores=6" in script and "--nworkers" not in script


PBS = "Job Id: 7.head\n    job_state = Q\n    comment = Insufficient res\n\tource: ncpus\n"


@pytest.mark.parametrize(
    ("system", "submitted", "listed", "why", "cancelled"),
    [
        (
            "slurm",
            "Welcome, 2026\nSubmitted batch job 7 on cluster far",
            "CLUSTER: far\n7|PD|Priority|x",
            "Priority",
            "--clusters=far 7",
        ),
        ("pbs", "7.head", PBS, "resource: ncpus", "7"),
        (
            "lsf",
            "Job <7> is submitted to queue <q1>.",
            "6 RUN -\n7 PEND New job is waiting",
            "New job is waiting",
            "7",
        ),
        (
            "htcondor",
            "1 job(s) submitted to cluster 7.",
            "6 2 undefined\n7 5 Out of disk",
            "Out of disk",
            "7",
        ),
    ],
)
def test_a_job_is_submitted_listed_and_cancelled(tmp_path, system, submitted, listed, why, cancelled):
    submitter, lister, canceller = COMMANDS[system]
    (tmp_path / f"{submitter}.says").write_text(submitted + "\n")
    (tmp_path / f"{lister}.says").write_text(listed + "\n")

    async def life(ours):
        job = await ours.submit("tcp://login:1", "one")
        living = await ours.living()
        assert [*living] == [job] and why in living[job]
        return await ours.close()

    assert asyncio.run(life(queue(tmp_path, f'system = "{system}"\nmemory = "1GB"'))) == ""
    assert f"{canceller} {cancelled}" in (tmp_path / "calls").read_text().splitlines()


def test_a_job_that_cannot_be_cancelled_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("orchestrator.cluster.batch.queue._CLOSING_SECONDS", 2)
    (tmp_path / "bin/scancel").write_text("#!/bin/sh\necho Access denied >&2; exit 1")
    (tmp_path / "squeue.says").write_text("7|R|None|x\n")
    (ours := queue(tmp_path, 'memory = "1GB"')).submitted.add("7")
    assert asyncio.run(ours.close()).endswith("Cancel them with: scancel 7")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cores = 2", "memory: is needed"),
        ("memory = 4", "memory: should be a valid string"),
        ('memory = "lots"\nhost = "127.0.0.1"', 'Write it like "4GB"'),
        ('memory = "1GB"\nwall_time = "1:00"', "Did you mean 'walltime'"),
        ("memory = 1GB", "not valid TOML"),
        ('memory = "1GB"\nsystem = "torque"', "'pbs'"),
        ('memory = "1GB"\nsystem = "htcondor"\nqueue = "long"', "HTCondor has no queue"),
        ('memory = "1GB"\nprocesses = 2', "Raise cores"),
        ('memory = "1GB"\ncores = 16\nhost = "127.0.0.1"', "Give at least 8"),
        ('memory = "1GB"\ncores = 1\nhost = "127.0.0.1"', "needs 2 cores, and the batch file has cores = 1"),
        ('memory = "1GB"\ninterface = "absent0"', "no address on the interface 'absent0'"),
        ('memory = "1GB"\nhost = "0.0.0.0"', "--insecure"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    with pytest.raises(BadInput, match=message):
        asyncio.run(
            queue_for(target(None, None, 4, batch_file(tmp_path, text)).host.fitted_to(Needs(2))).check()
        )


def test_the_flags(tmp_path, monkeypatch):
    file = batch_file(tmp_path, 'memory = "1GB"\nhost = "0.0.0.0"')
    assert target(None, None, None, file, insecure=True).host.host == "0.0.0.0"
    assert not target(None, tmp_path, None, file).here
    with pytest.raises(BadInput, match="Give one"):
        target("inline", None, None, file)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(BadInput, match="sbatch is not on the PATH"):
        target(None, None, None, file)
    monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    with pytest.raises(BadInput, match="batch extra"):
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
