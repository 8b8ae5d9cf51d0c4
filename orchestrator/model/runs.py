"""Where an output was seen, and which of those runs matter most."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from orchestrator.model.contexts import Array as Array
from orchestrator.model.contexts import Contexts
from orchestrator.model.contexts import Rows as Rows

EXACT_RUNS = 450  # beyond so many runs, the model is projected on two thirds as many
FIT_RUNS = 130  # hyperparameters are fitted to so many runs, and four more an input


@dataclass(frozen=True)
class Runs:
    """Points are in a unit box, whose axes may be bent; `straight` maps them to one whose axes are not."""

    u: Array
    seeds: NDArray[np.int64]  # equal where runs shared their random numbers
    focus: Array  # the point at which the model has to be right
    straight: Callable[[Array], Array] = np.asarray
    exact: bool = False  # there is no noise
    spare: int = 0  # coordinates beyond the inputs that can be set: flags of choices, and terms of equalities
    rank: int = 0  # of all possible points, less their mean, if that is below their coordinates
    sources: Rows | None = None  # 0 for a run of the output itself; 1, 2, ... for other sources
    discrepancies: Sequence[float] = ()  # how much each of those may differ from it, on the model's scale
    own_inputs: Sequence[
        int
    ] = ()  # the coordinates that the output is likeliest to depend on, if any stand out
    contexts: Contexts = field(default_factory=Contexts)
    context: Rows | None = None  # of each run, if there are several
    most_fitted: int = 0  # if not 0, a limit on the runs to which hyperparameters are fitted

    @cached_property
    def levels(self) -> Rows:
        """Of fidelity, for each run."""
        return np.zeros(len(self.u), np.intp) if self.context is None else self.contexts.level(self.context)

    def as_modelled(self) -> "Runs":
        """Exact runs have no noise to share, so each gets a seed of its own."""
        return replace(self, seeds=np.arange(len(self.u))) if self.exact else self

    def context_rows(self, rows: Rows | slice = slice(None)) -> Array | None:
        return None if self.context is None else self.contexts.rows[self.context[rows]]

    @property
    def inputs(self) -> int:
        return len(self.focus) - self.spare

    @cached_property
    def own_centre(self) -> Array:
        """Of the runs of source 0, the near ones above all."""
        return np.asarray(np.average(self.u, axis=0, weights=self.nearness() * (self.sources == 0)))

    @cached_property
    def distances(self) -> Array:
        return np.asarray(np.linalg.norm(self.u - self.focus, axis=1))

    @cached_property
    def radius(self) -> float:
        """Runs within this distance of the focus count as near: half of those that are not on it."""
        away = self.distances[self.distances > 1e-9]
        return float(np.median(away)) if len(away) else 1.0

    def nearness(self, to: Array | None = None) -> Array:
        """A weight for each run: 1 at the focus, or at `to`, and a half at the radius."""
        distances = self.distances if to is None else np.linalg.norm(self.u - to, axis=1)
        return np.asarray(1 / (1 + (distances / self.radius) ** 2))

    @cached_property
    def fitted(self) -> Rows:
        usual = FIT_RUNS + 4 * self.u.shape[1]
        return self._some(min(usual, self.most_fitted or usual))

    @cached_property
    def basis(self) -> Rows | None:
        return self._some(2 * EXACT_RUNS // 3) if len(self.u) > EXACT_RUNS else None

    def _some(self, count: int) -> Rows:
        """A third nearest to the focus, and the rest evenly by distance, out to the farthest.

        No source or level is left with too few to show how it differs.
        """
        if len(self.u) <= count:
            return np.arange(len(self.u))
        near = count // 3
        ranks = np.append(np.arange(near), np.linspace(near, len(self.u) - 1, count - near).astype(int))
        order = np.argsort(self.distances, kind="stable")
        groups = self.levels * (1 + len(self.discrepancies))
        if self.sources is not None and any(self.discrepancies):
            groups = groups + self.sources
        if not groups.any():
            return np.asarray(order[ranks])
        each = [order[groups[order] == one] for one in np.unique(groups)]
        return np.unique(np.concatenate([order[ranks], *(rows[: near // len(each)] for rows in each)]))
