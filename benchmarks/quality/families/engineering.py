"""Families of simulated designs: storm ponds, a controller, and water mains."""

from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.quality.families.shape import Shape, log_uniform
from benchmarks.quality.problem import Vector


def ponds(rng: Generator) -> Shape:
    """The areas of one to three ponds, and their outlets. Most storms flood nothing."""
    count, outlets = [(1, 1), (2, 1), (2, 2), (3, 2)][rng.integers(4)]
    catchments, prices = rng.uniform(0.11, 0.19, (count, 1)), rng.uniform(0.08, 0.25, count)
    spread, rains = rng.uniform(0.15, 0.3), np.repeat(16.2 * rng.dirichlet([6, 12, 16, 16, 16, 10, 6, 1]), 3)

    def model(x: Vector, stream: Generator, n: int) -> list[Any]:
        area, outlet = x[:count, None], np.resize(x[count:], count)[:, None]
        storm, depth = stream.lognormal(0, spread, n), np.zeros((count, n))
        flood, peak = np.zeros(n), np.zeros(n)
        for rain in rains:
            out = np.minimum(outlet**2 * np.sqrt(depth) / 2500, depth * area / 1200)
            depth = depth + (catchments * rain * storm - out) * 1200 / area
            flood += (np.maximum(depth - 2, 0) * area).sum(axis=0) / 1000
            depth, peak = np.minimum(depth, 2), np.maximum(peak, out.sum(axis=0))
        return [prices @ x[:count], peak, flood]

    lower, upper = [500] * count + [10] * outlets, [rng.uniform(7500, 12_000)] * count + [50] * outlets
    start = [*rng.uniform(4000, 7000) * rng.uniform(0.9, 1.05, count), *rng.uniform(17, 22, outlets)]
    limits = [rng.uniform(1.6, 2.3) * catchments.sum(), count * log_uniform(rng, 0.04, 0.2)]
    return Shape(model, lower, upper, start, limits, many=20_000, common_seeds=rng.random() < 0.75)


def servo(rng: Generator) -> Shape:
    """A gain, an integral time and perhaps a filter's time, each over decades. Much of the box oscillates."""
    size, mass, lag = rng.integers(2, 4), log_uniform(rng, 0.5, 1.6), rng.uniform(2, 4)
    spread, hiss, load = rng.uniform(0.1, 0.3), log_uniform(rng, 0.001, 0.004), rng.uniform(1, 5)

    def model(x: Vector, stream: Generator, n: int) -> list[Any]:
        gain, integral_time, filter_time = (*x, 0.0)[:3]
        inertia = mass * stream.lognormal(0, spread, n)
        speed, torque, summed, error, over, last, chatter, sensed = np.zeros((8, n))
        for _ in range(150):
            sensed += (speed + hiss * stream.standard_normal(n) - sensed) / (1 + filter_time / 0.01)
            summed += 0.01 * (1 - sensed)
            asked = gain * (1 - sensed + summed / integral_time)
            torque += (np.clip(asked, -40, 40) - torque) / lag
            speed += 0.01 * (torque - 2 * speed - load) / inertia
            error, over = error + 0.01 * np.abs(1 - speed), np.maximum(over, speed - 1)
            chatter, last = chatter + np.abs(asked - last) / 150, asked
        return [error, over, chatter]

    lower = np.array([0.7, 0.01, 0.0005]) * log_uniform(rng, 0.5, 1.5, 3)
    upper = lower * log_uniform(rng, 500, 5000, 3)
    start = [mass * log_uniform(rng, 2.5, 6), log_uniform(rng, 1, 2.5), log_uniform(rng, 0.005, 0.03)]
    limits = [rng.uniform(0.02, 0.08), rng.uniform(0.25, 0.6)]
    box = lower[:size], upper[:size], start[:size]
    return Shape(model, *box, limits, many=3000, common_seeds=rng.random() < 0.75)


def mains(rng: Generator) -> Shape:
    """Three to five pipes in a row, each from a catalogue. A day is short of pressure or not."""
    size, choices, spread = rng.integers(3, 6), rng.integers(7, 11), rng.uniform(0.12, 0.3)
    inches = 4 + np.cumsum(rng.choice([1.5, 2, 3], choices)) - 2
    prices = np.cumsum(rng.uniform(0.6, 1.4, choices) * inches ** rng.uniform(0.8, 1.5))
    lengths, uses = rng.uniform(0.5, 1.5, size), rng.uniform(0.5, 1.5, (size, 1))

    def friction(flow: Vector, pipes: Any) -> Vector:
        return lengths / inches[pipes] ** 4.87 @ flow**1.85

    middling = np.full(size, rng.integers(choices // 2 - 1, choices // 2 + 1))
    head = rng.uniform(1, 1.6) * friction(np.cumsum(uses)[::-1], middling)

    def model(x: Vector, stream: Generator, n: int) -> list[Any]:
        drawn = stream.lognormal(0, spread, n) * uses * stream.lognormal(0, 0.15, (size, n))
        pipes = x.astype(int)
        return [lengths @ prices[pipes], friction(np.cumsum(drawn, axis=0)[::-1], pipes) > head]

    box = [0] * size, [choices - 1] * size, [choices - rng.integers(1, 3)] * size
    limits, common = [rng.choice([0.05, 0.1, 0.2])], rng.random() < 0.75
    return Shape(model, *box, limits, many=50_000, whole=True, yes_no=True, common_seeds=common)
