from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.methods.designs import design_size
from orchestrator.methods.drive import drive
from orchestrator.methods.heuristic import step
from orchestrator.methods.heuristic.direction import affine_direction, longest_step
from orchestrator.methods.heuristic.fit import fit_planes
from orchestrator.methods.heuristic.medians import DRAWS, lower_limits, order_statistic
from orchestrator.methods.interface import Bound, Problem
from orchestrator.methods.settings import HeuristicSettings
from orchestrator.methods.space import Space

TOY = Problem(
    Space.of([0, -2], [3, 1]),
    start=np.array([2.55, -0.95]),
    width=np.array([0.3, 0.3]),
    outputs=("f0", "f1", "f2"),
    bounds=(Bound(1, 1, 4, "f1 <= 4"), Bound(2, 1, 9, "f2 <= 9")),
    budget=20,
)


def toy(x, seed=None):
    a, b = x
    return np.array(
        [
            5 * (a - 1) ** 2 + (b - 5) ** 2 + 4 * a * b,
            (a - 3) ** 2 + b**2 + a * b,
            a**2 + 3 * (b + 1.061) ** 2,
        ]
    )


def noisy_toy(x, seed):
    return toy(x) + np.array([1, 0.15, 0.4]) * np.random.default_rng(seed).standard_normal(3)


def tuned(problem, **settings):
    return replace(problem, heuristic=HeuristicSettings(**settings))


def reasons(problem, simulate):
    said = []

    def listen(*arguments):
        taken = step(*arguments)
        said.extend(taken.decisions)
        return taken

    return *drive(listen, problem, simulate), said


def test_worked_fit_direction_and_step():
    x = np.array([[2.4, -1.1], [2.4, -0.8], [2.7, -1.1], [2.7, -0.8]])
    y = np.array([toy(point) for point in x])
    planes = fit_planes(x, y)
    assert y[1, 0] == pytest.approx(35.76)
    assert TOY.slacks(y[1]) == pytest.approx([4.92, 3.035637])
    assert planes.gradient == pytest.approx(np.array([[11.7, -1.7], [-1.85, 0.65], [5.1, 0.666]]))
    assert planes.variance == pytest.approx([0.0324, 0.002025, 0])
    p = affine_direction(TOY.space, x[1], planes.gradient[0], -planes.gradient[1:], TOY.slacks(y[1]))
    assert p == pytest.approx([-2.097423, 2.216670], abs=1e-6)
    longest = longest_step(TOY.space, x[1], p, -planes.gradient[1:], TOY.slacks(planes.at(x[1])))
    assert longest == pytest.approx(0.812029, abs=1e-6)


@pytest.mark.parametrize("deterministic", [False, True])
@pytest.mark.parametrize(
    ("chosen", "third", "why"),
    [
        ({}, [2.059367, -0.44], "its improvement is -"),
        ({"halving": "outward"}, [1.378099, 0.28], "its slack ratio for f1 <= 4 is 0.18"),
    ],
)
def test_worked_line_search(deterministic, chosen, third, why):
    problem = tuned(replace(TOY, budget=7, deterministic=deterministic), **chosen)
    last, history, rounds, said = reasons(problem, toy)
    assert sorted(history.x[:4].round(9).tolist()) == [[2.4, -1.1], [2.4, -0.8], [2.7, -1.1], [2.7, -0.8]]
    line = [[1.037466, 0.64], [1.718733, -0.08], third]
    assert history.x[4:] == pytest.approx(np.array(line), abs=1e-6)
    verdicts = [text for text in said if "wins" in text or "loses" in text]
    assert ["wins" in text for text in verdicts] == [False, True, False]
    assert why + "4" * (deterministic and bool(chosen)) in verdicts[2]
    assert last.answer.x == pytest.approx(line[1], abs=1e-6)
    assert rounds == 3


def test_worked_order_statistics():
    assert [order_statistic(1000, alpha) for alpha in (0.2, 0.01, 0.005)] == [487, 464, 460]


@pytest.mark.parametrize("name", DRAWS)
def test_sampling_distributions_are_standardised_and_used(name):
    draws = DRAWS[name](np.random.default_rng(0), (200_000, 1))
    assert (draws.mean(), draws.var()) == pytest.approx((0, 1), abs=0.03)
    arguments = np.array([9.0, 1.0]), np.array([10.0, 2.0]), np.array([1.0, 0.01])
    gain, ratios = lower_limits(*arguments, HeuristicSettings(distribution=name), np.random.default_rng(0))
    normal = lower_limits(*arguments, HeuristicSettings(), np.random.default_rng(0))[0]
    assert (gain, ratios[0]) == pytest.approx((0.097, 0.495), abs=0.015)
    assert (gain == normal) == (name == "normal")


@pytest.mark.parametrize(("new", "gain"), [(-1.0, np.inf), (0.0, 0), (1.0, -np.inf)])
def test_an_objective_of_zero_with_no_variance(new, gain):
    limits = lower_limits(
        np.array([new]), np.zeros(1), np.zeros(1), HeuristicSettings(), np.random.default_rng()
    )
    assert limits[0] == gain


def test_a_flat_objective_stalls_without_a_line_run():
    last, history, _ = drive(step, TOY, lambda x, seed: np.array([0.0, 2.0, 2.0]))
    assert (last.kind, history.spent, last.answer.feasible) == ("stalled", 8, "yes")


def test_an_iterate_on_a_bound_leaves_it_or_slides_along_it():
    box, corner, none = Space.of([0, 0], [1, 1]), np.zeros(2), (np.empty((0, 2)), np.empty(0))
    assert np.sign(affine_direction(box, corner, np.array([-1.0, -1.0]), *none)).tolist() == [1, 1]
    assert np.sign(affine_direction(box, corner, np.array([1.0, -1.0]), *none)).tolist() == [0, 1]
    assert np.sign(affine_direction(box, corner, np.array([1.0, 1.0]), *none)).tolist() == [0, 0]


@pytest.mark.parametrize("seed", range(5))
def test_speculation_takes_the_same_path_in_two_rounds_an_iteration(seed):
    problem = replace(TOY, budget=200, seed=seed)
    simulate = lambda x, number: noisy_toy(x, 1000 * seed + number)  # noqa: E731
    serial, *_, said = reasons(problem, simulate)
    eager, _, rounds, eager_said = reasons(tuned(problem, speculate=True), simulate)
    assert eager_said == said
    assert np.array_equal(eager.answer.x, serial.answer.x)
    searches = sum(text.startswith("Search the line") for text in said)
    assert rounds <= 2 * searches + 2


def test_maximising_and_lower_bounds_mirror_the_path():
    mirrored = replace(TOY, sense=-1, bounds=(Bound(1, -1, -4), Bound(2, -1, -9)))
    plain, mirror = drive(step, TOY, noisy_toy), drive(step, mirrored, lambda x, s: -noisy_toy(x, s))
    assert np.array_equal(plain[1].x, mirror[1].x)
    assert np.array_equal(plain[0].answer.mean, -mirror[0].answer.mean)


def test_an_iterate_that_a_new_seed_contradicts_is_given_up():
    def simulate(x, seed):
        return toy(x) + np.array([0, 3.0 * (seed >= 4), 0])  # the renewed seeds are far less kind

    last, history, _ = drive(step, replace(TOY, budget=100), simulate)
    assert last.kind == "contradicted"
    assert "earlier one" in last.answer.note
    here = (history.x == last.answer.x).all(axis=1)
    assert (TOY.slacks(history.y[here]) > 0).all()
    assert last.answer.mean[0] < 35


def test_a_deterministic_search_shrinks_its_area_and_repeats_no_point():
    last, history, _ = drive(step, tuned(replace(TOY, budget=2000, deterministic=True), delta=0), toy)
    assert last.kind == "converged"
    assert len(np.unique(history.x, axis=0)) == history.spent
    assert set(history.seeds) == {0}
    assert last.answer.mean[0] == pytest.approx(22.9592, abs=0.1)
    assert last.answer.feasible == "yes"


def test_a_failed_row_is_replaced():
    def simulate(x, seed):
        return np.full(3, np.nan) if x[0] > 2.65 and x[1] < -1 else toy(x)

    last, history, _, said = reasons(TOY, simulate)
    assert (~history.ok).sum() == 1
    assert any("failed" in text for text in said)
    assert last.answer.mean[0] < 27


def random_case(seed):
    rng = np.random.default_rng(seed)
    k, m = rng.integers(1, 7), rng.integers(0, 4)
    centres, weights = rng.uniform(-0.3, 1.3, (1 + m, k)), rng.uniform(0.2, 2, (1 + m, k))

    def simulate(x, number):
        noise = np.random.default_rng([seed, number]).normal(0, 0.01, 1 + m)
        return 0.1 + (weights * (x - centres) ** 2).sum(axis=1) + noise

    start = np.clip(rng.uniform(-0.2, 1.2, k), 0, 1)
    limits = simulate(start, 0)[1:] + rng.uniform(-0.2, 1, m)
    problem = Problem(
        Space.of(np.zeros(k), np.ones(k)),
        start,
        width=rng.uniform(0.02, 0.9, k),
        outputs=tuple("abcd"[: 1 + m]),
        bounds=tuple(Bound(j + 1, 1, limit) for j, limit in enumerate(limits)),
        budget=design_size(k) + int(rng.integers(1, 40)),
        seed=seed,
        heuristic=HeuristicSettings(line_runs=int(rng.integers(1, 5)), speculate=bool(rng.integers(2))),
    )
    return problem, simulate, rng


@settings(max_examples=50)
@given(st.integers(0, 10**6), st.booleans())
def test_no_run_leaves_the_space_or_exceeds_the_budget(seed, deterministic):
    problem, simulate, rng = random_case(seed)
    k = problem.space.size
    rules = rng.normal(size=(rng.integers(0, 3), k))
    space = Space.of(np.zeros(k), np.full(k, 4), rng.random(k) < 0.4, rules, rules.sum(axis=1) + 0.3)
    problem = replace(problem, space=space, start=space.snap(problem.start), deterministic=deterministic)
    fails = rng.random() < 0.3
    history = drive(step, problem, lambda x, s: simulate(x, s) * (np.nan if fails and x[0] < 0.6 else 1))[1]
    assert 0 < history.spent <= problem.budget
    assert all(space.contains(x) for x in history.x)
    assert not deterministic or len(np.unique(history.x, axis=0)) == history.spent


@pytest.mark.long
@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_the_path_does_not_depend_on_units(seed):
    problem, simulate, rng = random_case(seed)
    k = problem.space.size
    scale, gain = 10.0 ** rng.uniform(-4, 4, k), 10.0 ** rng.uniform(-6, 6, len(problem.outputs))
    shift = scale * rng.uniform(-20, 20, k)
    converted = replace(
        problem,
        space=Space.of(shift, shift + scale),
        start=shift + scale * problem.start,
        width=scale * problem.width,
        bounds=tuple(bound._replace(limit=bound.limit * gain[bound.output]) for bound in problem.bounds),
    )
    path = drive(step, problem, simulate)[1].x
    other = drive(step, converted, lambda x, s: gain * simulate((x - shift) / scale, s))[1].x
    assert (other - shift) / scale == pytest.approx(path, abs=1e-6)
