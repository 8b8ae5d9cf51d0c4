"""What pairs of runs show of each input's effect on each output. The two runs of a pair share a seed.

An input matters if a sparse model needs it, and no other terms would do as well. It is idle if each of its
terms is shown to be negligible, and it was varied in a round whose differences the model explains.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit
from scipy.stats import rankdata

from orchestrator.methods.interface import History, KnownPart, Problem
from orchestrator.methods.screening.regression import Coefficients, Columns, Regression
from orchestrator.methods.screening.terms import CURVE, PRODUCT, SLOPE, WAVE, Terms, decoded, terms_at
from orchestrator.methods.sentinels import is_sentinel
from orchestrator.methods.space import Array, Space
from orchestrator.model.statistics import Statistic

Mask = NDArray[np.bool_]

NEGLIGIBLE = 0.2  # of the root sum of squares of the effects that were found
_LEVEL, _FALSE_SLOPES = 0.003, 0.15  # the risk that an idle input is called real; but so many at most, of all
_SUSPECT = 5.0  # a squared normal score
_FAINT = 0.25  # of what is negligible: a smaller effect is not worth runs, even if there is a hint of it
_ADVANTAGE = 4.0  # in evidence, over the best terms without the input
_STRONG = 6  # inputs
_ALIKE = 0.3  # terms that are less correlated cannot stand in for each other
_LIMIT = 0.9  # the confidence that an idle input's effect is negligible
_LONG_TAIL = 5.0  # a kurtosis from which the ranks are looked at too
_NOISE = 2.0  # a round's variance may be this many times the least of the others


class Findings(NamedTuple):
    """Each is (outputs, inputs), but for the size that is `negligible` in each output."""

    means: Array
    margins: Array  # half of a 95% interval
    real: Mask
    idle: Mask
    suspect: Mask  # it may have a slope
    negligible: Array


def findings(problem: Problem, history: History, rounds: Sequence[int], outputs: Sequence[int]) -> Findings:
    """`rounds` has a number for each pair: 0 for the folded design, and from 1 for the later rounds."""
    ok = history.ok & ~is_sentinel(problem, history.simulated)
    pairs = _Rows(ok, np.array(rounds, dtype=np.intp), problem.space, history.x)
    level = min(_LEVEL, _FALSE_SLOPES / problem.space.size) / len(outputs)
    rows = [_of_output(problem, history, j, pairs, level) for j in outputs]
    return Findings(*map(np.array, zip(*rows, strict=True)))


class _Rows:
    """The rows of the regression: each pair's difference and its sum, and any run whose partner failed."""

    def __init__(self, ok: Mask, rounds: Columns, space: Space, x: Array) -> None:
        self.ok, self._whole = ok, ok[::2] & ok[1::2]
        self._single = ok & ~np.repeat(self._whole, 2)
        own = np.append(rounds[self._whole], np.repeat(rounds, 2)[self._single])
        self.strata = np.append(rounds[self._whole], -1 - (own > 0))
        self._space, self._x = space, x

    def terms(self, strong: Sequence[int] = ()) -> Terms:
        found = terms_at(self._space, self._x, strong)
        return found._replace(values=self.rows(found.values))

    def rows(self, values: Array) -> Array:
        first, second = values[::2][self._whole], values[1::2][self._whole]
        return np.concatenate(
            [(first - second) / np.sqrt(2), (first + second) / np.sqrt(2), values[self._single]]
        )


def _of_output(problem: Problem, history: History, j: int, pairs: _Rows, level: float) -> Findings:
    k, form, y = problem.space.size, problem.forms.get(j), history.simulated[:, j]
    y = y if isinstance(form, KnownPart) else history.y[:, j]
    known, moved = (
        _of_formula(problem, form) if isinstance(form, KnownPart) else (np.zeros(k), np.zeros(k, bool))
    )
    seen, none = y[pairs.ok], np.zeros(k, dtype=bool)
    if isinstance(form, KnownPart) and form.whole:
        return Findings(known, np.zeros(k), moved, ~moved, none, np.zeros(()))
    if len(pairs.strata) < 6:
        return Findings(known, np.full(k, np.inf), moved, none, none, np.zeros(()))
    middle, size = np.median(seen), seen.std()
    size = size if size > 1e-12 * abs(middle) else np.inf
    room = min(
        (abs(bound.limit - history.y[pairs.ok, j].mean()) for bound in problem.bounds if bound.output == j),
        default=0,
    )
    noisy = not (isinstance(form, Statistic) and form.is_risk)  # else an input's effect on the noise counts
    scale = float(np.hypot(np.linalg.norm(known), room) / size)
    found = _judged(problem, pairs, (y - middle) / size, level, scale, noisy)
    if np.mean(((seen - seen.mean()) / size) ** 4) > _LONG_TAIL:  # a few wild runs would hide all else
        scores = np.zeros(len(y))
        scores[pairs.ok] = ndtri(rankdata(seen) / (len(seen) + 1))
        ranked = _judged(problem, pairs, scores / scores.std(), level, 0.0, noisy)
        found = found._replace(
            real=found.real | ranked.real,
            idle=found.idle & ranked.idle,
            suspect=found.suspect | ranked.suspect,
        )
    real, size = found.real | moved, size if size < np.inf else 0.0
    margins = np.where(found.margins < np.inf, np.nan_to_num(found.margins, posinf=0) * size, np.inf)
    return Findings(
        known + size * found.means,
        margins,
        real,
        found.idle & ~real,
        found.suspect & ~real,
        size * found.negligible,
    )


def _judged(problem: Problem, pairs: _Rows, y: Array, level: float, scale: float, noisy: bool) -> Findings:
    """`y` has variance 1, or none. What is negligible is judged by the effects found, and `scale`."""
    k = problem.space.size
    terms, regression, model = _fitted(pairs, y, k, level)
    penalties = regression.penalties
    every = regression.of_all(model)
    sizes = np.where(terms.kinds == CURVE, 1, 2)  # of an effect, for a coefficient of 1
    negligible = (
        NEGLIGIBLE * np.hypot(np.linalg.norm((sizes * every.means * (terms.kinds != WAVE))[model]), scale)
        + 1e-4
    )
    is_tested = (terms.kinds <= CURVE) | ((terms.kinds == PRODUCT) & terms.values.any(axis=0))
    most = sizes * (np.abs(every.means) + _margins(every, _LIMIT)) / negligible
    hinted = every.evidence > penalties - penalties[0] + _SUSPECT
    doubted = (is_tested & (most > 1)) | (hinted & (most > _FAINT))
    idle = _explained(pairs.strata, terms.values[:, :k], regression.variances(model), negligible, noisy)
    idle[terms.inputs[doubted]] = False
    real = np.zeros(k, dtype=bool)
    for index in np.unique(terms.inputs[model]):
        real[index] = _is_needed(problem, terms, regression, model, index)
    suspect = every.evidence[:k] > _SUSPECT / 2
    return Findings(
        2 * every.means[:k], 2 * _margins(every, 0.975)[:k], real, idle, suspect, np.array(negligible)
    )


def _fitted(pairs: _Rows, y: Array, k: int, level: float) -> tuple[Terms, Regression, list[int]]:
    """Inputs with strong slopes tend to curve and interact too. Idle ones would stand in for that, so such
    terms are let in easily."""

    def regression(strong: Sequence[int]) -> tuple[Terms, Regression, Columns]:
        terms = pairs.terms(strong)
        likely = np.isin(terms.inputs, strong).all(axis=1) | (terms.kinds == SLOPE)
        levels = level / np.where(terms.kinds == SLOPE, 1, 4 * k ** ((terms.kinds == PRODUCT) & ~likely))
        constant, penalties = pairs.rows(np.ones(len(y))), ndtri(levels / 2) ** 2
        return (
            terms,
            Regression(terms.values, constant, pairs.rows(y), pairs.strata, penalties),
            np.flatnonzero(likely),
        )

    _, first, slopes = regression(())
    dense = first.significant(slopes)
    model = first.grown(dense, slopes, patience=len(y) // 4)
    strong = np.argsort(-np.abs(first.of_all(model, k).means))[:_STRONG].tolist()
    terms, second, likely = regression(strong)
    model = second.grown(
        second.grown(sorted({*strong} & {*model} | {*dense}), likely, len(y) // 8),
        np.arange(len(terms.kinds)),
        2,
    )
    return terms, second, model


def _margins(found: Coefficients, level: float) -> Array:
    freedom, places = np.unique(np.floor(found.freedom), return_inverse=True)
    return np.where(found.freedom >= 1, found.errors * stdtrit(np.maximum(freedom, 1), level)[places], np.inf)


def _explained(rows: Columns, slopes: Array, variances: Array, negligible: float, noisy: bool) -> Mask:
    """The inputs that varied in a round whose differences have nothing large in them but noise and the model.

    That rules out ways of acting for which there is no term.
    """
    strata, found = np.unique(rows), np.zeros(slopes.shape[1], dtype=bool)
    for stratum, variance in zip(strata, variances, strict=True):
        noise = noisy * _NOISE * min(variances[(strata <= 0) & (variances < np.inf)], default=0)
        if stratum > 0 and variance <= negligible**2 / 2 + noise:
            found |= np.count_nonzero(slopes[rows == stratum], axis=0) >= 3
    return found


def _is_needed(problem: Problem, terms: Terms, regression: Regression, model: list[int], index: int) -> bool:
    """The other shares of a sum can always stand in for one, so they are not let."""
    its, lengths = terms.of(index), np.linalg.norm(terms.values, axis=0)
    own, rest = np.array([one for one in model if its[one]]), [one for one in model if not its[one]]
    alike = np.abs(terms.values.T @ terms.values[:, own]) > _ALIKE * np.outer(lengths, lengths[own])
    others = alike.any(axis=1) & ~its
    others[: problem.space.size] &= ~problem.space.summed
    rival = regression.worth(rest, np.flatnonzero(others), len(own))
    return regression.worth(rest, own, len(own)) > (rival + _ADVANTAGE if rival else _ADVANTAGE / 2)


def _of_formula(problem: Problem, form: KnownPart) -> tuple[Array, Mask]:
    """A formula needs no runs: each input's effect on it, and whether it has any."""
    space, rng = problem.space, np.random.default_rng(0)
    corners = rng.choice([-1.0, 1.0], (32, space.size))
    z, effects, moved = np.vstack([corners, -corners, rng.uniform(-1, 1, corners.shape)]), [], []
    x = decoded(space, z)
    for j in range(space.size):
        levels = np.tile(x, (3, 1, 1))
        levels[:, :, j] = [np.full(len(x), space.lower[j]), np.full(len(x), space.upper[j]), x[::-1, j]]
        low, high, other = (
            form.formula(one if space.conditions is None else space.rounded(one)) for one in levels
        )
        changes = (high - low)[: 2 * len(corners)]
        effects.append(changes[np.isfinite(changes)].mean() if np.isfinite(changes).any() else 0.0)
        moved.append((np.abs([high - low, other - low]) > 1e-12 * np.abs(low)).any())
    return np.array(effects), np.array(moved)
