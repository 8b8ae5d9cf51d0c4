"""The chance that a simulated value is at or below a threshold, from the values themselves."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from orchestrator.model.censoring import propagate, share_seen
from orchestrator.model.doubt import widths
from orchestrator.model.estimated import Estimated
from orchestrator.model.fitting import Fit
from orchestrator.model.kinds import OutputKind
from orchestrator.model.outlook import GRID, Outlook, along
from orchestrator.model.output import Prospect
from orchestrator.model.runs import Array, Runs
from orchestrator.model.tails import SCORES, likely_shapes, sizes_of

# Runs that miss a long tail understate both the level and the noise, and a search seeks such runs out.
# Far out in the tail, the doubt about its shape covers most of that.
_WIDER = {0.9: 1.9, 0.99: 1.3}  # the chance that is asked for: a factor on the level's error


class Chance(Estimated):
    """A rising function of the values leaves the event as it is, so their links are modelled: a mean m, and
    noise of size s and of some shape. The chance is that shape's distribution function at (t - m) / s, for
    the threshold's link t. That margin, times the noise at the focus, is this model's value.

    A chance near 1 lies in a tail that few runs have reached, so its error counts every likely shape.
    """

    lumpy = True

    def __init__(
        self, runs: Runs, values: Array, threshold: float, limits: Sequence[float], kind: OutputKind, fit: Fit
    ) -> None:
        super().__init__(runs, values, kind, fit)
        z, sides = self.link.forward(values), kind.sides(values)
        self._threshold = float(self.link.forward(np.array(threshold)))
        self._edges = z[sides < 0].max(initial=-np.inf), z[sides > 0].min(initial=np.inf)
        self._usual = float(self.link.log_slope(z)[runs.distances <= runs.radius].mean())
        self.posterior = self._conditioned(z + sides / 2, self._levels(z), np.abs(sides))
        if kind.censored:
            propagate(self.posterior, z, sides)
        else:
            self.posterior = self._conditioned(z, self._levels(self.posterior.fitted), np.abs(sides))
        self.kind = OutputKind()  # the chance itself has no floor
        self.scatter = float(
            self._noise_at(runs.focus[None], self.posterior.marginal(runs.focus[None])[0])[0]
        )
        scores = ndtri(np.clip(limits, 1e-9, 1 - 1e-9))
        self._wider = np.interp(np.abs(scores).max(initial=0), ndtri([*_WIDER]), [*_WIDER.values()])
        way = float(np.sign(scores.sum()))
        self._shapes = 1e-9 * SCORES[None] if runs.exact else self._likely_shapes(z, sides, way)
        self._quantiles = self._shapes.mean(axis=0)
        self._doubt = float(self._at_scores(scores).std(axis=0).max(initial=0)) * self.scatter

    def to_user(self, f: Array) -> Array:
        return np.asarray(ndtr(along(f / self.scatter, self._quantiles, SCORES)))

    def to_model(self, mean: float) -> float:
        return self.scatter * float(along(ndtri(np.clip(mean, 1e-9, 1 - 1e-9)), SCORES, self._quantiles))

    def marginal(self, u: Array) -> tuple[Array, Array]:
        mean, sd = self.posterior.marginal(u)
        slope = self.scatter / self._noise_at(u, mean)
        return slope * (self._threshold - mean), np.hypot(slope * sd, self._doubt)

    def joint(self, u: Array) -> tuple[Array, Array]:
        mean, covariance = self.posterior.joint(u)
        slope = self.scatter / self._noise_at(u, mean)
        return slope * (self._threshold - mean), covariance * np.outer(slope, slope) + self._doubt**2

    def outlook(self, u: Array) -> Outlook:
        mean, sd = self.marginal(u)
        error = np.sqrt(np.maximum(sd**2 - self._doubt**2, 1e-18))  # of the mean alone
        lower, higher = widths(self.posterior, error / self.scatter)
        errors = self._wider * error[:, None] * np.where(GRID < 0, higher[:, None], lower[:, None])
        scores = along((mean[:, None] + sd[:, None] * GRID) / self.scatter, self._quantiles, SCORES)
        sizes = np.ones(1) if self.runs.exact else sizes_of(self._shapes)  # larger noise, a larger error
        away = (self.scatter * self._at_scores(scores) - mean[:, None]) / (sizes[:, None, None] * errors)
        below = ndtr(away).mean(axis=0)
        rising = np.maximum.accumulate(ndtri(np.clip(below, 1e-12, 1 - 1e-12)), axis=1)
        return Outlook(mean, sd, rising + 1e-9 * GRID)

    def prospect(self, u: Array, first: int, seed: int | None) -> Prospect:
        slope = self.scatter / self._noise_at(u, self.posterior.marginal(u)[0])
        return super().prospect(u, first, seed).scaled(slope, first)

    def surprises(self) -> Array:
        return -self.posterior.surprises()

    def _noise_at(self, u: Array, mean: Array) -> Array:
        if self.runs.exact:
            return np.ones(len(u))
        return self.kernel.scatter(self.kernel.embed(u), self.kernel.noise(u, self._levels(mean)))

    def _likely_shapes(self, z: Array, sides: Array, way: float) -> Array:
        """Runs that share a seed show its luck only once between them."""
        posterior, runs, rows = self.posterior, self.runs, self.runs.fitted
        mean, variance = posterior.left_out()
        _, seed, sizes = np.unique(runs.seeds, return_inverse=True, return_counts=True)
        shares = np.minimum(self.kernel.scatter(posterior.points, posterior.noise) ** 2 / variance, 1)
        residuals, weights = (z - mean) / np.sqrt(variance), runs.nearness() ** 0.25 / sizes[seed]
        return likely_shapes(residuals[rows], shares[rows], sides[rows], weights[rows], way)

    def _at_scores(self, scores: Array) -> Array:
        """Each shape's quantiles at these normal scores."""
        return np.array([along(scores, SCORES, shape) for shape in self._shapes])

    def _levels(self, f: Array) -> Array | None:
        return None if np.isfinite(self._edges).any() else self.link.log_slope(f) - self._usual

    def _seen(self, mean: Array, sd: Array) -> Array:
        return share_seen((self._edges[0] - mean) / sd, (self._edges[1] - mean) / sd)
