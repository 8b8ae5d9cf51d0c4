import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workers import limits
from workers.processes.capture import Capture
from workers.reading.results import read_results

quick = settings(derandomize=True, database=None, deadline=None, max_examples=100)


def read(text, outputs=("cost", "fill"), **patterns):
    return read_results(text, outputs, patterns, 0.0)


@pytest.mark.parametrize(
    "text",
    [
        '{"cost": 12.5, "fill": 1}',
        'starting {"x\ncost = 99\nResult: {\n "cost": "12.5",\n "fill": true, "a": {"cost": 3}\n}\ndone',
        json.dumps({"trace": list(range(2000)), "note": "x" * 9000, "cost": [12.5], "fill": 1}),
        '{"cost": 99, "fill": 0}\ncost = 12.5\nfill = 1',
        "cost = 99\ncost = 1.25D+01 USD\nholding cost = 3\nFILL: yes # cost = 4\n# cost = 5",
        "cost=12.5 fill=1",
        "cost = 12.5 +/- 0.2\nfill = 1 1/s",
        "cost=12.5,fill=1;",
        "cost = 12,5\nfill = 1,000",
        "{'cost': np.float64(12.5), 'fill': 1}",
        "12:30:05 [INFO] cost = 12.5\nINFO:root:fill:1",
        "\x1b[32mcost\x1b[0m (USD) ..... : 12.5\nfill := 1.\ncost:\n",
        "Computing cost and fill\nstep cost fill\n1 99 0\n2 12.5 1\nFinished in 3 s\n",
        "cost fill\n99 0\n\nfill cost\n1 12.5\n",
        "cost;fill\nUSD;-\n12,5;1\n",
        "cost = 12.5\nstep,fill\n1,1\n",
    ],
    ids=lambda text: text[:30],
)
def test_one_result_written_many_ways(text):
    outcome = read(text)
    assert (outcome.failure, outcome.outputs["cost"], outcome.outputs["fill"]) == (None, 12.5, 1)


def test_other_numbers_are_kept():
    assert read("cost = 1\nfill = 2\nidle time = 3 h\nmode = fast").outputs == {
        "cost": 1,
        "fill": 2,
        "idle time": 3,
    }


@pytest.mark.parametrize(
    "bad",
    [
        "NaN",
        "-inf",
        "********",
        "1.#IND",
        "1e999",
        "failed",
        "4.7k",
        "1,234",
        "1 234",
        "1 234.5",
        "1.5 2.5",
        "1.5 E+03",
        "3 + 4",
    ],
)
@pytest.mark.parametrize("form", ["cost = 5\nfill = 1\ncost = {}\n", "cost;fill\n5;1\n{};1\n"])
def test_a_bad_last_value_is_quoted_and_no_earlier_one_stands_in(form, bad):
    outcome = read(form.format(bad))
    assert repr(bad) in outcome.failure
    assert (outcome.outputs, outcome.retry) == ({"fill": 1}, False)


@pytest.mark.parametrize("row", ["12.5", "7", "12.5-13.5", "12.5********", "1 2 3"])
def test_a_damaged_last_row_is_no_result(row):
    assert f"line 3: {row!r}" in read(f"cost fill\n5 1\n{row}\n").failure


@pytest.mark.parametrize(
    "text",
    ["Computing cost and fill\nstep 1 of 10", "step cost fill\n1 5 1\nElapsed 3 4", "cost fill 1\n2 3 4"],
)
def test_prose_is_not_taken_for_a_row(text):
    outcome = read(text)
    assert outcome.outputs == {}
    assert "cost, fill" in outcome.failure


def test_an_output_is_found_above_any_number_of_other_lines():
    assert read("cost = 1\n" + "fill = 2\nstep = 3\n" * 5000).outputs == {"cost": 1, "fill": 2, "step": 3}


def test_patterns_take_the_last_match_and_leave_the_rest_to_the_ordinary_way():
    text = "Total cost is 9\nTotal cost is 12.5\ncost = 3\nfill = 1\n"
    assert read(text, cost=r"^Total cost is (\S+)$").outputs == {"cost": 12.5, "fill": 1}
    assert "nothing matches the pattern 'Sum (\\S+)'" in read(text, cost=r"Sum (\S+)").failure


def test_json_nested_past_all_reason_is_a_failure():
    assert "missing" in read('{"a":' * 20_000).failure


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("size", range(64, 68))
def test_a_gap_never_leaves_part_of_a_line(monkeypatch, tmp_path, encoding, size):
    monkeypatch.setattr(limits, "KEPT_BYTES", size)
    data = ("coût = 123456\n" * 100).encode(encoding)
    (tmp_path / "out").write_bytes(data)
    streamed = Capture()
    for start in range(0, len(data), 7):
        streamed.add(data[start : start + 7])
    assert streamed.text() == Capture.of_file(tmp_path / "out").text()
    assert set(streamed.text().splitlines()) == {"coût = 123456", "[... the middle was not kept ...]"}


@quick
@given(
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from(['{{"cost": {}}}', "cost = {} kg", "Cost:{}", "t,cost\n1,{}"]),
    st.text(' \nabc{}"=:,;1', max_size=30),
)
def test_noise_before_a_result_does_not_change_it(value, form, noise):
    assert read(f"{noise}\n{form.format(value)}\n", ["cost"]).outputs["cost"] == value


@quick
@given(
    st.lists(st.sampled_from([*',;|\t \n"{}[]=:#*-.', "cost", "fill", "1", "nan"]), max_size=25).map("".join)
)
def test_any_text_gives_finite_numbers_or_a_one_line_failure(text):
    outcome = read(text)
    assert all(map(math.isfinite, outcome.outputs.values()))
    assert "\n" not in outcome.failure if outcome.failure else {"cost", "fill"} <= outcome.outputs.keys()
