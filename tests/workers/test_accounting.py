"""The rule itself: a number is read in silence only if all that bears on it was understood."""

import random
import re

import pytest
import tomli

from workers.reading.located import read_place
from workers.reading.results import read_results, warnings_at
from workers.reading.tables import read_tables

# Each gives the text of a step, and the lines before and after all steps.
STYLES = {
    "pairs": ("solver 2.1", "step {step}: cost = {cost} USD, fill = {fill}", "Done."),
    "blocks": ("", "Iteration {step}\n  cost: {cost:>12}\n  fill: {fill}", "Finished"),
    "clock": ("", "2031-03-0{step} 12:00:0{step} INFO cost={cost} fill={fill}", ""),
    "csv": ("step,cost,fill", "{step},{cost},{fill}", ""),
    "columns": ("Run\nStep cost fill", "{step:4} {cost:>14} {fill:>8}", "Loop time of 1.5 s\nBins: 1 0 0"),
    "json": ("", '{{"step": {step}, "cost": {cost}, "fill": {fill}}}', ""),
    "xml": ("<?xml version='1.0'?>\n<run>", '<at time="{step}" cost="{cost}" fill="{fill}"/>', "</run>"),
}
TOKENS = [
    "NaN",
    "********",
    "",
    "{}k",
    "{}%",
    "{} Mio.",
    "{} x 10^3",
    "{} e 3",
    "{}(4)e-05x",
    "{} days, 1:23:45",
]
TOKENS += [
    "{} lakh",
    "{} (x1000)",
    "{} or so",
    "{} / 3",
    "{}..99",
    "<{}",
    "{} (std)",
    "{} 7",
    "{} M",
    "{}\ufffd5",
]
LINES = ["Final cost = 99.5", "The cost is 99.5", "cost ..... 99.5", "ERROR: singular", "Killed", "cost 99.5"]


def log(style, costs):
    opening, step, closing = STYLES[style]
    steps = [step.format(step=i, cost=cost, fill=f"0.{i}5") for i, cost in enumerate(costs, 1)]
    return "\n".join(filter(None, [opening, *steps, closing])) + "\n"


def some_costs(rng):
    form, scale = rng.choice(["{:.3f}", "{:.4e}", "{:.5E}"]), rng.choice([1, -1, 1e4])
    return [form.format(rng.uniform(1, 50) * scale) for _ in range(rng.randint(3, 8))]


def read(text, pins=None):
    return read_results(text, ["cost", "fill"], {}, 0.0, pins)


def pins_for(text):
    return tomli.loads(read(text, {"cost": {}, "fill": {}}).advice)


def damaged(style, costs, rng):
    """Logs in which the last cost is no longer simply the last number under that name."""
    text = log(style, costs)
    at = text.rindex(costs[-1])
    yield from (log(style, [*costs[:-1], token.format(costs[-1])]) for token in TOKENS)
    yield text[: at + rng.randrange(1, len(costs[-1]) - 4)]
    yield text[: rng.randrange(at - 1, at + 1)]
    if style != "xml":
        yield from (f"{text}{line}\n" for line in LINES)


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("pinned", [False, True])
def test_a_damaged_log_is_never_read_in_silence(style, pinned):
    rng = random.Random(style)
    for costs in (some_costs(rng) for _ in range(2)):
        pins = pins_for(log(style, costs)) if pinned else None
        for text in damaged(style, costs, rng):
            outcome = read(text, pins)
            assert outcome.failure or outcome.warnings, text


@pytest.mark.parametrize("style", STYLES)
def test_a_slip_anywhere_gives_the_same_number_or_is_told(style):
    rng = random.Random(style)
    for _ in range(60):
        text = log(style, costs := some_costs(rng))
        at, start = rng.randrange(len(text)), text.rindex(costs[-1])
        if start - 1 <= at <= start + len(costs[-1]):
            continue  # which may well make another sound number
        text = text[:at] + rng.choice(["", "\n", "\ufffd", " "]) + text[at + rng.randint(0, 1) :]
        outcome = read(text)
        assert outcome.failure or outcome.warnings or outcome.outputs["cost"] == float(costs[-1]), text


@pytest.mark.parametrize("style", STYLES)
def test_a_pin_holds_for_other_signs_exponents_widths_and_numbers_of_steps(style):
    rng = random.Random(style)
    pins = pins_for(log(style, ["7"]))
    assert pins.keys() == {"cost", "fill"} and pins == pins_for(log(style, some_costs(rng)))
    for costs in (some_costs(rng) for _ in range(8)):
        named, pinned = read(log(style, costs)), read(log(style, costs), pins)
        assert (named.outputs["cost"], named.failure, named.warnings) == (float(costs[-1]), None, [])
        assert pinned == named


@pytest.mark.parametrize(
    "text",
    [
        "cost = 12.5 roughly",
        "cost = 12.5 M",
        "cost = 12.5 (x1000)",
        "cost = 12.5 (lower bound)",
        "cost = 12.5 ft 3 in",
        "cost = 12.5 | 13 | 14",
        "cost = 12.5\n   13.5 14.5",
        "cost (baseline) = 12.5",
        "step,cost (baseline)\n1,12.5",
        "cars: cost = 3\ncost = 12.5",
        "pump 1: cost = 11\npump 2: cost = 12.5",
        "rep,cost\n1,11\n2,12.5",
        "Result: cost = 11\nResult: cost = 12.5",
        "Final cost = 11\ncost = 12.5",
        "iter 1: cost = 12.5\nFinal cost = 11",
        "step cost\n1 9\n2 8\n\nOnce more.\nstep cost\n1 14\n2 12.5",
        "step cost\n1 12.5\nrank seconds\n1 0.3",
        "cost = 12.5\ntime cost\n2031-01-01 00:00 11",
        "Reading the mesh\n" * 12 + "step 1: cost = 15\nstep 2: cost = 12.5\n",
        "alpha cost\n0.5 11\n1.5 12.5",
        "size,time,cost\n1,9,11\n2,4,12.5",
        "case = 1\nstate = ok\ncost = 11\ncase = 2\nstate = ok\ncost = 12.5",
        '[{"size": 1, "cost": 11},\n {"size": 2, "cost": 12.5}]',
        "<r>\n<p><n>a</n><cost>11</cost></p>\n<p><n>b</n><cost>12.5</cost></p>\n</r>",
        "cost = 12.5\nOptimized cost = 11",
        "step 1: cost = 12.5\nstep 2: skipped",
        "cost = 12.5\nERROR: no plot was written",
        '{"cost": 12.5}\n{"cots": 11,, }',
    ],
)
def test_what_is_not_understood_is_read_with_a_warning_whose_entry_settles_it(text):
    outcome = read_results(text, ["cost"], {}, 0.0)
    (warning,) = outcome.warnings
    assert outcome.outputs["cost"] == 12.5 and f"\n  line {outcome.sources['cost'].line}: " in warning
    line = re.search(rf"line {outcome.sources['cost'].line}: .*\n    (.*)", warning)[1]
    if (place := tomli.loads(line)["cost"]).get("by_name"):
        settled = read_results(text, ["cost"], {}, 0.0, {"cost": place})
        assert (settled.outputs["cost"], settled.warnings) == (12.5, [])
    assert read_place(text, place).value == 12.5


@pytest.mark.parametrize(
    "text",
    [
        "cost = 2 days, 1:23:45",
        "cost: 0 days 01:23:45",
        "cost = 2 minutes and 5 seconds",
        "cost = 1,25 Mio. EUR",
        "cost = 0.500 e 6",
        "results =\n\n   1.0e+03 *\n\n      cost      wait\n    1.5234    0.0032\n",
        "cost (std) = 0.4",
        "x,mean cost,cost (std)\n1,12.5,0.4",
    ],
)
def test_part_of_a_value_or_its_spread_is_no_result(text):
    assert read_results(text, ["cost"], {}, 0.0).failure


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("cost = 3.21(4)e-05", 3.21e-5),
        ("cost = 12.5\nWrote cost.csv in 0.3 s", 12.5),
        ("step,cost\n1,nan\n2,12.5", 12.5),
        ("cost (max) = 19\ncost (USD) = 12.5", 12.5),
        ("=== mode: fast   cost: 12.5 ===\n0 tests failed\nThe relative error in x is small", 12.5),
        ("iterationNumber,cost\n1,15\n2,12.5", 12.5),
        ("cost = T", 1),
        ("cost = .FALSE.", 0),
        ("cost = 12.5 ± 0.2 kJ/mol (converged)  # at last", 12.5),
        ("cost = 12.5 USD per day, after 30 days", 12.5),
        ("mass = 3 kg   cost = 12.5 widgets", 12.5),
        ("step cost(USD)\n1 12.5", 12.5),
        ("it = iteration\ncost = function value\n\nit  sub  cost\n1   con  15\n2   bnd  12.5", 12.5),
    ],
)
def test_what_is_understood_is_read_in_silence(text, value):
    outcome = read_results(text, ["cost"], {}, 0.0)
    assert (outcome.outputs.get("cost"), outcome.warnings) == (value, [])


SPARSE = "Date/Time,air [C](Hourly),fan [],meter [J](Hourly),gas [J](Monthly)\n" + "".join(
    f" 03/02  0{hour}:30:00,,0.25\n 03/02  0{hour + 1}:00:00,2{hour},0.25,{hour}{',9' * (hour == 3)}\n"
    for hour in (1, 2, 3)
)
POLAR = """\
 Mach =   0.000     Re =     0.500 e 6
  alpha     CL    Top Xtr Bot Xtr   Cpmin    XCp
 ------- -------- ------- ------- -------- -------
   0.000   0.2000  0.6000  1.0000  -1.0000   0.000   0.000   0.270
   4.000   0.6000  0.4800  1.0000  -7.4000   0.000   0.000   0.270
"""
THERMO = """\
Created 500 atoms
Step Temp Press Volume
       0    1.1    1    625
WARNING: bonds are long
     500    1.2    2    624
Loop time of 1.52 on 2 procs

Pair | 0.91 | 60.5
Nlocal:        250.000 ave  252
Histogram: 1 0 0 0 0 1
"""


@pytest.mark.parametrize(
    ("text", "column", "take", "value", "skipped"),
    [
        (SPARSE, "meter [J](Hourly)", "sum", 6, "line 2 and 2 more (no value in this column)"),
        (SPARSE, "air", "mean", 22, "line 2 and 2 more (no value in this column)"),
        (POLAR, "Cpmin", "min", -7.4, ""),
        (POLAR, "Top Xtr", "max", 0.6, ""),
        (THERMO, "Press", "mean", 1.5, "line 4 and 4 more (a remark)"),
        ("   fill rate  cost\n0        0.9    15\n1        0.8    12\n", "cost", "sum", 27, ""),
        ("t,v,note\n1,2,\n2,3\n3,4,slow\n", "v", "sum", 9, ""),
        ("t [s] v [m/s]\n1 2\n2 3\n", "v", "sum", 5, ""),
        ("t,v\n1,2\n2,3\nTotal,5\n", "v", "sum", 5, "line 4 (a summary)"),
    ],
)
def test_tables_of_real_shapes_are_read_and_no_line_goes_unsaid(text, column, take, value, skipped):
    reading = read_place(text, {"column": column, "take": take})
    assert (reading.value, reading.source.skipped, reading.doubts) == (value, skipped, [])


@pytest.mark.parametrize(
    ("text", "place", "value", "mended"),
    [
        ("v = 1.5e-3", {"pattern": r"v = ([\d.]+)"}, 1.5, 1.5e-3),
        ("v .... -1.5", {"pattern": r"v\D+(\S+)"}, 1.5, -1.5),
        ("old v = 1\nnew v = 2", {"pattern": r"v = (\S+)"}, 2, 2),
        ("t,v (baseline)\n1,2", {"column": "v"}, 2, 2),
        ("t v\n1 5\n2 6\nOnce more\nt v\n1 7", {"column": "v"}, 7, 7),
    ],
)
def test_a_doubt_about_a_place_comes_with_an_entry_that_has_none(text, place, value, mended):
    reading = read_place(text, place)
    (warning,) = warnings_at(text, "v", place, reading)
    again = read_place(text, tomli.loads(warning.splitlines()[-1])["v"])
    assert (reading.value, again.value, again.doubts) == (value, mended, [])


@pytest.mark.parametrize("text", ["who,v\nAnna,3\nMax,2\nBo,4", "town v\nOslo 3\nNew York 2\n"])
def test_a_row_is_not_left_out_in_silence_for_its_label(text):
    place = {"column": "v", "take": "sum"}
    assert f"line 3: {text.splitlines()[2]}" in warnings_at(text, "v", place, read_place(text, place))[0]


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("      t    v\n0   1.0  5.0\n1   2.0  6.0\n..  ...  ...\n99  3.0  7.0\n", "left out"),
        ("step,v\n1,5\n2,4\n,9\n", "as a total would"),
    ],
)
def test_rows_that_are_missing_or_may_be_a_total_draw_a_warning(text, doubt):
    place = {"column": "v", "take": "sum"}
    (warning,) = warnings_at(text, "v", place, read_place(text, place))
    assert doubt in warning and "line 4" in warning


def test_a_table_lists_what_is_no_row_and_keeps_any_full_row():
    (table,) = read_tables(
        "who,x,cost\n-,kg,USD\nMax,1,2\n# pause\n#3,4,5\nSecond day\nTotal,5,7,\n", ["x", "cost"]
    )
    assert [cells[0] for _, cells in table.rows] == ["Max", "#3", "Total"]
    assert table.skipped == [(2, "units"), (4, "a comment"), (6, "a remark")]


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("cost (USD)", 1),
        ("Cost [k€/yr]", 1),
        ("cost (std)", None),
        ("cost (old)", None),
        ("cost (min),cost (max)", None),
    ],
)
def test_a_bracket_is_a_unit_only_if_it_is_known_as_one(header, column):
    assert next(read_tables(f"x,{header}\n1,2\n", ["x", "cost"])).column("cost") == column


@pytest.mark.parametrize("last", ["", "12.5 lakh", "12.5 7"])
def test_no_earlier_value_stands_in_for_one_that_a_pinned_pattern_misses(last):
    pin = {"pattern": r"^cost: (\S+) USD$", "take": "last", "by_name": True}
    outcome = read_results(f"cost: 15 USD\ncost: {last} USD\n", ["cost"], {}, 0.0, {"cost": pin})
    assert outcome.failure or outcome.warnings
