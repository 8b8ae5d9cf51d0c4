"""What an output's values say about it, before any model: a floor, a ceiling, or only two levels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from orchestrator.model.runs import Array, Runs

_SURELY_TWO_LEVELS = 6  # distinct points that gave only two levels, other than those below
_YES_AND_NO = ((0.0, 1.0), (0.0, 100.0))  # as simulators code them
_JUMP = 2.0  # a gap this many times as wide as the values on either side of it spread


@dataclass(frozen=True)
class Reading:
    """A value at the floor says only that a latent value was there or below; likewise at the ceiling.

    With `two_levels`, every run is at one or the other, give or take `scatter`.
    """

    floor: float = -np.inf
    ceiling: float = np.inf
    two_levels: bool = False
    scatter: float = 0.0
    event: float = 0.0  # the size of what happens in a few runs, where the rest show no noise at all
    tails: bool = False  # the noise itself is what is asked about
    scarce: bool = False  # most runs of a noisy simulator are at the floor or the ceiling

    @property
    def censored(self) -> bool:
        return bool(np.isfinite([self.floor, self.ceiling]).any())

    @property
    def kind(self) -> str:
        """Models of one kind can take over each other's hyperparameters."""
        marks = np.isfinite(self.floor), np.isfinite(self.ceiling), self.two_levels, self.scatter, self.event
        return "".join(letter for letter, mark in zip("fctje", marks, strict=True) if mark)

    def unseen(self, y: Array) -> float:
        """The variance of an event that comes once in all the runs, over that of the runs."""
        return (self.event / float(y.std())) ** 2 / len(y) if self.event else 0.0

    def sides(self, y: Array) -> Array:
        """-1 at the floor, +1 at the ceiling, and 0 between."""
        if self.two_levels:
            return np.where(y > (self.floor + self.ceiling) / 2, 1.0, -1.0)
        return np.asarray(1.0 * (y >= self.ceiling) - (y <= self.floor))


def read(runs: Runs, y: Array, limits: Sequence[float]) -> Reading:
    if levels := _two_levels(runs, y, limits):
        return levels
    low, high = float(y.min()), float(y.max())
    floor = low if _piled(runs, y == low, natural=low == 0) else -np.inf
    ceiling = high if _piled(runs, y == high, natural=high in (0, 1, 100)) else np.inf
    if np.isfinite([floor, ceiling]).any() and (seen := (floor < y) & (y < ceiling)).any():
        return Reading(floor, ceiling, scarce=bool(seen.mean() < 0.5 and not runs.exact))
    spreads = replicate_spreads(runs, y)
    quiet = (spreads == 0).any() and len(np.unique(y)) > len(spreads) + len(y) // 3
    return Reading(event=float(spreads.max()) if quiet else 0.0)


def replicate_spreads(runs: Runs, y: Array) -> Array:
    """For each point that has had several seeds, the range of its values."""
    _, point, counts = np.unique(runs.u, axis=0, return_inverse=True, return_counts=True)
    repeated = [point == one for one in np.flatnonzero(counts > 1)]
    return np.array([np.ptp(y[rows]) for rows in repeated if np.ptp(runs.seeds[rows])])


def _piled(runs: Runs, tied: np.ndarray, natural: bool) -> bool:
    """Ties at one point, or under one seed, are no sign of a floor."""
    apart = min(len(np.unique(runs.u[tied], axis=0)), len(np.unique(runs.seeds[tied])))
    return apart >= (2 if natural else 3)


def _abrupt(runs: Runs, y: Array, above: np.ndarray, gap: float) -> bool:
    """Whether the gap is steeper than either side. Two clusters of points make two of values, too."""
    apart = cdist(runs.u, runs.u)
    slopes = [np.ptp(y[side]) / max(apart[np.ix_(side, side)].max(), 1e-9) for side in (above, ~above)]
    return bool(gap > _JUMP * max(slopes) * apart[np.ix_(above, ~above)].min())


def _two_levels(runs: Runs, y: Array, limits: Sequence[float]) -> Reading | None:
    """Yes or no; or two tight clusters with the limits between them, as where an output jumps."""
    values = np.unique(y)
    for low, high in () if runs.exact else _YES_AND_NO:
        bounded = bool(limits) and all(low < limit < high for limit in limits)
        if set(values.tolist()) <= {low, high} and (bounded or len(values) == 2):
            return Reading(low, high, True)
    if len(values) < 2 or len(np.unique(runs.u, axis=0)) < _SURELY_TWO_LEVELS:
        return None
    cut = int(np.diff(values).argmax())
    below, above = y[y <= values[cut]], y[y > values[cut]]
    scatter = float(max(np.ptp(below), np.ptp(above)))
    gap, between = (
        values[cut + 1] - values[cut],
        all(values[cut] < limit < values[cut + 1] for limit in limits),
    )
    if len(values) > 2 and not (limits and min(len(below), len(above)) > 1):
        return None
    if between and gap > _JUMP * scatter and _abrupt(runs, y, y > values[cut], gap):
        return Reading(float(below.mean()), float(above.mean()), True, scatter)
    return None
