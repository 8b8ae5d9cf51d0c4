"""Jobs that live on the cluster."""

import json
import re

import psutil
import pytest

from orchestrator import BadInput, JobFailed, JobHandle, optimize, submit
from orchestrator.cluster.options import Target
from orchestrator.hosting.remote import asking
from tests.support import TOY_JOB, alive, calls, events, eventually, free_port, grsm, grsm_json, write_toy


def local(tmp_path, extra="", **keys):
    return optimize(write_toy(tmp_path / "local", extra=extra), cluster="inline", progress=False, **keys)


def held_job(folder, at=9):
    job = write_toy(folder)
    (folder / "hold-at").write_text(str(at))
    return job


@pytest.mark.long
def test_the_commands_on_a_plain_scheduler(cluster, tmp_path):
    here = {"cwd": tmp_path, "env": {"DASK_SCHEDULER_ADDRESS": cluster.address}}
    job = held_job(tmp_path / "job")
    job.write_text('name = "../../<b>Up"\n' + TOY_JOB)
    printed = grsm("submit", job, **here).stdout
    assert re.fullmatch(r"b-up-[0-9a-f]{6}\n", printed)
    job_id = printed.strip()
    eventually((tmp_path / "job/holding").exists)
    assert {one["id"]: one["state"] for one in grsm_json("jobs", **here)}[job_id] == "running"
    assert grsm_json("cancel", job_id, **here)["state"] == "cancelled"
    eventually(lambda: not any(alive(call["pid"]) for call in calls(tmp_path / "job")))
    assert "cancelled" in grsm("wait", job_id, status=1, **here).stderr
    (tmp_path / "job/hold-at").unlink()
    grsm("resume", job_id, **here)
    result = grsm_json("wait", job_id, **here)
    assert result == local(tmp_path).to_dict()
    summary = grsm("wait", job_id, **here).stdout
    assert "Cancelled" in grsm("logs", job_id, **here).stdout
    assert "16/16 runs" in grsm("status", job_id, **here).stdout
    grsm("fetch", job_id, "--out", "copy", **here)
    assert events(tmp_path / "copy") == events(cluster.state / job_id)
    assert grsm("resume", "copy", cwd=tmp_path).stdout == summary and "minimised" in summary
    assert grsm_json("resume", "copy", "--budget", 18, "--scheduler", "inline", cwd=tmp_path)["runs"] == 18


@pytest.mark.long
def test_jobs_share_workers_and_never_touch_each_other(cluster, tmp_path):
    extras = ["outputs['cost'] += 100", "outputs['cost'] += 200", "os.abort()"]
    jobs = [write_toy(tmp_path / str(n), extra=extra) for n, extra in enumerate(extras)]
    first, second, crashing = (submit(job, cluster=cluster.address) for job in jobs)
    function = submit(
        lambda x, seed: {"y": x["a"]}, cluster=cluster.address, inputs={"a": (0, 1)}, minimize="y", budget=6
    )
    assert first.wait() == local(tmp_path, extras[0])
    assert second.wait() == local(tmp_path, extras[1])
    assert function.wait().inputs["a"] < 0.5
    with pytest.raises(JobFailed, match="SIGABRT"):
        crashing.wait()
    first.resume(budget=19)
    assert JobHandle(first.id, cluster.address).wait().runs == 19


def test_ids_and_paths_cannot_reach_outside(cluster, tmp_path):
    job = submit(write_toy(tmp_path), cluster=cluster.address, budget=5)
    (cluster.state.parent / "private").write_text("x")
    for job_id in ("..", f"{job.id}/..", str(cluster.state / job.id)):
        with pytest.raises(BadInput, match="no job"):
            JobHandle(job_id, cluster.address).fetch(tmp_path / "copy")
    with asking(Target(cluster.address)) as ask, pytest.raises(BadInput, match="no file"):
        ask("read", job_id=job.id, name="../../private", offset=0)
    assert job.wait().runs == 5


@pytest.mark.long
def test_a_queue_a_killed_coordinator_and_a_restart_of_grsm_cluster(processes, tmp_path):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"

    def start():
        flags = "--workers", 2, "--port", port, "--dashboard-port", 0, "--state", "state", "--max-jobs", 1
        process = processes.start("grsm", "cluster", *flags, env={"TMPDIR": str(tmp_path)})
        eventually(lambda: "Submit a job" in process.log.read_text())
        return process

    server = start()
    first, second = (
        submit(held_job(tmp_path / "a"), cluster=address),
        submit(write_toy(tmp_path / "b"), cluster=address),
    )
    eventually((tmp_path / "a/holding").exists)
    assert second.status()["state"] == "queued"
    with pytest.raises(TimeoutError):
        second.wait(timeout=0.2)
    (coordinator,) = (one for one in psutil.Process(server.pid).children() if first.id in one.cmdline()[-1])
    coordinator.kill()
    eventually(lambda: len(events(tmp_path / "state" / first.id, "started")) == 2)
    family = psutil.Process(server.pid).children(recursive=True)
    server.kill()
    eventually(lambda: not any(alive(one.pid) for one in family))
    (tmp_path / "a/hold-at").unlink()
    server = start()
    result = tmp_path / "state" / second.id / "result.json"
    eventually(result.exists)  # with no word from any client
    assert first.wait() == second.wait() == local(tmp_path)
    assert json.loads(result.read_text())["runs"] == len(events(tmp_path / "state" / first.id, "run"))
    server.terminate()
    server.wait()
    assert "Traceback" not in server.log.read_text()


def lacking(folder, package, text):
    """The environment of a machine whose copy of `package` is `text`."""
    folder.mkdir()
    (folder / "sitecustomize.py").write_text(text.format(package=package))
    return {"PYTHONPATH": str(folder)}


ABSENT = "import sys; sys.modules['{package}'] = None"
OLDER = "import workers.version; workers.version.__version__ = '0.0.1'"


@pytest.mark.long
def test_late_workers_without_our_release_are_named_and_left_out(processes, tmp_path):
    scheduler = processes.scheduler()
    processes.worker(scheduler.address)
    job = submit(held_job(tmp_path / "job", at=2), cluster=scheduler.address)
    eventually((tmp_path / "job/holding").exists)
    late = [
        processes.worker(scheduler.address, env=lacking(tmp_path / str(n), "workers", text))
        for n, text in enumerate((ABSENT, OLDER))
    ]
    for words in ("cannot import grsm", "it has grsm 0.0.1"):
        eventually(lambda words=words: words in str(job.logs()))
    (tmp_path / "job/hold-at").unlink()
    assert job.wait() == local(tmp_path)
    assert [worker.poll() for worker in late] == [None, None]


@pytest.mark.parametrize(("text", "words"), [(ABSENT, "cannot import grsm"), (OLDER, "has grsm 0.0.1")])
@pytest.mark.long
def test_a_scheduler_without_our_release_is_named_and_still_runs_a_foreground_job(
    processes, tmp_path, text, words
):
    scheduler = processes.scheduler(env=lacking(tmp_path / "site", "orchestrator", text))
    processes.worker(scheduler.address)
    job = write_toy(tmp_path / "job")
    assert words in grsm("submit", job, "--scheduler", scheduler.address, status=1).stderr
    assert optimize(job, cluster=scheduler.address, progress=False) == local(tmp_path)
