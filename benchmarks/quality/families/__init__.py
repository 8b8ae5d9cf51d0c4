"""Families of problems. A draw such as `ponds-2` takes its size, optimum, units, noise and start from
its number, so that a method can be tuned on some draws and judged on others."""

import json
import zlib
from dataclasses import replace
from pathlib import Path

from numpy.random import Generator, default_rng

from benchmarks.quality.families.awkward import ledge, needle, roomy, tuned
from benchmarks.quality.families.curved import smooth, wavy
from benchmarks.quality.families.engineering import mains, ponds, servo
from benchmarks.quality.families.operations import insure, policy, shifts
from benchmarks.quality.families.shape import Shape, in_drawn_units
from benchmarks.quality.problem import Problem

FAMILIES = {
    family.__name__: family
    for family in (ponds, shifts, servo, mains, ledge, roomy, tuned, insure, needle, wavy, smooth, policy)
}
TUNING, HELD_OUT = (0, 1, 2), (100, 101)
OPTIMA = Path(__file__).parent / "optima.json"  # written by `python -m benchmarks.quality.families`


def names(numbers: tuple[int, ...]) -> list[str]:
    return [f"{family}-{number}" for family in FAMILIES for number in numbers]


def shape_of(name: str) -> tuple[Shape, Generator]:
    """A draw in its model's own units, and the random numbers that follow."""
    family, number = name.split("-")
    rng = default_rng([zlib.crc32(family.encode()), int(number)])
    return FAMILIES[family](rng), rng


def draw(name: str, effort: float = 1.0) -> Problem:
    """A draw without its optimum. An `effort` below 1 makes a simulated mean quicker and rougher."""
    shape, rng = shape_of(name)
    return in_drawn_units(name, replace(shape, many=round(effort * shape.many)), rng)


def draws(numbers: tuple[int, ...]) -> list[Problem]:
    """Those draws of every family, ready to be scored."""
    known = json.loads(OPTIMA.read_text())
    return [
        replace(draw(name), optimum=known[name]["optimum"], typical=known[name]["typical"])
        for name in names(numbers)
    ]
