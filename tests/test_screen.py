"""Screening, on jobs where it is known which inputs matter."""

import json
import random
import shutil

import pytest

from orchestrator import BadInput, Input, JobFailed, optimize, screen
from orchestrator.journal.folder import read_record
from tests.support import TOY_JOB, calls, eventually, grsm, grsm_json, write_toy

HERE = {"cluster": "inline", "progress": False}
EIGHT = {"inputs": dict.fromkeys("abcdefgh", (-1, 1)), "minimize": "cost", "budget": 30}


def noisy(means, noise=0.05):
    def simulate(inputs, seed):
        rng = random.Random(f"{seed} {inputs}")
        return {name: mean + rng.gauss(0, noise) for name, mean in means(**inputs).items()}

    return simulate


def verdicts(found, output="cost"):
    return {name: one.matters for name, one in found.effects[output].items()}


def real(found, output="cost"):
    return {name for name, verdict in verdicts(found, output).items() if verdict == "yes"}


def test_each_output_has_its_own_effects_from_end_to_end():
    simulate = noisy(lambda a, b, c, **_: {"cost": 3 * a - 2 * b, "load": 2 * c})
    found = screen(simulate, **EIGHT, constraints=["load <= 0"], **HERE)
    assert (real(found), real(found, "load")) == ({"a", "b"}, {"c"})
    assert {*found.idle} <= {*"defgh"} and len(found.idle) >= 3
    assert [found.effects["cost"][name].mean for name in "abc"] == pytest.approx([6, -4, 0], abs=0.15)
    assert all(one.low < one.mean < one.high < one.low + 0.3 for one in found.effects["cost"].values())


def test_a_curve_and_an_interaction_are_not_called_idle():
    found = screen(noisy(lambda a, b, c, d, **_: {"cost": a + 2 * b**2 + c * d}), runs=60, **EIGHT, **HERE)
    assert real(found) == {*"abcd"} and {*found.idle} <= {*"efgh"}
    assert "Acts by a curve or an interaction" in found.notes[0]


def test_too_few_runs_leave_it_unsure_and_more_go_on_from_them(tmp_path):
    simulate = noisy(lambda a, **_: {"cost": 3 * a})
    few = screen(simulate, runs=8, **EIGHT, **HERE, out=tmp_path / "job")
    assert few.runs == 8 and "no" not in verdicts(few).values() and not few.fix
    more = screen(tmp_path / "job", runs=60, **HERE)
    assert (real(more), more.idle) == ({"a"}, list("bcdefgh"))
    assert more.runs == len(read_record(tmp_path / "job").made)


def test_many_inputs_are_grouped_to_need_fewer_runs_than_inputs():
    simulate = noisy(lambda x: {"cost": 2 * x[3] - 3 * x[77] + 2 * x[119]}, 0.2)
    found = screen(simulate, runs=70, **EIGHT | {"inputs": {"x": Input(-1, 1, size=120)}}, **HERE)
    named = {at for at, one in enumerate(found.effects["cost"]["x"]) if one.matters == "yes"}
    assert named >= {3, 77, 119} and len(named) <= 6
    assert found.runs <= 70 and "assumes that few matter" in " ".join(found.notes)


def test_failing_corners_and_rules_do_not_stop_it(tmp_path):
    def means(a, b, c, d, **_):
        assert c + d <= 1 + 1e-9, "a rule is broken"
        return {"cost": 3 * a + 2 * b} if a < 0.9 else 1 / 0

    job = EIGHT | {"constraints": ["c + d <= 1"], "retries": 0, "out": tmp_path / "job"}
    found = screen(noisy(means), runs=60, **job, **HERE)
    assert real(found) == {"a", "b"} and found.effects["cost"]["a"].mean == pytest.approx(6, abs=0.3)
    assert found.failed_runs and "Runs failed at an end of a" in " ".join(found.notes)
    assert not [run for run in read_record(tmp_path / "job").made if "a rule" in (run.failure or "")]
    with pytest.raises(JobFailed, match="division by zero"):
        screen(lambda inputs, seed: 1 / 0, **EIGHT, **HERE, retries=0)


def test_scenarios_cancel_in_a_pair_and_a_formula_is_exact():
    simulate = noisy(lambda a, year, **_: {"loss": 2 * a + 50 * year})
    job = EIGHT | {"scenarios": {"year": [0, 1, 2]}, "formulas": {"cost": "loss + b / 100"}}
    found = screen(simulate, **job, **HERE)
    assert real(found) == {"a", "b"} and found.effects["cost"]["a"].mean == pytest.approx(4, abs=0.15)


def test_a_middle_choice_can_be_the_one_that_matters():
    inputs = {"pump": Input(choices=["x", "y", "z"]), "a": (0, 1), "b": (0, 1)}
    found = screen(
        noisy(lambda pump, a, b: {"cost": a + 2 * (pump == "y")}),
        runs=50,
        **EIGHT | {"inputs": inputs},
        **HERE,
    )
    assert verdicts(found) == {"pump": "yes", "a": "yes", "b": "no"}


@pytest.mark.parametrize("runs", [3, 10.5, True])
def test_a_bad_number_of_runs_is_refused(runs, tmp_path):
    with pytest.raises(BadInput, match="takes from 8 to"):
        screen(noisy(dict), runs=runs, **EIGHT, **HERE, out=tmp_path / "job")
    assert not (tmp_path / "job").exists()


IDLE = """
"shelf life" = { lower = 1, upper = 9, start = 4, integer = true }
colour = { choices = ["red", 'a "quote"'], start = 'a "quote"' }
trim = { size = 2, lower = 0, upper = [1, 2] }
"""


@pytest.mark.long
def test_its_lines_fix_the_idle_inputs_and_its_folder_is_a_warm_start(tmp_path):
    text = TOY_JOB.replace("\n[simulator]", IDLE + "[simulator]")
    done = grsm("screen", write_toy(tmp_path, text), "--runs", 60, "--scheduler", "inline", cwd=tmp_path)
    lines = done.stdout.partition("put these lines in [inputs]:")[2]
    (folder,) = tmp_path.glob("runs/*-screen")
    result = optimize(
        write_toy(tmp_path, text.replace(IDLE, lines)), warm_start=folder, out=tmp_path / "out", **HERE
    )
    fixed = {"shelf life": 4, "colour": 'a "quote"', "trim": [0.5, 1]}
    assert all(run.inputs.items() >= fixed.items() for run in result.history)
    distinct = {(run.inputs["a"], run.inputs["b"], run.seed) for run in read_record(folder).made}
    assert len(read_record(tmp_path / "out").warm) == len(distinct)


@pytest.mark.long
def test_a_killed_command_goes_on_elsewhere_to_the_same_result(processes, cluster, tmp_path):
    job = write_toy(tmp_path)
    calm = screen(job, **HERE)
    shutil.rmtree(tmp_path / "calls")
    (tmp_path / "hold-at").write_text("6")
    process = processes.start("grsm", "screen", job, "--out", "out", "--scheduler", "inline")
    eventually((tmp_path / "holding").exists)
    processes.kill(process)
    (tmp_path / "hold-at").unlink()
    found = grsm_json("resume", tmp_path / "out", "--scheduler", cluster.address)
    assert found == json.loads(json.dumps(calm.to_dict())) and len(calls(tmp_path)) == calm.runs + 1
    assert found["effects"]["cost"]["b"].keys() == {"mean", "low", "high", "matters"}
