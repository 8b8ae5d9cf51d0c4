"""Runs that gave no usable value: where they come, and what they hide."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from orchestrator import model
from orchestrator.methods.space import Array

TOLERATED = 0.3  # the chance that a run fails, above its usual level


class FailureModel:
    """The chance that a run fails, as the last of the models. `runs` has the failed ones too.

    `worse` is 1 or -1 for an output that is bounded only above or only below, and otherwise 0.
    """

    def __init__(
        self,
        runs: model.Runs,
        ok: NDArray[np.bool_],
        outputs: list[model.Output],
        worse: Array,
        last: model.Fit | None,
        final: bool,
    ) -> None:
        self.output = model.fit(runs, np.where(ok, 0.0, 1.0), last=last, final=final)
        u, ok = runs.u[runs.fitted], ok[runs.fitted]
        chances = self.output.to_user(self.output.marginal(u)[0])
        self._usual = float(np.quantile(chances[ok] if ok.any() else chances, 0.2))
        self.limit = self._usual + TOLERATED * (1 - self._usual)
        self._error = float(self.output.marginal(runs.focus[None])[1][0])
        self._scatter = np.array([output.scatter for output in outputs])
        leanings = np.array([_leaning(output.marginal(u)[0], ok) for output in outputs])
        # Failures that come at random pass either test three times in ten.
        self.follows = np.where(worse == 0, np.abs(leanings) > 1, worse * leanings > 0.5)

    def chance(self, f: Array, at_worst: bool = False) -> Array:
        """How often runs fail, for values `f` of all the models; `at_worst`, a standard error more often."""
        return self.output.to_user(f[..., -1] + at_worst * self._error)

    def bias(self, f: Array) -> Array:
        """How far each model's value may be from the mean of all runs, since it sees only the survivors.

        If failures go with an output's level, they are taken to be its worst runs. Otherwise only those
        count that exceed the usual chance.
        """
        likely, at_worst = self.chance(f)[..., None], self.chance(f, at_worst=True)[..., None]
        bias = survivors_bias(np.where(self.follows, at_worst, likely - self._usual)) * self._scatter
        return np.concatenate([bias, 0 * likely], axis=-1)


def _leaning(values: Array, ok: NDArray[np.bool_]) -> float:
    """By how many standard errors the failed runs' values are above the others'."""
    flags = ok.mean() - ok
    return float(flags @ values / (np.sqrt(flags @ flags) * values.std() + 1e-300))


def survivors_bias(failing: Array) -> Array:
    """How far the mean of all runs may lie beyond that of the survivors, in the survivors' standard
    deviations: the share `failing` is taken to be the worst of a normal output."""
    share = np.clip(failing, 1e-9, 0.9)
    cut = -ndtri(share)
    shift = np.exp(-cut * cut / 2) / np.sqrt(2 * np.pi) / (1 - share)
    return np.asarray(shift / np.sqrt(1 - shift * (cut + shift)))
