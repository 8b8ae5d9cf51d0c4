"""A round while it is being put together."""

import numpy as np
from numpy.random import Generator

from orchestrator.methods.interface import History, Problem, Trial
from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.coordinates import UnitCoordinates
from orchestrator.methods.surrogate.points import space_filling
from orchestrator.methods.two_stage import constants
from orchestrator.model.contexts import Rows


def opening_size(problem: Problem) -> int:
    """The start, a run an input near it, and far ones: enough for every choice, within half the budget."""
    k, choices = problem.space.freedom, max(len(domain.choices) for domain in problem.space.domains)
    far = max(min(max(2 * k - 1, 2), constants.FAR_OPENING), choices)
    return min(1 + k + far, max(k + 2, problem.budget // 2))


def too_few(problem: Problem, runs: int) -> bool:
    """Whether so many runs cannot tell slopes from noise."""
    return runs < problem.space.freedom + 2


def usual_round(problem: Problem) -> int:
    """The job's batch, though at most a third of its budget; or else enough for a set number of rounds."""
    return round(_usual(problem))


def round_size(problem: Problem, history: History) -> int:
    """As many as fill the slots; or the job's batch; or an even split of what is left into usual rounds."""
    left = max(problem.budget - history.committed, 0)
    if problem.slots is not None:
        return min(max(min(problem.slots, widest(problem.budget)) - len(history.under_way), 0), left)
    if problem.batch:
        return min(usual_round(problem), left)
    return min(-(-left // max(round(left / _usual(problem)), 1)), constants.LARGEST_BATCH)


def widest(budget: int) -> int:
    """The most runs at once: any more would leave too few to learn from them."""
    return max(-(-budget // 3), 3)


def _usual(problem: Problem) -> float:
    if problem.batch:
        return min(problem.batch, widest(problem.budget))
    later_rounds = max(min(problem.budget // 3, constants.ROUNDS) - 1, 1)
    return min(max((problem.budget - opening_size(problem)) / later_rounds, 2), constants.LARGEST_BATCH)


class RoundPlan:
    """Turns points in unit coordinates into trials: inside the space, seeded, and each a new one.

    A seed serves one context only, since a simulator may or may not share random numbers between them.
    """

    def __init__(self, problem: Problem, history: History, unit: UnitCoordinates) -> None:
        self.trials: list[Trial] = []
        self.under_way = history.under_way
        self.unit, self._history, self._exact = unit, history, problem.deterministic
        self._unused, self._contexts = history.fresh_seed, problem.contexts
        self._left = problem.budget - float(history.costs.sum()) - sum(one.cost for one in self.under_way)
        self._counted = bool(problem.batch or problem.slots)  # the round's size is in runs, and not in cost
        earlier = [
            *zip(history.x, history.seeds, history.contexts, strict=True),
            *((one.x, one.seed, one.context) for one in self.under_way),
        ]
        self._seen = {
            ((x + 0.0).tobytes(), 0 if self._exact else int(seed), int(at)) for x, seed, at in earlier
        }

    def room(self, size: int) -> float:
        """What is left of a round of this size. A cheap run takes less of it, unless the job counts runs."""
        least = 1 if self._counted else constants.CHEAPEST
        return round(size - sum(max(one.cost, least) for one in self.trials), 9)

    @property
    def left(self) -> float:
        """Of the budget."""
        return round(self._left - sum(one.cost for one in self.trials), 9)

    @property
    def taken_contexts(self) -> Rows:
        later = [trial.context for trial in (*self.under_way, *self.trials)]
        return np.append(self._history.contexts, later).astype(np.intp)

    @property
    def taken(self) -> Array:
        """The points run, under way or planned."""
        return np.vstack([self.unit.to_unit(self._history.x), self.coming])

    @property
    def coming(self) -> Array:
        """The points under way or planned."""
        later = [trial.x for trial in (*self.under_way, *self.trials)]
        return self.unit.to_unit(np.reshape(later, (-1, self.unit.space.size)))

    def fresh_seed(self) -> int:
        """A number that no run has, until one is added with it."""
        return self._unused

    def add(self, u: Array, seed: int, context: int = 0) -> None:
        self.add_exactly(self.unit.point(u), seed, context)

    def add_exactly(self, x: Array, seed: int, context: int = 0) -> None:
        """A point that `seed` has had already gets a fresh one or, in a deterministic job, is left out."""
        key = (x + 0.0).tobytes()
        seed = 0 if self._exact else self._unused if (key, seed, context) in self._seen else seed
        if (key, seed, context) not in self._seen:
            self._seen.add((key, seed, context))
            self.trials.append(Trial(x, seed, context, self._contexts.cost(context)))
            self._unused = max(self._unused, seed + 1)

    def add_afresh(self, points: Array, rng: Generator) -> None:
        """Each with a fresh seed, in a scenario drawn at random, and at the true level."""
        weights = self._contexts.weights
        for u in points:
            self.add(
                u, self.fresh_seed(), int(rng.choice(len(weights), p=weights)) if weights[1:].size else 0
            )

    def fill(self, size: int, rng: Generator) -> int:
        """Bring the round up to `size` with points far from all others. Returns how many were added."""
        before = len(self.trials)
        if (room := int(self.room(size))) > 0:
            self.add_afresh(space_filling(self.unit, self.taken, room, rng), rng)
        return len(self.trials) - before
