"""Vectors, statistics, scenarios, fidelity and conditional inputs, from the job to all that is made of it."""

import csv
import io
import json
import shutil
from functools import partial

import numpy as np
import pytest

import grsm
from grsm import BadInput, Input, Study
from tests.support import grsm as command
from tests.support import grsm_json

HERE = {"cluster": "inline", "progress": False}
optimize = partial(grsm.optimize, **HERE)
ROSTER = {
    "inputs": {"staff": Input(1, 12, 9, size=3, integer=True)},
    "data": {"wage": [3, 1, 2]},
    "formulas": {"cost": "sum(wage * staff)"},
    "minimize": "cost",
    "constraints": ["service >= 0.8"],
    "budget": 24,
}


def roster(inputs, seed):
    """The least staff that will do are 3, 6 and 4."""
    demand = np.array([1.6, 3.4, 2.2]) * inputs.get("load", 1) * (1 - 2 / inputs.get("hours", np.inf))
    return {
        "service": 1
        - np.exp(-np.array(inputs["staff"]) / demand)
        + np.random.default_rng(seed).normal(0, 0.004, 3)
    }


def maintenance(inputs, seed):
    assert inputs.keys() == {"policy", "interval" if inputs["policy"] == "age" else "level"}
    cost = (
        2 + (inputs["interval"] / 10 - 2) ** 2
        if "interval" in inputs
        else 1 + 9 * (inputs["level"] - 0.3) ** 2
    )
    return {"cost": cost + np.random.default_rng(seed).normal(0, 0.01)}


MAINTENANCE = {
    "inputs": {
        "policy": Input(choices=["age", "sensor"]),
        "interval": Input(5, 50, when="policy == 'age'"),
        "level": Input(0, 1, when="policy == 'sensor'"),
    },
    "minimize": "cost",
    "budget": 20,
}


def exported(folder):
    return list(csv.DictReader(io.StringIO(command("export", folder).stdout)))


@pytest.mark.long
@pytest.mark.parametrize("method", ["two-stage", "heuristic"])
def test_a_vector_job_makes_the_runs_of_its_flat_form(method):
    def flat(inputs, seed):
        return dict(zip("xyz", roster({"staff": list(inputs.values())}, seed)["service"], strict=True))

    keys = {
        "inputs": dict.fromkeys("abc", Input(1, 12, 9, integer=True)),
        "formulas": {"cost": "3 * a + b + 2 * c"},
    }
    plain = optimize(
        flat, **ROSTER | keys | {"constraints": [f"{name} >= 0.8" for name in "xyz"]}, method=method
    )
    result = optimize(roster, **ROSTER, method=method)
    assert [run.inputs["staff"] for run in result.history] == [
        list(run.inputs.values()) for run in plain.history
    ]
    assert result.outputs["service"] == [plain.outputs[name] for name in "xyz"]
    assert result.inputs == {"staff": [3, 6, 4]} or method == "heuristic"


@pytest.mark.long
@pytest.mark.parametrize("odd", [1, 14])
def test_a_vector_of_the_wrong_length_fails_its_own_run_only(odd):
    calls = iter(range(1, 99))
    result = optimize(lambda *run: {"service": roster(*run)["service"][: 3 - (next(calls) == odd)]}, **ROSTER)
    (failed,) = [run for run in result.history if run.failure]
    assert failed.number == odd and "has 2 elements, and in the job's other runs 3" in failed.failure
    assert len(result.outputs["service"]) == 3


def test_outputs_named_like_elements_stay_single_numbers():
    keys = {"minimize": "x[0]", "constraints": ["x[1] <= 2"], "budget": 6}
    result = optimize(lambda inputs, _: {"x[0]": inputs["a"], "x[1]": 1 - inputs["a"]}, {"a": (0, 1)}, **keys)
    assert list(result.outputs) == list(result.history[0].outputs) == ["x[0]", "x[1]"]


@pytest.mark.long
def test_a_calibration_finds_the_inputs_behind_a_long_series(tmp_path):
    times = np.linspace(0, 1, 60)

    def peak(inputs, seed):
        noise = np.random.default_rng(seed).normal(0, 0.5 * bool(seed), 60)
        return {"beds": inputs["height"] * np.exp(-(((times - inputs["time"]) / 0.25) ** 2)) + noise}

    result = optimize(
        peak,
        {"height": (10, 100), "time": (0.2, 0.8)},
        data={"observed": peak({"height": 70, "time": 0.6}, 0)["beds"]},
        formulas={"misfit": "mean((expected(beds) - observed) ** 2)"},
        minimize="misfit",
        budget=20,
        batch=5,
    )
    assert result.inputs == pytest.approx({"height": 70, "time": 0.6}, rel=0.02)
    assert len(result.outputs["beds"]) == 60 and result.outputs["misfit"].low < 0.1  # a run's own is 0.25
    assert "fitted against observed" in grsm.report(result, tmp_path / "r.html").read_text()


@pytest.mark.long
def test_a_risk_leads_away_from_the_best_mean():
    def gamble(inputs, seed):
        return {"loss": (inputs["a"] - 3) ** 2 + inputs["a"] * np.random.default_rng(seed).normal()}

    result = optimize(
        gamble,
        {"a": (0.1, 4)},
        formulas={"risk": "expected(loss) + 2 * std(loss)"},
        minimize="risk",
        budget=90,
    )
    assert result.inputs["a"] == pytest.approx(2, abs=0.5) and set(result.outputs) == {
        "risk",
        "loss",
        "std(loss)",
    }
    assert "risk" not in result.history[0].outputs


def test_a_deterministic_job_finds_its_worst_scenario_without_running_all_at_each_point():
    def bridge(inputs, seed):
        return {"cost": inputs["deck"], "stress": (1 + inputs["case"] * 7 % 12) / inputs["deck"]}

    keys = {"formulas": {"worst": "highest(stress)"}, "constraints": ["worst <= 2"], "deterministic": True}
    result = optimize(
        bridge, {"deck": (1, 20)}, scenarios={"case": range(12)}, minimize="cost", budget=40, **keys
    )
    assert result.feasible == "yes" and 6 <= result.inputs["deck"] < 6.5 and list(result.inputs) == ["deck"]
    found = grsm.verify(result, progress=False)
    assert (found.runs, found.feasible) == (12, "yes")
    assert found.outputs["worst"].mean == pytest.approx(12 / result.inputs["deck"])


@pytest.mark.long
def test_a_scenario_that_always_fails_leaves_the_verdict_unsure():
    def fragile(inputs, seed):
        return roster(inputs, seed) if inputs["load"] < 2 else {"service": [np.nan] * 3}

    result = optimize(fragile, **ROSTER | {"budget": 30}, scenarios={"load": [0.8, 1, 3]})
    assert result.feasible == "unsure" and "failed in 1 of the scenarios" in result.note
    assert result.failed_runs < 12


def test_the_verdict_rests_on_the_last_fidelity_and_the_budget_on_costs():
    def hasty(inputs, seed):
        lenient = inputs["steps"] < 100
        return {
            "cost": inputs["a"],
            "load": (4 - 2 * lenient) / inputs["a"] + np.random.default_rng(seed).normal(0, 0.01),
        }

    fidelity = {"steps": {"values": [10, 100]}}
    result = optimize(
        hasty, {"a": (1, 9)}, fidelity=fidelity, minimize="cost", constraints=["load <= 1"], budget=12
    )
    costs = [run.inputs["steps"] / 100 for run in result.history]
    assert result.feasible == "yes" and 3.98 < result.inputs["a"] < 4.3
    assert 11 < round(sum(costs), 9) <= 12 < result.runs


@pytest.mark.long
def test_an_inactive_input_is_in_no_run_answer_or_cell(tmp_path):
    result = optimize(maintenance, **MAINTENANCE, out=tmp_path / "job")
    assert (
        result.inputs == {"policy": "sensor", "level": pytest.approx(0.3, abs=0.05)}
        and not result.failed_runs
    )
    rows = exported(tmp_path / "job")
    assert all(bool(row["interval"]) == (row["policy"] == "age") != bool(row["level"]) for row in rows)
    (tmp_path / "runs.csv").write_text(command("export", tmp_path / "job").stdout)
    assert (
        grsm.check(maintenance, **MAINTENANCE, warm_start=tmp_path / "runs.csv", run=False)["warm_runs"] == 20
    )
    assert "only when policy == " in grsm.report(result).read_text()
    assert grsm.verify(result, 30, progress=False).inputs == result.inputs


JOB = """
minimize = "cost"
constraints = ["worst >= 0.8"]
budget = 14
scenarios = "loads.csv"

[inputs]
staff = { size = 2, lower = 1, upper = [12, 14], start = 9 }

[data]
wage = { file = "wages.csv", column = "wage" }

[fidelity]
hours = { values = [20, 80] }

[formulas]
cost = "sum(wage * staff)"
worst = "lowest(service)"

[simulator]
command = ["{python}", "-S", "model.py", "{seed}", "{load}", "{hours}", "{staff}"]

[simulator.outputs]
service = { column = "served", take = "all", skip = 1 }
"""
MODEL = """
import math, random, sys
seed, load, hours, *staff = map(float, sys.argv[1:])
random.seed(seed)
print("hour,served\\n0,1")
for hour, count in enumerate(staff, 1):
    print(f"{hour},{1 - math.exp(-count / hour / load / (1 - 2 / hours)) + random.gauss(0, 0.003)}")
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A program with a vector bound over scenarios, at two fidelities."""
    home = tmp_path_factory.mktemp("study")
    files = {
        "job.toml": JOB,
        "model.py": MODEL,
        "wages.csv": "wage\n3\n1\n",
        "loads.csv": "load;weight\n1;5\n2,5;1\n1,5;2\n",
    }
    for name, text in files.items():
        (home / name).write_text(text)
    return home, optimize(home / "job.toml", out=home / "job")


def test_they_all_combine(study):
    home, result = study
    least = -np.log(0.2) * 2.5 * (1 - 2 / 80) * np.array([1, 2])
    assert result.feasible == "yes" and (0.99 * least < result.inputs["staff"]).all()
    assert result.outputs["cost"].mean < 1.2 * least @ [3, 1]
    assert json.loads((home / "job/result.json").read_text())["outputs"]["worst"][1].keys() == {
        "mean",
        "low",
        "high",
    }
    assert list(exported(home / "job")[0])[4:10] == [
        "staff[0]",
        "staff[1]",
        "load",
        "hours",
        "service[0]",
        "service[1]",
    ]
    assert command("resume", home / "job").stdout.count("worst in load = 2.5") == 1
    page = grsm.report(home / "job").read_text()
    assert "set by load = 2.5" in page and "Element by element" in page
    assert grsm.deck(home / "job")["command"].endswith(
        f" 1.0 80 {' '.join(map(str, result.inputs['staff']))}"
    )


@pytest.mark.long
def test_a_cluster_makes_the_same_runs(study):
    home, result = study
    assert grsm.optimize(home / "job.toml", workers=2, progress=False) == result


@pytest.mark.long
def test_check_tries_the_first_scenario_at_the_true_level(study):
    found = grsm_json("check", study[0] / "job.toml")
    assert (
        found["inputs"] == {"staff": [9, 9], "load": 1, "hours": 80} and len(found["outputs"]["service"]) == 2
    )
    assert found["start_feasible"] == "unsure" and not found["warnings"]
    assert "(2 elements)" in command("check", study[0] / "job.toml").stdout


def test_its_runs_serve_as_a_warm_start_in_any_form(study, tmp_path):
    home, result = study
    (tmp_path / "runs.csv").write_text(command("export", home / "job").stdout)
    for source in (tmp_path / "runs.csv", home / "job", result):
        found = grsm.check(home / "job.toml", warm_start=source, run=False)
        assert found["warm_runs"] == result.runs and "Warning" not in str(found)
    assert optimize(home / "job.toml", warm_start=tmp_path / "runs.csv", budget=4).feasible == "yes"


@pytest.mark.long
def test_it_resumes_verifies_and_trades_off_without_its_tables(study, tmp_path):
    home = shutil.copytree(study[0], tmp_path / "moved")
    (home / "wages.csv").unlink()
    result = grsm.resume(home / "job", budget=16, **HERE)
    assert result.history[: study[1].runs] == study[1].history and result.runs > study[1].runs
    found = grsm.verify(home / "job", 12, **HERE)
    assert (
        found.feasible != "no"
        and found.inputs == result.inputs
        and len(found.to_dict()["outputs"]["worst"]) == 2
    )
    assert {row["hours"] for row in exported(home / "job") if row["step"] == "verify"} == {"80"}
    loose, tight = grsm.tradeoff(home / "job", "worst", 0.7, 0.85, points=2, runs=6, **HERE).points
    assert all(np.less(loose.inputs["staff"], tight.inputs["staff"]))
    assert "Trade-off: cost against worst" in grsm.report(home / "job").read_text()


@pytest.mark.long
def test_a_study_asks_with_lists_and_takes_a_result_back(tmp_path):
    def tell_all(study):
        while runs := study.ask():
            for run in runs:
                study.tell(run, roster(run.inputs, run.seed))

    with Study(**ROSTER, scenarios={"load": [0.9, 1.0]}, out=tmp_path / "job") as study:
        first, *others = study.ask()
        with pytest.raises(BadInput, match="has not been told"):
            study.retract(first)
        with pytest.raises(BadInput, match="load was changed"):
            study.tell(first, roster(first.inputs, 1), inputs={"load": 5})
        study.tell(first, {"service": [9, 9, 9]}, inputs={"staff": np.array([2, 2, 2])})
        study.retract(first)
        assert study.ask() == [first, *others]
        study.tell(first, {"service": [-9, -9, -9]})
        tell_all(study)
        study.retract(first.number)
    assert not (tmp_path / "job/result.json").exists()
    with Study.open(tmp_path / "job") as study:
        assert study.ask() == [first]
        tell_all(study)
        result = study.result()
    assert result.runs == 24 and result.history[0].outputs["service"][0] > 0
    assert all(0.5 < one.low < one.high < 1.1 for one in result.outputs["service"])


def test_grsm_has_every_public_name_of_orchestrator():
    import orchestrator

    assert {"check", "deck", "report", "Gain", "TradeoffPoint"} < {*grsm.__all__}
    assert all(getattr(grsm, name) is getattr(orchestrator, name) for name in orchestrator.__all__)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"workers": 2, "cluster": "inline"}, "Give one"),
        ({"workers": 0}, "whole number"),
        ({"tls": "certs"}, "cluster="),
    ],
)
def test_workers_and_tls_must_suit_the_cluster(keys, message):
    with pytest.raises(BadInput, match=message):
        grsm.optimize(roster, **ROSTER, **keys)
