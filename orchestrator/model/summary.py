"""A statistic of an output's runs, over scenarios and seeds.

A run in the scenario s is taken to be m_s(u) + d_s(u) e. One process gives the means m. If the statistic
depends on the noise, a second gives its sizes d, and the residuals give the distribution of e. The statistic
is worked out on a grid of such runs. Its error is that of its tangent, which is a weighted sum of each
process over the scenarios; plus what simulation at the focus shows the tangent to miss.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orchestrator.model.calibration import standard_errors
from orchestrator.model.kinds import OutputKind
from orchestrator.model.link import Asinh
from orchestrator.model.noise_shape import NoiseShape
from orchestrator.model.output import Candidates, Lookahead, Output
from orchestrator.model.process import GaussianProcess
from orchestrator.model.runs import Array
from orchestrator.model.statistics import Statistic

_DRAWS = 128  # of the posterior at the focus
_NODES, _TAIL_NODES = 256, 30  # of a point's grid, and at least so many in the tail that matters
_STEP = 1e-4


class _Tangent(NamedTuple):
    value: Array  # (n,), on the model's scale
    shares: list[Array]  # for each process, (n, scenarios): the derivatives by its values


class Summary(Output):
    """The mean over the scenarios, or their extreme. Its scale is that of the `mean` process."""

    def __init__(self, mean: GaussianProcess, statistic: Statistic) -> None:
        self._mean, self._statistic, self._runs = mean, statistic, mean.runs
        self._processes, self._weights = [mean], mean.runs.contexts.weights
        self.fit, self.kind, self.scatter = mean.fit, replace(mean.kind, scatter=0), mean.scatter
        self.needs_fresh_seeds = mean.needs_fresh_seeds
        self._count = max(8, _NODES // 2 // len(self._weights) * 2)  # of nodes in each scenario

    def to_user(self, f: Array) -> Array:
        return self._mean.to_user(f)

    def to_model(self, mean: float) -> float:
        return self._mean.to_model(mean)

    def marginal(self, u: Array) -> tuple[Array, Array]:
        tangent, (bias, missed) = self._tangent(u), self._beyond_tangent
        variance = sum(
            (one.error_scale * one.posterior.marginal(u, self._rows(shares))[1]) ** 2
            for one, shares in zip(self._processes, tangent.shares, strict=True)
        )
        return tangent.value + bias, np.sqrt(variance + missed)

    def joint(self, u: Array) -> tuple[Array, Array]:
        tangent, (bias, missed) = self._tangent(u), self._beyond_tangent
        covariance = sum(
            one.error_scale**2 * one.posterior.joint(u, self._rows(shares))[1]
            for one, shares in zip(self._processes, tangent.shares, strict=True)
        )
        return tangent.value + bias, np.asarray(covariance + missed)

    def quantiles(self, u: Array) -> Array:
        mean, sd = self.marginal(u)
        return np.asarray(mean[:, None] + sd[:, None] * self._standard_errors)

    def lookaheads(self, u: Array, candidates: Candidates) -> list[Lookahead]:
        shares = self._tangent(u[: len(u) - len(candidates.contexts)]).shares
        return [one.lookahead(u, candidates, own) for one, own in zip(self._processes, shares, strict=True)]

    def by_scenario(self, u: Array) -> Array:
        return self._mean.to_user(self._mean.posterior.by_scenario(u))

    def scenario_shares(self, u: Array) -> Array:
        shares = np.abs(self._tangent(u).shares).sum(axis=0)
        return np.asarray(shares / (shares.sum(axis=1, keepdims=True) + 1e-300))

    def likeness(self) -> Array:
        return self._mean.likeness()

    def offsets(self) -> tuple[Array, Array]:
        return self._mean.offsets()

    @cached_property
    def _standard_errors(self) -> Array:
        """Those of the mean process at the focus."""
        u = self._runs.focus[None]
        mean, sd = self._mean.marginal(u)
        return np.asarray((self._mean.quantiles(u) - mean) / sd)

    def _rows(self, shares: Array) -> Array:
        return np.asarray(shares @ self._runs.contexts.rows[: len(self._weights)])

    def _tangent(self, u: Array) -> _Tangent:
        """Each node has its own draw of how far the scenarios are from what is known of them."""
        f = [one.posterior.by_scenario(u)[:, None] + own[: self._count] for one, own in self._errors]
        return self._on_grid(f)

    def _on_grid(self, f: list[Array]) -> _Tangent:
        """From each process's values (n, nodes, scenarios)."""
        mean, weights = self._mean, self._weights
        if self._statistic.name != "expected":
            value, shares = self._statistic.of(f[0], weights)
            return _Tangent(value.mean(axis=1), [shares.mean(axis=1)])
        values = mean.to_user(f[0])
        shares = weights * (
            (mean.to_user(f[0] + _STEP) - values).mean(axis=1) / _STEP + 1e-9 * np.ptp(values)
        )
        shares += 1e-300 * weights
        # Where every scenario is at a floor, only the latent values have a slope.
        ends = f[0].min(axis=2).mean(axis=1), f[0].max(axis=2).mean(axis=1)
        value = np.clip(mean.to_latent(values.mean(axis=1) @ weights), *ends)
        return _Tangent(value, [shares / shares.sum(axis=1, keepdims=True)])

    @cached_property
    def _errors(self) -> list[tuple[GaussianProcess, Array]]:
        """For each process, draws of the errors in its scenarios' effects at the focus, in mirrored pairs."""
        count, rng, found = len(self._weights), np.random.default_rng(0), []
        effects = self._rows(np.eye(count) - self._weights)
        for one in self._processes:
            draws = np.zeros((1, 1))
            if count > 1:
                sizes, axes = np.linalg.eigh(
                    one.posterior.joint(np.tile(self._runs.focus, (count, 1)), effects)[1]
                )
                half = (
                    rng.standard_normal((max(_DRAWS, self._count) // 2, count))
                    * np.sqrt(np.abs(sizes))
                    @ axes.T
                )
                draws = one.error_scale * np.stack([half, -half], axis=1).reshape(-1, count)
            found.append((one, draws))
        return found

    @cached_property
    def _beyond_tangent(self) -> tuple[float, float]:
        """At the focus, over draws of the posterior: what the tangent misses on average, and the variance
        that it misses."""
        u = self._runs.focus[None]
        tangent, errors = self._tangent(u), [own[:_DRAWS] for _, own in self._errors]
        f = [one.posterior.by_scenario(u) + own for one, own in zip(self._processes, errors, strict=True)]
        linear = sum(own @ shares[0] for own, shares in zip(errors, tangent.shares, strict=True))
        rest = self._on_grid([one[:, None] for one in f]).value - linear
        return float(rest.mean() - tangent.value[0]), float(rest.var())


class Risk(Summary):
    """A statistic that depends on the noise. `size` is a process for the `residuals`' absolute values."""

    def __init__(
        self, mean: GaussianProcess, size: GaussianProcess, residuals: Array, statistic: Statistic
    ) -> None:
        super().__init__(mean, statistic)
        runs, count = mean.runs, len(self._weights)
        self._processes, self._size, self.size_fit = [mean, size], size, size.fit
        self.kind, self.needs_fresh_seeds = OutputKind(), True
        self._least = 0.02 * float(np.quantile(np.abs(residuals), 0.1)) + 1e-300
        standardised = residuals / self._sizes(size.posterior.fitted)
        weights = np.sqrt(runs.nearness()) * runs.contexts.costs[runs.levels]
        self._shape = NoiseShape(standardised * (not runs.exact), weights, runs.seeds)
        nodes = max(_NODES * min(count, 4), _TAIL_NODES / statistic.tail)
        self._count = max(4, int(nodes / 2 / count) * 2)
        places = np.arange(self._count)[:, None] + (np.random.default_rng(0).permutation(count) + 0.5) / count
        self._levels = places / self._count  # of the noise, at each node of each scenario
        self._noise = self._shape.quantiles(self._levels)
        self._scale = Asinh(0.0, np.inf, 1.0)
        u = runs.u[runs.fitted]
        self._scale = self._scale_of(self._tangent(u).value, runs.distances[runs.fitted])
        self.scatter = float(self.marginal(runs.focus[None])[1][0] * np.sqrt(self._shape.runs))

    def to_user(self, f: Array) -> Array:
        return self._scale.back(f)

    def to_model(self, mean: float) -> float:
        return float(self._scale.forward(np.array(mean)))

    def _sizes(self, f: Array) -> Array:
        return np.asarray(np.maximum(self._size.to_user(f), self._least))

    def _scale_of(self, values: Array, distances: Array) -> Asinh:
        return Asinh.of(values, distances <= max(self._runs.radius, distances.min()))

    @cached_property
    def _standard_errors(self) -> Array:
        """A sample that misses a long tail understates the statistic and its error together."""
        pull = self._influence.sum(axis=0)
        skew = np.mean(pull**3) / (pull.std() ** 3 + 1e-300) / np.sqrt(self._shape.runs)
        return standard_errors(max(self._shape.runs * self._statistic.tail, 1) + 5, np.array([skew]))

    @cached_property
    def _influence(self) -> Array:
        """(2, nodes): how each value of the noise moves the statistic at the focus, through the mean and
        through the size. Each row has the variance of that error, in the scenarios that both rest on."""
        u, noise, found = self._runs.focus[None], self._noise.ravel(), []
        shares = self._tangent(u).shares
        for one, own, pull in zip(self._processes, shares, (noise, np.abs(noise)), strict=True):
            error = one.error_scale * one.posterior.marginal(u, self._rows(own))[1][0]
            overlap = np.vdot(_unit(own), _unit(np.abs(shares[1])))
            found.append(error * overlap * _unit(pull - pull.mean()) * np.sqrt(len(pull)))
        return np.array(found)

    def _on_grid(self, f: list[Array], noise: Array | None = None) -> _Tangent:
        noise = self._noise if noise is None else noise
        mean, rise = (self._mean.to_user(f[0] + step) for step in (0, _STEP))
        size, growth = (self._sizes(f[1] + step) for step in (0, _STEP))
        runs = mean + size * noise
        weights = np.tile(self._weights / self._count, self._count)
        value, slopes = self._statistic.of(runs.reshape(len(runs), -1), weights)
        slopes = slopes.reshape(runs.shape) * self._scale.slope(value)[:, None, None] / _STEP
        shares = (slopes * (rise - mean)).sum(axis=1), (slopes * noise * (growth - size)).sum(axis=1)
        return _Tangent(self._scale.forward(value), list(shares))

    @cached_property
    def _beyond_tangent(self) -> tuple[float, float]:
        """Each draw has its own noise too. The errors in that noise's mean and size are the processes'."""
        u, rng = self._runs.focus[None], np.random.default_rng(0)
        tangent, errors = self._tangent(u), [own[:_DRAWS] for _, own in self._errors]
        f = [one.posterior.by_scenario(u)[:, None] for one in self._processes]
        linear = sum(own @ shares[0] for own, shares in zip(errors, tangent.shares, strict=True))
        drawn = [own + error[:, None] for own, error in zip(f, errors, strict=True)]
        rest = self._on_grid(drawn).value - linear
        noises = np.array([self._shape.drawn(self._levels, rng) for _ in range(_DRAWS)])
        moves, sizes = (
            noises.mean(axis=(1, 2), keepdims=True),
            np.abs(noises).mean(axis=(1, 2), keepdims=True),
        )
        sizes /= np.abs(self._noise).mean() + 1e-300
        whole, moved, sized = (
            self._on_grid(f, one).value for one in (noises, self._noise + moves, self._noise * sizes)
        )
        # Skewed noise moves the mean and the size together, but their processes are independent.
        together = 2 * np.mean(self._influence.prod(axis=0))
        missed = rest.var() + max(whole.var() - (moved + sized).var(), 0) + max(together, 0)
        return float(rest.mean() - tangent.value[0]), float(missed)


class ChanceOverScenarios(Risk):
    """The chance that a value is at or below a threshold, which is to be compared with `limit`.

    With little noise that chance rises in steps, one a scenario. So this model's value is how far the
    quantile at the `limit` is below the threshold. The distribution at the focus turns that into a chance.
    """

    def __init__(
        self, mean: GaussianProcess, size: GaussianProcess, residuals: Array, threshold: float, limit: float
    ) -> None:
        self._threshold = threshold
        super().__init__(mean, size, residuals, Statistic("quantile", limit))
        u = self._runs.focus[None]
        f = [one.posterior.by_scenario(u) + own[: self._count] for one, own in self._errors]
        runs = (mean.to_user(f[0]) + self._sizes(f[1]) * self._noise).ravel()
        order = np.argsort(runs)
        weights = np.tile(self._weights / self._count, self._count)[order]
        self._chances = np.cumsum(weights) - weights / 2
        below = (runs[order] - np.interp(limit, self._chances, runs[order])) / -self._scale.size
        self._margins = below + 1e-9 * (self._chances - limit)

    def to_user(self, f: Array) -> Array:
        return np.asarray(np.interp(f, self._margins, self._chances, 0, 1))

    def to_model(self, mean: float) -> float:
        return float(np.interp(mean, self._chances, self._margins))

    def _scale_of(self, values: Array, distances: Array) -> Asinh:
        return Asinh(self._threshold, np.inf, -(float(values.std()) or abs(self._threshold) or 1.0))


def _unit(vector: Array) -> Array:
    return np.asarray(vector / (np.linalg.norm(vector) + 1e-300))
