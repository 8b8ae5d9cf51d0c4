"""The scenarios and levels in which each candidate point might be run. All pairs would be too many."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.two_stage import constants
from orchestrator.model.contexts import Rows

_AT_CENTRE, _ELSEWHERE = 48, 2  # the most contexts that are weighed for the centre, and for any other point


class Pairs(NamedTuple):
    points: Rows  # among the candidates
    contexts: Rows
    odds: Array  # that a run gives a result, as far as its context tells


def paired(surrogate: Surrogate, centre: Array, count: int, forced: int, rng: Generator) -> Pairs:
    """For so many candidates, the first of which is the centre. The first few are `forced`.

    Scenarios are drawn by how much the outputs rest on them. A point gets the true level and a cheap one.
    """
    contexts = surrogate.problem.contexts
    if contexts.count == 1:
        return Pairs(np.arange(count), np.zeros(count, np.intp), np.ones(count))
    scenarios, levels = contexts.scenarios, len(contexts.costs)
    tried, worked = (
        np.bincount(one, minlength=contexts.count)
        for one in (surrogate.contexts, surrogate.contexts[surrogate.ok])
    )
    odds = ((worked + 1) / (tried + 1)) ** 2
    shares = [own[0] for one in surrogate.models if (own := one.scenario_shares(centre[None])) is not None]
    chances = np.max([contexts.weights / 4, *shares], axis=0) * odds.reshape(levels, -1).max(axis=0) + 1e-12
    chances /= chances.sum()
    first = rng.choice(scenarios, min(scenarios, _AT_CENTRE // levels), replace=False, p=chances)
    cheap = rng.integers(levels > 1, levels, (count - 1, _ELSEWHERE)) * (np.arange(_ELSEWHERE) > 0)
    later = scenarios * cheap + rng.choice(scenarios, cheap.shape, p=chances)
    at_centre = (scenarios * np.arange(levels)[:, None] + first).ravel()
    points = np.append(np.zeros(len(at_centre), np.intp), np.repeat(np.arange(1, count), _ELSEWHERE))
    points, chosen = np.unique([points, np.append(at_centre, later)], axis=1)
    kept = ~np.isin(contexts.level(chosen), surrogate.state.misleading)
    costs = contexts.costs[contexts.level(surrogate.contexts)]
    if surrogate.problem.exact or costs[costs == 1].sum() < constants.TRUE_SHARE * costs.sum():
        kept &= (points >= forced) | (chosen < scenarios)
    return Pairs(points[kept], chosen[kept], odds[chosen[kept]])
