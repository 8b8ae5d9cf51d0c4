"""A bound on a chance, beside the same job with a simulator that says only yes or no."""

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.special import ndtr

from benchmarks.quality.posed.costs import Plant
from benchmarks.quality.posed.job import Inputs, Posed, Way, lowest, normals, seed_share

# The shapes of a loss of pressure. The long tail is on the side that matters, but for the last.
_NOISES = [stats.norm(), stats.lognorm(0.6), stats.gumbel_r(), stats.t(5), stats.expon(), stats.gumbel_l()]
_CHANCE = "P(pressure >= 60)"


def likely(rng: Generator, number: int) -> Posed:
    return _posed(rng, number, 0.9)


def surely(rng: Generator, number: int) -> Posed:
    return _posed(rng, number, 0.99)


def _posed(rng: Generator, number: int, wanted: float) -> Posed:
    """The noise is constant, grows with the loss, or follows one input. Pressure may stop at a ceiling."""
    plant, noise, shared = Plant(rng, int(rng.integers(2, 7)), 1), _NOISES[number % 6], seed_share(rng)
    spread, follows, ceiling = rng.uniform(0.04, 0.15), rng.integers(3), rng.choice([np.inf, np.inf, 66])
    middle, deviation = noise.mean(), noise.std()
    room = 1 + spread * (noise.ppf(wanted) - middle) / deviation  # the loss that brings the pressure to 60

    def level_and_size(x: np.ndarray) -> tuple[float, float]:
        load = plant.loads(x)[0]
        return load, spread * (1, load, (4 / x[0]) ** 0.5)[follows]

    def margin(x: np.ndarray) -> float:
        load, size = level_and_size(x)
        return middle + deviation * (room - load) / size

    def truth(x: Inputs) -> dict[str, float]:
        chance = float(noise.cdf(margin(plant.point(x))))
        return {"cost": plant.capital(plant.point(x)), _CHANCE: chance, "met": chance}

    def simulate(x: Inputs, seed: int) -> dict[str, float]:
        load, size = level_and_size(plant.point(x))
        loss = load + size * (noise.ppf(ndtr(normals(x, seed, shared, 1)[0])) - middle) / deviation
        return {"pressure": min(60 + 20 * (room - loss), ceiling)}

    settings = {"inputs": plant.inputs, "formulas": {"cost": plant.formula}}
    yes_no = Way(
        settings | {"constraints": [f"met >= {wanted}"]},
        lambda x, seed: {"met": simulate(x, seed)["pressure"] >= 60},
    )
    return Posed(
        Way(settings | {"constraints": [f"{_CHANCE} >= {wanted}"]}, simulate),
        truth,
        lambda y: y[_CHANCE] - wanted,
        lowest(plant.capital, lambda x: margin(x) - noise.ppf(wanted), plant.starts, plant.box),
        plant.capital(plant.start),
        {"yes or no": yes_no},
    )
