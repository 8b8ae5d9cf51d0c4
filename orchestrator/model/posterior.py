"""A Gaussian process given its runs: exact, or projected on some of them when there are many.

K is the covariance of the runs: that of their means, plus N for seeds and noise. Both kinds factorise it
once, and can then be given other values of z cheaply.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack
from scipy.sparse import coo_array

from orchestrator.model.kernel import Embedded, Kernel, separations
from orchestrator.model.likelihood import FLOOR, Observations, factorise
from orchestrator.model.runs import Array, Rows


class Posterior(ABC):
    """With v = W k(basis, u), the mean at u is v . weights."""

    observed: Observations
    alpha: Array  # K^-1 z
    fitted: Array  # the mean at the runs
    precisions: Array  # the diagonal of K^-1
    _basis: Embedded
    _whiten: Array  # W
    _weights: Array

    def __init__(self, kernel: Kernel, observed: Observations) -> None:
        self.kernel, self.observed = kernel, observed
        self.points = kernel.embed(observed.u, observed.sources, observed.contexts)
        self.noise = kernel.noise(observed.u, observed.levels, observed.contexts)

    @abstractmethod
    def set_sites(self, site_variance: Array, z: Array) -> None:
        """Take `z` as the runs' values, each known to within the variance `site_variance`."""

    @abstractmethod
    def solved(self, z: Array) -> tuple[Array, Array, Array]:
        """The weights, `alpha` and `fitted` that these values would give. `z` may have several rows."""

    def observe(self, z: Array) -> None:
        """Take `z` as the runs' values."""
        self.observed = self.observed._replace(z=z)
        self._weights, self.alpha, self.fitted = self.solved(z)

    @abstractmethod
    def _regained(self, v: Array) -> Array:
        """R v, where the covariance is k - v'v + (R v)'(R v)."""

    def marginal(self, u: Array, contexts: Array | None = None) -> tuple[Array, Array]:
        """Means and standard deviations."""
        return self._marginal(self.kernel.embed(u, contexts=contexts))

    def means(self, u: Array, weights: Array) -> Array:
        """(n, rows): those of other values, for which these `weights` were solved."""
        return np.asarray((weights @ self._project(self.kernel.embed(u))).T)

    def by_scenario(self, u: Array) -> Array:
        """(n, scenarios): the means at the true level."""
        points = self.kernel.embed(u)
        means = (self.kernel.between(points, self._basis) @ (self._weights @ self._whiten))[:, None]
        if self.kernel.runs.contexts.scenarios == 1:
            return np.asarray(means)
        shapes = self.kernel.effect_shapes(*separations(points, self._basis))
        return np.asarray(means + np.hstack(shapes) @ self._scenario_weights)

    @cached_property
    def _scenario_weights(self) -> Array:
        kernel, contexts = self.kernel, self.kernel.runs.contexts
        theirs = contexts.rows[: contexts.scenarios, len(contexts.costs) :]
        ours = (self._weights @ self._whiten)[:, None] * self._basis.loadings
        return np.vstack([(ours * sizes) @ theirs.T for sizes in kernel.effects])

    def offsets(self) -> tuple[Array, Array]:
        """The same, of each other source's offset."""
        return self._marginal(self.kernel.offsets())

    def _marginal(self, points: Embedded) -> tuple[Array, Array]:
        v, prior = self._project(points), self.kernel.variance(points)
        variance = np.maximum(prior - (v * v).sum(axis=0), 1e-14 * prior)
        return self._weights @ v, np.sqrt(variance + (self._regained(v) ** 2).sum(axis=0))

    def joint(self, u: Array, contexts: Array | None = None) -> tuple[Array, Array]:
        """Means and their covariance."""
        points = self.kernel.embed(u, contexts=contexts)
        v = self._project(points)
        regained = self._regained(v)
        return self._weights @ v, self.kernel.between(points, points) - v.T @ v + regained.T @ regained

    def left_out(self) -> tuple[Array, Array]:
        """The mean and variance of each run's z, given the others."""
        variance = 1 / self.precisions
        return self.observed.z - self.alpha * variance, np.maximum(
            variance - self.observed.site_variance, 1e-8 * variance
        )

    def loo_residuals(self) -> Array:
        """How far each run is from what the others predict, in standard deviations."""
        return np.asarray(self.alpha / np.sqrt(self.precisions))

    def _project(self, points: Embedded) -> Array:
        cross = self.kernel.between(points, self._basis).T
        return np.asarray(blas.dtrmm(1.0, self._whiten, cross, lower=True, overwrite_b=True))

    def _own(self) -> Array:
        return np.asarray((1 - self.kernel.shared) * self.noise**2 + self.observed.site_variance)


class Exact(Posterior):
    """The basis is all the runs, W' W = K^-1, and R is empty."""

    def __init__(self, kernel: Kernel, observed: Observations) -> None:
        super().__init__(kernel, observed)
        self._basis = points = self.points
        self._means = kernel.between(points, points)
        same = observed.seeds[:, None] == observed.seeds
        self._seen = self._means + same * kernel.seed_covariance(points, self.noise, points, self.noise)
        self.set_sites(observed.site_variance, observed.z)

    def set_sites(self, site_variance: Array, z: Array) -> None:
        self.observed = self.observed._replace(site_variance=site_variance)
        self._whiten = _inverse_factor(self._seen + np.diag(self._own()))
        self.precisions = (self._whiten**2).sum(axis=0)
        self.observe(z)

    def solved(self, z: Array) -> tuple[Array, Array, Array]:
        weights = (self._whiten @ z.T).T
        alpha = weights @ self._whiten
        return weights, alpha, (self._means @ alpha.T).T

    @property
    def log_likelihood(self) -> float:
        return float(np.log(self._whiten.diagonal()).sum() - self._weights @ self._weights / 2)

    def smoother(self, u: Array) -> Array:
        """(n, runs): the mean at each point is the sum of the runs' z with these weights."""
        return np.asarray(self._project(self.kernel.embed(u)).T @ self._whiten)

    def with_seeds(self, u: Array, contexts: Array | None, noise: Array, seeds: NDArray[np.int64]) -> Array:
        """The covariance of the means at `u` and then, at its last points, of the mean plus the effect of one
        of the `seeds` each."""
        kernel, points, first = self.kernel, self.kernel.embed(u, contexts=contexts), len(u) - len(seeds)
        seeded, rows = points.rows(slice(first, None)), np.isin(self.observed.seeds, seeds)
        order = np.append(np.arange(len(u)), np.arange(first, len(u)))
        prior = kernel.between(points, points)[np.ix_(order, order)]
        among = kernel.seed_covariance(seeded, noise, seeded, noise)
        prior[len(u) :, len(u) :] += among * (seeds[:, None] == seeds)
        cross = kernel.between(points, self.points)[order]
        earlier = kernel.seed_covariance(seeded, noise, self.points.rows(rows), self.noise[rows])
        cross[len(u) :, rows] += earlier * (seeds[:, None] == self.observed.seeds[rows])
        v = self._whiten @ cross.T
        return np.asarray(prior - v.T @ v)

    def _regained(self, v: Array) -> Array:
        return v[:0]


class Projected(Posterior):
    """The partially independent training conditional of Quiñonero-Candela and Rasmussen (2005), whose
    cost is linear in the runs. W' W inverts the basis's prior covariance, and what the basis misses of
    a run's mean is added to N, which has a block for each seed."""

    def __init__(self, kernel: Kernel, observed: Observations, basis: Rows) -> None:
        super().__init__(kernel, observed)
        self._basis = self.points.rows(basis)
        covariance = kernel.between(self._basis, self._basis)
        self._whiten = _inverse_factor(covariance + 1e-10 * np.diag(covariance.diagonal()))
        self._v = self._project(self.points)
        self._missed = np.abs(kernel.variance(self.points) - (self._v**2).sum(axis=0)) + 10 * FLOOR
        empty = np.empty(
            (len(observed.u), 0)
        )  # these are large, and from here on only the seeds' terms count
        self.points = self.points._replace(features=empty, terms=empty)
        order = np.argsort(observed.seeds, kind="stable")
        groups = np.split(order, 1 + np.flatnonzero(np.diff(observed.seeds[order])))
        self._blocks = [rows for rows in groups if len(rows) > 1]
        self._alone = np.array([rows[0] for rows in groups if len(rows) == 1], dtype=np.intp)
        self.set_sites(observed.site_variance, observed.z)

    def set_sites(self, site_variance: Array, z: Array) -> None:
        self.observed = self.observed._replace(site_variance=site_variance)
        self._inverse = self._inverse_noise()
        weighted = self._inverse @ self._v.T
        self._restore = _inverse_factor(np.eye(len(self._v)) + self._v @ weighted)
        gain, diagonal = self._restore @ weighted.T, self._inverse.diagonal()
        self.precisions = np.maximum(diagonal - np.einsum("ij,ij->j", gain, gain), 1e-12 * diagonal)
        self.observe(z)

    def solved(self, z: Array) -> tuple[Array, Array, Array]:
        weights = (self._restore.T @ (self._restore @ (self._v @ (self._inverse @ z.T)))).T
        alpha = (self._inverse @ (z - weights @ self._v).T).T
        return weights, alpha, weights @ self._v + self._missed * alpha

    def _regained(self, v: Array) -> Array:
        return np.asarray(self._restore @ v)

    def _on_seed(self, rows: Rows) -> Array:
        points = self.points.rows(rows)
        return self.kernel.seed_covariance(points, self.noise[rows], points, self.noise[rows])

    def _inverse_noise(self) -> coo_array:
        own, alone = self._own() + self._missed, self._alone
        parts = [(alone, alone, 1 / (own + self.kernel.shared * self.noise**2)[alone])]
        for rows in self._blocks:
            inverse = np.linalg.inv(self._on_seed(rows) + np.diag(own[rows]))
            parts.append((np.repeat(rows, len(rows)), np.tile(rows, len(rows)), inverse.ravel()))
        i, j, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        return coo_array((values, (i, j)), shape=(len(own), len(own))).tocsr()


def _inverse_factor(covariance: Array) -> Array:
    return np.asarray(lapack.dtrtri(factorise(covariance), lower=True)[0])
