"""The runs that measure slopes: mirrored pairs around the point.

The difference across a pair is free of every quadratic term and, since the pair shares a seed, of the noise
that common random numbers cancel. Different pairs are independent, and so are the replications. Each pair
also shares its seed with a run at the centre, as far as those go, which sharpens the curvature.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import NDArray

from orchestrator.methods.designs import two_level_design
from orchestrator.methods.interface import Problem, Trial
from orchestrator.methods.space import Array, Space
from orchestrator.methods.verification.evidence import Evidence

Indices = NDArray[np.int64]

LEAST_REPLICATIONS = 16  # before any run goes to the design
_USUAL_PAIRS = 21
_SPARE_PAIRS = 4  # the fewest degrees of freedom for the noise in the slopes
_LEAST_CENTRE_RUNS = 4
_DIFFERENCE_STEP = 0.05  # in local widths: wide enough to step over a solver's round-off


@dataclass(frozen=True)
class SlopeDesign:
    """The answer's replications and then the design's trials, with the part that each plays."""

    trials: list[Trial]
    centre: Indices  # the runs amid the pairs
    pairs: Indices  # (p, 2)


def design(problem: Problem, x: Array, runs: int) -> list[Trial]:
    """At most `runs` trials, which must be no fewer than `least_runs` leaves beside the replications."""
    return _differences(problem, x).trials[1:] if problem.deterministic else _mirrored(problem, x, runs)


def slope_design_of(evidence: Evidence) -> SlopeDesign:
    """Neighbours that share a seed are a pair. Any trials before the pairs are the design's own centre."""
    if evidence.problem.deterministic:
        return _differences(evidence.problem, evidence.x)
    here, around = evidence.runs("answer"), evidence.runs("slopes")
    trials = [
        Trial(x, int(seed)) for runs in (here, around) for x, seed in zip(runs.x, runs.seeds, strict=True)
    ]
    first = len(here.x) + int(np.argmax(np.diff(around.seeds) == 0))
    centre = np.arange(len(here.x), first) if first > len(here.x) else np.arange(first)
    return SlopeDesign(trials, centre, np.arange(first, len(trials)).reshape(-1, 2))


def usual_design_runs(problem: Problem) -> int:
    return 2 * max(_USUAL_PAIRS, 2 * problem.space.size)


def least_runs(problem: Problem, x: Array) -> int:
    """The fewest runs in all that measure slopes too."""
    if problem.deterministic:
        return len(_differences(problem, x).trials)
    if not problem.space.size:
        return LEAST_REPLICATIONS
    centre, _ = _area(problem, x)
    moved = not np.array_equal(snap_or_stay(problem.space, centre, x), x)
    return LEAST_REPLICATIONS + _LEAST_CENTRE_RUNS * moved + 2 * _least_pairs(problem.space.size)


def local_widths(problem: Problem) -> Array:
    """The unit of distance along each input: its local width, within the box and whole for an integer."""
    widths = np.minimum(problem.width, problem.space.span / 2)
    return np.where(problem.space.discrete, np.maximum(np.floor(widths), 1.0), widths)


def snap_or_stay(space: Space, target: Array, x: Array) -> Array:
    """The point of the space near `target`; `x` where rules that leave no interior defeat the search."""
    try:
        return space.snap(target)
    except ValueError:
        return x


def _least_pairs(inputs: int) -> int:
    return max(inputs + _SPARE_PAIRS, len(two_level_design(inputs, True)))


def _mirrored(problem: Problem, x: Array, runs: int) -> list[Trial]:
    """Folded-over two-level designs. If walls push them off `x`, their own centre is run too."""
    space = problem.space
    centre, half = _area(problem, x)
    middle = snap_or_stay(space, centre, x)
    spare = runs + LEAST_REPLICATIONS - least_runs(problem, x)
    centre_runs = 0 if np.array_equal(middle, x) else _LEAST_CENTRE_RUNS + spare // 8
    trials = [Trial(middle, seed) for seed in range(centre_runs)]
    for seed, signs in enumerate(_corners(space.size, (runs - centre_runs) // 2)):
        trials += [Trial(snap_or_stay(space, centre + side * signs * half, x), seed) for side in (1, -1)]
    return trials


def _corners(inputs: int, count: int) -> Array:
    """Orthogonal blocks of signs. Each flips other columns, so that a poor fit shows in the residuals."""
    block = two_level_design(inputs, True)
    flips = np.random.default_rng(0).choice([-1.0, 1.0], (ceil(count / len(block)), 1, inputs))
    return np.asarray((flips * block).reshape(-1, inputs)[:count])


def _area(problem: Problem, x: Array) -> tuple[Array, Array]:
    """Centre and half-sides of the design: a width each way, halved near a wall and then moved off it."""
    space, widths = problem.space, local_widths(problem)
    half = np.clip(np.minimum(x - space.lower, space.upper - x), widths / 2, widths)
    broken = space.rules @ x + np.abs(space.rules) @ half > space.limits
    half = np.where((space.rules[broken] != 0).any(axis=0), widths / 2, half)
    centre, half = _clear_of_walls(space, x, half)
    # An integer's two levels are whole and differ, even where its centre then falls between two values.
    gap = np.maximum(np.floor(2 * half), 1.0)
    gap = np.where((gap > 1) & (np.abs(centre - x) < 0.25), gap - gap % 2, gap)
    low = np.clip(np.round(centre - gap / 2), space.lower, space.upper - gap)
    return np.where(space.discrete, low + gap / 2, centre), np.where(space.discrete, gap / 2, half)


def _clear_of_walls(space: Space, x: Array, half: Array) -> tuple[Array, Array]:
    """The box nearest to `x` that fits in the space, with these half-sides or as large a part as fits."""
    inside = np.clip(x, space.lower + half, space.upper - half)
    inside = np.where(np.abs(inside - x) < 1e-9 * half, x, inside)
    if np.all(space.rules @ inside + np.abs(space.rules) @ half <= space.limits):
        return inside, half
    for shrunk in (half / 2**n for n in range(8)):
        if (centre := space.project(x, shrunk)) is not None:
            return centre, shrunk
    return x, half  # the rules leave no room: `snap` flattens the design, and the fit will say so


def _differences(problem: Problem, x: Array) -> SlopeDesign:
    """Central differences along each input, with no point twice. At a wall, an integer's is one-sided."""
    space = problem.space
    centre, half = _clear_of_walls(
        space, x, np.where(space.discrete, 0.0, _DIFFERENCE_STEP * local_widths(problem))
    )
    centre = snap_or_stay(space, centre, x)
    points = [x]

    def index(point: Array) -> int:
        for i, known in enumerate(points):
            if np.all(np.abs(known - point) <= 1e-8 * half):
                return i
        points.append(point)
        return len(points) - 1

    middle = index(centre)
    steps = np.diag(np.where(space.discrete, 1.0, half))
    pairs = [[index(snap_or_stay(space, centre + side * step, x)) for side in (1, -1)] for step in steps]
    return SlopeDesign([Trial(point, 0) for point in points], np.array([middle]), np.array(pairs))
