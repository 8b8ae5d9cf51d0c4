"""Families of formulas with one awkward feature each: a jump, a vast box, a narrow well, idle inputs."""

import numpy as np
from numpy.random import Generator

from benchmarks.quality.families.shape import Shape, direction, log_uniform, with_noise
from benchmarks.quality.problem import Vector


def ledge(rng: Generator) -> Shape:
    """The bounded output jumps across a plane, and the optimum is at its edge."""
    size = rng.integers(2, 5)
    normal, gains = rng.dirichlet([4] * size), rng.dirichlet([3] * size)
    edge, jump, bend = rng.uniform(4, 7), log_uniform(rng, 4, 30), rng.choice([0, 0.02, 0.04])
    drift = 0.1 * direction(rng, size)

    def formula(x: Vector) -> list[float]:
        return [20 - gains @ (x - bend * x**2), 3 + drift @ x + jump * (normal @ x >= edge)]

    start = edge * rng.uniform(0.15, 0.7) * rng.uniform(0.7, 1.3, size)
    noise, limit = log_uniform(rng, 0.5, 2, 2) * [0.07, 0.2], 3 + jump * rng.uniform(0.4, 0.7)
    return with_noise(rng, formula, noise, [0] * size, [10] * size, start, [limit])


def roomy(rng: Generator) -> Shape:
    """Bounds 30 to 3000 times wider than needed. In half the draws a constraint cuts off the bowl's foot."""
    size, power, limited = rng.integers(2, 5), rng.uniform(0.6, 1.2), rng.random() < 0.5
    foot, start = rng.uniform(3, 10, size), rng.uniform(0.5, 2.5, size)
    metric = np.eye(size) + 0.3 * rng.standard_normal((size, size))
    shares = rng.dirichlet([3] * size)

    def bowl(x: Vector) -> float:
        return float((1 + np.sum((metric @ (x - foot)) ** 2)) ** power - 1)

    def formula(x: Vector) -> list[float]:
        return [10 + bowl(x), shares @ x][: 1 + limited]

    upper = log_uniform(rng, 300, 30_000) * np.ones(size)
    lower = -upper * rng.choice([0, 0, 0.3])
    limit = shares @ (start + rng.uniform(0.6, 0.9) * (foot - start))
    noise = log_uniform(rng, 0.003, 0.04, 2) * [bowl(start), limit]
    return with_noise(rng, formula, noise[: 1 + limited], lower, upper, start, [limit] * limited)


def tuned(rng: Generator) -> Shape:
    """The start is already good, in a narrow well. In half the draws a broad, shallow one lies elsewhere."""
    size = rng.integers(2, 6)
    centre, decoy = rng.uniform(1.5, 8.5, (2, size))
    widths = log_uniform(rng, 0.35, 1) * rng.uniform(0.7, 1.4, size)
    lure, away = rng.choice([0, 2.5]), rng.uniform(0.3, 0.8)

    def formula(x: Vector) -> list[float]:
        well = 8 * np.exp(-np.sum(((x - centre) / widths) ** 2))
        return [10 - well - lure * np.exp(-np.sum((x - decoy) ** 2) / 12)]

    start = centre + away * widths * direction(rng, size)
    noise = 8 * (1 - np.exp(-(away**2))) * log_uniform(rng, 0.02, 0.08)
    return with_noise(rng, formula, [noise], [0] * size, [10] * size, start)


def needle(rng: Generator) -> Shape:
    """Six to ten inputs, of which four matter, through a turned and narrow valley."""
    size, steep, turn = rng.integers(6, 11), log_uniform(rng, 20, 120), rng.uniform(0.4, 1.2)
    matter, foot = rng.permutation(size)[:4], rng.uniform(0.15, 0.85, 3)
    kink, gain = rng.uniform(1, 4), rng.uniform(0.5, 2)
    turned = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])

    def formula(x: Vector) -> list[float]:
        a, b, c, d = x[matter]
        across, along = turned @ ([a, b] - foot[:2])
        return [steep * across**2 + 2 * along**2 + kink * abs(c - foot[2]) - gain * d, d + c * a]

    start = np.full(size, 0.5) if rng.random() < 0.5 else rng.uniform(0.2, 0.55, size)
    noise = log_uniform(rng, 0.5, 1.5, 2) * [0.12, 0.03]
    return with_noise(rng, formula, noise, [0] * size, [1] * size, start, [rng.uniform(0.87, 1.05)])
