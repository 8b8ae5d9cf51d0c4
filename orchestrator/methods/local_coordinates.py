"""Plain coordinates around a point, for the methods that lay designs and fit planes.

Those know real and whole numbers, and linear rules. So these count steps and a catalogue's values,
take logarithms, hold each choice and each inactive input, and let one input make up each equality. The rules,
and the bounds of the inputs that make up, are curved rules there, whose tangents a method takes where it
stands.
"""

from dataclasses import dataclass, replace

import numpy as np

from orchestrator.methods.domain import Domain
from orchestrator.methods.interface import Composite, History, Problem
from orchestrator.methods.space import Array, Space
from orchestrator.methods.space.shifting import rounded_within_sums
from orchestrator.model.statistics import Statistic

_LOG_DIGITS = 13  # a value with no more comes back the same from its logarithm


class LocalCoordinates:
    """`problem` is the same problem in these coordinates, z. A plain problem stays as it is."""

    def __init__(self, problem: Problem, at: Array) -> None:
        space, self._at = problem.space, at
        self.plain = not (space.curved or len(space.totals) or space.conditions) and all(
            map(_is_plain, space.domains)
        )
        self._held = space.unordered | ~space.active(at)
        self.held = [name for name, held in zip(space.names, self._held, strict=True) if held]
        self.pivots = space.pivots(at)
        self.free = [j for j in range(space.size) if j not in self.pivots and not self._held[j]]
        self.space, self.problem = space, problem
        if self.plain:
            return
        domains = [
            replace(one, digits=one.digits or _LOG_DIGITS) if one.log and not in_sum else one
            for one, in_sum in zip(space.domains, space.summed, strict=True)
        ]
        self.space = replace(space, domains=tuple(domains))
        ends = self.to_local(np.array([space.lower, space.upper])).T.tolist()
        sides = [
            Domain(low, high, float(whole), whole=bool(whole))
            for (low, high), whole in zip(ends, space.discrete[self.free], strict=True)
        ]
        section = _Section.over(sides, tuple(space.names[j] for j in self.free))
        walled = self.free and (space.curved or len(space.limits) or self.pivots)
        section = replace(section, curved=self._breaches if walled else None, local=self)
        pace = np.where(space.discrete, space.gaps(at), np.where(space.logarithmic, problem.start, 1.0))
        width = np.minimum((problem.width / pace)[self.free], section.span)
        forms = {
            j: self._local(one) for j, one in problem.forms.items() if isinstance(one, Statistic | Composite)
        }
        self.problem = replace(
            problem, space=section, start=self.to_local(problem.start), width=width, forms=forms
        )

    def to_local(self, x: Array) -> Array:
        """From points (..., k) to these coordinates."""
        if self.plain:
            return x
        z = x[..., self.free].astype(float)
        for i, j in enumerate(self.free):
            domain = self.space.domains[j]
            if domain.discrete and not _is_plain(domain):
                z[..., i] = np.round(domain.rank(z[..., i]))
            elif domain.log:
                z[..., i] = np.log(z[..., i])
        return z

    def relaxed(self, z: Array) -> Array:
        """From these coordinates to points (..., k), which may lie between steps, or outside the space."""
        if self.plain:
            return z
        space, x = self.space, np.tile(self._at, (*z.shape[:-1], 1))
        for i, j in enumerate(self.free):
            domain = space.domains[j]
            if domain.discrete and not _is_plain(domain):
                x[..., j] = domain.ranked(z[..., i])
            else:
                x[..., j] = np.exp(z[..., i]) if domain.log else z[..., i]
        if self.pivots:
            x[..., self.pivots] = 0
            x[..., self.pivots] = (space.totals - x @ space.sums.T) @ np.linalg.pinv(
                space.sums[:, self.pivots]
            ).T
        return x

    def from_local(self, z: Array) -> Array:
        """The point of the space that `z` stands for, or one near it."""
        if self.plain or np.array_equal(z, self.to_local(self._at)):
            return z if self.plain else self._at
        x = self.relaxed(z)
        near = self.space.rounded(x)
        if self.space.contains(near):
            return near
        near = np.asarray(rounded_within_sums(self.space, x[None])[0])
        if self.space.contains(near):
            return near
        near = self.space.snap(x)
        return near if np.array_equal(near[self.space.unordered], x[self.space.unordered]) else self._at

    def seen(self, history: History) -> History:
        """The runs at the true level that made the held choices, in these coordinates."""
        rows = (history.x == self._at)[:, self._held].all(axis=1) & (
            self.problem.contexts.level(history.contexts) == 0
        )
        return replace(history.only(rows), x=self.to_local(history.x[rows]), parts=None)

    def _local(self, form: Statistic | Composite) -> Statistic | Composite:
        if isinstance(form, Statistic):
            return form
        return Composite(lambda z, means: form.function(self.relaxed(z), means))

    def _breaches(self, z: Array) -> Array:
        space, x = self.space, self.relaxed(z)
        curved = [space.curved(x)] if space.curved else []
        sides = (x - space.upper)[:, self.pivots], (space.lower - x)[:, self.pivots]
        return np.hstack([x @ space.rules.T - space.limits, *curved, *sides])


@dataclass(frozen=True)
class _Section(Space):
    """The space in local coordinates. It leaves to the true one what is in it, and what is nearest."""

    local: LocalCoordinates | None = None

    def contains(self, x: Array) -> bool:
        return np.array_equal(self.snap(x), x)

    def snap(self, x: Array) -> Array:
        assert self.local is not None
        return self.local.to_local(self.local.from_local(self.rounded(x))) + 0.0

    def describe(self, x: Array, most: int = 4) -> str:
        assert self.local is not None
        return self.local.space.describe(self.local.relaxed(x), most)

    def wall_labels(self) -> list[str]:
        assert self.local is not None
        labels, k = self.local.space.wall_labels(), self.local.space.size
        rules, sides = labels[: -2 * k], labels[-2 * k :]
        groups = self.local.pivots, self.local.free
        return rules + [sides[j + side] for group in groups for side in (0, k) for j in group]


def _is_plain(domain: Domain) -> bool:
    return domain == Domain(domain.lower, domain.upper, float(domain.whole), whole=domain.whole)
