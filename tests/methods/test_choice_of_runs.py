"""The parts of a round, each on runs whose right treatment is known: goals, optimum, regrets and batch."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from orchestrator.methods.domain import Domain
from orchestrator.methods.interface import Bound, Composite, History, KnownPart, Problem, Trial
from orchestrator.methods.space import Space
from orchestrator.methods.surrogate.failures import survivors_bias
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.optimum import SurrogateProblem
from orchestrator.methods.surrogate.paths import SamplePaths
from orchestrator.methods.surrogate.state import SurrogateState
from orchestrator.methods.two_stage import step
from orchestrator.methods.two_stage.batch import FRESH, LATEST, VarianceReduction, earlier_seeds
from orchestrator.methods.two_stage.newton import Stencil
from orchestrator.methods.two_stage.sampled_optima import RestOfSearch, sampled_optima
from orchestrator.methods.two_stage.state import SearchState
from orchestrator.methods.two_stage.verdict import PointEstimates
from orchestrator.model import Lookahead
from orchestrator.model.contexts import Contexts
from orchestrator.model.statistics import Statistic

pytestmark = pytest.mark.usefixtures("one_thread")


def job(inputs=2, bounds=(), space=None, **fields):
    space, outputs = space or Space.of([0] * inputs, [1] * inputs), 1 + max([b.output for b in bounds] + [0])
    names = tuple(f"y{j}" for j in range(outputs))
    return Problem(space, space.middle, space.span / 10, names, tuple(bounds), **{"budget": 100} | fields)


def bowl(x):
    """With the sum at most 1, the optimum is at (0.6, 0.4), where the bound's multiplier is 0.4."""
    return np.column_stack([((x - [0.8, 0.6]) ** 2).sum(axis=1), x.sum(axis=1)])


def runs_of(x, means, noise, rng):
    return History(x, means + rng.normal(0, noise, means.shape), np.arange(len(x)))


def fitted(problem, history, rng):
    """The surrogate, and its optimum without margins."""
    surrogate = Surrogate(problem, history, SurrogateState(), final=True)
    goals = SurrogateProblem(surrogate, np.zeros(surrogate.goal_count))
    return surrogate, goals.solve(goals.best(surrogate.runs.u), 1.0, rng)


def test_the_optimum_and_its_multiplier(rng):
    x = rng.random((60, 2))
    surrogate, optimum = fitted(job(bounds=[Bound(1, 1, 1.0)]), runs_of(x, bowl(x), 0.003, rng), rng)
    f = surrogate.marginal(optimum.u[None])[0][0]
    cost, load = (
        np.ptp(one.to_user(at + np.array([0, 1e-4]))) for one, at in zip(surrogate.models, f, strict=True)
    )
    assert optimum.met and optimum.u == pytest.approx([0.6, 0.4], abs=0.02)
    assert optimum.multipliers[1] * cost / load == pytest.approx(0.4, rel=0.1)


def test_a_goal_may_be_any_function_of_several_models(rng):
    x = rng.random((60, 2))
    misfit = Composite(lambda x, means: (means[..., 1] - 0.3) ** 2 + (means[..., 2] - 0.7) ** 2)
    problem = replace(job(), outputs=("misfit", "a", "b"), forms={0: misfit})
    surrogate, _ = fitted(problem, runs_of(x, x[:, [0, 0, 1]], 0.01, rng), rng)
    optimum = SurrogateProblem(surrogate, np.zeros(1)).solve(np.array([0.5, 0.5]), 1.0, rng)
    assert optimum.u == pytest.approx([0.3, 0.7], abs=0.02)
    assert sampled_optima(surrogate, optimum, 0.05, rng).regrets.sum(axis=0).min() > 0


def test_a_known_part_is_followed_exactly_between_the_runs(rng):
    def price(x):
        return 5 * np.sin(40 * x[:, 0])

    x, elsewhere = rng.random((25, 2)), rng.uniform(0.2, 0.8, (50, 2))
    part = x[:, 1:] + rng.normal(0, 0.05, (25, 1))
    history = History(x, price(x)[:, None] + part, np.arange(25), part)
    surrogate = Surrogate(job(forms={0: KnownPart(price, whole=False)}), history, SurrogateState())
    mean, sd = surrogate.predict(elsewhere)
    assert mean[:, 0] == pytest.approx(price(elsewhere) + elsewhere[:, 1], abs=0.1)
    assert sd.min() > 0.005 and sd.max() < 0.06


def test_two_bounds_on_one_output_cannot_fail_together(rng):
    x = rng.random((30, 2))
    history, at = runs_of(x, bowl(x), 0.2, rng), np.array([[0.5, 0.5]])
    (mean,), (sd,) = Surrogate(job(bounds=[Bound(1, 1, 1.0)]), history, SurrogateState()).predict(at)
    band = job(bounds=[Bound(1, 1, mean[1] + sd[1] / 2), Bound(1, -1, mean[1] - sd[1] / 2)])
    points = PointEstimates(Surrogate(band, history, SurrogateState()), at)
    assert points.chances[0] == pytest.approx(norm.cdf(0.5), abs=0.06)
    assert points.joint[0] == pytest.approx(points.chances.sum() - 1)


def test_many_binding_bounds_keep_the_confidence_together(rng):
    x = rng.normal(0.5, 0.08, (100, 6))
    problem = job(6, [Bound(j, 1, 0.5) for j in range(1, 7)])
    answer = step(problem, runs_of(x, np.column_stack([-x.sum(axis=1), x]), 0.05, rng), None).answer
    assert answer.feasible == "yes" and 0.945 < answer.chances.prod() < 0.97
    assert answer.chances == pytest.approx(0.95 ** (1 / 6), abs=0.005)


@pytest.mark.parametrize("confidence", [0.6, 0.95, 0.999])
def test_the_answer_keeps_no_more_margin_than_the_confidence_asks(rng, confidence):
    x = np.array([0.6, 0.4]) + rng.normal(0, 0.08, (80, 2))
    problem = job(bounds=[Bound(1, 1, 1.0)], budget=80, confidence=confidence)
    answer = step(problem, runs_of(x, bowl(x), [0.005, 0.05], rng), None).answer
    assert (
        answer.feasible == "yes" and 0.6 * (1 - confidence) < 1 - answer.chances[0] <= 1 - confidence + 1e-9
    )


def test_the_regret_falls_with_the_noise_and_is_put_down_to_the_noisy_output(rng):
    x, problem, regrets = rng.random((60, 2)), job(bounds=[Bound(1, 1, 1.0)]), []
    for noise in ([0.05, 1e-4], [0.005, 1e-4], [1e-5, 0.1]):
        surrogate, optimum = fitted(problem, runs_of(x, bowl(x), noise, rng), rng)
        regrets.append(sampled_optima(surrogate, optimum, 0.1, rng).regrets.sum(axis=0))
    assert regrets[0][0] > 10 * max(regrets[0][1], regrets[1][0]) and regrets[2][1] > 10 * regrets[2][0]


def test_a_sample_path_keeps_its_values_when_it_is_followed_further(rng):
    x, u = rng.random((15, 2)), rng.random((4, 2))
    surrogate, _ = fitted(job(), runs_of(x, bowl(x)[:, :1], 0.1, rng), rng)
    paths, (mean, covariance) = SamplePaths(surrogate, 4000, rng), surrogate.models[0].joint(u)
    first, later = paths.at(u[:2])[..., 0], paths.at(u[1:])[..., 0]
    size, every = covariance.max(), np.hstack([first, later[:, 1:]])
    assert later[:, 0] == pytest.approx(first[:, 1], abs=0.02 * size**0.5)
    assert every.mean(axis=0) == pytest.approx(mean, abs=0.1 * size**0.5)
    assert np.cov(every.T) == pytest.approx(covariance, abs=0.1 * size)


def test_a_step_follows_a_valley_that_lies_across_the_axes(rng):
    x, u = rng.random((60, 2)), np.array([0.4, 0.6])
    means = 30 * (x[:, :1] + x[:, 1:] - 1) ** 2 + (x[:, :1] - x[:, 1:]) ** 2
    surrogate, _ = fitted(job(), runs_of(x, means, 1e-4, rng), rng)
    stencil = Stencil(surrogate, u, 0.1)
    goals = surrogate.moments(np.vstack([u, stencil.points]))[0][None]
    assert u + stencil.steps(goals[:, 0], goals[:, 1:], np.ones(1))[0] == pytest.approx([0.5, 0.5], abs=0.02)


def test_a_second_basin_that_is_as_deep_holds_some_of_the_optima(rng):
    x = np.linspace(0, 1, 41)[:, None]
    history = runs_of(x, np.cos(4 * np.pi * x), 0.2, rng)
    surrogate, optimum = fitted(job(1), replace(history, y=(history.y + history.y[::-1]) / 2), rng)
    optima = sampled_optima(surrogate, optimum, 0.02, rng)
    other, own = (np.abs(optima.u[:, 0] - at) < 0.1 for at in (1 - optimum.u[0], optimum.u[0]))
    assert other.any() and own.any() and (other | own).all() and optima.far[other].all()


@pytest.mark.parametrize("inputs", [2, 30])
def test_unvisited_places_are_explored_however_many_inputs_there_are(rng, inputs):
    x = rng.random((4 * inputs + 12, inputs)) / 2
    surrogate, optimum = fitted(job(inputs), runs_of(x, np.zeros((len(x), 1)), 1.0, rng), rng)
    optima = sampled_optima(surrogate, optimum, 0.05, rng, RestOfSearch(np.zeros(1), 50))
    assert optima.regrets[optima.far].sum() > 0.1 and optima.u[optima.regrets.argmax()].max() > 0.5


def test_the_next_size_of_a_catalogue_is_a_near_optimum(rng):
    space = Space.over([Domain(0, 4, 1, whole=True)] * 2)
    x = np.array([[a, b] for a in range(5) for b in range(5)] * 2, dtype=float)
    means = (x[:, :1] - 1.5) ** 2 + (x[:, 1:] - 2) ** 2
    surrogate, optimum = fitted(job(space=space), runs_of(x, means, 0.5, rng), rng)
    optima = sampled_optima(surrogate, optimum, 0.005, rng)
    best = optima.regrets.argmax()
    assert surrogate.unit.from_unit(optima.u[best] + optimum.u).tolist() == [3, 4] and not optima.far[best]


def test_a_place_that_cannot_be_shown_feasible_in_the_runs_that_are_left_is_no_rival(rng):
    x, problem = np.vstack([rng.uniform(0, 0.3, (40, 1)), [[0.95]] * 2]), job(1, [Bound(1, 1, 0.0)])
    history = runs_of(x, np.column_stack([-x, -np.sin(2 * np.pi * x + 1.5) * (x < 0.5)]), [0.01, 0.3], rng)
    surrogate = Surrogate(problem, history, SurrogateState(), final=True)
    margins = np.array([0, 4.0])
    centre = SurrogateProblem(surrogate, margins).solve(np.array([0.1]), 0.2, rng)
    many, none = (
        sampled_optima(surrogate, centre, 0.02, rng, RestOfSearch(margins, runs)) for runs in (10_000, 0)
    )
    assert many.regrets[many.far].sum() > 5 * none.regrets[none.far].sum()


def test_the_earlier_seed_is_the_most_used_and_not_the_heaviest_storm(rng):
    x, storms = rng.random((40, 2)), rng.normal(0, 0.2, 40)
    storms[7], storms[30:] = 1.8, storms[0]
    history = History(x, (x.sum(axis=1) + storms)[:, None], np.append(np.arange(30), [0] * 10))
    surrogate = Surrogate(job(), history, SurrogateState())
    assert earlier_seeds(surrogate, x[0], np.zeros(1, int)).item() == 0


def storm_seeds(rng, floor=-np.inf, **fields):
    """Those of the next round, after runs on the seeds 0 to 13. The noise comes from the seed alone."""
    x, storms, seeds = rng.random((19, 2)), rng.normal(0, 0.2, 19), np.arange(19)
    storms[7], seeds[-5:] = 1.8, 0
    flood = np.maximum(((x - 0.4) ** 2).sum(axis=1) - 0.2 + storms[seeds], floor)
    history = History(x, np.column_stack([x.sum(axis=1), flood]), seeds)
    problem = job(bounds=[Bound(1, 1.0, 0.05)], batch=6, **fields)
    return [trial.seed for trial in step(problem, history, None).trials]


def test_an_earlier_seed_is_run_again_for_a_mean(rng):
    assert min(seed for _ in range(3) for seed in storm_seeds(rng)) <= 13


@pytest.mark.parametrize("fields", [{"floor": 0}, {"forms": {1: Statistic("cvar", 0.9)}}])
def test_a_floor_or_a_risk_has_a_fresh_seed_for_every_run(rng, fields):
    seeds = storm_seeds(rng, **fields)
    assert len(set(seeds)) == 6 and min(seeds) > 13


def lookahead(shared):
    """For a line with unknown level and slope: the centre 0 and the target 1, then runs at -1, 0 and 1."""
    terms = np.column_stack([np.ones(5), [0, 1, -1, 0, 1]])
    return Lookahead(terms @ terms.T, np.full((3, 3), shared), np.full(3, 1 - shared), np.ones(3))


def test_a_level_is_tested_on_fresh_seeds_and_a_slope_on_a_common_one():
    picks = []
    for regrets in ([1.0, 0.0], [0.0, 1.0]):
        reduction = VarianceReduction(lookahead(0.9), np.array(regrets))
        reduction.add(FRESH, 2)
        picks.append(divmod(int(reduction.gains().argmax()), 3))
    assert picks[0][0] == FRESH and picks[1] == (LATEST, 0)


def test_a_runs_gain_is_the_share_of_the_variance_that_it_removes():
    gains = VarianceReduction(lookahead(0.5), np.array([2.0, 0.0])).gains()
    assert gains[FRESH] == pytest.approx([2 / 3, 2 / 2, 2 / 3])


def test_a_run_under_way_counts_like_one_that_was_chosen():
    chosen = VarianceReduction(lookahead(0.5), np.array([1.0, 1.0]))
    chosen.add(FRESH, 2)
    left = lookahead(0.5).given(np.array([7]), None)
    assert left.covariance[0, 0] == pytest.approx(2 / 3, abs=1e-5)
    level = VarianceReduction(left, np.array([left.covariance[0, 0], 2 / 3]))
    assert level.gains()[FRESH] == pytest.approx(chosen.gains()[FRESH, :2], abs=1e-4)


def test_twice_the_runs_gain_a_part_of_the_back_off(rng):
    x = np.array([0.6, 0.4]) + rng.normal(0, 0.1, (60, 2))
    problem = job(bounds=[Bound(1, 1, 1.0)], budget=60)
    answer = step(problem, runs_of(x, bowl(x), [0.002, 0.05], rng), None).answer
    back_off = 0.4 * (1 - answer.mean[1])
    assert 0.25 * back_off < answer.gain[0] < back_off < answer.gain[1]


def test_a_state_whose_fits_have_an_earlier_layout_keeps_all_but_those():
    old = {"theta": [0.0] * 24, "link": [0, 1], "kind": "", "runs": 9, "restarted": 9}
    saved = SearchState(SurrogateState(disagreeing=[[1, 0]]), [0.2, 0.3]).dump() | {"layout": "two-stage 4"}
    saved["model"]["fits"] = [old]
    assert SearchState.load(saved) == SearchState(SurrogateState(disagreeing=[[1, 0]]), [0.2, 0.3])


def test_the_bias_of_survivors(rng):
    values = np.sort(rng.normal(size=200_000))[:160_000]
    assert survivors_bias(np.array(0.2)) == pytest.approx(-values.mean() / values.std(), abs=0.01)


def test_the_budget_counts_costs_and_each_run_keeps_its_context(rng):
    x = rng.random((12, 2))
    trials = [Trial(x[0], 20, context=1, cost=0.25)] * 8
    history = runs_of(x, bowl(x)[:, :1], 0.01, rng).after(trials, np.full((8, 1), 0.1))
    assert history.spent == 14 and history.contexts.tolist() == [0] * 12 + [1] * 8
    assert replace(history, under_way=[Trial(x[1], 21, cost=0.5)] * 2).committed == 15
    levels = Contexts(costs=np.array([1, 0.25]))
    steps = [step(replace(job(budget=budget), contexts=levels), history, None) for budget in (14, 15)]
    assert [sum(trial.cost for trial in one.trials) for one in steps] == [0, 1]
