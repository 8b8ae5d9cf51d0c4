"""Problems of CUTEst, with noise. They come from the S2MPJ translation in the package optiprofiler.

They are chosen by rule: 2 to 8 inputs, a finite box, no equality, at most six inequalities, finite values all
over the box, and at least 1% of it feasible. Of a numbered series other than Hock and Schittkowski's, only
the last is taken, and the `SLOW` ones are left out. In alphabetical order they then go in turn to the tuning
set and to the held-out set, except that those of `SEEN` are for tuning.

A job starts at the middle of the box. An output's size is its median gap or slack at feasible points, and its
noise is 5% of that. The loss is the answer's gap over the objective's size.

    python -m benchmarks.quality.cutest    # applies the rule again, and rewrites cutest.json
"""

import csv
import json
import re
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from benchmarks.quality.problem import Problem, Vector, half_shared

SEEN = {"HS18", "HS23", "HS25", "HS36"}  # looked at before the sets were made
SLOW = {"FBRAIN2LS", "HS105", "MAXLIKA"}  # fits to data, which take too long to evaluate
_CATALOGUE = Path(__file__).with_suffix(".json")


def cutest_problems(held_out: bool) -> list[Problem]:
    entries = json.loads(_CATALOGUE.read_text())
    unseen = [name for name in entries if name not in SEEN]
    return [_problem(name, **entry) for name, entry in entries.items() if (name in unseen[1::2]) == held_out]


def _problem(name: str, lower: list[float], upper: list[float], optimum: float, size: list[float]) -> Problem:
    low, high, noise = np.array(lower), np.array(upper), 0.05 * np.array(size)

    def mean(x: Vector) -> Vector:
        return _outputs(name, x)

    def run(x: Vector, seed: int) -> Vector:
        return mean(x) + noise * half_shared(x, seed, len(noise))

    middle, step = (low + high) / 2, (high - low) / 10
    return Problem(name, low, high, middle, step, run, mean, optimum, typical=optimum + size[0])


@cache
def _loaded(name: str) -> Any:
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    return s2mpj_load(name)


def _outputs(name: str, x: Vector) -> Vector:
    p = _loaded(name)
    return np.concatenate([[p.fun(x)], p.aub @ x - p.bub, p.cub(x)])


def _candidates() -> list[str]:
    table = files("optiprofiler") / "problem_libs/s2mpj/probinfo_python.csv"
    series = {}
    for row in sorted(csv.DictReader(table.open()), key=lambda row: row["problem_name"]):
        name, inputs = row["problem_name"], int(row["dim"])
        boxed = int(row["mb"]) == 2 * inputs and not int(row["m_eq"]) and not int(row["isfeasibility"])
        if boxed and 2 <= inputs <= 8 and int(row["m_ub"]) <= 6 and name not in SLOW:
            series[name if name.startswith("HS") else re.sub(r"\d*B?$", "", name)] = name
    return sorted(series.values())


def _entry(name: str) -> dict[str, Any] | None:
    """The optimum is the best of SLSQP's from 30 feasible points: the ten best, and twenty others."""
    low, high = _loaded(name).xl, _loaded(name).xu
    if not (np.isfinite([low, high]).all() and (low < high).all()):
        return None

    def outputs(u: Vector) -> Vector:
        return _outputs(name, low + np.clip(u, 0, 1) * (high - low))

    u = qmc.Sobol(len(low), seed=0).random_base2(10)
    y = np.array([outputs(one) for one in u])
    feasible = (y[:, 1:] <= 0).all(axis=1)
    if not np.isfinite(y).all() or feasible.mean() < 0.01:
        return None
    u, y = u[feasible], y[feasible]
    unit, optimum = np.median(np.abs(y - np.eye(y.shape[1])[0] * y[:, 0].min()), axis=0), y[:, 0].min()
    for start in [*u[np.argsort(y[:, 0])[:10]], *u[:20]]:
        found = minimize(
            lambda v: outputs(v)[0] / unit[0],
            start,
            method="SLSQP",
            bounds=[(0, 1)] * len(low),
            constraints=[{"type": "ineq", "fun": lambda v: -(outputs(v) / unit)[1:]}] * (len(unit) > 1),
            options={"ftol": 1e-9},
        )
        if (outputs(found.x)[1:] <= 1e-7 * unit[1:]).all():
            optimum = np.fmin(optimum, outputs(found.x)[0])
    size = [float(f"{one:.4g}") for one in (np.median(y[:, 0]) - optimum, *unit[1:])]
    return {"lower": low.tolist(), "upper": high.tolist(), "optimum": float(optimum), "size": size}


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        lines = [f'"{name}": {json.dumps(entry)}' for name in _candidates() if (entry := _entry(name))]
    _CATALOGUE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
