"""Steps of sequential quadratic programming from one point, for many sample paths at once.

A path's step d minimises g . d + d' H d / 2 within its linearised constraints, the rules and the stencil's
reach. The slopes g and the diagonal of the Lagrangian's curvature H are differences of the path itself. The
rest of H is the posterior mean's, which lets a step follow a valley that lies across the axes.
"""

import numpy as np

from orchestrator.methods.space import Array
from orchestrator.methods.space.nearest import shortest_move
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.two_stage import constants

COUPLED = 12  # the most inputs for which H is more than its diagonal, since the cost goes with their square


class Stencil:
    """Two `points` for each way in which `u` can move: on either side or, at a side of the box, inwards."""

    def __init__(self, surrogate: Surrogate, u: Array, radius: float) -> None:
        self._surrogate, self._u, self._radius = surrogate, u, radius
        self._ways = ways = surrogate.unit.directions(u)
        own = ((ways == 1) & ((ways != 0).sum(axis=1) == 1)[:, None]).argmax(axis=0)  # no other way moves it
        gap, inwards = np.minimum(u, 1 - u)[own], np.where(u[own] > 0.5, -1.0, 1.0)
        cramped, both = gap < 0.1 * radius, np.minimum(radius, constants.TO_SIDE * gap)
        self._offsets = inwards * np.where(cramped, [[radius / 2], [radius]], [-both, both])
        self.points = np.clip(u + np.vstack([(ways * one).T for one in self._offsets]), 0, 1)
        rules, slack = surrogate.unit.rules(u)
        up, down = (np.minimum(constants.TO_SIDE * gap, 2 * radius) for gap in (1 - u, u))
        self._walls = np.vstack([rules @ ways, ways, -ways])
        self._room = np.concatenate([np.maximum(slack, 0), up, down])

    def steps(self, at_centre: Array, at_points: Array, multipliers: Array) -> Array:
        """(paths, coordinates), from each path's goals at `u` and at the `points`."""
        if not self._ways.size:
            return np.empty((0, len(self._u)))
        first, second = self._offsets[..., None]
        chords = np.split(at_points - at_centre[:, None], 2, axis=1) / self._offsets[:, None, :, None]
        bends = 2 * (chords[1] - chords[0]) / (second - first)
        slopes, coupling, found = chords[0] - bends * first / 2, self._coupling(multipliers), []
        for value, slope, bend in zip(at_centre, slopes, bends @ multipliers, strict=True):
            pull = slope @ multipliers
            sizes, axes = np.linalg.eigh(coupling + np.diag(bend))
            root = axes / np.sqrt(np.maximum(sizes, (np.abs(pull).mean() + 1e-9) / (4 * self._radius)))
            rows, room = np.vstack([slope.T[1:], self._walls]), np.append(-value[1:], self._room)
            step = quadratic_step(slope[:, 0], root, rows, room)
            if step is None:  # no step meets the path's constraints
                step = quadratic_step(pull, root, self._walls, self._room)
            found.append(0 * self._u if step is None else self._ways @ step)
        return np.array(found)

    def _coupling(self, multipliers: Array) -> Array:
        """The mixed second differences of the mean's Lagrangian."""
        surrogate, offsets, count = self._surrogate, self._offsets[1], self._ways.shape[1]
        coupling, (i, j) = np.zeros((count, count)), np.triu_indices(count, 1)
        if 1 < count <= COUPLED:
            moves = (self._ways * offsets).T
            u = np.clip(self._u + np.vstack([0 * self._u, moves, moves[i] + moves[j]]), 0, 1)
            level = surrogate.goals_at(u, surrogate.marginal(u)[0]) @ multipliers
            single, double = np.split(level[1:] - level[0], [count])
            coupling[i, j] = coupling[j, i] = (double - single[i] - single[j]) / (offsets[i] * offsets[j])
        return coupling


def quadratic_step(g: Array, root: Array, a: Array, b: Array) -> Array | None:
    """Minimise g . d + d' H d / 2 with a d <= b, where ``root @ root.T`` inverts H. None if no d is allowed.

    In the coordinates of `root`, that is the shortest move from the free minimum.
    """
    free, rows = -g @ root, a @ root
    length = np.linalg.norm(rows, axis=1) + 1e-12
    gaps = (b - rows @ free) / length
    size = np.linalg.norm(free) + max(-gaps.min(), 1e-9)
    move = shortest_move(rows / length[:, None], np.minimum(gaps / size, 1e3))
    return None if move is None else root @ (free + size * move)
