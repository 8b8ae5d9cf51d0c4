"""An output that is estimated from noisy runs, and the usual case: one whose value is seen in every run."""

from functools import cached_property

import numpy as np

from orchestrator.model.calibration import degrees_of_freedom, error_scale, skewness, standard_errors
from orchestrator.model.fitting import Fit
from orchestrator.model.kernel import Kernel
from orchestrator.model.kinds import OutputKind
from orchestrator.model.likelihood import Observations
from orchestrator.model.link import Link
from orchestrator.model.output import Candidates, Lookahead, Output
from orchestrator.model.posterior import Exact, Posterior, Projected
from orchestrator.model.propagation import share_seen
from orchestrator.model.runs import Array, Runs

SCORING_STEPS = 12


class GaussianProcess(Output):
    """A subclass says what the runs observe, by setting the `posterior`."""

    fit: Fit
    posterior: Posterior

    def __init__(self, runs: Runs, y: Array, kind: OutputKind, fit: Fit) -> None:
        self.runs, self.kind, self.fit, self._unseen = runs, kind, fit, kind.unseen(y)
        self.link, self.kernel = Link(*fit.link), Kernel(np.array(fit.theta), runs)
        self._sides, self._censored = kind.sides(y), kind.censored
        self._z = z = np.zeros(len(y)) if kind.two_levels else self.link.forward(y)
        end = 0.0 if kind.two_levels else np.inf
        self._edges = float(z[self._sides < 0].max(initial=-end)), float(z[self._sides > 0].min(initial=end))
        self._usual = float(self.link.log_slope(z)[runs.distances <= runs.radius].mean())

    @cached_property
    def error_scale(self) -> float:
        return error_scale(self.posterior, self.kind.optimised)

    def marginal(self, u: Array) -> tuple[Array, Array]:
        mean, sd = self.posterior.marginal(u)
        return mean, self.error_scale * sd

    def joint(self, u: Array) -> tuple[Array, Array]:
        mean, covariance = self.posterior.joint(u)
        return mean, self.error_scale**2 * covariance

    def to_latent(self, means: Array) -> Array:
        """The inverse of `to_user`."""
        return self.link.forward(means)

    def offsets(self) -> tuple[Array, Array]:
        mean, sd = self.posterior.offsets()
        return mean, self.error_scale * sd

    def likeness(self) -> Array:
        contexts, u = self.runs.contexts, self.runs.u[self.runs.fitted]
        rows = contexts.weights @ contexts.rows.reshape(len(contexts.costs), contexts.scenarios, -1)
        means = np.array([self.posterior.marginal(u, np.tile(row, (len(u), 1)))[0] for row in rows])
        means -= means.mean(axis=1, keepdims=True)
        return np.asarray(
            means @ means[0] / (np.linalg.norm(means, axis=1) * np.linalg.norm(means[0]) + 1e-300)
        )

    def loo_residuals(self) -> Array:
        return self.posterior.loo_residuals()

    def lookaheads(self, u: Array, candidates: Candidates) -> list[Lookahead]:
        return [self.lookahead(u, candidates)]

    def lookahead(self, u: Array, candidates: Candidates, shares: Array | None = None) -> Lookahead:
        """At the points before the candidates, it is about the sum over the scenarios with these `shares`."""
        first, contexts = len(u) - len(candidates.contexts), self.runs.contexts
        theirs = every = None
        if contexts.count > 1 or shares is not None:
            shares = np.tile(contexts.weights, (first, 1)) if shares is None else shares
            theirs = contexts.rows[candidates.contexts]
            every = np.vstack([shares @ contexts.rows[: contexts.scenarios], theirs])
        mean, sd = self.posterior.marginal(u[first:], theirs)
        points = self.kernel.embed(u[first:], contexts=theirs)
        noise = self.kernel.noise(u[first:], self._levels(mean), theirs) * (not self.runs.exact)
        if candidates.earlier is None:
            covariance = self.posterior.joint(u, every)[1]
        else:
            assert isinstance(self.posterior, Exact)
            covariance = self.posterior.with_seeds(u, every, noise, candidates.earlier)
        return Lookahead(
            covariance,
            seeded=self.kernel.seed_covariance(points, noise, points, noise),
            own=(1 - self.kernel.shared) * noise**2 + self._unseen,
            seen=share_seen(*((edge - mean) / np.hypot(sd, noise) for edge in self._edges)),
        )

    def _conditioned(self, z: Array, levels: Array | None, site_variance: Array) -> Posterior:
        runs = self.runs
        seen = Observations(runs.u, runs.seeds, z, levels, site_variance, runs.sources, runs.context_rows())
        return Exact(self.kernel, seen) if runs.basis is None else Projected(self.kernel, seen, runs.basis)

    def _levels(self, f: Array) -> Array | None:
        """What the noise depends on, at these means. That of a censored output is constant."""
        return None if self._censored else self.link.log_slope(f) - self._usual

    def _noise_at(self, u: Array, f: Array) -> Array:
        """The standard deviation of runs with fresh seeds."""
        return self.kernel.noise(u, self._levels(f))

    def _noise_at_focus(self) -> float:
        u = self.runs.focus[None]
        return float(self._noise_at(u, self.posterior.marginal(u)[0])[0])


class Continuous(GaussianProcess):
    """The link of the output's mean, as in a generalised linear model.

    A fit to the links of the runs would give about the median. So it only starts Fisher scoring, in which
    each run is taken under the link's tangent at the fitted mean: then every value counts in full.
    """

    def __init__(self, runs: Runs, y: Array, kind: OutputKind, fit: Fit) -> None:
        super().__init__(runs, y, kind, fit)
        z, variance = self._z, np.full(len(y), self._unseen)
        # Noise must follow the fitted level: weights from the runs' own values would bias a skewed mean.
        f = self._conditioned(z, self._levels(z), variance).fitted
        # The tangent holds for about `reach`. Its error spoils the close agreement of runs on one seed.
        reach, noise = 0.5 / max(abs(self.link.bend) * self.link.scale, 1e-9), self._noise_at(runs.u, f)
        variance += (noise * np.minimum(noise / reach, 1) / 4) ** 2
        self.posterior = self._conditioned(z, self._levels(f), variance)
        for _ in range(SCORING_STEPS):
            self.posterior.observe(self.link.linearised(y, f))
            f = f + np.clip((self.posterior.fitted - f) / 2, -reach, reach)
        self.scatter = self._noise_at_focus()

    def to_user(self, f: Array) -> Array:
        return self.link.back(f)

    def to_model(self, mean: float) -> float:
        return float(self.link.forward(np.array(mean)))

    def quantiles(self, u: Array) -> Array:
        """The mean of n runs has their skewness over sqrt(n)."""
        mean, sd = self.posterior.marginal(u)
        skew = skewness(self.posterior) * np.minimum(sd / self.scatter, 1)
        errors = standard_errors(degrees_of_freedom(self.posterior), skew)
        return mean[:, None] + self.error_scale * sd[:, None] * errors
