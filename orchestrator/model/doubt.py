"""Why a posterior's standard errors are too small: fitted priors, few seeds, skewed noise, and misfit."""

import numpy as np

from orchestrator.model import priors as at
from orchestrator.model.kinds import OutputKind
from orchestrator.model.posterior import Posterior
from orchestrator.model.runs import Array

INFLATION = (1.14, 0.05)  # a + b log(inputs): for fitted priors and the winner's curse
PER_SKEWNESS = 2.0  # theory says 0.7, but a search flees from its outliers
CHANCE_SKEWNESS = 0.3  # so much is put down to chance
PRIOR_FREEDOM = 3  # runs that the priors are worth, in judging the noise


def inflation(inputs: int) -> float:
    """The more inputs and choices, the more freedom an optimum has to exploit the model's errors."""
    return INFLATION[0] + INFLATION[1] * float(np.log(inputs))


def freedom(posterior: Posterior) -> float:
    """The degrees of freedom of the noise's estimate at the focus.

    A run gives information 2 about its log standard deviation, less what the mean takes up and what its
    seed has already told. An estimate with f degrees of freedom has variance 1 / (2 f).
    """
    kernel, sample = posterior.kernel, posterior.sample
    assert sample.levels is not None
    scale = at.prior(kernel.runs, OutputKind())[1]
    _, seed, sizes = np.unique(sample.seeds, return_inverse=True, return_counts=True)
    own = (1 - kernel.shared) * posterior.noise**2 * posterior.precisions
    alone = kernel.scatter(posterior.points, posterior.noise) ** 2 * posterior.precisions
    told = np.minimum((1 - kernel.shared) * own + kernel.shared * np.minimum(alone, 1) / sizes[seed], 1)
    x = np.column_stack(
        [
            np.full(len(seed), scale[at.NOISE]),
            sample.levels * scale[at.BY_LEVEL],
            2 * (sample.u - kernel.runs.focus) * scale[-1],
        ]
    )
    variance = scale[at.NOISE] ** 2 * np.linalg.inv(np.eye(x.shape[1]) + 2 * (x.T * told) @ x)[0, 0]
    return PRIOR_FREEDOM + 1 / (2 * float(variance))


def misfit(posterior: Posterior) -> float:
    """How much further the near runs stray from what the others predict than they should; at least 1."""
    near, surprises = posterior.kernel.runs.nearness(), posterior.surprises()
    return float(np.sqrt(max((near @ surprises**2 + PRIOR_FREEDOM) / (near.sum() + PRIOR_FREEDOM), 1)))


def widths(posterior: Posterior, averaged: Array) -> tuple[Array, Array]:
    """Factors for the errors below and above the mean, where its error is `averaged` of a run's.

    Skewed noise hides its long tail from a small sample, so that side is widened after the
    Cornish-Fisher term of a t statistic.
    """
    near, stray = posterior.kernel.runs.nearness(), misfit(posterior)
    skewness = np.clip(near @ (posterior.surprises() / stray) ** 3 / (near.sum() + PRIOR_FREEDOM), -3, 3)
    skewness -= np.clip(skewness, -CHANCE_SKEWNESS, CHANCE_SKEWNESS)
    lean, usual = PER_SKEWNESS * skewness * np.minimum(averaged, 0.5), inflation(posterior.sample.u.shape[1])
    return stray * (usual + np.maximum(-lean, 0)), stray * (usual + np.maximum(lean, 0))
