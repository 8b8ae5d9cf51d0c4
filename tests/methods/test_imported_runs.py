"""Warm starts from a simulator that differs, that failed elsewhere, or that marks its failures with -1."""

import random

import pytest

from orchestrator import Input, JobFailed, optimize, resume, tradeoff
from orchestrator.engine.search.sentinels import sentinel_warning
from orchestrator.job.checks.validate import make_job
from orchestrator.journal.folder import read_record
from orchestrator.runs import Run

HERE = {"cluster": "inline", "progress": False}
JOB = {"inputs": {"a": (0, 10), "b": (0, 10)}, "minimize": "cost", "constraints": ["wait <= 4"], **HERE}


def wait(point):
    return 12 - point["a"] - point["b"]


def simulate(inputs, seed, flattery=0.0, noise=0.3):
    rng = random.Random(seed)
    cost = (inputs["a"] - 2) ** 2 + (inputs["b"] - 3) ** 2 + rng.gauss(0, noise)
    return {"cost": cost, "wait": rng.gauss(wait(inputs) - flattery, noise) + 0.01 * inputs["a"] ** 2}


def is_feasible(point):
    return simulate(point, 0, noise=0)["wait"] <= 4


def table(path, flattery, rows=60, noise=0.3, low=0):
    rng, lines = random.Random(path.name), ["a,b,cost,wait"]
    for _ in range(rows):
        point = {"a": rng.uniform(low, 10), "b": rng.uniform(low, 10)}
        outputs = simulate(point, rng.random(), flattery, noise)
        lines.append(",".join(map(str, [*point.values(), *outputs.values()])))
    path.write_text("\n".join(lines))
    return path


@pytest.mark.long
def test_runs_that_flatter_guide_the_search_but_not_the_verdict(tmp_path):
    warm = [table(tmp_path / "short.csv", 2.0), table(tmp_path / "long.csv", 0.0, rows=15)]
    result = optimize(simulate, budget=14, warm_start=warm, confidence=0.999, out=tmp_path / "job", **JOB)
    assert "short.csv (in wait)" in result.note and "long.csv" not in result.note
    assert is_feasible(result.inputs) and wait(result.inputs) > 2.5
    assert result.outputs["wait"].mean == pytest.approx(simulate(result.inputs, 0, noise=0)["wait"], abs=0.5)
    assert any("short.csv" in text for _, text in read_record(tmp_path / "job").decisions)
    (point, _) = tradeoff(tmp_path / "job", "wait", 4, 5, points=2, runs=0, **HERE).points
    assert is_feasible(point.inputs) and "short.csv" in point.note


def test_the_start_is_run_again_if_only_a_source_that_disagrees_had_it(tmp_path):
    warm = table(tmp_path / "short.csv", 2.0)
    warm.write_text(warm.read_text() + "\n9,9,85.1,-7.2\n")
    inputs = dict.fromkeys("ab", Input(0, 10, start=9))
    result = optimize(simulate, budget=12, warm_start=warm, **JOB | {"inputs": inputs})
    assert [run.inputs for run in result.history].count({"a": 9, "b": 9}) == 1


def test_runs_that_agree_keep_their_worth(tmp_path):
    result = optimize(simulate, budget=3, warm_start=table(tmp_path / "runs.csv", 0.0, rows=100), **JOB)
    assert (result.feasible, result.note) == ("yes", "")
    assert result.outputs["wait"].high - result.outputs["wait"].low < 0.6  # three runs alone give 1.5


@pytest.mark.parametrize("method", ["two-stage", "heuristic"])
def test_without_noise_the_answer_is_no_run_of_a_source_that_disagrees(tmp_path, method):
    def exact(inputs, seed):
        return simulate(inputs, seed, noise=0)

    warm = table(tmp_path / "short.csv", 2.0, noise=0)
    result = optimize(exact, budget=10, warm_start=warm, deterministic=True, method=method, **JOB)
    assert "short.csv" in result.note and result.inputs in [run.inputs for run in result.history]
    assert (result.feasible == "yes") == is_feasible(result.inputs)


@pytest.mark.long
def test_runs_from_before_a_forced_change_are_tested_too(tmp_path):
    def short(inputs, seed):
        return simulate(inputs, seed, flattery=2.0)

    optimize(short, budget=24, confidence=0.999, out=tmp_path / "job", **JOB)
    result = resume(tmp_path / "job", simulate=simulate, budget=36, force=True, **HERE)
    assert "before its simulator changed (in wait)" in result.note
    assert result.feasible != "yes" or is_feasible(result.inputs)
    assert resume(tmp_path / "job", simulate=short, force=True, **HERE).runs == 36  # with no run of its own


@pytest.mark.long
@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("rows", [2, 12])
def test_a_first_batch_that_fails_falls_back_on_where_earlier_runs_worked(tmp_path, rows, asynchronous):
    calls = []

    def fragile(inputs, seed):
        calls.append(inputs)
        if min(inputs.values()) < 9.4:
            raise ValueError("diverged")
        return simulate(inputs, seed)

    job = JOB | {"warm_start": table(tmp_path / "runs.csv", 0.0, rows, low=9.6), "asynchronous": asynchronous}
    result = optimize(fragile, budget=16, retries=0, **job)
    assert result.history[0].failure and result.failed_runs < result.runs == 16
    assert min(result.inputs.values()) >= 9.4

    del calls[:]
    with pytest.raises(JobFailed, match="runs so far failed"):
        optimize(lambda inputs, seed: fragile({"a": 0}, seed), budget=60, retries=0, **job)
    assert len(calls) < 20


def runs_with(*rows):
    return [
        Run(0, 0, "warm", {"a": i, "b": 1}, 0, {"cost": row[0], "wait": row[1]}) for i, row in enumerate(rows)
    ]


@pytest.mark.parametrize(
    ("row", "count", "warned"),
    [
        ((-1, -1), 3, True),
        ((999, 999), 3, True),
        ((0, 0), 3, True),
        ((-1, -1), 2, False),
        ((-1, 2), 5, False),
    ],
)
def test_one_value_for_every_output_at_several_points_draws_a_warning(row, count, warned):
    job = make_job({key: JOB[key] for key in ("inputs", "minimize", "constraints")} | {"budget": 9})
    usual = [(20 + i / 7, i / 3) for i in range(1, 12)]
    warning = sentinel_warning(job, runs_with(*usual, *[row] * count))
    assert (f"exactly {row[0]} for every output" in warning) if warned else warning is None
    floors = [(i / 7, i / 3) for i in range(1, 12)]
    assert sentinel_warning(job, runs_with(*floors, *[(0, 0)] * 9)) is None


def test_that_warning_is_given_once_and_reaches_the_note(tmp_path):
    warm = table(tmp_path / "runs.csv", 0.0, rows=12)
    warm.write_text(warm.read_text() + "\n9,9,-1,-1\n8,9.5,-1,-1\n9.9,8,-1,-1\n")
    result = optimize(simulate, budget=6, warm_start=warm, out=tmp_path / "job", **JOB)
    assert "exactly -1 for every output" in result.note
    assert sum("exactly -1" in text for _, text in read_record(tmp_path / "job").log) == 1
