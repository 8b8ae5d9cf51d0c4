"""Problems shaped like real simulators: outputs that are mostly zero, explode, jump, or span decades."""

from typing import Any

import numpy as np
from numpy.random import Generator, default_rng

from benchmarks.quality.problem import Problem, Vector
from benchmarks.quality.simulated import simulated


def own_noise(x: Vector, rng: Generator, count: int) -> Vector:
    """Standard normal noise, half of whose variance two points share under one seed."""
    own = default_rng([int(rng.integers(2**31)), *np.frombuffer(x.tobytes(), np.uint32)])
    return (rng.standard_normal(count) + own.standard_normal(count)) / np.sqrt(2)


def ponds(x: Vector, rng: Generator, n: int) -> list[Any]:
    """Two ponds and their outlets, in one random storm. Most storms flood nothing."""
    area, outlet = x[:2, None], x[2:, None]
    storm, depth = rng.lognormal(0, 0.25, n), np.zeros((2, n))
    flood, peak = np.zeros(n), np.zeros(n)
    for rain in np.repeat([1.2, 2.3, 3.2, 3.1, 3.1, 2.1, 1.1, 0.1], 3):
        out = np.minimum(0.01 * outlet**2 * np.sqrt(depth) / 25, depth * area / 1200)
        depth = depth + (0.16 * rain * storm - out) * 1200 / area
        flood += (np.maximum(depth - 2, 0) * area).sum(axis=0) / 1000
        depth, peak = np.minimum(depth, 2), np.maximum(peak, out.sum(axis=0))
    return [0.12 * x[0] + 0.18 * x[1], peak, flood]


def shifts(x: Vector, rng: Generator, n: int) -> list[Any]:
    """Call agents on three shifts. The wait is near zero with enough, and explodes with too few."""
    present, waited, calls = np.zeros(n, dtype=int), np.zeros(n), np.ones(n)
    arrivals = rng.poisson(np.repeat([1.6, 2.6, 1.0], 60)[:, None], (180, n))
    for agents, new in zip(np.repeat(x.astype(int), 60), arrivals, strict=True):
        present += new - rng.binomial(np.minimum(present, agents), 0.33)
        waited, calls = waited + 2 * np.maximum(present - agents, 0), calls + new
    return [x @ [80, 88, 112], waited / calls]


def servo(x: Vector, rng: Generator, n: int) -> list[Any]:
    """A PI controller's gain and integral time, each over three decades. Much of the box oscillates."""
    gain, integral_time = x
    inertia, (speed, torque, summed, error, over, last, chatter) = rng.lognormal(0, 0.2, n), np.zeros((7, n))
    for _ in range(150):
        seen = 1 - speed + 0.002 * rng.standard_normal(n)
        summed += 0.01 * seen
        asked = gain * (seen + summed / integral_time)
        torque += (np.clip(asked, -40, 40) - torque) / 3
        speed += 0.01 * (torque - 2 * speed - 3) / inertia
        error, over = error + 0.01 * np.abs(1 - speed), np.maximum(over, speed - 1)
        chatter, last = chatter + np.abs(asked - last) / 150, asked
    return [error, over, chatter]


def mains(x: Vector, rng: Generator, n: int) -> list[Any]:
    """Five pipes in a row, each one of eight sizes. At most 10% of days may be short of pressure."""
    inches = 4 + 2 * x
    flow = rng.lognormal(0, 0.2, n) * np.cumsum(rng.lognormal(0, 0.15, (5, n)), axis=0)[::-1]
    lost = (6e4 * flow**1.85 / inches[:, None] ** 4.87).sum(axis=0)
    return [np.array([11, 16, 23, 32, 50, 60, 90, 130])[x.astype(int)].sum(), lost > 25]


def ledge(x: Vector, rng: Generator, n: int) -> list[Any]:
    """The constrained output jumps across a line, and the optimum is at its edge."""
    load = np.where(x[0] + 0.5 * x[1] < 9, 2, 12) + 0.1 * x[0]
    return [20 - x[0] - 0.3 * x[1] + 0.1 * own_noise(x, rng, n), load + 0.2 * own_noise(x, rng, n)]


def roomy(x: Vector, rng: Generator, n: int) -> list[Any]:
    """Bounds a thousand times wider than needed, since the user knew no better ones."""
    return [10 + (x[0] - 3) ** 2 + (x[1] - 7) ** 2 + 0.2 * own_noise(x, rng, n)]


def tuned(x: Vector, rng: Generator, n: int) -> list[Any]:
    """The start is already good, in a narrow well of a wide box."""
    return [10 - 8 * np.exp(-((x - 3) ** 2).sum() / 0.3) + 0.05 * own_noise(x, rng, n)]


def insure(x: Vector, rng: Generator, n: int) -> list[Any]:
    """Spending on two safeguards makes a large loss rarer. A run is ten years."""
    chance = 0.3 * np.exp(-x[0] / 5 - x[1] / 9)
    return [100 + x[0] + 0.5 * x[1] + 0.01 * x[1] ** 2 + 1000 * (rng.random(n) < chance)]


def needle(x: Vector, rng: Generator, n: int) -> list[Any]:
    """Sixteen inputs, of which four matter, through a turned and narrow valley."""
    a, b, c, d = x[[2, 5, 11, 14]]
    cost = 30 * (a - b + 0.2) ** 2 + (a + b - 0.5) ** 2 + 3 * abs(c - 0.7) - d
    return [cost + 0.15 * own_noise(x, rng, n), d + c * a + 0.03 * own_noise(x, rng, n)]


ROUGH: list[Problem] = [
    simulated(
        ponds, [500, 500, 10, 10], [8000, 8000, 50, 50], [6000, 6000, 20, 20], [0.6, 0.2], 725.4, many=20_000
    ),
    simulated(shifts, [3, 3, 2], [16, 16, 16], [12, 14, 10], [0.5], 2168.0, many=4000, whole=True),
    simulated(servo, [1, 0.01], [1000, 10], [3, 2], [0.03, 0.4], 0.055, many=3000),
    simulated(mains, [0] * 5, [7] * 5, [6] * 5, [0.1], 224.0, whole=True),
    simulated(ledge, [0, 0], [10, 10], [2, 2], [8], 11.0),
    simulated(roomy, [0, 0], [1e4, 1e4], [1, 1], [], 10.0),
    simulated(tuned, [0] * 4, [10] * 4, [3.1] * 4, [], 2.0),
    simulated(insure, [0, 0], [40, 40], [4, 4], [], 125.44, per_run=10, many=400_000),
    simulated(needle, [0] * 16, [1] * 16, [0.5] * 16, [0.9], -0.8266),
]
