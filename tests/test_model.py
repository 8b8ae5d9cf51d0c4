"""The statistical model: each piece against an independent calculation, then on outputs of known truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import ndtr
from scipy.stats import expon, norm, poisson

from orchestrator.model import SCORES, Runs, fit, fit_chance
from orchestrator.model.calibration import standard_errors
from orchestrator.model.fitting import HyperPosterior
from orchestrator.model.hyperparameters import LENGTH, NOISE, ROUGH, prior
from orchestrator.model.kernel import Kernel
from orchestrator.model.kinds import OutputKind, detect_kind
from orchestrator.model.likelihood import Observations
from orchestrator.model.link import Link
from orchestrator.model.posterior import Exact, Projected
from orchestrator.model.propagation import log_evidence, normal_scores, propagate, share_seen
from orchestrator.model.runs import EXACT_RUNS

MIDDLE = np.array([[0.5, 0.5]])


pytestmark = pytest.mark.usefixtures("one_thread")


def scattered(rng, count, per_seed=1):
    return Runs(rng.random((count, 2)), np.arange(count) // per_seed, MIDDLE[0])


def quantile(output, u, chance):
    return np.array([np.interp(norm.ppf(chance), SCORES, row) for row in output.quantiles(u)])


@pytest.fixture
def kernel(rng):
    runs = scattered(rng, 20, per_seed=3)
    centre, scale = prior(runs, OutputKind())
    return Kernel(centre + 0.4 * scale * rng.normal(size=len(centre)), runs)


@pytest.fixture
def sample(kernel, rng):
    return Observations(
        kernel.runs.u, kernel.runs.seeds, rng.normal(size=20), rng.normal(size=20), rng.random(20) / 50
    )


def covariance_of_runs(kernel, sample):
    points, noise = kernel.embed(sample.u), kernel.noise(sample.u, sample.levels)
    seeded = kernel.seed_covariance(points, noise, points, noise) * (sample.seeds[:, None] == sample.seeds)
    return (
        kernel.between(points, points)
        + seeded
        + np.diag((1 - kernel.shared) * noise**2 + sample.site_variance)
    )


@pytest.mark.parametrize(
    "shape", [np.exp, lambda z: -np.exp(z), lambda z: np.maximum(z, 0), lambda z: 1.0 * (z > 0)]
)
def test_the_likelihoods_gradient(kernel, rng, shape):
    y = shape(rng.normal(size=20))
    evidence = HyperPosterior(kernel.runs, y, detect_kind(kernel.runs, y, []))
    evidence.settle(kernel.theta)
    numeric = approx_fprime(kernel.theta, lambda theta: evidence.log_likelihood(theta)[0], 1e-6)
    assert evidence.log_likelihood(kernel.theta)[1] == pytest.approx(numeric, rel=3e-3, abs=3e-3)


@pytest.mark.parametrize("kind", [Exact, lambda *given: Projected(*given, np.arange(20))])
def test_the_posterior_is_the_conditional_normal(kernel, sample, rng, kind):
    u = rng.random((4, 2))
    points, full = kernel.embed(u), covariance_of_runs(kernel, sample)
    cross = kernel.between(points, kernel.embed(sample.u))
    gain, posterior = np.linalg.solve(full, cross.T).T, kind(kernel, sample)
    mean, covariance = posterior.joint(u)
    assert mean == pytest.approx(gain @ sample.z, abs=1e-3)
    assert covariance == pytest.approx(kernel.between(points, points) - gain @ cross.T, abs=1e-4)
    assert posterior.marginal(u)[1] ** 2 == pytest.approx(covariance.diagonal())
    from_others = full[0, 1:] @ np.linalg.solve(full[1:, 1:], sample.z[1:])
    assert posterior.left_out()[0][0] == pytest.approx(from_others, abs=1e-3)


def test_an_earlier_seed_is_worth_what_a_run_on_it_would_teach(kernel, sample):
    u = np.array([[0.3, 0.4], [0.35, 0.45]])
    noise = kernel.noise(u[1:], np.zeros(1))
    before = Exact(kernel, sample).with_seeds(u, None, noise, np.full(len(noise), 2))
    promised = before[0, 0] - before[0, 2] ** 2 / (before[2, 2] + (1 - kernel.shared) * noise[0] ** 2)
    more = Observations(
        *(
            np.concatenate([part, extra])
            for part, extra in zip(sample[:5], (u[1:], [2], [0], [0], [0]), strict=True)
        )
    )
    assert Exact(kernel, more).marginal(u[:1])[1][0] ** 2 == pytest.approx(promised, rel=1e-4)


@pytest.mark.parametrize("bend", [-9, -0.5, 0, 1e-9, 2, 25])
def test_a_link_has_its_inverse_and_its_slope(rng, bend):
    y = np.sort(3 + 7 * rng.random(30))
    link = Link.of(y, bend)
    z = link.forward(y)
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=1e-6) and link.back(z) == pytest.approx(y)
    slopes = 2e-5 / (link.back(z + 1e-5) - link.back(z - 1e-5)) * np.ptp(y)
    assert np.exp(link.log_slope(z))[1:-1] == pytest.approx(slopes[1:-1], rel=1e-3)


@pytest.mark.parametrize("yeses", [0, 4])
def test_yes_no_runs_at_one_point_give_the_posterior_of_quadrature(yeses):
    runs = Runs(np.full((20, 2), 0.5), np.arange(20), MIDDLE[0])
    kernel, sides = (
        Kernel(prior(runs, OutputKind(0, 1, True))[0], runs),
        np.where(np.arange(20) < yeses, 1.0, -1.0),
    )
    posterior = Exact(kernel, Observations(runs.u, runs.seeds, sides / 2, None, np.ones(20)))
    for _ in range(3):
        propagate(posterior, np.zeros(20), sides)
    f = np.linspace(-15, 3, 18001)
    p = ndtr(f / np.exp(kernel.theta[NOISE]))
    density = (
        p**yeses * (1 - p) ** (20 - yeses) * norm.pdf(f, 0, np.sqrt(kernel.variance(kernel.embed(MIDDLE))))
    )
    true = f[np.searchsorted(density.cumsum() / density.sum(), [0.5, 0.95])]
    mean, sd = posterior.marginal(MIDDLE)
    grid = np.linspace(-6, 6, 81)
    (scores,) = normal_scores(posterior, np.zeros(20), sides, MIDDLE, sd, grid)
    assert np.interp(norm.ppf([0.5, 0.95]), scores, mean + sd * grid) == pytest.approx(true, abs=0.15 * sd[0])
    assert log_evidence(posterior, np.zeros(20), sides) == pytest.approx(
        np.log(density.sum() / 1000), abs=0.5
    )


def test_the_errors_quantiles_are_those_of_a_t_statistic_under_skewed_noise(rng):
    draws = rng.exponential(size=(100_000, 40))
    errors = (1 - draws.mean(axis=1)) / draws.std(axis=1, ddof=1) * np.sqrt(40)
    found = np.interp(
        norm.ppf([0.05, 0.5, 0.95]), SCORES, standard_errors(39, np.array([2 / np.sqrt(40)]))[0]
    )
    assert found == pytest.approx(np.quantile(errors, [0.05, 0.5, 0.95]), abs=0.1)


def test_marginals_samples_and_quantiles_share_one_calibration(rng):
    runs = scattered(rng, 60)
    output = fit(runs, runs.u[:, 0] + rng.uniform(-0.2, 0.2, 60))
    (mean,), (sd,) = output.marginal(MIDDLE)
    assert sd > 1.1 * output.posterior.marginal(MIDDLE)[1][0]
    assert output.joint(MIDDLE)[1][0, 0] == pytest.approx(sd**2)
    assert quantile(output, MIDDLE, norm.cdf(1)) - mean == pytest.approx(sd, rel=0.05)


def test_the_share_of_a_run_that_is_seen(rng):
    z = rng.normal(size=200_000)
    told = np.where(z < 0.5, z[z < 0.5].mean(), z)
    assert share_seen(np.array([0.5, 0]), np.array([np.inf, 0])) == pytest.approx(
        [told.var(), 2 / np.pi], abs=0.01
    )


def test_the_fit_finds_the_noise_and_the_seeds_share(rng):
    runs = scattered(rng, 120, per_seed=3)
    noise = np.sqrt(0.9) * rng.normal(size=40)[runs.seeds] + np.sqrt(0.1) * rng.normal(size=120)
    output = fit(runs, runs.u[:, 0] - runs.u[:, 1] ** 2 + 0.1 * noise)
    f = output.marginal(MIDDLE)[0]
    assert output.to_user(f + output.scatter) - output.to_user(f) == pytest.approx(0.1, rel=0.25)
    assert output.kernel.shared == pytest.approx(0.9, abs=0.07)


def test_runs_on_one_seed_may_agree_far_more_closely_than_its_effect(rng):
    runs = scattered(rng, 40, per_seed=5)
    y = runs.u[:, 0] + rng.normal(0, 0.3, 8)[runs.seeds] + rng.normal(0, 0.01, 40)
    mean, covariance = fit(runs, y).joint(np.array([[0.3, 0.5], [0.7, 0.5]]))
    assert np.sqrt([1, -1] @ covariance @ [1, -1]) < 0.02 * (mean[1] - mean[0])


@pytest.mark.parametrize(("count", "final"), [(32, False), (31, True)])
def test_a_fit_that_took_the_noise_for_bumps_comes_back(rng, count, final):
    runs = scattered(rng, count)
    y = runs.u[:, 0] + rng.normal(0, 0.2, count)
    theta = prior(runs, OutputKind())[0]
    theta[[NOISE, ROUGH, LENGTH]] = -11, -0.5, -5
    stuck = replace(fit(runs, y).fit, theta=theta.tolist(), runs=28)
    output = fit(runs, y, last=stuck, final=final)
    assert np.ptp(output.to_user(output.scatter * np.array([-0.5, 0.5]))) > 0.1


def test_a_steep_start_does_not_throw_the_fit_into_a_corner(rng, monkeypatch):
    evidence, visited = HyperPosterior(scattered(rng, 130), rng.normal(size=130), OutputKind()), []
    likelihood, scale = evidence.log_likelihood, prior(scattered(rng, 1), OutputKind())[1]
    monkeypatch.setattr(evidence, "log_likelihood", lambda theta: visited.append(theta) or likelihood(theta))
    _, theta = evidence.mode(evidence.centre)
    moves = np.linalg.norm((np.array(visited) - visited[0]) / scale, axis=1)
    assert moves[moves > 1e-9][0] < 1.001 and theta[NOISE] == pytest.approx(0, abs=0.2)


def test_a_skewed_output_gives_its_mean_and_not_its_median(rng):
    runs = scattered(rng, 400)
    output = fit(runs, np.exp(6 * runs.u[:, 0] - 3 + rng.normal(size=400)))
    assert output.to_user(output.marginal(MIDDLE)[0]) == pytest.approx(np.exp(0.5), rel=0.2)


def test_a_queue_under_common_seeds_is_not_taken_for_a_misfit(rng):
    runs = scattered(rng, 90, per_seed=3)
    arrivals, services = rng.exponential(size=(2, 150, 30))[:, :, runs.seeds]
    wait, total = np.zeros(90), np.zeros(90)
    for gap, service in zip(arrivals, services / (1.2 + 2 * runs.u[:, 0]), strict=True):
        wait = np.maximum(wait + service - gap, 0)
        total += wait / 150
    output = fit(runs, total)
    assert np.sqrt(np.mean(output.loo_residuals() ** 2)) < 1.5
    low, high = (output.to_user(quantile(output, MIDDLE, chance)) for chance in (0.005, 0.995))
    assert low < 0.379 < high < 0.6  # the mean wait of an M/M/1 queue with rates 1 and 2.2


def test_wild_far_runs_leave_the_near_fit_alone(rng):
    runs = scattered(rng, 40)
    output = fit(runs, 1 + np.exp(40 * (runs.u[:, 0] - 0.6)) + 0.05 * rng.normal(size=40), sense=1)
    assert output.to_user(output.marginal(np.array([[0.35, 0.5]]))[0]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_output_with_a_floor_never_goes_through_it(rng, sign):
    runs = scattered(rng, 150)
    output = fit(runs, sign * np.maximum(8 * runs.u[:, 0] - 5 + rng.normal(size=150), 0))
    u = np.column_stack([np.linspace(0, 0.75, 7), np.full(7, 0.5)])
    centre = 8 * u[:, 0] - 5
    means = sign * output.to_user(output.marginal(u)[0])
    assert means == pytest.approx(centre * ndtr(centre) + norm.pdf(centre), abs=0.2) and means.min() >= 0
    assert output.to_user(np.array(output.to_model(sign * 0.2))) == pytest.approx(sign * 0.2, abs=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("sign", [1, -1])
def test_the_mean_of_a_skewed_excess_passes_its_quantile_about_as_often_as_claimed(rng, sign):
    def excess(x, normal):
        return np.maximum(2 * x - 1.3 + 2 * np.expm1(normal / 2), 0)

    truth, beyond = excess(0.5, norm.ppf((np.arange(4000) + 0.5) / 4000)).mean(), []
    for _ in range(300):
        runs = scattered(rng, 20)
        output = fit(runs, sign * excess(runs.u[:, 0], rng.normal(size=20)))
        beyond.append(truth > sign * output.to_user(quantile(output, MIDDLE, 0.5 + sign * 0.4)))
    assert 0.05 < np.mean(beyond) < 0.135


def test_what_the_values_say(rng):
    runs = scattered(rng, 30)
    x, noise = runs.u[:, 0], 0.05 * rng.normal(size=30)
    assert detect_kind(runs, x + noise, [0.5]) == OutputKind()
    assert detect_kind(runs, np.clip(x + noise, 0.3, 0.7), []) == OutputKind(0.3, 0.7, scarce=True)
    assert detect_kind(runs, np.zeros(30), [0.1]) == OutputKind(constant=True)
    assert detect_kind(runs, np.zeros(30), [0.1], yes=1) == OutputKind(0, 1, True)
    assert detect_kind(runs, 5 * (x > 0.5) + noise, [3]).code == "fctj"
    assert detect_kind(runs, 5 * (x > 0.5) + noise, [0]) == OutputKind()
    clusters = Runs(np.round(runs.u[:, [0, 0]]) + runs.u / 10, runs.seeds, MIDDLE[0])
    assert detect_kind(clusters, clusters.u[:, 0] + noise / 10, [0.5]) == OutputKind()


def test_an_event_that_was_seen_once_may_come_anywhere(rng):
    u = rng.random((20, 2))[[0, 0, 1, 1, *range(2, 20)]]
    runs, y = Runs(u, np.arange(22), u[1]), np.exp(u.sum(axis=1))
    assert fit(runs, y).marginal(u[2:3])[1] < 0.01
    output = fit(runs, y + 100 * (np.arange(22) == 0))
    assert output.to_user(quantile(output, u[2:3], 0.975)) > y[2] + 5


def test_a_linear_output_is_known_exactly(rng):
    runs = scattered(rng, 6)
    output = fit(runs, 3 + runs.u @ [2, -5])
    mean, sd = output.marginal(MIDDLE)
    assert output.to_user(mean) == pytest.approx(1.5) and sd == 0


def test_runs_beyond_the_exact_models_size_still_count(rng):
    runs = scattered(rng, 8 * EXACT_RUNS)
    truth = runs.u[:, 0] - runs.u[:, 1] ** 2
    y = truth + rng.normal(size=len(truth))
    errors = []
    for count in (EXACT_RUNS, len(y)):
        output = fit(Runs(runs.u[:count], runs.seeds[:count], runs.focus), y[:count])
        low, high = (output.to_user(quantile(output, runs.u[:50], chance)) for chance in (0.025, 0.975))
        assert np.mean((low < truth[:50]) & (truth[:50] < high)) > 0.85
        errors.append(np.mean(high - low))
    assert errors[1] < 0.7 * errors[0]


def test_yes_and_no_may_be_coded_as_a_percentage(rng):
    assert detect_kind(scattered(rng, 5), np.full(5, 100.0), [90]) == OutputKind(0, 100, two_levels=True)


@pytest.mark.long
@pytest.mark.parametrize(
    ("draw", "truth"),
    [
        (lambda rng, level: level + rng.normal(size=len(level)), norm.cdf(2.5 - 0.5)),
        (lambda rng, level: level + rng.exponential(size=len(level)), expon.cdf(2.5 - 0.5)),
        (lambda rng, level: np.maximum(level + rng.normal(size=len(level)), 0), norm.cdf(2.5 - 0.5)),
        (lambda rng, level: 1.0 * rng.poisson(level + 0.5), poisson.cdf(2, 1)),
    ],
    ids=["normal", "skewed", "floor", "count"],
)
def test_a_chance_is_estimated_and_covered(draw, truth, rng):
    covered, errors = 0, []
    for _ in range(10):
        runs = scattered(rng, 40)
        values = draw(rng, runs.u[:, 0])
        met = 1.0 * (values <= 2.5)
        chance = fit_chance(runs, met, values, 2.5, [0.9])
        low, high = (chance.to_user(quantile(chance, MIDDLE, p))[0] for p in (0.025, 0.975))
        covered += low <= truth <= high
        errors.append(abs(chance.to_user(chance.marginal(MIDDLE)[0])[0] - truth))
    assert covered >= 8 and np.median(errors) < 0.07


def test_a_chance_follows_noise_that_grows_along_an_input_which_the_mean_ignores(rng):
    growths = []
    for _ in range(9):
        runs = scattered(rng, 40)
        values = runs.u[:, 1] + 0.2 * np.exp(3 * (runs.u[:, 0] - 0.5)) * rng.normal(size=40)
        chance = fit_chance(runs, 1.0 * (values <= 0.8), values, 0.8, [0.9])
        quiet, loud = chance.kernel.noise(np.array([[0.1, 0.5], [0.9, 0.5]]), np.zeros(2))
        growths.append(np.log(loud / quiet))
    assert np.median(growths) == pytest.approx(3 * 0.8, abs=0.7)


def test_an_output_is_scarce_only_if_most_of_its_noisy_runs_are_at_the_floor():
    u = np.linspace(0, 1, 20)[:, None]
    noisy, exact = (Runs(u, np.arange(20), u[10], lambda v: v, kind) for kind in (False, True))
    mostly, seldom = np.maximum(u[:, 0] - 0.7, 0), np.maximum(u[:, 0] - 0.3, 0)
    assert detect_kind(noisy, mostly, [0.1]).scarce
    assert not detect_kind(noisy, seldom, [0.1]).scarce and not detect_kind(exact, mostly, [0.1]).scarce


def test_a_chance_far_beyond_its_limit_is_not_in_doubt(rng):
    for _ in range(3):
        runs = scattered(rng, 60)
        values = runs.u[:, 0] + rng.normal(size=60)
        chance = fit_chance(runs, np.ones(60), values, 10, [0.7])
        assert chance.to_user(quantile(chance, MIDDLE, 0.001))[0] > 0.9
