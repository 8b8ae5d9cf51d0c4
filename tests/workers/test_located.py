"""Outputs whose place the job gives, and the signs by which a program says how it ended."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workers import limits
from workers.reading.located import read_place

XML = """
<?xml version="1.0" encoding="UTF-8"?>
<s:statistics xmlns:s="urn:x" version="2">
    <vehicles count="412" delay="28.04"/>
    <walkers count="0" delay="0.00"/>
    <edges><edge id="a/b"><speed> 3 </speed></edge><edge id="c"><speed>1.5e1</speed></edge></edges>
</s:statistics>
"""
JSON = json.dumps(
    {"summary": {"cost": 12.5, "ok": True}, "a.b": 7, "steps": [{"cost": 1}, {"cost": 4}], "v": [2, 3]}
)
CSV = "Run 7, speed trial\ntime;speed\ns;m/s\n1;2,5\n"
CSV += "# paused\n2;1,250\ntime;speed\n3;0,25\nTotal;4\nDone in 3 s\n"
REPORT = "Flooding Loss ....   0.125   1.2\nFlooding Loss ....   \n  2.5D-01\n"


@pytest.mark.parametrize(
    ("text", "place", "value"),
    [
        (XML, {"xml": "vehicles/@delay"}, 28.04),
        (XML, {"xml": "/statistics/vehicles/@delay"}, 28.04),
        (XML, {"xml": "@version"}, 2),
        (XML, {"xml": "edges/edge[@id='a/b']/speed"}, 3),
        (XML, {"xml": "//speed", "take": "mean"}, 9),
        (XML, {"xml": "*/@delay", "take": "first"}, 28.04),
        (JSON, {"json": "summary.cost"}, 12.5),
        (JSON, {"json": "$.summary.ok"}, 1),
        (JSON, {"json": "a.b"}, 7),
        (JSON, {"json": "steps[-1]['cost']"}, 4),
        (JSON, {"json": "steps[*].cost", "take": "sum"}, 5),
        (JSON, {"json": "v", "take": "max"}, 3),
        ('[{"cost": 1}, {"cost": 2}]', {"json": "[0].cost"}, 1),
        ('[1] start\n{"cost": 1}\nlog: {"cost": 2}\n', {"json": "cost", "take": "last"}, 2),
        (XML, {"xml": "/{urn:x}statistics/vehicles/@delay"}, 28.04),
        ('<r xmlns:m="urn:m"><m:v>7</m:v><v>8</v></r>', {"xml": "{urn:m}v"}, 7),
        ('<r xmlns:m="urn:m"><m:v>7</m:v><v>8</v></r>', {"xml": "v"}, 8),
        ('<r xmlns="http://a/b" xmlns:m="http://a/c"><v m:k="7"/></r>', {"xml": "v/@{http://a/c}k"}, 7),
        ("<r><v>12<sd>0.5</sd></v></r>", {"xml": "v"}, 12),
        ("<r><v>\n <mean>12</mean>\n</v></r>", {"xml": "v"}, 12),
        ('{"a": [[0, 20], [1, 40]]}', {"json": "$.a[*][1]", "take": "mean"}, 30),
        (JSON, {"json": "$.steps[?@.cost > 2].cost"}, 4),
        (JSON, {"json": "$..cost", "take": "sum"}, 17.5),
        (JSON, {"json": "v[1:]"}, 3),
        ('{"a": {"x": 1, "y": 2}}', {"json": "a.*", "take": "sum"}, 3),
        ('{"fill rate": {"p-95": 2}}', {"json": "fill rate.p-95"}, 2),
        (CSV, {"column": "speed"}, 0.25),
        (CSV, {"column": "Speed", "take": "sum"}, 4),
        ("t,v\n1,2\nv,t\n5,2\n", {"column": "v", "take": "max"}, 5),
        ("   cost  fill\n0  15.0  0.90\n1  12.5  0.95\n", {"column": "cost"}, 12.5),
        ("node,head\nJ1,61\nJ2,58\nmax,61\n", {"column": "head", "take": "mean"}, 59.5),
        ("wait\n3\n5\n", {"column": "wait", "take": "mean"}, 4),
        (REPORT, {"pattern": r"Flooding Loss\D+(\S+)"}, 0.25),
        (REPORT, {"pattern": r"Flooding Loss\D+(\S+)", "take": "min"}, 0.125),
    ],
    ids=lambda value: str(value)[:40] if isinstance(value, dict) else "",
)
def test_a_value_is_read_from_its_place(text, place, value):
    assert read_place(text, place).value == value


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        (XML, {"xml": "*/@delay"}, r"2 values .*'28.04' \(line 4\), '0.00' \(line 5\)"),
        (XML, {"xml": "bikes/@delay"}, "is missing"),
        (XML[:-20], {"xml": "vehicles/@delay"}, "XML is damaged at line 6"),
        ('<!DOCTYPE a [<!ENTITY e "1">]><a>&e;</a>', {"xml": "."}, "entities"),
        ('<!DOCTYPE a SYSTEM "a.dtd"><a>1&e;</a>', {"xml": "."}, "entities"),
        ("<r><v><mean>12</mean><sd>0.5</sd></v></r>", {"xml": "v"}, "add one of mean, sd to the path"),
        (XML, {"xml": "vehicles|walkers/@delay"}, "not a path that ElementTree takes"),
        (JSON, {"json": "v[(@.length-1)]"}, "not a JSONPath"),
        (JSON, {"json": "v[*][1]"}, "is missing"),
        ("t,v,w\n1,15,0.9\n2,1", {"column": "v"}, "line 3.*cut short"),
        ("t,v,w\n1,15,0.9\n2,ERROR\n3,9,1\n", {"column": "w", "take": "sum"}, "line 3"),
        (JSON, {"json": "steps.cost"}, "2 values"),
        (JSON, {"json": "summary"}, "not a number"),
        (JSON[:-9], {"json": "summary.cost"}, "JSON is damaged"),
        ('{"cost": 1}\n{"cost": 2', {"json": "cost", "take": "last"}, "JSON is damaged at line 2"),
        ('{"v": [1, NaN, 3]}', {"json": "v", "take": "max"}, "not a finite number"),
        ('{"v": [1, null]}', {"json": "v", "take": "last"}, "'null', not a number"),
        ('{"v":' * 20_000, {"json": "v"}, "nested too deep"),
        ("t,v,w\n1,15,0.9\n2,ERROR\n", {"column": "v"}, "line 3"),
        ("t,v\n1,15\n2,\n3,9\n", {"column": "v", "take": "mean"}, r"not a number.*\(line 3\)"),
        ("t v w\n1 0.15D+02 0.9D+00\n2 0.12D+02-0.9D+00\n", {"column": "v"}, "line 3"),
        ("t v\n1 5\nElapsed 3\n", {"column": "v"}, "may be a remark"),
        ("v\n1\nERROR\n", {"column": "v"}, "'ERROR', not a number"),
        ("t,v\n", {"column": "v", "take": "sum"}, "is missing"),
        ("v = 1,234", {"pattern": r"v = (\S+)"}, "ambiguous"),
        ("v 1e308 v 1e308", {"pattern": r"v (\S+)", "take": "sum"}, "too large"),
    ],
    ids=lambda value: str(value)[:40] if isinstance(value, dict) else "",
)
def test_no_other_number_stands_in(text, place, cause):
    with pytest.raises(ValueError, match=cause):
        read_place(text, place)


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from([*',; \n"{}[]<>/=:#', "v", "1", "<v>", "</v>", '{"v":']), max_size=20).map(
        "".join
    ),
    st.sampled_from(["xml", "json", "column"]),
)
def test_any_text_gives_a_number_or_a_cause_on_one_line(text, kind):
    try:
        assert abs(read_place(text, {kind: "v", "take": "sum"}).value) < float("inf")
    except ValueError as error:
        assert "\n" not in str(error) and f"{kind} = 'v'" in str(error)


def test_outputs_come_from_several_files_and_never_from_a_shipped_one(shell):
    located = {
        "delay": {"file": "out/stats.xml", "xml": "@delay"},
        "peak": {"column": "speed", "take": "max"},
        "spare": {"file": "absent.json", "json": "spare"},
    }
    script = "echo cost = 3; printf 't,speed\\n1,9\\n2,4\\n'; "
    script += "test {x} = 0 || echo '<a delay=\"2\"/>' > out/stats.xml"
    runner = shell(
        script, {"out/stats.xml": '<a delay="99"/>'}, outputs=("cost", "delay", "peak"), located=located
    )
    assert runner.run({"x": 1}, 1).outputs == {"cost": 3, "delay": 2, "peak": 9}
    failed = runner.run({"x": 0}, 1)
    assert failed.failure == "output 'delay' is missing: the program wrote no readable 'out/stats.xml'"
    assert failed.retry and failed.outputs == {"cost": 3, "peak": 9}


def test_the_middle_of_a_long_log_counts_up_to_the_limit(shell, monkeypatch):
    monkeypatch.setattr(limits, "KEPT_BYTES", 100)
    monkeypatch.setattr(limits, "WHOLE_BYTES", 100_000)
    runner = shell("echo cost; seq {n}; seq 100", located={"cost": {"column": "cost", "take": "max"}})
    assert runner.run({"n": 5000}, 1).outputs == {"cost": 5000}
    assert "over the limit" in runner.run({"n": 50_000}, 1).failure


@pytest.mark.parametrize(
    ("script", "failure"),
    [
        ("echo End of run", None),
        ("echo End of run >> out", None),
        ("echo stopped", "matches succeeds_on"),
        (
            "(seq 99; echo an ERROR here; seq 99) >&2; echo End of run",
            "line 100 of standard error: 'an ERROR here'",
        ),
        ("echo aborted >> out; echo End of run", "fails_on matches line 2 of out"),
    ],
)
def test_signs_of_failure_and_of_success(shell, script, failure, monkeypatch):
    monkeypatch.setattr(limits, "KEPT_BYTES", 20)
    signs = {"fails_on": "ERROR|aborted", "succeeds_on": "^End of run$", "results": "out"}
    outcome = shell(f"echo cost=1 > out; {script}", **signs).run({}, 1)
    assert failure in outcome.failure if failure else outcome.outputs == {"cost": 1}


def test_a_long_list_is_summed_exactly_and_its_extreme_is_shown():
    values = [7 if index == 1500 else 1.125 + index / 3e5 for index in range(3000)]
    text = json.dumps({"v": values}, indent=1)
    assert read_place(text, {"json": "v", "take": "sum"}).value == math.fsum(values)
    assert read_place(text, {"json": "v", "take": "max"}).source.line == 1503


def test_a_sign_of_success_settles_a_doubt_about_the_end(shell):
    script = "echo cost = 1; echo ERROR: no plot; echo End"
    assert shell(script).run({}, 1).warnings and not shell(script, succeeds_on="End").run({}, 1).warnings
