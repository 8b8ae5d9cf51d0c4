"""Windows, under Wine, together with Linux."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import TOY_JOB, events, eventually, grsm, grsm_json

pytestmark = pytest.mark.wine

PYTHON = Path(sys.prefix, "windows/python")
MODEL = """
import sys
from parts.bowl import bowl

def simulate(inputs, seed):
    return bowl(**inputs) | {"windows": sys.platform == "win32"}
"""
BOWL = "def bowl(a, b):\n    return {'cost': (a - 1) ** 2 + b**2, 'load': a + b}\n"
PROGRAM_JOB = TOY_JOB.replace('python = "model.py:simulate"', "command = './bin/run {a}'\nkeep = ['out']")
PROGRAM = "#!/bin/sh\nmkdir out; uname >out/system; echo cost = $1; echo load = 1\n"


def on_windows(*words, cwd):
    done = subprocess.run([PYTHON, "-m", "grsm", *map(str, words), "--json"], cwd=cwd, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return json.loads(done.stdout)


def on_linux(*words, cwd):
    return grsm_json(*words, cwd=cwd)


def project(folder):
    for name, text in {"job.toml": TOY_JOB, "model.py": MODEL, "parts/bowl.py": BOWL}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def made_on_windows(folder):
    return [run["outputs"]["windows"] for run in events(folder, "run")]


def test_a_windows_client_of_a_linux_cluster(cluster, tmp_path):
    there = "--scheduler", cluster.address
    on_windows("run", "job.toml", *there, "--out", "out", cwd=project(tmp_path))
    assert made_on_windows(tmp_path / "out") == [0] * 16

    (tmp_path / "program.toml").write_text(PROGRAM_JOB)
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/run").write_text(PROGRAM)  # without run bits, as Windows has it
    name = on_windows("submit", "program.toml", *there, cwd=tmp_path)["id"]
    assert on_windows("wait", name, *there, cwd=tmp_path)["runs"] == 16
    on_windows("fetch", name, *there, "--out", "copy", cwd=tmp_path)
    assert (tmp_path / "copy/files/run-1/out/system").read_text() == "Linux\n"


def test_a_windows_worker_of_a_linux_cluster(processes, tmp_path):
    scheduler = processes.scheduler()
    flags = "--host", "127.0.0.1", "--nthreads", 2, "--no-nanny", "--no-dashboard"
    flags += "--dashboard-address", "127.0.0.1:0"
    worker = processes.start(PYTHON, "-m", "dask", "worker", scheduler.address, *flags)
    eventually(lambda: b"Registered to" in worker.log.read_bytes())
    grsm("run", "job.toml", "--scheduler", scheduler.address, "--out", "out", cwd=project(tmp_path))
    assert made_on_windows(tmp_path / "out") == [1] * 16


@pytest.mark.parametrize(("first", "second"), [(on_windows, on_linux), (on_linux, on_windows)])
def test_a_job_folder_moves_and_resumes(tmp_path, first, second):
    here, inline = project(tmp_path / "here"), ("--scheduler", "inline")
    first("run", "job.toml", *inline, "--out", "runs/out", cwd=here)
    shutil.copytree(here / "runs/out", tmp_path / "alone")
    moved = here.rename(tmp_path / "moved")
    for folder in (tmp_path / "alone", moved / "runs/out"):
        assert second("resume", folder.name, *inline, "--budget", 20, cwd=folder.parent)["runs"] == 20
        assert made_on_windows(folder) == [first is on_windows] * 16 + [second is on_windows] * 4
        assert not [one for one in events(folder, "notice") if "differs" in one["text"]]

    (moved / "parts/bowl.py").write_text(BOWL + "# changed\n")  # its job file is found on the other system
    second("resume", "runs/out", *inline, "--force", cwd=moved)
    assert events(moved / "runs/out", "changed")[0]["changes"] == ["parts/bowl.py changed"]
