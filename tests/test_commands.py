"""The command line, as a user runs it."""

import csv
import json
import re
import shutil
import subprocess
import sys

import psutil
import pytest

from orchestrator import Study, optimize
from orchestrator.cli import command_line
from tests.support import ROOT, TOY_JOB, alive, calls, events, eventually, grsm, grsm_json, write_toy


def test_init_check_run_export_and_verify(tmp_path):
    grsm("init", cwd=tmp_path)
    assert "would be overwritten" in grsm("init", cwd=tmp_path, status=2).stderr
    checked = grsm_json("check", "job.toml", cwd=tmp_path)
    assert (checked["obeys_seed"], checked["start_feasible"], checked["warnings"]) == (True, "yes", [])
    assert checked["expected_seconds"] == 40 * checked["seconds_per_run"] > 0
    done = grsm("run", "job.toml", "--out", "out", "--scheduler", "inline", cwd=tmp_path)
    assert re.search(r"cutting +\d.*time_in_line <= 2.*Stopped after 40 runs", done.stdout, re.DOTALL)
    rows = list(csv.DictReader(grsm("export", "out", cwd=tmp_path).stdout.splitlines()))
    assert [int(row["run"]) for row in rows] == list(range(1, 41))
    verified = grsm_json("verify", "out", "--runs", 12, "--scheduler", "inline", cwd=tmp_path)
    assert verified["runs"] == 12
    assert verified["inputs"] == json.loads((tmp_path / "out/result.json").read_text())["inputs"]


@pytest.mark.long
def test_a_local_cluster_of_one_worker_is_on_loopback_agrees_with_inline_and_ends(tmp_path, processes):
    (tmp_path / "workers.py").write_text("BONUS = 100")
    job = write_toy(tmp_path, extra="import workers; outputs['cost'] += workers.BONUS")
    (tmp_path / "hold-at").write_text("6")
    run = processes.start("grsm", "run", "job.toml", "--workers", 1)
    eventually((tmp_path / "holding").exists)
    family = psutil.Process(run.pid).children(recursive=True)
    hosts = {c.laddr.ip for one in family for c in one.net_connections() if c.status == "LISTEN"}
    assert hosts == {"127.0.0.1"}
    (folder,) = (tmp_path / "runs").iterdir()
    assert grsm_json("status", folder)["state"] == "running"
    assert "Another process" in grsm("resume", folder, status=2).stderr
    (tmp_path / "hold-at").unlink()
    assert run.wait() == 0, run.log.read_text()
    assert len({call["pid"] for call in calls(tmp_path)}) == 1  # the child stayed warm
    eventually(lambda: not any(alive(one.pid) for one in family))
    result = json.loads((folder / "result.json").read_text())
    assert result == optimize(job, cluster="inline", progress=False).to_dict()
    assert result["outputs"]["cost"]["mean"] > 100


@pytest.mark.long
def test_the_demo_on_a_cluster_started_by_hand(cluster, tmp_path):
    job = shutil.copytree(ROOT / "examples/inventory", tmp_path / "inventory") / "job.toml"
    result = grsm_json("run", job, "--scheduler", cluster.address, "--out", tmp_path / "out")
    assert set(result) >= {"inputs", "outputs", "feasible", "runs", "failed_runs", "rounds", "stop_reason"}
    assert (result["runs"], result["failed_runs"], type(result["inputs"]["q"])) == (60, 0, int)
    assert result["outputs"]["cost"]["low"] < result["outputs"]["cost"]["mean"] < 760  # 1310 at the start
    for run in events(tmp_path / "out", "run"):
        assert list(run["seed"]) == ["demand", "lead_time"]
        assert run["worker"].startswith("tcp://127.0.0.1") and run["seconds"] > 0


@pytest.mark.long
def test_the_circuit_example_through_a_cluster(cluster, tmp_path):
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    flags = "--scheduler", cluster.address, "--out", tmp_path, "--budget", 12
    result = grsm_json("run", ROOT / "examples/circuit", *flags)
    assert (result["runs"], result["failed_runs"]) == (12, 0)


@pytest.mark.long
def test_nothing_feasible_exits_1_and_shows_the_nearest(tmp_path):
    job = write_toy(tmp_path, TOY_JOB.replace("load <= 4", "load <= -50"))
    done = grsm("run", job, "--scheduler", "inline", cwd=tmp_path, status=1)
    assert re.search(r"No feasible point.*load <= -50 is broken by \d", done.stdout, re.DOTALL)


def test_a_folder_is_never_overwritten(tmp_path):
    job = write_toy(tmp_path)
    optimize(job, cluster="inline", out=tmp_path / "out", progress=False)
    before = (tmp_path / "out/journal.jsonl").read_bytes()
    assert "grsm resume" in grsm_json("run", job, "--out", tmp_path / "out", status=2)["error"]
    assert "not empty" in grsm("run", job, "--out", tmp_path, status=2).stderr
    assert (tmp_path / "out/journal.jsonl").read_bytes() == before


@pytest.mark.long
@pytest.mark.parametrize(
    ("extra", "warning"),
    [
        ("outputs['cost'] += random.SystemRandom().random()", "same seed gave different outputs"),
        ("outputs = {'cost': 1, 'load': 9}", "may ignore its seed"),
    ],
)
def test_check_finds_a_simulator_that_disobeys_its_seed(tmp_path, extra, warning):
    found = grsm_json("check", write_toy(tmp_path, extra=extra))
    assert not found["obeys_seed"]
    assert warning in found["warnings"][0]
    assert found["start_feasible"] == ("no" if "9" in extra else "yes")


@pytest.mark.long
def test_check_finds_a_simulator_that_refuses_large_seeds(tmp_path):
    job = write_toy(tmp_path, extra="assert seed <= 900_000_000")
    found = grsm_json("check", job)
    assert found["obeys_seed"] and "set max_seed" in found["warnings"][0]
    job.write_text(job.read_text() + "max_seed = 900_000_000\n")
    assert grsm_json("check", job)["warnings"] == []


@pytest.mark.parametrize(
    "arguments", [["--help"], ["run", "--help"], ["run", "job.toml"], ["submit", "job.toml"]]
)
def test_help_and_mistakes_import_neither_dask_nor_scipy(tmp_path, arguments):
    write_toy(tmp_path, TOY_JOB.replace("= 16", "= 2"))
    command = [sys.executable, "-X", "importtime", "-c", "from orchestrator.cli import main; main()"]
    done = subprocess.run([*command, *arguments], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == (0 if "--help" in arguments else 2)
    assert "typer" in done.stderr
    assert not re.search(r"\| +(dask|distributed|scipy)\b", done.stderr)


def test_no_help_shows_a_type_as_an_options_value(capsys):
    for command in ["", *command_line().commands]:
        with pytest.raises(SystemExit):
            command_line()([*command.split(), "--help"])
        text = capsys.readouterr().out
        assert "Show this message" in text and not re.search(r"--[\w-]+ +<|…", text)


def test_export_prints_no_terminal_escapes(tmp_path):
    with Study(inputs={"x": (0, 1)}, minimize="y", budget=6, out=tmp_path) as study:
        first, second, *_ = study.ask()
        study.tell(first, failure="oops \x1b]0;title\x07 \x9b2J")
        study.tell(second, {"y": 1, "\x1b[31mred": 2})
    printed = grsm("export", tmp_path).stdout
    assert "oops" in printed and "red" in printed and printed.lstrip("\ufeff").replace("\n", "").isprintable()
