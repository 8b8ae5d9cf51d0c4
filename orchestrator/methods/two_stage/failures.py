"""Runs that gave no usable value: where they come, and what they hide."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from orchestrator import model
from orchestrator.methods.space import Array
from orchestrator.methods.two_stage import tuning


class Failures:
    """The chance that a run fails, as one more output. `runs` has the failed ones too."""

    def __init__(
        self,
        runs: model.Runs,
        ok: NDArray[np.bool_],
        outputs: list[model.Output],
        last: model.Fit | None,
        final: bool,
    ) -> None:
        self.output = model.fit(runs, np.where(ok, 0.0, 1.0), last=last, final=final)
        u, ok = runs.u[runs.fitted], ok[runs.fitted]
        chances = self.output.to_user(self.output.marginal(u)[0])
        anywhere = float(np.quantile(chances[ok] if ok.any() else chances, 0.2))
        self.limit = self.output.to_model(anywhere + tuning.FAILURE_LIMIT * (1 - anywhere))
        self._error = tuning.FAILURE_MARGINS[1] * float(self.output.marginal(runs.focus[None])[1][0])
        self._scatter = np.array([output.scatter for output in outputs])
        self.follows = np.array([_differ(output.marginal(u)[0], ok) for output in outputs])
        self._anywhere = anywhere

    def hidden(self, f: Array) -> Array:
        """For values `f` of this output, how far each other's mean may be from its survivors' mean.

        If failures go with an output's level, they are taken to be its worst runs, and as frequent as they
        may well be. Otherwise only those count that exceed the chance anywhere.
        """
        likely, at_worst = self.output.to_user(np.array([f, f + self._error]))[..., None]
        bias = survivors_bias(np.where(self.follows, at_worst, likely - self._anywhere)) * self._scatter
        return np.concatenate([bias, 0 * likely], axis=-1)


def _differ(values: Array, ok: NDArray[np.bool_]) -> bool:
    """Whether the failed runs' values differ from the others' by more than a standard error."""
    flags = ok - ok.mean()
    return bool(abs(flags @ values) > np.sqrt(flags @ flags) * values.std())


def survivors_bias(failing: Array) -> Array:
    """How far the mean of all runs may lie beyond that of the survivors, in the survivors' standard
    deviations: the share `failing` is taken to be the worst of a normal output."""
    share = np.clip(failing, 1e-9, 0.9)
    cut = -ndtri(share)
    shift = np.exp(-cut * cut / 2) / np.sqrt(2 * np.pi) / (1 - share)
    return np.asarray(shift / np.sqrt(1 - shift * (cut + shift)))
