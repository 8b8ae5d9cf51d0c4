"""Stepwise regression among more terms than rows, where each stratum of rows has a variance of its own.

The differences within pairs of runs may be far less noisy than their sums. So the strata are weighted, and an
estimate's variance and degrees of freedom come from the strata on which it rests (Satterthwaite).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orchestrator.methods.space import Array

Columns = NDArray[np.intp]

_ROUNDING = 1e-12  # the least variance, where the values have variance 1


class Coefficients(NamedTuple):
    """One that the runs cannot tell from others has an infinite error."""

    means: Array
    errors: Array
    freedom: Array

    @property
    def evidence(self) -> Array:
        """The squared normal score of the t test, by Wallace's approximation."""
        return np.asarray(
            np.maximum(self.freedom - 0.5, 0) * np.log1p((self.means / self.errors) ** 2 / self.freedom)
        )


class Regression:
    """Of `y` on a `constant` and some columns of `x`. A column is worth taking if its evidence is over its
    `penalty`."""

    def __init__(self, x: Array, constant: Array, y: Array, strata: Columns, penalties: Array) -> None:
        self._x, self._constant, self._y, self.penalties = x, constant, y, penalties
        self._strata = 1.0 * (np.unique(strata)[:, None] == strata)
        self._weights = np.ones(len(y))

    def significant(self, columns: Columns) -> list[int]:
        """Of a model with all of them, if the rows allow that."""
        if len(columns) + 3 > len(self._y) or np.linalg.matrix_rank(self._x[:, columns]) < len(columns):
            return []
        self._reweigh(list(columns))
        return list(map(int, columns[self.within(list(columns)).evidence > self.penalties[columns]]))

    def worth(self, model: list[int], candidates: Columns, most: int) -> float:
        """Of the best few `candidates` that can be added, beyond their penalties."""
        gains = [0.0]
        for _ in range(min(most, len(candidates))):
            scores = self.beside(model, candidates).evidence - self.penalties[candidates]
            model, gains = [*model, int(candidates[scores.argmax()])], [*gains, gains[-1] + scores.max()]
            candidates = np.delete(candidates, scores.argmax())
        return float(max(gains))

    def of_all(self, model: list[int], columns: int | None = None) -> Coefficients:
        """For the first so many columns: each as the model has it, or else as if it alone were added."""
        found = self.beside(model, np.arange(columns or self._x.shape[1]))
        for part, own in zip(found, self.within(model), strict=True):
            part[model] = own
        return found

    def within(self, model: list[int]) -> Coefficients:
        basis, factor, left, freedom = self._fit(model)
        influence = np.linalg.pinv(factor)[1:] @ basis.T
        means = influence @ (self._weights * self._y)
        return _coefficients(
            means, self._strata @ influence.T**2, (self._strata @ left**2)[:, None], freedom[:, None]
        )

    def beside(self, model: list[int], candidates: Columns) -> Coefficients:
        """Each candidate, if it alone were added."""
        basis, _, left, freedom = self._fit(model)
        x = self._weights[:, None] * self._x[:, candidates]
        whole = np.einsum("ij,ij->j", x, x)
        x -= basis @ (basis.T @ x)
        squares, products = self._strata @ x**2, (self._strata * left) @ x
        size = squares.sum(axis=0)
        new = size > 1e-9 * whole + 1e-20
        size = np.where(new, size, 1)
        means = new * products.sum(axis=0) / size
        after = (self._strata @ left**2)[:, None] - 2 * means * products + means**2 * squares
        found = _coefficients(means, squares / size**2, after, freedom[:, None] - squares / size)
        return found._replace(errors=np.where(new, found.errors, np.inf))

    def variances(self, model: list[int]) -> Array:
        """Of each stratum's rows about the model; infinite if the model leaves it too few to tell."""
        _, _, left, freedom = self._fit(model)
        squares = self._strata @ (left / self._weights) ** 2
        return np.where(freedom >= 2, squares / np.maximum(freedom, 2), np.inf)

    def grown(self, model: list[int], candidates: Columns, patience: int) -> list[int]:
        """It tries so many columns beyond the best model, since several of like size hide each other."""
        start, best, total, most = model, model, 0.0, 0.0
        while len(model) < min(len(best) + patience, len(self._y) - 3):
            self._reweigh(model)
            found = self.beside(model, candidates)
            scores = np.where(found.errors < np.inf, found.evidence - self.penalties[candidates], -np.inf)
            if scores.max() == -np.inf:
                break
            model, total = [*model, int(candidates[scores.argmax()])], total + scores.max()
            if total > most:
                best, most = model, total
        tidy = self._pruned(model)  # which may leave out a wrong turn
        added = np.setdiff1d(tidy, start := self._pruned([one for one in start if one in tidy]))
        rival = self.worth(start, added, len(added)) > self.worth(start, np.setdiff1d(best, start), len(best))
        return tidy if rival else self._pruned(best)

    def _pruned(self, model: list[int]) -> list[int]:
        self._reweigh(model)
        while model and (scores := self.within(model).evidence - self.penalties[model]).min() < 0:
            model = [column for place, column in enumerate(model) if place != scores.argmin()]
            self._reweigh(model)
        return model

    def _reweigh(self, model: list[int]) -> None:
        """A stratum's variance is drawn towards the others' by one row, lest it be fitted away."""
        for _ in range(2):
            _, _, left, freedom = self._fit(model)
            squares = self._strata @ (left / self._weights) ** 2
            pooled = np.exp(
                np.average(np.log(squares / (freedom + 1e-9) + _ROUNDING), weights=freedom + 1e-9)
            )
            self._weights = ((squares + pooled) / (freedom + 1)) ** -0.5 @ self._strata

    def _fit(self, model: list[int]) -> tuple[Array, Array, Array, Array]:
        """The weighted columns' QR factors, the weighted residuals, and each stratum's degrees of freedom."""
        basis, factor = np.linalg.qr(
            self._weights[:, None] * np.column_stack([self._constant, self._x[:, model]])
        )
        y = self._weights * self._y
        freedom = np.maximum(self._strata @ (1 - (basis**2).sum(axis=1)), 0)
        return basis, factor, y - basis @ (basis.T @ y), freedom


def _coefficients(means: Array, influences: Array, squares: Array, freedom: Array) -> Coefficients:
    """The last three have a row for each stratum."""
    freedom = np.maximum(freedom, 0)
    pooled = np.abs(squares).sum(axis=0) / (freedom.sum(axis=0) + 1e-9)
    lacking = np.maximum(1 - freedom, 0)  # a stratum with no residual borrows the others'
    parts = influences * (np.abs(squares) + lacking * pooled + _ROUNDING) / (freedom + lacking)
    variances = parts.sum(axis=0) + 1e-100
    spread = ((parts / variances) ** 2 / (freedom + lacking)).sum(axis=0) + 1e-9
    return Coefficients(means, np.sqrt(variances), np.clip(1 / spread, 1e-9, freedom.sum(axis=0) + 1e-9))
