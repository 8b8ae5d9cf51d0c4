"""`grsm screen` beside the method of Morris, as SALib has it, at equal runs.

    python -m benchmarks.screening [--trials 100] [--first 0] [--only WORD]

Morris needs the `peers` extra. It has no test, so it is scored by its ranking: it is told how many inputs
matter, and picks so many by mu*. Each of its trajectories has one seed.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.quality.tables import markdown
from orchestrator.methods.drive import drive_screening
from orchestrator.methods.interface import Problem
from orchestrator.methods.space import Space


def sloped(z, sizes):
    return z @ sizes / 2


def bent(z, sizes):
    return (np.exp(1.5 * z) / np.sinh(1.5)) @ sizes / 2 + sizes[0] * z[0] * z[1] / 4


def hidden(z, sizes):
    """One input has a slope, one only a curve, and two only interact."""
    return sizes[0] * z[0] / 2 + sizes[1] * z[1] ** 2 + sizes[2] * z[2] * z[3] / 2


def ishigami(z, sizes):
    a, b, c = np.pi * z
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def exploding(z, sizes):
    return 4 * np.exp(z @ sizes / 5)


def failing(z, sizes):
    """At one input's upper end, and in a corner of two others."""
    return np.nan if z[0] > 0.8 or z[1] + z[2] < -1.5 else sloped(z, sizes)


class Case(NamedTuple):
    """The effects are drawn between two `sizes`, in standard deviations of the noise, with either sign."""

    function: Callable
    inputs: int = 30
    real: int = 4
    runs: int = 90
    sizes: tuple[float, float] = (2, 6)
    noise: float = 1.0
    shared: float = 0.5  # the share of its variance that runs on one seed have in common
    skewed: bool = False


CASES = {
    "Slopes": Case(sloped),
    "Weak slopes, no shared noise": Case(sloped, sizes=(0.8, 2), shared=0),
    "Bent slopes, lognormal noise": Case(bent, skewed=True),
    "A slope, a curve and an interaction": Case(hidden),
    "Ishigami's function": Case(ishigami, real=3, noise=0.2),
    "An output that explodes": Case(exploding),
    "Runs fail in 62% of the corners": Case(failing),
    "Half of the inputs matter": Case(sloped, real=15),
    "All of six matter": Case(bent, 6, 6, 40),
    "Three of eight": Case(bent, 8, 3, 32),
    "4 of 200": Case(sloped, 200, 4, 100),
    "8 of 200": Case(sloped, 200, 8, 160),
    "8 of 200, bent": Case(bent, 200, 8, 160),
    "40 of 200": Case(sloped, 200, 40, 160),
}


def _drawn(case: Case, trial: int) -> tuple[np.ndarray, np.ndarray, Callable]:
    rng = np.random.default_rng([trial, 7])
    real = rng.choice(case.inputs, case.real, replace=False)
    sizes = rng.uniform(*case.sizes, case.real) * rng.choice([-1, 1], case.real)

    def simulate(z: np.ndarray, seed: int) -> np.ndarray:
        noise = np.sqrt(case.shared) * np.random.default_rng([trial, seed]).normal()
        noise += np.sqrt(1 - case.shared) * rng.normal()
        noise = (np.exp(noise) - np.exp(0.5)) / 2.16 if case.skewed else noise
        return np.array([case.function(z[real], sizes) + case.noise * noise])

    return real, sizes, simulate


def ours(case: Case, trial: int) -> list[float]:
    """Shares of the real inputs found and called idle; of the idle ones called real and idle; runs; cover."""
    real, sizes, simulate = _drawn(case, trial)
    space = Space.of(-np.ones(case.inputs), np.ones(case.inputs))
    problem = Problem(space, np.zeros(case.inputs), space.span / 10, ("y",), (), case.runs, seed=trial)
    with threadpool_limits(1):
        found, history = drive_screening(problem, simulate, case.runs)
    matters, effects = np.isin(np.arange(case.inputs), real), np.zeros(case.inputs)
    effects[real] = sizes
    covered = np.abs(found.means[0] - effects) <= found.margins[0]
    shares = [
        one[0, rows].mean() if rows.any() else np.nan
        for rows in (matters, ~matters)
        for one in (found.real, found.idle)
    ]
    return [*shares, covered.mean() if case.function in (sloped, bent, failing) else np.nan, len(history.x)]


def morris(case: Case, trial: int) -> float:
    """The share of the real inputs among its top picks; NaN if the runs do not make one trajectory."""
    from SALib.analyze.morris import analyze
    from SALib.sample.morris import sample

    real, _, simulate = _drawn(case, trial)
    if (
        trajectories := round(case.runs / (case.inputs + 1))
    ) * case.inputs > 1.1 * case.runs or not trajectories:
        return np.nan
    spec = {
        "num_vars": case.inputs,
        "names": list(map(str, range(case.inputs))),
        "bounds": [[-1, 1]] * case.inputs,
    }
    z = sample(spec, trajectories, seed=trial)
    y = np.array([simulate(one, row // (case.inputs + 1))[0] for row, one in enumerate(z)])
    sizes = analyze(spec, z, np.where(np.isnan(y), np.nan_to_num(np.nanmean(y)), y), num_resamples=2)[
        "mu_star"
    ]
    return float(np.isin(np.argsort(-sizes)[: case.real], real).mean())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--trials", type=int, default=100, help="a quarter as many with 200 inputs")
    parser.add_argument("--first", type=int, default=0, help="the first trial's seed")
    parser.add_argument("--only", default="", help="the cases with this in their names")
    parser.add_argument("--processes", type=int, default=2)
    options, rows = parser.parse_args(), []
    with ProcessPoolExecutor(options.processes) as pool:
        for name, case in (item for item in CASES.items() if options.only in item[0]):
            trials = range(options.first, options.first + options.trials // (4 if case.inputs > 100 else 1))
            *shares, runs = np.mean(list(pool.map(partial(ours, case), trials)), axis=0)
            theirs = np.nan
            with suppress(ImportError):
                theirs = np.mean(list(pool.map(partial(morris, case), trials)))
            cells = ["" if np.isnan(share) else f"{share:.1%}" for share in [*shares, theirs]]
            rows.append([name, f"{runs:.0f}", *cells])
    heads = ["Real, found", "Real, called idle", "Idle, called real", "Idle, called idle", "Intervals cover"]
    print(markdown(["Case", "Runs", *heads, "Morris finds"], rows))


if __name__ == "__main__":
    main()
