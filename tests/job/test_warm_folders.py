"""A warm start from an earlier job says how that job's simulator differed."""

import shutil
from functools import partial
from pathlib import Path

import pytest

from orchestrator import BadInput, Study, optimize, resume
from orchestrator.engine.prepare import prepare_file, prepare_function

MODEL = "def simulate(inputs, seed):\n    return {'cost': (inputs['x'] - 3) ** 2 + seed % 7 / 100}\n"
JOB = 'minimize = "cost"\nbudget = 5\n[inputs]\nx = [0, 10]\n[simulator]\npython = "model.py:simulate"\n'
QUIET = {"cluster": "inline", "progress": False}
KEYS = {"inputs": {"x": (0, 10)}, "minimize": "cost", "budget": 5}


@pytest.fixture(autouse=True)
def in_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(MODEL)


def run(out, job=JOB, **keys):
    Path("job.toml").write_text(job)
    return optimize("job.toml", out=out, **QUIET, **keys)


def notes(source, job=JOB):
    Path("job.toml").write_text(job)
    return prepare_file(Path("job.toml"), {"warm_start": source}, here=False).warm.notes


def warned(source, job=JOB):
    return " ".join(note for note in notes(source, job) if note.startswith("Warning:"))


def with_input(line):
    return JOB.replace("[simulator]", f"{line}\n[simulator]")


def test_what_cannot_change_outputs_is_no_difference():
    result = run("first", JOB + 'files = ["*.toml"]\n')
    job = JOB.replace("[0, 10]", "[-1, 12]") + 'timeout = "1h"\nretries = 4\nmemory = "1GB"\n'
    assert notes("first", job) == [f"Starting from {result.runs} earlier runs."]


def test_changed_files_and_settings_are_named_without_their_values():
    result = run("first")
    Path("model.py").write_text(MODEL + "# longer runs\n")
    for source in ("first", result):
        said = warned(source, JOB + 'env = { TOKEN = "hunter2" }\n')
        assert "simulator.env.TOKEN is new; model.py changed" in said and "hunter2" not in said
    shutil.rmtree("first")
    assert "not compared" in notes(result)[0]


def test_a_formula_counts_only_if_the_simulator_gets_it():
    job = JOB.replace('python = "model.py:simulate"', 'command = "echo cost = {load}"')
    job += '[formulas]\nload = "x * rate"\nrate = "2"\nprice = "3 * cost"\n'
    run("first", job)
    assert not warned("first", job.replace("3 * cost", "4 * cost"))
    assert "formulas.rate changed" in warned("first", job.replace('"2"', '"5"'))
    assert "simulator.command changed" in warned("first", job.replace("echo", "/bin/echo"))


def test_inputs_that_one_job_lacks_or_fixes_otherwise_are_settings():
    run("short", with_input("days = [60, 60]"))
    run("plain")
    assert not warned("short", with_input("days = [60, 60]"))
    assert "days was 60, and this job has no such input" in warned("short")
    assert "days was no input, and this job fixes it at 900" in warned(
        "plain", with_input("days = [900, 900]")
    )
    with pytest.raises(BadInput, match="runs where days is not 900"):
        notes("short", with_input("days = [900, 900]"))


def test_a_simulator_that_changed_midway_is_compared_run_by_run():
    early = run("first").runs
    Path("model.py").write_text(MODEL + "# mended\n")
    total = resume("first", budget=12, force=True, **QUIET).runs
    assert f"{early} of the {total} runs were made with another simulator" in warned("first")
    Path("model.py").write_text(MODEL)
    assert f"{total - early} of the {total} runs" in warned("first")


def test_the_doubts_of_a_folders_own_warm_start_are_passed_on():
    run("first")
    Path("model.py").write_text(MODEL + "# mended\n")
    run("second", warm_start="first")
    assert "own warm start drew this warning: in first, the runs were made with another" in warned("second")


def test_functions_are_compared_by_their_code_and_only_with_functions():
    def short(inputs, seed):
        return {"cost": inputs["x"]}

    def long(inputs, seed):
        return {"cost": inputs["x"] + 1}

    keys = KEYS | {"warm_start": optimize(short, **KEYS, out="first", **QUIET)}
    assert len(prepare_function(short, keys, must_ship=False).warm.notes) == 1
    assert "function's code changed" in prepare_function(long, keys, must_ship=False).warm.notes[1]
    assert "not compared" in notes("first")[0] and not warned("first")


HORIZON = 1


@pytest.mark.parametrize("way", ["partial", "closure", "default", "global"])
def test_a_plain_value_that_a_function_is_given_is_a_setting(way, monkeypatch):
    def made(days):
        calls = 0

        def closure(inputs, seed):
            nonlocal calls
            calls += 1
            return {"cost": inputs["x"] + days}

        monkeypatch.setitem(globals(), "HORIZON", days)
        return {
            "partial": partial(lambda inputs, seed, days: {"cost": inputs["x"] + days}, days=days),
            "closure": closure,
            "default": lambda inputs, seed, days=days: {"cost": inputs["x"] + days},
            "global": lambda inputs, seed: {"cost": inputs["x"] + HORIZON},
        }[way]

    short = made(60)
    keys = KEYS | {"warm_start": optimize(short, **KEYS, out="first", **QUIET)}
    assert len(prepare_function(short, keys, must_ship=False).warm.notes) == 1
    note = prepare_function(made(1500), keys, must_ship=False).warm.notes[1]
    assert f"the function's {'HORIZON' if way == 'global' else 'days'} changed" in note


def test_a_study_raises_its_warnings_in_python():
    Path("runs.csv").write_text("x,cost,status\n1,2,meh\n")
    with pytest.warns(UserWarning, match="status is 'meh'") as caught:
        Study(**KEYS, warm_start="runs.csv").close()
    assert caught[0].filename == __file__
