"""SimOpt's SSCONT-1 and DUALSOURCING-1, as twins of simoptlib 1.2.4 that are fast enough to benchmark.

As in the package, a seed means the same demands at every point, and the same lead time for the n-th
order. tests/test_benchmark_suite.py gives each twin the package's random numbers and compares the costs.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.quality.problem import Problem, Vector
from benchmarks.quality.simulated import simulated

WARM_UP, PERIODS = 20, 120  # of SSCONT-1
DAYS = 1000  # of DUALSOURCING-1


def sscont_cost(x: Vector, demands: Vector, leads: Any) -> Vector:
    """The cost a period of ordering up to x[0] + x[1] when below x[0]. Each column is a replication."""
    each = np.arange(demands.shape[1])
    position, placed = np.full(len(each), x[0]), np.zeros(len(each), dtype=int)
    orders, arrivals = np.zeros_like(demands), np.zeros((PERIODS + 1, len(each)))
    for period, demand in enumerate(demands):
        position = position - demand
        low = position < x[0]
        orders[period] = low * (x[0] + x[1] - position)
        arrivals[np.minimum(period + 1 + leads[placed, each], PERIODS), each] += orders[period]
        position, placed = position + orders[period], placed + low
    stock = x[0] + np.cumsum(arrivals[:PERIODS] - demands, axis=0)
    cost = 36 * (orders > 0) + 2 * orders + np.maximum(stock, 0) + 4 * np.clip(-stock, 0, demands)
    return cost[WARM_UP:].mean(axis=0)


def sscont(x: Vector, rng: Generator, n: int) -> list[Any]:
    return [sscont_cost(x, rng.exponential(100, (PERIODS, n)), rng.poisson(6, (PERIODS, n)))]


def dualsourcing_cost(x: Vector, demands: Any) -> Any:
    """The cost a day of two order-up-to levels: x[0] for goods that come at once, x[1] for those that
    take two days. A day's demand is a number, or an array of replications."""
    rush_level, regular_level = x.tolist()
    stock, due_today, due_tomorrow, cost = 40.0, 0.0, 0.0, 0.0
    for demand in demands:
        rush = _positive(rush_level - stock - due_today)
        regular = _positive(regular_level - stock - due_today - due_tomorrow - rush)
        stock = stock + rush + due_today - demand
        due_today, due_tomorrow = due_tomorrow, regular
        cost = cost + 110 * rush + 100 * regular + 5 * _positive(stock) + 495 * _positive(-stock)
    return cost / DAYS


def dualsourcing(x: Vector, rng: Generator, n: int) -> list[Any]:
    demands = np.round(_positive(rng.normal(30, 10, (DAYS, n))))
    return [dualsourcing_cost(x, demands if n > 1 else demands[:, 0].tolist())]  # plain numbers are faster


def _positive(value: Any) -> Any:
    return value * (value > 0)


INVENTORIES: list[Problem] = [
    simulated(sscont, [0, 0], [2000, 2000], [600, 600], [], 518.29, per_run=10, many=5000),
    simulated(dualsourcing, [0, 0], [200, 200], [50, 80], [], 3191.68, many=1000, whole=True),
]
