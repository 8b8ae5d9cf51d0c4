"""Search each draw's true mean for its optimum, and store it in optima.json.

python -m benchmarks.quality.families                 # every draw
python -m benchmarks.quality.families ponds-0 wavy-3  # only these
"""

import json
import sys
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, differential_evolution

from benchmarks.quality.descent import descend, descend_whole, rank
from benchmarks.quality.families import HELD_OUT, OPTIMA, TUNING, draw, names, shape_of
from benchmarks.quality.problem import Problem, Vector


def search(name: str) -> dict[str, Any]:
    """Differential evolution on a rough mean, then descents on the true one."""
    p, rough = draw(name), draw(name, effort=0.1)
    if p.whole:  # a lattice has many local optima
        ends = [descend_whole(p, _evolve(rough, seed, 60)) for seed in range(6)]
    else:
        tries, generations = (4, 150) if shape_of(name)[0].exact else (1, 30)  # a simulated mean is slow
        found = [_evolve(rough, seed, generations) for seed in range(tries)]
        ends = [descend(p, x) for x in (min(found, key=lambda x: rank(p, x)), p.start)]
    best = min(ends, key=lambda x: rank(p, x))
    if not p.is_feasible(best):
        raise SystemExit(f"{name} has no feasible point that the search could find")
    typical = None if p.is_feasible(p.start) else _typical(rough)
    return {"optimum": p.mean(best)[0], "typical": typical, "at": best.tolist()}


def _evolve(p: Problem, seed: int, generations: int) -> Vector:
    bounded = len(p.mean(p.start)) > 1
    return differential_evolution(
        lambda x: p.mean(x)[0],
        Bounds(p.lower, p.upper),
        constraints=[NonlinearConstraint(lambda x: p.mean(x)[1:], -np.inf, 0)] * bounded,
        integrality=[p.whole] * len(p.start),
        popsize=12, maxiter=generations, tol=0, atol=1e-5 * abs(p.mean(p.start)[0]), polish=False, seed=seed,
    ).x  # fmt: skip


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
