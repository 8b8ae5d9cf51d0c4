"""Search each draw's true mean for its optimum, and store it in optima.json.

python -m benchmarks.quality.families                 # every draw
python -m benchmarks.quality.families ponds-0 wavy-3  # only these
"""

import json
import sys
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, differential_evolution, minimize

from benchmarks.quality.families import HELD_OUT, OPTIMA, TUNING, draw, names, shape_of
from benchmarks.quality.problem import Problem, Vector


def search(name: str) -> dict[str, Any]:
    """Differential evolution on a rough mean, then descents on the true one."""
    p, rough = draw(name), draw(name, effort=0.1)
    if p.whole:  # a lattice has many local optima
        ends = [_descend_whole(p, _evolve(rough, seed, 60)) for seed in range(6)]
    else:
        tries, generations = (4, 150) if shape_of(name)[0].exact else (1, 30)  # a simulated mean is slow
        found = [_evolve(rough, seed, generations) for seed in range(tries)]
        ends = [_descend(p, x) for x in (min(found, key=lambda x: _rank(p, x)), p.start)]
    best = min(ends, key=lambda x: _rank(p, x))
    if not p.is_feasible(best):
        raise SystemExit(f"{name} has no feasible point that the search could find")
    typical = None if p.is_feasible(p.start) else _typical(rough)
    return {"optimum": p.mean(best)[0], "typical": typical, "at": best.tolist()}


def _rank(p: Problem, x: Vector) -> tuple[float, float]:
    y = p.mean(x)
    return np.maximum(y[1:], 0).sum(), y[0]


def _evolve(p: Problem, seed: int, generations: int) -> Vector:
    bounded = len(p.mean(p.start)) > 1
    return differential_evolution(
        lambda x: p.mean(x)[0],
        Bounds(p.lower, p.upper),
        constraints=[NonlinearConstraint(lambda x: p.mean(x)[1:], -np.inf, 0)] * bounded,
        integrality=[p.whole] * len(p.start),
        popsize=12, maxiter=generations, tol=0, atol=1e-5 * abs(p.mean(p.start)[0]), polish=False, seed=seed,
    ).x  # fmt: skip


def _descend(p: Problem, first: Vector) -> Vector:
    """The best point that COBYQA visits. It aims a hair inside the constraints, so as to end feasible."""
    seen, sizes = [first], np.abs(p.mean(p.start))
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
    return min(seen, key=lambda x: _rank(p, x))


def _descend_whole(p: Problem, x: Vector) -> Vector:
    moves = np.array(list(product([0, -1, 1], repeat=len(x))))
    while True:
        best = min(np.clip(x + moves, p.lower, p.upper), key=lambda near: _rank(p, near))
        if np.array_equal(best, x):
            return x
        x = best


def _typical(p: Problem) -> float:
    """The median objective of feasible points in the box."""
    points = np.random.default_rng(0).uniform(p.lower, p.upper, (2000, len(p.start)))
    return float(np.median([p.mean(x)[0] for x in points if p.is_feasible(x)]))


if __name__ == "__main__":
    known = json.loads(OPTIMA.read_text()) if OPTIMA.exists() else {}
    for name in sys.argv[1:] or names(TUNING + HELD_OUT):
        known[name] = search(name)
        print(name, known[name], flush=True)
        rows = [f"{json.dumps(key)}: {json.dumps(known[key])}" for key in sorted(known)]
        OPTIMA.write_text("{\n" + ",\n".join(rows) + "\n}\n")
