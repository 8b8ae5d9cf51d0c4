"""Each example's optimum, by direct search on the average of many runs with common seeds."""

import random
from collections.abc import Iterator
from itertools import permutations, product

import numpy as np
from scipy.optimize import minimize

from benchmarks.programs.example import SEARCHING, Example


def ponds(example: Example) -> dict:
    """With outlets of any size; then at the steps around those; then the best, scaled by many more runs."""
    names = list(example.job.inputs)
    units = np.array([1000, 1000, 0.1, 0.1])
    box = np.array([[one.lower, one.upper] for one in example.job.inputs.values()]) / units[:, None]

    def point(x: np.ndarray) -> dict:
        return dict(zip(names, (x * units).round(6).tolist(), strict=True))

    def slack(x: np.ndarray, runs: int = 150) -> np.ndarray:
        sample = example.sample(point(x), SEARCHING, runs)
        return np.array([1 - (sample[b.output].mean() / b.limit) ** 0.5 for b in example.job.bounds])

    def cheapest(start: np.ndarray, moving: int, radius: float, tries: int) -> np.ndarray:
        """Only the first inputs move."""
        found = minimize(
            lambda x: example.cost(point(np.append(x, start[moving:])), SEARCHING, 1) / 1e5,
            start[:moving],
            method="COBYQA",
            bounds=box[:moving],
            constraints={"type": "ineq", "fun": lambda x: slack(np.append(x, start[moving:]))},
            options={"initial_tr_radius": radius, "final_tr_radius": 0.005, "maxfev": tries},
        )
        return np.append(found.x, start[moving:])

    def on_the_bound(x: np.ndarray, runs: int) -> np.ndarray:
        """Secant steps in the size of both ponds."""
        sizes = [1.0, 1.05]
        for _ in range(2):
            a, b = (slack(x * [size, size, 1, 1], runs).min() for size in sizes[-2:])
            sizes.append(sizes[-1] - b * (sizes[-1] - sizes[-2]) / (b - a))
        return x * [sizes[-1], sizes[-1], 1, 1]

    free = cheapest(np.array([2.7, 1.3, 1.5, 3.75]), 4, 0.25, 30)
    stepped = []
    for outlets in product(*({np.floor(4 * size) / 4, np.ceil(4 * size) / 4} for size in free[2:])):
        stepped.append(on_the_bound(cheapest(np.append(free[:2], outlets), 2, 0.1, 8), 150))
    return point(on_the_bound(min(stepped, key=lambda x: example.cost(point(x), SEARCHING, 1)), 1500))


def mains(example: Example) -> dict:
    """Descents from the start, each trying in its own order to shrink one pipe, or to trade two."""
    sizes = next(iter(example.job.inputs.values())).values

    def near(point: dict) -> Iterator[dict]:
        for a, b in permutations(point, 2):
            i, j = sizes.index(point[a]), sizes.index(point[b])
            for less, more in product(sizes[max(i - 3, 0) : i], sizes[j : j + 3]):
                yield point | {a: less, b: more}

    start = {name: one.start for name, one in example.job.elements.items()}
    ends = [_descend(example, start, near, 2000, random.Random(order)) for order in range(6)]
    return min(ends, key=lambda point: example.cost(point, SEARCHING, 1))


def junction(example: Example) -> dict:
    """From Webster's split, moving two seconds from one phase to another, and then one."""
    point = dict(zip(example.job.inputs, (22, 8, 36, 12), strict=True))
    for seconds in (2, 1):

        def near(point: dict, seconds: int = seconds) -> Iterator[dict]:
            for a, b in permutations(point, 2):
                if point[a] - seconds >= example.job.inputs[a].lower:
                    yield point | {a: point[a] - seconds, b: point[b] + seconds}

        point = _descend(example, point, near, 30, random.Random(0))
    return point


def _descend(example: Example, point: dict, near, runs: int, rng: random.Random) -> dict:
    """Take the first neighbour that is feasible and better, until there is none."""
    while True:
        cost, others = example.cost(point, SEARCHING, runs), list(near(point))
        rng.shuffle(others)
        better = (one for one in others if example.cost(one, SEARCHING, runs) < cost)
        if (found := next((one for one in better if example.feasible(one, SEARCHING, runs)), None)) is None:
            return point
        point = found
