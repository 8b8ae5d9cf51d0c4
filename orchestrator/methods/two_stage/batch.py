"""The one rule for choosing runs: each is the point, context and seed that removes most regret for its cost.

The regret to a sampled optimum is taken to shrink in proportion to the variance of the difference between
it and the centre; and the cost of backing off from a bound, in proportion to the variance at the centre. What
a run does to a variance does not depend on its result. So a batch is chosen greedily, each run given those
before it, and runs that are still under way are allowed for in the same way.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.coordinates import SAME_POINT
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.two_stage import constants
from orchestrator.methods.two_stage.pairing import Pairs
from orchestrator.methods.two_stage.plan import RoundPlan
from orchestrator.model import Candidates, Lookahead
from orchestrator.model.contexts import Rows

FRESH, LATEST, EARLIER = range(3)  # a run's seed: a new one, this round's latest, or an earlier round's
_NO_SEED = -(2**62)


class VarianceReduction:
    """One model's covariances, as the batch grows.

    Columns are the candidates' means, their runs on the latest seed, and on the earlier one if there is
    any. Rows are the targets, and then the same. The first target is the centre, and each of the others
    stands for its difference from that.
    """

    def __init__(self, lookahead: Lookahead, regrets: Array) -> None:
        covariance, self._seeded, own, self._seen = lookahead
        self._targets, self._candidates = t, c = len(regrets), len(own)
        covariance[1:t] -= covariance[0]
        covariance[:, 1:t] -= covariance[:, :1]
        self._regrets, self.variances = regrets, np.abs(covariance.diagonal()[:t])
        self.share(self.variances)
        order = np.concatenate([np.arange(t + c), np.arange(t, len(covariance))])
        self._matrix = covariance[np.ix_(order, order[t:])]
        self._noise = np.tile(own + 1e-9, (self._matrix.shape[1] // c, 1))
        self._noise[FRESH] += self._seeded.diagonal()

    def share(self, total: Array) -> None:
        """Take the regrets to come from these `total` variances, of which its own are a part."""
        self._weights = self._regrets / (total + 1e-12)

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
    points: Array,
    pairs: Pairs,
    forced: int,
    plan: RoundPlan,
    size: int,
    progress: float,
) -> Iterator[int]:
    """Fill `plan` up to `size` from the `pairs` of these `points` and contexts. Yields each point's row.

    The first of the `targets` is the centre, and `regrets` has a row for each. The first `forced` of the
    `points` come first, whatever they teach.
    """
    runs, contexts, candidates = surrogate.runs, surrogate.problem.contexts, points[pairs.points]
    coming = surrogate.unit.to_unit(np.reshape([one.x for one in plan.under_way], (-1, surrogate.x.shape[1])))
    seeds = np.array([one.seed for one in plan.under_way], dtype=np.int64)
    every = np.append(pairs.contexts, [one.context for one in plan.under_way]).astype(np.intp)
    earlier = earlier_seeds(surrogate, targets[0], every)
    u, reductions = np.vstack([targets, candidates, coming]), []
    for one, own in zip(surrogate.models, regrets.T, strict=True):
        parts = one.lookaheads(u, Candidates(every, earlier)) if own.any() else []
        found = [VarianceReduction(part.given(seeds, earlier), own) for part in parts]
        for reduction in found:
            reduction.share(np.sum([other.variances for other in found], axis=0))
        reductions += found
    places = _placed(candidates, pairs.contexts)
    allowed = np.zeros((2 + (earlier is not None), len(candidates)), dtype=bool)
    allowed[FRESH] = _away(places, _placed(plan.taken, plan.taken_contexts)) if runs.exact else True
    if earlier is not None:
        made = _placed(runs.u, surrogate.contexts[surrogate.ok])[np.isin(runs.seeds, earlier)]
        begun = _placed(coming, every[len(candidates) :])[np.isin(seeds, earlier)]
        allowed[EARLIER] = _away(places, np.vstack([made, begun])) & (earlier[: len(candidates)] != _NO_SEED)
    costs = contexts.costs[contexts.level(pairs.contexts)]
    worth = pairs.odds / np.maximum(costs, constants.CHEAPEST)
    owed, due, latest = seeds_owed(surrogate, plan, int(plan.room(size)), progress), list(range(forced)), 0
    while True:
        choices = allowed & (plan.room(size) > 0) & (costs <= plan.left)
        if due := [row for row in due if choices[FRESH, pairs.points == row].any()]:
            choices &= pairs.points == due.pop(0)
        if owed > 0:
            choices[LATEST:] = False
        if not choices.any():
            return
        gains = sum((one.gains() for one in reductions), np.zeros(allowed.shape)) * worth
        seed, pick = divmod(int(np.where(choices, gains, -1).argmax()), len(candidates))
        context, before = int(pairs.contexts[pick]), plan.room(size)
        if seed == FRESH:
            latest, allowed[LATEST], owed = (
                plan.fresh_seed(),
                (pairs.contexts == context) & (not runs.exact),
                owed - 1,
            )
        plan.add(
            candidates[pick], latest if earlier is None or seed != EARLIER else int(earlier[pick]), context
        )
        size -= plan.room(size) == before  # it was a repeat after all, and takes its turn
        yield int(pairs.points[pick])
        for reduction in reductions:
            reduction.add(seed, pick)
        allowed[FRESH if runs.exact else max(seed, LATEST)] &= _away(places, places[[pick]])


def seeds_owed(surrogate: Surrogate, plan: RoundPlan, size: int, progress: float) -> float:
    """How many of the round's runs must have fresh seeds.

    Few seeds hide how noisy a simulator is, and an answer may suit only them. So by the end there are
    sqrt(runs) or, if a bound has to be shown against noise, half as many as runs. Where the mean is a
    matter of how often something happens, every run has its own.
    Imported runs do not count: the job's own have to test them.
    """
    if any(one.needs_fresh_seeds for one in surrogate.models):
        return size
    runs = int(surrogate.own.sum()) + len(plan.under_way) + size
    seeds = {*surrogate.runs.seeds[surrogate.own].tolist(), *(one.seed for one in plan.under_way)}
    noisy_bound = surrogate.moments(surrogate.runs.focus[None])[1][0, surrogate.bounds].any()
    return float(progress * (runs / 2 if noisy_bound else np.sqrt(runs)) - len(seeds))


def earlier_seeds(surrogate: Surrogate, centre: Array, contexts: Rows) -> NDArray[np.int64] | None:
    """For each context, the seed with most runs near the centre. None where no seed can be run again."""
    runs, theirs = surrogate.runs, surrogate.contexts[surrogate.ok]
    ours = runs.seeds >= 0
    if runs.exact or runs.basis is not None or not ours.any():
        return None
    weights, seeds = runs.nearness(centre), np.full(len(contexts), _NO_SEED)
    for context in np.intersect1d(contexts, theirs[ours]):
        rows = ours & (theirs == context)
        seeds[contexts == context] = np.bincount(runs.seeds[rows], weights[rows]).argmax()
    return seeds


def _placed(u: Array, contexts: Rows) -> Array:
    """With the context as one more coordinate."""
    return np.column_stack([u, contexts])


def _away(candidates: Array, taken: Array) -> np.ndarray:
    return np.asarray(cdist(candidates, taken).min(axis=1, initial=np.inf) > SAME_POINT)
