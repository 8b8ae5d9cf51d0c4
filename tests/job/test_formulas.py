"""Formulas are data: read against a whitelist, and worked out as Python would."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator import BadInput
from orchestrator.job.checks.validate import make_job
from orchestrator.job.formulas import parse
from orchestrator.job.translation.forms import simulated_parts
from orchestrator.methods.interface import Event

INPUTS = {
    "a": [-2, 5],
    "n": {"lower": 1, "upper": 9, "integer": True},
    "pipe": {"values": [4, 6, 8]},
    "rule": {"choices": ["FIFO", "LIFO"]},
    "wall-height": [1, 2],
    "yield": [0, 1],
}
RUN = {"a": 2.5, "n": 3, "pipe": 6, "rule": "LIFO", "wall-height": 1.5, "yield": 0.5}


def job(minimize="cost", constraints=(), **formulas):
    data = {"minimize": minimize, "budget": 20, "inputs": INPUTS, "constraints": list(constraints)}
    return make_job(data | {"formulas": formulas})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 * a - n / 4 + -1", 3.25),
        ("2 × a^2 − 1_000", -987.5),
        ("-2 ** 2 + 7 // 2 + 7 % 2", 0),
        ("n * 2 + max(n, 7, 1) - abs(-n)", 10),
        ("sqrt(n * 3) + log10(100) + log(exp(a))", 7.5),
        ("1 < a <= 2.5", 1),
        ("a > 3 or not n", 0),
        ("late / (orders or 1)", 4.0),
        ("late / orders if orders else 0", 0.0),
        ("{4: 11, 6: 16, 8: 23}[pipe] * 300", 4800),
        ("{'FIFO': {4: 1, 6: 2, 8: 3}, 'LIFO': {4: 4, 6: a, 8: 1 / orders}}[rule][pipe]", 2.5),
        ("{('FIFO', 4): 1, ('LIFO', 6): 9}[rule, pipe]", 9),
        ("`Pipe` + pipes", 3.0),
        ("[10, 20, 30][n // 2]", 20),
        ("5 if rule == 'LIFO' and pipe in (4, 6) else 0", 5),
        ("{'FIFO': '-f', 'LIFO': '-l'}[rule]", "-l"),
        ("`wall-height` * yield + `CO2 [kg/h]` + µ", 3.75),
    ],
)
def test_values_and_their_types(text, value):
    values, faults = job(f=text).formula_set.of_run(
        RUN, {"late": 4.0, "orders": 0.0, "CO2 [kg/h]": 1.0, "µ": 2.0, "Pipe": 1.0, "pipes": 2.0}
    )
    assert not faults and values["f"] == pytest.approx(value) and type(values["f"]) is type(value)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("late / orders", "'f' divides by zero"),
        ("min(1, late % orders)", "'f' divides by zero"),
        ("1 if late / orders > 1 else 0", "'f' divides by zero"),
        ("(late / orders) ** 0", "'f' divides by zero"),
        ("g + 1", "'g' takes the log of 0"),
        ("sqrt(-late)", "'f' takes the sqrt of -4"),
        ("(-late) ** a", "'f' raises -4 to the power 2.5"),
        ("exp(1000 * late)", "'f' gives a number that is too large"),
        ("{1: 2}[late]", "'f' has no entry for 4"),
    ],
)
def test_a_fault_names_its_formula(text, why):
    values, faults = job(f=text, g="log(orders)").formula_set.of_run(RUN, {"late": 4.0, "orders": 0.0})
    assert "f" not in values and faults["f"] == f"the formula {why}"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').system('true')", "has no meaning"),
        ("open('x')", "'open' is not one of the functions"),
        ("sqr(a)", "Did you mean 'sqrt'"),
        ("max(a)", "two values or more"),
        ("[a for a in n]", "cannot be read"),
        ("(a, n)", "more than arithmetic"),
        ("lambda: 1", "cannot be read"),
        ("late * 5%", "0.05 for 5%"),
        ("CO2 [kg/h] * 2", "needs backticks"),
        ("wall-height * 2", "backticks around the name `wall-height`"),
        ("a = 2", "Compare with =="),
        ("9 ** 9 ** 9", "power beyond"),
        ("a + 1e999", "too large"),
        ("a + 1 / 0", "divides by zero"),
        ("(" * 300 + "a" + ")" * 300, "nested"),
        ("-" * 9000 + "a", "nested"),
        ("abs(" * 60 + "a" + ")" * 60, "nested"),
        ("a + " * 6000 + "a", "longer than"),
        ("yeild * 2", "Did you mean 'yield'"),
        ("Pipe * 2", "If it is an output, write `Pipe`"),
        ("f + 1", "needs itself"),
        ("rule * 2", "'rule' is text"),
        ("'mean wait' + 1", "Quote a name with backticks"),
        ("rule == 'FIFo'", "Did you mean 'FIFO'"),
        ("rule == FIFO", "Put a choice in quotes"),
        ("rule < 'LIFO'", "no order"),
        ("{4: 1, 6: 2}[pipe]", "no entry for pipe = 8"),
        ("{4: 1, 4: 2}[pipe]", "a key twice"),
        ("{FIFO: 1, LIFO: 2}[rule]", "text in quotes"),
        ("{1: 1}[a]", "more values than its table"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_are_named_before_any_run(text, cause):
    with pytest.raises(BadInput, match=f"^formulas.f: .*{cause}"):
        job(f=text)


def test_long_sums_and_chains_of_formulas_cost_no_more_than_their_text():
    doubling = {f"f{i}": f"f{i - 1} * f{i - 1} / f{i - 1} + f{i - 1}" for i in range(1, 400)}
    made = job("f399", f0=" + ".join(["a"] * 500), **doubling)
    assert made.formula_set.of_run(RUN, {})[0]["f399"] == pytest.approx(1250 * 2.0**399)


def test_the_known_part_is_found_through_formulas_and_factors():
    made = job("total", total="(price + 50 * flood) / 10 + a * flood", price="{4: 10, 6: 20, 8: 60}[pipe]")
    form, simulated = simulated_parts(made)[0]
    assert made.measured == ("flood",) and not form.whole
    assert form.formula(np.array([[0, 1, 6, 0, 1, 0], [0, 1, 7, 0, 1, 0]])).tolist() == [2, 4]
    assert made.formula_set.at_places([simulated], {"a": np.array(2.0)}, {"flood": np.array(3.0)}) == [21]


@pytest.mark.parametrize(
    ("text", "event"),
    [
        ("P(pressure >= 60)", Event(-1, 60)),
        ("P(5% ≥ fill-rate)", Event(1, 0.05)),
        ("P(`a > b` < 0)", Event(1, -5e-324)),
        ("P(wait <= a)", Event(1, 0)),
        ("P(2 <= wait <= 3 and CO2 [kg/h] < 1)", Event(1, 0)),
    ],
)
def test_a_chance_is_an_output_under_its_own_text(text, event):
    made = job(constraints=[f"{text} >= 90%"])
    assert made.outputs == ("cost", text) and simulated_parts(made)[1][0] == event


_NUMBERS = st.sampled_from(["a", "n", "late", "0", "2", "0.5", "1e200"])
_FORMS = [f"({{}} {op} {{}})" for op in ("+", "-", "*", "/", "//", "%", "<", "==", "and", "or")]
_FORMS += ["({} ** 2)", "({} if {} else {})", "min({}, {})", "abs({})", "sqrt({})", "log({})", "(not {})"]


@st.composite
def expressions(draw, depth=3):
    if not depth or draw(st.integers(0, 3)) == 3:
        return draw(_NUMBERS)
    form = draw(st.sampled_from(_FORMS))
    return form.format(*(draw(expressions(depth - 1)) for _ in range(form.count("{}"))))


@settings(max_examples=300)
@given(expressions(), st.sampled_from([0.0, -3.0, 4.0]))
def test_a_formula_means_what_it_means_in_python(text, late):
    try:
        expected = eval(text, {"sqrt": math.sqrt, "log": math.log, "late": late, **RUN})
    except (ArithmeticError, ValueError):
        expected = math.nan
    try:
        values, faults = job(f=text).formula_set.of_run(RUN, {"late": late})
    except BadInput as error:  # a part without names, which has no value even if it is never reached
        assert any(word in str(error) for word in ("zero", "too large", "takes the"))
        return
    if faults:
        assert not math.isfinite(expected) or "too large" in faults["f"]
    else:
        assert values["f"] == pytest.approx(float(expected))


@settings(max_examples=500)
@given(st.lists(st.sampled_from([*INPUTS, *"+-*/%()[]{}:,<>=.`'\"\\\n\0 019e", "if", "else", "in", "min"])))
def test_any_text_is_read_or_refused_in_words(pieces):
    try:
        made = job(f=" ".join(pieces))
    except BadInput as error:
        assert str(error).startswith("formulas.f: ")
    else:
        values, faults = made.formula_set.of_run(RUN, dict.fromkeys(parse(" ".join(pieces)).names, 1.0))
        assert ("f" in values) != ("f" in faults)
