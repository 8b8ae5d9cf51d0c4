"""The Python interface, inline and on Dask."""

import doctest
import gc
import pickle
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from distributed import Client

import orchestrator
from orchestrator import BadInput, Input, JobFailed, optimize, resume, verify
from orchestrator.engine import study
from tests.support import METHODS, TOY_JOB, eventually, write_toy

JOB = {
    "inputs": {"a": Input(0, 3, start=2.55), "b": Input(-2, 1, start=-0.95)},
    "minimize": "cost",
    "constraints": ["load <= 4"],
    "budget": 20,
    "progress": False,
}


def make_toy(pause=0):
    def toy(inputs, seed):
        time.sleep(random.SystemRandom().uniform(0, pause))
        random.seed(str(seed))  # global state, which runs side by side must not share
        a, b = inputs["a"], inputs["b"]
        cost = 5 * (a - 1) ** 2 + (b - 5) ** 2 + 4 * a * b + random.gauss(0, 0.3)
        return {"cost": cost, "load": (a - 3) ** 2 + b**2 + a * b + random.gauss(0, 0.05), "unnamed": 7}

    return toy


def runs_of(result):
    return [(run.number, run.round, run.inputs, run.seed, run.outputs) for run in result.history]


def test_the_simulator_gets_the_seeds_of_the_schedule():
    seeds = []
    toy = make_toy()
    result = optimize(
        lambda inputs, seed: seeds.append(seed) or toy(inputs, seed),
        **JOB | {"budget": 80, "method": "heuristic", "cluster": "inline", "streams": ["x", "y"]},
    )
    assert seeds == [run.seed for run in result.history]
    assert all(
        list(seed) == ["x", "y"] and 1 <= min(seed.values()) < max(seed.values()) < 2**31 - 1
        for seed in seeds
    )
    rounds = [[run for run in result.history if run.round == n] for n in range(1, result.rounds + 1)]
    fixed = [run.seed for run in rounds[0]]
    common = min(
        (run for run in rounds[0] if run.outputs["load"] < 4), key=lambda run: run.outputs["cost"]
    ).seed
    row, seen, moves, renewals = fixed.index(common), list(fixed), 0, 0
    assert len({str(seed) for seed in fixed}) == 4
    for runs in rounds[1:]:
        used = [run.seed for run in runs]
        if runs[0].step == "line":
            assert used == [fixed[row]] * len(runs)
        elif len(runs) == 3:  # it moved: the other rows, with their own seeds
            assert used == fixed[:row] + fixed[row + 1 :]
            moves += 1
        else:  # it did not: all rows, with seeds never seen
            assert len({str(seed) for seed in used + seen}) == len(seen) + 4
            fixed, seen, renewals = used, seen + used, renewals + 1
    assert moves and renewals and result.stop_reason == "stalled"


@pytest.mark.parametrize("method", METHODS)
def test_the_same_runs_inline_and_on_three_workers_in_shuffled_order(cluster, method):
    inline = optimize(make_toy(), **JOB, method=method, cluster="inline")
    three = optimize(make_toy(pause=0.1), **JOB, method=method, cluster=cluster.address)
    assert three == inline
    assert runs_of(three) == runs_of(inline)
    assert len({run.worker for run in three.history}) > 1
    assert inline.history[0].outputs["unnamed"] == 7


def test_a_client_is_used_and_left_open_with_nothing_on_it(cluster):
    with Client(cluster.address, set_as_default=False) as client:
        result = optimize(make_toy(), **JOB | {"budget": 8}, cluster=client)
        assert result.runs == 8
        assert client.submit(abs, -1).result() == 1
        assert not any(client.run(eval, "len(__import__('workers.task').task._jobs)").values())


def test_a_late_job_takes_turns_with_a_wide_one(cluster, tmp_path):
    wide_job = TOY_JOB.replace("[inputs]\n", "[inputs]\n" + "".join(f"x{i} = [0, 1]\n" for i in range(40)))
    jobs = write_toy(tmp_path / "wide", wide_job, "time.sleep(0.06)"), write_toy(tmp_path / "late")
    (tmp_path / "wide/hold-at").write_text("1")
    with Client(cluster.address, set_as_default=False) as client, ThreadPoolExecutor() as threads:
        run = partial(threads.submit, optimize, cluster=client, method="heuristic", progress=False)
        results = [run(jobs[0], budget=45)]
        eventually((tmp_path / "wide/holding").exists)
        results.append(run(jobs[1], budget=5))
        known = lambda dask_scheduler: sum("design_late" in key for key in map(str, dask_scheduler.tasks))  # noqa: E731
        eventually(lambda: client.run_on_scheduler(known) == 3)
        (tmp_path / "wide/hold-at").unlink()
        assert [result.result().runs for result in results] == [45, 5]
    wide, late = (sorted(path.name for path in job.parent.glob("calls/*")) for job in jobs)
    assert late[3] < wide[30]  # the late design began before two thirds of the wide one


def test_an_interrupted_verification_repeats_no_run(tmp_path):
    toy, made = make_toy(), []

    def simulate(inputs, seed):
        made.append(seed)
        if len(made) == 15:
            raise KeyboardInterrupt
        return toy(inputs, seed)

    result = optimize(simulate, **JOB | {"budget": 8}, cluster="inline", out=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        verify(result, runs=10, progress=False)
    assert verify(result, runs=10, progress=False).runs == 10
    assert len(made) == 8 + 10 + 1


def test_numpy_values_serve_in_a_job():
    job = JOB | {
        "budget": np.int64(6),
        "seed": np.int64(1),
        "inputs": dict.fromkeys("ab", Input(*np.arange(2))),
    }
    assert optimize(make_toy(), **job, cluster="inline").runs == 6


@pytest.mark.long
def test_a_script_needs_no_main_guard_and_may_have_its_own_workers_module(tmp_path):
    (tmp_path / "workers.py").write_text("def wage(): return 3\n")
    (tmp_path / "script.py").write_text(
        "print('top level')\n"
        "from orchestrator import Input, optimize\n"
        "import workers\n"
        "result = optimize(lambda x, seed: {'c': workers.wage() + x['a']}, {'a': Input(0, 1)},\n"
        "                  minimize='c', budget=6, method='heuristic')\n"
        "print(result.runs, result.failed_runs, int(result.outputs['c'].mean))\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "top level\n6 0 3\n", done.stderr
    assert "Dashboard: http://127.0.0.1:" in done.stderr


@pytest.mark.parametrize("method", METHODS)
def test_python_resumes_after_an_interrupt(tmp_path, method):
    toy, made = make_toy(), []

    def simulate(inputs, seed):
        made.append(inputs)
        if len(made) == 11:
            raise KeyboardInterrupt
        return toy(inputs, seed)

    with pytest.raises(KeyboardInterrupt):
        optimize(simulate, **JOB, method=method, cluster="inline", out=tmp_path)
    with pytest.raises(BadInput, match="function's code changed"):
        resume(tmp_path, toy, cluster="inline")
    result = resume(tmp_path, simulate, cluster="inline")
    assert len(made) == result.runs + 1
    assert runs_of(result) == runs_of(optimize(toy, **JOB, method=method, cluster="inline"))


@pytest.mark.parametrize("method", METHODS)
def test_a_larger_budget_goes_on_with_the_function_in_the_folder(tmp_path, method):
    first = optimize(make_toy(), **JOB | {"budget": 8}, method=method, cluster="inline", out=tmp_path)
    with pytest.raises(BadInput, match="runs made"):
        resume(tmp_path, budget=5)
    more = resume(tmp_path, budget=20, cluster="inline")
    assert runs_of(more)[: first.runs] == runs_of(first)
    assert first.runs + 8 <= more.runs <= 20


def test_a_job_file_takes_keywords_in_place_of_its_keys(tmp_path):
    assert optimize(write_toy(tmp_path), budget=7, cluster="inline", progress=False).runs == 7


def test_errors_say_what_to_do():
    with pytest.raises(BadInput, match="Did you mean 'batch'"):
        optimize(make_toy(), **JOB, bach=3)
    with pytest.raises(BadInput, match=r'cannot be sent to workers.*cluster="inline"'):
        optimize(lambda x, seed, rows=(n for n in "ab"): {}, **JOB)
    with pytest.raises(JobFailed, match="ZeroDivisionError"):
        optimize(lambda x, seed: 1 / 0, **JOB, cluster="inline")


def test_a_result_is_plain_data():
    result = optimize(make_toy(), **JOB | {"budget": 8}, cluster="inline")
    assert pickle.loads(pickle.dumps(result)).history == result.history
    frame = result.to_dataframe()
    assert frame["cost"].tolist() == [run.outputs["cost"] for run in result.history]


def test_the_public_names_all_load():
    assert all(getattr(orchestrator, name) for name in orchestrator.__all__)
    assert doctest.testmod(study) == (0, 2)


def test_no_model_outlives_its_step():
    """Those of a large job are hundreds of megabytes, and the collector of cycles comes too seldom."""

    def models():
        return sum(type(one).__name__ == "Surrogate" for one in gc.get_objects())

    gc.collect()
    before = models()
    gc.disable()
    try:
        job = {"minimize": "y", "constraints": ["z <= 0.5"], "budget": 10, "progress": False}
        optimize(
            lambda at, seed: {"y": seed % 7 - 90 * at["a"], "z": at["a"] ** 2},
            {"a": (0, 1)},
            **job,
            cluster="inline",
        )
        assert models() == before
    finally:
        gc.enable()
