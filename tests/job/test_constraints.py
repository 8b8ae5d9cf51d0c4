from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.job.constraints import OutputBound, parse_constraint

INPUTS = ["a", "b", "s", "S", "débit max"]


@pytest.mark.parametrize(
    ("text", "bounds"),
    [
        ("fill_rate >= 0.9", [("fill_rate", -1, 0.9)]),
        ("fill_rate ≥ 90%", [("fill_rate", -1, 0.9)]),
        ("0,9 ≤ fill-rate", [("fill-rate", -1, 0.9)]),
        ("mean wait<=1.5D+01", [("mean wait", 1, 15)]),
        ("v(out) > −2", [("v(out)", -1, -2)]),
        ("1/4 <= durée <= 3", [("durée", -1, 0.25), ("durée", 1, 3)]),
        ("A <= 3", [("A", 1, 3)]),
        ("CO2 [kg/h] <= 4", [("CO2 [kg/h]", 1, 4)]),
        ("flow (m³/s) >= 4", [("flow (m³/s)", -1, 4)]),
        ("area [m^2] <= 4", [("area [m^2]", 1, 4)]),
        ("cost/unit <= 4", [("cost/unit", 1, 4)]),
        ("95th percentile <= 4", [("95th percentile", 1, 4)]),
        ("1 <= `a + b >= 2`", [("a + b >= 2", -1, 1)]),
        ("P(x) <= 4", [("P(x)", 1, 4)]),
        ("0.9 <= P(v(out) ≥ 2)", [("P(v(out) ≥ 2)", -1, 0.9)]),
    ],
)
def test_bounds_on_outputs(text, bounds):
    parts = parse_constraint(text, INPUTS)
    assert all(isinstance(part, OutputBound) for part in parts)
    assert [part[:3] for part in parts] == bounds


@pytest.mark.parametrize(
    ("text", "terms", "limit"),
    [
        ("s <= S", {"s": 1, "S": -1}, 0),
        ("2*a + b <= 10", {"a": 2, "b": 1}, 10),
        ("2a + B ≤ 10", {"a": 2, "b": 1}, 10),
        ("a-b>=1", {"a": -1, "b": 1}, -1),
        ("3 × (a - 1) >= b / 2 - 1e1", {"a": -3, "b": 0.5}, 7),
        ("2`débit max` + `a` == 1", {"débit max": 2, "a": 1}, 1),
        ("débit max <= 2^3", {"débit max": 1}, 8),
    ],
)
def test_rules_on_inputs(text, terms, limit):
    (rule,) = parse_constraint(text, INPUTS)
    assert (rule.terms, rule.limit) == (terms, limit)


def test_a_strict_rule_excludes_equality():
    assert -1e-6 < parse_constraint("s < S", INPUTS)[0].limit < 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a * b <= 3", "not linear"),
        ("a**2 <= 3", "not linear"),
        ("a² <= 3", "not linear"),
        ("1 / a <= 3", "not linear"),
        ("sqrt(a) <= 3", "not linear"),
        ("a + b != 3", "neither an inequality"),
        ("cost", "needs a comparison"),
        ("cost <= 1,000", "ambiguous"),
        ("cost + wait <= 3", "'cost', which is not an input"),
        ("cost <= a", "'cost', which is not an input"),
        ("a + bb <= 3", "Did you mean 'b'"),
        ("a - a <= 3", "no input"),
        ("a / 0 <= 3", "cannot be read"),
        ("cost <= 1e999", "too large"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_constraint(text, INPUTS)


@settings(max_examples=500)
@given(
    st.lists(
        st.sampled_from([*INPUTS, *"+-*/()<>=^,.% 019e", "<=", "**", "P(", "`", "cost", "1e308"]), max_size=12
    )
)
def test_any_text_is_read_or_refused_in_words(pieces):
    with suppress(ValueError):
        parts = parse_constraint("".join(pieces), INPUTS)
        assert parts
        assert all(abs(part.limit) < float("inf") for part in parts)
