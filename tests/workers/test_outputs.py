import math
import re
import sys
from collections import namedtuple
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from workers import limits
from workers.processes.runner import call
from workers.reading.outputs import accept


@pytest.mark.parametrize(
    "one",
    [
        1,
        True,
        np.True_,
        np.float32(1),
        np.int8(1),
        np.array(1.0),
        np.ones((1, 1)),
        Decimal(1),
        Fraction(1),
        "yes",
    ],
)
def test_kinds_of_number(one):
    outcome = accept({"cost": one}, ["cost"], 2.0)
    assert (outcome.outputs, outcome.failure, outcome.seconds) == ({"cost": 1.0}, None, 2.0)
    assert type(outcome.outputs["cost"]) is float


@pytest.mark.parametrize(
    ("value", "quoted"),
    [
        (math.nan, "'nan'"),
        (-math.inf, "'-inf'"),
        (10**400, "'inf'"),
        ("********", "'********'"),
        (None, "'None'"),
        (np.ones((2, 2)), "array([[1., 1"),
        (np.ma.masked, "'masked'"),
        (np.complex128(1 + 2j), "1+2j"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_what_is_never_a_number(value, quoted):
    outcome = accept({"cost": value, "other": 2}, ["cost"])
    assert quoted in outcome.failure
    assert (outcome.outputs, outcome.retry) == ({"other": 2}, False)


def test_a_missing_output_lists_what_was_found():
    outcome = accept({"cots": 1}, ["cost"])
    assert outcome.failure == "output 'cost' is missing (expected: cost; found: cots)"
    assert outcome.retry


def test_names_match_exactly_first_and_keep_the_jobs_spelling():
    assert accept({"COU\u0302T": 1}, ["coût"]).outputs == {"coût": 1}
    assert accept({"Q": 1, "q": 2}, ["q"]).outputs == {"q": 2, "Q": 1}
    assert "'Q' is missing" in accept({"q": 2}, ["q", "Q"]).failure
    assert "could be any of Cost, COST" in accept({"Cost": 1, "COST": 2}, ["cost"]).failure


def test_unnamed_values_are_kept_only_if_they_are_numbers():
    values = {"cost": 1, "n": 2, "note": "12", "trace": [1, 2], "gaps": [1, None], "ratio": math.nan}
    assert accept(values, ["cost"]).outputs == {"cost": 1, "n": 2, "trace[0]": 1, "trace[1]": 2}
    many = {**{f"y{i}": i for i in range(2 * limits.EXTRA_OUTPUTS)}, "cost": 1}
    assert len(accept(many, ["cost"]).outputs) == limits.EXTRA_OUTPUTS + 1


def test_an_inline_call_cannot_alter_its_arguments():
    inputs, seed = {"x": 2}, {"a": 3}
    outcome = call(lambda i, s: namedtuple("Result", "cost")(i.pop("x") * s.pop("a")), inputs, seed, ["cost"])
    assert (outcome.outputs, inputs, seed) == ({"cost": 6}, {"x": 2}, {"a": 3})


def test_inline_faults_are_failures():
    raised = call(lambda i, s: 1 / 0, {}, 1, ["cost"])
    assert raised.failure == "the simulator raised ZeroDivisionError: division by zero"
    assert "1 / 0" in raised.log and re.findall(r'File "(.*)", line', raised.log) == [__file__]
    assert call(lambda i, s: sys.exit(3), {}, 1, ["cost"]).failure == "the simulator called exit(3)"
    assert "returned 4.0: return a dict" in call(lambda i, s: 4.0, {}, 1, ["cost"]).failure


def test_an_interrupt_passes():
    def simulate(inputs, seed):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        call(simulate, {}, 1, ["cost"])
