"""`grsm compare` beside equal allocation, Kim and Nelson's procedure, and OCBA.

    python -m benchmarks.comparison [errors] [choice] [--trials 400] [--first 0]

`errors` counts how often the truly best feasible design is ranked worse or infeasible, where the others are
all but tied with it. `choice` gives each method's runs for one chance of naming the best of 20 designs.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.quality.tables import markdown
from orchestrator.methods.comparison import Race
from orchestrator.methods.interface import Bound, History, Problem
from orchestrator.methods.space import Space

LONGEST = 4000  # runs of one design


def lognormal(size: float) -> Callable:
    spread = np.sqrt(np.exp(size**2) * np.expm1(size**2))
    return lambda rng, shape: (rng.lognormal(0, size, shape) - np.exp(size**2 / 2)) / spread


NOISES = {  # each has mean 0 and variance 1
    "normal": lambda rng, shape: rng.normal(size=shape),
    "exponential": lambda rng, shape: rng.exponential(size=shape) - 1,
    "lognormal": lognormal(1),
    "rare loss": lambda rng, shape: (
        ((rng.random(shape) < 0.1) - 0.1) / 0.3 * 0.95 + 0.31 * rng.normal(size=shape)
    ),
}


class Case(NamedTuple):
    """Design 0 is the best feasible one."""

    means: np.ndarray
    noise: str = "normal"
    sizes: np.ndarray | float = 1.0  # of each design's noise
    shared: float = 0.0  # the share of its variance that runs on one seed have in common
    loads: np.ndarray | None = None  # the means of an output that must be at most 0

    def runs(self, trial: int) -> np.ndarray:
        """(designs, seeds, outputs)."""
        rng, shape = np.random.default_rng(trial), (len(self.means), LONGEST)
        draw = partial(NOISES[self.noise], rng)
        noise = np.sqrt(1 - self.shared) * draw(shape) + np.sqrt(self.shared) * draw(LONGEST)
        cost = self.means[:, None] + np.reshape(self.sizes, (-1, 1)) * noise
        return np.stack([cost] if self.loads is None else [cost, self.loads[:, None] + draw(shape)], axis=-1)


def race(y: np.ndarray, runs: int) -> Race:
    bounds = (Bound(1, 1.0, 0.0),)[: y.shape[2] - 1]
    problem = Problem(Space.of([0], [1]), np.zeros(1), np.ones(1), ("cost", "load"), bounds, runs)
    counts, before = [0] * len(y), None
    while True:
        made = [History(np.zeros((n, 1)), own[:n], np.arange(n)) for own, n in zip(y, counts, strict=True)]
        found = Race([problem] * len(y), made)
        before, counts = counts, found.next_counts(runs - sum(counts))
        if counts == before or max(counts) > LONGEST:
            return found


def ours(y: np.ndarray, runs: int) -> tuple[int, int]:
    """Each method gives its choice, and its runs."""
    found = race(y, runs)
    return found.best, sum(found.counts)


def equal(y: np.ndarray, runs: int) -> tuple[int, int]:
    return int(y[:, : runs // len(y), 0].mean(axis=1).argmin()), runs


def ocba(y: np.ndarray, runs: int) -> tuple[int, int]:
    """Chen, Lin, Yücesan and Chick (2000): five runs of each, and then a run a design at a time."""
    counts = np.full(len(y), 5)
    while True:
        means, sizes = np.array(
            [(own[:n, 0].mean(), own[:n, 0].std(ddof=1)) for own, n in zip(y, counts, strict=True)]
        ).T
        best = int(means.argmin())
        if counts.sum() >= runs:
            return best, int(counts.sum())
        others = np.arange(len(y)) != best
        shares = others * (sizes / (means - means[best] + ~others)) ** 2
        shares[best] = sizes[best] * np.linalg.norm(shares / sizes)
        wanted = shares / shares.sum() * (counts.sum() + len(y))
        for _ in range(min(len(y), runs - counts.sum())):
            counts[np.argmax(np.where(counts < LONGEST, wanted - counts, -np.inf))] += 1


def kim_nelson(y: np.ndarray, zone: float, first: int = 10) -> tuple[int, int]:
    """Kim and Nelson (2001), at 95%, with the indifference `zone`."""
    y, left, runs = y[..., 0], np.arange(len(y)), 0
    h2 = (first - 1) * ((0.1 / (len(y) - 1)) ** (-2 / (first - 1)) - 1)
    variances = (y[:, None, :first] - y[None, :, :first]).var(axis=2, ddof=1)
    sums = y.cumsum(axis=1)
    for n in range(first, LONGEST):
        allowed = np.maximum(h2 * variances[np.ix_(left, left)] / zone - n * zone, 0) / 2
        kept = (np.subtract.outer(sums[left, n - 1], sums[left, n - 1]) <= allowed).all(axis=1)
        runs, left = runs + n * np.sum(~kept), left[kept]
        if len(left) == 1:
            break
    return int(left[0]), int(runs + n * len(left))


def _tied(designs: int) -> np.ndarray:
    return 1e-6 * np.arange(designs)


def error_cases() -> dict[str, Case]:
    cases = {}
    for designs in (3, 20):
        first = np.arange(designs) == 0
        for noise in NOISES:
            cases[f"{designs} designs, {noise}"] = Case(_tied(designs), noise)
            cases[f"{designs} designs, {noise}, the best's a third as large"] = Case(
                _tied(designs), noise, np.where(first, 1 / 3, 1)
            )
            cases[f"{designs} designs, {noise}, cheaper ones just infeasible"] = Case(
                5.0 * first, noise, loads=np.where(first, -1e-6, 1e-6)
            )
    return cases


def choice_cases() -> dict[str, tuple[Case, int]]:
    """With the runs that `grsm compare` is given."""
    steps, rng = np.arange(20.0), np.random.default_rng(0)
    drawn = np.sort(rng.normal(0, 0.8, 20))
    drawn[0] = drawn[1] - 0.25
    return {
        "Evenly spaced": (Case(0.2 * steps), 600),
        "Evenly spaced, half the noise shared": (Case(0.15 * steps, shared=0.5), 600),
        "Evenly spaced, lognormal": (Case(0.2 * steps, "lognormal"), 600),
        "Evenly spaced, worse ones noisier": (Case(0.2 * steps, sizes=1 + steps / 10), 800),
        "Drawn at random": (Case(drawn), 600),
        "All others equal": (Case(0.6 * (steps > 0)), 600),
    }


def _lost(case: Case, trial: int) -> bool:
    return race(case.runs(trial), 60 * len(case.means)).rank(0) in ("worse", "infeasible")


def _choices(case: Case, runs: int, trial: int) -> list[tuple[int, int]]:
    y, gap = case.runs(trial), np.ptp(np.sort(case.means)[:2])
    return [ours(y, runs), ocba(y, runs), kim_nelson(y, gap)]


def _runs_for(case: Case, chance: float, trials: range) -> int:
    """That equal allocation needs."""
    right = np.mean([case.runs(trial)[..., 0].cumsum(axis=1).argmin(axis=0) == 0 for trial in trials], axis=0)
    return len(case.means) * (1 + int(np.argmax(np.append(right, 1) >= chance)))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", default=["errors", "choice"])
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--first", type=int, default=0, help="the first trial's seed")
    parser.add_argument("--only", default="", help="the cases with this in their names")
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    trials = range(options.first, options.first + options.trials)
    with ProcessPoolExecutor(options.processes) as pool:
        if "errors" in options.tables:
            rows = [
                [name, f"{np.mean(list(pool.map(partial(_lost, case), trials, chunksize=20))):.1%}"]
                for name, case in error_cases().items()
                if options.only in name
            ]
            print(markdown(["Case", "The best is lost"], rows), flush=True)
        if "choice" in options.tables:
            rows = []
            for name, (case, runs) in choice_cases().items():
                found = np.array(list(pool.map(partial(_choices, case, runs), trials, chunksize=20)))
                right, spent = (found[..., 0] == 0).mean(axis=0), found[..., 1].mean(axis=0)
                cells = [f"{chance:.0%} in {mean:,.0f}" for chance, mean in zip(right, spent, strict=True)]
                needed = _runs_for(case, right[0], range(trials.stop, trials.stop + 2000))
                rows.append([name, cells[0], f"{needed:,}", f"{spent[0] / needed:.2f}", *cells[1:]])
            print(
                markdown(
                    ["Means", "grsm", "Equal allocation's runs", "Ratio", "OCBA", "Kim and Nelson"], rows
                )
            )


if __name__ == "__main__":
    main()
