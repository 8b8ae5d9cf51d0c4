"""Before step 2 can be taken: points that may lie inside the constraints."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from orchestrator.methods.space import Array, Space

_REACHES = (1.0, 2.0, 0.5)  # a plane misjudges the distance to a curved boundary either way


def towards_interior(space: Space, x: Array, width: Array, slopes: Array, slacks: Array) -> list[Array]:
    """Points on the way from `x` to the nearest place that is inside every fitted constraint."""
    space, sloped = space.flattened(x), (slopes != 0).any(axis=1)
    slopes, slacks = slopes[sloped], slacks[sloped]
    for clearance in (np.abs(slopes) @ width / 2, np.abs(slopes) @ width / 20):
        fitted = replace(
            space,
            rules=np.vstack([space.rules, -slopes]),
            limits=np.concatenate([space.limits, slacks - clearance - slopes @ x]),
        )
        if (target := fitted.project(x)) is not None:
            break
    else:  # the planes leave no room in the box: mend each breach as if it were alone
        unit = slopes * space.span
        target = x + space.span * (np.maximum(-slacks, 0) / (unit**2).sum(axis=1) @ unit)
    return [space.snap(x + reach * (target - x)) for reach in _REACHES]


def spread(space: Space, count: int, rng: Generator) -> list[Array]:
    """A Latin hypercube over the whole box."""
    strata = rng.permuted(np.tile(np.arange(count), (space.size, 1)), axis=1).T
    return [space.snap(space.from_unit(u)) for u in (strata + rng.random(strata.shape)) / count]
