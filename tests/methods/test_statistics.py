"""The models of contexts and of statistics, against what is known of them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

from orchestrator import model
from orchestrator.methods.interface import Bound, Composite, Problem
from orchestrator.methods.space import Space
from orchestrator.methods.verification import Evidence, judge, next_stage
from orchestrator.model import hyperparameters as hyper
from orchestrator.model.calibration import SCORES
from orchestrator.model.contexts import Contexts
from orchestrator.model.kernel import Kernel
from orchestrator.model.likelihood import Observations, log_likelihood
from orchestrator.model.posterior import Exact
from orchestrator.model.statistics import Statistic

FOCUS = np.full(2, 0.5)
WEIGHTS = np.array([0.4, 0.3, 0.2, 0.1])
BOTH = Contexts(WEIGHTS, (np.array([1.0, 2, 4, 8]), np.array(list("aabb"))), np.array([1, 0.3, 0.1]))


def runs_in(contexts, count, rng):
    context = np.arange(count) % contexts.count if contexts.count > 1 else None
    return model.Runs(rng.random((count, 2)), np.arange(count), FOCUS, contexts=contexts, context=context)


def estimate(output):
    return output.to_user(output.marginal(FOCUS[None])[0])[0]


@pytest.fixture
def sample(rng):
    runs = runs_in(BOTH, 36, rng)
    runs = replace(runs, seeds=runs.context + 12 * (np.arange(36) > 23))
    centre, scale = hyper.prior(runs, model.OutputKind())
    seen = Observations(
        runs.u, runs.seeds, rng.normal(size=36), rng.normal(size=36), np.zeros(36), None, runs.context_rows()
    )
    return runs, centre + scale * rng.normal(size=len(centre)) / 3, seen


def test_the_gradient_with_contexts_matches_differences(sample):
    runs, theta, seen = sample
    steps = 1e-5 * np.eye(len(theta))
    values = [
        [log_likelihood(Kernel(theta + way * step, runs), seen).value for way in (1, -1)] for step in steps
    ]
    found = log_likelihood(Kernel(theta, runs), seen)
    assert found.by_theta == pytest.approx(-np.diff(values)[:, 0] / 2e-5, abs=1e-3, rel=1e-4)
    assert found.value == pytest.approx(Exact(Kernel(theta, runs), seen).log_likelihood)


def test_the_mean_is_the_weighted_mean_of_the_scenarios(sample, rng):
    runs, theta, seen = sample
    posterior, u = Exact(Kernel(theta, runs), seen), rng.random((1, 2))
    means, covariance = posterior.joint(np.repeat(u, 4, axis=0), BOTH.rows[:4])
    assert posterior.by_scenario(u)[0] == pytest.approx(means)
    assert np.ravel(posterior.marginal(u)) == pytest.approx(
        [WEIGHTS @ means, np.sqrt(WEIGHTS @ covariance @ WEIGHTS)]
    )


@pytest.mark.parametrize(
    ("statistic", "value"),
    [
        (("expected",), 2),
        (("std",), 1),
        (("quantile", 0.8), 3),
        (("cvar", 0.8), 3.5),
        (("cvar", 0.45), 10 / 9),
        (("highest",), 4),
        (("lowest",), 1),
    ],
)
def test_a_statistic_and_its_slopes(statistic, value):
    values, statistic = np.array([1.0, 2, 3, 4]), Statistic(*statistic)
    found, slopes = statistic.of(values, WEIGHTS)
    assert found == pytest.approx(value)
    assert slopes == pytest.approx(
        (statistic.of(values + 1e-6 * np.eye(4), WEIGHTS)[0] - found) / 1e-6, abs=1e-5
    )


@pytest.mark.parametrize(
    ("statistic", "value"), [(("expected",), 2.6), (("highest",), 8), (("cvar", 0.8), 6)]
)
def test_a_statistic_over_scenarios_follows_their_weights(statistic, value, rng):
    contexts = replace(BOTH, costs=np.ones(1))
    runs = runs_in(contexts, 60, rng)
    y = contexts.traits[0][runs.context] * (0.5 + runs.u[:, 0]) + 0.01 * rng.normal(size=60)
    assert estimate(model.fit(runs, y, statistic=Statistic(*statistic))) == pytest.approx(value, rel=0.03)


@pytest.mark.parametrize(
    ("statistic", "value"), [(("std",), 1), (("quantile", 0.9), 3.303), (("cvar", 0.9), 4.303)]
)
def test_a_risk_follows_skewed_noise_whose_size_varies(statistic, value, rng):
    runs = runs_in(Contexts(), 400, rng)
    noise = rng.permutation(-np.log((np.arange(400) + 0.5) / 400))
    runs = replace(runs, u=0.5 + (runs.u - 0.5) * rng.random((400, 1)) ** 2)
    y = 2 * runs.u[:, 1] + np.exp(2 * runs.u[:, 0] - 1) * noise
    output = model.fit(runs, y, statistic=Statistic(*statistic))
    assert estimate(output) == pytest.approx(value, rel=0.2)
    low, high = output.to_user(output.marginal(np.array([[0.1, 0.5], [0.9, 0.5]]))[0])
    assert high > 2 * low


def test_a_risks_mean_is_surest_in_a_dip_of_the_noise(rng):
    runs = runs_in(Contexts(), 120, rng)
    size = 0.1 + 8 * runs.distances**2
    output = model.fit(runs, runs.u[:, 0] + size * rng.standard_normal(120), statistic=Statistic("std"))
    noise, near = output._mean.posterior.noise, runs.distances < 0.15
    assert noise[near].mean() < 0.5 * noise[runs.distances > 0.45].mean()


def bowl_with(noise, statistic, rng):
    runs = runs_in(Contexts(), 80, rng)
    y = 8 * ((runs.u - 0.3) ** 2).sum(axis=1) + np.sin(6 * runs.u[:, 0]) + noise(80)
    return model.fit(runs, y, statistic=statistic)


@pytest.mark.parametrize("level", [0.1, 0.9])
def test_under_normal_noise_a_quantiles_interval_is_not_lopsided(level, rng):
    for _ in range(3):
        output = bowl_with(rng.standard_normal, Statistic("quantile", level), rng)
        low, middle, high = np.interp([-2, 0, 2], SCORES, output.quantiles(FOCUS[None])[0])
        assert 1 / 2 < (high - middle) / (middle - low) < 2


def test_under_skewed_noise_the_errors_of_a_risks_mean_and_size_add_up(rng):
    output = bowl_with(rng.standard_exponential, Statistic("cvar", 0.7), rng)
    by_mean, by_size = output._influence
    values = rng.standard_exponential(100_000)
    assert np.corrcoef(by_mean, by_size)[0, 1] == pytest.approx(
        np.corrcoef(values, np.abs(values - 1))[0, 1], abs=0.25
    )
    assert output.marginal(FOCUS[None])[1][0] > 0.999 * (by_mean + by_size).std()


@pytest.mark.parametrize(
    ("cheap", "most"), [(lambda f, u: 8 * (f + 0.3), 0.03), (lambda f, u: 3 - u[:, 0], 0.5)]
)
def test_a_cheap_level_lends_its_shape_only_if_it_has_the_true_one(cheap, most, rng):
    runs = runs_in(Contexts(costs=np.array([1, 0.1])), 60, rng)
    runs = replace(runs, context=1 * (np.arange(60) >= 12))
    f = 2 + np.sin(4 * runs.u[:, 0]) * runs.u[:, 1]
    output = model.fit(runs, np.where(runs.context, cheap(f, runs.u), f) + 0.003 * rng.normal(size=60))
    mean, sd = output.marginal(FOCUS[None])
    low, high = output.to_user(mean + 3 * sd * np.array([-1, 1]))
    assert low < 2 + np.sin(2) / 2 < high and abs(estimate(output) - 2 - np.sin(2) / 2) < most


def test_followers_are_predicted_from_their_own_values(rng):
    runs, times = runs_in(Contexts(), 40, rng), np.linspace(0, 3, 50)

    def series(u):
        return np.exp(np.outer(u[:, 0], times)) + np.outer(u[:, 1], np.cos(times))

    y = series(runs.u) + 0.01 * rng.normal(size=(40, 50))
    leaders = model.leaders_of(runs, y, 4, np.ones(50), np.zeros(50, bool))
    assert len({*leaders}) == 4
    for leader in {*leaders}:
        group = model.Followers(model.fit_leader(runs, y[:, leader], None, True), y[:, leaders == leader])
        found = group.link.back(group.values(FOCUS[None], np.zeros(1)))
        assert found == pytest.approx(series(FOCUS[None])[:, leaders == leader], abs=0.04)


def verified(form, limit, simulate, contexts, cap):
    """Output 1 has the `form`, and output 2 is a plain mean of the same runs."""
    problem = Problem(Space.of([0], [1]), FOCUS[:1], np.ones(1), ("a", "b", "c"), (Bound(1, 1, limit),), 9)
    evidence = Evidence(replace(problem, forms={1: form}, contexts=contexts), FOCUS[:1], cap)
    while stage := next_stage(evidence):
        evidence = evidence.after(stage, np.array([[simulate(trial.context)] * 3 for trial in stage.trials]))
    return judge(evidence)


@pytest.mark.parametrize(
    ("form", "truth", "scenarios"),
    [
        (Statistic("quantile", 0.9), np.log(10), 1),
        (Statistic("cvar", 0.8), 1 + np.log(5), 1),
        (Statistic("highest"), 31, 4),
        (Composite(lambda x, means: means[..., 2] ** 2), 121, 4),
    ],
)
def test_a_verification_of_a_statistic_seldom_confirms_a_broken_bound(form, truth, scenarios, rng):
    contexts = Contexts(WEIGHTS) if scenarios > 1 else Contexts()
    found = [
        verified(form, 0.99 * truth, lambda s: 10 * s + rng.exponential(), contexts, 60) for _ in range(40)
    ]
    assert sum(one.feasible == "yes" for one in found) <= 4
    assert sum(one.outputs["b"].low <= truth <= one.outputs["b"].high for one in found) >= 35
    assert verified(form, 2.5 * truth, lambda s: 10 * s + rng.exponential(), contexts, 200).feasible == "yes"


def test_a_tail_that_few_runs_reach_gets_no_interval(rng):
    found = verified(Statistic("quantile", 0.99), ndtri(0.9999), lambda _: rng.normal(), Contexts(), 60)
    assert (found.feasible, found.outputs["b"].low) == ("unsure", None) and "600 runs" in found.notes[0]
