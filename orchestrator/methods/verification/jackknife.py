"""Replications of a point whose outputs are no plain averages: statistics, or means over scenarios.

The scenarios take turns, and each run is weighted for its scenario. The jackknife turns each estimate into
pseudo-values, one a run, whose mean is the estimate and whose standard error is its error. So they are judged
as any replications are. Once each scenario has two runs the jackknife is stratified, and the differences
between scenarios no longer count as noise.
"""

from math import sqrt

import numpy as np
from scipy.special import stdtrit

from orchestrator.methods.interface import Composite, Event, History, KnownPart, Problem
from orchestrator.methods.space import Array
from orchestrator.methods.verification.intervals import Replications
from orchestrator.model.contexts import Rows
from orchestrator.model.statistics import EXPECTED, Statistic

_IN_TAIL = 4  # runs, without which nothing is known of a tail
_SMOOTH = ("expected", "std", "cvar")  # the jackknife can take out the bias of formulas of these
_FEW_SCENARIOS = 60  # up to so many, a first look has three runs of each


def least_replications(problem: Problem) -> int:
    """For a first look that can give a verdict."""
    count, statistics = (
        problem.contexts.scenarios,
        [f for f in problem.forms.values() if isinstance(f, Statistic)],
    )
    if problem.deterministic:
        return count
    each = 3 if count <= _FEW_SCENARIOS else 2 * any(not one.is_risk for one in statistics)
    return max([each * count, *(round(1.5 * _IN_TAIL / one.tail) for one in statistics)])


def scenarios_from(problem: Problem, first: int, count: int) -> list[int]:
    """Those of the next replications of a point. The order is random, and then repeats."""
    order = np.random.default_rng(problem.seed).permutation(problem.contexts.scenarios)
    return [int(order[turn % len(order)]) for turn in range(first, first + count)]


def pseudo_samples(problem: Problem, runs: History) -> list[Replications]:
    """One for each output, from the successful replications of one point."""
    scenarios, size = runs.contexts, len(runs.x)
    counts = np.bincount(scenarios, minlength=problem.contexts.scenarios)
    estimate = _estimates(problem, runs, np.ones(size, dtype=bool))
    if problem.deterministic and counts.all():
        return [Replications(np.array([one]), "exact", one, one) for one in np.nan_to_num(estimate).tolist()]
    if size < 2:
        return [Replications(np.nan_to_num([one]), "unknown", 0.0, 0.0) for one in estimate]
    estimate, without, strata = _jackknife(problem, runs)
    deviations, freedom = _deviations(without, strata)
    worth = 1 / np.sum(_weights(problem, scenarios) ** 2)  # in runs of equal weight
    found = []
    for j, (value, away) in enumerate(zip(estimate.tolist(), deviations.T, strict=True)):
        form, y = problem.forms.get(j), runs.y[:, j]
        statistic = form if isinstance(form, Statistic) else EXPECTED
        unseen = (
            counts.min() < 2
            if statistic.side and not statistic.is_risk
            else worth * statistic.tail < _IN_TAIL
        )
        if isinstance(form, KnownPart) and form.whole:
            found.append(Replications(y, "exact", y[0], y[0]))
        elif unseen or not np.isfinite([value, *away]).all():
            found.append(Replications(np.nan_to_num([value]), "unknown", 0.0, 0.0))
        elif isinstance(form, Event) or (form is None and np.isin(y, (0, 1)).all() and y.any()):
            found.append(
                Replications(1.0 * (np.arange(round(worth)) < round(value * worth)), "yes/no", 0.0, 1.0)
            )
        else:
            values = value + away * stdtrit(freedom[j], 0.975) / stdtrit(size - 1, 0.975)
            found.append(Replications(values, "noisy" if away.any() else "exact", values.min(), values.max()))
    return found


def pseudo_difference(first: tuple[Problem, History], second: tuple[Problem, History]) -> Array:
    """Pseudo-values of the objective's difference between two points, on the same seeds and scenarios."""
    problem, size = first[0], len(first[1].y)
    if size < 2 or (problem.deterministic and size == problem.contexts.scenarios):
        return np.asarray(
            np.subtract(*(_estimates(*one, np.ones(size, bool))[:1] for one in (first, second)))
        )
    (a, without_a, strata), (b, without_b, _) = _jackknife(*first), _jackknife(*second)
    away, freedom = _deviations((without_a - without_b)[:, :1], strata)
    return np.asarray(a[0] - b[0] + away[:, 0] * stdtrit(freedom[0], 0.975) / stdtrit(size - 1, 0.975))


def _jackknife(problem: Problem, runs: History) -> tuple[Array, Array, Rows]:
    """The estimates; the same without each run in turn; and each run's stratum."""
    size, counts = len(runs.y), np.bincount(runs.contexts, minlength=problem.contexts.scenarios)
    strata = runs.contexts if counts.min() > 1 else np.zeros(size, np.intp)
    estimate = _estimates(problem, runs, np.ones(size, dtype=bool))
    without = np.array([_estimates(problem, runs, np.arange(size) != left) for left in range(size)])
    if not any(isinstance(form, Statistic) and form.name not in _SMOOTH for form in problem.forms.values()):
        unbiased = estimate - (1 - 1 / np.bincount(strata))[strata] @ (without - estimate)
        estimate = np.where((without * unbiased < 0).all(axis=0), 0, unbiased)
    return estimate, without, strata


def _deviations(without: Array, strata: Rows) -> tuple[Array, Array]:
    """(runs, outputs): of the pseudo-values from their mean, given the estimates `without` each run.
    And each output's degrees of freedom, after Satterthwaite."""
    size = len(strata)
    away, variances, counts = np.zeros(without.shape), [], np.bincount(strata)
    for stratum, count in enumerate(counts):
        rows = strata == stratum
        away[rows] = (without[rows].mean(axis=0) - without[rows]) * sqrt(
            (count - 1) / count * size * (size - 1)
        )
        variances.append((away[rows] ** 2).sum(axis=0))
    shares = np.array(variances) / (np.sum(variances, axis=0) + 1e-300)
    away[np.abs(away) <= 1e-12 * size * np.abs(without).max(axis=0)] = 0
    return away, np.minimum(1 / ((shares**2 / (counts[:, None] - 1)).sum(axis=0) + 1e-300), size - 1)


def _weights(problem: Problem, scenarios: Rows) -> Array:
    weights = problem.contexts.weights[scenarios] / np.bincount(scenarios)[scenarios]
    return np.asarray(weights / weights.sum())


def _estimates(problem: Problem, runs: History, rows: np.ndarray) -> Array:
    y, scenarios = runs.y[rows], runs.contexts[rows]
    weights = _weights(problem, scenarios)
    found = weights @ y
    for j, form in problem.forms.items():
        if isinstance(form, Statistic) and form.is_risk:
            # A quantile has to be smoothed over its own error for the jackknife to see that error.
            window = 1e-9 if problem.deterministic else min(sqrt(weights @ weights / form.tail), 1)
            found[j] = form.of(y[:, j], weights, window)[0]
        elif isinstance(form, Statistic):
            counts = np.bincount(scenarios)
            means = np.bincount(scenarios, y[:, j])[counts > 0] / counts[counts > 0]
            found[j] = form.of(means, np.ones(len(means)))[0]
    for j, form in problem.forms.items():
        if isinstance(form, Composite):
            found[j] = form.function(runs.x[:1], found[None]).item()
    return np.asarray(found)
