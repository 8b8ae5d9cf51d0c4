"""Runs that look for other optima.

A model fitted to few runs takes the surface to be smoother than it may be. Scouts distrust it: they
add a variance that grows with the distance to the nearest run, and go where the expected
improvement times the chance of being feasible is then highest.
"""

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, ndtr

from orchestrator.methods.space import Array
from orchestrator.methods.two_stage import tuning
from orchestrator.methods.two_stage.frame import SAME_POINT
from orchestrator.methods.two_stage.optimum import Optimum
from orchestrator.methods.two_stage.pools import scattered
from orchestrator.methods.two_stage.surface import Surface


def scouts(
    surface: Surface, centre: Optimum, taken: Array, count: int, worth: float, rng: Generator
) -> Array:
    """Up to `count` points, none of them in `taken`, whose expected improvement is at least `worth`."""
    pool = scattered(surface.frame, 4 * tuning.POOL + 2 * count, rng)
    mean, sd = surface.goals(np.vstack([centre.u, pool]))
    gain, slacks, variance = mean[0, 0] - mean[1:, 0], -mean[1:, 1:], sd[1:] ** 2
    length = tuning.SCOUT_LENGTH * np.sqrt(surface.runs.inputs)

    def unknown(gaps: Array) -> Array:
        return np.asarray(-np.expm1(-((gaps / length) ** 2)))

    gaps = cdist(pool, taken).min(axis=1)
    doubt = np.array([output.bumps + tuning.SCOUT_DOUBT * bool(output.fit) for output in surface.outputs])[
        surface.columns
    ]
    variance = variance + doubt**2 * unknown(gaps)[:, None]
    for u in taken[len(surface.tried) :]:  # planned for this round
        variance *= unknown(np.linalg.norm(pool - u, axis=1))[:, None]
    # A run near a side of the box surveys less of it.
    boxed = pool[:, ~surface.frame.flags & ~surface.frame.spread(surface.frame.space.summed)]
    inside = np.log(np.minimum(np.minimum(boxed, 1 - boxed) / tuning.SCOUT_LENGTH + 0.3, 1)).sum(axis=1)
    chosen: list[int] = []
    while len(chosen) < count and gaps.max(initial=0) > SAME_POINT:
        sd = np.sqrt(variance) + 1e-9
        score = inside + log_ndtr(slacks / sd[:, 1:]).sum(axis=1)
        if centre.met:
            z = np.maximum(gain / sd[:, 0], -8)
            score += np.log(sd[:, 0] * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi)))
        score = np.where(gaps > SAME_POINT, score, -np.inf)
        if score.max() < np.log(worth + 1e-300):
            break
        chosen.append(int(score.argmax()))
        apart = np.linalg.norm(pool - pool[chosen[-1]], axis=1)
        gaps, variance = np.minimum(gaps, apart), variance * unknown(apart)[:, None]
    return pool[chosen]
