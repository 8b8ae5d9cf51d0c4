"""Trade-offs, on a job whose whole curve is known."""

import json
import random
import shutil

import pytest

from orchestrator import BadInput, Input, Study, optimize, resume, tradeoff, verify
from orchestrator.engine.search.history import problem_and_history
from orchestrator.journal.folder import read_record
from orchestrator.views.plots.tradeoffs import fronts_of
from orchestrator.views.terminal.findings import summary_of
from tests.support import TOY_JOB, calls, events, eventually, grsm, grsm_json, write_toy

HERE = {"cluster": "inline", "progress": False}
JOB = {
    "inputs": {"a": Input(0, 8, start=1), "b": Input(0, 8, start=7)},
    "minimize": "cost",
    "constraints": ["load <= 3"],
    "budget": 20,
}


def means(inputs):
    """With a load of at most L, up to 6, the least cost is 10 + (6 - L)^2."""
    return {"cost": 10 + (inputs["a"] - 6) ** 2 + (inputs["b"] - 3) ** 2, "load": inputs["a"]}


def simulate(inputs, seed):
    rng = random.Random(f"{seed} {inputs}")
    return {name: mean + rng.gauss(0, 0.03) for name, mean in means(inputs).items()}


def costs(found):
    return [means(point.inputs)["cost"] for point in found.points]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return optimize(simulate, **JOB, **HERE, out=tmp_path_factory.mktemp("traded") / "job").folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "job")


def test_the_curve_is_found_and_the_job_keeps_its_answer(folder):
    before = resume(folder, **HERE)
    found = tradeoff(folder, "load", 1, 5, **HERE)
    assert (found.vary, found.runs, [point.bound for point in found.points]) == ("load", 40, [1, 2, 3, 4, 5])
    assert costs(found) == pytest.approx([35, 26, 19, 14, 11], abs=0.8)
    assert {point.feasible for point in found.points} == {"yes"}
    assert all(point.inputs["a"] <= point.bound + 0.01 for point in found.points)
    assert [point.outputs["cost"].mean for point in found.points] == pytest.approx(costs(found), abs=0.2)
    assert max(len(event["runs"]) for event in events(folder, "trading")) >= 5
    assert resume(folder, **HERE) == before

    assert tradeoff(folder, "load", 1, 5, **HERE) == found and len(events(folder, "run")) == 60
    history = problem_and_history(read_record(folder))[1]
    assert (len(history.x), history.spent) == (60, 20)
    assert resume(folder, budget=23, **HERE).runs == 23


@pytest.mark.long
def test_without_runs_it_needs_no_simulator_and_does_not_vouch_for_a_guess(tmp_path):
    inputs = {"a": Input(0, 8, start=1.5), "b": Input(0, 8, start=3)}
    rng, lines = random.Random(0), ["a,b,cost,load"]

    def run_at(a, b):
        return {"cost": 30 - 3 * a + (b - 3) ** 2 + rng.gauss(0, 0.1), "load": a + rng.gauss(0, 0.05)}

    for a, b in [(a / 4, b) for a in range(2, 8) for b in (2.5, 3, 3.5)]:
        lines.append(",".join(map(str, [a, b, *run_at(a, b).values()])))
    (tmp_path / "runs.csv").write_text("\n".join(lines))
    job = JOB | {"inputs": inputs, "constraints": ["load <= 1.5"], "budget": 1}
    with Study(**job, warm_start=str(tmp_path / "runs.csv"), out=tmp_path / "job") as study:
        while runs := study.ask():
            study.tell(runs[0], run_at(**runs[0].inputs))
    impossible, known, *_, far = tradeoff(tmp_path / "job", "load", -1, 7, runs=0, progress=False).points
    assert (known.feasible, known.inputs["a"]) == ("yes", pytest.approx(0.95, abs=0.1))
    assert far.feasible == "unsure" and "guess" in far.note and far.inputs["a"] > 3
    assert impossible.feasible == "unsure" and "no run has looked" in impossible.note


@pytest.mark.long
def test_a_bound_that_nothing_meets_is_no_and_does_not_starve_the_others(folder):
    found = tradeoff(folder, "load <= 3", 5, -3, points=3, runs=24, **HERE)
    assert [point.feasible for point in found.points] == ["yes", "yes", "no"]
    assert costs(found)[:2] == pytest.approx([11, 35], abs=1)


@pytest.mark.long
def test_two_bounds_give_a_front_and_later_trade_offs_add_to_it(tmp_path):
    def three(inputs, seed):
        return simulate(inputs, seed) | {"heat": inputs["b"] + random.Random(seed).gauss(0, 0.03)}

    job = JOB | {"constraints": ["load <= 3", "heat <= 2"]}
    result = optimize(three, **job, **HERE, out=tmp_path / "job")
    found = tradeoff(result, ["load", "heat"], [2, 1], [4, 2], points=6, runs=24, **HERE)
    assert (found.vary, len(found.points), found.runs) == (["load", "heat"], 36, 24)
    assert found.points[1].bounds == {"load": 2, "heat": 1.2} and found.points[1].bound is None
    least = [means({"a": one.bounds["load"], "b": one.bounds["heat"]})["cost"] for one in found.points]
    assert costs(found) == pytest.approx(least, abs=1.2)
    assert sum(one.feasible == "yes" for one in found.points) > 30
    _, heads, first, *_ = summary_of(found, read_record(tmp_path / "job")).splitlines()
    assert heads.split() == ["load", "\\", "heat", "1", "1.2", "1.4", "1.6", "1.8", "2"]
    assert [float(cell.strip("?")) for cell in first.split()] == pytest.approx([2, *least[:6]], abs=1.2)

    tradeoff(result, ["heat", "load"], [2, 4], [3, 5], points=2, runs=0, **HERE)
    tradeoff(result, "load", 1, 2, points=2, runs=0, **HERE)
    both, alone = fronts_of(read_record(tmp_path / "job"))
    assert (len(both.points), len(alone.points)) == (39, 2)
    assert float(both.extras[0]) == pytest.approx(30 - 20, abs=1)


@pytest.mark.long
@pytest.mark.parametrize("deterministic", [False, True])
def test_a_front_is_filled_in_between_its_grids_points(tmp_path, deterministic):
    """One bound is a rule on an input, and the other is a lower bound. The objective is maximised."""

    def three(inputs, seed):
        noise = 0 if deterministic else random.Random(f"{seed} {inputs}").gauss(0, 0.02)
        return {"gain": noise - means(inputs)["cost"], "cool": 8 - inputs["b"] + noise}

    job = {"maximize": "gain", "constraints": ["a <= 3", "cool >= 6"], "deterministic": deterministic}
    result = optimize(three, JOB["inputs"], **job, budget=20, **HERE, out=tmp_path / "job")
    found = tradeoff(result, ["a", "cool"], [1, 5], [5, 7], **HERE)
    assert [one.on_grid for one in found.points] == [True] * 25 + [False] * (len(found.points) - 25)
    assert [one.bounds["cool"] for one in found.points[:5]] == [5, 5.5, 6, 6.5, 7]
    placed = found.points[25:]
    assert len({tuple(one.inputs.values()) for one in placed}) > (10 if deterministic else 60)
    assert all(one.inputs["a"] <= one.bounds["a"] for one in found.points)
    assert sum(8 - one.inputs["b"] < one.bounds["cool"] for one in placed) <= len(placed) / 5
    least = [means({"a": one.bounds["a"], "b": 8 - one.bounds["cool"]})["cost"] for one in placed]
    assert costs(found)[25:] == pytest.approx(least, abs=1.2)
    lines = summary_of(found, read_record(tmp_path / "job")).splitlines()
    assert len(lines[1].split()) == 3 + 5 and f"the front has {len(found.points)}." in lines[-2]


def test_a_rule_on_inputs_is_varied_too():
    job = JOB | {"constraints": ["size <= 9"], "formulas": {"size": "a ** 2"}, "deterministic": True}
    result = optimize(lambda inputs, seed: means(inputs), **job, **HERE)
    found = tradeoff(result, "size", 4, 16, points=2, progress=False, runs=20)
    assert costs(found) == pytest.approx([26, 14], abs=0.3)
    assert all(point.outputs["size"].mean <= point.bound for point in found.points)
    with pytest.raises(BadInput, match="No inputs meet size <= -1"):
        tradeoff(result, "size", -1, 16)


def test_a_heuristics_job_and_its_verification_are_used(tmp_path):
    job = JOB | {"minimize": None, "maximize": "profit", "formulas": {"profit": "-cost"}}
    result = optimize(simulate, **job, **HERE, method="heuristic")
    verify(result, runs=6, progress=False)
    found = tradeoff(result, "load", 2, 4, points=2, runs=16, progress=False)
    assert [point.outputs["profit"].mean for point in found.points] == pytest.approx([-26, -14], abs=1)


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((["load", "load <= 3"], [1, 2], [3, 4]), {}, "varied twice"),
        ((["load"] * 4, [1] * 4, [2] * 4), {}, "from 1 to 3 bounds"),
        (("load", 1, (3, 4)), {}, "Each bound needs its own range"),
        (("lod", 1, 2), {}, "Did you mean 'load'"),
        (("cost", 1, 2), {}, "These can be varied: load"),
        (("load", 1, float("nan")), {}, "finite numbers"),
        (("load", "1", 2), {}, "finite numbers"),
        (("load", 1, 2), {"points": 1}, "cannot span"),
        (("load", 1, 2), {"points": 99}, "from 1 to 25 points"),
        (("load", 1, 2), {"runs": -1}, "from 0 to"),
    ],
)
def test_a_bad_request_is_refused_and_journals_nothing(folder, arguments, options, cause):
    before = events(folder)
    with pytest.raises(BadInput, match=cause):
        tradeoff(folder, *arguments, **options, **HERE)
    assert events(folder) == before


@pytest.mark.parametrize("again", [("--vary", "cost"), ("--from", 1), ("--to", 9)])
def test_a_flag_without_its_two_partners_is_refused(finished, again):
    done = grsm("tradeoff", finished, "--vary", "load", "--from", 2, "--to", 4, *again, status=2)
    assert "Each bound needs its own range" in done.stderr


def test_per_cents_without_their_sign_are_refused():
    job = JOB | {"constraints": ["share <= 40%"], "formulas": {"share": "load / 10 + 0.1"}, "budget": 8}
    with pytest.raises(BadInput, match=r"For 30%, write 0\.3"):
        tradeoff(optimize(simulate, **job, **HERE), "share", 30, 50)


def test_chances_and_ranges_are_told_apart():
    constraints = ["P(load <= 4) >= 0.9", "12 <= cost <= 50"]
    result = optimize(simulate, **JOB | {"constraints": constraints, "budget": 8}, **HERE)
    with pytest.raises(BadInput, match="'12 <= cost' or 'cost <= 50'"):
        tradeoff(result, "cost", 1, 2)
    with pytest.raises(BadInput, match="between 0 and 1"):
        tradeoff(result, "load", 3, 5)
    assert tradeoff(result, "P(load<=4)", 0.8, 0.8, runs=0, progress=False).vary == "P(load <= 4)"


@pytest.mark.long
def test_the_command_is_killed_and_goes_on_to_the_same_curve(processes, tmp_path):
    job, here = write_toy(tmp_path, TOY_JOB), ("--scheduler", "inline")
    optimize(job, out=tmp_path / "out", **HERE)
    calm = tradeoff(
        shutil.copytree(tmp_path / "out", tmp_path / "calm"), "load", 3, 5, points=3, runs=9, **HERE
    )
    (tmp_path / "hold-at").write_text(str(len(calls(tmp_path)) + 5))
    command = (
        "tradeoff",
        tmp_path / "out",
        "--vary",
        "load",
        "--from",
        "300%",
        "--to",
        5,
        "--points",
        3,
        *here,
    )
    process = processes.start("grsm", *command, "--runs", 9)
    eventually((tmp_path / "holding").exists)
    processes.kill(process)
    (tmp_path / "hold-at").unlink()
    assert grsm_json(*command) == json.loads(json.dumps(calm.to_dict()))
    assert len(calls(tmp_path)) == 16 + 9 + 9 + 1
    assert grsm("export", tmp_path / "out").stdout.count(",tradeoff,") == 9
