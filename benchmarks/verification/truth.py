"""Points of known standing, computed from a problem's true means."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import approx_fprime, minimize, nnls

from benchmarks.quality.problem import Problem, Vector

DIRECTIONS = 10


class Truth:
    """A problem's true means in the unit box, each over its size at the start, with the optimum at 0."""

    def __init__(self, p: Problem) -> None:
        self.p = p
        self.shift = np.append(p.optimum, np.zeros(len(p.mean(p.start)) - 1))
        self.scale = np.abs(p.mean(p.start) - self.shift)
        self.best = self.solve(self.loss, (p.start - p.lower) / (p.upper - p.lower), 0.0)
        assert abs(self.loss(self.best)) < 1e-4, f"{p.name}: the optimum was not found"
        noise = np.std([p.run(self.point(self.best), seed) for seed in range(400)], axis=0)
        self.noise = (noise / self.scale)[1:]

    def point(self, u: Vector) -> Vector:
        return np.clip(self.p.lower + u * (self.p.upper - self.p.lower), self.p.lower, self.p.upper)

    def means(self, u: Vector) -> Vector:
        return (self.p.mean(self.point(u)) - self.shift) / self.scale

    def loss(self, u: Vector) -> float:
        return float(self.means(u)[0])

    def solve(
        self, goal: Callable[[Vector], float], start: Vector, margin: Vector | float, loss: float = 10.0
    ) -> Vector:
        ceiling = np.append(loss, -margin * np.ones(len(self.scale) - 1))
        constraints = {"type": "ineq", "fun": lambda u: ceiling - self.means(u)}
        box, options = [(0, 1)] * len(start), {"ftol": 1e-11, "maxiter": 300}
        return minimize(goal, start, method="SLSQP", bounds=box, constraints=constraints, options=options).x

    def astray(self, start: Vector, margin: Vector, loss: float, seed: int) -> list[Vector]:
        """Points that keep the `margin` and have this `loss`, each the farthest in a random direction."""
        rng, points = np.random.default_rng(seed), []
        for _ in range(100 * DIRECTIONS):
            u = self.solve(rng.standard_normal(len(start)).dot, start, margin, loss)
            if abs(self.loss(u) - loss) < 1e-4 and np.all(self.means(u)[1:] < 1e-4 - margin):
                points.append(self.point(u))
            if len(points) == DIRECTIONS:
                return points
        raise ValueError(f"{self.p.name} has too few points with that margin and loss: leave it out")

    def gains(self) -> Vector:
        """The Lagrange multipliers at the optimum, in the problem's units."""
        u, eye = self.best, np.eye(len(self.best))
        slopes = np.atleast_2d(approx_fprime(np.minimum(u, 1 - 1e-6), self.means, 1e-7))
        active = self.means(u)[1:] > -1e-6
        normals = np.vstack([slopes[1:] * active[:, None], eye * (u > 1 - 1e-6), -eye * (u < 1e-6)])
        return nnls(normals.T, -slopes[0])[0][: len(active)] * self.scale[0] / self.scale[1:]
