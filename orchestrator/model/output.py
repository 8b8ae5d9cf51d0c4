"""What a search may ask of an output, and the simplest that can answer: one that is known exactly."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orchestrator.model.calibration import SCORES
from orchestrator.model.fitting import Fit
from orchestrator.model.kinds import OutputKind
from orchestrator.model.runs import Array, Rows


class Candidates(NamedTuple):
    """Runs that might be made, at the last of some points."""

    contexts: Rows
    earlier: NDArray[np.int64] | None  # for each, a seed that has been run and that it might take


class Lookahead(NamedTuple):
    """What runs at some candidates would show."""

    covariance: Array  # of the means at all points and then, given a seed, of its runs at the candidates
    seeded: Array  # the covariance that a fresh seed adds to runs at the candidates
    own: Array  # the variance that each has alone
    seen: Array  # the share of a run's variance that no floor hides

    def scaled(self, slopes: Array, first: int) -> "Lookahead":
        """For a function of the output, with these slopes at all points. The candidates begin at `first`."""
        ours, every = slopes[first:], np.append(slopes, slopes[first:])[: len(self.covariance)]
        covariance, seeded = self.covariance * np.outer(every, every), self.seeded * np.outer(ours, ours)
        return Lookahead(covariance, seeded, self.own * ours**2, self.seen)

    def given(self, seeds: NDArray[np.int64], earlier: NDArray[np.int64] | None) -> "Lookahead":
        """Once runs at the last candidates are in, on these `seeds`; those are then candidates no longer."""
        if not len(seeds):
            return self
        covariance, count, kept = self.covariance, len(self.own), len(self.own) - len(seeds)
        means = len(covariance) - count * (earlier is not None)
        coming, again = np.arange(kept, count), seeds == (earlier if earlier is None else earlier[kept:])
        rows = coming + np.where(again, means, means - count)
        fresh = self.seeded[kept:, kept:] * ((seeds[:, None] == seeds) & ~again)
        seen = covariance[np.ix_(rows, rows)] + fresh
        total = (np.abs(seen.diagonal()) + self.own[kept:] + 1e-9) / self.seen[kept:]
        np.fill_diagonal(seen, total * (1 + 1e-6))
        rest = np.delete(
            np.arange(len(covariance)), np.append(coming + means - count, coming + len(covariance) - count)
        )
        cross = covariance[np.ix_(rows, rest)]
        left = covariance[np.ix_(rest, rest)] - cross.T @ np.linalg.solve(seen, cross)
        return Lookahead(left, self.seeded[:kept, :kept], self.own[:kept], self.seen[:kept])


class Output(ABC):
    """The posterior of an output's mean, on the model's scale, where the runs have about unit variance.

    The scale rises with the output's mean, so a bound on one is a bound on the other.
    """

    fit: Fit | None = None
    size_fit: Fit | None = None  # of the noise's size, where that has a process of its own
    kind = OutputKind()
    needs_fresh_seeds = False  # its mean is a matter of how often something happens
    scatter = 0.0  # the standard deviation of runs at the focus

    @abstractmethod
    def to_user(self, f: Array) -> Array: ...

    @abstractmethod
    def to_model(self, mean: float) -> float: ...

    @abstractmethod
    def marginal(self, u: Array) -> tuple[Array, Array]:
        """Means and standard deviations."""

    @abstractmethod
    def joint(self, u: Array) -> tuple[Array, Array]:
        """Means and their covariance."""

    def quantiles(self, u: Array) -> Array:
        """(n, SCORES): each marginal in full, which need not be normal."""
        mean, sd = self.marginal(u)
        return mean[:, None] + sd[:, None] * SCORES

    def lookaheads(self, u: Array, candidates: Candidates) -> list[Lookahead]:
        """One for each independent part of the output's error that runs can lessen."""
        return []

    def by_scenario(self, u: Array) -> Array | None:
        """(n, scenarios): the mean of the runs in each, in the user's units."""
        return None

    def scenario_shares(self, u: Array) -> Array | None:
        """(n, scenarios): how much of the output rests on each."""
        return None

    def likeness(self) -> Array | None:
        """For each level of fidelity, the correlation of its mean with the true one, over the runs."""
        return None

    def loo_residuals(self) -> Array | None:
        """How far each run is from what the others predict, in standard deviations."""
        return None

    def offsets(self) -> tuple[Array, Array] | None:
        """How far each other source is from the output, and the standard errors of that."""
        return None


class Known(Output):
    """An output that is a `formula` of the point."""

    def __init__(self, formula: Callable[[Array], Array], y: Array) -> None:
        self._formula, self._shift = formula, float(y[0])
        self._scale = float(y.std()) or abs(self._shift) or 1.0

    def to_user(self, f: Array) -> Array:
        return self._shift + self._scale * f

    def to_model(self, mean: float) -> float:
        return (mean - self._shift) / self._scale

    def marginal(self, u: Array) -> tuple[Array, Array]:
        return (self._formula(u) - self._shift) / self._scale, np.zeros(len(u))

    def joint(self, u: Array) -> tuple[Array, Array]:
        return self.marginal(u)[0], np.zeros((len(u), len(u)))


class Constant(Known):
    """An output that has had one value in every run. Only its `limits` can give it a scale."""

    kind = OutputKind(constant=True)

    def __init__(self, value: float, limits: Sequence[float], exact: bool) -> None:
        super().__init__(lambda u: np.full(len(u), value), np.array([value, *limits]))
        self.needs_fresh_seeds = bool(limits) and not value and not exact  # it may be a rare loss
