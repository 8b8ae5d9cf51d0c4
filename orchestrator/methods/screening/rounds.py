"""The runs of a screening, in pairs that share a seed and a scenario.

First comes a resolution-3 design with its mirror image, so that no interaction or curvature biases a slope.
Where that would take too many runs, the inputs are put in groups, and each group gets the same smaller design
with its rows in another order. Later rounds hold the inputs that matter, and vary the rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from orchestrator.methods.designs import design_size, two_level_design
from orchestrator.methods.interface import History, Problem, State, Trial
from orchestrator.methods.screening.effects import Mask, findings
from orchestrator.methods.screening.terms import coded, decoded
from orchestrator.methods.sentinels import is_sentinel
from orchestrator.methods.space import Array

LEAST_RUNS = 8
_MOST_USUAL = 160  # runs
_WHOLE, _GROUPED = 0.75, 0.6  # of the runs: the most that the design takes, and what it takes if grouped
_ROUND = 8  # pairs, at least; but there are about three later rounds
_INSIDE = 0.7  # how far from the middle a level within the range may be


class PairedRound(NamedTuple):
    trials: list[Trial]  # their seed numbers count the pairs
    number: int  # 0 for a part of the design
    state: State
    said: str


def usual_runs(inputs: int) -> int:
    return min(2 * design_size(_with_spare(inputs)) + 2 * max(inputs // 2, _ROUND), _MOST_USUAL)


def next_round(
    problem: Problem, history: History, rounds: Sequence[int], outputs: Sequence[int], state: State, left: int
) -> PairedRound | None:
    """None once no input is in doubt, or the runs that are `left` make no pair."""
    k, rng = problem.space.size, np.random.default_rng([problem.seed, len(rounds), 3])
    state = state or {"columns": _columns(k, left), "ends": [[-1.0] * k, [1.0] * k]}
    ok = history.ok & ~is_sentinel(problem, history.simulated)
    state = state | {"ends": _clear_of_failures(problem, history.x, ok, np.array(state["ends"])).tolist()}
    design, made = _design(k, state["columns"], np.random.default_rng([problem.seed, 3])), len(rounds)
    if made < len(design) and not any(rounds):
        part = max(len(design) // 4, 4)  # first a part, in case the corners fail
        z = design[made : made + part if not made or ok[-2 * part :].mean() < 2 / 3 else None][: left // 2]
        first, second, number = z, -z, 0
        said = "in a folded design" + f", with the inputs in {-(-k // state['columns'])} groups" * (
            state["columns"] < k
        )
    else:
        found = findings(problem, history, rounds, outputs)
        unsure, real, suspect = np.asarray(
            np.any([~found.real & ~found.idle, found.real, found.suspect], axis=1)
        )
        held = real if (unsure & ~real).any() else ~unsure
        number, pairs = max(rounds) + 1, left // 2
        pairs //= int(np.clip(pairs // _ROUND, 1, 3 - (number - 1) % 3))
        first, second = _doubts(problem, held, suspect, pairs * bool(unsure.any()), rng)
        said = f"on the inputs that are still in doubt ({np.sum(unsure & ~held)})"
    low, high = np.array(state["ends"])
    z = np.stack([first, second], axis=1).reshape(-1, k)
    x = decoded(
        problem.space, np.where(np.abs(z) == 1, np.where(z < 0, low, high), low + (z + 1) / 2 * (high - low))
    )
    scenarios = _scenarios(problem, made + len(first))
    trials = [
        Trial(problem.space.snap(one), made + row // 2, scenarios[made + row // 2])
        for row, one in enumerate(x)
    ]
    return PairedRound(trials, number, state, said) if trials else None


def _columns(inputs: int, runs: int) -> int:
    """Of the design: one for each input, or each input of a group."""
    for columns in (max(_with_spare(inputs), min(runs // 5, 200) - 2), inputs):
        if 2 * design_size(columns) <= _WHOLE * runs:
            return columns
    sizes = (columns for columns in range(inputs, 2, -1) if 2 * design_size(columns) <= _GROUPED * runs)
    return next(sizes, 2)


def _with_spare(inputs: int) -> int:
    """Of few inputs most may matter, and then only spare columns show the noise."""
    return inputs + 3 * (inputs <= 20)


def _design(inputs: int, columns: int, rng: Generator) -> Array:
    """Of a few draws, the one whose groups are least alike."""
    base, groups = two_level_design(columns), -(-inputs // columns)
    drawn = [np.hstack([rng.permutation(base) for _ in range(groups)])[:, :inputs] for _ in range(20)]
    design = min(drawn, key=lambda one: np.sum((one.T @ one) ** 4))
    return np.asarray(rng.permutation(design, axis=1) * rng.choice([-1, 1], inputs))


def _doubts(problem: Problem, held: Mask, suspect: Mask, pairs: int, rng: Generator) -> tuple[Array, Array]:
    """An input goes between an end and a level inside its range, which shows any curvature too. One that may
    have a slope goes mostly from end to end. One that is held is at an end in half of the pairs."""

    def shares() -> Array:
        return np.asarray(rng.permuted(np.tile((np.arange(pairs) + 0.5) / pairs, (len(held), 1)), axis=1).T)

    counts = np.array([domain.count for domain in problem.space.domains])
    ends, reach = (
        np.where(shares() < 0.5, -1.0, 1.0),
        np.where(problem.space.unordered, 1 - 1 / (counts - 1), _INSIDE),
    )
    inside = (2 * shares() - 1) * np.minimum(reach, np.where(counts == 3, 0, 1))
    ends = np.where(held & (shares() < 0.5) & (counts > 2), inside, ends)
    other = np.where(held, ends, np.where((suspect & (shares() < 0.7)) | (counts == 2), -ends, inside))
    swapped = shares() < 0.5
    return np.where(swapped, other, ends), np.where(swapped, ends, other)


def _clear_of_failures(problem: Problem, x: Array, ok: Mask, ends: Array) -> Array:
    """An end of an input's range at which every run has failed moves halfway to the start."""
    centre = np.clip(coded(problem.space, problem.start), -0.5, 0.5)
    there = (coded(problem.space, x)[:, None] - centre) / (ends - centre) > 0.75
    blamed = (there.sum(axis=0) >= 4) & ~there[ok].any(axis=0)
    return np.where(blamed | (len(ok) > 0 and not ok.any()), (ends + centre) / 2, ends)


def _scenarios(problem: Problem, pairs: int) -> list[int]:
    """By their weights, and evenly however few the pairs."""
    rng = np.random.default_rng(problem.seed)
    order = rng.permutation(problem.contexts.scenarios)
    places = (rng.random() + np.arange(pairs) * (np.sqrt(5) - 1) / 2) % 1
    return list(map(int, order[np.searchsorted(np.cumsum(problem.contexts.weights[order])[:-1], places)]))
