"""A failure counts only if it is the run's own: not in an outage, nor on a broken worker."""

import math
import random
from collections import Counter

import pytest

from orchestrator import BadInput, JobInterrupted, optimize, resume, verify
from orchestrator.engine.dispatch.blame import Blame, Failure
from orchestrator.engine.dispatch.pool import Attempt
from orchestrator.journal.folder import read_record
from tests.support import METHODS, TOY_JOB, calls, events, grsm, write_toy
from workers.spec import Outcome

JOB = {"inputs": {"x": (0, 1), "y": (0, 1)}, "minimize": "cost", "budget": 24}
INLINE = {"cluster": "inline", "progress": False}


class Simulator:
    """It fails at the calls whose numbers are `down`, and wherever x is above the `wall`."""

    def __init__(self, down=(), wall=2.0, fault="raise"):
        self.down, self.wall, self.fault, self.calls = down, wall, fault, []

    def __call__(self, inputs, seed):
        self.calls.append((*inputs.values(), seed))
        if len(self.calls) in self.down or inputs["x"] > self.wall:
            if self.fault == "raise":
                raise RuntimeError("it went wrong")
            return {"cost": math.nan}
        return {
            "cost": (inputs["x"] - 0.7) ** 2 + (inputs["y"] - 0.3) ** 2 + random.Random(seed).gauss(0, 0.01)
        }


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr("orchestrator.engine.dispatch.probes._FIRST_PAUSE", 1e-5)


@pytest.mark.long
@pytest.mark.parametrize("method", METHODS)
def test_an_outage_of_any_length_at_any_moment_leaves_the_calm_answer(method):
    job = JOB | INLINE | {"method": method, "budget": 12}
    calm = optimize(Simulator(), **job)
    for first in range(2, calm.runs + 1, 1 if method == "heuristic" else 5):
        for length in (2, 9):
            assert optimize(Simulator(range(first, first + length)), **job) == calm, (first, length)


@pytest.mark.long
@pytest.mark.parametrize("keys", [{"retries": 0}, {"asynchronous": True}, {}], ids=str)
@pytest.mark.parametrize("fault", ["raise", "nan"])
def test_an_outage_costs_no_budget_whatever_the_settings(keys, fault):
    result = optimize(Simulator(range(8, 20), fault=fault), **JOB | INLINE | keys | {"batch": 6})
    assert (result.runs, result.failed_runs) == (24, 0)


def test_a_long_outage_stops_the_job_and_a_resume_goes_on(tmp_path, monkeypatch):
    monkeypatch.setenv("GRSM_PATIENCE", "20ms")
    simulate = Simulator(range(11, 10**6))
    with pytest.raises(JobInterrupted, match=r"outage has lasted.*it went wrong.*no budget"):
        optimize(simulate, out=tmp_path, **JOB | INLINE)
    record = read_record(tmp_path)
    assert (record.spent, record.failed, record.state) == (10, 0, "interrupted")
    assert len(simulate.calls) < 35
    assert resume(tmp_path, Simulator(), force=True, **INLINE) == optimize(Simulator(), **JOB | INLINE)


def test_an_outage_in_a_verification_is_not_held_against_the_answer():
    job, simulate = JOB | INLINE | {"constraints": ["cost <= 1"]}, Simulator(range(27, 40))
    found = verify(optimize(simulate, **job), 12, progress=False)
    assert len(simulate.calls) > 24 + 12
    assert found == verify(optimize(Simulator(), **job), 12, progress=False)


def test_runs_that_fail_where_they_are_count_and_cost_few_further_starts():
    simulate = Simulator(wall=0.6)
    result = optimize(simulate, **JOB | INLINE)
    assert result.failed_runs == sum(run.inputs["x"] > 0.6 for run in result.history) > 0
    assert len(simulate.calls) <= result.runs + result.failed_runs + 4


def test_an_outage_is_noticed_although_runs_fail_alike_for_their_own_reasons():
    """It outlasts a round and its retries, so that a probe must fall within it."""
    result = optimize(Simulator(range(22, 52), wall=0.6), **JOB | INLINE | {"batch": 8, "budget": 32})
    assert sum(bool(run.failure) and run.inputs["x"] <= 0.6 for run in result.history) <= 2


@pytest.mark.parametrize("text", ["soon", "0"])
def test_a_bad_patience_is_named_before_any_run(text, monkeypatch):
    monkeypatch.setenv("GRSM_PATIENCE", text)
    simulate = Simulator()
    with pytest.raises(BadInput, match="GRSM_PATIENCE"):
        optimize(simulate, **JOB | INLINE)
    assert not simulate.calls


@pytest.mark.long
def test_a_broken_worker_is_named_and_left_out_even_with_no_retries(cluster, processes, tmp_path):
    extra = "assert 'BROKEN' not in os.environ, 'a library is missing'\ntime.sleep(0.1)"
    job = write_toy(tmp_path / "job", TOY_JOB + "retries = 0", extra)
    processes.worker(cluster.address, threads=2, env={"BROKEN": "1"})
    said = grsm("run", job, "--scheduler", cluster.address, "--out", tmp_path / "out").stderr
    result, calm = resume(tmp_path / "out"), optimize(write_toy(tmp_path / "calm"), **INLINE)
    (left_out,) = events(tmp_path / "out", "left_out")
    assert (result.inputs, result.outputs, result.failed_runs) == (calm.inputs, calm.outputs, 0)
    assert left_out["worker"] not in {run.worker for run in result.history}
    for text in (said, result.note):
        assert f"Worker {left_out['worker']} is left out" in text and "a library is missing" in text
    starts = Counter(str((call["inputs"], call["seed"])) for call in calls(tmp_path / "job"))
    assert starts.total() <= result.runs + 8


def attempt(run, worker, began, failure=None):
    return Attempt(run, Outcome({}, 0.0, failure, worker=worker), began)


def three_workers(usual=()):
    blame = Blame(usual, "abc")
    blame.slots = dict.fromkeys("abc", 2)
    return blame


def test_a_success_that_began_before_a_worker_broke_does_not_clear_it():
    blame = three_workers()
    blame.failed(Failure(attempt(1, "a", 5, "no licence"), 6, False, True), True)
    blame.succeeded(attempt(2, "a", 4))
    assert blame.missed_on(1) == {"a"}
    blame.succeeded(attempt(3, "a", 7))
    assert not blame.missed_on(1)


def test_a_failure_is_not_charged_where_a_probe_failed_too():
    blame = three_workers(usual=["no licence"])
    assert not blame.failed(Failure(attempt(1, "a", 1, "no licence"), 2, False, True), False)
    blame.probe_failed(attempt(-1, "a", 3, "no licence"), 4)
    assert [ruling.action for ruling in blame.succeeded(attempt(-2, "b", 5))] == ["excuse"]


@pytest.mark.parametrize(("probe", "ruling"), [(None, "charge"), ("no licence", "excuse")])
def test_a_last_attempt_is_charged_only_once_its_own_worker_works(probe, ruling):
    blame, clock = Blame([], "abc"), iter(range(100))
    blame.slots = dict.fromkeys("abc", 1)

    def attempt(run, worker, failure=None):
        return Attempt(run, Outcome({}, 0, failure, worker=worker), next(clock))

    def fails(worker):
        assert not blame.failed(Failure(attempt(1, worker, "no licence"), next(clock), False, True), True)

    fails("a")
    assert [one.action for one in blame.succeeded(attempt(2, "c"))] == ["excuse"]
    fails("b")
    assert not blame.succeeded(attempt(3, "c")) and blame.wanted_witnesses == {"b"}
    if probe:
        blame.probe_failed(attempt(-1, "b", probe), next(clock))
    assert [one.action for one in blame.succeeded(attempt(-2, "c" if probe else "b"))] == [ruling]


@pytest.mark.parametrize(("seconds", "excuses"), [(0.1, 4), (30, 1)])
def test_a_failure_that_costs_little_is_tested_more_often(seconds, excuses):
    blame, actions = Blame([], "a"), []
    blame.slots = {"a": 1}
    for moment in range(0, 100, 20)[: excuses + 1]:
        failed = Attempt(1, Outcome({}, seconds, "no licence", worker="a"), moment)
        blame.failed(Failure(failed, moment + 1, False, True), True)
        actions += [
            one.action for one in blame.succeeded(Attempt(2, Outcome({}, 60, worker="a"), moment + 2))
        ]
    assert actions == ["excuse"] * excuses + ["charge"]
