"""SimOpt's own simulators (Eckman, Henderson and Shashaani, 2023), from the package simoptlib.

These are its problems with at most 13 inputs and no deterministic constraint, but for its examples and for
DYNAMNEWS-1, whose start is optimal. Of similar problems, one is taken. Starts are the package's. Where it
gives no finite range, the range is ours. Two inventory problems and SAN-2 are elsewhere, with faster twins.
"""

import os
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.quality.problem import Problem, Vector
from benchmarks.quality.simulated import Model, simulated

os.environ.setdefault("MRG32K3A_BACKEND", "rust")  # the same numbers, many times faster


@cache
def _package_problem(name: str) -> Any:
    from simopt.directory import problem_directory

    return problem_directory[name]()


def replications(name: str) -> Model:
    """The objective, to be minimised, and the constraints, each <= 0."""

    def model(x: Vector, rng: Generator, count: int) -> list[Any]:
        from mrg32k3a.mrg32k3a import MRG32k3a
        from simopt.base import Solution

        theirs = _package_problem(name)
        solution, state = Solution(tuple(x.tolist()), theirs), tuple(rng.integers(1, 2**31, 6).tolist())
        streams = [MRG32k3a(state, [0, stream, 0]) for stream in range(theirs.model.n_rngs)]
        solution.attach_rngs(streams, copy=False)
        theirs.simulate(solution, count)
        bounded = solution.stoch_constraints_mean if theirs.n_stochastic_constraints else []
        return [-theirs.minmax[0] * solution.objectives_mean[0], *bounded]

    model.__name__ = name
    return model


def _problem(
    name: str, ends: tuple[float, float], start: list[float], bounds: int, optimum: float, *counts: int
) -> Problem:
    lower, upper = np.outer(ends, np.ones(len(start)))
    return simulated(replications(name), lower, upper, start, [0] * bounds, optimum, *counts)


# After each optimum come the replications in a run, and in the mean that judges an answer.
SIMOPT: list[Problem] = [
    _problem("AMBULANCE-1", (0, 20), [6] * 4, 0, 8.589, 3, 100),
    _problem("CHESS-1", (0, 2400), [150], 1, 47.11, 3, 300),
    _problem("CNTNEWS-1", (0, 1), [0], 0, -0.4613, 10, 10_000),
    _problem("CONTAM-2", (0, 1), [1] * 5, 5, 2.888, 100, 10_000),
    _problem("FACSIZE-1", (0, 400), [300] * 3, 1, 576.2, 100, 10_000),
    _problem("IRONORECONT-1", (0, 200), [80, 40, 100], 0, -255_190, 10, 500),
    _problem("MM1-1", (1, 10), [5], 0, 1.558, 3, 100),
    _problem("PARAMESTI-1", (0.1, 10), [1, 1], 0, 4.6297, 10, 10_000),
    _problem("SAN-1", (0.1, 10), [8] * 13, 0, 18.039, 10, 5_000),
]
