"""A cost that is a formula, whole or in part, beside the same job with the simulator returning it."""

import numpy as np
from numpy.random import Generator

from benchmarks.quality.families.shape import log_uniform
from benchmarks.quality.posed.job import Inputs, Posed, Way, lowest, normals, seed_share
from orchestrator import Input


class Plant:
    """Sizes from 1 to 10, with economies of scale. Each load falls as the sizes that serve it grow."""

    def __init__(self, rng: Generator, k: int, loads: int) -> None:
        self.names, self.box = [f"size{i + 1}" for i in range(k)], [(1.0, 10.0)] * k
        self._price, self._power = log_uniform(rng, 1, 4, k).round(2), rng.uniform(0.7, 1.8, k).round(2)
        self._joint = round(rng.uniform(0.2, 1), 2)
        self._weights, self._falls = rng.dirichlet(np.full(k, 2), loads), rng.uniform(0.7, 2, (loads, k))
        self._usual = rng.uniform(3, 5.5, k)
        self.start = rng.uniform(7, 9.5, k).round(1)
        self.starts = rng.uniform(3, 9, (8, k))
        terms = [
            f"{a} * {name}**{b}" for a, name, b in zip(self._price, self.names, self._power, strict=True)
        ]
        self.formula = " + ".join([*terms, f"{self._joint} * size1 * size2"])
        self.inputs = {name: Input(1, 10, start) for name, start in zip(self.names, self.start, strict=True)}

    def point(self, x: Inputs) -> np.ndarray:
        return np.array([x[name] for name in self.names])

    def capital(self, x: np.ndarray) -> float:
        return float(self._price @ x**self._power + self._joint * x[0] * x[1])

    def loads(self, x: np.ndarray) -> np.ndarray:
        """About 1 where the optimum is."""
        return (self._weights * (self._usual / x) ** self._falls).sum(axis=1)


def priced(rng: Generator, number: int) -> Posed:
    """The cost is wholly known, and one or two noisy loads are bounded."""
    return _posed(rng, number, upkeep_share=0.0)


def upkeep(rng: Generator, number: int) -> Posed:
    """The cost also has a price on a noisy load."""
    return _posed(rng, number, upkeep_share=rng.uniform(0.1, 0.4))


def _posed(rng: Generator, number: int, upkeep_share: float) -> Posed:
    bounded = ["load1", "load2"][: 1 + number % 2]
    plant, names = Plant(rng, 2 + number % 5, len(bounded) + 1), [*bounded, "repairs"]
    rate = round(upkeep_share * plant.capital(np.full(len(plant.names), 4.0)), 1)
    shared, spread = seed_share(rng), rng.uniform(0.03, 0.15)

    def cost(x: np.ndarray) -> float:
        return plant.capital(x) + rate * plant.loads(x)[-1]

    def truth(x: Inputs) -> dict[str, float]:
        return {"cost": cost(plant.point(x)), **dict(zip(names, plant.loads(plant.point(x)), strict=True))}

    def simulate(x: Inputs, seed: int) -> dict[str, float]:
        luck = np.exp(spread * normals(x, seed, shared, len(names)) - spread**2 / 2)
        return dict(zip(names, plant.loads(plant.point(x)) * luck, strict=True))

    def with_cost(x: Inputs, seed: int) -> dict[str, float]:
        outputs = simulate(x, seed)
        return outputs | {"cost": plant.capital(plant.point(x)) + rate * outputs["repairs"]}

    settings = {"inputs": plant.inputs, "constraints": [f"{name} <= 1" for name in bounded]}
    formulas = {"cost": plant.formula + f" + {rate} * repairs" * bool(rate)}
    return Posed(
        Way(settings | {"formulas": formulas}, simulate),
        truth,
        lambda y: min(1 - y[name] for name in bounded),
        lowest(cost, lambda x: 1 - plant.loads(x)[:-1], plant.starts, plant.box),
        cost(plant.start),
        {"returned": Way(settings, with_cost)},
    )
