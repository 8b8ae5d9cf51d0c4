"""The chance that a simulated value is at or below a threshold, from the values themselves."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from orchestrator.model.calibration import MASSES, SCORES, extrapolated, skewness, standard_errors
from orchestrator.model.fitting import Fit
from orchestrator.model.kinds import OutputKind
from orchestrator.model.output import Candidates, Lookahead
from orchestrator.model.process import GaussianProcess
from orchestrator.model.propagation import propagate
from orchestrator.model.runs import Array, Runs
from orchestrator.model.tails import likely_shapes, sizes_of

# Runs that miss a long tail understate both the level and the noise, and a search seeks such runs out.
TAIL_SELECTION = 1.3  # a factor on the level's error


class Chance(GaussianProcess):
    """A rising function of the values leaves the event as it is, so their links are modelled: a mean m, and
    noise of size s and of some shape. The chance is that shape's distribution function at (t - m) / s, for
    the threshold's link t. That margin, times the noise at the focus, is this model's value.

    A chance near 1 lies in a tail that few runs have reached, so its error counts every likely shape.
    """

    needs_fresh_seeds = True

    def __init__(
        self, runs: Runs, values: Array, threshold: float, limits: Sequence[float], kind: OutputKind, fit: Fit
    ) -> None:
        super().__init__(runs, values, kind, fit)
        z, sides = self._z, self._sides
        self._threshold = float(self.link.forward(np.array(threshold)))
        self.posterior = self._conditioned(z + sides / 2, self._levels(z), np.abs(sides))
        if kind.censored:
            propagate(self.posterior, z, sides)
        else:
            self.posterior = self._conditioned(z, self._levels(self.posterior.fitted), np.abs(sides))
        self.kind, self.scatter = OutputKind(), self._noise_at_focus()  # the chance itself has no floor
        asked = ndtri(np.clip(limits, 1e-9, 1 - 1e-9))
        self._shapes = 1e-9 * SCORES[None] if runs.exact else self._likely_shapes(float(np.sign(asked.sum())))
        self._noise_quantiles = self._shapes.mean(axis=0)
        self._shape_error = float(self._at_scores(asked).std(axis=0).max(initial=0)) * self.scatter

    def to_user(self, f: Array) -> Array:
        return np.asarray(ndtr(self._score(f)))

    def to_model(self, mean: float) -> float:
        score = ndtri(np.clip(mean, 1e-9, 1 - 1e-9))
        return self.scatter * float(extrapolated(score, SCORES, self._noise_quantiles))

    def marginal(self, u: Array) -> tuple[Array, Array]:
        mean, sd = super().marginal(u)
        slope = self.scatter / self._noise_at(u, mean)
        return slope * (self._threshold - mean), np.hypot(slope * sd, self._shape_error)

    def joint(self, u: Array) -> tuple[Array, Array]:
        mean, covariance = super().joint(u)
        slope = self.scatter / self._noise_at(u, mean)
        return slope * (self._threshold - mean), covariance * np.outer(slope, slope) + self._shape_error**2

    def quantiles(self, u: Array) -> Array:
        """A mixture over the shapes. Under each, the level's error is in proportion to that shape's size."""
        mean, sd = self.marginal(u)
        error = np.sqrt(np.maximum(sd**2 - self._shape_error**2, 1e-18))  # of the level alone
        skew = -skewness(self.posterior) * np.minimum(error / self.error_scale / self.scatter, 1)
        errors = TAIL_SELECTION * error[:, None] * standard_errors(1e6, skew)
        sizes = np.ones(1) if self.runs.exact else sizes_of(self._shapes)
        margins = (mean[:, None] + sizes[:, None, None] * errors) / self.scatter  # (shapes, points, SCORES)
        scores = [extrapolated(own, shape, SCORES) for own, shape in zip(margins, self._shapes, strict=True)]
        values = self.scatter * extrapolated(np.hstack(scores), SCORES, self._noise_quantiles)
        order, masses = np.argsort(values, axis=1), np.tile(MASSES / len(sizes), len(sizes))
        below = ndtri(np.cumsum(masses[order], axis=1) - masses[order] / 2)
        return np.array([np.interp(SCORES, *row) for row in zip(below, np.sort(values, axis=1), strict=True)])

    def lookaheads(self, u: Array, candidates: Candidates) -> list[Lookahead]:
        slope = self.scatter / self._noise_at(u, self.posterior.marginal(u)[0])
        return [self.lookahead(u, candidates).scaled(slope, len(u) - len(candidates.contexts))]

    def loo_residuals(self) -> Array:
        return -self.posterior.loo_residuals()

    def _noise_at(self, u: Array, f: Array) -> Array:
        return np.ones(len(u)) if self.runs.exact else super()._noise_at(u, f)

    def _score(self, f: Array) -> Array:
        """The probit of the chance."""
        return extrapolated(f / self.scatter, self._noise_quantiles, SCORES)

    def _likely_shapes(self, way: float) -> Array:
        """Runs that share a seed show its luck only once between them."""
        posterior, runs, rows = self.posterior, self.runs, self.runs.fitted
        mean, variance = posterior.left_out()
        _, seed, sizes = np.unique(runs.seeds, return_inverse=True, return_counts=True)
        shares = np.minimum(posterior.noise**2 / variance, 1)
        residuals, weights = (self._z - mean) / np.sqrt(variance), runs.nearness() ** 0.25 / sizes[seed]
        return likely_shapes(residuals[rows], shares[rows], self._sides[rows], weights[rows], way)

    def _at_scores(self, scores: Array) -> Array:
        """Each shape's quantiles at these normal scores."""
        return np.array([extrapolated(scores, SCORES, shape) for shape in self._shapes])
