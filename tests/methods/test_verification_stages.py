"""A verification concludes, within its risk and its cap."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.verification.outside import verify_outside
from orchestrator.methods.drive import gather
from orchestrator.methods.interface import Bound, Event, History, Problem
from orchestrator.methods.space import Space
from orchestrator.methods.verification import Evidence, judge


def verified(load, x, limit=8.0, seed=1, space=None, deterministic=False, forms=None, **asked):
    """The objective wants a + b high. `load` takes that sum and a generator."""
    space = space or Space.of([0, 0], [10, 10], names=("a", "b"))
    bounds = (Bound(1, 1.0, limit),)
    problem = Problem(
        space,
        space.lower,
        np.ones(2),
        ("cost", "load"),
        bounds,
        9,
        deterministic=deterministic,
        forms=forms or {},
    )

    def simulate(point, number):
        return [-point.sum(), load(point.sum(), np.random.default_rng([seed, number]))]

    evidence = gather(Evidence(problem, np.array(x, dtype=float), **asked), simulate)
    return judge(evidence), [(stage.kind, len(stage.trials)) for stage, _ in evidence.made], evidence


def normal(total, rng):
    return rng.normal(total, 0.2)


def total(point):
    return sum(point.inputs.values())


def test_a_clear_answer_takes_one_look_and_needs_no_safer_point():
    result, stages, _ = verified(normal, [3, 3], optimality=False)
    assert (result.feasible, result.safer, stages) == ("yes", None, [("answer", 30)])


@pytest.mark.parametrize(("x", "verdict"), [([4, 4], "unsure"), ([4.3, 4.3], "no")])
def test_an_answer_on_or_over_its_bound_gets_a_point_just_further_in(x, verdict):
    result, _, evidence = verified(normal, x)
    assert (result.feasible, result.safer.feasible) == (verdict, "yes")
    assert 7.6 < total(result.safer) < 8
    assert result.safer.outputs["load"].mean == pytest.approx(total(result.safer), abs=0.15)
    assert not set(evidence.runs("safer").seeds) & set(evidence.runs("answer", "slopes").seeds)


def test_a_safer_point_is_whole_and_keeps_the_rules():
    space = Space.of([0, 0], [10, 10], integer=True, rules=[[-1, 0]], limits=[-4], names=("a", "b"))
    assert verified(normal, [4, 4], space=space)[0].safer.inputs == {"a": 4, "b": 3}


def test_a_deterministic_answer_outside_gets_a_safer_point_from_one_run():
    result, stages, _ = verified(lambda total, _: total, [4.1, 4.1], deterministic=True)
    assert (result.feasible, stages[-1], total(result.safer)) == ("no", ("safer", 1), pytest.approx(7.9))


def test_a_chance_gets_the_runs_that_it_needs():
    asked = {"optimality": False, "forms": {1: Event(1.0, 0.0)}}
    result, stages, _ = verified(lambda total, rng: 0.0, [3, 3], limit=0.01, **asked)
    assert (result.feasible, len(stages)) == ("yes", 2)
    assert 0.99**result.runs <= 0.05 / 10 < 0.99 ** (result.runs - 1)
    never = verified(lambda total, rng: 0.0, [3, 3], limit=0.0, **asked)[0]
    assert never.feasible == "unsure" and never.runs < 200 and "no number of them can" in never.notes[0]


def test_a_safer_point_is_on_the_right_side_of_a_jump():
    result = verified(lambda total, rng: rng.normal(2 if total < 9 else 12, 0.2), [4.6, 4.6])[0]
    assert result.feasible == "no" and total(result.safer) < 9


def test_runs_that_fail_when_the_load_is_high_prove_nothing_but_lead_inwards():
    def crashing(total, rng):
        return load if (load := rng.normal(total, 1.5)) < 9 else np.nan

    results = [verified(crashing, [4.15, 4.15], seed=seed)[0] for seed in range(6)]
    assert all(one.feasible == "unsure" and "describe only the others" in one.notes[0] for one in results)
    safer = [total(one.safer) for one in results if one.safer]
    assert len(safer) >= 4 and max(safer) < 8


@pytest.mark.parametrize("usual", [lambda total, rng: 0.0, lambda total, rng: rng.normal(0, 0.01)])
def test_a_rare_value_that_only_the_search_saw_counts_against_the_answer(usual):
    x = np.linspace([3.5, 3.5], [4.5, 4.5], 20)
    y = np.column_stack([-x.sum(axis=1), 300.0 * (np.arange(20) == 7)])
    asked = {"limit": 0.5, "cap": 40, "optimality": False}
    assert verified(usual, [4, 4], **asked)[0].feasible == "yes"
    warned = verified(usual, [4, 4], earlier=History(x, y, np.arange(20)), **asked)[0]
    assert warned.feasible == "unsure" and warned.outputs["load"].high > 0.5


@pytest.mark.long
@pytest.mark.parametrize("shape", ["Normal", "Lognormal, skewness 6"])
def test_all_the_looks_together_seldom_confirm_a_point_that_is_outside(shape):
    results = [verify_outside(shape, seed) for seed in range(50)]
    assert sum(result.feasible == "yes" or result.safer is not None for result in results) <= 4
    assert np.median([result.runs for result in results]) > 150  # safer points were tried


@settings(max_examples=30)
@given(st.integers(1, 300), st.floats(3.5, 4.5), st.booleans(), st.booleans(), st.booleans())
def test_a_cap_is_spent_and_never_passed(cap, a, optimality, yes_no, fails):
    def load(total, rng):
        value = np.nan if fails and total > 9 else rng.normal(total, 0.3)
        return 1.0 * (value > 8.3) if yes_no else value

    result, stages, _ = verified(load, [a, 4], 0.15 if yes_no else 8, cap=cap, optimality=optimality)
    assert result.runs == sum(count for _, count in stages) == cap
    assert optimality or all(kind == "answer" for kind, _ in stages)


def test_a_cap_goes_to_the_answer_while_it_may_pass():
    results = [verified(normal, [3.97, 3.97], cap=150, seed=seed)[0] for seed in range(12)]
    assert sum(result.feasible == "yes" for result in results) >= 9
    assert np.median([result.replications for result in results]) > 100


def test_dear_slopes_give_way_to_feasibility():
    space = Space.of([0] * 12, [9] * 12)
    problem = Problem(space, space.lower, np.ones(12), ("cost", "load"), (Bound(1, 1.0, 0.25),), 9)
    result = judge(
        gather(
            Evidence(problem, np.full(12, 4.0), 100),
            lambda x, seed: [x.sum(), (-1) ** seed * (1 + seed / 1e3)],
        )
    )
    assert (result.feasible, result.replications, result.optimality.verdict) == ("yes", 100, "untested")
    assert "feasibility first" in result.optimality.reason and result.optimality.runs_needed == 132


def test_a_cap_goes_to_a_safer_point_once_the_answer_cannot_pass():
    result = verified(normal, [4.05, 4.05], cap=70)[0]
    assert (result.feasible != "yes", result.safer.feasible) == (True, "yes")


def searched(load):
    """A search's runs from all over the box, the first of them in a far corner."""
    x = np.vstack([[9.5, 9.5], np.random.default_rng(0).uniform(0, 8, (39, 2))])
    loads = [load(point.sum(), np.random.default_rng([7, i])) for i, point in enumerate(x)]
    return History(x, np.column_stack([-x.sum(axis=1), loads]), np.arange(40))


@pytest.mark.parametrize("cap", [None, 40])
@pytest.mark.parametrize(("always", "verdict"), [(True, "yes"), (False, "unsure")])
def test_a_far_outlier_counts_unless_another_seed_shows_that_it_belongs_to_its_place(always, verdict, cap):
    def load(total, rng, wild=always):
        return rng.normal(total / 20, 0.2) + 500 * (wild and total > 18)

    earlier = searched(lambda total, rng: load(total, rng, wild=True))
    result, stages, _ = verified(load, [2, 2], limit=1.0, earlier=earlier, cap=cap, optimality=False)
    assert (result.feasible, stages[1], result.safer) == (verdict, ("repeat", 2), None)


def test_one_small_loss_leaves_room_for_larger_ones():
    earlier = searched(lambda total, rng: 0.0)
    earlier.x[1], earlier.y[1, 1] = (2.5, 2.5), 2.0
    result = verified(lambda total, rng: 0.0, [2, 2], limit=0.5, earlier=earlier, cap=40, optimality=False)[0]
    assert result.feasible == "unsure"  # 40 runs do show that under a quarter have a loss of 2


@pytest.mark.parametrize("x", [[3, 3], [4.3, 4.3]])
def test_a_confirmation_says_how_rare_an_event_it_cannot_see(x):
    result = verified(normal, x)[0]
    assert sum("cannot see an event rarer than about one run in 10," in note for note in result.notes) == 1
    assert not verified(lambda total, _: total, x, deterministic=True)[0].notes


@pytest.mark.parametrize(("b", "verdict"), [(0, "consistent"), (4, "rejected")])
def test_the_floor_of_a_narrow_valley_is_probed(b, verdict):
    problem = Problem(Space.of([-9, -9], [9, 9]), np.zeros(2), np.ones(2), ("cost",), (), 9)
    rng = np.random.default_rng(0)
    evidence = gather(Evidence(problem, np.array([0.0, b])), lambda x, _: [rng.normal([30, 1] @ x**2, 0.05)])
    assert (evidence.made[-1][0].kind, judge(evidence).optimality.verdict) == ("probe", verdict)
