"""Comparing named designs, on jobs whose true means are known."""

import json
import random
import shutil

import pytest

from orchestrator import BadInput, Input, JobFailed, compare, optimize, report, resume, verify
from tests.support import TOY_JOB, calls, events, eventually, grsm, grsm_json, write_toy

HERE = {"cluster": "inline", "progress": False}
JOB = {
    "inputs": {"a": Input(0, 8, start=1), "b": Input(0, 8, start=7)},
    "minimize": "cost",
    "constraints": ["load <= 3"],
    "budget": 20,
}
DESIGNS = {"today": {}, "good": {"a": 2.5, "b": 3}, "greedy": {"a": 6, "b": 3}}  # cost 51, 22.25 and 10
TOY_DESIGNS = """
[designs.today]
[designs.near]
a = 1.4
[designs.nearer]
a = 1.3
"""


def simulate(inputs, seed):
    """Most of the cost's noise is the seed's, and so cancels in a pair."""
    own = random.Random(f"{seed} {inputs}")
    cost = 10 + (inputs["a"] - 6) ** 2 + (inputs["b"] - 3) ** 2 + random.Random(seed).gauss(0, 20)
    return {"cost": cost + own.gauss(0, 0.3), "load": inputs["a"] + own.gauss(0, 0.03)}


def by_name(found):
    return {one.name: one for one in found.designs}


def ranks(found):
    return {one.name: one.rank for one in found.designs}


def test_designs_are_ranked_by_paired_differences_and_losers_stop_early():
    found = compare(simulate, DESIGNS, runs=300, **JOB, **HERE)
    today, good, greedy = found.designs
    assert (found.best, ranks(found)) == ("good", {"today": "worse", "good": "best", "greedy": "infeasible"})
    assert [one.feasible for one in found.designs] == ["yes", "yes", "no"]
    assert today.inputs == {"a": 1, "b": 7} and today.behind.low < 28.75 < today.behind.high
    assert today.behind.high - today.behind.low < good.outputs["cost"].high - good.outputs["cost"].low
    assert found.runs == today.runs + good.runs + greedy.runs < 60 and found.more_runs is None


def test_to_maximise_turns_the_ranks_round():
    job = JOB | {"minimize": None, "maximize": "cost"}
    found = compare(simulate, DESIGNS, **job, **HERE)
    assert found.best == "today" and by_name(found)["good"].behind.mean == pytest.approx(28.75, abs=1)


def test_a_tie_is_called_a_tie_and_more_runs_go_on_from_it(tmp_path):
    close = {"one": {"a": 2, "b": 3}, "other": {"a": 2, "b": 3.4}}  # 0.16 apart, with noise of 0.42
    found = compare(simulate, close, runs=20, **JOB, **HERE, out=tmp_path / "job")
    assert sorted(ranks(found).values()) == ["best", "tied"] and found.runs == 20 and found.more_runs > 0
    assert compare(tmp_path / "job", **HERE) == found
    more = compare(tmp_path / "job", runs=1500, **HERE)
    assert ranks(more) == {"one": "best", "other": "worse"}
    assert more.runs == len(events(tmp_path / "job", "run")) < 1520


def test_one_design_is_just_evaluated():
    (only,) = compare(simulate, {"mine": {"a": 2}}, runs=40, **JOB, **HERE).designs
    assert (only.runs, only.feasible) == (40, "yes")
    assert only.outputs["load"].mean == pytest.approx(2, abs=0.03)


def test_a_folder_adds_its_answer_and_start_and_keeps_its_answer(tmp_path):
    result = optimize(simulate, **JOB, **HERE, out=tmp_path / "job")
    searched = {run.seed for run in result.history}
    found = by_name(compare(result, {"mine": {"a": 1}}, **HERE))
    assert [*found] == ["answer", "start", "mine"] and found["answer"].inputs == result.inputs
    assert found["start"].behind.mean > 20 and found["mine"].outputs == found["start"].outputs
    made = events(tmp_path / "job", "run")[result.runs :]
    assert len(made) == found["answer"].runs + found["start"].runs
    assert not searched & {run["seed"] for run in made}
    assert resume(tmp_path / "job", **HERE) == result
    with pytest.raises(BadInput, match="adds a design named 'start'"):
        compare(result, {"start": {}}, **HERE)


@pytest.mark.long
def test_an_answer_that_proves_infeasible_loses_its_yes(tmp_path):
    def drifting(inputs, seed):
        outputs = simulate(inputs, seed)
        return outputs | {"load": outputs["load"] + (tmp_path / "later").exists()}

    result = optimize(drifting, **JOB, **HERE, out=tmp_path / "job")
    (tmp_path / "later").touch()
    assert result.feasible != "no" and ranks(compare(result, **HERE))["answer"] == "infeasible"
    saved = json.loads((tmp_path / "job/result.json").read_text())
    assert saved["feasible"] == "no" and saved["outputs"]["load"]["mean"] > 3
    assert "Fresh runs show that this answer breaks a constraint" in report(result).read_text()


def test_a_design_may_lie_outside_the_box_with_a_notice():
    found = compare(simulate, {"today": {}, "far": {"b": 12}}, **JOB, **HERE)
    assert by_name(found)["far"].behind.mean == pytest.approx(65, abs=1)
    assert "'far' has values that the search cannot take: b = 12" in found.notes[0]


@pytest.mark.parametrize(
    ("designs", "cause"),
    [
        ({"mine": {"stok": 1}}, "no such input. Did you mean 'stock'"),
        ({"mine": {"stock": 9, "crew": 3}}, "breaks the rule all <= 12"),
        ({"mine": {"crew": [1, 2, 3]}}, "list of 3. Give one value, or 2"),
        ({"mine": {"crew": 1.5}}, "is not whole"),
        ({"mine": {"mode": "fats"}}, "Did you mean 'fast'"),
        ({"mine": {"stock": "many"}}, "not a number"),
        ({" ": {}}, "printable"),
        ({}, "no design to compare"),
    ],
)
def test_a_bad_design_is_refused_before_any_run(designs, cause, tmp_path):
    inputs = {
        "stock": (0, 9),
        "crew": Input(0, 3, integer=True, size=2),
        "mode": Input(choices=["fast", "slow"]),
    }
    job = JOB | {"inputs": inputs, "formulas": {"all": "stock + sum(crew)"}, "constraints": ["all <= 12"]}
    with pytest.raises(BadInput, match=cause):
        compare(simulate, designs, **job, **HERE, out=tmp_path / "job")
    assert not (tmp_path / "job").exists()


def test_a_table_of_designs_may_have_gaps_but_no_name_twice(tmp_path):
    (table := tmp_path / "designs.csv").write_text(
        "Name;a;b\r\ntoday;;\r\n=good;2,5;3\r\nTotal;2,5;3\r\n", encoding="utf-16"
    )
    found = compare(simulate, table, **JOB, **HERE)
    assert [(one.name, *one.inputs.values()) for one in found.designs] == [("today", 1, 7), ("=good", 2.5, 3)]
    table.write_text("name,a\none,1\nother,n/a\n")
    with pytest.raises(BadInput, match=r"other.*'n/a' is not a number"):
        compare(simulate, table, **JOB, **HERE)
    table.write_text("name,a\nmine,1\nmine,2\n")
    with pytest.raises(BadInput, match="line 3 has a second design named 'mine'"):
        compare(simulate, table, **JOB, **HERE)


def test_vectors_scenarios_and_statistics_are_compared_by_their_weights():
    def shop(inputs, seed):
        noise = random.Random(f"{seed} {inputs}").gauss(0, 0.05)
        return {"wait": [inputs["demand"] / one + noise for one in inputs["staff"]]}

    job = {
        "inputs": {"staff": Input(1, 9, start=8, integer=True, size=2)},
        "scenarios": [{"demand": 4, "weight": 3}, {"demand": 12, "weight": 1}],
        "formulas": {"cost": "sum(staff) + expected(sum(wait))", "worst": "highest(wait)"},
        "minimize": "cost",
        "constraints": ["worst <= 3.5"],
        "budget": 20,
    }
    found = compare(shop, {"today": {}, "even": {"staff": 4}, "odd": {"staff": [4, 2]}}, **job, **HERE)
    today, even, _ = found.designs
    assert ranks(found) == {"today": "worse", "even": "best", "odd": "infeasible"}
    assert even.inputs == {"staff": [4, 4]} and even.outputs["cost"].mean == pytest.approx(11, abs=0.15)
    assert [one.mean for one in even.outputs["worst"]] == pytest.approx([3, 3], abs=0.15)
    assert today.behind.mean == pytest.approx(6.5, abs=0.2)


def test_too_few_runs_for_a_tail_are_said_to_be_so():
    job = JOB | {"formulas": {"risk": "cvar(cost, 0.9)"}, "minimize": "risk"}
    few, enough = (compare(simulate, DESIGNS, runs=runs, **job, **HERE).notes for runs in (30, 200))
    assert "needs at least 60 runs of each design" in " ".join(few)
    assert "needs at least" not in " ".join(enough)


def test_a_deterministic_job_runs_each_design_once():
    def exact(inputs, seed):
        return {"cost": inputs["b"], "load": inputs["a"]}

    found = compare(exact, DESIGNS | {"twin": {"a": 2, "b": 3}}, **JOB, **HERE, deterministic=True)
    assert ranks(found) == {"today": "worse", "good": "best", "greedy": "infeasible", "twin": "tied"}
    assert (found.runs, found.more_runs) == (4, None)


def test_a_design_that_fails_does_not_stop_the_others():
    def fragile(inputs, seed):
        return simulate(inputs, seed) if inputs["a"] < 2 else 1 / 0

    found = compare(fragile, DESIGNS, **JOB, **HERE, retries=0)
    good = by_name(found)["good"]
    assert (found.best, good.rank, good.outputs, good.failed_runs) == ("today", "infeasible", {}, good.runs)
    with pytest.raises(JobFailed, match="division by zero"):
        compare(fragile, {"good": DESIGNS["good"]}, **JOB, **HERE, retries=0)


def test_a_folder_of_a_comparison_is_no_search(tmp_path):
    compare(simulate, DESIGNS, **JOB, **HERE, out=tmp_path / "job")
    with pytest.raises(BadInput, match="comparison"):
        verify(tmp_path / "job", **HERE)


@pytest.mark.long
def test_a_killed_command_goes_on_elsewhere_to_the_same_result(processes, cluster, tmp_path):
    job = write_toy(tmp_path, TOY_JOB + TOY_DESIGNS)
    calm = compare(job, runs=40, **HERE)
    shutil.rmtree(tmp_path / "calls")
    (tmp_path / "hold-at").write_text("8")
    process = processes.start("grsm", "compare", job, "--runs", 40, "--out", "out", "--scheduler", "inline")
    eventually((tmp_path / "holding").exists)
    processes.kill(process)
    (tmp_path / "hold-at").unlink()
    found = grsm_json("resume", tmp_path / "out", "--scheduler", cluster.address)
    assert found == json.loads(json.dumps(calm.to_dict())) and len(calls(tmp_path)) == calm.runs + 1
    assert {"name", "inputs", "runs", "outputs", "feasible", "behind", "rank"} <= found["designs"][0].keys()
    assert grsm("export", tmp_path / "out").stdout.count(",compare,") == calm.runs


def test_the_command_fails_if_no_design_is_feasible(tmp_path):
    job = write_toy(tmp_path, TOY_JOB + "[designs.heavy]\na = 0\n[designs.heavier]\na = 0\nb = -2\n")
    done = grsm("compare", job, "--scheduler", "inline", cwd=tmp_path, status=1)
    assert "Every design breaks a constraint" in done.stdout
