"""The examples that drive real programs. `make examples` installs those, and runs these."""

import json
import os
import subprocess

import pytest

from tests.deploy.batch_systems import slurm
from tests.support import BIN, ROOT, grsm, grsm_json
from workers.machine import cores

pytestmark = [pytest.mark.programs, pytest.mark.timeout(900)]
ENV = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}


@pytest.mark.parametrize("name", ["ponds", "mains", "junction"])
def test_an_example_passes_its_check_and_is_solved(name, tmp_path):
    found = grsm_json("check", ROOT / "examples" / name, env=ENV)
    assert found["warnings"] == [] and found["obeys_seed"]
    result = grsm_json("run", ROOT / "examples" / name, "--out", tmp_path, "--workers", 2, env=ENV)
    assert (result["failed_runs"], result["stop_reason"]) == (0, "budget")
    if name != "mains":  # by hand, a run's deck makes the very file that was kept
        deck = grsm_json("deck", tmp_path, "--run", 1)
        subprocess.run(deck["command"], shell=True, cwd=deck["folder"], env=os.environ | ENV, check=True)
        file, sign = ("town.rpt", "System ") if name == "ponds" else ("stats.xml", "timeLoss")
        ours, kept = (
            [line for line in (tmp_path / home / file).read_text().splitlines() if sign in line]
            for home in ("deck-1", "files/run-1")
        )
        assert ours == kept != []
    assert "report.html" in grsm("report", tmp_path).stdout


@pytest.mark.parametrize(
    ("name", "objective", "most", "drawn"),
    [
        ("staffing", "cost", 3600, "Element by element"),  # 6,864 at the start
        ("epidemic", "misfit", 40, "fitted against observed"),
        ("solar", "cost", 1900, "set by week = "),  # about 2,100 at the start
    ],
)
def test_a_study_passes_its_check_and_is_solved(name, objective, most, drawn, tmp_path):
    found = grsm_json("check", ROOT / "examples" / name)
    assert found["warnings"] == [] and found["obeys_seed"]
    result = grsm_json("run", ROOT / "examples" / name, "--out", tmp_path, "--workers", 2)
    assert not result["failed_runs"] and result["feasible"] != "no"
    assert result["outputs"][objective]["mean"] < most
    grsm("report", tmp_path)
    assert drawn in (tmp_path / "report.html").read_text()


@pytest.mark.skipif(cores() < 2, reason="a run needs two cores")
def test_an_mpi_job_gives_one_answer_here_and_under_slurm(tmp_path):
    (tmp_path / "slurm.toml").write_text('memory = "1GB"\nhost = "127.0.0.1"')
    run = "grsm", "run", ROOT / "examples/fluid", "--budget", 10, "--out"
    with slurm(tmp_path) as node:
        node(*run, "here")
        node(*run, "there", "--batch", "slurm.toml", "--workers", 1)
    here, there = (json.loads((tmp_path / one / "result.json").read_text()) for one in ("here", "there"))
    assert here == there and not here["failed_runs"] and here["outputs"]["density"]["mean"] > 0.62
