"""Families of smooth formulas on the unit box, with one optimum or several."""

import numpy as np
from numpy.random import Generator

from benchmarks.quality.families.shape import Shape, direction, log_uniform, with_noise
from benchmarks.quality.problem import Vector


def wavy(rng: Generator) -> Shape:
    """Four waves over a bowl make several optima. Half the draws have a constraint with a wavy edge."""
    bowl, limited, size = rng.uniform(1, 5), rng.random() < 0.5, rng.choice([2, 2, 3])
    waves = np.array([2 * np.pi * rng.uniform(0.8, 2) * direction(rng, size) for _ in range(5)])
    heights, phases = rng.uniform(0.2, 0.6, 4), rng.uniform(0, 2 * np.pi, 5)
    foot, normal = rng.uniform(0.2, 0.8, size), direction(rng, size)

    def outputs(x: Vector) -> list[float]:
        ripples = np.cos(waves @ x + phases)
        return [bowl * np.sum((x - foot) ** 2) + heights @ ripples[:4], 2 + normal @ x + 0.12 * ripples[4]]

    start = max(rng.uniform(0.05, 0.95, (3, size)), key=lambda x: outputs(x)[0])
    limit = max(outputs(start)[1] + 0.15, 2 + normal @ foot)
    noise = (log_uniform(rng, 0.015, 0.07, 2) * [2, 0.5])[: 1 + limited]
    box = [0] * size, [1] * size, start
    return with_noise(rng, lambda x: outputs(x)[: 1 + limited], noise, *box, [limit] * limited)


def smooth(rng: Generator) -> Shape:
    """A skewed bowl whose foot is cut off by one to three curved constraints.

    The start is a feasible point, or an infeasible one, or merely the middle of the box.
    """
    count, size = rng.integers(1, 4), rng.choice([2, 3, 3, 4, 4, 5, 6, 8])
    side = rng.choice([-1, 1], size)
    safe, foot = 0.5 - side * rng.uniform(0.1, 0.4, size), 0.5 + side * rng.uniform(0.2, 0.6, size)
    metric = np.diag(log_uniform(rng, 0.5, 2, size)) + 0.25 * rng.standard_normal((size, size))
    skews, bends = rng.uniform(0.3, 2, size) * rng.choice([-1, 1], size), rng.uniform(0, 1, (count, size))
    normals = (foot - safe) * log_uniform(rng, 0.15, 3, count * size).reshape(count, size)
    growth = rng.uniform(0.3, 1.5, count)

    def bowl(x: Vector) -> float:
        return float(np.sum((metric @ (np.expm1(skews * (x - foot)) / skews)) ** 2))

    def loads(x: Vector) -> Vector:
        return normals @ (x - safe) + bends @ (x - safe) ** 2

    edges = np.array([loads(safe + rng.uniform(0.55, 0.85) * (foot - safe))[j] for j in range(count)])

    def formula(x: Vector) -> list[float]:
        return [bowl(x), *np.exp(growth * (loads(x) / edges - 1))]

    beyond = np.clip(foot + rng.uniform(0, 0.2, size) * side, 0.03, 0.97)
    start = [safe, safe, beyond, np.full(size, 0.5)][rng.integers(4)]
    gap = bowl(start if start is not beyond else safe)
    noise = log_uniform(rng, 0.015, 0.06, 1 + count) * [gap, *(1 - np.exp(-growth))]
    return with_noise(rng, formula, noise, [0] * size, [1] * size, start, [1.0] * count)
