"""Tables of earlier runs, as people and other tools save them."""

import os
import tracemalloc
from pathlib import Path

import pytest
from openpyxl import Workbook

from orchestrator import BadInput
from orchestrator.engine.warm.table import from_table
from orchestrator.job import limits
from orchestrator.job.validate import make_job

JOB = make_job(
    {"minimize": "cost", "constraints": ["fill >= 0.9"], "budget": 9, "inputs": {"s": (0, 99), "q": (0, 99)}}
)
RUNS = [[1, 2, 7.125, 0.95], [3, 4, 8, 0.9]]


def read(path):
    return [
        [*run.inputs.values(), *([] if run.failure else run.outputs.values())]
        for run in from_table(JOB, path)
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
        with pytest.raises(BadInput, match="more rows than the limit of 100 runs"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size
    finally:
        tracemalloc.stop()
