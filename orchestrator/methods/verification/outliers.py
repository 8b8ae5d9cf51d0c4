"""Runs, the search's too, that stand far out from the runs around them.

Such a run shows either a rare event, which may come at the answer as well, or a place where the output
explodes. Other seeds at the same place tell which: a rare event does not come again on most of them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from orchestrator.methods.interface import History
from orchestrator.methods.space import Array
from orchestrator.methods.verification.evidence import Evidence
from orchestrator.methods.verification.slope_design import local_widths

FENCE = 3.8  # times the range of the middle 80% of values: about ten standard deviations of normal noise
REPEATS = 2  # of an outlier, since a rare event may come again once by chance
_AS_WILD = 0.1  # of its jump: where an output explodes, so does its noise
_MOST_RUNS = 2000  # the nearest to the answer
_MOST_FAR = 4  # outliers of an output, on each side, that count beyond a local width
_NEIGHBOURS = 20
_LEAST_NEIGHBOURS = 5
_PER_PLACE = 3  # runs that serve as neighbours, so that one much-replicated point does not hide the slopes


def middle_range(values: Array) -> Array:
    """Of the middle 80%, along the last axis."""
    return np.asarray(np.ptp(np.quantile(values, [0.1, 0.9], axis=-1), axis=0))


@dataclass(frozen=True)
class Neighbourhood:
    """The runs that finished, other than the replications of one point."""

    runs: History
    z: Array  # their points, in local widths from the answer
    near: NDArray[np.bool_]  # within a local width, along every input, of the answer or a safer point

    @classmethod
    def of(cls, evidence: Evidence, point: Array) -> "Neighbourhood":
        groups = [
            evidence.runs("answer", "safer", at=p) for p in evidence.points if not np.array_equal(p, point)
        ]
        groups += [evidence.runs("slopes", "probe", "repeat"), *filter(None, [evidence.earlier])]
        seeds = [group.seeds for group in groups]
        if evidence.earlier:  # its numbers are not the verification's
            seeds[-1] = -1 - np.unique(seeds[-1], return_inverse=True)[1]
        x, y = np.vstack([group.x for group in groups]), np.vstack([group.y for group in groups])
        runs = History(x, y, np.hstack(seeds))
        runs, widths = runs.only(runs.ok), local_widths(evidence.problem)
        near = [(np.abs(runs.x - tried) <= (1 + 1e-9) * widths).all(axis=1) for tried in evidence.points]
        return cls(runs, (runs.x - evidence.x) / widths, np.any(near, axis=0))

    @cached_property
    def places(self) -> NDArray[np.intp]:
        """Equal for runs at one point."""
        return np.asarray(np.unique(self.runs.x, axis=0, return_inverse=True)[1].ravel())

    def outliers(self, output: int, noise: float = 0.0) -> tuple[NDArray[np.intp], Array, Array]:
        """The rows of those that are not shown to belong to their place, how far each is from its
        neighbours' median, and how much of that their slope and noise could explain.

        `noise` is the middle range of the output's values at one point, if that is known.
        """
        rows, neighbours, levers = self._neighbourhoods
        if not len(rows):
            return rows, np.zeros(0), np.zeros(0)
        y = self.runs.y[:, output]
        usual, spread = np.median(y[neighbours], axis=1), middle_range(y[neighbours])
        noises = np.full(len(rows), noise) if noise else spread
        jumps, fences = y[rows] - usual, FENCE * noises + 1.5 * levers * np.maximum(spread - noise, 0)
        surprises = jumps / (fences + 1e-9 * np.abs(y).max() + 1e-300)
        found = np.abs(surprises) > 1
        for way in (-1, 1):
            far = np.flatnonzero((way * surprises > 1) & ~self.near[rows])
            found[far[np.argsort(-way * surprises[far], kind="stable")[_MOST_FAR:]]] = False
        for i in np.flatnonzero(found):
            again = (y[self.replicates(rows[i])] - usual[i]) / jumps[i] > _AS_WILD
            found[i] = len(again) < REPEATS or again.mean() <= 0.5
        return rows[found], jumps[found], fences[found]

    def replicates(self, row: int) -> NDArray[np.intp]:
        """The runs at its place, on other seeds."""
        return np.flatnonzero((self.places == self.places[row]) & (self.runs.seeds != self.runs.seeds[row]))

    @cached_property
    def _neighbourhoods(self) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
        """Rows, the nearest runs to each on other seeds, and how many times their own radius it lies from
        their centre, by which a slope carries their differences further."""
        rows = np.argsort(np.linalg.norm(self.z, axis=1), kind="stable")[:_MOST_RUNS]
        order = rows[np.argsort(self.places[rows], kind="stable")]
        ranks = np.arange(len(order)) - np.searchsorted(self.places[order], self.places[order])  # in a place
        pool = order[ranks < _PER_PLACE]
        shared = self.runs.seeds[rows, None] == self.runs.seeds[pool]
        count = min(_NEIGHBOURS, int((~shared).sum(axis=1).min(initial=len(pool))))
        if count < _LEAST_NEIGHBOURS:
            return rows[:0], rows[:0], np.zeros(0)
        gaps = np.where(shared, np.inf, cdist(self.z[rows], self.z[pool]))
        neighbours = pool[np.argsort(gaps, axis=1, kind="stable")[:, :count]]
        around = self.z[neighbours]
        radii = np.sqrt(around.var(axis=1).sum(axis=1))
        away = np.linalg.norm(self.z[rows] - around.mean(axis=1), axis=1)
        return rows, neighbours, np.maximum(away / np.maximum(radii, 1e-9), 1)


def runs_to_repeat(evidence: Evidence, point: Array) -> list[Array]:
    """The places of outliers that count against a bound, and have had too few seeds."""
    others, own = Neighbourhood.of(evidence, point), evidence.runs("answer", "safer", at=point)
    tried, places = evidence.runs("repeat").x, []
    for bound in evidence.problem.bounds:
        values = own.y[own.ok, bound.output]
        rows, jumps, _ = others.outliers(bound.output, float(middle_range(values)) if len(values) else 0.0)
        worst = rows[np.argsort(-bound.sign * jumps, kind="stable")][: np.sum(bound.sign * jumps > 0)]
        places += [row for row in worst.tolist() if len(others.replicates(row)) < REPEATS]
    points = others.runs.x[list({others.places[row]: row for row in places}.values())]
    return [x for x in points if evidence.problem.space.contains(x) and not (tried == x).all(axis=1).any()]
