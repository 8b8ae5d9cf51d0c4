"""Tables of earlier runs, as people and other tools save them."""

import datetime
import io
import os
import re
import tracemalloc
import zipfile
from pathlib import Path

import pytest
from openpyxl import Workbook

from benchmarks.reading.tables import grade
from orchestrator import BadInput
from orchestrator.engine.prepare import prepare_function
from orchestrator.engine.warm.table import from_table
from orchestrator.job import limits
from orchestrator.job.checks.validate import make_job
from orchestrator.runs import Run, write_csv

JOB = make_job(
    {"minimize": "cost", "constraints": ["fill >= 0.9"], "budget": 9, "inputs": {"s": (0, 99), "q": (0, 99)}}
)
RUNS = [[1, 2, 7.125, 0.95], [3, 4, 8, 0.9]]


def read(path):
    return [
        [*run.inputs.values(), *([] if run.failure else run.outputs.values())]
        for run in from_table(JOB, path).runs
    ]


@pytest.fixture
def table(tmp_path):
    def saved(text):
        (tmp_path / "w.csv").write_text(text)
        return read(tmp_path / "w.csv")

    return saved


@pytest.mark.parametrize(
    "text",
    [
        "run,s,q,cost,fill\n1,1,2,7.125,0.95\n# 2,9,9,9,9\n//3,9,9,9,9\n4,3,4,8,0.9\n# 5,9,9,9,9,bad",
        "s,q,cost,fill\n1,2,7.125,0.95\n#9,9,9,9\n3,4,8,0.9",
        "id,s,q,cost,fill\n#1,1,2,7.125,0.95\n#2,3,4,8,0.9",
        "run,s,q,cost,fill\n1,1,2,7.125,0.95\n2,3,4,8,0.9\nMean,2,3,7.5,0.9\nSt dev,1,1,1,0\nSUM:,4,6,15,2",
        "s,q,cost,fill\n1,2,7.125,0.95\n3,4,8,0.9\nTotal,,15,\n,,7.5,0.92",
        "s,q,cost,fill,note\n1,2,7.125,0.95,min\n3,4,8,0.9,max",
        "s,q,cost,fill\n1,2,7.125,0.95\n\nSecond day\nfill,extra,cost,q,s\n0.9,0,8,4,3",
        "s,q,cost,fill\n1,2,7.125,0.95\ns;q;cost;fill\n3;4;8;0,9",
        "s [items],Q [items],cost (USD),fill\n1,2,7.125,95%\n3,4,8,90 %",
        ",number,value,params_q,params_s,user_attrs_fill,state\n0,0,7.125,2,1,0.95,COMPLETE\n"
        "1,1,3,9,9,1,PRUNED\n2,2,8,4,3,0.9,COMPLETE\n3,3,,9,9,,RUNNING\n4,4,,,9,,FAIL",
        "number,values_cost,values_fill,params_s,params_q\n0,7.125,0.95,1,2\n1,8,0.9,3,4",
    ],
    ids=lambda text: text[:60],
)
def test_only_runs_are_runs(table, text):
    assert table(text) == RUNS


@pytest.mark.parametrize("cell", ["#DIV/0!", "#VALUE!", "#NAME?", "#N/A", "#ZAHL!", "Err:502", "<NA>", ""])
def test_a_spreadsheets_error_is_a_failed_run(table, cell):
    assert table(f"cost,s,q,fill\n{cell},1,2,0.9\n8,3,4,0.9") == [[1, 2], RUNS[1]]


def test_a_table_may_come_through_a_pipe():
    out, into = os.pipe()
    os.write(into, b"s,q,cost,fill\n1,2,7.125,0.95\n3,4,8,0.9\n")
    os.close(into)
    try:
        assert read(Path(f"/dev/fd/{out}")) == RUNS
    finally:
        os.close(out)


def test_a_later_header_that_lacks_a_column_is_refused(table):
    with pytest.raises(BadInput, match=r"no column 'fill'.* at line 3"):
        table("s,q,cost,fill\n1,2,7,0.95\ns,q,cost,wait\n3,4,8,0.9")


def test_a_workbook_gives_its_first_sheet_of_runs(tmp_path):
    book = Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Runs")
    for row in [["Trials"], [], ["s", "q", "cost", "fill", "note"], [*RUNS[0], "a\tb\nc"], [3, 4, 8, "0,9"]]:
        sheet.append([None, *row])
    sheet.append([None, "Total", None, "=SUM(D4:D5)"])
    book.save(tmp_path / "w.xlsx")
    assert read(tmp_path / "w.xlsx") == RUNS


@pytest.mark.parametrize("data", [b"PK\x03\x04cut", b"\xd0\xcf\x11\xe0" + bytes(600)])
def test_a_workbook_that_cannot_be_read_is_named(tmp_path, data):
    (tmp_path / "w.xlsx").write_bytes(data)
    with pytest.raises(BadInput, match=r"Save it as \.xlsx or CSV"):
        read(tmp_path / "w.xlsx")


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r")])
def test_too_many_rows_are_refused_without_being_held(tmp_path, monkeypatch, encoding, end):
    monkeypatch.setattr(limits, "WARM_RUNS", 100)
    (path := tmp_path / "w.csv").write_text(f"s,q,cost,fill{end}" + f"1,2,3,4{end}" * 500_000, encoding)
    tracemalloc.start()
    try:
        with pytest.raises(BadInput, match="more rows than the limit of 100"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size
    finally:
        tracemalloc.stop()


class Warm:
    """What a job of the input x and the output cost makes of a table, given as text or as a workbook."""

    def __init__(self, table, **keys):
        name = "w.csv" if isinstance(table, str) else "w.xlsx"
        if isinstance(table, Workbook):
            table.save(name)
        else:
            Path(name).write_bytes(table.encode() if isinstance(table, str) else table)
        job = {"inputs": {"x": (0, 10)}, "minimize": "cost", "budget": 9, "warm_start": name} | keys
        warm = prepare_function(read, job, must_ship=False).warm
        self.runs = [
            (*run.inputs.values(), None if run.failure else run.outputs["cost"]) for run in warm.runs
        ]
        self.notes = warm.notes
        self.account = " ".join(note for note in warm.notes if not note.startswith("Warning:"))
        self.warnings = " ".join(note for note in warm.notes if note.startswith("Warning:"))


@pytest.fixture(autouse=True)
def in_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def workbook(*rows, merged=()):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    return book


TWO = [(1, 14.1), (3, 10.1)]


def test_an_export_gets_one_short_line_whatever_its_other_outputs_are_called():
    outputs = [{"cost": cost, "success": 0, "error": 1, "status": 7} for _, cost in TWO]
    write_csv([Run(n, 1, "design", {"x": n}, 5, one) for n, one in enumerate(outputs)], text := io.StringIO())
    assert Warm(text.getvalue()).notes == ["Starting from 2 earlier runs."]


def test_every_row_is_accounted_for():
    rows = "1,1,14.1,ok 2,3,10.1,ok #3,4,9,ok 4,5,,running 5,6,0,crashed 6,7,,ok 7,12,9,ok 8,3,10.1,ok"
    warm = Warm(
        "\n".join(["My study", "run,X,cost (USD),state", *rows.split(), "9,,,", "Total,,70,", "10,9,9,ok"]),
        constraints=["x <= 8"],
        deterministic=True,
    )
    assert warm.notes == [
        "Starting from 4 earlier runs; 2 more lie outside the bounds or rules. Taken as failed: 1 row where "
        "state is 'crashed' (line 7); 1 row where cost (USD) is blank (line 8). Left out: "
        "1 row above the header (line 1); 1 row taken as a comment (line 5); "
        "1 row with no inputs or outputs (line 11); 1 row of summary, "
        "labelled 'Total' (line 12); 1 row where state is 'running' (line 6); 1 row where x is outside its "
        "bounds (line 9); 1 row copied from an earlier run (line 10); 1 row where the inputs break a rule "
        "(line 13). Columns: x is 'X', cost is 'cost (USD)'.",
        "Each earlier run counts once; copies left out: 1.",
    ]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("operator,x,cost\nMax,1,14.1\nMin,3,10.1", ""),
        ("operator,x,cost\nAnna,1,14.1\nMax,3,10.1", ""),
        ("operator,x,cost\nAnna,1,14.1\nBo,3,10.1\nMax,3,14.1\nMean,2,12.1", "labelled 'Max' (line 4)"),
        ("x,cost\nm,USD\n1,14.1\n3,10.1", "x is 'x (m)', cost is 'cost (USD)'"),
        ("x,cost (std),cost (mean)\n1,0.3,14.1\n3,0.4,10.1", "cost is 'cost (mean)'"),
        ("x,cost,\n,std,mean\n1,0.3,14.1\n3,0.4,10.1", "cost is 'cost (mean)'"),
        (",cost,\nx,std,mean\n1,0.3,14.1\n3,0.4,10.1", "cost is 'cost (mean)'"),
        (",SD,Mean\nx,cost,cost\n1,0.3,14.1\n3,0.4,10.1", "cost is 'cost (Mean)'"),
        (",cost,cost\n,min,mean\nx,,\n1,0.3,14.1\n3,0.4,10.1", "cost is 'cost (mean)'"),
        ("Inputs,Outputs\nx,cost\n1,14.1\n3,10.1", ""),
        ("x,cost,cost\n1,14.1,14.1\n3,10.1,10.1", ""),
        ("params.x,metrics.cost\n1,14.1\n3,10.1", "x is 'params.x'"),
        ("x,cost\n1,14.1\n\ncost,x\n10.1,3", "another header, at line 4"),
        ("x,cost,error,completed,random_state\n1,14.1,0.3,120,4\n3,10.1,0,98,5", ""),
        ("x,cost,exitCode,error,Converged,status\n1,14.1,0,,TRUE,0\n3,10.1,0,None,yes,0", ""),
    ],
)
def test_what_is_understood_draws_no_warning(text, said):
    warm = Warm(text)
    assert (warm.runs, warm.warnings) == (TWO, "")
    assert said in warm.account


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("x,cost (baseline)\n1,14.1\n3,10.1", "cost from 'cost (baseline)'"),
        ("x,cost\n,predicted\n1,14.1\n3,10.1", "cost from 'cost (predicted)'"),
        ("x,cost,cost.1\n1,14.1,2\n3,10.1,4", "'cost.1' is ignored"),
        ("x,cost (USD)\n1,14.1\nx,cost (EUR)\n3,10.1", "differ in the unit of cost"),
        ("x,cost,status\n1,14.1,ok\n3,10.1,meh", "status is 'meh' (line 3)"),
        ("x,cost,Sim Status\n1,14.1,ok\n3,10.1,", "Sim Status is blank (line 3)"),
        ("x,cost,done\n1,14.1,False\n3,10.1,False", "done is 'False' (lines 2, 3)"),
        ("x,cost,errors\n1,14.1,1\n3,10.1,2", "errors is '1' (line 2)"),
        ("x,cost,status\n1,14.1,0\n3,10.1,1", "status is '0' (line 2)"),
        ("x,cost,note\n1,14.1,\n3,10.1,solver crashed twice", "note is 'solver crashed twice' (line 3)"),
        ("x,cost\n1,14.1\n,14.3\n3,10.1", "results but no inputs (line 3)"),
        ("x,cost\n1,14.1\n3,10.1\n5,=A4*2", "formula with no saved value (line 4)"),
        ("x,cost\n1,14.1\n3,10.1\n\nhour,load\n4,5", "(line 6)"),
        ("id,x,cost\na,1,14.1\nb,3,10.1\nday,hour,load\nc,4,5", "(line 5)"),
        ("5,6.5\nx,cost\n1,14.1\n3,10.1", "above the header (line 1)"),
        ("x,cost\n1,14.1\n3,10.1\n4;9.5", "(line 4)"),
        ("case,x,cost\na,1,14.1\nb,3,10.1\nAverage,2,11", "labelled 'Average' (line 4). Such a row is left"),
        ("case,x,cost\naverage,1,14.1\nwet,3,10.1", "labelled 'average' (line 2). Such a row is read"),
        ("x,cost,seed\n1,14.1,1.23457E+11\n3,10.1,1.23457E+11", "seed is rounded (lines 2, 3)"),
        ("x,cost\n1,14.1\n3,10.1\n3,10.1", "with no seed (line 4)"),
    ],
)
def test_what_is_in_doubt_draws_a_warning(text, said):
    warm = Warm(text)
    assert warm.runs == TWO
    assert said in warm.warnings


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("x,mean cost,cost (std)\n1,14.1,0.3", "no column 'cost'. 'cost (std)' is another quantity"),
        ("x,cost [95% CI]\n1,0.3", "another quantity"),
        ("x,cost\n,Std. Dev.\n1,0.3", "another quantity"),
        (",std\nx,cost\n1,0.3", "another quantity"),
        ("x,cost (min),cost (max)\n1,2,3", "both named 'cost'"),
        ("x,cost[0]\n1,2", "no column 'cost'"),
        ("x,cost,cost\n1,2,3", "columns 2 and 3 are both named 'cost'"),
        ("x;cost\n1;2,5\n3;01. Mai", "line 3: '01. Mai' .* made this date of a number"),
        ("x,cost\n1,2\n3 mm,$4", "line 3: '3 mm' is not a number"),
        ('x,cost\n1.5,950\n3,"1,234"', "line 3: '1,234' is ambiguous"),
        ("x,cost\n1,=A2\n", "no successful run.* formula with no saved value"),
    ],
)
def test_what_cannot_be_read_is_refused(text, said):
    with pytest.raises(BadInput, match=said.replace("(std)", r"\(std\)")):
        Warm(text)


@pytest.mark.parametrize(
    ("name", "good", "bad", "in_doubt"),
    [
        *(("status", "ok", word, False) for word in ("error", "crashed", "Timeout", "failed: no licence")),
        ("trial_status", "TrialStatus.COMPLETED", "TrialStatus.FAILED", False),
        ("State", "finished", "killed", False),
        ("exit code", "0", "-9", False),
        ("returncode", "0.0", "1.0", False),
        ("error", "", "ValueError: bad mesh", False),
        ("termination_reason", "converged", "did not converge", False),
        ("success", "True", "False", True),
        ("converged", "1", "0", True),
        ("failed", "no", "yes", True),
        ("how it went", "OK", "crashed", True),
    ],
)
def test_a_status_column_marks_failed_runs(name, good, bad, in_doubt):
    warm = Warm(f"x,cost,{name}\n1,14.1,{good}\n8,0,{bad}")
    assert warm.runs == [(1, 14.1), (8, None)]
    assert f"Taken as failed: 1 row where {name} is '{bad}' (line 3)" in warm.account
    assert bool(warm.warnings) == in_doubt


def test_a_failed_run_needs_no_number_in_its_row():
    warm = Warm("x,cost\nred,\nblue,timeout\nred,3\nteal,4", inputs={"x": {"choices": ["red", "blue"]}})
    assert warm.runs[:3] == [("red", None), ("blue", None), ("red", 3)]
    assert "x is 'teal', which is none of its values (line 5)" in warm.account


def test_a_row_that_alone_is_short_may_be_shifted():
    assert "fewer cells than the others (line 4)" in Warm("x,cost,wait\n1,5,2\n2,6,3\n7,4").warnings
    assert not Warm("x,cost,note\n1,5,good one\n2,6\n7,4").warnings


def test_subtotals_go_and_a_mean_with_an_unknown_label_is_doubted():
    warm = Warm("id,x,cost\na,1,4\nb,1,7\nMean,1,5.5\nc,3,1\nd,3,2\nMean,3,1.5\nPromedio,2,3.5")
    assert [cost for _, cost in warm.runs] == [4, 7, 1, 2, 3.5]
    assert "labelled 'Mean' (lines 4, 7)" in warm.account
    assert "mean or sum of the rows above (line 8)" in warm.warnings


@pytest.mark.parametrize(
    ("cells", "costs", "in_doubt"),
    [
        (["1,234", "0,5"], [1.234, 0.5], False),
        (["1.234", "0.5"], [1.234, 0.5], False),
        (["1,234", "2,500.75"], [1234, 2500.75], False),
        (["1.234", "1.500.000"], [1234, 1500000], False),
        (["1.234", "987"], [1.234, 987], True),
        (["95%", "90"], [0.95, 90], True),
        (["1.25", "2.75", "45413"], [1.25, 2.75, 45413], True),
    ],
)
def test_a_cell_is_settled_by_its_column(cells, costs, in_doubt):
    warm = Warm("x;cost\n" + "\n".join(f"{x};{cell}" for x, cell in enumerate(cells)))
    assert [cost for _, cost in warm.runs] == costs
    assert bool(warm.warnings) == in_doubt


@pytest.mark.parametrize(("upper", "in_doubt"), [(1, False), (100, True)])
def test_a_percent_format_is_in_doubt_if_the_bounds_are_in_percent(upper, in_doubt):
    book = workbook(["x", "cost"], [0.07, 1], [0.9, 2])
    book.active["A2"].number_format = book.active["A3"].number_format = "0.0%"
    book.active["B2"].number_format = '0"%"'
    warm = Warm(book, inputs={"x": (0, upper)})
    assert warm.runs == [(0.07, 1), (0.9, 2)]
    assert bool(warm.warnings) == in_doubt


def test_merged_cells_are_filled_but_make_no_rows():
    rows = [
        ["cost"],
        ["x", "cost"],
        [1, 14.1],
        [None, 14.3],
        [4, 11.1],
        [None, 10.9],
        [5, 12.5],
        [None, None],
    ]
    warm = Warm(workbook(*rows, [6, 13], merged=["A1:B1", "A3:A4", "A5:A6", "A7:A8", "B7:B8"]))
    assert (warm.runs, warm.warnings) == (
        [(1, 14.1), (1, 14.3), (4, 11.1), (4, 10.9), (5, 12.5), (6, 13)],
        "",
    )


def test_a_merged_header_does_not_make_a_deviation_the_cost():
    rows = [["x", "cost", None, "wait"], [None, "std", "mean"], [1, 0.3, 14.1, 1], [3, 0.4, 10.1, 2]]
    assert Warm(workbook(*rows, merged=["B1:C1", "A1:A2"])).runs == TWO


@pytest.mark.parametrize(("saved", "costs"), [(b"", []), (b"0", []), (b"14", [14])])
def test_a_formula_with_no_saved_value_is_named(saved, costs):
    """Some libraries save 0, and ask the spreadsheet to work the formulas out."""
    workbook(["x", "cost"], *TWO, [5, "=10+(A4-3)^2"]).save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(edited := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>%s</v>" % saved, old.read(name)))
    warm = Warm(edited.getvalue())
    assert warm.runs == TWO + [(5, cost) for cost in costs]
    assert ("cost is a formula with no saved value (row 4)" in warm.warnings) == (not costs)


def test_hidden_rows_and_other_sheets_are_named():
    book = workbook(["x", "what it means"], [1, "length"])
    for title in ("May", "June"):
        sheet = book.create_sheet(title)
        for row in [["x", "cost"], *TWO]:
            sheet.append(row)
    book["May"].row_dimensions[3].hidden = True
    warm = Warm(book)
    assert warm.runs == TWO
    assert "not read: Sheet." in warm.account
    assert "hidden or filtered out (row 3)" in warm.warnings and "same columns: June" in warm.warnings


def test_a_date_in_place_of_a_number_is_refused():
    with pytest.raises(BadInput, match=r"row 3: '2024-05-01.* made this date of a number"):
        Warm(workbook(["x", "cost"], [1, 2], [3, datetime.date(2024, 5, 1)]))


@pytest.mark.parametrize(
    ("header", "cost", "expected"),
    [
        ("cost", 2, "right in silence"),
        ("cost", 3, "wrong in silence"),
        ("cost (odd)", 2, "right with a warning"),
        ("cost (odd)", 3, "wrong with a warning"),
        ("price", 2, "refused"),
    ],
)
def test_the_benchmark_grades_a_reading(tmp_path, header, cost, expected):
    Path("w.csv").write_text(f"x,{header}\n1,2")
    runs = [{"inputs": {"x": 1}, "outputs": {"cost": cost}}]
    case = {"file": "w.csv", "inputs": {"x": [0, 9]}, "outputs": ["cost"], "expected": runs}
    assert grade(case, tmp_path)[0] == expected
