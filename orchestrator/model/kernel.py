"""The prior of one output: a polynomial trend in warped inputs, a rough remainder, seeds, and noise.

With u in the unit box, each input is warped by w = 2u / (u + e^t (1 - u)) - 1, in which 1 / (u + c) is
linear for the right t, and is weighted by a relevance r. For z = r w / sqrt(k), the mean has

    cov(u, u') = F(u) . F(u') + p^2 (z . z')^2 + R(u, u'),
    R(u, u') = a(u) a(u') Matern52(|z - z'| / l).

The features F are a constant and, for each input, its straight value and Chebyshev polynomials of w. The
low degrees also enter averaged over the inputs, since inputs tend to slope and curve the same way. Those
averages have no relevances and one warp, or fitting these would fit the runs and leave no uncertainty.

The amplitude a(u) is a fitted power of the distance from the focus. That is a trust region without an
edge: where far runs are wild they bend only the rough part, and say little about the trend.

Two runs with one seed and noise of standard deviations s and s' also share c s s' exp(-|z - z'|^2 / m^2).
The rest, (1 - c) s^2, is each run's own.

Runs from another source, such as another simulator, have further features: that source's offset and tilt.

A cheap level has the mean times a gain, and noise of its own size. Each effect of the contexts, with the
loadings L, then adds

    L . L' (b0^2 + b1^2 (z . z' + (z . z')^2 / 2) + b2^2 Matern52(|z - z'| / l)).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from orchestrator.model import hyperparameters as hyper
from orchestrator.model.runs import Array, Rows, Runs

FIRST = 4  # features before those of single inputs: the constant, and the three averages
_CONSTANT = 3.0
_HIGHER = 0.6 ** np.arange(3)  # relative amplitudes of the degrees from 3 up
_BLOCK = 48  # rows at a time: the temporaries then stay in the processor's cache


class Embedded(NamedTuple):
    """Points, as the kernel sees them."""

    features: Array  # F
    z: Array
    norms: Array  # z . z
    terms: Array  # (n, degrees, k): the straight input, then the polynomials of w, each times r / sqrt(k)
    remoteness: Array  # log a(u) is linear in it
    rough: Array  # a(u)
    gain: Array
    loadings: Array  # L of all effects; no columns for the mean over the scenarios, at the true level

    def rows(self, rows: slice | np.ndarray) -> "Embedded":
        return Embedded(*(part[rows] for part in self))


class Kernel:
    def __init__(self, theta: Array, runs: Runs) -> None:
        self.theta, self.runs = theta, runs
        effects, levels, inputs = hyper.places(runs)
        relevance, warp, self.noise_slopes = theta[inputs].reshape(3, -1)
        self.gains, self.level_noises = theta[levels].reshape(2, -1)
        widths = [loadings.shape[1] for _, loadings in runs.contexts.effects]
        self.effects = np.repeat(np.exp(2 * theta[effects]).reshape(-1, 3), widths, axis=0).T  # b^2
        self.weights = np.exp(relevance) / np.sqrt(runs.inputs)
        self.warps = np.exp(theta[hyper.WARP] + warp)
        terms = np.exp(theta[hyper.TERMS])
        self.amplitudes = np.append(terms[:3], terms[3] * _HIGHER)
        self.alike = np.exp(theta[hyper.ALIKE]) / np.sqrt(runs.inputs)
        self.products = np.exp(2 * theta[hyper.PRODUCTS])
        self.decay, self.seed_decay = np.exp(-2 * theta[[hyper.LENGTH, hyper.SEED_LENGTH]]) * (5, 1)
        self.shared = float(expit(theta[hyper.SHARED]))

    def warped(self, u: Array, alike: bool = False) -> Array:
        warps = np.exp(self.theta[hyper.WARP]) if alike else self.warps
        return np.asarray(2 * u / (u + warps * (1 - u)) - 1)

    def embed(self, u: Array, sources: Rows | None = None, contexts: Array | None = None) -> Embedded:
        """With no `sources`, the points are the output's own. `contexts` has a row for each, as
        `Contexts.rows` has."""
        w, straight = self.warped(u), 2 * self.runs.straight(u) - 1
        terms = np.empty((len(u), len(self.amplitudes), u.shape[1]))
        terms[:, 0], terms[:, 1], terms[:, 2] = straight, w, 2 * w * w - 1
        for degree in range(3, len(self.amplitudes)):
            terms[:, degree] = 2 * w * terms[:, degree - 1] - terms[:, degree - 2]
        terms *= self.weights
        features = np.empty((len(u), FIRST + terms.shape[1] * terms.shape[2]))
        features[:, 0] = _CONSTANT
        alike = self.warped(u, alike=True)
        for column, term in enumerate((straight, alike, 2 * alike * alike - 1)):
            features[:, 1 + column] = term.sum(axis=1) * self.alike[column]
        features[:, FIRST:] = (terms * self.amplitudes[:, None]).reshape(len(u), -1)
        if any(self.runs.discrepancies):
            features = np.hstack([features, self._discrepancies(u, sources)])
        z = terms[:, 1].copy()
        remoteness = self._remoteness(u)
        rough = np.exp(np.minimum(self.theta[hyper.ROUGH] + self.theta[hyper.GROWTH] * remoteness, 6))
        first = 1 + len(self.gains)
        gain = np.ones(len(u)) if contexts is None else contexts[:, :first] @ np.append(1, self.gains)
        loadings = np.empty((len(u), 0)) if contexts is None else contexts[:, first:]
        return Embedded(features, z, (z * z).sum(axis=1), terms, remoteness, rough, gain, loadings)

    def _remoteness(self, u: Array) -> Array:
        squares = ((u - self.runs.focus) ** 2).sum(axis=1)
        return np.asarray(np.log(0.5 + 0.5 * squares / self.runs.radius**2) / 2)

    def _discrepancies(self, u: Array, sources: Rows | None) -> Array:
        sizes, tilts = (
            np.array(self.runs.discrepancies),
            (u - self.runs.own_centre) / np.sqrt(self.runs.inputs),
        )
        member = (np.zeros(len(u)) if sources is None else sources)[:, None] == 1 + np.arange(len(sizes))
        terms = np.insert(tilts, 0, 1, axis=1)
        return np.asarray(((member * sizes)[:, :, None] * terms[:, None]).reshape(len(u), -1))

    def offsets(self) -> Embedded:
        """A point for each other source, at which the process is that source's offset and nothing else."""
        count = len(self.runs.discrepancies)
        u = np.tile(self.runs.own_centre, (count, 1))
        own, theirs = self.embed(u), self.embed(u, np.arange(1, 1 + count))
        nothing = Embedded(*(0 * part for part in own))
        return nothing._replace(features=theirs.features - own.features, gain=own.gain)

    def between(self, a: Embedded, b: Embedded) -> Array:
        """The covariance of the mean."""
        total = a.features @ b.features.T
        for first in range(0, len(total), _BLOCK):
            rows = slice(first, first + _BLOCK)
            gram, squares = separations(a.rows(rows), b)
            rough = a.rough[rows, None] * b.rough * matern(np.sqrt(self.decay * squares))
            total[rows] += self.products * gram * gram + rough
        if (a.gain != 1).any() or (b.gain != 1).any():
            total *= np.outer(a.gain, b.gain)
        if a.loadings.size and b.loadings.size:
            for sizes, shape in zip(self.effects, self.effect_shapes(*separations(a, b)), strict=True):
                total += (a.loadings * sizes) @ b.loadings.T * shape
        return np.asarray(total)

    def effect_shapes(self, gram: Array, squares: Array) -> tuple[Array, Array, Array]:
        """The correlations of an effect's offset, trend and rough part."""
        return np.ones_like(gram), gram + gram * gram / 2, matern(np.sqrt(self.decay * squares))

    def variance(self, a: Embedded) -> Array:
        total = a.gain**2 * ((a.features**2).sum(axis=1) + self.products * a.norms**2 + a.rough**2)
        if a.loadings.size:
            shapes = self.effect_shapes(a.norms, 0 * a.norms)
            total = total + (self.effects @ a.loadings.T**2 * shapes).sum(axis=0)
        return np.asarray(total)

    def noise(self, u: Array, levels: Array | None, contexts: Array | None = None) -> Array:
        """s: log-linear in the inputs, the remoteness and the output's level or, without `levels`, constant.
        Each level of fidelity has a factor of its own."""
        log = np.full(len(u), self.theta[hyper.NOISE])
        if contexts is not None:
            log += contexts[:, 1 : 1 + len(self.gains)] @ self.level_noises
        if levels is not None:
            log += self.theta[hyper.BY_LEVEL] * levels + 2 * (u - self.runs.focus) @ self.noise_slopes
            log += self.theta[hyper.NOISE_GROWTH] * self._remoteness(u)
        return np.asarray(np.exp(np.clip(log, -30, 10)))

    def seed_covariance(self, a: Embedded, noise_a: Array, b: Embedded, noise_b: Array) -> Array:
        """The covariance that a common seed adds."""
        alike = np.exp(-self.seed_decay * separations(a, b)[1])
        return np.asarray(np.outer(self.shared * noise_a, noise_b) * alike)


def separations(a: Embedded, b: Embedded) -> tuple[Array, Array]:
    """z . z' and |z - z'|^2."""
    gram = a.z @ b.z.T
    return gram, np.abs(a.norms[:, None] + b.norms - 2 * gram)


def matern(d: Array) -> Array:
    return np.asarray((1 + d * (1 + d / 3)) * np.exp(-d))
