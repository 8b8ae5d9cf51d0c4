"""Problems whose bounded output is an excess over a capacity, so that it is 0 in some runs or in most."""

import numpy as np
from scipy.special import exprel, ndtri

from benchmarks.quality.problem import Problem, Vector, half_shared, problem

_NORMAL = ndtri((np.arange(4000) + 0.5) / 4000)  # equally likely values


def excess(number: int) -> Problem:
    """A linear cost, and a load that falls with each input. The mean excess rises with the load, so the
    optimum is the cheapest point with a load of 1."""
    rng = np.random.default_rng(number)
    size = rng.integers(2, 5)
    weights, prices = rng.uniform(0.5, 1.5, (2, size))
    weights *= 0.8 / weights.sum()
    skew, power, growth = rng.choice([0, 0.3, 0.6]), rng.choice([1, 1.5]), rng.choice([0, 0.7])
    noise, overload = rng.uniform(0.1, 0.3), rng.uniform(-0.7, 1.7)

    def spilt(load: float, normal: Vector) -> Vector:
        swing = noise * load**growth * normal * exprel(skew * normal)
        return np.maximum(load - 1 + noise * overload + swing, 0) ** power

    limit = spilt(1, _NORMAL).mean()

    def outputs(x: Vector, normal: Vector) -> Vector:
        return np.array([prices @ x, spilt(weights @ (1 / (x + 0.3)), normal).mean() - limit])

    return problem(
        f"excess-{number}",
        np.zeros(size),
        np.full(size, 1.5),
        np.full(size, 0.9),
        lambda x, seed: outputs(x, half_shared(x, seed, 1)),
        lambda x: outputs(x, _NORMAL),
        np.sqrt(weights * prices).sum() ** 2 - 0.3 * prices.sum(),
        np.array([0, limit]),
    )


FLOORS = [excess(number) for number in range(100, 112)]
