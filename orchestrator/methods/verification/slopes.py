"""Gradients and curvatures of the outputs around a point, with their uncertainty.

Distances are in local widths throughout, so nothing depends on the units of the inputs.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from orchestrator.methods.interface import Problem
from orchestrator.methods.space import Array
from orchestrator.methods.verification.intervals import Replications
from orchestrator.methods.verification.slope_design import Indices, SlopeDesign, local_widths

_MISFIT_LEVEL = 0.01
_MISFIT_SHARE = 0.5  # of an output's change across the design: less is only counted as noise


@dataclass(frozen=True)
class Slopes:
    """For k inputs and m outputs. The gradients' covariance is the Kronecker product of the two factors."""

    gradient: Array  # (k, m), at the centre of the design
    curvature: Array  # (k, m): second derivatives; with noise, every row is their average over the inputs
    input_covariance: Array  # (k, k)
    output_covariance: Array  # (m, m); zero for finite differences
    curvature_covariance: Array  # (m, m), of that average
    freedom: int  # the degrees of freedom of `output_covariance`
    offset: float  # the distance from the point to the centre of the design
    misfit: NDArray[np.bool_]  # (m,): whether a quadratic fails to describe the output

    @property
    def variance(self) -> Array:
        """The (m, m) covariance of the outputs' slopes along an average input."""
        return self.output_covariance * float(np.mean(np.diag(self.input_covariance)))

    def resample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """What `count` repeats of the design might give: errors in gradient and curvature, and `variance`."""
        k, m = self.gradient.shape
        across = _root(self.output_covariance).T
        errors = _root(self.input_covariance) @ rng.standard_normal((count, k, m)) @ across
        bends = rng.standard_normal((count, m)) @ _root(self.curvature_covariance).T
        residuals = rng.standard_normal((count, min(self.freedom, 200), m)) @ _root(self.variance).T
        return errors, bends, residuals.transpose(0, 2, 1) @ residuals / residuals.shape[1]


def fit_slopes(
    problem: Problem, slope_design: SlopeDesign, y: Array, samples: list[Replications]
) -> Slopes | None:
    """Least squares on the differences across pairs. None if the runs that finished do not determine it."""
    k, m = problem.space.size, y.shape[1]
    z = (np.array([trial.x for trial in slope_design.trials]) - slope_design.trials[0].x) / local_widths(
        problem
    )
    ok = np.asarray(np.isfinite(y).all(axis=1))
    apart = np.ptp(z[slope_design.pairs], axis=1).any(
        axis=1
    )  # rules on integers can fold a pair into one point
    plus, minus = slope_design.pairs[apart & ok[slope_design.pairs].all(axis=1)].T
    centre = slope_design.centre[ok[slope_design.centre]]
    steps, changes, freedom = z[plus] - z[minus], y[plus] - y[minus], len(plus) - k
    least_freedom, least_centre = (0, 1) if problem.deterministic else (2, 2)
    if freedom < least_freedom or len(centre) < least_centre or np.linalg.matrix_rank(steps, rtol=1e-6) < k:
        return None

    inverse = np.linalg.inv(steps.T @ steps)
    gradient = inverse @ steps.T @ changes
    # Without their slope, a pair's runs lie above the centre by half the curvature times distance squared.
    level = y - y[centre[0]] - (z - z[centre[0]]) @ gradient
    squares = np.sum((z - z[centre[0]]) ** 2, axis=1)
    spread = (squares[plus] + squares[minus]) / 4
    bends = ((level[plus] + level[minus]) / 2 - level[centre].mean(axis=0)) / spread[:, None]
    offset = float(np.linalg.norm(z[centre[0]]))
    if problem.deterministic:
        none = np.zeros((m, m))
        return Slopes(gradient, bends, inverse, none, none, 0, offset, np.zeros(m, dtype=bool))

    curvature = bends.mean(axis=0)
    seeds = np.array([trial.seed for trial in slope_design.trials])
    curvature_covariance = _covariance_by_seed(
        (seeds[plus], bends), (seeds[centre], -level[centre] * np.mean(1 / spread))
    )
    residuals = changes - steps @ gradient
    # Pairs that all agree do not show that a rare event has no slope: allow for one that did not agree.
    rare = np.array([sample.kind == "yes/no" for sample in samples], dtype=float)
    covariance = (residuals.T @ residuals + np.diag(rare)) / freedom
    signal = np.mean((steps @ gradient) ** 2, axis=0) + (2 * curvature * spread.mean()) ** 2
    return Slopes(
        gradient,
        np.tile(curvature, (k, 1)),
        inverse,
        covariance,
        curvature_covariance,
        freedom,
        offset,
        _misfit(np.diag(covariance), freedom, signal, samples),
    )


def _misfit(residual: Array, freedom: int, signal: Array, samples: list[Replications]) -> NDArray[np.bool_]:
    """An F test of the residuals against pure error, counted only where the excess is large as well."""
    pure = np.array([2 * sample.values.var(ddof=1) for sample in samples])  # of a difference, seeds unshared
    ratio = np.divide(residual, pure, out=np.full(len(pure), np.inf), where=pure > 0)
    significant = fdtrc(freedom, len(samples[0].values) - 1, ratio) < _MISFIT_LEVEL
    smooth = np.array([sample.kind in ("exact", "noisy") for sample in samples])
    return np.asarray(smooth & significant & (residual - pure > _MISFIT_SHARE**2 * signal))


def _covariance_by_seed(*groups: tuple[Indices, Array]) -> Array:
    """The covariance of a sum of the groups' means, where only rows with one seed are correlated."""
    seeds = np.concatenate([seed for seed, _ in groups])
    shares = np.vstack([(y - y.mean(axis=0)) / np.sqrt(len(y) * (len(y) - 1)) for _, y in groups])
    totals = (np.unique(seeds)[:, None] == seeds) @ shares
    return np.asarray(totals.T @ totals)


def _root(covariance: Array) -> Array:
    """R with ``R @ R.T == covariance``, which may be singular and hold variances decades apart."""
    scale = np.sqrt(np.diag(covariance))
    divisor = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    return np.asarray(scale[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)
