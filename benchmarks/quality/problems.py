"""The whole suite, and its problems as a method sees them. Importing it needs NumPy and SciPy alone."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.quality.classic import CLASSIC
from benchmarks.quality.cutest import cutest_problems
from benchmarks.quality.families import HELD_OUT, TUNING, draws
from benchmarks.quality.floors import FLOORS
from benchmarks.quality.inventories import INVENTORIES
from benchmarks.quality.kinds import KINDS
from benchmarks.quality.outside import OUTSIDE
from benchmarks.quality.problem import Problem, Vector
from benchmarks.quality.rough import ROUGH
from benchmarks.quality.simopt import SIMOPT
from benchmarks.quality.textbook import TEXTBOOK
from orchestrator.methods import interface
from orchestrator.methods.space import Space

GROUPS: dict[str, list[Problem]] = {
    "public": cutest_problems(held_out=True),
    "held-out": draws(HELD_OUT),
    "public-tuning": cutest_problems(held_out=False),
    "tuning": draws(TUNING),
    "rough": ROUGH,
    "floors": FLOORS,
    "simopt": [*INVENTORIES, *SIMOPT],
    "core": [*CLASSIC, *KINDS, *OUTSIDE, *TEXTBOOK],
}
UNSEEN = ("public", "held-out")  # never to be looked at while changing a method
PROBLEMS: dict[str, Problem] = {p.name: p for group in GROUPS.values() for p in group}


def as_method_problem(p: Problem, budget: int, seed: int, **overrides: Any) -> interface.Problem:
    """`p` for a method's `step`. Its runs come from `simulator`, and `p.natural_mean` is their mean."""
    limits, signs = (np.broadcast_to(v, _outputs(p)).tolist() for v in (p.limits, p.signs))
    fields: dict[str, Any] = {
        "space": Space.of(p.lower, p.upper, p.whole),
        "start": p.start,
        "width": p.step,
        "outputs": tuple(f"y{j}" for j in range(len(limits))),
        "bounds": tuple(
            interface.Bound(j, signs[j], limits[j], f"y{j} {'<=' if signs[j] > 0 else '>='} {limits[j]:g}")
            for j in range(1, len(limits))
        ),
        "sense": signs[0],
        "budget": budget,
        "seed": seed,
    }
    return interface.Problem(**fields | overrides)


def simulator(p: Problem, seed: int) -> Callable[[Vector, int], Vector]:
    """The runs of one job, by seed number. Jobs with different seeds share no random numbers."""
    return lambda x, number: p.natural(x, 100_000 * seed + number + 1)


def _outputs(p: Problem) -> int:
    return len(p.run(p.start, 0))
