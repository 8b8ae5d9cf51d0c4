"""Kinds of input, the rules between them, and what a format does to them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator import BadInput, Input
from orchestrator.job.checks.validate import make_job, with_formats
from orchestrator.job.translation.problem import inputs_of, problem_of

SHARES = {name: [0, 1] for name in "abc"}


def job(inputs, *constraints, printed=(), **keys):
    simulator = {"command": ["model", *printed]}
    data = {"minimize": "cost", "budget": 20, "inputs": inputs, "constraints": list(constraints)}
    return with_formats(make_job(data | {"simulator": simulator} | keys))


def values(made, name="x"):
    domain = made.domains[name]
    return [repr(domain.value(place)) for place in domain.places.tolist()]


@pytest.mark.parametrize(
    ("one", "expected"),
    [
        (Input(0.1, 0.5, step=0.1), "0.1 0.2 0.3 0.4 0.5"),
        (Input(-0.3, 0.7, step=0.3), "-0.3 0.0 0.3 0.6"),
        (Input(5, 20, step=5), "5 10 15 20"),
        (Input(5, 15, step=5.0), "5.0 10.0 15.0"),
        (Input(0.5, 6, step=2.0, integer=True), "1 3 5"),
        (Input(values=[8, 4, 6.5]), "4 6.5 8"),
        (Input(values=np.array([2, 1])), "1 2"),
        (Input(choices=("b", 2, True, "1.5")), "'b' 2 True '1.5'"),
    ],
)
def test_values_are_the_users_own(one, expected):
    assert values(job({"x": one})) == expected.split()


def test_default_starts():
    inputs = {
        "gain": Input(1, 100, log=True),
        "pipe": Input(values=[1, 2, 50]),
        "rule": Input(choices=["a", "b"]),
    }
    made = job(inputs | {"fixed": Input(choices=["only"])})
    assert inputs_of(made, problem_of(made).start) == {"gain": 10, "pipe": 2, "rule": "a", "fixed": "only"}


@pytest.mark.parametrize(
    ("one", "cause"),
    [
        ({"lower": 0, "upper": 9, "log": True}, "x.log: the lowest value must be above 0"),
        ({"lower": 0, "upper": 1, "step": 0}, "x.step: must be a number above 0"),
        ({"lower": 0, "upper": 1, "step": 3}, "more than the whole range"),
        ({"lower": 0, "upper": 1, "step": 0.3, "start": 0.5}, "Try 0.6"),
        ({"lower": 0, "upper": 9, "step": 0.5, "integer": True}, "whole number"),
        ({"lower": 0, "upper": 1, "start": "low"}, "start should be a number"),
        ({"lower": 0}, "x.upper: this key is required"),
        ({"values": [1, 2], "lower": 0}, "does not go with values"),
        ({"values": ["a", "b"]}, "write choices"),
        ({"values": [1, 1.0]}, "twice"),
        ({"values": [1, float("nan")]}, "finite number"),
        ({"values": []}, "from 1 to 1000"),
        ({"values": [4, 6], "start": 5}, "not among the values"),
        ({"choices": "abc"}, "takes a list"),
        ({"choices": [1, "1"]}, "twice"),
        ({"choices": ["a\nb", "c"]}, "printable"),
        ({"choices": ["a", None]}, "None is not text"),
        ({"choices": ["FIFO", "LIFO"], "start": "fifo"}, "Did you mean 'FIFO'"),
        ({"choices": ["a", "b"], "log": True}, "does not go with choices"),
        ({"options": ["a", "b"]}, "Did you mean 'choices'"),
        (["a", "b"], "write { choices = "),
        ([4, 6, 8], "write { values = "),
    ],
)
def test_a_mistake_in_an_input_is_named(one, cause):
    with pytest.raises(BadInput, match=cause):
        job({"x": one})


@pytest.mark.parametrize(
    ("one", "printed", "expected"),
    [
        ([0.05, 0.34], ["{x:.1f}"], "0.1 0.2 0.3"),
        ([0.05, 0.34], ["{x:8.3f}", "{x}", "{x:+.1f}"], "0.1 0.2 0.3"),
        ([0.1, 0.125], ["{x:.0%}"], "0.1 0.11 0.12"),
        ([7.5, 31], ["{x:.0e}"], "8.0 9.0 10.0 20.0 30.0"),
        ([0.985, 1.15], ["{x:.2g}"], "0.99 1.0 1.1"),
        (Input(8, 25, integer=True), ["{x:.3f}"], " ".join(map(str, range(8, 26)))),
    ],
)
def test_a_format_leaves_only_the_values_that_it_prints(one, printed, expected):
    assert values(job({"x": one}, printed=printed)) == expected.split()


@pytest.mark.parametrize(
    ("one", "printed", "cause"),
    [
        ([0.11, 0.19], "{x:.1f}", "one value at most"),
        (Input(0, 1, step=0.25), "{x:.1f}", "would turn 0.25 into 0.2"),
        (Input(choices=["slow", "slower"]), "{x:.4}", "does not suit"),
        (Input(choices=["a", "b"]), "{x:.1f}", "does not suit"),
    ],
)
def test_a_format_that_would_change_a_value_is_refused(one, printed, cause):
    with pytest.raises(BadInput, match=cause):
        job({"x": one}, printed=[printed])


@pytest.mark.parametrize(
    "constraints",
    [
        ["a + b + c == 1"],
        ["a + b + c <= 1", "2*a + 2*b >= 2 - 2*c"],
        ["1 <= a + b + c <= 1", "a + b + c = 100%"],
        ["total == 1", "a + b + c <= 2"],
    ],
)
def test_ways_to_write_one_equality(constraints):
    problem = problem_of(job(SHARES, *constraints, formulas={"total": "(3 * a + 3 * (b + c)) / 3"}))
    assert problem.space.freedom == 2 and problem.start == pytest.approx([1 / 3] * 3)


def test_a_ring_of_inequalities_is_equalities():
    assert problem_of(job(SHARES, "a <= b", "b <= c", "c <= a")).space.freedom == 1


@pytest.mark.parametrize(
    ("inputs", "constraints", "cause"),
    [
        (SHARES, ["a + b == 3"], "cannot hold"),
        (SHARES, ["a + b == 1", "2*a + 2*b == 1"], "contradict"),
        (SHARES, ["a + b + c < 1", "a + b + c >= 1"], "contradict"),
        (SHARES, ["a + b == 1", "a == b", "c == a"], "nothing to choose"),
        (SHARES, ["area == 0.5"], "not linear"),
        (SHARES, ["area >= 2"], "'area >= 2' leaves no room"),
        (SHARES, ["cost == 1"], "Give it a range"),
        (SHARES, ["P(cost > 1) >= 90"], "between 0 and 1"),
        (SHARES, ["P(a > 0.5) >= 0.9"], "no output in it"),
        (SHARES, ["P(cost + wait > 5) <= 0.1"], r'\[formulas\]: quantity = "cost \+ wait"'),
        (SHARES, ["a * b <= 0.2"], r"\[formulas\]: quantity = \"a \* b\", and here 'quantity <= 0.2'"),
        (dict.fromkeys("abc", Input(0, 20, step=2)), ["a + b + c == 21"], "bounds and steps"),
        (SHARES | {"rule": Input(choices=["x", "y"])}, ["rule <= 1"], "which is text"),
    ],
)
def test_rules_that_cannot_be_met_are_named(inputs, constraints, cause):
    with pytest.raises(BadInput, match=cause):
        job(inputs, *constraints, formulas={"area": "a * b"})


def test_a_format_counts_under_any_name():
    name = "de\u0301bit [m^3/s]"
    assert values(job({name: [0, 0.2]}, printed=["{débit [m^3/s]:.1f}"]), name) == ["0.0", "0.1", "0.2"]


def test_steps_may_meet_a_limit_exactly():
    tenths = dict.fromkeys("ab", Input(0.1, 4, step=0.1))
    assert problem_of(job(tenths, "a + b <= 0.3")).space.contains(np.array([0.1, 0.2]))
    assert not problem_of(job(tenths, "a + b < 0.3")).space.contains(np.array([0.1, 0.2]))
    assert problem_of(job(tenths, "f <= 0.3", formulas={"f": "a * b"})).space.contains(np.array([0.1, 3]))


def test_the_heuristic_refuses_choices_by_name():
    with pytest.raises(BadInput, match=r"inputs.rule.choices: .*heuristic"):
        job({"rule": Input(choices=["a", "b"])}, method="heuristic")


@pytest.mark.parametrize("name", ["fill-rate", "cost/unit", "V*I", "CO2 + NOx", "CO2 [kg/h]", "P(wait > 5)"])
def test_an_objective_may_look_like_a_formula(name):
    assert job(SHARES, minimize=name).measured == job(SHARES, minimize=f"`{name}`").measured == (name,)


@pytest.mark.parametrize("text", ["cost + 2 * wait", "a * b", "cost - a"])
def test_a_formula_as_the_objective_is_shown_its_line(text):
    with pytest.raises(BadInput) as refusal:
        job(SHARES, minimize=text)
    assert f'[formulas]: total = "{text}"' in str(refusal.value)


KINDS = [
    Input(0, 10),
    Input(1, 1000, log=True),
    Input(0.5, 9.5, step=0.5),
    Input(0, 12, integer=True),
    Input(0, 10, step=0.0001),
    Input(values=[1, 2, 4, 7, 11]),
]


@settings(max_examples=60)
@given(st.lists(st.sampled_from(KINDS), min_size=3, max_size=5), st.integers(0, 7), st.integers(0, 10**6))
def test_any_point_is_brought_within_the_rules(kinds, which, seed):
    rng, names = np.random.default_rng(seed), "abcde"[: len(kinds)]
    weights, known = rng.integers(1, 4, len(kinds)), rng.choice([2, 4, 7], len(kinds))
    total = " + ".join(f"{weight}*{name}" for weight, name in zip(weights, names, strict=True))
    rules = [f"{total} == {weights @ known}", f"a - b <= {known[0] - known[1] + 1}", "area <= 52"]
    chosen = [rule for bit, rule in enumerate(rules) if which >> bit & 1]
    space = problem_of(job(dict(zip(names, kinds, strict=True)), *chosen, formulas={"area": "a * c"})).space
    wild = space.from_unit(rng.uniform(-0.2, 1.2, (20, space.size)))
    for x in [*map(space.snap, wild[:3]), *space.admit(wild)]:
        met = [
            abs(weights @ (x - known)) < 1e-9,
            x[0] - x[1] <= known[0] - known[1] + 1 + 1e-9,
            x[0] * x[2] < 52.001,
        ]
        assert all(holds for bit, holds in enumerate(met) if which >> bit & 1)
        assert np.array_equal(space.snap(x), x) and np.array_equal(space.rounded(x), x)
