"""Verification through a job folder: interruptions, and what every view says afterwards."""

import json
import random
import shutil

import pytest

from orchestrator import Input, optimize, resume, verify
from orchestrator.journal.folder import Journal, read_record
from orchestrator.journal.lines import encode
from orchestrator.views.dashboard.metrics import Gauges
from orchestrator.views.dashboard.parts import Parts
from orchestrator.views.report import report_html
from tests.support import ROOT, events, grsm, grsm_json

HERE = {"cluster": "inline", "progress": False}


def simulate(inputs, seed):
    rng = random.Random(seed)
    return {"cost": rng.gauss(20 - inputs["a"] - inputs["n"], 0.1), "load": rng.gauss(inputs["a"], 0.2)}


def answer(folder, a):
    """End the job with the claim that this point is feasible, which it is up to a = 6."""
    outputs = {"cost": {"mean": 17 - a}, "load": {"mean": 5.9}}
    best = {"inputs": {"a": a, "n": 3}, "outputs": outputs, "feasible": "yes", "chances": None, "note": ""}
    with Journal.open(folder) as journal:
        journal.add("finished", stop_reason="budget", decisions=[], best=best)
        journal.save_result()


@pytest.fixture
def folder(tmp_path):
    job = {"minimize": "cost", "constraints": ["load <= 6"], "budget": 8, "method": "heuristic"}
    optimize(simulate, {"a": (0, 10), "n": Input(3, 3, integer=True)}, **job, out=tmp_path / "job", **HERE)
    answer(tmp_path / "job", 6.5)
    return tmp_path / "job"


def cut(source, target, count):
    """A copy of the folder as a kill would have left it, after so many events."""
    shutil.copytree(source, target)
    lines = (source / "journal.jsonl").read_bytes().splitlines(keepends=True)
    (target / "journal.jsonl").write_bytes(b"".join(lines[:count]))
    return target


@pytest.mark.long
def test_every_view_follows_a_verification_that_says_no(folder):
    printed = grsm("verify", folder, "--scheduler", "inline", status=1).stdout
    record = read_record(folder)
    safer = record.verification.model_dump()["safer"]
    assert list(safer) == ["inputs", "outputs", "feasible"] and safer["feasible"] == "yes"
    assert 5.6 < safer["inputs"]["a"] < 6 and repr(safer["inputs"]["n"]) == "3"
    where = f"a = {safer['inputs']['a']}"
    assert len(where) < 14 and "Feasible: no." in printed and f"A safer point, further in: {where}" in printed

    result = resume(folder, **HERE)
    assert (result.feasible, result.outputs["load"].low > 6, where in result.note) == ("no", True, True)
    assert json.loads((folder / "result.json").read_text()) == result.to_dict()
    status = grsm_json("status", folder)
    assert status["best"]["feasible"] == "no" and where in status["verification"]
    page = Parts({"job": record}).page("job")
    assert "Feasible <b>No</b>" in page and where in page
    assert "Not met" in (report := report_html(record)) and 'id="safer"' in report
    gauges = Gauges()
    gauges.sources["here"] = {"job": record}
    assert [one.samples[0].value for one in gauges.collect() if one.name == "grsm_job_feasible"] == [0]


def test_a_refutation_leaves_the_heuristics_path_as_it_was(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    assert verify(folder, 20, **HERE).feasible == "no"
    one, other = (resume(each, budget=24, **HERE).history for each in (folder, copy))
    assert [run.inputs for run in one] == [run.inputs for run in other]


def test_a_no_stays_with_its_answer(folder):
    verify(folder, 20, **HERE)
    verify(folder, 1, **HERE)
    result = resume(folder, **HERE)
    assert result.feasible == "unsure" and "An earlier verification showed" in result.note
    answer(folder, 5.0)
    assert (read_record(folder).verification, resume(folder, **HERE).note) == (None, "")
    answer(folder, 6.5)
    assert resume(folder, **HERE) == result


def test_a_verification_goes_on_from_wherever_it_was_cut(folder, tmp_path):
    whole = verify(folder, **HERE)
    stages = [event["seq"] for event in events(folder, "verifying")]
    assert len(stages) >= 3
    for count in (stages[0], stages[1] - 1, stages[1] + 9, stages[2] + 4, len(events(folder)) - 1):
        copy = cut(folder, tmp_path / str(count), count)
        assert verify(copy, **HERE) == whole
        made = [[(run["run"], run["seed"]) for run in events(one, "run")] for one in (copy, folder)]
        assert made[0] == made[1]
    assert verify(cut(folder, tmp_path / "capped", stages[1]), 9, **HERE).runs == 9


def test_a_verification_of_one_round_goes_on(folder, tmp_path):
    """Events of grsm 0.1 name no stage. The fixture's has replications alone; this one has a design too."""
    old = ROOT / "tests/formats/1/finished"
    found = verify(cut(old, tmp_path / "old", events(old, "verifying")[0]["seq"] + 2), **HERE)
    assert (found.runs, found.feasible) == (6, "yes")
    assert found.outputs["load"].mean == pytest.approx(read_record(old).verification.outputs["load"].mean)

    whole = verify(folder, 26, **HERE)
    here, around = events(folder, "verifying")
    copy = cut(folder, tmp_path / "copy", here["seq"] - 1)
    event = {key: here[key] for key in ("v", "seq", "time", "event")} | {
        "runs": here["runs"] + around["runs"]
    }
    with (copy / "journal.jsonl").open("ab") as file:
        file.write(encode(event))
    assert verify(copy, **HERE) == whole


def test_a_mark_for_no_result_is_a_failure_here_too(tmp_path):
    def marking(inputs, seed):
        return {"cost": 1e12, "load": 1e12} if seed % 4 == 0 else simulate(inputs | {"n": 3}, seed)

    job = {"minimize": "cost", "constraints": ["load <= 6"], "budget": 12}
    result = optimize(marking, {"a": (0, 10)}, **job, out=tmp_path / "job", **HERE)
    checked = verify(result, runs=40, optimality=False, **HERE)
    assert checked.failed_runs and checked.feasible == "unsure" and checked.outputs["load"].mean < 7
    assert any("1e12" in note for note in checked.notes)
