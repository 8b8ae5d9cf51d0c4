"""Whether runs show that an input affects an output. It works on arrays alone.

A search's runs are no designed experiment: inputs move together, so an idle one can stand in for whatever a
fixed model misses of the others. A polynomial is therefore grown by forward selection, and then grown again
without the input. Each has the extended Bayesian information criterion of Chen and Chen (2008),

    n log(RSS) + sum over its terms of 2 (1 + degree * log(coordinates + 1)) + 2 p^2 / (n - p),

whose last part, for p terms, corrects for few runs. An effect is shown if the criterion is much worse
without the input, and left-out runs are predicted worse too, even by a polynomial that may have more terms.
Runs that differ in that input alone, as among catalogues and choices, need no polynomial.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtri

from orchestrator.methods.space import Array

_STRONG = 20.0  # of the criterion: twice "very strong" (Kass and Raftery, 1995), which showed idle inputs
_LENIENT = 0.5  # of the penalty
_LEVEL = 1e-4  # of the F test: so low, since noise is seldom normal
_ROUNDING = 1e-10  # of the largest value
_DEGREE = 6
_MOST_TERMS = 80
_MOST_CANDIDATES = 2500  # beyond so many, none is added; it keeps a job of many inputs quick
_PATIENCE = 4  # terms that are tried beyond the best polynomial so far
_EXACT = 1e-14  # of the total sum of squares: what is left below that is rounding
_CORRELATIONS = (0, 0.5, 0.9, 0.99, 0.9999)  # of the errors of runs that share a seed
_GROWTHS = (0, 0.7, 1.4)  # errors grow as this power of the distance from the answer

Mask = NDArray[np.bool_]
Term = tuple[int, ...]  # a product of these coordinates


class _Polynomial(NamedTuple):
    terms: list[Term]
    criterion: float
    miss: float  # the mean, of runs that are each left out in turn


class _Errors(NamedTuple):
    """Their covariance, up to a factor."""

    sizes: Array
    seeds: NDArray[np.intp]  # numbered from 0
    correlation: float

    def whiten(self, columns: Array) -> Array:
        scaled, counts = columns / self.sizes[:, None], np.bincount(self.seeds)
        sums = np.zeros((len(counts), columns.shape[1]))
        np.add.at(sums, self.seeds, scaled)
        own, shared = (1 - self.correlation) ** -0.5, (1 + (counts - 1) * self.correlation) ** -0.5
        return np.asarray(own * scaled + (((shared - own) / counts)[:, None] * sums)[self.seeds])

    def deviance(self, design: Array, y: Array) -> float:
        """Of the generalised least-squares fit."""
        counts, both = np.bincount(self.seeds), self.whiten(np.column_stack([design, y]))
        left = both[:, -1] - both[:, :-1] @ np.linalg.lstsq(both[:, :-1], both[:, -1])[0]
        blocks = (counts - 1) * np.log1p(-self.correlation) + np.log1p((counts - 1) * self.correlation)
        return float(len(y) * np.log(left @ left + _EXACT) + blocks.sum() + 2 * np.log(self.sizes).sum())


def effects_shown(u: Array, y: Array, seeds: NDArray[np.int64], inputs: Mask, exact: bool = False) -> Mask:
    """For each input, from runs at `u` (runs, coordinates), which has its origin at the answer.

    `inputs` (inputs, coordinates) marks the coordinates that go when each input is left out. With `exact`,
    the runs have no noise.
    """
    points, at = np.unique(u, axis=0, return_inverse=True)
    means = np.bincount(at := at.ravel(), y) / np.bincount(at)
    if np.ptp(means) <= _ROUNDING * np.abs(y).max():
        return np.zeros(len(inputs), dtype=bool)
    direct = np.array([_differ_alone((points * ~barred)[at], at, y, exact) for barred in inputs])
    # A point counts once, or each replication would seem to confirm what a polynomial misses there. It has
    # the value of its run on the most shared seed or, if it shares none, its mean.
    _, seed, sharing = np.unique(seeds, return_inverse=True, return_counts=True)
    order = np.argsort(-sharing[seed], kind="stable")
    rows = order[np.unique(at[order], return_index=True)[1]]
    values = np.where(sharing[seed[rows]] > 1, y[rows], means)
    return (
        direct | _needed(points, values, seeds[rows], inputs) if len(rows) > 3 and np.ptp(values) else direct
    )


def _differ_alone(others: Array, point: NDArray[np.intp], y: Array, exact: bool) -> bool:
    """Whether runs that agree in all the `others` differ by their `point`: an F test against replications."""
    group = np.unique(others, axis=0, return_inverse=True)[1].ravel()
    by_group, by_point = ((np.bincount(label, y) / np.bincount(label))[label] for label in (group, point))
    compared = np.isin(group, group[np.abs(by_point - by_group) > _ROUNDING * np.abs(y).max()])
    points, groups = (len(np.unique(label[compared])) for label in (point, group))
    if exact or points == compared.sum():
        return exact and points > 0
    between = np.sum((by_point - by_group)[compared] ** 2) / (points - groups)
    within = np.sum((y - by_point)[compared] ** 2) / (compared.sum() - points)
    return bool(between > within * fdtri(points - groups, compared.sum() - points, 1 - _LEVEL))


def _needed(u: Array, y: Array, seeds: NDArray[np.int64], inputs: Mask) -> Mask:
    """Which inputs a polynomial cannot do without."""
    u = u / np.where(np.ptp(u, axis=0) > 0, u.std(axis=0), np.inf)
    selection = _likeliest(u, y, np.unique(seeds, return_inverse=True)[1])
    whole = selection.grown()

    def is_needed(barred: Mask) -> bool:
        kept = [term for term in whole.terms if not barred[list(term)].any()]
        if len(kept) == len(whole.terms):
            return False
        rival = selection.grown(kept, barred)
        if rival.criterion - whole.criterion > _STRONG:  # forward selection can go astray, so try afresh
            rival = min(rival, selection.grown([()], barred), key=lambda one: one.criterion)
        return rival.criterion - whole.criterion > _STRONG and whole.miss < min(
            rival.miss, selection.grown(rival.terms, barred, _LENIENT).miss
        )

    return np.array([is_needed(barred) for barred in inputs])


def _likeliest(u: Array, y: Array, seeds: NDArray[np.intp]) -> "_Selection":
    """On the scale of `y`, and with the errors, that suit a first polynomial best."""
    distances = np.linalg.norm(u, axis=1)
    distances += np.median(distances) / 2 or 1
    options = []
    for z, slopes in _scales(y):
        terms = _Selection(u, z, _Errors(np.ones(len(y)), seeds, 0.5)).grown().terms
        design, fixed = _columns(u, terms), _penalty(terms, *u.shape) - 2 * np.log(slopes).sum()
        for growth, correlation in product(_GROWTHS, _CORRELATIONS):
            errors = _Errors(distances**growth, seeds, correlation)
            options.append((errors.deviance(design, z) + fixed, z, errors))
    return _Selection(u, *min(options, key=lambda option: option[0])[1:])


def _scales(y: Array) -> list[tuple[Array, Array]]:
    """The values with unit variance, and their slopes in `y`: straight, and with long tails drawn in."""
    away = y - np.median(y)
    scales = [(away, np.ones(len(y)))]
    if knee := np.median(np.abs(away)):
        scales.append((np.arcsinh(away / knee), 1 / np.hypot(away, knee)))
    if y.min() > 0:
        scales.append((np.log(y / np.median(y)), 1 / y))
    return [(z / z.std(), slopes / z.std()) for z, slopes in scales]


class _Selection:
    """The candidates are all terms up to degree two, and each term that was taken times any coordinate."""

    def __init__(self, u: Array, y: Array, errors: _Errors) -> None:
        self._u, self._errors, self._y = u, errors, errors.whiten(y[:, None])[:, 0]
        self._rows: dict[Term, int] = {}
        self._values = np.empty((0, len(y)))  # a row for each candidate, whitened, of length one or zero
        self._powers = np.empty((0, u.shape[1]), dtype=np.int8)
        linear = self._children(())
        self._offer([(), *linear, *(child for term in linear for child in self._children(term))])

    def grown(
        self, start: Sequence[Term] = ((),), barred: Mask | None = None, strictness: float = 1.0
    ) -> _Polynomial:
        """The best that adds to `start`, with no `barred` coordinate. `strictness` scales the penalty."""
        (runs, coordinates), terms = self._u.shape, list(start)
        barred = np.zeros(coordinates, dtype=bool) if barred is None else barred
        basis = np.linalg.qr(self._values[[self._rows[term] for term in terms]].T)[0].T
        spanned = np.empty(0)  # the share of each candidate that the basis holds
        floor, most = _EXACT * (self._y @ self._y), min(max(runs // 3, 3), _MOST_TERMS)
        best = _Polynomial([], np.inf, np.inf)
        while True:
            left = self._y - (basis @ self._y) @ basis
            criterion = runs * np.log(left @ left + floor) + strictness * _penalty(terms, runs, coordinates)
            if criterion < best.criterion:
                misses = left / np.maximum(1 - (basis**2).sum(axis=0), 1e-6)
                best = _Polynomial(list(terms), criterion, np.abs(misses).mean())
            if len(terms) >= min(most, len(best.terms) + _PATIENCE):
                return best
            if len(self._rows) < _MOST_CANDIDATES:
                self._offer(self._children(terms[-1]))
            spanned = np.append(spanned, ((self._values[len(spanned) :] @ basis.T) ** 2).sum(axis=1))
            gains = (self._values @ left) ** 2 / np.maximum(1 - spanned, 1e-9)
            useful = (spanned < 1 - 1e-9) & (gains > 0) & ~self._powers[:, barred].any(axis=1)
            if not useful.any():
                return best
            costs = runs * np.log(np.maximum(left @ left - gains, 0) + floor)
            costs += strictness * 2 * np.log(coordinates + 1) * self._powers.sum(axis=1)
            row = int(np.where(useful, costs, np.inf).argmin())
            new = self._values[row]
            for _ in range(2):  # the second pass takes out what rounding left
                new = new - (basis @ new) @ basis
            basis = np.vstack([basis, new / np.linalg.norm(new)])
            spanned += (self._values @ basis[-1]) ** 2
            terms.append(tuple(np.repeat(np.arange(coordinates), self._powers[row]).tolist()))

    def _children(self, term: Term) -> list[Term]:
        return [tuple(sorted((*term, i))) for i in range(self._u.shape[1]) if len(term) < _DEGREE]

    def _offer(self, terms: list[Term]) -> None:
        if new := [term for term in dict.fromkeys(terms) if term not in self._rows]:
            self._rows |= {term: row for row, term in enumerate(new, len(self._rows))}
            values = self._errors.whiten(_columns(self._u, new)).T
            values /= np.linalg.norm(values, axis=1, keepdims=True) + 1e-300
            powers = [np.bincount(np.array(term, dtype=int), minlength=self._u.shape[1]) for term in new]
            self._values = np.vstack([self._values, values])
            self._powers = np.vstack([self._powers, np.array(powers, dtype=np.int8)])


def _columns(u: Array, terms: list[Term]) -> Array:
    return np.column_stack([u[:, list(term)].prod(axis=1) for term in terms])


def _penalty(terms: list[Term], runs: int, coordinates: int) -> float:
    count = len(terms)
    return float(2 * (count + sum(map(len, terms)) * np.log(coordinates + 1) + count**2 / (runs - count)))
