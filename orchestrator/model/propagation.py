"""Runs that say only on which side of an edge a latent value fell: a zero, a yes, or a no.

Expectation propagation (Rasmussen and Williams, section 3.6) turns each into a normal
observation, a site, after which the output is handled like any other.
"""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from orchestrator.model.posterior import Exact, Posterior
from orchestrator.model.runs import Array

_SWEEPS = 10
_DAMPING = 0.6  # all sites move at once, so each goes only part of the way
_NEAREST_SITES = 40


def propagate(posterior: Posterior, edges: Array, sides: Array) -> None:
    """Settle the sites of `posterior`: the runs whose `sides` are not 0, each beyond its entry of `edges`."""
    sites = sides != 0
    side, edge = sides[sites], edges[sites]
    for _ in range(_SWEEPS):
        z, site_variance = posterior.observed.z.copy(), posterior.observed.site_variance.copy()
        mean, variance = (part[sites] for part in posterior.left_out())
        t = np.maximum(side * (mean - edge) / np.sqrt(variance), -30)
        hazard = _hazard(t)
        squeeze = np.clip(hazard * (t + hazard), 1e-5, 0.999)  # the share of the variance that goes
        wanted = squeeze / (1 - squeeze) / variance
        target = mean + side * np.sqrt(variance) * hazard / squeeze
        precision = _DAMPING * wanted + (1 - _DAMPING) / site_variance[sites]
        z[sites] = (_DAMPING * wanted * target + (1 - _DAMPING) * z[sites] / site_variance[sites]) / precision
        site_variance[sites] = 1 / precision
        posterior.set_sites(site_variance, z)


def log_evidence(posterior: Exact, edges: Array, sides: Array) -> float:
    """The log likelihood of the sites, with each one's true likelihood in place of its normal one."""
    sites, observed = sides != 0, posterior.observed
    mean, variance = (part[sites] for part in posterior.left_out())
    total = variance + observed.site_variance[sites]
    true = log_ndtr(sides[sites] * (mean - edges[sites]) / np.sqrt(variance))
    return posterior.log_likelihood + float(
        (true + (np.log(total) + (mean - observed.z[sites]) ** 2 / total) / 2).sum()
    )


def normal_scores(posterior: Exact, edges: Array, sides: Array, u: Array, sd: Array, grid: Array) -> Array:
    """(n, grid): the probit of the chance that the mean at `u` is below ``mean + sd * grid``.

    Many zeros make a wall on one side of the mean and leave a long tail on the other, which no normal
    has. This is the factorised correction of Cseke and Heskes (2011): the normal marginal, times each
    site's ratio of true to normal likelihood, given the value at `u`.
    """
    observed, sites = posterior.observed, np.flatnonzero(sides)
    cavity, variance = (part[sites] for part in posterior.left_out())
    site_variance = observed.site_variance[sites]
    kept = site_variance / (variance + site_variance)
    covariances = posterior.smoother(u)[:, sites] * site_variance / sd[:, None]  # with the mean at u, over sd
    nearest = np.argsort(-(covariances**2) / (kept * variance), axis=1)[:, :_NEAREST_SITES]
    c = np.take_along_axis(covariances, nearest, axis=1)[..., None]
    z, site_variance, variance, mean, side, edge = (
        part[nearest][..., None]
        for part in (
            *(
                observed.z[sites],
                site_variance,
                kept * variance,
                kept * cavity + (1 - kept) * observed.z[sites],
            ),
            *(sides[sites], edges[sites]),
        )
    )
    variance, away = np.maximum(variance - c * c, 1e-6 * variance), mean + c * grid - z
    room = np.maximum(site_variance - variance, 1e-9 * site_variance)
    cavity_score = side * (z + away * site_variance / room - edge) / np.sqrt(variance * site_variance / room)
    log = (log_ndtr(cavity_score) + away**2 / (2 * room)).sum(axis=1) - grid**2 / 2
    density = np.exp(log - log.max(axis=1, keepdims=True))
    below = (np.cumsum(density, axis=1) - density / 2) / density.sum(axis=1, keepdims=True)
    return np.asarray(ndtri(np.clip(below, 1e-12, 1 - 1e-12)))


def share_seen(low: Array, high: Array) -> Array:
    """The share of a standard normal value's variance that is learnt, if it is seen only in (low, high)."""
    low, high = np.clip(low, -8, 8), np.clip(high, -8, 8)

    def hidden(t: Array) -> Array:
        return np.asarray(ndtr(t) * (1 - _hazard(t) * (t + _hazard(t))))

    return np.asarray(np.clip(1 - hidden(low) - hidden(-high), 1e-6, 1))


def _hazard(t: Array) -> Array:
    return np.asarray(np.exp(-t * t / 2 - log_ndtr(t)) / np.sqrt(2 * np.pi))
