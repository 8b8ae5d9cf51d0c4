"""Simulators that we did not write: SimOpt's SAN-2, and a queueing network in Ciw.

Solvers see only those packages' runs. An answer is judged by many fresh replications of a vectorised
twin of the model, because the packages would take minutes an answer to be as precise.
tests/test_benchmark_suite.py checks each twin against its package.
"""

from functools import cache
from typing import Any

import numpy as np

from benchmarks.quality.problem import Problem, Vector, problem

SAN_REPLICATIONS = 10  # in one run
ARCS = [
    (1, 2),
    (1, 3),
    (2, 3),
    (2, 4),
    (2, 6),
    (3, 6),
    (4, 5),
    (4, 7),
    (5, 6),
    (5, 8),
    (6, 9),
    (7, 8),
    (8, 9),
]


@cache
def _san() -> Any:
    from simopt.models.san import SANLongestPathStochastic

    return SANLongestPathStochastic()


def san_run(x: Vector, seed: int) -> Vector:
    """The project's length plus the cost of short tasks; two nodes are due at time 5."""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution

    solution = Solution(tuple(x.tolist()), _san())
    state = tuple(np.random.default_rng(seed).integers(1, 2**31, 6).tolist())
    solution.attach_rngs([MRG32k3a(ref_seed=state)], copy=False)
    _san().simulate(solution, SAN_REPLICATIONS)
    return np.concatenate([solution.objectives_mean, solution.stoch_constraints_mean])


@cache
def _task_draws() -> Vector:
    return np.random.default_rng(2**40).exponential(size=(len(ARCS), 200_000))


def san_mean(x: Vector) -> Vector:
    """SAN-2 names nodes 6 and 8, but simoptlib 1.2.4 reports nodes 7 and 8. The twin does the same."""
    reached: dict[int, Any] = dict.fromkeys(range(1, 10), 0.0)
    for (tail, head), mean, draws in zip(ARCS, x, _task_draws(), strict=True):
        reached[head] = np.maximum(reached[head], reached[tail] + mean * draws)
    return np.array([reached[9].mean() + (1 / x).sum(), reached[7].mean() - 5, reached[8].mean() - 5])


CUSTOMERS = 150
SHAPES = np.array([1.0, 2.0, 0.7])  # of the gamma service times
RATE_PRICES = np.array([2.0, 1.0, 3.0])


def _line_outputs(x: Vector, stay: float) -> Vector:
    return np.array([RATE_PRICES @ x + 0.5 * stay, stay - 3.0])


def line_run(x: Vector, seed: int) -> Vector:
    """Three stations in a row, from empty: the cost of service rates against the mean stay."""
    import ciw

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1.0), None, None],
        service_distributions=[ciw.dists.Gamma(a, 1 / (a * rate)) for a, rate in zip(SHAPES, x, strict=True)],
        routing=np.eye(3, k=1).tolist(),
        number_of_servers=[1, 1, 1],
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(CUSTOMERS, method="Finish")
    records = [person.data_records for person in simulation.nodes[-1].all_individuals]
    return _line_outputs(x, float(np.mean([r[-1].exit_date - r[0].arrival_date for r in records])))


@cache
def _line_draws() -> tuple[Vector, list[Vector]]:
    rng, size = np.random.default_rng(2**40), (CUSTOMERS, 20_000)
    return rng.exponential(size=size).cumsum(axis=0), [rng.gamma(a, 1 / a, size) for a in SHAPES]


def line_mean(x: Vector) -> Vector:
    """Lindley's recursion: a customer leaves a station one service after both it and the server are free."""
    arrivals, services = _line_draws()
    left, total = np.zeros((len(x), arrivals.shape[1])), 0.0
    for customer, arrival in enumerate(arrivals):
        time = arrival
        for station, rate in enumerate(x):
            time = left[station] = np.maximum(time, left[station]) + services[station][customer] / rate
        total += (time - arrival).mean()
    return _line_outputs(x, total / CUSTOMERS)


OUTSIDE: list[Problem] = [
    problem("san2", [0.1] * 13, [10] * 13, [8] * 13, san_run, san_mean, 18.3086891, np.array([0, 5.0, 5.0])),
    problem("ciw", [1.2] * 3, [6] * 3, [4.5] * 3, line_run, line_mean, 13.1420768, np.array([0, 3.0])),
]
