"""How far the true mean may be from the model's, at some points."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtr, stdtrit

from orchestrator.model.runs import Array

GRID = np.linspace(-6, 6, 81)  # standard deviations from the model's mean


@dataclass(frozen=True)
class Outlook:
    """The truth is below ``mean + sd * GRID`` with the chance that Student's t is below `scores`."""

    mean: Array  # (n,)
    sd: Array
    scores: Array  # (n, GRID), rising
    freedom: float = np.inf

    @classmethod
    def normal(cls, mean: Array, sd: Array) -> "Outlook":
        return cls(mean, sd, np.tile(GRID, (len(mean), 1)))

    def chance_below(self, f: Array) -> Array:
        """`f` has a value, or a row of values, for each point."""
        away, sd = f.reshape(len(f), -1) - self.mean[:, None], self.sd[:, None]
        offsets = np.divide(away, sd, out=np.where(away >= 0, 1e9, -1e9), where=sd > 0)
        scores = [along(offset, GRID, row) for offset, row in zip(offsets, self.scores, strict=True)]
        return np.asarray(ndtr(scores) if self.freedom == np.inf else stdtr(self.freedom, scores)).reshape(
            f.shape
        )

    def offset(self, chance: float) -> Array:
        """The standard deviations from the mean below which the truth lies with this chance."""
        score = np.array(stdtrit(min(self.freedom, 1e6), chance))
        return np.array([along(score, row, GRID) for row in self.scores])

    def quantile(self, chance: float) -> Array:
        return self.mean + self.sd * self.offset(chance)


def along(x: Array, xs: Array, ys: Array) -> Array:
    """Interpolation that goes on beyond the ends, at the mean slope."""
    return np.asarray(
        np.interp(x, xs, ys) + (x - np.clip(x, xs[0], xs[-1])) * (ys[-1] - ys[0]) / (xs[-1] - xs[0])
    )
