"""What a family draws, and how that becomes a problem in a user's arbitrary units."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator, default_rng
from numpy.typing import ArrayLike

from benchmarks.quality.problem import Problem, Vector
from benchmarks.quality.simulated import Model, simulated

Formula = Callable[[Vector], Sequence[float]]


@dataclass(frozen=True)
class Shape:
    """Minimise the mean of the model's first output, keeping the others' within `limits`."""

    model: Model
    lower: ArrayLike
    upper: ArrayLike
    start: ArrayLike
    limits: Sequence[float] = ()
    exact: Formula | None = None  # the true mean; without it, that of `many` replications
    many: int = 0
    per_run: int = 1
    whole: bool = False
    yes_no: bool = False  # the bounded outputs are 0 or 1
    common_seeds: bool = True  # if not, one seed gives two points independent runs


def log_uniform(rng: Generator, low: float, high: float, size: int | None = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def direction(rng: Generator, size: int) -> Vector:
    vector = rng.standard_normal(size)
    return vector / np.linalg.norm(vector)


def with_noise(rng: Generator, formula: Formula, deviations: ArrayLike, *box_start_limits: Any) -> Shape:
    """A formula plus normal noise, of whose variance a seed shares none, half, 80% or 95%."""
    shared, sizes = rng.choice([0, 0.5, 0.8, 0.95]), np.array(deviations, dtype=float)[:, None]

    def model(x: Vector, stream: Generator, n: int) -> list[Any]:
        common = stream.standard_normal((len(sizes), n))
        own = default_rng([stream.integers(2**62), _place(x)]).standard_normal(common.shape)
        noise = np.sqrt(shared) * common + np.sqrt(1 - shared) * own
        return list(np.array(formula(x))[:, None] + sizes * noise)

    return Shape(model, *box_start_limits, exact=formula)


def in_drawn_units(name: str, shape: Shape, rng: Generator) -> Problem:
    """Give each input and output a unit. Half the outputs get an offset too, and half of those are
    counted down from it: a cost becomes a profit, and an upper bound a lower one."""
    p = simulated(
        shape.model, shape.lower, shape.upper, shape.start, shape.limits, np.nan,
        shape.per_run, shape.many, shape.whole,
    )  # fmt: skip
    count, limits = 1 + len(shape.limits), np.asarray(p.limits)
    rulers = 1.0 if shape.whole else 10.0 ** rng.integers(-2, 3, len(p.start))
    units, moved = 10.0 ** rng.integers(-3, 4, count), rng.random(count) < 0.5
    signs = np.where(moved & (rng.random(count) < 0.5), -1.0, 1.0)
    offsets = moved * units * np.append(100, limits[1:]) * log_uniform(rng, 2, 50, count)
    if shape.yes_no:
        units[1:], offsets[1:], signs[1:] = 1, moved[1:], 1 - 2 * moved[1:]

    def run(x: Vector, seed: int) -> Vector:
        point = np.round(x) + 0.0 if shape.whole else x / rulers
        return units * p.run(point, seed if shape.common_seeds else int(seed) << 32 | _place(point))

    def mean(x: Vector) -> Vector:
        return units * (np.array(shape.exact(x / rulers)) - limits if shape.exact else p.mean(x / rulers))

    inputs = {field: getattr(p, field) * rulers for field in ("lower", "upper", "start", "step")}
    bounds = offsets + signs * units * limits
    return replace(p, name=name, run=run, mean=mean, limits=bounds, signs=signs, **inputs)


def _place(x: Vector) -> int:
    return zlib.crc32(x.tobytes())
