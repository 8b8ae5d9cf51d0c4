"""Statistics, scenarios, fidelity and conditions in a job, and the tables that it names."""

import re

import numpy as np
import openpyxl
import pytest

from orchestrator import BadInput, Input, check
from orchestrator.job.checks.validate import make_job
from orchestrator.job.evaluation.derived import before_run
from orchestrator.job.tables.named import with_tables
from orchestrator.job.translation.problem import inputs_of, problem_of
from orchestrator.methods.interface import Composite, Event
from orchestrator.model.statistics import Statistic
from workers.spec import FOR_PLACEHOLDERS

POLICY = {
    "policy": Input(choices=["age", "sensor"]),
    "interval": Input(5, 50, 10, when="policy == 'age'"),
    "spare": Input(0, 1, when="interval > 20"),
}


def job(**keys):
    return make_job({"inputs": {"a": (0, 1)}, "minimize": "cost", "budget": 50} | keys)


def test_each_statistic_becomes_an_output_and_its_formula_a_function_of_them():
    formulas = {
        "cost": "a * expected(late) / expected(orders > 3) + 2 * std(late)",
        "tail": "cvar(2 * late, 0.9)",
    }
    made = job(formulas=formulas, constraints=["tail <= 4"])
    problem = problem_of(made)
    assert made.outputs == ("cost", "tail", "late", "cost (term 1)", "std(late)")
    assert made.asked == ("late", "orders")
    assert [type(problem.forms.get(j)) for j in range(5)] == [
        Composite,
        Statistic,
        type(None),
        Event,
        Statistic,
    ]
    assert problem.forms[0].function(np.array([[0.5]]), np.array([[0, 0, 3, 0.25, 5]])) == [16]


def test_keys_are_crossed_and_like_scenarios_pool_their_weights():
    crossed = job(
        scenarios={"year": [1, 2], "site": ["n", "s"]},
        fidelity={"mesh": {"values": [0.1, 0.01], "cost": [1, 8]}},
    )
    assert crossed.contexts.values(5) == {"year": 1, "site": "s", "mesh": 0.1}
    assert (crossed.contexts.weights, crossed.contexts.costs) == ([0.25] * 4, [1, 0.125])
    rows = [{"year": year, "weight": weight} for year, weight in [(1, 1), (2, 0), (3, 1), (1, 2)]]
    pooled = job(scenarios=rows).contexts
    assert (pooled.scenarios, pooled.weights) == ([{"year": 1}, {"year": 3}], [0.75, 0.25])


def test_an_inactive_input_is_absent_and_formulas_get_its_start():
    made = job(inputs=POLICY)
    space = problem_of(made).space
    assert inputs_of(made, space.snap(np.array([0, 30, 0.2]))) == {
        "policy": "age",
        "interval": 30,
        "spare": 0.2,
    }
    assert space.snap(np.array([1, 30, 0.2])).tolist() == [1, 10, 0.5] and not space.contains(
        np.array([1, 30, 0.5])
    )
    given = before_run(made, {"policy": "sensor"})[0]
    assert given.pop(FOR_PLACEHOLDERS)["interval"] == 10 and given == {"policy": "sensor"}


def test_a_rule_is_met_without_moving_an_inactive_input():
    inputs = POLICY | {"b": Input(0, 50, 1)}
    space = problem_of(job(inputs=inputs, constraints=["interval + b <= 30"])).space
    assert space.snap(np.array([1, 10, 0.5, 45])) == pytest.approx([1, 10, 0.5, 20])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"formulas": {"cost": "std(expected(x))"}}, "a statistic inside std"),
        ({"formulas": {"m": "expected(x)", "cost": "cvar(x - m, 0.9)"}}, "a statistic inside cvar"),
        ({"formulas": {"cost": "x + std(x)"}}, "write expected(x)"),
        ({"formulas": {"cost": "quantile(x, 95)"}}, "as in quantile(x, 0.95)"),
        ({"formulas": {"cost": "highest(x)"}}, "the job has none"),
        ({"formulas": {"cost": "std(x)"}, "deterministic": True}, "all alike"),
        ({"formulas": {"s": "std(x)"}, "constraints": ["P(s <= 1) >= 0.9"]}, "statistic inside a chance"),
        ({"scenarios": [{"y": 1, "weight": 1}, {"y": 2, "weight": -1}]}, "scenario 2 has the weight -1"),
        ({"scenarios": [{"y": 1}, {"z": 2}]}, "the same keys"),
        ({"scenarios": {"y": [1, 2], "z": [1], "weight": [1, 2]}}, "a list of weights needs one other key"),
        (
            {"scenarios": {"y": list(range(40)), "z": list(range(40))}},
            "1,600 scenarios, and the limit is 1,000",
        ),
        ({"scenarios": {"a": [1, 2]}}, "has this name"),
        ({"scenarios": {"year": 2001}}, "takes a list"),
        ({"fidelity": {"mesh": {"values": [0.1, 0.01]}}}, "add cost"),
        ({"fidelity": {"h": {"values": [1, 2], "cost": [1]}}}, "1 costs for 2 values"),
        ({"fidelity": {"h": {"values": [1, 2]}, "g": {"values": [1, 2]}}}, "one fidelity"),
        ({"inputs": {"a": Input(0, 1, when="b > 0"), "b": Input(0, 1, when="a > 0")}}, "go in a circle"),
        ({"inputs": {"a": Input(0, 1, when="a > 0")}}, "go in a circle"),
        ({"inputs": POLICY | {"b": Input(0, 1, when="polcy == 1")}}, "Did you mean 'policy'"),
        ({"inputs": POLICY | {"b": Input(0, 1, when="policy == 'agee'")}}, "Did you mean 'age'"),
        ({"inputs": POLICY | {"b": (0, 50)}, "constraints": ["interval + b == 30"]}, "is conditional"),
        ({"method": "heuristic", "scenarios": {"y": [1, 2]}}, "no way to choose a run's scenario"),
        ({"method": "heuristic", "fidelity": {"h": [1, 2]}}, "no way to weigh a cheap run"),
        ({"method": "heuristic", "formulas": {"cost": "std(x)"}}, "a statistic needs a model"),
        (
            {"method": "heuristic", "inputs": {"a": (0, 1), "b": Input(0, 1, when="a > 0")}},
            "varies every input",
        ),
    ],
)
def test_a_mistake_is_named_before_any_run(keys, message):
    with pytest.raises(BadInput, match=re.escape(message)):
        job(**keys)


@pytest.mark.parametrize(
    ("typed", "line"), [("p95(x)", "quantile(x, 0.95)"), ("max(x)", "max(x)"), ("sd(x)", "std(x)")]
)
def test_a_statistic_in_a_constraint_gets_the_line_to_write(typed, line):
    keys = {"minimize": "cost", "constraints": [f"{typed} <= 1"], "budget": 9}
    (warning,) = check(lambda inputs, seed: {}, {"a": (0, 1)}, run=False, **keys)["warnings"]
    assert f'total = "{line}"' in warning


STORMS = [
    {"storm": "mild", "depth": 12.5, "year": 2001, "weight": 3},
    {"storm": "wild", "depth": 40.0, "year": 2002, "weight": 1},
]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("storm,depth,year,weight\nmild,12.5,2001,3\nwild,40,2002,1\n", "utf-8"),
        ("storm;depth;year;Weight\r\nmild;12,5;2001;3\r\nwild;40;2002;1\r\n", "utf-8-sig"),
        ("Design storms\n\nstorm\tdepth\tyear\tweight\nmild\t12.5\t2001\t3\n\nwild\t40\t2002\t1", "utf-16"),
        (",storm,depth,year,weight\n0,mild,12.5,2001,3\n# dry years\n1,wild,40.0,2002,1\n", "utf-8"),
        ("storm  depth  year  weight\nmild   12.5   2001  3\nwild   40     2002  1\n", "utf-8"),
    ],
)
def test_a_table_reads_alike_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    keys, _ = with_tables(
        {"scenarios": "t.csv", "data": {"d": {"file": "t.csv", "column": "depth"}}}, tmp_path
    )
    assert repr(keys) == repr({"scenarios": STORMS, "data": {"d": [12.5, 40.0]}})


@pytest.mark.parametrize("text", ["case,site\n1,N\n2,S\n", "site\nN\nS\n", "site,season\nN,s\nS,w\n"])
def test_a_first_row_of_short_cells_is_no_row_of_units(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    keys, notes = with_tables({"scenarios": "t.csv"}, tmp_path)
    assert [row["site"] for row in keys["scenarios"]] == ["N", "S"] and not notes


def test_a_workbook_reads_like_its_table_and_a_total_is_left_out_aloud(tmp_path):
    book = openpyxl.Workbook()
    for row in [list(STORMS[0]), *(list(one.values()) for one in STORMS), ["Total", 52.5, None, 4]]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    keys, notes = with_tables({"scenarios": "t.xlsx"}, tmp_path)
    assert keys["scenarios"] == STORMS and "Warning" in notes[0] and "'Total' (row 4)" in notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,beds\n1,4\n2,\n3,6\n", "line 3: beds is blank"),
        ("day,beds\n1,\n2,5\n3,6\n", "line 2: beds is blank"),
        ("day,beds,ward\n1,n/a,a\n2,5,b\n", "line 2: beds is 'n/a'"),
        ("day,beds\n1,4\n2,many\n", "line 3"),
        ("day,bed\n1,4\n", "Did you mean 'bed'"),
        ("day,beds\n", "has no values"),
    ],
)
def test_a_column_of_data_with_a_gap_is_refused(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(BadInput, match=message):
        with_tables({"data": {"d": {"file": "t.csv", "column": "beds"}}}, tmp_path)
