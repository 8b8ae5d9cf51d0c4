"""Jobs as people really bring them, through the Python interface, with both methods."""

import io
import math
import random

import pytest

from orchestrator import BadInput, Input, Study, optimize, resume, verify
from orchestrator.journal.folder import read_record
from orchestrator.runs import write_csv
from tests.support import METHODS

both = pytest.mark.parametrize("method", METHODS)
BOX = {"a": Input(0, 10, start=8), "b": Input(0, 10, start=8)}


def bowl(inputs, seed, noise=0.05):
    a, b, rng = inputs["a"], inputs["b"], random.Random(seed)
    return {"cost": (a - 2) ** 2 + (b - 3) ** 2 + rng.gauss(0, noise), "sum": a + b + rng.gauss(0, noise)}


def exact(inputs, seed):
    return bowl(inputs, seed, 0)


def run(simulate=bowl, **job):
    job = {"inputs": BOX, "minimize": "cost", "budget": 30, "cluster": "inline", "progress": False} | job
    return optimize(simulate, **job)


@pytest.mark.long
@both
@pytest.mark.parametrize("start", [(0, 0), (10, 10), (1, 1)])
def test_a_start_that_is_infeasible_or_on_a_bound(method, start):
    inputs = {name: Input(0, 10, start=x) for name, x in zip("ab", start, strict=True)}
    result = run(method=method, inputs=inputs, constraints=["sum >= 7"], budget=40)
    truth = exact(result.inputs, 0)
    assert truth["sum"] >= 6.9
    assert truth["cost"] < 9  # 2 at the optimum, and 113 at the far corner


@both
@pytest.mark.parametrize("deterministic", [False, True])
def test_nothing_feasible_gives_the_nearest_point(method, deterministic):
    result = run(
        exact if deterministic else bowl,
        method=method,
        constraints=["sum >= 25"],
        deterministic=deterministic,
    )
    assert result.feasible == "no"
    assert sum(result.inputs.values()) > 19


@both
def test_a_tiny_violation_is_a_violation(method):
    assert run(exact, method=method, constraints=["sum >= 20.0003"], deterministic=True).feasible == "no"


@both
def test_integers_rules_and_a_fixed_input(method):
    inputs = {"a": Input(0, 10, start=9, integer=True), "b": Input(0, 10, start=1), "c": Input(4, 4)}
    result = run(method=method, inputs=inputs, constraints=["a <= b", "2*a + b + c <= 19"])
    for one in (*result.history, result):
        a, b, c = one.inputs.values()
        assert (type(a), c) == (int, 4)
        assert a <= b and 2 * a + b + c <= 19
    assert exact(result.inputs, 0)["cost"] < 1.5


@both
def test_a_deterministic_job_never_pays_for_a_point_twice(method):
    inputs = {name: Input(0, 5, start=5, integer=True) for name in "ab"}
    result = run(exact, method=method, inputs=inputs, deterministic=True, budget=100)
    assert len({tuple(one.inputs.values()) for one in result.history}) == result.runs
    assert result.inputs == {"a": 2, "b": 3}
    assert result.outputs["cost"].low == result.outputs["cost"].high == 0


@pytest.mark.long
@both
def test_a_region_that_fails_is_never_the_answer(method):
    def simulate(inputs, seed):
        return bowl(inputs, seed) | ({"cost": math.nan} if inputs["a"] < 3 else {})

    result = run(simulate, method=method, budget=50)
    assert 0 < result.failed_runs < 25
    assert result.inputs["a"] >= 3
    assert exact(result.inputs, 0)["cost"] < 15
    assert all("'nan'" in one.failure and one.attempts == 1 for one in result.history if one.failure)


@both
def test_maximising_keeps_the_sign(method):
    result = run(
        lambda x, seed: {"gain": 100 - bowl(x, seed)["cost"]}, method=method, minimize=None, maximize="gain"
    )
    assert 90 < result.outputs["gain"].mean < 101


@both
def test_a_warm_start_is_free_and_alike_from_a_folder_a_table_or_a_result(tmp_path, method):
    first = run(method=method, budget=20, out=tmp_path / "first")
    with (tmp_path / "runs.csv").open("w") as file:
        write_csv(first.history, file)
    results = [
        run(method=method, budget=8, warm_start=source)
        for source in (tmp_path / "first", tmp_path / "runs.csv", first)
    ]
    assert results[0] == results[1] == results[2]
    assert results[0].runs == len(results[0].history) <= 8
    assert max(exact(one.inputs, 0)["cost"] for one in results[0].history[:2]) < 30  # 61 at the cold start
    assert not {one.seed for one in first.history} & {one.seed for one in results[0].history}


TABLE = "a,b,cost,sum\n1.5,2.25,0.8125,3.75\n4,4,5,8\n9.5,1,60.25,10.5\n3,9,NaN,\n"
TABLES = {
    "bom": TABLE.encode("utf-8-sig"),
    "utf-16 and tabs": TABLE.replace(",", "\t").encode("utf-16"),
    "european": ("Résultats\r\n\r\n" + TABLE.upper().replace(",", ";").replace(".", ",")).encode("cp1252"),
    "fortran": TABLE.replace("60.25", "6.025D+01").replace("NaN", "********").encode(),
    "units": TABLE.replace("sum\n", "sum\n[m],[m],[EUR],[m]\n\n").encode(),
}


@pytest.mark.parametrize("how", TABLES)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, how):
    (tmp_path / "clean.csv").write_text(TABLE)
    (tmp_path / "saved.csv").write_bytes(TABLES[how])
    clean, saved = (run(budget=3, warm_start=tmp_path / name) for name in ("clean.csv", "saved.csv"))
    assert clean == saved


def test_shared_seeds_are_seen_however_a_spreadsheet_wrote_them(tmp_path):
    (tmp_path / "runs.csv").write_text(
        "seed;a;b;cost\n1234567;1;2;3\n1.234.567;2;2;3\n1234567,0;3;2;3\n;4;2;3"
    )
    run(budget=1, warm_start=tmp_path / "runs.csv", out=tmp_path / "out")
    assert [one.seed for one in read_record(tmp_path / "out").warm] == [{"seed": 1234567}] * 3 + [0]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("a,b,costs\n1,2,3\n", "no column 'cost'. Did you mean 'costs'"),
        ("a;b;cost\n1;2;3,456\n", "line 2: '3,456' is ambiguous"),
        ("a,b,cost\n1,,3\n", "line 2: input 'b'"),
        ("a,b,cost\n1,2,oops\n", "line 2: 'oops' is not a number"),
        ("a,b,cost\n11,2,3\n", "within this job's bounds"),
    ],
)
def test_a_bad_table_is_refused_by_cause(tmp_path, table, words):
    (tmp_path / "runs.csv").write_text(table)
    with pytest.raises(BadInput, match=words):
        run(warm_start=tmp_path / "runs.csv")


def test_an_export_is_safe_in_a_spreadsheet_and_loads_back_whatever_the_names(tmp_path):
    def simulate(inputs, seed):
        if inputs["=x"] > 0.54 and inputs["run"] > 0.54:
            raise RuntimeError("boom,\n=cmd()")
        return {"status": -inputs["=x"] - 1, "run": inputs["run"], "@extra": 1}

    job = {"inputs": {"=x": (0, 1), "run": (0, 1)}, "minimize": "status", "budget": 9, "method": "heuristic"}
    first, table = run(simulate, **job), io.StringIO()
    write_csv(first.history, table)
    header, *rows = table.getvalue().splitlines()
    assert header.startswith("grsm run,round,step,seed,'=x,run,status,run (output),'@extra,grsm status,")
    assert len(rows) == first.runs and first.failed_runs
    assert ",-1." in rows[0] + rows[1]  # a negative number is no formula
    (tmp_path / "runs.csv").write_text(table.getvalue())
    assert run(simulate, **job, warm_start=tmp_path / "runs.csv") == run(simulate, **job, warm_start=first)


@both
def test_ask_and_tell_matches_optimize_in_any_order_and_across_reopening(tmp_path, method):
    job = {"inputs": BOX, "minimize": "cost", "constraints": ["sum >= 7"], "budget": 16, "method": method}
    Study(out=tmp_path, **job).close()
    while True:
        with Study.open(tmp_path) as study:
            if not (runs := study.ask()):
                break
            study.tell(runs[-1], bowl(runs[-1].inputs, runs[-1].seed))
    assert study.result() == run(**job)


def test_a_study_refuses_what_it_did_not_ask_for(tmp_path):
    with Study(inputs=BOX, minimize="cost", budget=9, out=tmp_path) as study:
        first, second, *_ = study.ask()
        with pytest.raises(BadInput, match="'cost' is missing"):
            study.tell(first, {"cots": 1})
        study.tell(first, failure="the rig tripped")
        with pytest.raises(BadInput, match="not one that ask"):
            study.tell(first, {"cost": 1})
        assert study.ask()[0] == second
    with pytest.raises(BadInput, match="ask and tell"):
        resume(tmp_path, cluster="inline")


def test_verify_uses_fresh_seeds_and_costs_no_budget(tmp_path):
    seeds = []
    result = run(lambda x, seed: seeds.append(seed) or bowl(x, seed), constraints=["sum >= 7"], out=tmp_path)
    first = verify(result, runs=40, progress=False)
    verify(result, runs=10, progress=False)
    searched, once, twice = set(seeds[:30]), set(seeds[30:70]), set(seeds[70:])
    assert len(seeds) == 80 and not searched & once and not twice & (searched | once)
    assert first.outputs["cost"].mean == pytest.approx(exact(result.inputs, 0)["cost"], abs=0.05)
    assert first.constraints[0].binding
    assert first.constraints[0].gain.mean == pytest.approx(2, rel=0.3)  # the true multiplier
    assert resume(tmp_path) == result
