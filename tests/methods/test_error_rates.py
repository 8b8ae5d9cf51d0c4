"""How often a comparison and a screening are wrong, over seeded trials of their benchmarks."""

import numpy as np
import pytest

from benchmarks import comparison, screening

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("one_thread")]


@pytest.mark.parametrize("noise", ["exponential", "rare loss"])
def test_a_rivals_unseen_tail_seldom_loses_the_best_design(noise):
    case = comparison.Case(1e-6 * np.arange(8), noise, np.array([1 / 3] + [1] * 7))
    assert sum(comparison.race(case.runs(trial), 200).rank(0) == "worse" for trial in range(60)) <= 5


def test_a_race_chooses_better_than_equal_shares_of_twice_its_runs():
    case, runs = comparison.choice_cases()["Evenly spaced"]
    trials = [case.runs(trial) for trial in range(40)]
    wrong = [
        sum(choose(y, most)[0] != 0 for y in trials)
        for choose, most in [(comparison.ours, runs), (comparison.equal, 2 * runs)]
    ]
    assert wrong[0] <= wrong[1]


@pytest.mark.parametrize("name", ["Slopes", "A slope, a curve and an interaction"])
def test_four_of_thirty_inputs_are_found_with_few_false_alarms(name):
    found, lost, false, *_ = np.mean(
        [screening.ours(screening.CASES[name], trial) for trial in range(15)], axis=0
    )
    assert found >= 0.9 and lost <= 0.02 and false <= 0.02
