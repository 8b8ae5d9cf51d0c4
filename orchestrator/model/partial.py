"""An output that is a known formula of the point, plus a simulated part."""

from collections.abc import Callable

import numpy as np

from orchestrator.model.outlook import GRID, Outlook, along
from orchestrator.model.output import Output, Prospect
from orchestrator.model.runs import Array, Runs


class PartlyKnown(Output):
    """Only the `part` is modelled. The sum's scale is straight among the near runs, and logarithmic beyond.

    The part's errors come to that scale by the chord across one of its standard deviations either way.
    """

    def __init__(self, runs: Runs, part: Output, formula: Callable[[Array], Array], totals: Array) -> None:
        self._part, self._formula, self.fit = part, formula, part.fit
        self.lumpy = part.lumpy
        near = totals[runs.distances <= max(runs.radius, runs.distances.min())]
        self._origin = float(np.median(near))
        self._knee = 3 * (float(near.std()) or float(totals.std()) or abs(self._origin) or 1.0)
        self._scale = float(np.arcsinh((totals - self._origin) / self._knee).std()) or 1.0
        slope = float(self._chords(runs.focus[None], *part.marginal(runs.focus[None]))[1][0])
        self.scatter = slope * part.scatter
        share = min(float(np.ptp(totals - formula(runs.u)) / (np.ptp(totals) or 1.0)), 1.0)
        self.bumps = share * part.bumps

    def to_user(self, f: Array) -> Array:
        return np.asarray(self._origin + self._knee * np.sinh(np.clip(self._scale * f, -300, 300)))

    def to_model(self, mean: float) -> float:
        return float(self._scaled(np.array(mean)))

    def marginal(self, u: Array) -> tuple[Array, Array]:
        f, sd = self._part.marginal(u)
        mean, slope = self._chords(u, f, sd)
        return mean, slope * sd

    def joint(self, u: Array) -> tuple[Array, Array]:
        f, covariance = self._part.joint(u)
        mean, slope = self._chords(u, f, np.sqrt(np.abs(covariance.diagonal())))
        return mean, covariance * np.outer(slope, slope)

    def outlook(self, u: Array) -> Outlook:
        part, (mean, sd) = self._part.outlook(u), self.marginal(u)
        theirs = self._sum(self._formula(u)[:, None], part.mean[:, None] + part.sd[:, None] * GRID)
        offsets = (theirs - mean[:, None]) / np.maximum(sd, 1e-300)[:, None] + 1e-9 * GRID
        scores = [along(GRID, *pair) for pair in zip(offsets, part.scores, strict=True)]
        return Outlook(mean, sd, np.array(scores), part.freedom)

    def prospect(self, u: Array, first: int, seed: int | None) -> Prospect | None:
        part = self._part.prospect(u, first, seed)
        return part and part.scaled(self._chords(u, *self._part.marginal(u))[1], first)

    def surprises(self) -> Array | None:
        return self._part.surprises()

    def offsets(self) -> tuple[Array, Array] | None:
        return self._part.offsets()

    def _chords(self, u: Array, f: Array, sd: Array) -> tuple[Array, Array]:
        """The sum's means, and their slopes in the part's."""
        reach = np.maximum(sd, 1e-6)
        low, mean, high = self._sum(self._formula(u), f + np.outer([-1, 0, 1], reach))
        return mean, (high - low) / (2 * reach)

    def _sum(self, known: Array, f: Array) -> Array:
        return self._scaled(known + self._part.to_user(f))

    def _scaled(self, total: Array) -> Array:
        return np.asarray(np.arcsinh((total - self._origin) / self._knee) / self._scale)
