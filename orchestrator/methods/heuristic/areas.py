"""Steps 0 and 4: where a design's local area lies."""

from dataclasses import dataclass

import numpy as np

from orchestrator.methods.designs import two_level_design
from orchestrator.methods.space import Array, Space


@dataclass(frozen=True)
class Area:
    """A box with design row `row` at `corner`, and its other levels at ``corner + side``."""

    corner: list[float]
    side: list[float]
    row: int = 0

    def points(self, space: Space, deterministic: bool) -> list[Array]:
        """The design's rows. One that would break a linear rule moves to the nearest point that does not."""
        levels = two_level_design(space.size, deterministic)
        return [space.snap(x) for x in self.corner + (levels != levels[self.row]) * np.array(self.side)]

    @property
    def centre(self) -> Array:
        return np.asarray(np.array(self.corner) + np.array(self.side) / 2)


def centred_area(space: Space, start: Array, width: Array) -> Area:
    """Centred on `start`, and shifted into the box and, if it fits there, inside the rules."""
    space, width = space.flattened(start), _usable(space, width)
    inside = space.project(start, width / 2) if len(space.rules) else None
    corner = np.clip((start if inside is None else inside) - width / 2, space.lower, space.upper - width)
    return Area(np.where(space.discrete, np.round(corner), corner).tolist(), width.tolist())


def vertex_area(space: Space, x: Array, width: Array, towards: Array, row: int) -> Area:
    """With `x` as a vertex, along the signs of `towards`, flipped for an input where there is no room."""
    space, width = space.flattened(x), _usable(space, width)
    sign = np.where(towards < 0, -1.0, 1.0)
    ahead, behind = (np.minimum(_room(space, x, way), width) for way in (sign, -sign))
    flip = behind > ahead + 1e-9 * width
    side = np.where(flip, -sign, sign) * width
    return Area(x.tolist(), (np.clip(x + side, space.lower, space.upper) - x).tolist(), row)


def _usable(space: Space, width: Array) -> Array:
    return np.asarray(np.minimum(np.where(space.discrete, np.maximum(np.round(width), 1), width), space.span))


def _room(space: Space, x: Array, sign: Array) -> Array:
    """How far each input alone can move along its sign."""
    speeds = space.rules * sign
    gaps = (space.limits - space.rules @ x)[:, None]
    by_rule = np.divide(gaps, speeds, out=np.full(speeds.shape, np.inf), where=speeds > 0)
    by_box = np.where(sign > 0, space.upper - x, x - space.lower)
    return np.asarray(np.minimum(by_box, by_rule.min(axis=0, initial=np.inf)))
