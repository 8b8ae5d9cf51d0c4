"""Sample paths of a job's posterior, which can be followed to further points."""

import numpy as np
from numpy.random import Generator
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.job_model import Surrogate

UNRESOLVED_LENGTH = 0.15  # the width, along each input, of features that may hide between the runs
_JITTER = 1e-6  # of a variance


class Unresolved:
    """Features that may hide between the points that are `taken`.

    A model that is fitted to few runs takes the surface to be smoother than it may be. So exploration adds
    a squared-exponential process that is 0 at each run. Its size is the geometric mean of the roughness that
    the model has found and the spread of the runs, which is 1.
    """

    def __init__(self, surrogate: Surrogate, taken: Array) -> None:
        self._variances = np.array([one.roughness for one in surrogate.models])
        self._length, self._taken = UNRESOLVED_LENGTH * np.sqrt(surrogate.runs.inputs), taken
        self._factor = np.linalg.cholesky(self._correlation(taken, taken) + _JITTER * np.eye(len(taken)))

    def covariance(self, u: Array) -> Array:
        """(models, n, n)."""
        v = self._explained(u)
        return np.asarray(self._variances[:, None, None] * (self._correlation(u, u) - v.T @ v))

    def sd(self, u: Array) -> Array:
        """(n, models)."""
        left = np.abs(1 - (self._explained(u) ** 2).sum(axis=0))
        return np.asarray(np.sqrt(np.outer(left, self._variances)))

    def _explained(self, u: Array) -> Array:
        return np.asarray(solve_triangular(self._factor, self._correlation(self._taken, u), lower=True))

    def _correlation(self, a: Array, b: Array) -> Array:
        return np.asarray(np.exp(-cdist(a, b, "sqeuclidean") / self._length**2))


class SamplePaths:
    """So many joint samples of the models' values, with any `extra` features."""

    def __init__(
        self, surrogate: Surrogate, count: int, rng: Generator, extra: Unresolved | None = None
    ) -> None:
        self._models, self._rng, self._extra = surrogate.models, rng, extra
        self._u: Array = np.empty((0, surrogate.unit.size))
        self._f: Array = np.empty((count, 0, len(surrogate.models)))

    def at(self, u: Array) -> Array:
        """(count, n, models). A fresh sample is corrected to agree with earlier calls (Matheron's rule)."""
        old, self._u = len(self._u), np.vstack([self._u, u])
        extra, columns = self._extra.covariance(self._u) if self._extra else np.zeros(len(self._models)), []
        for model, added, known in zip(self._models, extra, self._f.transpose(2, 0, 1), strict=True):
            mean, covariance = model.joint(self._u)
            covariance = _with_jitter(covariance + added)
            fresh = mean + self._rng.standard_normal((len(known), len(mean))) @ _root(covariance).T
            weights = np.linalg.solve(covariance[:old, :old], covariance[:old, old:])
            columns.append(fresh[:, old:] + (known - fresh[:, :old]) @ weights)
        self._f = np.concatenate([self._f, np.stack(columns, axis=-1)], axis=1)
        return self._f[:, old:]


def _with_jitter(covariance: Array) -> Array:
    return np.asarray(covariance + np.diag(_JITTER * np.abs(covariance.diagonal()) + 1e-12))


def _root(covariance: Array) -> Array:
    """Rounding may have left the covariance slightly indefinite."""
    try:
        return np.asarray(np.linalg.cholesky(covariance))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))
