"""Many outputs at the cost of a few, as for a long time series.

A few outputs lead, and get models of their own. Each other one follows the leader that it most resembles. It
borrows that leader's kernel and bend, so its mean, from its own values, needs no further factorisation. Its
error is the leader's, scaled by how well each is predicted when a run is left out.
"""

from dataclasses import replace

import numpy as np

from orchestrator.model.link import Link
from orchestrator.model.process import SCORING_STEPS, Continuous
from orchestrator.model.runs import Array, Rows, Runs

_LOYALTY = 1.3  # a leader that has a fit already stays, unless another is so much better


def leaders_of(runs: Runs, y: Array, count: int, importance: Array, led: np.ndarray) -> Rows:
    """For each column of `y`, the one that it follows, which may be itself.

    The leaders are chosen one by one, each to explain most of what is left, by `importance`.
    """
    weights = runs.nearness()
    ranks = np.argsort(np.argsort(y, axis=0, kind="stable"), axis=0) * (np.ptp(y, axis=0) > 0)
    z = (ranks - np.average(ranks, axis=0, weights=weights)) * np.sqrt(weights)[:, None]
    z /= np.linalg.norm(z, axis=0) + 1e-300
    alike, explained, chosen = (z.T @ z) ** 2, np.zeros(y.shape[1]), list[int]()
    while len(chosen) < count:
        gains = np.maximum(alike - explained, 0) @ importance * _LOYALTY**led
        if chosen and gains.max() <= 1e-12:
            break
        chosen.append(int(gains.argmax()))
        explained = np.maximum(explained, alike[chosen[-1]])
    leaders = np.array(chosen)[alike[chosen].argmax(axis=0)]
    leaders[chosen] = chosen
    return np.asarray(leaders)


class Followers:
    """The outputs `y` (runs, m) that follow one `leader`, each on a link of its own."""

    def __init__(self, leader: Continuous, y: Array) -> None:
        self._leader, posterior, runs = leader, leader.posterior, leader.runs
        low, spans = y.min(axis=0), np.ptp(y, axis=0)
        plain = Link(low, low + np.where(spans > 0, spans, np.abs(low) + 1), leader.link.bend)
        g = plain.forward(y)
        self.link = link = replace(plain, shift=g.mean(axis=0), scale=np.where(spans > 0, g.std(axis=0), 1))
        weights, alpha, _ = posterior.solved(link.forward(y).T)
        # The tangent is at the mean over the scenarios, so that their effects add up in the user's units.
        f, reach = posterior.means(runs.u, weights), 0.5 / np.maximum(abs(link.bend) * link.scale, 1e-9)
        for _ in range(SCORING_STEPS):
            weights, alpha, _ = posterior.solved(link.linearised(y, f).T)
            f = f + np.clip((posterior.means(runs.u, weights) - f) / 2, -reach, reach)
        self._weights = weights
        near = runs.nearness() / posterior.precisions
        ratios = np.sqrt(alpha**2 @ near / (posterior.alpha**2 @ near + 1e-300))
        self._slopes = np.copysign(ratios, (f - f.mean(axis=0)).T @ posterior.fitted)

    def values(self, u: Array, errors: Array) -> Array:
        """(..., n, m) on their links, if the leader is off its mean by `errors` (..., n)."""
        return np.asarray(self._leader.posterior.means(u, self._weights) + errors[..., None] * self._slopes)
