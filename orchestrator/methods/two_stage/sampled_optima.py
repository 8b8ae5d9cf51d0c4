"""Where the true optimum may be, if not at the centre: the optima of samples from the posterior.

Each comes with the regret of staying at the centre, divided among the models whose errors cause it.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import nnls
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.coordinates import SAME_POINT
from orchestrator.methods.surrogate.job_model import Surrogate, normal_samples
from orchestrator.methods.surrogate.optimum import Optimum
from orchestrator.methods.surrogate.points import around, neighbours, scattered, switches
from orchestrator.methods.two_stage import constants

_PENALTY = 10.0  # on a broken constraint, beyond twice its multiplier


class SampledOptima(NamedTuple):
    u: Array
    regrets: Array  # (n, models): they add up to the expected regret


def near_optima(surrogate: Surrogate, centre: Optimum, radius: float, rng: Generator) -> SampledOptima:
    """One step of sequential quadratic programming on each sample, as seen on a stencil around the centre.

    The step d minimises g . d + sum(h d^2) / 2 within the sample's linearised constraints, where h is
    the curvature of the sample's Lagrangian along each input.
    """
    u, ways = centre.u, surrogate.unit.directions(centre.u)
    if not ways.size:
        return SampledOptima(u[None], np.zeros((1, len(surrogate.models))))
    rules, slack = surrogate.unit.rules(u)
    walls = np.vstack([rules @ ways, ways, -ways])
    up, down = (np.minimum(constants.TO_SIDE * gap, 2 * radius) for gap in (1 - u, u))
    room = np.concatenate([np.maximum(slack, 0), up, down])
    points, regrets, weights = [], [], []
    for value, slope, bend in zip(*_on_stencil(surrogate, u, ways, radius, rng), strict=True):
        pull = slope @ centre.multipliers
        h = np.maximum(bend @ centre.multipliers, (np.abs(pull).mean() + 1e-9) / (4 * radius))
        solved = quadratic_step(slope[:, 0], h, np.vstack([slope.T[1:], walls]), np.append(-value[1:], room))
        d, own = solved or (np.clip(-pull / h, -down[_own(ways)], up[_own(ways)]), centre.multipliers[1:])
        multipliers = np.append(1.0, np.minimum(own[: len(value) - 1], 3 * centre.multipliers[1:] + 3))
        mending = multipliers[1:] @ value[1:]  # the cost of moving the centre onto the sample's constraints
        regrets.append(max(-slope[:, 0] @ d - h @ d**2 / 2 + mending, h @ d**2 / 2))
        points.append(u + ways @ d)
        weights.append((multipliers + centre.multipliers) / 2)
    where = np.clip(points, 0, 1)
    joint = np.array([one.joint(np.vstack([u, where]))[1] for one in surrogate.models])
    apart = np.diagonal(joint, axis1=1, axis2=2)[:, 1:] + joint[:, :1, 0] - 2 * joint[:, 0, 1:]
    f, sd = surrogate.marginal(u[None])
    slopes = surrogate.linearised(u[None], f, sd)[1][0] / (sd + 1e-12)
    variances = (np.array(weights) @ slopes) ** 2 * np.abs(apart.T)  # of the Lagrangian's change
    return SampledOptima(where, shares(variances) * np.array(regrets)[:, None] / len(where))


def far_optima(
    surrogate: Surrogate, centre: Optimum, radius: float, taken: Array | None, rng: Generator
) -> SampledOptima:
    """The best of a pool over the whole space, in each sample where that beats the centre.

    With the points that are `taken`, the samples also have features that those leave `unresolved`.
    """
    fines, pool = 2 * centre.multipliers[1:] + _PENALTY, _pool(surrogate, centre.u, radius, rng)
    if not len(pool):
        return SampledOptima(pool, np.zeros((0, len(surrogate.models))))
    f, sd = surrogate.marginal(pool)
    if taken is not None:
        sd = np.hypot(sd, _unresolved_sd(surrogate, pool, taken))
    mean, errors = surrogate.linearised(pool, f, sd)
    hope = mean - 2 * np.linalg.norm(errors, axis=2)
    kept = np.argsort(hope[:, 0] + np.maximum(hope[:, 1:], 0) @ fines, kind="stable")[: constants.POOL // 2]
    pool, mean, errors = pool[kept], mean[kept], errors[kept]
    u, count = np.vstack([centre.u, pool]), 3 * constants.SAMPLES
    f = surrogate.joint_samples(u, count, rng)
    if taken is not None:
        for j, covariance in enumerate(unresolved(surrogate, pool, taken)):
            f[:, 1:, j] += normal_samples(np.zeros(len(pool)), covariance, count, rng) * covariance.any()
    samples = surrogate.goals_at(u, f)
    merits = samples[..., 0] + np.maximum(samples[..., 1:], 0) @ fines
    if centre.met:  # the centre would be moved onto the constraints, not fined
        merits[:, 0] = samples[:, 0] @ centre.multipliers
    regrets = np.bincount(merits.argmin(axis=1), merits[:, 0] - merits.min(axis=1), len(u))[1:] / count
    mean[:, 0] -= surrogate.moments(u[:1])[0][0] @ centre.multipliers if centre.met else np.inf
    rules_out = ndtr(mean / (np.linalg.norm(errors, axis=2) + 1e-12)) + 1e-9  # the chance that each goal does
    blame = shares((rules_out[..., None] * shares(errors**2)).sum(axis=1))
    return SampledOptima(pool[regrets > 0], (blame * regrets[:, None])[regrets > 0])


def unresolved(surrogate: Surrogate, u: Array, taken: Array) -> Array:
    """(models, n, n): the covariance of features that may hide between the points that are `taken`.

    A model that is fitted to few runs takes the surface to be smoother than it may be. So exploration adds
    a squared-exponential process, which fades to 0 at each run. Its size is the geometric mean of the
    roughness that the model has found and the spread of the runs, which is 1.
    """
    sd = _unresolved_sd(surrogate, u, taken).T
    return np.asarray(sd[:, :, None] * sd[:, None] * _correlation(surrogate, cdist(u, u)))


def shares(parts: Array) -> Array:
    return np.asarray(parts / (parts.sum(axis=-1, keepdims=True) + 1e-300))


def _unresolved_sd(surrogate: Surrogate, u: Array, taken: Array) -> Array:
    sizes = np.sqrt([one.roughness for one in surrogate.models])
    return np.outer(np.sqrt(1 - _correlation(surrogate, cdist(u, taken).min(axis=1))), sizes)


def _correlation(surrogate: Surrogate, distances: Array) -> Array:
    return np.exp(-((distances / constants.UNRESOLVED_LENGTH) ** 2) / surrogate.runs.inputs)


def _pool(surrogate: Surrogate, u: Array, radius: float, rng: Generator) -> Array:
    """Points all over the box; around `u`, with its own choices and with others; and its next steps."""
    unit, size = surrogate.unit, constants.POOL
    others = rng.permutation(switches(unit, u))[:size]
    pool = np.vstack(
        [
            scattered(unit, 3 * size, rng),
            around(unit, u, np.geomspace(radius, 0.4, size), rng),
            neighbours(unit, u, rng, size)[1:],
            others,
            *(around(unit, other, np.geomspace(radius, 0.4, size // len(others)), rng) for other in others),
        ]
    )
    return np.unique(pool[np.abs(pool - u).max(axis=1) > SAME_POINT], axis=0)


def _own(ways: Array) -> np.ndarray:
    """For each direction, the coordinate that only it moves."""
    return np.asarray(((ways == 1) & ((ways != 0).sum(axis=1) == 1)[:, None]).argmax(axis=0))


def _on_stencil(
    surrogate: Surrogate, u: Array, ways: Array, radius: float, rng: Generator
) -> tuple[Array, Array, Array]:
    """Samples of the goals' values at `u`, and of their slopes and curvatures, (samples, ways, goals).

    The stencil has two offsets along each of the `ways`: either side of `u` or, at a side of the box, both
    inwards.
    """
    own = u[_own(ways)]
    gap, inwards = np.minimum(own, 1 - own), np.where(own > 0.5, -1.0, 1.0)
    cramped, both = gap < 0.1 * radius, np.minimum(radius, constants.TO_SIDE * gap)
    first, second = inwards * np.where(cramped, radius / 2, -both), inwards * np.where(cramped, radius, both)
    stencil = np.clip(np.vstack([u, u + (ways * first).T, u + (ways * second).T]), 0, 1)
    samples = surrogate.goals_at(stencil, surrogate.joint_samples(stencil, constants.SAMPLES, rng))
    chord_1 = (samples[:, 1 : len(own) + 1] - samples[:, :1]) / first[:, None]
    chord_2 = (samples[:, len(own) + 1 :] - samples[:, :1]) / second[:, None]
    bends = 2 * (chord_2 - chord_1) / (second - first)[:, None]
    return samples[:, 0], chord_1 - bends * first[:, None] / 2, bends


def quadratic_step(g: Array, h: Array, a: Array, b: Array) -> tuple[Array, Array] | None:
    """Minimise g . d + sum(h d^2) / 2 with a d <= b: the step and the multipliers, or None if there is none.

    It is a least-distance problem in sqrt(h) d + g / sqrt(h) (Lawson and Hanson, chapter 23).
    """
    rows = a / np.sqrt(h)
    length = np.linalg.norm(rows, axis=1) + 1e-12
    gaps = (b + a @ (g / h)) / length
    size = np.linalg.norm(g / np.sqrt(h)) + max(-gaps.min(), 1e-9)
    system = np.vstack([-(rows / length[:, None]).T, -np.minimum(gaps / size, 1e3)])
    target = np.append(np.zeros(len(g)), 1.0)
    weights = nnls(system, target, maxiter=50 * len(b))[0]
    left = 1 - system[-1] @ weights
    if left < 1e-8:
        return None
    multipliers = size * weights / left / length
    return -(g + multipliers @ a) / h, multipliers
