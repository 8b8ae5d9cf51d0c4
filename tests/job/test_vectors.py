"""Vectors and data in a job: its inputs, formulas and constraints, element by element."""

import math
import re

import numpy as np
import pytest

from orchestrator import BadInput, Input
from orchestrator.job.checks.validate import make_job
from orchestrator.job.evaluation.derived import after_run, before_run
from orchestrator.job.evaluation.lengths import with_lengths
from orchestrator.job.formulas import parse
from orchestrator.job.formulas.arithmetic import evaluate
from orchestrator.job.formulas.stacking import stacked
from orchestrator.job.formulas.tree import Node, named
from workers.reading.outputs import accept
from workers.templates import fill, fill_command

INPUTS = {
    "staff": Input(1, 14, [2, 4, 6], size=3, integer=True),
    "pipe": Input(values=[4, 6, 8], size=2),
    "a": (0, 1),
}
POINT = {"staff[0]": 2, "staff[1]": 4, "staff[2]": 6, "pipe[0]": 4, "pipe[1]": 8, "a": 0.5}
DATA = {"wage": [18, 18, 21], "rate": 0.1}


def job(**keys):
    return make_job({"inputs": INPUTS, "data": DATA, "minimize": "cost", "budget": 50} | keys)


def outcome_of(made, **outputs):
    return after_run(made, POINT, accept(outputs, made.asked))


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("sum(wage * staff)", 234),
        ("sum(price[pipe])", 34),
        ("sum([10, 20, 30][staff / 2 - 1])", 60),
        ("mean(staff[1:] - staff[:-1])", 2),
        ("max(staff) - min(staff[::-1]) + staff[-1]", 10),
        ("sum(max(staff, 3) * (1 + rate))", 14.3),
        ("sum(1 if staff > 3 else 0)", 2),
        ("sum(late * wage) + late[0] + late[-1]", 121),
        ("sum(gap[1:]) + gap[0]", 6),
        ("round(sin(pi / 6), 3) + floor(2.7) + ceil(a) + round(2.6) + acos(1) + 4 * arctan(tan(1))", 10.5),
    ],
)
def test_a_formula_works_element_by_element(formula, value):
    made = job(formulas={"cost": formula, "price": "{4: 11, 6: 16, 8: 23}", "gap": "staff - late"})
    assert outcome_of(made, late=np.array([1, 2, 3])).outputs["cost"] == pytest.approx(value)


def test_a_bound_on_a_vector_holds_for_each_element():
    constraints = ["service >= 0.8", "queue[2] <= 2", "0 <= level[1:] <= wage[1:]", "P(wait <= 5) >= 0.9"]
    made = with_lengths(job(constraints=constraints), {"service": 2, "queue": 3, "level": 3, "wait": 2})
    assert [bound.label for bound in made.bounds] == [
        *("service[0] >= 0.8", "service[1] >= 0.8", "queue[2] <= 2"),
        *("0 <= level[1]", "0 <= level[2]", "level[1] <= 18", "level[2] <= 21"),
        *("P(wait[0] <= 5) >= 0.9", "P(wait[1] <= 5) >= 0.9"),
    ]
    assert made.asked == ("cost", "service", "queue", "level", "wait")


def test_a_part_of_an_output_may_be_named_before_its_length_is_known():
    made = job(
        minimize="level[-1]", constraints=["late[1:] <= 2", "gap[-2] <= 1"], formulas={"gap": "2 * late"}
    )
    assert outcome_of(made, level=[4, 5], late=[1, 2, 3]).failure is None
    assert with_lengths(made, {"level": 2, "late": 3}).outputs == ("level[1]", "late[1]", "late[2]", "gap[1]")


def test_sums_and_differences_of_inputs_stay_linear_rules():
    made = job(
        formulas={"night": "sum(wage[:2] * staff[:2])"},
        constraints=["night <= 300", "staff[1:] - staff[:-1] <= 2"],
    )
    assert [rule.linear for rule in made.rules] == [
        {"staff[0]": 18, "staff[1]": 18},
        {"staff[1]": 1, "staff[0]": -1},
        {"staff[2]": 1, "staff[1]": -1},
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"formulas": {"cost": "sum(wage * pipe)"}}, "'wage' has 3 elements, and 'pipe' has 2"),
        ({"constraints": ["pipe <= wage"]}, "2 elements of 'pipe', and 3 of 'wage'"),
        ({"inputs": {"x": Input([0, 1], 2, size=3)}}, "list of 2, and size is 3"),
        ({"inputs": {"x": Input([0, 1], 2)}}, "add size = 2"),
        (
            {"inputs": {"x": Input(0, 1, size=150), "y": Input(0, 1, size=60)}},
            "210 elements in all, and the limit is 200",
        ),
        ({"inputs": {"x": Input(0, 1, size=2), "x[1]": (0, 1)}}, "has this name"),
        ({"formulas": {"cost": "staff[3]"}}, "has 3 elements, from [0] on, and no [3]"),
        ({"constraints": ["staff[7] <= 3"]}, "'staff' has 3 elements"),
        ({"formulas": {"cost": "sum(a)"}}, "sum takes a vector, and 'a' is one number"),
        ({"formulas": {"cost": "2 * staff"}}, 'total = "sum(cost)"'),
        ({"formulas": {"cost": "{4: 1}"}}, "is a table"),
        ({"formulas": {"price": "{4: 11, 6: 16}", "cost": "sum(price[pipe])"}}, "no entry for pipe[0] = 8"),
        ({"formulas": {"cost": "CO2 [kg/h]"}}, "needs backticks"),
        ({"constraints": ["sum(staff) <= 9"]}, 'quantity = "sum(staff)"'),
        ({"minimize": "sum(staff)"}, 'total = "sum(staff)"'),
        ({"minimize": ["cost", "risk"]}, 'minimize = "cost" and constraints = ["risk <= 1"]'),
        ({"data": {"a": 1}}, "has this name"),
        ({"data": {"wage": [1, "x"]}}, "'x' is not a number"),
        ({"data": {"wage": list(range(2001))}}, "1 to 2000"),
        ({"simulator": {"command": "run {staff[3]}"}}, "past the end of 'staff'"),
    ],
)
def test_a_mistake_with_vectors_is_named_before_any_run(keys, message):
    with pytest.raises(BadInput, match=re.escape(message)):
        job(**keys)


@pytest.mark.parametrize(
    ("keys", "outputs", "message"),
    [
        (
            {"formulas": {"cost": "sum(late * wage)"}},
            {"late": [1, 2]},
            "'late' has 2 elements, and 'wage' has 3",
        ),
        ({"formulas": {"cost": "mean(late)"}}, {"late": 1}, "Over runs, write expected(x)"),
        (
            {"constraints": ["queue[5] <= 2"]},
            {"cost": 1, "queue": [1, 2, 3]},
            "has 3 elements, and the job needs queue[5]",
        ),
        ({}, {"cost": [1, 2, 3]}, 'total = "sum(cost)"'),
        ({"constraints": ["late <= 1"]}, {"cost": 1, "late": (0.5, 0.1)}, "return the mean alone"),
        ({"constraints": ["late <= 1"]}, {"cost": 1, "late": [0.5, math.nan]}, "'late' at [1] is 'nan'"),
        ({"constraints": ["late <= 1"]}, {"cost": 1, "late": []}, "a list of 0 values"),
    ],
)
def test_outputs_that_do_not_suit_the_job_fail_their_run(keys, outputs, message):
    assert message in outcome_of(job(**keys), **outputs).failure


def test_a_vector_of_another_length_than_the_jobs_fails_its_run():
    made = with_lengths(job(constraints=["late <= 1"]), {"late": 3})
    assert "has 4 elements, and in the job's other runs 3" in outcome_of(made, cost=1, late=[0] * 4).failure
    assert "has one number" in outcome_of(made, cost=1, late=0).failure


def test_the_users_own_pi_wins():
    assert outcome_of(job(formulas={"cost": "pi * late"}), late=2).outputs["cost"] == 2 * math.pi
    assert outcome_of(job(formulas={"cost": "pi * late"}), late=2, pi=5).outputs["cost"] == 10
    assert outcome_of(job(formulas={"cost": "pi * late"}, data={"pi": 3}), late=2).outputs["cost"] == 6
    assert job(formulas={"cost": "`pi` * late"}).asked == ("pi", "late")


def test_placeholders_take_elements_and_whole_vectors():
    made = job(formulas={"pay": "wage * staff"}).with_fields(formats={"pay": [""]})
    given = before_run(made, POINT)[0]
    assert fill("{staff[1]} | {staff:3d} | {pay} {pay[2]}", given, 1) == "4 |   2   4   6 | 36 72 126 126"
    assert fill_command(["run", "{pipe:.1f}", "--staff={staff}"], given, 1) == [
        "run",
        "4.0",
        "8.0",
        "--staff=2 4 6",
    ]


@pytest.mark.parametrize("op", ["sum", "min", "max"])
def test_many_like_terms_are_worked_out_together_as_they_would_be_singly(op, rng):
    texts = [f"(y{i} - {i}) ** 2 * a" if i % 3 else f"abs(y{i} + y0) if a > 0.5 else {i}" for i in range(12)]
    wide = Node(op, tuple(map(parse, texts)), tuple(rng.random(12)) if op == "sum" else None)
    tree, means, a = Node("/", (wide, named("y3"))), rng.normal(size=(4, 5, 12)), rng.random(5)
    singly = evaluate(tree, {"a": a} | {f"y{i}": means[..., i] for i in range(12)})
    assert stacked(tree, {f"y{i}": i for i in range(12)})({"a": a}, means) == pytest.approx(singly)
