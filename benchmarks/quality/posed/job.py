"""A posed job with known true means, and helpers for drawing one."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator, default_rng
from scipy.optimize import minimize

from benchmarks.quality.problem import Vector

Inputs = dict[str, Any]
Simulator = Callable[[Inputs, int], dict[str, float]]


class Way(NamedTuple):
    """One way to pose a job to grsm."""

    settings: dict[str, Any]  # the keywords of `Study`
    simulate: Simulator
    completed: Callable[[Inputs], Inputs] = dict  # from its inputs to the job's own


@dataclass(frozen=True)
class Posed:
    """The objective is `cost`. `truth` gives the means, and `slack` is negative where a bound is broken."""

    own: Way
    truth: Callable[[Inputs], dict[str, float]]
    slack: Callable[[dict[str, float]], float]
    optimum: float
    typical: float  # the start's cost or, without a start, the median cost of feasible points
    others: dict[str, Way] = field(default_factory=dict)
    limit_for_optuna: float | None = None  # on `load`, with the margin that the other peers get too

    @property
    def budget(self) -> int:
        return 10 * len(self.own.settings["inputs"])


def normals(inputs: Inputs, seed: int, shared: float, count: int) -> Vector:
    """Standard normal values, of whose variance two points with one seed share so much."""
    own = default_rng([seed, zlib.crc32(repr(sorted(inputs.items())).encode())]).standard_normal(count)
    return np.sqrt(shared) * default_rng(seed).standard_normal(count) + np.sqrt(1 - shared) * own


def seed_share(rng: Generator) -> float:
    return float(rng.choice([0, 0.5, 0.8, 0.95]))


def lowest(cost: Callable, slack: Callable, starts: Vector, box: list, total: float | None = None) -> float:
    """The least cost that SLSQP finds from these starts, where `slack` >= 0 and the inputs sum to `total`."""
    constraints = [{"type": "ineq", "fun": slack}]
    constraints += [{"type": "eq", "fun": lambda x: x.sum() - total}] * (total is not None)
    found = [
        minimize(cost, x, method="SLSQP", bounds=box, constraints=constraints, tol=1e-10) for x in starts
    ]
    return float(min(one.fun for one in found if one.success and np.min(slack(one.x)) > -1e-6))
