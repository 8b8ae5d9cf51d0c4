"""Which points a job allows: each input's own values, and the rules between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orchestrator.methods.domain import Array, Domain

_ROUNDING = 1e-12  # of a rule's size: what adding up decimal fractions may lose
_DIFFERENCE = 1e-7  # of an input's range, or of a logarithmic input's value


class Activity(NamedTuple):
    """An input that is not `active` at a point has no effect there, and stays at its place in `rest`."""

    active: Callable[[Array], NDArray[np.bool_]]  # from (n, k) to (n, k)
    rest: Array


@dataclass(frozen=True)
class Region:
    """The points of the `domains` with ``rules @ x <= limits``, ``sums @ x == totals``, ``curved(x) <= 0``.

    Fixed inputs are not part of it, so each domain has several values. No linear rule has a choice in it.
    """

    domains: tuple[Domain, ...]
    names: tuple[str, ...]
    rules: Array  # (r, k)
    limits: Array  # (r,)
    sums: Array  # (e, k)
    totals: Array  # (e,)
    curved: Callable[[Array], Array] | None = None  # from (n, k) to (n, c); NaN where it has no value
    labels: tuple[str, ...] = ()  # of the linear and then the curved rules, if the user wrote them
    fallback: Array | None = None  # a point of the space, for when no nearer one is found
    conditions: Activity | None = None

    @classmethod
    def of(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        integer: ArrayLike = False,
        rules: ArrayLike = (),
        limits: ArrayLike = (),
        names: tuple[str, ...] = (),
    ) -> Self:
        """A box of real and whole numbers, with linear rules."""
        sides = np.array(np.broadcast_arrays(lower, upper, integer), dtype=float).T.tolist()
        domains = [Domain(low, high, step, whole=bool(step)) for low, high, step in sides]
        return cls.over(domains, names, (rules, limits))

    @classmethod
    def over(
        cls,
        domains: Sequence[Domain],
        names: tuple[str, ...] = (),
        rules: tuple[ArrayLike, ArrayLike] = ((), ()),
        sums: tuple[ArrayLike, ArrayLike] = ((), ()),
    ) -> Self:
        """`rules` and `sums` each have their rows, and then their right-hand sides."""
        a, b, e, d = (np.asarray(part, dtype=float) for part in (*rules, *sums))
        k = len(domains)
        names = names or tuple(f"x{i + 1}" for i in range(k))
        return cls(tuple(domains), names, a.reshape(len(b), k), b, e.reshape(len(d), k), d)

    @property
    def size(self) -> int:
        return len(self.domains)

    @cached_property
    def freedom(self) -> int:
        """How many inputs can be set before the equalities decide the rest."""
        return self.size - len(self.unit_sums[1])

    @cached_property
    def lower(self) -> Array:
        return np.array([domain.lower for domain in self.domains], dtype=float)

    @cached_property
    def upper(self) -> Array:
        return np.array([domain.upper for domain in self.domains], dtype=float)

    @cached_property
    def span(self) -> Array:
        return self.upper - self.lower

    @cached_property
    def discrete(self) -> NDArray[np.bool_]:
        return np.array([domain.discrete for domain in self.domains], dtype=bool)

    @cached_property
    def unordered(self) -> NDArray[np.bool_]:
        return np.array([bool(domain.choices) for domain in self.domains], dtype=bool)

    @cached_property
    def logarithmic(self) -> NDArray[np.bool_]:
        return np.array([domain.log for domain in self.domains], dtype=bool)

    @cached_property
    def stepped(self) -> NDArray[np.bool_]:
        """The inputs with a finite number of values, however many."""
        return np.array([domain.count < inf for domain in self.domains], dtype=bool)

    @cached_property
    def summed(self) -> NDArray[np.bool_]:
        """The inputs that stand in an equality."""
        return np.asarray(self.sums.any(axis=0))

    def to_unit(self, x: Array) -> Array:
        return (x - self.lower) / self.span

    def from_unit(self, u: Array) -> Array:
        return self.lower + u * self.span

    def unit_rules(self) -> tuple[Array, Array]:
        """The linear rules as ``a @ u <= b`` in the unit box, each row of `a` of length one, or all zero."""
        a = self.rules * self.span
        length = np.linalg.norm(a, axis=1)
        length[length == 0] = 1
        return a / length[:, None], (self.limits - self.rules @ self.lower) / length

    def unit_walls(self) -> tuple[Array, Array]:
        """Like `unit_rules`, with the upper and then the lower sides of the box as further rows."""
        a, b = self.unit_rules()
        eye = np.eye(self.size)
        return np.vstack([a, eye, -eye]), np.concatenate([b, np.ones(self.size), np.zeros(self.size)])

    @cached_property
    def unit_sums(self) -> tuple[Array, Array]:
        """The equalities as ``e @ u == d`` in the unit box, with orthonormal rows and none to spare."""
        return _orthonormal(self.sums * self.span, self.totals - self.sums @ self.lower)

    def gaps(self, x: Array) -> Array:
        """How far it is from `x` to the next value of each discrete input; 0 for the others."""
        gaps = np.zeros(self.size)
        for j in np.flatnonzero(self.discrete):
            domain = self.domains[j]
            gaps[j] = domain.step or np.interp(x[j], domain.levels, np.gradient(domain.levels))
        return gaps

    def active(self, x: Array) -> NDArray[np.bool_]:
        if self.conditions is None:
            return np.ones(x.shape, dtype=bool)
        return self.conditions.active(x.reshape(-1, self.size)).reshape(x.shape)

    def rounded(self, x: Array) -> Array:
        """Points (..., k), with each input at the nearest of its values, or at rest."""
        near = np.clip(x, self.lower, self.upper) + 0.0
        for j, domain in enumerate(self.domains):
            if self.stepped[j] or domain.digits:
                near[..., j] = domain.rounded(near[..., j])
        return np.asarray(
            near if self.conditions is None else np.where(self.active(near), near, self.conditions.rest)
        )

    def holds(self, x: Array) -> NDArray[np.bool_]:
        """Which of the points (n, k) are in the space."""
        # Steps such as 0.1 and 0.2 meet a limit of 0.3 exactly, whatever their binary sum is.
        decimal = ~(self.rules[:, ~self.stepped] != 0).any(axis=1)
        allowance = _ROUNDING * decimal * (np.abs(x) @ np.abs(self.rules.T))
        inside = (self.lower <= x) & (x <= self.upper) & (~self.stepped | (self.rounded(x) == x))
        if self.conditions:
            inside &= self.active(np.where(inside, x, self.conditions.rest)) | (x == self.conditions.rest)
        held = inside.all(axis=1) & (x @ self.rules.T <= self.limits + allowance).all(axis=1)
        size = np.abs(self.sums) @ np.maximum(np.abs(self.lower), np.abs(self.upper))
        held &= (np.abs(x @ self.sums.T - self.totals) <= _ROUNDING * size).all(axis=1)
        if self.curved and held.any():
            held[held] = (self.curved(x[held]) <= 0).all(axis=1)
        return np.asarray(held)

    def contains(self, x: Array) -> bool:
        return bool(self.holds(x[None])[0])

    def tangents(self, x: Array) -> tuple[Array, Array]:
        """The curved rules' values (n, c) at points (n, k), and their slopes (n, c, k)."""
        assert self.curved is not None
        steps = _DIFFERENCE * np.where(self.logarithmic, x, self.span)
        steps = np.where(self.to_unit(x) > 0.5, -steps, steps)
        moves = np.vstack([np.zeros(self.size), np.diag(1.0 * ~self.unordered)])
        values = self.curved((x[:, None] + steps[:, None] * moves).reshape(-1, self.size))
        values = values.reshape(len(x), len(moves), -1)
        slopes = (values[:, 1:] - values[:, :1]) / steps[..., None]
        return np.nan_to_num(values[:, 0], nan=1.0), np.nan_to_num(slopes).transpose(0, 2, 1)

    def flattened(self, x: Array) -> Self:
        """With the curved rules' tangents at `x` in their place, after the linear ones."""
        if self.curved is None:
            return self
        (values,), (slopes,) = self.tangents(x[None])
        rules, limits = np.vstack([self.rules, slopes]), np.append(self.limits, slopes @ x - values)
        return replace(self, rules=rules, limits=limits, curved=None)

    def pivots(self, x: Array) -> list[int]:
        """The inputs that had best make up the equalities near `x`, one for each: real ones with most room,
        or else those with the finest steps."""
        rows = self.unit_sums[0]
        weights = np.linalg.norm(rows, axis=0)
        room = weights * np.minimum(x - self.lower, self.upper - x) / self.span
        chosen: list[int] = []
        for j in np.lexsort([-room.round(9), (weights * self.gaps(x) / self.span).round(9)]).tolist():
            if len(chosen) < len(rows) and np.linalg.matrix_rank(rows[:, [*chosen, j]], 1e-9) > len(chosen):
                chosen.append(j)
        return chosen

    def describe(self, x: Array, most: int = 4) -> str:
        """A point in a few words, for a decision's reason."""
        parts = []
        active = np.flatnonzero(self.active(self.rounded(x)))
        for name, domain, place in ((self.names[j], self.domains[j], float(x[j])) for j in active[:most]):
            narrow = max(int(np.log10(abs(place) / (domain.upper - domain.lower) + 1e-300)), 0)
            parts.append(f"{name} = {domain.value(place) if domain.choices else f'{place:.{5 + narrow}g}'}")
        return "(" + ", ".join(parts + ["..."] * (len(active) > most)) + ")"

    def wall_labels(self) -> list[str]:
        """As a user would write them: the linear rules, the curved ones, the upper sides and the lower."""
        eye = np.eye(self.size)
        rules = self.labels or map(self._label, self.rules, self.limits)
        sides = map(self._label, np.vstack([eye, -eye]), np.append(self.upper, -self.lower))
        return [*rules, *sides]

    def _label(self, row: Array, limit: float) -> str:
        sign = np.sign(row[row != 0][0])
        parts = [
            ("+ " if c > 0 else "- ") + (name if abs(c) == 1 else f"{abs(c):g}*{name}")
            for c, name in zip(sign * row, self.names, strict=True)
            if c
        ]
        return f"{' '.join(parts)[2:]} {'<=' if sign > 0 else '>='} {sign * limit + 0.0:.10g}"


def _orthonormal(rows: Array, totals: Array) -> tuple[Array, Array]:
    """The same equalities with orthonormal rows. If they contradict each other, the best compromise."""
    if not len(totals):
        return rows, totals
    lengths = np.linalg.norm(rows, axis=1)
    left, sizes, right = np.linalg.svd(rows / lengths[:, None], full_matrices=False)
    kept = sizes > 1e-10
    return right[kept] * rows.any(axis=0), (left.T @ (totals / lengths))[kept] / sizes[kept]
