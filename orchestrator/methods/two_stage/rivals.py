"""Where the true optimum may be, if not at the model's: optima of samples from the posterior."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import nnls
from scipy.special import ndtr

from orchestrator.methods.space import Array
from orchestrator.methods.two_stage import tuning
from orchestrator.methods.two_stage.optimum import Optimum
from orchestrator.methods.two_stage.pools import around, scattered, switches
from orchestrator.methods.two_stage.surface import Surface


class Rivals(NamedTuple):
    u: Array
    stakes: Array  # (n, goals): expected regret that is due to not knowing each goal there


def local_rivals(surface: Surface, centre: Optimum, radius: float, rng: Generator) -> Rivals:
    """One step of sequential quadratic programming on each sample, as seen on a stencil around the centre.

    The step d minimises g . d + sum(h d^2) / 2 within the sample's linearised constraints, where h is
    the curvature of the sample's Lagrangian along each input.
    """
    u, ways = centre.u, surface.frame.directions(centre.u)
    if not ways.size:
        return Rivals(u[None], np.zeros((1, len(centre.prices))))
    values, slopes, bends = _on_stencil(surface, u, ways, radius, rng)
    rules, slack = surface.frame.rules(u)
    walls = np.vstack([rules @ ways, ways, -ways])
    up, down = (np.minimum(tuning.TO_SIDE * gap, 2 * radius) for gap in (1 - u, u))
    room = np.concatenate([np.maximum(slack, 0), up, down])
    points, regrets, weights = [], [], []
    for value, slope, bend in zip(values, slopes, bends, strict=True):
        pull = slope @ centre.prices
        h = np.maximum(bend @ centre.prices, (np.abs(pull).mean() + 1e-9) / (4 * radius))
        solved = quadratic_step(slope[:, 0], h, np.vstack([slope.T[1:], walls]), np.append(-value[1:], room))
        d, multipliers = solved or (np.clip(-pull / h, -down[_own(ways)], up[_own(ways)]), centre.prices[1:])
        prices = np.append(1.0, np.minimum(multipliers[: len(value) - 1], 3 * centre.prices[1:] + 3))
        mending = prices[1:] @ value[1:]  # what it costs to move the centre onto the sample's constraints
        regrets.append(max(-slope[:, 0] @ d - h @ d**2 / 2 + mending, h @ d**2 / 2))
        points.append(u + ways @ d)
        weights.append((prices + centre.prices) / 2)
    where = np.clip(points, 0, 1)
    joint = np.array([output.joint(np.vstack([u, where]))[1] for output in surface.outputs])
    apart = np.diagonal(joint, axis1=1, axis2=2)[:, 1:] + joint[:, :1, 0] - 2 * joint[:, 0, 1:]
    doubt = np.array(weights) ** 2 * np.abs(apart.T[:, surface.columns])
    return Rivals(where, _shares(doubt) * np.array(regrets)[:, None] / len(where))


def far_rivals(surface: Surface, centre: Optimum, radius: float, rng: Generator) -> Rivals:
    """The best of a pool over the whole box, in each sample where that beats the centre."""
    frame = surface.frame
    others = rng.permutation(switches(frame, centre.u))[: tuning.POOL]
    pool = np.vstack(
        [
            centre.u,
            scattered(frame, 3 * tuning.POOL, rng),
            around(frame, centre.u, np.geomspace(radius, 0.4, tuning.POOL), rng),
            others,
            *(around(frame, u, np.geomspace(radius, 0.4, tuning.POOL // len(others)), rng) for u in others),
        ]
    )
    fines = 2 * centre.prices[1:] + 10
    mean, sd = surface.goals(pool)
    hope = mean - 2 * sd
    order = 1 + np.argsort(hope[1:, 0] + np.maximum(hope[1:, 1:], 0) @ fines, kind="stable")
    kept = np.append(0, order[: tuning.POOL // 2])
    pool, mean, sd = pool[kept], mean[kept], sd[kept] + 1e-12
    draws = surface.draw(pool, 2 * tuning.RIVALS, rng)
    merits = draws[..., 0] + np.maximum(draws[..., 1:], 0) @ fines
    if centre.met:  # the centre would be moved onto the constraints, not fined
        merits[:, 0] = draws[:, 0] @ centre.prices
    regrets = np.bincount(merits.argmin(axis=1), merits[:, 0] - merits.min(axis=1), len(pool))
    mean[:, 0] -= mean[0] @ centre.prices if centre.met else np.inf
    doubt = ndtr(mean / sd) + 1e-9  # the chance that each goal is what rules the rival out
    wins = regrets > 0
    return Rivals(pool[wins], (_shares(doubt) * regrets[:, None])[wins] / len(draws))


def _shares(parts: Array) -> Array:
    return np.asarray(parts / (parts.sum(axis=1, keepdims=True) + 1e-300))


def _own(ways: Array) -> np.ndarray:
    """For each direction, the coordinate that only it moves."""
    return np.asarray(((ways == 1) & ((ways != 0).sum(axis=1) == 1)[:, None]).argmax(axis=0))


def _on_stencil(
    surface: Surface, u: Array, ways: Array, radius: float, rng: Generator
) -> tuple[Array, Array, Array]:
    """Samples of the goals' values at `u`, and of their slopes and curvatures, (samples, ways, goals).

    The stencil has two offsets along each of the `ways`: either side of `u` or, at a side of the box, both
    inwards.
    """
    own = u[_own(ways)]
    gap, inwards = np.minimum(own, 1 - own), np.where(own > 0.5, -1.0, 1.0)
    cramped, both = gap < 0.1 * radius, np.minimum(radius, tuning.TO_SIDE * gap)
    first, second = inwards * np.where(cramped, radius / 2, -both), inwards * np.where(cramped, radius, both)
    stencil = np.clip(np.vstack([u, u + (ways * first).T, u + (ways * second).T]), 0, 1)
    draws = surface.draw(stencil, tuning.RIVALS, rng)
    chord_1 = (draws[:, 1 : len(own) + 1] - draws[:, :1]) / first[:, None]
    chord_2 = (draws[:, len(own) + 1 :] - draws[:, :1]) / second[:, None]
    bends = 2 * (chord_2 - chord_1) / (second - first)[:, None]
    return draws[:, 0], chord_1 - bends * first[:, None] / 2, bends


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
