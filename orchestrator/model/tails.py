"""The shape of an output's noise, as far as the runs show it: many shapes, each with its probability.

They are Tukey's g-and-h family, (exp(g z) - 1) / g * exp(h z^2 / 2) of a normal z, in which g skews and h
lengthens both tails. Each is brought to mean 0 and variance 1, and then given a size.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy.special import logsumexp, ndtr, softmax

from orchestrator.model.calibration import MASSES, SCORES
from orchestrator.model.runs import Array

_SKEWS, _SKEW_PRIOR = np.linspace(-1, 1, 11), (0.45, 0.4)  # g; its mean and deviation beforehand
_LENGTHENINGS = {0.0: 0.55, 0.12: 0.3, 0.25: 0.15}  # h: its probability beforehand
_LOG_SIZES, _SIZE_PRIOR = np.linspace(-0.6, 1.3, 17), 1.0  # over the fitted noise
_MOVES, _MOVE_PRIOR = np.linspace(-0.9, 0.9, 7), 1.0  # of the mean, in fitted noises
_NODES, _BANDWIDTH = slice(3, -2, 2), 1.2  # a density is these quantiles, smoothed over so many gaps
_NODE_MASSES = softmax(-(SCORES[_NODES] ** 2) / 2)
_KEPT = 60


def likely_shapes(residuals: Array, noise_shares: Array, sides: Array, weights: Array, way: float) -> Array:
    """(shapes, SCORES): the quantiles of equally likely noises, in fitted standard deviations.

    Each standardised residual is noise by its share of the variance, and otherwise the mean's normal error.
    Where its side is not 0, it is only known to lie beyond that value. `weights` temper the likelihood.
    `way` is 1 or -1 if the upper or the lower tail is what matters, which is then likelier to be long.

    Runs that missed a long tail put the mean too far from it, so each shape is also moved to where it fits.
    """
    quantiles, skews, log_priors = _prior_shapes()
    gaps, fits = np.gradient(quantiles, axis=1)[:, None, _NODES], np.zeros((len(quantiles), len(_MOVES)))
    moved = (quantiles[:, None, _NODES] + _MOVES[:, None]).astype(np.float32)
    for residual, share, side, weight in zip(residuals, noise_shares, sides, weights, strict=True):
        spread = np.sqrt(1 - share + share * (_BANDWIDTH * gaps) ** 2).astype(np.float32)
        away = (np.float32(np.sqrt(share)) * moved - np.float32(residual)) / spread
        likelihoods = ndtr(side * away) if side else np.exp(-np.minimum(away * away / 2, 50)) / spread
        fits += weight * np.log(likelihoods @ _NODE_MASSES + 1e-5)
    fits -= (_MOVES / _MOVE_PRIOR) ** 2 / 2
    quantiles = quantiles + (softmax(fits, axis=1) @ _MOVES)[:, None]
    leaning = ((skews - way * _SKEW_PRIOR[0]) / _SKEW_PRIOR[1]) ** 2 / 2
    order = np.argsort(np.ptp(quantiles[:, [11, -12]], axis=1) + way * quantiles[:, [11, -12]].sum(axis=1))
    below = np.cumsum(softmax((log_priors - leaning + logsumexp(fits, axis=1))[order]))
    return np.asarray(quantiles[order[np.searchsorted(below, (np.arange(_KEPT) + 0.5) / _KEPT)]])


def sizes_of(shapes: Array) -> Array:
    """Their standard deviations."""
    return np.asarray(np.sqrt((shapes - (shapes @ MASSES)[:, None]) ** 2 @ MASSES))


@cache
def _prior_shapes() -> tuple[Array, Array, Array]:
    """Every shape's quantiles, its g, and the logarithm of the probability of its h and size."""
    quantiles, skews, logs = [], [], []
    for g, (h, chance), log_size in product(_SKEWS, _LENGTHENINGS.items(), _LOG_SIZES):
        if h and abs(g) > 0.3:  # skew alone makes such a tail as long as any that is seen
            continue
        values = (np.expm1(g * SCORES) / g if g else SCORES) * np.exp(h * SCORES**2 / 2)
        values = values - MASSES @ values
        quantiles.append(np.exp(log_size) * values / np.sqrt(MASSES @ values**2))
        skews.append(g)
        logs.append(np.log(chance) - (log_size / _SIZE_PRIOR) ** 2 / 2)
    return np.array(quantiles), np.array(skews), np.array(logs)
