"""From a posterior with fitted hyperparameters to one whose probabilities hold.

All its standard deviations are multiplied by one `error_scale`. The standardised error then follows Student's
t, skewed as the noise is. A marginal distribution is kept as its quantiles at the normal `SCORES`.
"""

import numpy as np
from scipy.special import exprel, ndtr, softmax, stdtrit

from orchestrator.model import hyperparameters as hyper
from orchestrator.model.kinds import OutputKind
from orchestrator.model.posterior import Posterior
from orchestrator.model.runs import Array

SCORES = np.linspace(-4.5, 4.5, 55)
MASSES = softmax(-(SCORES**2) / 2)  # the probability that each score stands for
SELECTION = 0.3  # the variance that an optimum adds by exploiting the fit's errors, for each log(1 + inputs)
_PRIOR_RUNS = 3  # what the priors are worth, in judging the noise


def error_scale(posterior: Posterior, optimised: bool) -> float:
    """Selection counts twice for an output that is `optimised`, since the search seeks out its errors."""
    selection = 1 + SELECTION * np.log1p(posterior.points.z.shape[1])
    return float(np.sqrt(misfit(posterior) * selection ** (1 + optimised)))


def misfit(posterior: Posterior) -> float:
    """The near runs' mean squared leave-one-out residual, and at least 1."""
    return max(_moment(posterior, 2, 1.0), 1.0)


def degrees_of_freedom(posterior: Posterior) -> float:
    """Of the noise's estimate at the focus.

    A run gives information 2 about its log standard deviation, less what the mean takes up and what its
    seed has already told. An estimate with f degrees of freedom has variance 1 / (2 f).
    """
    kernel, seen = posterior.kernel, posterior.observed
    assert seen.levels is not None
    scale = hyper.prior(kernel.runs, OutputKind())[1]
    _, seed, sizes = np.unique(seen.seeds, return_inverse=True, return_counts=True)
    alone = posterior.noise**2 * posterior.precisions
    told = np.minimum(
        (1 - kernel.shared) ** 2 * alone + kernel.shared * np.minimum(alone, 1) / sizes[seed], 1
    )
    x = np.column_stack(
        [
            np.full(len(seed), scale[hyper.NOISE]),
            seen.levels * scale[hyper.BY_LEVEL],
            2 * (seen.u - kernel.runs.focus) * scale[-1],
            (kernel.runs.levels[:, None] == 1 + np.arange(len(kernel.gains))) * hyper.LEVEL_NOISE_SCALE,
        ]
    )
    variance = scale[hyper.NOISE] ** 2 * np.linalg.inv(np.eye(x.shape[1]) + 2 * (x.T * told) @ x)[0, 0]
    return _PRIOR_RUNS + 1 / (2 * float(variance))


def skewness(posterior: Posterior) -> float:
    """Of the near runs' leave-one-out residuals, shrunk by its variance under normal noise, 6 / n."""
    raw = float(_moment(posterior, 3, 0.0) / misfit(posterior) ** 1.5)
    return raw * max(1 - 6 / len(posterior.alpha) / (raw**2 + 1e-12), 0)


def standard_errors(dof: float, skew: Array) -> Array:
    """(n, SCORES): quantiles of (truth - estimate) / error, for estimates whose own skewness is `skew`.

    A sample that misses a long tail understates the mean and the noise together. For a skewness a, that moves
    Student's quantile t by a (2 t^2 + 1) / 6 (Johnson, 1978). The exponential keeps the quantiles in order.
    """
    t, a = stdtrit(dof, ndtr(SCORES)), np.clip(skew, -1, 1)[:, None]
    return np.asarray(t * exprel(np.minimum(2 * a * t / 3, 20)) + a / 6)


def extrapolated(x: Array, xs: Array, ys: Array) -> Array:
    """Linear interpolation that goes on beyond the ends, at the mean slope."""
    beyond = x - np.clip(x, xs[0], xs[-1])
    return np.asarray(np.interp(x, xs, ys) + beyond * (ys[-1] - ys[0]) / (xs[-1] - xs[0]))


def _moment(posterior: Posterior, order: int, prior: float) -> float:
    near = posterior.kernel.runs.nearness()
    total = near @ posterior.loo_residuals() ** order + _PRIOR_RUNS * prior
    return float(total / (near.sum() + _PRIOR_RUNS))
