"""The two-stage method on outputs and boxes as real simulators have them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_limits

from benchmarks.quality.problem import half_shared
from benchmarks.quality.problems import PROBLEMS, as_method_problem, simulator
from orchestrator.methods.domain import Domain
from orchestrator.methods.drive import drive
from orchestrator.methods.interface import Bound, History, Problem
from orchestrator.methods.sentinels import is_sentinel
from orchestrator.methods.space import Space
from orchestrator.methods.surrogate.coordinates import UnitCoordinates
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.points import scattered
from orchestrator.methods.surrogate.state import SurrogateState
from orchestrator.methods.two_stage import step
from orchestrator.methods.two_stage.newton import quadratic_step
from orchestrator.methods.two_stage.plan import opening_size
from orchestrator.methods.two_stage.verdict import PointEstimates

SQUARE = Space.of([0, 0], [10, 10])


@pytest.fixture(autouse=True, scope="module")
def _one_thread():
    with threadpool_limits(1):
        yield


def job(space=SQUARE, start=(2, 2), limit=8.0, **fields):
    bounded = {"outputs": ("cost", "load"), "bounds": (Bound(1, 1, limit, f"load <= {limit}"),)}
    defaults = (bounded if limit is not None else {"outputs": ("cost",), "bounds": ()}) | {"budget": 40}
    return Problem(space, np.array(start, dtype=float), **{"width": space.span / 10} | defaults | fields)


def cost_and_load(x):
    """With the load at most 8, the optimum is 12."""
    return np.array([10 + (x[0] - 3) ** 2 + (x[1] - 7) ** 2, x[0] + x[1]])


def chance(x, *numbers):
    return np.random.default_rng([*numbers, *np.frombuffer(x.tobytes(), np.uint32)])


def answers(problem, simulate, seeds=3):
    return [
        drive(step, replace(problem, seed=seed), lambda x, n, seed=seed: simulate(x, chance(x, seed, n)))[
            0
        ].answer
        for seed in range(seeds)
    ]


@pytest.mark.parametrize(("name", "most"), [("roomy", 0.1), ("tuned", 0.1), ("servo", 0.3), ("shifts", 0.6)])
@pytest.mark.long
def test_wide_boxes_narrow_wells_and_exploding_outputs(name, most):
    p = PROBLEMS[name]
    found = [
        drive(step, as_method_problem(p, p.budgets[0], seed), simulator(p, seed))[0] for seed in range(5)
    ]
    assert np.median([p.score(last.answer.x)[0] for last in found]) < most


@pytest.mark.long
def test_a_mark_for_no_result_is_a_failure_and_is_named():
    def simulate(x, rng):
        return np.full(2, 1e12) if rng.random() < 0.1 else cost_and_load(x) + rng.normal(0, [0.5, 0.3])

    found = answers(job(start=(8, 1)), simulate)
    assert np.median([cost_and_load(answer.x)[0] for answer in found]) < 13.2
    assert sum(answer.feasible == "yes" for answer in found) >= 2 and any(
        "1e+12" in answer.note for answer in found
    )


@pytest.mark.parametrize(
    ("values", "limit", "count"),
    [
        ([3.2, 4.1, 1e12], 8, 1),
        ([3.2, 99999, -99999], 8, 2),
        ([3, 4, 1.797e308], 8, 1),
        ([3.2, 4.1, 1e6 + 3.7], 8, 0),  # a penalty that is part of the value
        ([0, 0, 1e6], 5e4, 0),  # a loss whose mean is bounded
        ([2000, 3000, 50000], 8, 0),
    ],
)
def test_only_values_that_are_wild_and_round_are_marks(values, limit, count):
    assert is_sentinel(job(limit=limit), np.column_stack([np.ones(3), values])).sum() == count


@pytest.mark.long
def test_survivors_are_not_taken_for_all_runs():
    def simulate(x, rng):
        y = cost_and_load(x) + rng.normal(0, [0.5, 1.5])
        return y if y[1] <= 9 else y * np.nan

    found = answers(job(), simulate, seeds=6)
    assert all(answer.feasible != "yes" or answer.x.sum() <= 8 for answer in found)
    assert any(answer.feasible == "unsure" for answer in found)
    assert sum("survivors only" in answer.note for answer in found) >= 2


@pytest.mark.parametrize("width", [0.1, 1e-3])
@pytest.mark.long
def test_bounds_that_span_decades(width):
    def truth(x):
        return 1 + (np.log10(x[0]) + 4) ** 2 + (x[1] - 0.3) ** 2

    problem = job(Space.of([1e-6, 0], [1, 1]), (1e-3, 0.5), None, width=np.array([width, 0.1]))
    found = answers(problem, lambda x, rng: [truth(x) + rng.normal(0, 0.05)], seeds=2)
    assert max(truth(answer.x) for answer in found) < 1.06


def test_unit_coordinates_keep_bounds_whole_numbers_and_rules():
    space = Space.of([1e-6, 0, -5e3], [1, 1000, 1e4], [False, True, False], [[100, 1, 0]], [40])
    unit, rng = UnitCoordinates(job(space, (1e-3, 3, 2)), np.zeros(3)), np.random.default_rng(0)
    assert unit.from_unit(np.array([[0.0] * 3, [1.0] * 3])).tolist() == [
        space.lower.tolist(),
        space.upper.tolist(),
    ]
    x = unit.from_unit(scattered(unit, 200, rng))
    assert len(x) > 100 and all(np.allclose(space.snap(one), one) for one in x)
    assert np.median(x[:, 0]) < 0.01 and np.median(np.abs(x[:, 2])) < 1000
    slope = (unit.from_unit(unit.start + 1e-7) - unit.from_unit(unit.start)) / 1e-7
    assert unit.jacobian(unit.start) == pytest.approx(slope, rel=1e-4)


def test_all_choices_are_equally_far_apart():
    space = Space.over([Domain(0, 3, 1, choices=tuple("abcd")), Domain(0, 10)])
    unit, x = (
        UnitCoordinates(job(space, (0, 5)), np.zeros(2)),
        np.array([[choice, 7.0] for choice in range(4)]),
    )
    assert np.ptp(pdist(unit.to_unit(x))) == 0 and unit.from_unit(unit.to_unit(x)) == pytest.approx(x)


def test_a_start_that_is_small_by_accident_does_not_bend_the_scales_for_long():
    problem, best = job(start=(0.01, 0.01)), np.array([6.0, 0.02])
    assert UnitCoordinates(problem, best).to_unit(np.array([5.0, 5.0])) == pytest.approx([0.5, 0.9], abs=0.02)


def test_the_start_is_run_and_kept_until_something_is_shown_better():
    start = np.array([3.0, 7.0])
    problem = job(start=start, limit=None, budget=20)
    found = answers(problem, lambda x, rng: [5 * (np.abs(x - start).max() > 1e-9) + rng.normal(0, 0.1)])
    assert all(answer.x.tolist() == [3, 7] and "better than the start" in answer.note for answer in found)
    x = np.random.default_rng(0).uniform(0, 10, (12, 2))
    warm = History(x, x[:, :1] ** 2, -1 - np.arange(12), costs=np.zeros(12))
    assert step(problem, warm, None).trials[0].x.tolist() == [3, 7]


def test_an_answer_at_a_jump_is_a_point_that_was_run():
    p = PROBLEMS["ledge"]
    for seed in range(2):
        last, history, _ = drive(step, as_method_problem(p, 20, seed), simulator(p, seed))
        assert last.answer.x.tolist() in history.x.tolist() and p.score(last.answer.x)[0] < 0.6


@pytest.mark.long
def test_a_flood_is_never_negative_and_a_bound_of_zero_cannot_be_shown():
    def simulate(x, rng):
        return [cost_and_load(x)[0] + rng.normal(0, 0.5), max(x.sum() - 8 + rng.normal(), 0)]

    (roomy,), (none,) = (answers(job(limit=limit), simulate, seeds=1) for limit in (0.2, 0.0))
    assert 0 <= roomy.low[1] <= roomy.mean[1] <= 0.2
    assert none.feasible == "unsure" and "load <= 0.0" in none.note


def test_a_yes_on_an_output_that_is_mostly_zero_says_what_its_seeds_may_have_missed():
    def simulate(x, rng):
        return [cost_and_load(x)[0] + rng.normal(0, 0.5), max(x.sum() - 10.5 + rng.normal(), 0)]

    for answer in answers(job(limit=0.5), simulate, seeds=2):
        assert answer.feasible == "yes" and "could spoil the mean of load" in answer.note


def test_runs_that_contradict_the_model_stop_a_yes():
    rng = np.random.default_rng(0)
    x = np.vstack([rng.uniform(0, 10, (300, 2)), np.full((3, 2), 3.0)])
    y = np.column_stack([x[:, 0], x.sum(axis=1)]) + rng.normal(0, 1, (303, 2))
    problem, state = job(), SurrogateState(focus=[3, 3])
    sure = []
    for load in (6.0, 8.6):
        y[-3:, 1] = load + np.array([-0.1, 0, 0.1])
        points = PointEstimates(Surrogate(problem, History(x, y, np.arange(303)), state, final=True), x[-1:])
        sure.append((points.joint[0] > 0.95, points.sure[0]))
    assert sure == [(True, True), (True, False)]


def test_a_seed_that_explains_the_noise_is_run_again_in_later_rounds():
    def simulate(x, seed):
        return [
            cost_and_load(x)[0] + 5 * np.random.default_rng(seed).normal() + 0.02 * half_shared(x, seed, 1)[0]
        ]

    last, history, _ = drive(step, job(limit=None, budget=24), simulate)
    assert (
        np.sum(history.seeds[opening_size(job(budget=24)) :] == 0) >= 2 and len(np.unique(history.seeds)) >= 4
    )
    assert cost_and_load(last.answer.x)[0] < 10.2


def test_the_quadratic_step():
    rng = np.random.default_rng(0)
    g, root, a, b = 3 * rng.normal(size=4), rng.normal(size=(4, 4)), rng.normal(size=(6, 4)), rng.random(6)
    h, limits = np.linalg.inv(root @ root.T), {"type": "ineq", "fun": lambda d: b - a @ d}
    expected = minimize(lambda d: g @ d + d @ h @ d / 2, np.zeros(4), constraints=limits, tol=1e-12).x
    assert quadratic_step(g, root, a, b) == pytest.approx(expected, abs=1e-4)
    assert (b - a @ expected).min() < 1e-8
    assert quadratic_step(g, root, np.array([a[0], -a[0]]), np.array([-1.0, -1.0])) is None


@pytest.mark.long
def test_a_quiet_hill_on_whole_numbers_is_climbed_under_every_seed():
    problem = job(Space.of([0], [30], True), (2,), None, budget=16, sense=-1.0)
    for seed in range(6):
        noise = np.random.default_rng(seed).normal(0, 0.05, 16)
        last = drive(step, replace(problem, seed=seed), lambda x, n, e=noise: 50 - (x - 12) ** 2 / 4 + e[n])[
            0
        ]
        assert abs(last.answer.x[0] - 12) <= 1 and last.answer.high[0] - last.answer.low[0] < 5
