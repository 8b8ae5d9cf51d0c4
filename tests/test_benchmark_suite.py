"""The benchmark suite can be believed: its optima, its means, and its twins of outside simulators."""

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.quality import records
from benchmarks.quality.problems import GROUPS, PROBLEMS
from benchmarks.quality.solvers import solve

PACKAGES = {"san2": "simopt", "ciw": "ciw"}
FORMULAS = [p.name for p in GROUPS["core"] if p.name not in {"inventory", *PACKAGES}]


@pytest.mark.parametrize("name", FORMULAS)
def test_the_recorded_optimum_is_the_best_of_many_descents(name):
    p, rng = PROBLEMS[name], np.random.default_rng(0)
    k, size = len(p.start), np.abs(p.mean(p.start))
    size[0] = p.mean(p.start)[0] - p.optimum

    def scaled(u):
        y = p.mean(p.lower + u * (p.upper - p.lower))
        return np.append(y[0] - p.optimum, y[1:]) / size

    limits = [{"type": "ineq", "fun": lambda u: -scaled(u)[1:]}] * (len(size) > 1)
    starts = rng.random((15 if k <= 3 else 3, k))
    ends = [minimize(lambda u: scaled(u)[0], u, bounds=[(0, 1)] * k, constraints=limits).x for u in starts]
    assert min(y[0] for y in map(scaled, ends) if np.all(y[1:] < 1e-4)) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("name", [*FORMULAS, *PACKAGES])
def test_runs_average_to_the_mean(name):
    if name in PACKAGES:
        pytest.importorskip(PACKAGES[name])
    p = PROBLEMS[name]
    x = p.lower + 0.25 * (p.upper - p.lower)
    runs = np.array([p.run(x, seed) for seed in range(1, 201)])
    error = runs.std(axis=0) / np.sqrt(len(runs)) + 1e-12 * np.abs(p.mean(x))
    assert np.all(np.abs(runs.mean(axis=0) - p.mean(x)) <= 4 * error)


def test_an_outcome_survives_the_disk(tmp_path):
    outcomes = [solve(solver, PROBLEMS["toy"], 20, 0) for solver in ("cobyqa", "grsm")]
    for outcome in outcomes:
        records.append(tmp_path, outcome)
    assert records.load(tmp_path) == outcomes
