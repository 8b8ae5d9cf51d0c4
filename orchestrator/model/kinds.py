"""What an output's values say about it, before any model: a floor, a ceiling, or only two levels.

The search and the verification both use these rules. None depends on the output's unit: zero is the only
value with a meaning of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from orchestrator.model.runs import Array, Runs

_SURELY_TWO_LEVELS = 6  # distinct points that gave only two levels, if neither is zero
_JUMP = 2.0  # a gap this many times as wide as the values on either side of it spread


@dataclass(frozen=True)
class OutputKind:
    """A value at the floor says only that a latent value was there or below; likewise at the ceiling.

    With `two_levels`, every run is at one or the other, give or take `scatter`. An output that has only
    ever been `constant` has neither: no run says how far it could move.
    """

    floor: float = -np.inf
    ceiling: float = np.inf
    two_levels: bool = False
    scatter: float = 0.0
    event: float = 0.0  # the size of what happens in a few runs, where the rest show no noise at all
    tails: bool = False  # the noise itself is what is asked about
    optimised: bool = False  # it is the objective
    scarce: bool = False  # most runs of a noisy simulator are at the floor or the ceiling
    constant: bool = False

    @property
    def censored(self) -> bool:
        return bool(np.isfinite([self.floor, self.ceiling]).any())

    @property
    def code(self) -> str:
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


def detect_kind(runs: Runs, y: Array, limits: Sequence[float], yes: float | None = None) -> OutputKind:
    """`limits` are those on its mean. Give `yes` if each run is known to be either that or 0."""
    if yes and not runs.exact:
        return OutputKind(min(yes, 0.0), max(yes, 0.0), True)
    if levels := _yes_or_no(runs, y, limits) or _two_levels(runs, y, limits):
        return levels
    low, high = float(y.min()), float(y.max())
    if high - low <= 1e-14 * max(abs(low), abs(high)):
        return OutputKind(constant=True)
    floor = low if _piled(runs, y, low) else -np.inf
    ceiling = high if _piled(runs, y, high) else np.inf
    if np.isfinite([floor, ceiling]).any() and (seen := (floor < y) & (y < ceiling)).any():
        return OutputKind(floor, ceiling, scarce=bool(seen.mean() < 0.5 and not runs.exact))
    spreads = replicate_spreads(runs, y)
    quiet = (spreads == 0).any() and len(np.unique(y)) > len(spreads) + len(y) // 3
    return OutputKind(event=float(spreads.max()) if quiet else 0.0)


def replicate_spreads(runs: Runs, y: Array) -> Array:
    """For each point that has had several seeds, the range of its values."""
    _, point, counts = np.unique(runs.u, axis=0, return_inverse=True, return_counts=True)
    repeated = [point == one for one in np.flatnonzero(counts > 1)]
    return np.array([np.ptp(y[rows]) for rows in repeated if np.ptp(runs.seeds[rows])])


def _piled(runs: Runs, y: Array, edge: float) -> bool:
    """Ties at one point, or under one seed, are no sign of a floor. Nor are two, but at 0."""
    tied = y == edge
    apart = min(len(np.unique(runs.u[tied], axis=0)), len(np.unique(runs.seeds[tied])))
    return apart >= (3 if edge else 2)


def _abrupt(runs: Runs, y: Array, above: np.ndarray, gap: float) -> bool:
    """Whether the gap is steeper than either side. Two clusters of points make two of values, too."""
    high, low = (np.unique(runs.u[side], axis=0) for side in (above, ~above))
    slopes = [np.ptp(y[side]) / max(cdist(u, u).max(), 1e-9) for side, u in ((above, high), (~above, low))]
    return bool(gap > _JUMP * max(slopes) * cdist(high, low).min())


def _yes_or_no(runs: Runs, y: Array, limits: Sequence[float]) -> OutputKind | None:
    """Zero and one other value. If only that value was seen, a limit short of it suggests the zero."""
    levels = np.unique(np.append(y, 0.0)).tolist()
    if runs.exact or len(levels) != 2:
        return None
    low, high = levels
    if y.all():
        suggested = bool(limits) and all(low < limit < high for limit in limits)
    else:
        suggested = all(low <= limit <= high for limit in limits) or int(np.count_nonzero(y)) > 1
    return OutputKind(low, high, True) if suggested else None


def _two_levels(runs: Runs, y: Array, limits: Sequence[float]) -> OutputKind | None:
    """Two tight clusters with the limits between them, as where an output jumps."""
    values = np.unique(y)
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
    if between and gap > _JUMP * scatter and (not scatter or _abrupt(runs, y, y > values[cut], gap)):
        levels = (below.mean(), above.mean()) if scatter else values
        return OutputKind(float(levels[0]), float(levels[1]), True, scatter)
    return None
