"""Whole jobs in a user's own terms: through every run, to the export, verification and report."""

import csv
import io
import json
import math
import random
from statistics import NormalDist, median

import pytest

from orchestrator import BadInput, Input, JobFailed, Study, optimize, resume, verify
from orchestrator.journal.folder import read_record
from orchestrator.views.report import report_html
from tests.support import METHODS, grsm, grsm_json

HERE = {"cluster": "inline", "progress": False}
MIXED = {
    "gain": Input(0.01, 100, log=True),
    "wall": Input(0.1, 1, step=0.1),
    "pipe": Input(values=[4, 6, 8, 10, 14]),
    "rule": Input(choices=["FIFO", "=1+1", "random", "<b>last</b>"]),
}

MAINS = """
minimize = "total"
constraints = [
  "area <= 6", "a + b + c == 1", "P(pressure >= 60) >= 0.8", "`CO2 [kg/h]` <= 50", "late_share <= 50%"
]
budget = 40

[inputs]
wall = { lower = 0.1, upper = 1, step = 0.1 }
pipe = { values = [4, 6, 8, 10, 14], start = 10 }
rule = { choices = ["FIFO", "=1+1", "<b>last</b>"] }
lined = { choices = [false, true] }
a = [0, 1]
b = [0, 1]
c = [0, 1]

[formulas]
area = "wall * pipe"
price = "{4: 11, 6: 16, 8: 23, 10: 32, 14: 60}[pipe] * 3"
total = "price + 2 * area + 5 * flood"
late_share = "late / max(orders, 1)"

[simulator]
command = ["{python}", "-S", "model.py", "{area:.3f}", "{pipe}", "{rule}", "{lined}", "{a:.3f}", "{seed}"]
"""
MAINS_MODEL = """
import random, sys
area, pipe, rule, lined, a, seed = sys.argv[1:]
assert rule in ("FIFO", "=1+1", "<b>last</b>") and lined in ("true", "false")
rng = random.Random(int(seed))
print("pressure =", 45 + 2.5 * int(pipe) + rng.gauss(0, 1))
flood = 10 / (1 + float(area)) + 3 * (rule != "=1+1") + 4 * (float(a) - 0.6) ** 2
print("flood =", flood + rng.gauss(0, 0.1))
print("CO2 [kg/h] =", int(pipe) + rng.random())
print("late = 1")
print("orders =", rng.randint(4, 9))
"""


def bowl(x, seed):
    cost = math.log10(x["gain"] / 0.2) ** 2 + 4 * (x["wall"] - 0.3) ** 2 + ((x["pipe"] - 10) / 4) ** 2
    return {"cost": cost + (x.get("rule", "random") != "random") + random.Random(seed).gauss(0, 0.02)}


def write(folder, job, model):
    (folder / "job.toml").write_text(job)
    (folder / "model.py").write_text(model)
    return folder / "job.toml"


def test_every_kind_of_input_reaches_the_simulator_and_the_answer_as_it_was_given():
    result = optimize(bowl, MIXED, minimize="cost", budget=40, **HERE)
    for run in result.history:
        assert repr(run.inputs["wall"]) in {repr(n / 10) for n in range(1, 11)}
        assert type(run.inputs["pipe"]) is int and run.inputs["pipe"] in MIXED["pipe"].values
    assert {run.inputs["rule"] for run in result.history if run.round == 1} == set(MIXED["rule"].choices)
    assert (result.inputs["rule"], result.inputs["pipe"]) == ("random", 10)
    assert bowl(result.inputs, 0)["cost"] - bowl({"gain": 0.2, "wall": 0.3, "pipe": 10}, 0)["cost"] < 0.1
    checked = verify(result, progress=False)
    assert checked.inputs == result.inputs and "this choice of rule alone" in " ".join(checked.notes)


def test_the_heuristic_takes_logarithms_steps_and_catalogues():
    inputs = {name: MIXED[name] for name in ("gain", "wall", "pipe")}
    result = optimize(bowl, inputs, minimize="cost", budget=60, method="heuristic", **HERE)
    gains = sorted({run.inputs["gain"] for run in result.history if run.round == 1})
    assert gains == pytest.approx([10**-0.2, 10**0.2])
    assert bowl(result.inputs, 0)["cost"] < 0.4  # 0.97 at the start


@pytest.mark.long
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("one", [Input(0, 90), Input(5, 60, integer=True), Input(5, 60, step=2.5)])
def test_every_run_meets_an_equality_and_a_curved_rule(method, one):
    seen = []

    def delay(x, seed):
        seen.append(x)
        return {"delay": (x["a"] - 45) ** 2 + (x["b"] - 35) ** 2 + random.Random(seed).gauss(0, 2)}

    rules = {"constraints": ["a + b + c == 90", "both <= 1200"], "formulas": {"both": "a * b"}}
    result = optimize(
        delay, dict.fromkeys("abc", one), minimize="delay", budget=30, method=method, **rules, **HERE
    )
    checked = verify(result, progress=False)
    assert len(seen) > 60 and all(abs(sum(x.values()) - 90) < 1e-10 and x["a"] * x["b"] <= 1200 for x in seen)
    a, b = result.inputs["a"], result.inputs["b"]
    assert (a - 45) ** 2 + (b - 35) ** 2 < (
        65 if method == "two-stage" else 200
    )  # 44.3 at best; 250 at first
    assert result.outputs["both"] == checked.outputs["both"]
    assert result.outputs["both"].low == result.outputs["both"].high == a * b
    if method == "two-stage":
        assert "both <= 1200" in checked.optimality.binding_limits
    assert sum((checked.optimality.move or {}).values()) == pytest.approx(0, abs=1e-9)


def test_two_inequalities_are_solved_as_one_equality():
    def cost(x, seed):
        gap = sum((x[name] - best) ** 2 for name, best in zip("abc", (0.6, 0.3, 0.1), strict=True))
        return {"cost": gap + random.Random(seed).gauss(0, 0.003)}

    rules = ["a + b + c <= 1", "a + b + c >= 1"]
    result = optimize(
        cost, dict.fromkeys("abc", (0, 1)), minimize="cost", constraints=rules, budget=20, **HERE
    )
    assert list(result.inputs.values()) == pytest.approx([0.6, 0.3, 0.1], abs=0.04)


@pytest.mark.parametrize("deterministic", [False, True])
def test_a_job_of_choices_alone(deterministic, tmp_path):
    def cost(x, seed):
        return {
            "cost": "cabd".index(x["rule"])
            - x["on"]
            + random.Random(seed).gauss(0, 0.1) * (not deterministic)
        }

    inputs = {"rule": Input(choices=list("abcd")), "on": Input(choices=[False, True])}
    job = {"minimize": "cost", "budget": 16, "deterministic": deterministic, "out": tmp_path / "job"}
    result = optimize(cost, inputs, **job, **HERE)
    assert json.dumps(result.inputs) == '{"rule": "c", "on": true}' and result.runs == (
        8 if deterministic else 16
    )
    assert verify(result, progress=False).optimality.verdict == "untested"
    assert "Choices have no order" in report_html(read_record(tmp_path / "job"))


@pytest.mark.long
def test_a_job_file_with_everything_from_check_to_warm_start(tmp_path):
    job = write(tmp_path, MAINS, MAINS_MODEL)
    assert grsm_json("check", job)["outputs"]["price"] == 96
    result = grsm_json("run", job, "--out", tmp_path / "out", "--workers", "2")
    inputs, outputs = result["inputs"], result["outputs"]
    assert (inputs["pipe"], inputs["rule"], result["feasible"], result["failed_runs"]) == (
        8,
        "=1+1",
        "yes",
        0,
    )
    assert list(outputs) == ["total", "P(pressure >= 60)", "CO2 [kg/h]", "late_share", "area"]
    assert outputs["area"] == dict.fromkeys(["mean", "low", "high"], inputs["wall"] * 8)

    table = grsm("export", tmp_path / "out").stdout
    for row in csv.DictReader(io.StringIO(table)):
        assert row["rule"] in ("FIFO", "'=1+1", "<b>last</b>") and len(row["a"]) <= 5
        assert float(row["P(pressure >= 60)"]) == (float(row["pressure"]) >= 60) and float(row["area"]) <= 6
        assert float(row["total"]) == pytest.approx(
            float(row["price"]) + 2 * float(row["area"]) + 5 * float(row["flood"])
        )
    page = report_html(read_record(tmp_path / "out"))
    assert "&lt;b&gt;last" in page and "<b>last" not in page

    (tmp_path / "runs.csv").write_text(table.replace("True", "TRUE").replace("False", "FALSE"))
    job.write_text(MAINS.replace("5 * flood", "7 * flood"))
    optimize(job, budget=2, warm_start=tmp_path / "runs.csv", out=tmp_path / "again", **HERE)
    warm, first = read_record(tmp_path / "again").warm, read_record(tmp_path / "out").history
    assert json.dumps([run.inputs for run in warm]) == json.dumps([run.inputs for run in first])
    assert warm[0].outputs["total"] == pytest.approx(
        first[0].outputs["total"] + 2 * first[0].outputs["flood"]
    )


def test_the_answer_is_a_value_that_the_format_printed(tmp_path):
    job = 'minimize = "mass"\nconstraints = ["stress <= 2.7"]\nbudget = 20\ndeterministic = true\n'
    job += '[inputs]\nt = [0.1, 1]\n[simulator]\ncommand = ["{python}", "-S", "model.py", "deck"]\n'
    job += 'templates = { deck = "deck.txt" }\n'
    (tmp_path / "deck.txt").write_text("{t:.1f}")
    model = "t = float(open('deck').read())\nprint('mass =', t)\nprint('stress =', 1 / t)"
    result = optimize(write(tmp_path, job, model), out=tmp_path / "out", **HERE)
    assert result.inputs == {"t": 0.4} and len({run.inputs["t"] for run in result.history}) == result.runs
    assert any("leaves it 10 values" in text for _, text in read_record(tmp_path / "out").log)


def test_a_printed_answer_is_the_answer(tmp_path):
    job = 'minimize = "loss"\nconstraints = ["CO2 [kg/h] <= 20"]\nbudget = 14\ndeterministic = true\n'
    job += '[inputs]\n"f [1/s]" = [10_000_000, 10_000_100]\n[simulator]\npython = "model.py:simulate"\n'
    model = "def simulate(x, seed):\n    off = x['f [1/s]'] - 10_000_040\n"
    model += "    return {'loss': off**2, 'CO2 [kg/h]': abs(off)}"
    printed = grsm(
        "run", write(tmp_path, job, model), "--out", tmp_path / "out", "--scheduler", "inline"
    ).stdout
    hertz = float(printed.split("f [1/s]")[1].split()[0])
    assert hertz == read_record(tmp_path / "out").best.inputs["f [1/s]"] == pytest.approx(10_000_040, abs=0.5)


def test_a_formula_fails_a_run_by_name_and_a_mended_one_brings_it_back(tmp_path):
    job = 'minimize = "share"\nbudget = 10\n[inputs]\nx = [0, 4]\n[formulas]\nshare = "late / orders"\n'
    job += 'unused = "1 / (orders - 5)"\n[simulator]\npython = "model.py:simulate"\n'
    model = "def simulate(x, seed):\n"
    model += "    return {'late': (x['x'] - 1) ** 2 + seed % 7 / 99, 'orders': 5 * (x['x'] < 2.5)}"
    path = write(tmp_path, job, model)
    failed = [run for run in optimize(path, out=tmp_path / "out", **HERE).history if run.failure]
    assert failed and all(run.failure == "the formula 'share' divides by zero" for run in failed)
    assert all(run.attempts == 1 and run.outputs["orders"] == 0 for run in failed)
    path.write_text(job.replace("/ orders", "/ max(orders, 1)"))
    mended = resume(tmp_path / "out", force=True, **HERE)
    assert (mended.runs, mended.failed_runs) == (10, 0)
    assert mended.history[failed[0].number - 1].outputs["share"] == failed[0].outputs["late"]


def test_no_simulation_is_spent_where_a_known_cost_has_no_value():
    seen = []
    job = {"formulas": {"cost": "n + 16 / n"}, "constraints": ["load <= 9"], "budget": 8, "minimize": "cost"}
    inputs = {"n": Input(0, 9, 0, integer=True)}
    result = optimize(lambda x, seed: seen.append(x) or {"load": x["n"]}, inputs, **job, **HERE)
    assert result.history[0].failure == "the formula 'cost' divides by zero" and {"n": 0} not in seen
    assert result.inputs == {"n": 4} and result.outputs["cost"].low == result.outputs["cost"].high == 8


@pytest.mark.parametrize(
    ("job", "hint"),
    [
        ({"minimize": "cost + wait"}, r'\[formulas\]: total = "cost \+ wait"'),
        ({"minimize": "P(wait > 5)"}, r'\[formulas\]: total = "wait > 5"'),
        ({"minimize": "f", "formulas": {"f": "cost * widths"}}, "'f' names 'widths'.*Did you mean 'width'"),
    ],
)
def test_a_missing_output_that_was_meant_otherwise_is_explained(job, hint):
    with pytest.raises(JobFailed, match=hint):
        optimize(lambda x, seed: {"cost": 1, "wait": 2}, {"width": (0, 1)}, budget=9, **job, **HERE)


@pytest.mark.parametrize("skewed", [False, True])
@pytest.mark.long
def test_a_chance_is_met_with_little_to_spare(skewed):
    """The loss of pressure is normal, or exponential. Either way x = 4 just meets the chance."""
    edge = math.log(10) if skewed else NormalDist().inv_cdf(0.9)

    def pressure(x, seed):
        rng = random.Random(seed)
        return {"p": 60 + edge + 5 * (x["x"] - 4) - (rng.expovariate(1) if skewed else rng.gauss(0, 1))}

    job = {"minimize": "cost", "formulas": {"cost": "x"}, "constraints": ["P(p >= 60) >= 0.9"], "budget": 25}
    found = [optimize(pressure, {"x": (0, 10)}, seed=seed, **job, **HERE) for seed in range(5)]
    assert all(one.feasible == "yes" for one in found)
    assert 4 < median(one.inputs["x"] for one in found) < 4.5  # one standard deviation of the noise is 0.2


def test_a_chance_that_no_near_run_has_missed_may_be_certain():
    """From x = 4 on the pressure is never under 60, although its spread suggests a tail."""

    def pressure(x, seed):
        rng = random.Random(seed)
        return {"p": 56 + x["x"] + rng.choice([0.1, 0.5, 1.5, 1.9]) + rng.random() / 20, "cost": x["x"]}

    job = {"minimize": "cost", "constraints": ["P(p >= 60) >= 0.6"], "budget": 120, "batch": 40}
    result = optimize(pressure, {"x": Input(values=[1, 4, 5, 6])}, **job, seed=1, **HERE)
    assert (result.inputs["x"], result.outputs["P(p >= 60)"].high) == (4, 1)


def oven(**keys):
    inputs = {"heat": (100, 300), "rack": Input(choices=["top", "low"]), "tray": Input(0.1, 0.5, step=0.1)}
    return Study(inputs=inputs, maximize="yield", constraints=["heat <= 280"], budget=12, **keys)


def test_tell_records_the_inputs_that_were_used(tmp_path):
    with oven(out=tmp_path / "oven") as study:
        first, second, *rest = study.ask()
        first.inputs["heat"] = 150
        assert study.ask()[0].inputs["heat"] == 200
        study.tell(first, {"yield": 15})
        study.tell(second.number, {"yield": 16}, inputs={"heat": 160, "rack": "low", "tray": 0.1 + 0.2})
        for run in rest:
            study.tell(run, {"yield": run.inputs["heat"] / 10})
        live = study.result().history
    with Study.open(tmp_path / "oven") as study:
        assert study.result().history == live
    assert live[0].inputs["heat"] == 150 and live[1].inputs == {"heat": 160, "rack": "low", "tray": 0.3}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"heat": 400}, "heat = 400 is not a value"),
        ({"heat": 290}, "break 'heat <= 280'"),
        ({"heat": "hot"}, "not a value"),
        ({"rack": "mid"}, "not a value"),
        ({"tray": 0.25}, "not a value"),
        ({"haet": 1}, "Did you mean 'heat'"),
    ],
)
def test_tell_refuses_inputs_that_the_job_does_not_have(change, cause):
    study = oven()
    runs = study.ask()
    with pytest.raises(BadInput, match=f"{cause}.*Nothing was recorded"):
        study.tell(runs[0], {"yield": 1}, inputs=change)
    assert study.ask() == runs


def test_shares_that_a_table_rounded_still_count(tmp_path):
    rows = [(0.3333, 0.3333, 0.3333), (0.6667, 0.1667, 0.1667), (0.1, 0.2, 0.7), (0.5, 0.5, 0.5)]
    (tmp_path / "runs.csv").write_text(
        "a,b,c,cost\n" + "".join(f"{a},{b},{c},{a + 0.01}\n" for a, b, c in rows)
    )
    job = {"constraints": ["a + b + c == 1"], "warm_start": tmp_path / "runs.csv", "out": tmp_path / "out"}
    Study(inputs=dict.fromkeys("abc", (0, 1)), minimize="cost", budget=5, **job).close()
    assert "from 3 earlier runs; 1 more lie outside" in read_record(tmp_path / "out").log[0][1]
