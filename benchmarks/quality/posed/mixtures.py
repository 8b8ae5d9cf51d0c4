"""Four to eight shares that sum to one, beside the same job with the last share worked out by hand."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from benchmarks.quality.posed.job import Inputs, Posed, Way, lowest, normals, seed_share


def blend(rng: Generator, number: int) -> Posed:
    """Ingredients with prices, diminishing returns and synergies. The best blend may leave some out."""
    k = 4 + number % 5
    price, crowding = rng.uniform(0, 1, k), rng.uniform(0.3, 1, k) * k / 2
    synergy, quality = np.triu(rng.standard_normal((k, k)), 1), rng.uniform(0, 1, k)

    def means(x):
        return 5 + x @ price + x**2 @ crowding + x @ synergy @ x, (x @ (0.2 + quality) ** 2) ** 0.5

    return _posed(rng, means, np.zeros(k), bounded=bool(number % 2))


def junction(rng: Generator, number: int) -> Posed:
    """Shares of a cycle's green time. A phase's delay rises steeply as its share nears its demand."""
    k = 4 + (number + 2) % 5
    demand, weight = rng.dirichlet(np.full(k, 3)) * rng.uniform(0.4, 0.65), rng.uniform(0.5, 1.5, k)

    def means(x):
        excess = demand / x - 1
        delay = (1 - x) ** 2 + 5 * (excess + np.sqrt(excess**2 + 0.3 * demand / x))
        return (demand * weight) @ delay, np.log1p(delay[0])

    return _posed(rng, means, np.full(k, 0.02), bounded=bool(number % 2))


def _posed(rng: Generator, means: Callable, least: np.ndarray, bounded: bool) -> Posed:
    k, shared = len(least), seed_share(rng)
    names, box = [f"share{i + 1}" for i in range(k)], [(low, 1.0) for low in least.tolist()]
    points = least + (1 - least.sum()) * rng.dirichlet(np.full(k, 2), 500)
    cost, load = np.array([means(x) for x in points]).T
    limit = float(f"{np.quantile(load, 0.25):.3g}") if bounded else 1e9
    optimum = lowest(lambda x: means(x)[0], lambda x: limit - means(x)[1], points[:12], box, total=1.0)
    typical = float(np.median(cost[load <= limit]))
    spreads = rng.uniform(0.02, 0.08) * np.array([typical - optimum, load.std()])

    def truth(x: Inputs) -> dict[str, float]:
        return dict(zip(("cost", "load"), means(np.array([x[name] for name in names])), strict=True))

    def simulate(x: Inputs, seed: int) -> dict[str, float]:
        noise = spreads * normals(x, seed, shared, 2)
        return {name: mean + error for (name, mean), error in zip(truth(x).items(), noise, strict=True)}

    def completed(x: Inputs) -> Inputs:
        return x | {names[-1]: max(1 - sum(x.values()), least[-1])}

    bounds, inputs = [f"load <= {limit}"] * bounded, dict(zip(names, box, strict=True))
    own = Way({"inputs": inputs, "constraints": [" + ".join(names) + " == 1", *bounds]}, simulate)
    fewer = {name: {"lower": low, "upper": high, "start": 1 / k} for name, (low, high) in inputs.items()}
    del fewer[names[-1]]
    settings = {"inputs": fewer, "constraints": [f"{' + '.join(fewer)} <= {1 - least[-1]}", *bounds]}
    by_hand = Way(settings, lambda x, seed: simulate(completed(x), seed), completed)
    return Posed(own, truth, lambda y: limit - y["load"], optimum, typical, {"by hand": by_hand})
