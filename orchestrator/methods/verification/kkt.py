"""Is the objective's gradient balanced by the gradients of what binds? A parametric bootstrap test.

At a Karush-Kuhn-Tucker point the residual ``r = g0 + sum(multiplier_j * g_j)`` is zero for some multipliers
>= 0. No search lands exactly there, so the hypothesis tested is that such a point is near:

    |r| <= radius * (curvature of the Lagrangian along r) + 0.1 * |g0|

The first term is the slope that curvature cancels within `radius`; the second allows for the error of
measuring slopes across a finite area. Bootstrapping locally fitted gradients follows Bettonvil, del Castillo
and Kleijnen (2009). The tolerance, the statistic and the treatment of noisy constraint gradients are ours.
"""

from dataclasses import dataclass, replace
from math import hypot, sqrt

import numpy as np
from scipy.optimize import nnls

from orchestrator.methods.space import Array
from orchestrator.methods.verification.slopes import Slopes

_DRAWS = 199
SLOPE_TOLERANCE = 0.1
_TIE_BREAK = 0.03  # where several sets of multipliers fit, prefer those on the nearest bounds
_CORRECTIONS = 2


@dataclass(frozen=True)
class Balance:
    """The multipliers that best cancel the objective's gradient, and what is left of it."""

    multipliers: Array  # constraints, then walls
    residual: Array
    noise: float  # standard error of one entry of the residual
    slope: float  # length of the objective's gradient
    bend: float  # the slope that curvature cancels within the radius
    bend_noise: float

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.residual))

    @property
    def tolerance(self) -> float:
        return self.bend + SLOPE_TOLERANCE * self.slope

    @property
    def statistic(self) -> float:
        """The excess of the residual over the tolerance, in standard errors."""
        return (self.length - self.tolerance) / (hypot(self.noise, self.bend_noise, 1e-9 * self.slope) or 1.0)

    @property
    def settled(self) -> bool:
        """Whether the residual is within reach of the curvature, or else half the gradient is balanced."""
        return self.length <= max(self.bend, self.slope / 2)


@dataclass(frozen=True)
class Conditions:
    """The conditions at one point, for b constraints and w walls that are near it."""

    slopes: Slopes
    terms: Array  # (m, 1 + b): maps outputs to the objective and constraints, each signed to be kept low
    walls: Array  # (k, w): outward normals
    slacks: Array  # (b + w,)

    @property
    def radius(self) -> float:
        """Half a width along every input but at least one in all, widened if the design is off the point."""
        return hypot(max(1.0, sqrt(len(self.walls)) / 2), self.slopes.offset)

    def estimate(self) -> Balance:
        return self._balance(self.slopes.gradient, self.slopes.curvature, self.slopes.variance)

    def p_value(self, found: Balance) -> float:
        """How often gradients that just meet the hypothesis give as large a statistic."""
        if found.length <= found.tolerance:
            return 1.0
        repeats = [replace(repeat, slope=found.slope) for repeat in self._repeat(found, found.tolerance)]
        return (1 + sum(repeat.statistic >= found.statistic for repeat in repeats)) / (1 + len(repeats))

    def repeats(self, found: Balance) -> list[Balance]:
        """What other seeds might have found, taking off the length that noise alone adds to a residual."""
        excess = found.length**2 - self._freedom(found.multipliers) * found.noise**2
        return self._repeat(found, sqrt(max(excess, 0.0)))

    def drift(self, found: Balance) -> Array:
        """For each constraint, how far curvature may have moved its multiplier from that at the point.

        Slopes across the design are those of somewhere inside it, taken to be a quarter of a width from
        its centre along every input. No number of runs reduces this error, and the bootstrap does not see it.
        """
        bend = np.abs(self.slopes.curvature.mean(axis=0)) @ np.abs(self.weights(found.multipliers))
        lengths = np.linalg.norm(self.slopes.gradient @ self.terms[:, 1:], axis=0)
        distance = hypot(sqrt(len(self.walls)) / 4, self.slopes.offset)
        return np.asarray(distance * bend / np.where(lengths > 0, lengths, np.inf))

    def _repeat(self, found: Balance, length: float) -> list[Balance]:
        """Bootstrap around the likeliest gradients whose residual has this `length`."""
        slopes = self.slopes
        weights = self.weights(found.multipliers)
        noisy = found.noise > 1e-9 * found.slope
        shift = slopes.variance @ weights / found.noise**2 if noisy else self.terms[:, 0]
        surplus = found.residual * (1 - length / found.length) if found.length > 0 else found.residual
        gradient = slopes.gradient - np.outer(surplus, shift)
        return [
            self._balance(gradient + error, slopes.curvature + bend, variance)
            for error, bend, variance in zip(*slopes.resample(_DRAWS, np.random.default_rng(0)), strict=True)
        ]

    def _balance(self, gradient: Array, curvature: Array, variance: Array) -> Balance:
        """Non-negative least squares, corrected for the noise in the constraints' gradients.

        That noise pulls least-squares multipliers towards 0 (errors in variables). Each correction is a
        Gauss-Newton step in which the gradients are cleared of their likely share of the residual.
        """
        b = self.terms.shape[1] - 1
        objective = gradient @ self.terms[:, 0]
        normals = np.hstack([gradient @ self.terms[:, 1:], self.walls])
        multipliers = self._solve(normals, -objective)
        residual = objective + normals @ multipliers
        for _ in range(_CORRECTIONS if b else 0):
            weights = self.weights(multipliers)
            freedom, shared = self._freedom(multipliers), variance @ weights
            size = max(freedom * (weights @ shared), residual @ residual)
            if freedom == 0 or size == 0:
                break
            cleared = normals.copy()
            cleared[:, :b] -= np.outer(residual, shared @ self.terms[:, 1:]) * freedom / size
            multipliers = self._solve(cleared, cleared @ multipliers - residual)
            residual = objective + normals @ multipliers
        weights = self.weights(multipliers)
        along = residual**2 / (residual @ residual or 1.0)
        return Balance(
            multipliers,
            residual,
            sqrt(max(float(weights @ variance @ weights), 0.0)),
            sqrt(objective @ objective),
            self.radius * max(float(along @ curvature @ weights), 0.0),
            self.radius * sqrt(max(float(weights @ self.slopes.curvature_covariance @ weights), 0.0)),
        )

    def _solve(self, normals: Array, target: Array) -> Array:
        size = sqrt(target @ target)
        if size == 0 or not normals.size:
            return np.zeros(normals.shape[1])
        system = np.vstack([normals, _TIE_BREAK * self.slacks])
        lengths = np.sqrt(np.sum(system**2, axis=0))
        lengths[lengths == 0] = 1.0
        solution = nnls(system / lengths, np.append(target / size, 0.0), maxiter=50 * len(lengths))[0]
        return np.asarray(solution * size / lengths)

    def weights(self, multipliers: Array) -> Array:
        """The Lagrangian as a combination of the outputs."""
        return np.asarray(self.terms[:, 0] + self.terms[:, 1:] @ multipliers[: self.terms.shape[1] - 1])

    def _freedom(self, multipliers: Array) -> int:
        return max(len(self.walls) - int(np.count_nonzero(multipliers)), 0)
