"""The marginal likelihood of one output, and its gradient (Rasmussen and Williams, section 5.4.1)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from orchestrator.model import hyperparameters as hyper
from orchestrator.model.kernel import FIRST, Embedded, Kernel, separations
from orchestrator.model.runs import Array, Rows

FLOOR = 1e-10  # the least variance of a run
_JITTER = 1e-13  # of the prior variance: keeps the factorisation alive without noise


class Observations(NamedTuple):
    """Runs of one output, on the model's scale."""

    u: Array
    seeds: NDArray[np.int64]
    z: Array
    levels: Array | None  # what the noise depends on, besides the inputs; None if it is constant
    site_variance: Array  # the variance with which z itself is known: zero unless the run was censored
    sources: Rows | None = None
    contexts: Array | None = None


class Likelihood(NamedTuple):
    value: float
    by_theta: Array
    by_z: Array
    by_level: Array


def factorise(covariance: Array) -> Array:
    """The lower Cholesky factor, after adding the least diagonal that lets it exist."""
    extra = FLOOR + _JITTER * covariance.diagonal()
    for _ in range(12):
        factor, failed = lapack.dpotrf(covariance + np.diag(extra), lower=True, overwrite_a=True)
        if not failed:
            return np.asarray(factor)
        extra = extra * 30
    raise np.linalg.LinAlgError("the covariance is not finite")


def log_likelihood(kernel: Kernel, observed: Observations) -> Likelihood:
    """-(z' K^-1 z + log |K|) / 2. Its gradient is tr(G dK) / 2, for G = K^-1 z z' K^-1 - K^-1."""
    points = kernel.embed(observed.u, observed.sources, observed.contexts)
    noise = kernel.noise(observed.u, observed.levels, observed.contexts)
    gram, squares = separations(points, points)
    d, same = np.sqrt(kernel.decay * squares), observed.seeds[:, None] == observed.seeds
    fade = np.outer(points.rough, points.rough) * np.exp(-d)
    products, rough = kernel.products * gram * gram, (1 + d * (1 + d / 3)) * fade
    seeded = np.outer(kernel.shared * noise, noise) * same
    seeded[same] *= np.exp(-kernel.seed_decay * squares[same])
    own = (1 - kernel.shared) * noise**2
    covariance = points.features @ points.features.T + products + rough
    effects = _ContextEffects(kernel, points, gram, squares, covariance) if points.loadings.size else None
    covariance = (effects.covariance if effects else covariance) + seeded
    covariance[np.diag_indices(len(own))] += own + observed.site_variance
    factor = factorise(covariance)
    alpha = lapack.dpotrs(factor, observed.z, lower=True)[0]
    half = lapack.dpotri(factor, lower=True)[0]
    g = np.outer(alpha, alpha) - half - half.T
    np.fill_diagonal(g, alpha * alpha - half.diagonal())

    slope, seeded, own = np.zeros_like(kernel.theta), g * seeded, g.diagonal() * own
    by_noise, by_gram, steep = seeded.sum(axis=1) + own, 0 * g[:1], 0 * g[:1]
    if effects and observed.contexts is not None:
        by_gram, steep = effects.slopes(slope, g, by_noise, observed.contexts)
        g = g * effects.gains
    rough = g * rough
    slope[hyper.PRODUCTS], slope[hyper.ROUGH] = np.vdot(g, products), rough.sum()
    slope[hyper.GROWTH] = rough.sum(axis=1) @ points.remoteness
    # G times -2 dK / d|z - z'|^2, for the rough part and for the seeds
    steep, steep_seeds = steep + kernel.decay / 3 * g * (1 + d) * fade, 2 * kernel.seed_decay * seeded
    slope[hyper.LENGTH], slope[hyper.SEED_LENGTH] = (
        np.vdot(steep, squares) / 2,
        np.vdot(steep_seeds, squares) / 2,
    )
    steep += steep_seeds
    by_gram = by_gram + 2 * kernel.products * g * gram
    by_z = (by_gram + steep) @ points.z - steep.sum(axis=1)[:, None] * points.z
    _through_features(slope, kernel, observed.u, points, g @ points.features, by_z)
    slope[hyper.NOISE] = by_noise.sum()
    slope[hyper.SHARED] = ((1 - kernel.shared) * seeded.sum() - kernel.shared * own.sum()) / 2
    if observed.levels is not None:
        slope[[hyper.BY_LEVEL, hyper.NOISE_GROWTH]] = by_noise @ observed.levels, by_noise @ points.remoteness
        slope[-observed.u.shape[1] :] = 2 * by_noise @ (observed.u - kernel.runs.focus)
    value = float(-observed.z @ alpha / 2 - np.log(factor.diagonal()).sum())
    return Likelihood(value, slope, -alpha, kernel.theta[hyper.BY_LEVEL] * by_noise)


class _ContextEffects:
    """The covariance of runs in their contexts, from that of the `mean`; and its part of the gradient."""

    def __init__(self, kernel: Kernel, points: Embedded, gram: Array, squares: Array, mean: Array) -> None:
        self._kernel, self._points, self._gram, self._squares, self._mean = (
            kernel,
            points,
            gram,
            squares,
            mean,
        )
        ends = np.cumsum([loadings.shape[1] for _, loadings in kernel.runs.contexts.effects])
        self._sizes, self._shapes = kernel.effects[:, ends - 1], np.array(kernel.effect_shapes(gram, squares))
        self._alike = np.array([one @ one.T for one in np.split(points.loadings, ends[:-1], axis=1)])
        self._parts, self.gains = (
            np.tensordot(self._sizes, self._alike, 1),
            np.outer(points.gain, points.gain),
        )
        self.covariance = self.gains * mean + (self._parts * self._shapes).sum(axis=0)

    def slopes(self, slope: Array, g: Array, by_noise: Array, contexts: Array) -> tuple[Array, Array]:
        """Writes their own into `slope`. Gives G times dK / d(z . z'), and times -2 dK / d|z - z'|^2."""
        kernel, (effects, levels, _) = self._kernel, hyper.places(self._kernel.runs)
        slope[effects] = (
            self._sizes.T * np.tensordot(self._alike, g * self._shapes, ((1, 2), (1, 2)))
        ).ravel()
        flags = contexts[:, 1 : 1 + len(kernel.gains)]
        slope[levels] = np.append((g * self._mean) @ self._points.gain @ flags, by_noise @ flags)
        d = np.sqrt(kernel.decay * self._squares)
        return g * self._parts[1] * (1 + self._gram), kernel.decay / 3 * g * self._parts[2] * (
            1 + d
        ) * np.exp(-d)


def _through_features(
    slope: Array, kernel: Kernel, u: Array, points: Embedded, by_feature: Array, by_z: Array
) -> None:
    """The chain rule from F and z back to amplitudes, relevances and warps, written into `slope`."""
    terms, (relevances, warps, _) = points.terms, slope[hyper.places(kernel.runs)[2]].reshape(3, -1)
    by_term = by_feature[:, FIRST : FIRST + terms[0].size].reshape(terms.shape) * kernel.amplitudes[:, None]
    by_degree = np.einsum("ndk,ndk->d", by_term, terms)
    slope[hyper.TERMS] = *by_degree[:3], by_degree[3:].sum()
    slope[hyper.ALIKE] = (by_feature[:, 1:FIRST] * points.features[:, 1:FIRST]).sum(axis=0)
    by_term[:, 1] += by_z
    relevances[:] = np.einsum("ndk,ndk->k", by_term, terms)
    w = kernel.warped(u)
    by_w, before, second = by_term[:, 1].copy(), np.ones_like(w), 2 * w
    for degree in range(2, terms.shape[1]):  # T_n' = n U_(n-1)
        by_w += degree * second * by_term[:, degree]
        before, second = second, 2 * w * second - before
    warps[:] = (by_w * (w * w - 1)).sum(axis=0) * kernel.weights / 2
    w = kernel.warped(u, alike=True)
    by_w = kernel.alike[1] * by_feature[:, 2:3] + kernel.alike[2] * by_feature[:, 3:4] * 4 * w
    slope[hyper.WARP] = warps.sum() + (by_w * (w * w - 1)).sum() / 2
