"""Where the true optimum may be, if not at the centre: the optima of sample paths of the posterior.

Each path proposes a Newton step from the centre. It then picks the best of all those steps and of a pool of
points from the whole space. The regret of staying at the centre is divided among the models that cause it.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.coordinates import SAME_POINT
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.optimum import Optimum
from orchestrator.methods.surrogate.paths import SamplePaths
from orchestrator.methods.surrogate.points import around, neighbours, scattered, switches
from orchestrator.methods.two_stage import constants
from orchestrator.methods.two_stage.newton import Stencil

_PENALTY = 100.0  # of the augmented Lagrangian


class SampledOptima(NamedTuple):
    u: Array  # a row a path
    regrets: Array  # (paths, models): they add up to the expected regret
    far: NDArray[np.bool_]  # not a Newton step, nor the next value of a discrete input


class RestOfSearch(NamedTuple):
    """What a search that goes on allows for."""

    margins: Array  # that the answer will keep, in each goal's standard errors
    runs: int  # still to be made


def sampled_optima(
    surrogate: Surrogate, centre: Optimum, radius: float, rng: Generator, rest: RestOfSearch | None = None
) -> SampledOptima:
    """Half the paths step within twice the `radius`. The others look further, lest that shrink for good."""
    unit, multipliers, each = surrogate.unit, centre.multipliers, np.arange(constants.PATHS)
    paths = SamplePaths(surrogate, len(each), rng)
    wide = float(np.sqrt(radius * constants.REACH))
    stencils = [Stencil(surrogate, centre.u, one) for one in (radius, wide)]
    u = np.vstack([centre.u, *(one.points for one in stencils)])
    f = paths.at(u)
    goals = surrogate.goals_at(u, f) + _moments(surrogate, u, rest)[2]
    halves = enumerate(zip(stencils, np.split(goals[:, 1:], 2, axis=1), strict=True))
    steps = np.vstack([one.steps(goals[i::2, 0], values[i::2], multipliers) for i, (one, values) in halves])
    steps = unit.admit(centre.u + steps)
    u = np.vstack([centre.u, steps, _pool(surrogate, centre, radius, rest, rng)])
    f = np.concatenate([f[:, :1], paths.at(u[1:])], axis=1)
    mean, sd, margins = _moments(surrogate, u, rest)
    goals, away = surrogate.goals_at(u, f) + margins, np.abs(u - centre.u)
    staying = _centre_merit(goals[:, 0], centre, movable=not unit.discrete.all())
    merits = np.where(away.max(axis=1) > SAME_POINT, _merit(goals, multipliers), np.inf)
    regrets = np.maximum(staying - merits.min(axis=1), 0)
    best = np.where(regrets > 0, merits.argmin(axis=1), 0)
    # A model is to blame for the regret that goes if its error is no greater there than at the centre.
    alone = np.eye(len(surrogate.models), dtype=bool)[:, None]
    tamed = surrogate.goals_at(u[best], np.where(alone, mean[best] + f[:, 0] - mean[0], f[each, best]))
    blame = np.clip(_merit(tamed + margins[best], multipliers) - staying + regrets, 1e-3 * regrets, regrets)
    far = (best > len(steps)) & (away[best] > 1.5 * unit.gaps(centre.u)).any(axis=1)
    return SampledOptima(u[best], shares(blame.T * (sd[best] > 0)) * regrets[:, None] / len(each), far)


def shares(parts: Array) -> Array:
    return np.asarray(parts / (parts.sum(axis=-1, keepdims=True) + 1e-300))


def _merit(goals: Array, multipliers: Array) -> Array:
    """The augmented Lagrangian: a slight slack or breach counts at its multiplier, a large breach more."""
    g = np.maximum(goals[..., 1:], -multipliers[1:] / _PENALTY)
    return np.asarray(goals[..., 0] + (g * (multipliers[1:] + _PENALTY * g / 2)).sum(axis=-1))


def _centre_merit(goals: Array, centre: Optimum, movable: bool) -> Array:
    """The centre would follow the bounds that hold it. If only whole steps move it, slack is of no use."""
    held = np.append(False, centre.multipliers[1:] > 0) & centre.met
    followed = goals if movable else np.maximum(goals, 0)
    return np.asarray(_merit(goals * ~held, centre.multipliers) + followed @ (centre.multipliers * held))


def _moments(surrogate: Surrogate, u: Array, rest: RestOfSearch | None) -> tuple[Array, Array, Array]:
    """The models' means and standard deviations; and the margins that each point's goals would still need,
    if the rest of the runs were all made there."""
    mean, sd = surrogate.marginal(u)
    if rest is None or not rest.margins.any():
        return mean, sd, np.zeros((len(u), surrogate.goal_count))
    noise = np.array([one.scatter for one in surrogate.models])
    left = sd * noise / np.sqrt(noise**2 + rest.runs * sd**2 + 1e-300)
    return mean, sd, rest.margins * np.linalg.norm(surrogate.linearised(u, mean, left)[1], axis=2)


def _pool(
    surrogate: Surrogate, centre: Optimum, radius: float, rest: RestOfSearch | None, rng: Generator
) -> Array:
    """Points all over the box; the runs; and points around the centre, with its own choices and with others.
    Those are kept whose merit is best if each goal is two standard errors below its mean."""
    unit, u, size = surrogate.unit, centre.u, constants.POOL
    others = rng.permutation(switches(unit, u))[:size]
    groups = [
        scattered(unit, 3 * size, rng),
        surrogate.shortlist[np.abs(surrogate.shortlist - u).max(axis=1) > constants.RADIUS[1]],
        around(unit, u, np.geomspace(radius, 0.4, size), rng),
        neighbours(unit, u, rng, size),
        others,
        *(around(unit, other, np.geomspace(radius, 0.4, size // len(others)), rng) for other in others),
    ]
    pool = np.unique(np.vstack(groups), axis=0)
    f, sd, margins = _moments(surrogate, pool, rest)
    mean, errors = surrogate.linearised(pool, f, sd)
    hope = _merit(mean + margins - 2 * np.linalg.norm(errors, axis=2), centre.multipliers)
    return np.asarray(pool[np.argsort(hope, kind="stable")[: size // 2]])
