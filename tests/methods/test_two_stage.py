"""The two-stage method on whole jobs: known optima, and jobs as people bring them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

from benchmarks.quality.problem import half_shared
from benchmarks.quality.problems import PROBLEMS, as_method_problem, simulator
from orchestrator.methods.designs import design_size
from orchestrator.methods.drive import drive
from orchestrator.methods.interface import Bound, History, Problem
from orchestrator.methods.space import Space
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.two_stage import SearchState, step

SQUARE = Space.of([0, 0], [10, 10])


@pytest.fixture(autouse=True, scope="module")
def _one_thread():
    with threadpool_limits(1):
        yield


def bowl(x):
    """With the sum at most 10, the optimum is 8 at (6, 4)."""
    return np.array([(x[0] - 8) ** 2 + (x[1] - 6) ** 2, x[0] + x[1]])


def noisy(formula, sd=(1.0, 0.1)):
    return lambda x, seed: formula(x) + np.array(sd) * half_shared(x, seed, len(sd))


def exact(formula):
    return lambda x, seed: formula(x)


def job(space=SQUARE, start=(2, 2), **fields):
    defaults = {"outputs": ("cost", "sum"), "bounds": (Bound(1, 1, 10.0),), "budget": 30}
    return Problem(space, np.array(start, dtype=float), space.span / 10, **defaults | fields)


def rounds_of(problem, simulate):
    steps = []

    def watched(*arguments):
        steps.append(step(*arguments))
        return steps[-1]

    drive(watched, problem, simulate)
    return steps


@pytest.mark.parametrize(("name", "most"), [("toy", 0.03), ("hs43", 0.035), ("cantilever", 0.035)])
@pytest.mark.long
def test_it_nears_known_optima_on_a_tight_budget(name, most):
    p, losses = PROBLEMS[name], []
    for seed in range(3):
        last, history, rounds = drive(step, as_method_problem(p, p.budgets[0], seed), simulator(p, seed))
        assert (last.kind, history.spent) == ("budget", p.budgets[0])
        assert rounds <= history.spent / 3
        losses.append(p.score(last.answer.x)[0])
    assert np.median(losses) < most


@pytest.mark.long
def test_verdicts_and_intervals_are_mostly_true():
    p, feasible, covered = PROBLEMS["single"], [], []
    for seed in range(20):
        answer = drive(step, as_method_problem(p, 14, seed), simulator(p, seed))[0].answer
        truth = p.mean(answer.x)
        assert answer.feasible == "yes" and answer.chances.prod() >= 0.95
        feasible.append(truth[1] <= 0)
        covered += list((answer.low <= truth) & (truth <= answer.high))
    assert np.mean(feasible) >= 0.85 and np.mean(covered) >= 0.85


def test_more_confidence_backs_further_off():
    _, history, _ = drive(step, job(), noisy(bowl))
    low, high = (step(job(confidence=level), history, None).answer for level in (0.6, 0.999))
    assert 10 > low.mean[1] > high.mean[1] + 0.02
    assert high.chances[0] >= 0.999


@pytest.mark.long
def test_it_leaves_the_starts_basin_for_a_deeper_one():
    p = PROBLEMS["basins"]
    answers = [drive(step, as_method_problem(p, 75, seed), simulator(p, seed))[0].answer for seed in range(3)]
    assert np.median([p.mean(answer.x)[0] for answer in answers]) < -0.85  # the start's basin ends at -0.67


def test_a_design_goes_first_and_every_step_explains_itself():
    steps = rounds_of(job(), noisy(bowl))
    assert [s.kind for s in steps[:3]] == ["design", "model", "model"]
    assert all(s.decisions for s in steps) and all(s.answer for s in steps[1:])
    assert len(json.dumps(steps[-1].state)) < 3000


@pytest.mark.parametrize(
    ("batch", "budget", "sizes"), [(32, 100, [32, 32, 32, 4]), (1, 12, [6, 1, 1, 1, 1, 1, 1])]
)
def test_rounds_are_as_full_as_the_batch(batch, budget, sizes):
    assert [len(s.trials) for s in rounds_of(job(batch=batch, budget=budget), noisy(bowl))[:-1]] == sizes


def test_a_step_depends_on_its_arguments_alone():
    first, history, _ = drive(step, job(budget=15), noisy(bowl))
    before = json.dumps(first.state)
    one, two = (step(job(), history, first.state) for _ in range(2))
    assert json.dumps(first.state) == before and one.state == two.state
    assert [(t.x.tolist(), t.seed) for t in one.trials] == [(t.x.tolist(), t.seed) for t in two.trials]
    assert one.trials and {t.seed for t in one.trials} <= set(range(history.fresh_seed + len(one.trials)))
    assert step(job(), history, {"layout": "from the future"}).kind == "model"


def test_units_offsets_and_sense_do_not_matter():
    scale, shift = np.array([-1e7, 1e-6]), np.array([3e9, 1.0])
    units = np.array([1e-5, 1e4])
    other = job(
        Space.of([0, 0], 10 * units), 2 * units, sense=-1.0, bounds=(Bound(1, 1, 1 + 1e-5),), budget=30
    )
    _, history, _ = drive(step, job(), noisy(bowl))
    plain = step(job(), history, None).answer
    scaled = step(other, replace(history, x=history.x * units, y=history.y * scale + shift), None).answer
    assert scaled.x / units == pytest.approx(plain.x, abs=0.02)
    assert (scaled.low[0] - shift[0]) / scale[0] == pytest.approx(plain.high[0], abs=0.05)


@pytest.mark.parametrize("start", [(10, 10), (0, 0), (5, 5)])
def test_a_start_outside_or_on_a_bound(start):
    answer = drive(step, job(start=start), noisy(bowl))[0].answer
    assert answer.feasible == "yes" and bowl(answer.x)[1] < 10.03 and bowl(answer.x)[0] < 9.5


@pytest.mark.parametrize("deterministic", [False, True])
def test_with_nothing_feasible_the_answer_is_the_nearest_point(deterministic):
    problem = job(start=(7, 7), bounds=(Bound(1, 1, -1.0),), deterministic=deterministic)
    answer = drive(step, problem, exact(bowl) if deterministic else noisy(bowl))[0].answer
    assert answer.feasible == "no" and answer.x.sum() < 0.3


@pytest.mark.parametrize("deterministic", [False, True])
def test_a_tiny_violation_is_a_violation(deterministic):
    problem = job(bounds=(Bound(1, 1, -0.0003),), deterministic=deterministic)
    assert drive(step, problem, exact(bowl))[0].answer.feasible == "no"


def test_a_deterministic_job_answers_with_a_run_and_repeats_none():
    last, history, _ = drive(step, job(deterministic=True), exact(bowl))
    assert len(np.unique(history.x, axis=0)) == len(history.x) and not history.seeds.any()
    assert last.answer.x.tolist() in history.x.tolist()
    assert last.answer.mean.tolist() == bowl(last.answer.x).tolist()
    assert last.answer.mean[1] <= 10 and last.answer.mean[0] < 8.01


def test_a_small_integer_space_is_used_up():
    problem = job(Space.of([4, 2], [7, 5], True), (4, 2), deterministic=True)
    last, history, _ = drive(step, problem, exact(bowl))
    assert (last.kind, len(history.x), last.answer.x.tolist()) == ("exhausted", 16, [6, 4])


@pytest.mark.long
@pytest.mark.parametrize("integer", [True, [True, False]])
def test_integers_and_linear_rules(integer):
    space = Space.of([0, 0], [10, 10], integer, rules=[[2, 1]], limits=[13])  # the optimum is 17, at (4, 5)
    last, history, _ = drive(step, job(space), noisy(bowl, (0.3, 0.1)))
    assert all(space.contains(x) for x in [*history.x, last.answer.x])
    assert bowl(last.answer.x)[0] < 18.01


@pytest.mark.long
@pytest.mark.parametrize("deterministic", [False, True])
def test_it_learns_to_stay_out_of_a_region_that_fails(deterministic):
    run = exact(bowl) if deterministic else noisy(bowl)
    problem = job(budget=50, deterministic=deterministic)
    last, history, _ = drive(step, problem, lambda x, s: np.full(2, np.nan) if x[0] > 5 else run(x, s))
    assert last.answer.x[0] <= 5 and bowl(last.answer.x)[0] < 14  # the best outside it is 10, at (5, 5)
    assert history.ok[-25:].mean() > 0.7


def test_failures_at_random_do_not_hold_it_back():
    def flaky(x, seed):
        return np.full(2, np.nan) if seed % 5 == 2 else noisy(bowl)(x, seed)

    assert bowl(drive(step, job(budget=40), flaky)[0].answer.x)[0] < 9.5


def test_when_every_run_fails_there_is_no_answer():
    last, history, _ = drive(step, job(), lambda x, seed: np.full(2, np.nan))
    assert last.answer is None and history.spent == 30


def test_one_success_supports_no_claim():
    history = History(np.array([[2.0, 2.0]]), bowl([2, 2])[None], np.array([0]))
    answer = step(job(budget=1), history, None).answer
    assert answer.feasible == "unsure" and np.isnan(answer.low).all()


def test_a_yes_no_output_is_a_probability():
    p = PROBLEMS["chance"]
    answer = drive(step, as_method_problem(p, 60, 1), simulator(p, 1))[0].answer
    assert 0 < answer.low[1] < answer.mean[1] < 0.2 and p.score(answer.x)[0] < 0.3


def test_a_constraint_without_noise_is_met_closely():
    answer = drive(step, job(), noisy(bowl, (1.0, 0.0)))[0].answer
    assert answer.feasible == "yes" and 9.99 < answer.x.sum() <= 10


@pytest.mark.long
def test_wild_values_do_not_swamp_the_rest():
    def simulate(x, seed):
        return np.full(2, 1e12) if x[0] > 7.5 else noisy(bowl)(x, seed)

    last, history, _ = drive(step, job(budget=50), simulate)
    assert history.y.max() == 1e12
    assert last.answer.feasible == "yes" and bowl(last.answer.x)[0] < 9.5


def test_constant_outputs():
    answer = drive(step, job(), noisy(lambda x: np.array([bowl(x)[0], 3.0]), (1.0, 0.0)))[0].answer
    assert answer.feasible == "yes" and answer.mean[1] == 3 and bowl(answer.x)[0] < 1
    answer = drive(step, job(start=(9, 9)), noisy(lambda x: np.array([7.0, x.sum()]), (0.0, 0.1)))[0].answer
    assert answer.feasible == "yes" and answer.mean[0] == 7 and answer.x.sum() <= 10


@pytest.mark.long
def test_two_bounds_on_one_output_and_a_bound_on_the_objective():
    band = job(bounds=(Bound(1, 1, 17.0), Bound(1, -1, 16.0)))
    assert 15.95 < drive(step, band, noisy(bowl))[0].answer.x.sum() < 16.4
    floor = job(bounds=(Bound(0, -1, 20.0),))
    assert 19.5 < bowl(drive(step, floor, noisy(bowl))[0].answer.x)[0] < 23


def test_maximising_without_constraints():
    problem = job(outputs=("gain",), bounds=(), sense=-1.0)
    answer = drive(step, problem, noisy(lambda x: 50 - bowl(x)[:1], (1.0,)))[0].answer
    assert answer.feasible == "yes" and bowl(answer.x)[0] < 1 and answer.mean[0] == pytest.approx(50, abs=2)


@pytest.mark.parametrize("deterministic", [False, True])
def test_warm_runs_cost_nothing(deterministic):
    run = exact(bowl) if deterministic else noisy(bowl)
    x = np.random.default_rng(0).uniform(0, 10, (40, 2))
    warm = History(
        x, np.array([run(row, i) for i, row in enumerate(x)]), -1 - np.arange(40), costs=np.zeros(40)
    )
    last, history, _ = drive(step, job(budget=3, deterministic=deterministic), run, warm)
    assert history.spent == 3 and bowl(last.answer.x)[0] < 9.5


def test_the_surface_is_in_the_users_units_and_signs():
    last, history, _ = drive(step, job(sense=-1.0), noisy(lambda x: bowl(x) * [-1, 1]))
    x = np.array([[6.0, 4.0], [3.0, 3.0]])
    for state in (last.state, None):
        mean, sd = Surrogate(job(sense=-1.0), history, SearchState.load(state).model).predict(x)
        assert np.all(np.abs(mean - [[-8, 10], [-34, 6]]) < 4 * sd) and np.all(sd < [2, 0.2])


@pytest.mark.long
@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.booleans(), min_size=1, max_size=4),
    st.booleans(),
    st.booleans(),
    st.sampled_from([None, 1, 6]),
    st.integers(1, 10),
    st.sampled_from([0.0, 0.3]),
    st.integers(0, 1000),
)
def test_any_job_keeps_the_contract(integer, ruled, deterministic, batch, extra, failing, seed):
    k, rng = len(integer), np.random.default_rng(seed)
    space = Space.of([0] * k, rng.integers(1, 9, k), integer, [[1] * k] * ruled, [k + 0.5] * ruled)
    budget, mix = design_size(k, deterministic) + extra, rng.normal(size=(2, k))
    start = space.snap(space.from_unit(rng.random(k)))
    problem = job(space, start, bounds=(Bound(1, -1, 1.0),), budget=budget, batch=batch, seed=seed)

    def simulate(x, number):
        y = np.exp(mix @ x / 2) + (0 if deterministic else half_shared(x, number, 2))
        return y * np.nan if np.sin(x @ mix[0]) > 1 - 2 * failing else y

    last, history, _ = drive(step, replace(problem, deterministic=deterministic), simulate)
    assert history.spent <= budget and all(space.contains(x) for x in history.x)
    assert (last.answer is not None) == history.ok.any()
    assert last.answer is None or (space.contains(last.answer.x) and np.isfinite(last.answer.mean).all())
    assert len(np.unique(np.column_stack([history.x, history.seeds]), axis=0)) == len(history.x)
