"""A logarithmic input, a step, a catalogue and some choices. Optuna takes these directly too."""

from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.random import Generator

from benchmarks.quality.posed.job import Inputs, Posed, Way, normals, seed_share
from benchmarks.quality.solvers import MARGIN
from orchestrator import Input

_NAMES = ["ash", "birch", "cedar", "elm", "fir", "oak", "pine"]
_SIZES = [3, 4, 6, 8, 10, 12, 16, 20, 24]


def mixed(rng: Generator, number: int) -> Posed:
    """A bowl, which each choice raises, shifts and steepens. Odd draws have a noisy bound."""
    count = int(rng.integers(4, 8))
    centres = rng.uniform(0.2, 0.8, 3) + rng.choice([0.05, 0.15]) * rng.standard_normal((count, 3))
    floors, steep = rng.uniform(0, 1, count), np.exp(0.3 * rng.standard_normal(count))
    mixing = np.diag(rng.uniform(1, 3, 3)) + 0.5 * rng.standard_normal((3, 3))
    slope, extra = rng.standard_normal(3), 0.2 * rng.standard_normal(count)

    def means(gain, wall, pipe, kind):
        u = np.stack([np.log10(gain) / 4 + 0.5, wall / 2, np.log(pipe / 3) / np.log(8)], axis=-1)
        squares = (((u - centres[kind]) @ mixing) ** 2).sum(axis=-1)
        return 10 + floors[kind] + steep[kind] * squares / (1 + squares) ** 0.25, 5 + u @ slope + extra[kind]

    return _posed(rng, means, count, bounded=bool(number % 2), relative=False)


def pumping(rng: Generator, number: int) -> Posed:
    """A controller's gain, a wall, a pipe and its material. Costs add up power laws, and noise is a share."""
    count = int(rng.integers(4, 7))
    price = np.exp(0.35 * rng.standard_normal(count))
    friction, strength = np.exp(0.3 * rng.standard_normal((2, count)) + np.log(price) * [[-0.7], [0.7]])
    best_gain, flow, burst = 10 ** rng.uniform(-1.3, 1.3), rng.uniform(5, 14), rng.uniform(0.4, 1.2)

    def means(gain, wall, pipe, kind):
        tuned = best_gain * (pipe / 8) ** 0.7
        control = 0.3 * ((gain / tuned) ** 0.4 + (tuned / gain) ** 0.4)
        stress = burst * (pipe / 8) / (wall * strength[kind])
        capital = price[kind] * (pipe / flow) ** 1.2 * (0.6 + 0.6 * wall)
        return capital + 0.4 * friction[kind] * (flow / pipe) ** 3 + control + 0.25 * stress, stress**0.5

    return _posed(rng, means, count, bounded=bool(number % 2), relative=True)


def _posed(rng: Generator, means: Callable, count: int, bounded: bool, relative: bool) -> Posed:
    names, shared = _NAMES[:count], seed_share(rng)
    every = product(np.geomspace(0.01, 100, 401), np.arange(1, 21) / 10, _SIZES, range(count))
    *ordered, kinds = np.array(list(every)).T
    cost, load = means(*ordered, kinds.astype(int))
    limit = (
        float(f"{min(load[cost.argmin()] - 0.3 * load.std(), np.median(load)):.3g}") if bounded else np.inf
    )
    limit = max(limit, float(f"{np.quantile(load, 0.15):.3g}"))
    optimum, typical = cost[load <= limit].min(), np.median(cost[load <= limit])
    spreads = rng.uniform(0.02, 0.08) * np.array([typical - optimum, load.std()])

    def truth(x: Inputs) -> dict[str, float]:
        found = means(
            *(np.array(x[name], float) for name in ("gain", "wall", "pipe")), names.index(x["kind"])
        )
        return dict(zip(("cost", "load"), map(float, found), strict=True))

    def simulate(x: Inputs, seed: int) -> dict[str, float]:
        mean = np.array(list(truth(x).values()))
        sizes = spreads * (mean / [optimum, limit if bounded else 1] if relative else 1)
        return dict(zip(("cost", "load"), mean + sizes * normals(x, seed, shared, 2), strict=True))

    inputs = {
        "gain": Input(0.01, 100, log=True),
        "wall": Input(0.1, 2, step=0.1),
        "pipe": Input(values=_SIZES),
        "kind": Input(choices=names),
    }
    own = Way({"inputs": inputs, "constraints": [f"load <= {limit}"] * bounded}, simulate)
    for_optuna = limit - MARGIN * spreads[1]
    return Posed(own, truth, lambda y: limit - y["load"], optimum, typical, limit_for_optuna=for_optuna)
