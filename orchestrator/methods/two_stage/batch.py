"""Choosing a round's points and seeds: those that remove most of the expected regret.

The regret has two parts. One is the gap to each rival, taken to shrink in proportion to the variance
of the goals' differences between rival and centre. The other is the back-off from each constraint,
price * margin * sd at the centre. A run's effect on a variance does not depend on its result, so a
batch can be chosen greedily, each run given those before it. Runs that are still under way are
allowed for in just that way.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from orchestrator.methods.space import Array
from orchestrator.methods.two_stage.frame import SAME_POINT
from orchestrator.methods.two_stage.plan import Plan
from orchestrator.methods.two_stage.rivals import Rivals
from orchestrator.methods.two_stage.surface import Surface
from orchestrator.model import Prospect

FRESH, LATEST, EARLIER = range(3)  # a run's seed: a new one, this round's latest, or an earlier round's
_LEAST_VARIANCE = 1e-9


class _Lesson:
    """One output's covariances, as the batch grows.

    Columns are the candidates' means, their runs on the latest seed, and on the earlier one if there is
    any. Rows are the targets, and then the same.
    """

    def __init__(self, prospect: Prospect, stakes: Array) -> None:
        covariance, self.seeded, own, self.seen = prospect
        self.t, self.c = t, c = len(stakes), len(own)
        covariance[1:t] -= covariance[0]
        covariance[:, 1:t] -= covariance[:, :1]
        self.weights = stakes / (np.abs(covariance.diagonal()[:t]) + 1e-12)
        order = np.concatenate([np.arange(t + c), np.arange(t, len(covariance))])
        self.matrix = covariance[np.ix_(order, order[t:])]
        self.noise = np.tile(own + _LEAST_VARIANCE, (self.matrix.shape[1] // c, 1))
        self.noise[FRESH] += self.seeded.diagonal()

    def gains(self) -> Array:
        """(seeds, candidates): the regret that a run removes."""
        removed = (self.weights @ self.matrix[: self.t] ** 2).reshape(-1, self.c)
        return np.asarray(removed / self._totals())

    def add(self, seed: int, candidate: int) -> None:
        t, c, matrix = self.t, self.c, self.matrix
        if seed == FRESH:
            matrix[:, c : 2 * c] = matrix[:, :c]
            matrix[t + c : t + 2 * c] = matrix[t : t + c]
            matrix[t + c : t + 2 * c, c : 2 * c] += self.seeded
            seed = LATEST
        cross = matrix[:, seed * c + candidate]
        matrix -= np.outer(cross, cross[t:] / self._totals()[seed, candidate])

    def _totals(self) -> Array:
        return np.asarray(
            (np.abs(self.matrix[self.t :].diagonal()).reshape(-1, self.c) + self.noise) / self.seen
        )


def choose(
    surface: Surface, targets: Rivals, forced: Array, others: Array, size: int, plan: Plan, progress: float
) -> Iterator[tuple[Array, int]]:
    """Up to `size` points and seeds, each to be added to `plan` before the next is asked for.

    The first target is the centre. The `forced` points come first, whatever they teach.
    """
    runs, candidates = surface.runs, np.vstack([forced, others])
    earlier = earlier_seed(surface, targets.u[0])
    coming = surface.frame.to_unit(np.reshape([x for x, _ in plan.under_way], (-1, surface.x.shape[1])))
    seeds = np.array([seed for _, seed in plan.under_way], dtype=np.int64)
    points = np.vstack([targets.u, candidates, coming])
    lessons = [
        _Lesson(prospect.given(seeds, earlier), stakes)
        for j, output in enumerate(surface.outputs)
        if (stakes := targets.stakes[:, surface.columns == j].sum(axis=1)).any()
        and (prospect := output.prospect(points, len(targets.u), earlier))
    ]
    allowed = np.zeros((2 + (earlier is not None), len(candidates)), dtype=bool)
    allowed[FRESH] = _away(candidates, plan.taken) if runs.exact else True
    if earlier is not None:
        allowed[EARLIER] = _away(
            candidates, np.vstack([runs.u[runs.seeds == earlier], coming[seeds == earlier]])
        )
    owed = seeds_owed(surface, plan, size, progress)
    due, latest = list(range(len(forced))), 0
    for _ in range(size):
        choices = allowed.copy()
        if due := [pick for pick in due if allowed[FRESH, pick]]:
            choices &= np.arange(len(candidates)) == due.pop(0)
        if owed > 0:
            choices[LATEST:] = False
        if not choices.any():
            return
        gains = sum((lesson.gains() for lesson in lessons), np.zeros(allowed.shape))
        seed, pick = divmod(int(np.where(choices, gains, -1).argmax()), len(candidates))
        if seed == FRESH:
            latest, allowed[LATEST], owed = plan.fresh_seed(), not runs.exact, owed - 1
        yield candidates[pick], earlier if seed == EARLIER and earlier is not None else latest
        for lesson in lessons:
            lesson.add(seed, pick)
        allowed[FRESH if runs.exact else max(seed, LATEST)] &= _away(candidates, candidates[[pick]])


def seeds_owed(surface: Surface, plan: Plan, size: int, progress: float) -> float:
    """How many of the round's runs must have fresh seeds.

    Few seeds hide how noisy a simulator is, and an answer may suit only them. So by the end there are
    sqrt(runs) or, if a bound has to be shown against noise, half as many as runs. Where the mean is a
    matter of how often something happens, every run has its own. Imported runs do not count: the job's own
    have to test them.
    """
    if any(output.lumpy for output in surface.outputs):
        return size
    runs = int(surface.own.sum()) + len(plan.under_way) + size
    seeds = {*surface.runs.seeds[surface.own].tolist(), *(seed for _, seed in plan.under_way)}
    noisy_bound = any(surface.outputs[j].fit for j in surface.columns[surface.bounds])
    return float(progress * (runs / 2 if noisy_bound else np.sqrt(runs)) - len(seeds))


def earlier_seed(surface: Surface, centre: Array) -> int | None:
    """The seed with most runs near the centre. None where a seed cannot be run again, or tells nothing."""
    runs = surface.runs
    ours = runs.seeds >= 0
    if runs.exact or runs.basis is not None or not ours.any():
        return None
    return int(np.bincount(runs.seeds[ours], runs.nearness(centre)[ours]).argmax())


def _away(candidates: Array, taken: Array) -> np.ndarray:
    return np.asarray(cdist(candidates, taken).min(axis=1, initial=np.inf) > SAME_POINT)
