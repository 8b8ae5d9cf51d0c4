"""Local searches on a problem's true mean, which give the optima that answers are scored against."""

from itertools import product

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from benchmarks.quality.problem import Problem, Vector


def rank(p: Problem, x: Vector) -> tuple[float, float]:
    y = p.mean(x)
    return np.maximum(y[1:], 0).sum(), y[0]


def descend(p: Problem, first: Vector) -> Vector:
    """The best point that COBYQA visits. It aims a hair inside the constraints, so as to end feasible."""
    seen, sizes = [first], np.abs(p.mean(p.start)) + (p.mean(p.start) == 0)
    ruler = np.minimum(p.step, np.abs(first) + 1e-3 * p.step)

    def scaled(u: Vector) -> Vector:
        seen.append(np.clip(first + u * ruler, p.lower, p.upper))
        return p.mean(seen[-1]) / sizes

    minimize(
        lambda u: scaled(u)[0],
        np.zeros_like(first),
        method="COBYQA",
        bounds=Bounds((p.lower - first) / ruler, (p.upper - first) / ruler),
        constraints=[NonlinearConstraint(lambda u: scaled(u)[1:], -np.inf, -1e-6)] * (len(sizes) > 1),
        options={"initial_tr_radius": 0.2, "final_tr_radius": 1e-5, "maxfev": 60 * len(first)},
    )
    return min(seen, key=lambda x: rank(p, x))


def descend_whole(p: Problem, x: Vector) -> Vector:
    moves = np.array(list(product([0, -1, 1], repeat=len(x))))
    while True:
        best = min(np.clip(x + moves, p.lower, p.upper), key=lambda near: rank(p, near))
        if np.array_equal(best, x):
            return x
        x = best
