"""Verdicts on optimality, at three kinds of point:

optimum   the true optimum
good      like our answers: two standard errors (of 20 runs) inside the constraints, and then as far in a
          random direction as another 3% of the start's gap allows
poor      as far in a random direction as 30% of the gap allows, often along a constraint
"""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from benchmarks.quality.problem import Problem
from benchmarks.quality.problems import PROBLEMS
from benchmarks.verification.common import percent, show, verify
from benchmarks.verification.truth import Truth
from orchestrator.verdicts import Estimate, Verification

# Those with one optimum and a formula for the true mean, which the points are computed from.
TUNING = ("toy", "hs43", "cantilever", "capacity", "chance", "truss", "decades", "eight", "free")
HELD_OUT = ("hs100", "skewed", "edge", "single", "wide", "vessel", "stock")
VALLEYS = ("truss", "decades")  # the hardest, so they are measured too, at other points and seeds


def table(names: Sequence[str], seeds: range) -> None:
    print("Verdicts are in percent: consistent / inconclusive / rejected.\n")
    show("Problem", "Optimum", "Good", "Poor", "Gain error", "Gain coverage", header=True)
    measured = []
    for name in names:
        measured.append(_measure(PROBLEMS[name], seeds))
        _row(name, *measured[-1])
    _row("All", *(list(chain(*column)) for column in zip(*measured, strict=True)))


def _measure(p: Problem, seeds: range) -> list[list]:
    truth = Truth(p)
    margin = 2 * truth.noise / np.sqrt(20)
    inside = truth.solve(truth.loss, truth.best, margin)
    places = [
        [truth.point(truth.best)],
        truth.astray(inside, margin, truth.loss(inside) + 0.03, seeds.start),
        truth.astray(inside, margin, 0.3, seeds.start),
    ]
    results = [
        [verify(p, points[seed % len(points)], 3 * seed + kind) for seed in seeds]
        for kind, points in enumerate(places)
    ]
    gains = [
        (constraint.gain, true)
        for result in results[0]
        for constraint, true in zip(result.constraints, truth.gains(), strict=True)
        if true > 0 and constraint.gain is not None
    ]
    return [*results, gains]


def _row(
    name: str,
    best: list[Verification],
    good: list[Verification],
    poor: list[Verification],
    gains: list[tuple[Estimate, float]],
) -> None:
    error = f"{np.median([abs(gain.mean / true - 1) for gain, true in gains]):.0%}" if gains else "-"
    covered = percent([gain.low <= true <= gain.high for gain, true in gains])
    show(name, *map(_verdicts, (best, good, poor)), error, covered)


def _verdicts(results: list[Verification]) -> str:
    words = [result.optimality.verdict for result in results]
    return " / ".join(
        f"{100 * words.count(word) / len(words):.0f}" for word in ("consistent", "inconclusive", "rejected")
    )
