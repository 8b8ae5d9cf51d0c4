"""Families of simulated operations: staffing, safeguards against a loss, and a supply chain."""

from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.quality.families.shape import Shape, log_uniform
from benchmarks.quality.problem import Vector


def shifts(rng: Generator) -> Shape:
    """Agents on two to four shifts. The wait is near zero with enough, and explodes with too few."""
    size, served, steps = rng.integers(2, 5), rng.uniform(0.22, 0.45), rng.integers(30, 61)
    rates, wages = log_uniform(rng, 1, 2.5) * rng.uniform(0.6, 1.8, size), rng.uniform(60, 130, size)

    def model(x: Vector, stream: Generator, n: int) -> list[Any]:
        present, waited = np.zeros(n, dtype=int), np.zeros(n)
        arrivals = stream.poisson(np.repeat(rates, steps)[:, None], (size * steps, n))
        for agents, new in zip(np.repeat(x.astype(int), steps), arrivals, strict=True):
            present += new - stream.binomial(np.minimum(present, agents), served)
            waited += 2 * np.maximum(present - agents, 0)
        return [wages @ x, waited / (1 + arrivals.sum(axis=0))]

    busy = rates / served
    start = np.ceil(busy * rng.uniform(1.3, 2) + rng.uniform(3, 5, size))
    box = np.ceil(busy * rng.uniform(0.3, 0.7)), [start.max() + rng.integers(1, 8)] * size, start
    limits = [log_uniform(rng, 0.2, 1.5)]
    return Shape(model, *box, limits, many=4000, whole=True, common_seeds=rng.random() < 0.75)


def insure(rng: Generator) -> Shape:
    """Spending on two to four safeguards makes a large loss rarer. A run is 5 to 20 years."""
    size, risk, loss = rng.integers(2, 5), rng.uniform(0.15, 0.4), log_uniform(rng, 500, 2500)
    effects, prices = 1 / rng.uniform(4, 10, size), rng.uniform(0.4, 1.2, size)
    bends, spread = rng.uniform(0, 0.03, size), rng.choice([0, 0.5])

    def spent(x: Vector) -> float:
        return float(100 + prices @ x + bends @ x**2)

    def chance(x: Vector) -> float:
        return float(risk * np.exp(-effects @ x))

    def model(x: Vector, stream: Generator, n: int) -> list[Any]:
        severity = stream.lognormal(-(spread**2) / 2, spread, n)
        return [spent(x) + loss * severity * (stream.random(n) < chance(x))]

    def exact(x: Vector) -> list[float]:
        return [spent(x) + loss * chance(x)]

    box = [0] * size, rng.uniform(25, 60, size), rng.uniform(2, 12, size) / size
    return Shape(model, *box, exact=exact, per_run=rng.integers(5, 21), common_seeds=rng.random() < 0.75)


def policy(rng: Generator) -> Shape:
    """The base stocks of two to four stores in a chain, with a price or a limit on late deliveries.

    A seed fixes the demands, so it explains nearly all the noise.
    """
    size, usual, lumpiness = rng.integers(2, 5), log_uniform(rng, 8, 60), log_uniform(rng, 0.15, 1)
    leads, holding = rng.integers(1, 5, size), np.cumsum(rng.uniform(0.3, 1, size))
    limited, periods, price = rng.random() < 0.5, rng.integers(100, 251), rng.uniform(5, 30)
    penalty = 0 if limited else holding[-1] * rng.uniform(4, 20)

    def model(x: Vector, stream: Generator, n: int) -> list[Any]:
        demand = stream.gamma(1 / lumpiness, usual * lumpiness, (periods + leads.sum(), n))
        total, backlog = np.cumsum(demand, axis=0), np.zeros_like(demand)
        cost = price * demand[-periods:].mean(axis=0)
        for level, lead, rate in zip(x, leads, holding, strict=True):
            # A store awaits what was asked of it in the last lead time, and what its supplier owed before.
            awaited = backlog[:-lead] + total[lead:] - total[:-lead]
            total, backlog = total[lead:], np.maximum(awaited - level, 0)
            cost += rate * np.maximum(level - awaited[-periods:], 0).mean(axis=0)
        late = np.minimum(backlog, demand[-periods:]).sum(axis=0) / demand[-periods:].sum(axis=0)
        return [cost, late] if limited else [cost + penalty * backlog.mean(axis=0)]

    ample = usual * (leads + 2 * np.sqrt(leads * lumpiness))
    start = np.ceil(ample * (rng.uniform(1.2, 2, size) if limited else log_uniform(rng, 0.5, 2, size)))
    box = [0] * size, [np.ceil(ample.max() * rng.uniform(2.2, 5))] * size, start
    return Shape(model, *box, [rng.uniform(0.03, 0.1)] * limited, many=2000, whole=rng.random() < 0.3)
