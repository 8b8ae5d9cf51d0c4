"""Runs that gave no usable value: where they come, and what they hide."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from orchestrator import model
from orchestrator.methods.base import History, Problem
from orchestrator.methods.space import Array
from orchestrator.methods.two_stage import tuning

_WILD = 1e3  # times the size of all other values, and of the limits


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


def marked(problem: Problem, history: History) -> NDArray[np.bool_]:
    """The runs with a value such as 1e12 or 99999, by which a simulator says that it has none.

    Such a value is round, and wild beside all the others. One that is only wild counts in the mean.
    """
    found = np.zeros(len(history.y), dtype=bool)
    for j, column in enumerate(np.abs(history.y.T)):
        sizes = np.unique(column[history.ok])
        plain = [size for size in sizes[::-1].tolist() if not _is_round(size)][:1] or sizes[:1].tolist()
        usual = max([0.0, *plain, *(abs(bound.limit) for bound in problem.bounds if bound.output == j)])
        if usual > 0:
            found |= column >= _WILD * usual
    found &= history.ok
    return found if found.sum() < history.ok.sum() else found & False


def _is_round(size: float) -> bool:
    """Of two digits, all nines, or the largest number that a program can hold."""
    digits = f"{size:.15g}".partition("e")[0].replace(".", "").strip("0")
    return size >= 1e30 or size == 2**31 - 1 or (size > _WILD and (len(digits) <= 2 or set(digits) == {"9"}))


def survivors_bias(failing: Array) -> Array:
    """How far the mean of all runs may lie beyond that of the survivors, in the survivors' standard
    deviations: the share `failing` is taken to be the worst of a normal output."""
    share = np.clip(failing, 1e-9, 0.9)
    cut = -ndtri(share)
    shift = np.exp(-cut * cut / 2) / np.sqrt(2 * np.pi) / (1 - share)
    return np.asarray(shift / np.sqrt(1 - shift * (cut + shift)))
