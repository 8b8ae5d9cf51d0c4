"""Jobs without rounds, and jobs that stop before their budget."""

import json
import os
import random
import time
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from orchestrator import BadInput, Study, optimize, resume, verify
from orchestrator.engine.prepare import prepare_function
from orchestrator.engine.search.hints import idle_hint
from orchestrator.job.translation.problem import problem_of
from orchestrator.journal.folder import read_record
from orchestrator.methods import two_stage
from orchestrator.methods.drive import drive_asynchronously
from orchestrator.views.report import report_html
from tests.support import METHODS, TOY_JOB, alive, calls, events, eventually, grsm, write_toy

pytestmark = pytest.mark.long

JOB = {"inputs": {"x": (0, 1), "y": (0, 1)}, "minimize": "cost", "constraints": ["g <= 0.8"]}
INLINE = {"cluster": "inline", "progress": False}
OPTIMUM = 0.02


def cost(inputs):
    return (inputs["x"] - 0.7) ** 2 + (inputs["y"] - 0.3) ** 2


def simulate(inputs, seed):
    rng = random.Random(seed)
    return {"cost": cost(inputs) + rng.gauss(0, 0.005), "g": inputs["x"] + inputs["y"] + rng.gauss(0, 0.005)}


class Clock:
    """Time that passes only in the simulator: a minute a run."""

    def __init__(self, monkeypatch):
        self.now = time.time()
        for module in ("engine.search.pace", "journal.folder"):
            monkeypatch.setattr(f"orchestrator.{module}.time", self)
        monkeypatch.setattr("workers.processes.runner.time", self)

    def time(self):
        return self.now

    perf_counter = time

    def simulate(self, inputs, seed):
        self.now += 60
        return simulate(inputs, seed)


def test_a_free_slot_does_not_wait_for_a_straggler_and_a_kill_loses_nothing(cluster, processes, tmp_path):
    straggle = "while (a, b) == (2.55, -0.95) and not (HOME / 'go').exists():\n    time.sleep(0.02)"
    job, out = write_toy(tmp_path, "asynchronous = true" + TOY_JOB, straggle), tmp_path / "out"
    run = processes.start("grsm", "run", job, "--out", out, "--scheduler", cluster.address)
    eventually(lambda: (out / "journal.jsonl").exists() and len(events(out, "run")) >= 12)
    assert 1 not in {event["run"] for event in events(out, "run")}
    run.kill()
    run.wait()
    (tmp_path / "go").touch()
    result = resume(out, cluster=cluster.address, progress=False)
    assert result.runs == len(calls(tmp_path)) == 16
    assert result.outputs["cost"].mean < 30  # 37 at the start
    assert "Its path depends on timing" in report_html(read_record(out))


@pytest.mark.parametrize("deterministic", [False, True])
def test_runs_under_way_are_not_proposed_again(deterministic):
    job = prepare_function(None, JOB | {"budget": 36, "deterministic": deterministic}, False).package.job
    problem, rng = replace(problem_of(job), slots=6), np.random.default_rng(0)

    def run(x, seed):
        return list(simulate(dict(zip("xy", x, strict=True)), seed).values())

    last, history, _ = drive_asynchronously(two_stage.step, problem, run, rng.lognormal)
    assert len({(*x, seed) for x, seed in zip(history.x, history.seeds, strict=True)}) == 36
    assert len(np.unique(history.x, axis=0)) > 24
    assert cost(dict(zip("xy", last.answer.x, strict=True))) < OPTIMUM + 0.01


def test_an_asynchronous_study_offers_a_run_for_each_that_is_told():
    with Study(**JOB, budget=20, batch=4, asynchronous=True) as study:
        for _ in range(10):
            run = study.ask()[-1]
            study.tell(run, simulate(run.inputs, run.seed))
        assert len(waiting := study.ask()) == 4 and waiting[0].number == 1
        while runs := study.ask():
            study.tell(runs[0], simulate(runs[0].inputs, runs[0].seed))
        assert study.result().runs == 20


@pytest.mark.parametrize("keys", [{}, {"asynchronous": True, "batch": 3}], ids=str)
def test_a_tolerance_stops_a_job_that_has_settled(keys):
    result = optimize(simulate, **JOB | INLINE | keys, budget=400, tolerance=0.01)
    assert (result.stop_reason, result.feasible) == ("tolerance", "yes") and result.runs <= 100
    assert cost(result.inputs) - OPTIMUM < 0.01 and result.gain.likely < result.gain.most <= 0.01


def test_a_tolerance_is_in_the_objectives_units_and_one_out_of_reach_spends_the_budget():
    def profit(inputs, seed):
        found = simulate(inputs, seed)
        return found | {"profit": -1000 * found["cost"]}

    job = JOB | INLINE | {"minimize": None, "maximize": "profit", "budget": 60}
    reached, missed = (optimize(profit, **job, tolerance=size) for size in (10, 0.01))
    assert (reached.stop_reason, reached.runs, missed.stop_reason, missed.runs) == (
        "tolerance",
        30,
        "budget",
        60,
    )
    assert 0.01 < missed.gain.most < 10


def test_the_summary_says_what_more_runs_would_gain(tmp_path):
    job = write_toy(tmp_path)
    said = grsm("run", job, "--scheduler", "inline", "--out", tmp_path / "out").stdout
    gain = json.loads((tmp_path / "out/result.json").read_text())["gain"]
    assert f"gain in cost from twice the runs: {gain['likely']:.2g}." in said


@pytest.mark.parametrize("keys", [{}, {"asynchronous": True}, {"method": "heuristic"}], ids=str)
def test_a_time_limit_is_used_and_kept(keys, monkeypatch, tmp_path):
    clock = Clock(monkeypatch)
    job = JOB | INLINE | keys | {"budget": 1000, "time_limit": "00:22:30", "out": tmp_path}
    result = optimize(clock.simulate, **job)
    assert result.stop_reason == "time" and 20 <= result.runs <= 22
    assert keys.get("method") or (result.feasible == "yes" and cost(result.inputs) < OPTIMUM + 0.01)
    assert keys.get("method") or len(events(tmp_path, "round")) > 3
    clock.now += 86400
    assert resume(tmp_path, **INLINE) == result
    assert verify(result, 4, progress=False).runs == 4
    assert result.runs + 5 < resume(tmp_path, clock.simulate, budget=1000, **INLINE).runs <= 45


@pytest.mark.parametrize("method", METHODS)
def test_a_time_limit_that_is_not_reached_changes_nothing(method):
    job = JOB | INLINE | {"budget": 16, "method": method}
    assert optimize(simulate, **job, time_limit=timedelta(hours=8)) == optimize(simulate, **job)


@pytest.mark.parametrize("kind", ["process", "function", "function that catches everything"])
def test_an_inline_run_that_hangs_is_stopped(kind, tmp_path):
    def hanging(inputs, seed):
        with (tmp_path / "pids").open("a") as file:
            print(os.getpid(), file=file)
        if len((tmp_path / "pids").read_text().split()) == 2:
            with suppress(BaseException if "catches" in kind else ValueError):
                time.sleep(600)
        return {"cost": inputs["x"], "g": 0}

    settings = {"timeout": 900} if kind == "process" else {}
    result = optimize(hanging, **JOB, **INLINE, **settings, budget=20, time_limit=0.5, out=tmp_path / "out")
    assert (result.stop_reason, result.runs, result.failed_runs) == ("time", 1, 0)
    assert read_record(tmp_path / "out").pending
    assert alive(int((tmp_path / "pids").read_text().split()[-1])) == (kind != "process")


def test_a_run_that_hangs_does_not_hold_up_the_time_limit(cluster, tmp_path):
    job = write_toy(tmp_path, TOY_JOB, "if (a, b) == (2.55, -0.95):\n    time.sleep(600)")
    result = optimize(job, cluster=cluster.address, progress=False, time_limit=2)
    assert result.stop_reason == "time" and result.runs > 0 == result.failed_runs


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"asynchronous": True, "method": "heuristic"}, "needs each round whole"),
        ({"tolerance": 1, "method": "heuristic"}, "own rules to stop"),
        ({"tolerance": "5%"}, "tolerance"),
        ({"tolerance": -1}, "greater than 0"),
        ({"time_limit": "tomorrow"}, "not a duration"),
        ({"async": True}, "Did you mean 'asynchronous'"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(BadInput, match=message):
        optimize(simulate, **JOB | INLINE | keys, budget=20)


@pytest.mark.parametrize(
    ("keys", "slots", "slowest", "advice"),
    [
        ({}, 64, 1, "batch = 64"),
        ({"method": "heuristic", "constraints": []}, 64, 1, "speculate = true"),
        ({"batch": 4}, 4, 9, "asynchronous = true"),
        ({"batch": 4}, 4, 2, None),
        ({"batch": 4, "asynchronous": True}, 16, 1, "Remove it"),
        ({}, 2, 9, None),
    ],
)
def test_idle_slots_bring_the_setting_that_would_fill_them(keys, slots, slowest, advice, tmp_path):
    with Study(**JOB | keys, budget=60, out=tmp_path) as study:
        for _ in range(3 - ("method" in keys)):
            for run in study.ask():
                study.tell(run, simulate(run.inputs, run.seed))
    record = read_record(tmp_path)
    record.slots.append((0, slots))
    for one in record.rounds:
        for number in one.runs:
            record.runs[number] = replace(
                record.runs[number], seconds=slowest if number == one.runs[0] else 1
            )
    assert advice in idle_hint(record) if advice else idle_hint(record) is None


def test_a_tolerance_leaves_no_slot_idle_while_one_run_straggles():
    with Study(**JOB, budget=200, tolerance=1e-9, asynchronous=True, batch=4) as study:
        for _ in range(45):  # past the first time at which the tolerance is tested
            _, run, *others = study.ask()
            assert others
            study.tell(run, simulate(run.inputs, run.seed))
