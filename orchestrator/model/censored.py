"""An output with a floor or a ceiling, or with only two levels."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from orchestrator.model import priors as at
from orchestrator.model.censoring import log_evidence, normal_scores, propagate, share_seen
from orchestrator.model.doubt import inflation, misfit
from orchestrator.model.estimated import Estimated
from orchestrator.model.fitting import Fit
from orchestrator.model.kinds import OutputKind
from orchestrator.model.outlook import GRID, Outlook, along
from orchestrator.model.posterior import Exact
from orchestrator.model.runs import Array, Runs

_NORMAL = ndtri((np.arange(400) + 0.5) / 400)  # equally likely values
_BEYOND = 2.7  # standard deviations past an edge, at which nearly every run is cut off
_OTHER_NOISES = (0.0, 0.6, 1.2)  # added to the log of the most probable


class Censored(Estimated):
    """The centre of a latent value with constant noise, which is cut off at the floor and the ceiling: a
    Tobit model or, with two levels, a probit. The output's mean is that of the cut-off value."""

    def __init__(self, runs: Runs, y: Array, kind: OutputKind, fit: Fit) -> None:
        super().__init__(runs, y, kind, fit)
        self._y, self._sides, self.lumpy = y, kind.sides(y), not kind.scatter
        self._z = np.zeros(len(y)) if kind.two_levels else self.link.forward(y)
        self.posterior = self._conditioned(self._z + self._sides / 2, None, np.abs(self._sides))
        propagate(self.posterior, self._z, self._sides)
        self.scatter = self._scatter_at_focus()
        end = 0.0 if kind.two_levels else np.inf
        self._floor = float(self._z[self._sides < 0].max(initial=-end))
        self._ceiling = float(self._z[self._sides > 0].min(initial=end))

    def to_user(self, f: Array) -> Array:
        floor, ceiling = self.kind.floor, self.kind.ceiling
        if self.kind.two_levels:
            return np.asarray(floor + (ceiling - floor) * ndtr(f / self.scatter))
        values = self.link.back(f[..., None] + self.scatter * _NORMAL)
        return np.asarray(np.clip(values, floor, ceiling).mean(axis=-1))

    def to_model(self, mean: float) -> float:
        """A mean at the floor is never reached, so it stands for one whose runs nearly all are there."""
        low, high = np.clip([self._floor, self._ceiling], -30, 30) + _BEYOND * self.scatter * np.array(
            [-1, 1]
        )
        for _ in range(4):
            f = np.linspace(low, high, 41)
            after = int(np.clip(np.searchsorted(self.to_user(f), mean), 1, 40))
            low, high = f[after - 1], f[after]
        return float(low + high) / 2

    def outlook(self, u: Array) -> Outlook:
        """A mixture over the size of the noise. That sets how steeply the mean rises, and runs at the
        edge hardly show it, so the most probable size alone would claim too much."""
        mean, sd = self.marginal(u)
        grid = mean[:, None] + sd[:, None] * GRID
        below = sum(
            weight * other._given_noise(u).chance_below(along(grid, ours, theirs))
            for weight, other, ours, theirs in self._alternatives
        )
        rising = ndtri(np.clip(below, 1e-12, 1 - 1e-12)) + 1e-9 * GRID
        return Outlook(mean, sd, rising / inflation(u.shape[1]) / misfit(self.posterior))

    def _given_noise(self, u: Array) -> Outlook:
        mean, sd = self.marginal(u)
        if not isinstance(self.posterior, Exact):
            return Outlook.normal(mean, sd)
        return Outlook(mean, sd, normal_scores(self.posterior, self._z, self._sides, u, sd, GRID))

    @cached_property
    def _alternatives(self) -> list[tuple[float, "Censored", Array, Array]]:
        """Weights, models with other noise, and values of ours and of theirs that have the same mean."""
        if not isinstance(self.posterior, Exact):  # so many runs do show the noise
            return [(1.0, self, *self._same_means(self))]
        others = [self._with_noise(shift) for shift in _OTHER_NOISES]
        weights = softmax([other._log_posterior() for other in others])
        weights[weights < 0.003] = 0
        return [
            (weight, other, *self._same_means(other))
            for weight, other in zip(weights / weights.sum(), others, strict=True)
            if weight
        ]

    def _with_noise(self, shift: float) -> "Censored":
        theta = list(self.fit.theta)
        theta[at.NOISE] += shift
        return Censored(self.runs, self._y, self.kind, replace(self.fit, theta=theta)) if shift else self

    def _log_posterior(self) -> float:
        assert isinstance(self.posterior, Exact)
        centre, scale = at.prior(self.runs, self.kind)
        surprise = at.surprise((self.kernel.theta - centre) / scale)[0]
        return log_evidence(self.posterior, self._z, self._sides) - surprise

    def _same_means(self, other: "Censored") -> tuple[Array, Array]:
        if self.kind.two_levels or other is self:
            return self.scatter * np.array([-1.0, 1.0]), other.scatter * np.array([-1.0, 1.0])
        ours, theirs = self._landmarks(), other._landmarks()
        return ours, np.interp(self.to_user(ours), other.to_user(theirs), theirs)

    def _landmarks(self) -> Array:
        """Values between which the mean is about straight."""
        steps = self.scatter * np.linspace(-_BEYOND, _BEYOND, 30)
        seen = np.linspace(self._z.min() - 3, self._z.max() + 3, 40)
        f = np.unique(np.concatenate([self._floor + steps, self._ceiling - steps, seen]))
        return np.asarray(f[np.isfinite(f) & (self._floor + steps[0] <= f) & (f <= self._ceiling - steps[0])])

    def _levels(self, f: Array) -> None:
        return None

    def _seen(self, mean: Array, sd: Array) -> Array:
        return share_seen((self._floor - mean) / sd, (self._ceiling - mean) / sd)
