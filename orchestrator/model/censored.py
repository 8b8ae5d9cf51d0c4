"""An output with a floor or a ceiling, or with only two levels."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from orchestrator.model import hyperparameters as hyper
from orchestrator.model.calibration import extrapolated, standard_errors
from orchestrator.model.fitting import Fit
from orchestrator.model.kinds import OutputKind
from orchestrator.model.posterior import Exact
from orchestrator.model.process import GaussianProcess
from orchestrator.model.propagation import log_evidence, normal_scores, propagate
from orchestrator.model.runs import Array, Runs

_NORMAL = ndtri((np.arange(400) + 0.5) / 400)  # equally likely values
_BEYOND = 2.7  # standard deviations past an edge, at which nearly every run is cut off
# Added to the log of the most probable noise. The near one is for runs that show the noise fairly well.
_NOISE_NODES = (0.0, 0.25, 0.6, 1.2)
_GRID = np.linspace(-6, 6, 81)  # standard deviations from the posterior's mean


class Censored(GaussianProcess):
    """The centre of a latent value with constant noise, which is cut off at the floor and the ceiling: a
    Tobit model or, with two levels, a probit. The output's mean is that of the cut-off value."""

    def __init__(self, runs: Runs, y: Array, kind: OutputKind, fit: Fit) -> None:
        super().__init__(runs, y, kind, fit)
        self._y, self.needs_fresh_seeds = y, not kind.scatter
        self.posterior = self._conditioned(self._z + self._sides / 2, None, np.abs(self._sides))
        propagate(self.posterior, self._z, self._sides)
        self.scatter = self._noise_at_focus()

    def to_user(self, f: Array) -> Array:
        if self.kind.two_levels:
            return np.asarray(
                self.kind.floor + (self.kind.ceiling - self.kind.floor) * ndtr(f / self.scatter)
            )
        latent, means = self._means
        ends = np.where(np.isfinite(self._edges), [self.kind.floor, self.kind.ceiling], means[[0, -1]])
        return np.asarray(np.interp(f, latent, means, *ends))

    def to_model(self, mean: float) -> float:
        """A mean at the floor is never reached, so it stands for one whose runs nearly all are there."""
        return float(self.to_latent(np.array(mean)))

    def to_latent(self, means: Array) -> Array:
        return np.asarray(np.interp(means, *self._means[::-1]))

    def quantiles(self, u: Array) -> Array:
        """A mixture over the size of the noise. That sets how steeply the mean rises, and runs at the
        edge hardly show it, so the most probable size alone would claim too much.

        Values beyond an edge have a skewness of about 1, as half a normal has. The mean of n has 1 / sqrt(n).
        """
        mean, sd = self.posterior.marginal(u)
        grid = mean[:, None] + sd[:, None] * _GRID
        below = sum(weight * other._below(u, self._as_in(other, grid)) for weight, other in self._mixture)
        scores = ndtri(np.clip(below, 1e-12, 1 - 1e-12)) + 1e-9 * _GRID
        seen = np.sum(self._sides == 0)
        skew = -np.sign(self._sides.sum()) / np.sqrt(seen) if seen else 0.0
        wanted = self.error_scale * standard_errors(1e6, np.array([skew]))[0]
        return np.array([extrapolated(wanted, *row) for row in zip(scores, grid, strict=True)])

    @cached_property
    def _means(self) -> tuple[Array, Array]:
        """Latent values between which the output's mean is about straight, and that mean."""
        (floor, ceiling), steps = self._edges, self.scatter * np.linspace(-_BEYOND, _BEYOND, 60)
        seen = np.append(np.linspace(self._z.min() - 3, self._z.max() + 3, 80), [-30, 30])
        f = np.unique(np.concatenate([floor + steps, ceiling - steps, seen]).round(9))
        f = f[np.isfinite(f) & (floor + 1.001 * steps[0] <= f) & (f <= ceiling - 1.001 * steps[0])]
        if self.kind.two_levels:
            return f, self.to_user(f)
        values = self.link.back(f[:, None] + self.scatter * _NORMAL)
        return f, np.clip(values, self.kind.floor, self.kind.ceiling).mean(axis=1)

    @cached_property
    def _mixture(self) -> list[tuple[float, "Censored"]]:
        """Models with each size of noise, and their posterior weights."""
        if not isinstance(self.posterior, Exact):  # so many runs do show the noise
            return [(1.0, self)]
        others = [self._with_noise(shift) for shift in _NOISE_NODES]
        return list(zip(softmax([other._log_posterior() for other in others]), others, strict=True))

    def _with_noise(self, shift: float) -> "Censored":
        theta = list(self.fit.theta)
        theta[hyper.NOISE] += shift
        return Censored(self.runs, self._y, self.kind, replace(self.fit, theta=theta)) if shift else self

    def _log_posterior(self) -> float:
        assert isinstance(self.posterior, Exact)
        centre, scale = hyper.prior(self.runs, self.kind)
        prior = -hyper.neg_log_prior((self.kernel.theta - centre) / scale)[0]
        return prior + log_evidence(self.posterior, self._z, self._sides)

    def _as_in(self, other: "Censored", f: Array) -> Array:
        """The values of `other` that stand for the same means as ours."""
        if self.kind.two_levels or other is self:
            return f * other.scatter / self.scatter
        ours, means = self._means
        return extrapolated(f, ours, np.interp(means, *other._means[::-1]))

    def _below(self, u: Array, f: Array) -> Array:
        """The chance that the latent mean at each point is below each value in that point's row of `f`."""
        mean, sd = self.posterior.marginal(u)
        away = (f - mean[:, None]) / sd[:, None]
        if isinstance(self.posterior, Exact):
            scores = normal_scores(self.posterior, self._z, self._sides, u, sd, _GRID)
            away = np.array([extrapolated(row, _GRID, own) for row, own in zip(away, scores, strict=True)])
        return np.asarray(ndtr(away))
