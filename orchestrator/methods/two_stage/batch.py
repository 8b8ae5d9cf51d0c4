"""The one rule for choosing runs: each is the point and seed that removes most of the expected regret.

The regret to a sampled optimum is taken to shrink in proportion to the variance of the difference between
it and the centre; and the cost of backing off from a bound, in proportion to the variance at the centre. What
a run does to a variance does not depend on its result. So a batch is chosen greedily, each run given those
before it, and runs that are still under way are allowed for in the same way.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.coordinates import SAME_POINT
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.paths import Unresolved
from orchestrator.methods.two_stage.plan import RoundPlan
from orchestrator.model import Lookahead

FRESH, LATEST, EARLIER = range(3)  # a run's seed: a new one, this round's latest, or an earlier round's


class VarianceReduction:
    """One model's covariances, as the batch grows.

    Columns are the candidates' means, their runs on the latest seed, and on the earlier one if there is
    any. Rows are the targets, and then the same. The first target is the centre, and each of the others
    stands for its difference from that.
    """

    def __init__(self, lookahead: Lookahead, regrets: Array) -> None:
        covariance, self._seeded, own, seen = lookahead
        self._seen = np.vstack([seen[0], seen])
        self._targets, self._candidates = t, c = len(regrets), len(own)
        covariance[1:t] -= covariance[0]
        covariance[:, 1:t] -= covariance[:, :1]
        self._weights = regrets / (np.abs(covariance.diagonal()[:t]) + 1e-12)
        order = np.concatenate([np.arange(t + c), np.arange(t, len(covariance))])
        self._matrix = covariance[np.ix_(order, order[t:])]
        self._noise = np.tile(own + 1e-9, (self._matrix.shape[1] // c, 1))
        self._noise[FRESH] += self._seeded.diagonal()

    def gains(self) -> Array:
        """(seeds, candidates): the regret that a run removes."""
        removed = (self._weights @ self._matrix[: self._targets] ** 2).reshape(-1, self._candidates)
        return np.asarray(removed / self._variances())

    def add(self, seed: int, candidate: int) -> None:
        t, c, matrix = self._targets, self._candidates, self._matrix
        if seed == FRESH:
            matrix[:, c : 2 * c] = matrix[:, :c]
            matrix[t + c : t + 2 * c] = matrix[t : t + c]
            matrix[t + c : t + 2 * c, c : 2 * c] += self._seeded
            seed = LATEST
        cross = matrix[:, seed * c + candidate]
        matrix -= np.outer(cross, cross[t:] / self._variances()[seed, candidate])

    def _variances(self) -> Array:
        means = np.abs(self._matrix[self._targets :].diagonal()).reshape(-1, self._candidates)
        return np.asarray((means + self._noise) / self._seen)


def choose(
    surrogate: Surrogate,
    targets: Array,
    regrets: Array,
    unresolved: Unresolved,
    candidates: Array,
    forced: int,
    plan: RoundPlan,
    size: int,
    progress: float,
) -> Iterator[tuple[int, int]]:
    """Up to `size` rows and seeds, each to be added to `plan` before the next is asked for.

    The first of the `targets` is the centre, and `regrets` has a row for each. The first `forced` of the
    `candidates` come first, whatever they teach.
    """
    runs, earlier = surrogate.runs, earlier_seed(surrogate, targets[0])
    coming = surrogate.unit.to_unit(np.reshape([one.x for one in plan.under_way], (-1, surrogate.x.shape[1])))
    seeds = np.array([one.seed for one in plan.under_way], dtype=np.int64)
    points, reductions = np.vstack([targets, candidates]), []
    rows = np.append(np.arange(len(points)), np.arange(len(targets), len(points)))
    for one, own, hidden in zip(surrogate.models, regrets.T, unresolved.covariance(points), strict=True):
        if own.any() and (lookahead := one.lookahead(np.vstack([points, coming]), len(own), earlier)):
            lookahead = lookahead.given(seeds, earlier)
            kept = rows[: len(lookahead.covariance)]
            lookahead.covariance[:] += hidden[np.ix_(kept, kept)]
            reductions.append(VarianceReduction(lookahead, own))
    allowed = np.zeros((2 + (earlier is not None), len(candidates)), dtype=bool)
    allowed[FRESH] = _away(candidates, plan.taken) if runs.exact else True
    if earlier is not None:
        allowed[EARLIER] = _away(
            candidates, np.vstack([runs.u[runs.seeds == earlier], coming[seeds == earlier]])
        )
    owed, due, latest = seeds_owed(surrogate, plan, size, progress), list(range(forced)), 0
    for _ in range(size):
        choices = allowed.copy()
        if due := [pick for pick in due if allowed[FRESH, pick]]:
            choices &= np.arange(len(candidates)) == due.pop(0)
        if owed > 0:
            choices[LATEST:] = False
        if not choices.any():
            return
        gains = sum((one.gains() for one in reductions), np.zeros(allowed.shape))
        seed, pick = divmod(int(np.where(choices, gains, -1).argmax()), len(candidates))
        if seed == FRESH:
            latest, allowed[LATEST], owed = plan.fresh_seed(), not runs.exact, owed - 1
        yield pick, earlier if seed == EARLIER and earlier is not None else latest
        for reduction in reductions:
            reduction.add(seed, pick)
        allowed[FRESH if runs.exact else max(seed, LATEST)] &= _away(candidates, candidates[[pick]])


def seeds_owed(surrogate: Surrogate, plan: RoundPlan, size: int, progress: float) -> float:
    """How many of the round's runs must have fresh seeds.

    Few seeds hide how noisy a simulator is, and an answer may suit only them. So by the end there are
    sqrt(runs) or, if a bound has to be shown against noise, half as many as runs. Where the mean is a
    matter of how often something happens, every run has its own, or half of them beside a telling seed.
    Imported runs do not count: the job's own have to test them.
    """
    if any(one.needs_fresh_seeds for one in surrogate.models):
        return size if telling_seed(surrogate) is None else size / 2
    runs = int(surrogate.own.sum()) + len(plan.under_way) + size
    seeds = {*surrogate.runs.seeds[surrogate.own].tolist(), *(one.seed for one in plan.under_way)}
    noisy_bound = surrogate.moments(surrogate.runs.focus[None])[1][0, surrogate.bounds].any()
    return float(progress * (runs / 2 if noisy_bound else np.sqrt(runs)) - len(seeds))


def earlier_seed(surrogate: Surrogate, centre: Array) -> int | None:
    """A telling seed, or else the one with most runs near the centre. None where none can be run again."""
    runs = surrogate.runs
    ours = runs.seeds >= 0
    if runs.exact or runs.basis is not None or not ours.any():
        return None
    if (seed := telling_seed(surrogate)) is not None:
        return seed
    return int(np.bincount(runs.seeds[ours], runs.nearness(centre)[ours]).argmax())


def telling_seed(surrogate: Surrogate) -> int | None:
    """Runs at a floor show no slope. A seed that lifts them off it, such as a heavy storm, shows it again."""
    seeds = (one.telling_seed() for one in surrogate.models[: len(surrogate.responses)])
    return next((seed for seed in seeds if seed is not None), None)


def _away(candidates: Array, taken: Array) -> np.ndarray:
    return np.asarray(cdist(candidates, taken).min(axis=1, initial=np.inf) > SAME_POINT)
