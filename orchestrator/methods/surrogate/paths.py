"""Sample paths of a job's posterior, which can be followed to further points."""

import numpy as np
from numpy.random import Generator

from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.job_model import Surrogate

_JITTER = 1e-6  # of a variance


class SamplePaths:
    """So many joint samples of the models' values."""

    def __init__(self, surrogate: Surrogate, count: int, rng: Generator) -> None:
        self._models, self._rng = surrogate.models, rng
        self._u: Array = np.empty((0, surrogate.unit.size))
        self._f: Array = np.empty((count, 0, len(surrogate.models)))

    def at(self, u: Array) -> Array:
        """(count, n, models). A fresh sample is corrected to agree with earlier calls (Matheron's rule)."""
        old, self._u, columns = len(self._u), np.vstack([self._u, u]), []
        for model, known in zip(self._models, self._f.transpose(2, 0, 1), strict=True):
            mean, covariance = model.joint(self._u)
            covariance = covariance + np.diag(_JITTER * np.abs(covariance.diagonal()) + 1e-12)
            fresh = mean + self._rng.standard_normal((len(known), len(mean))) @ _root(covariance).T
            weights = np.linalg.solve(covariance[:old, :old], covariance[:old, old:])
            columns.append(fresh[:, old:] + (known - fresh[:, :old]) @ weights)
        self._f = np.concatenate([self._f, np.stack(columns, axis=-1)], axis=1)
        return self._f[:, old:]


def _root(covariance: Array) -> Array:
    """Rounding may have left the covariance slightly indefinite."""
    try:
        return np.asarray(np.linalg.cholesky(covariance))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))
