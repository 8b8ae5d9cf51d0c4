"""What the report says of inputs and constraints, beside the truth: python -m benchmarks.influence

Each job has an objective and three bounded outputs. Each output reads some of the inputs, and a third of
the inputs are read by none. Finished jobs are kept in `--cache`, so a second call only makes the reports.
"""

import argparse
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import orchestrator
from benchmarks.quality.problem import Vector, half_shared
from orchestrator.engine.search.methods import one_thread
from orchestrator.journal.folder import read_record
from orchestrator.journal.record import Record
from orchestrator.views.report.fitted import fit
from orchestrator.views.report.influence import influences_of
from orchestrator.views.report.prices import BINDING, prices_of

# Functions of four inputs, each from -1 to 1
TUNING: dict[str, Callable[..., float]] = {
    "bowl": lambda a, b, c, d: (a - 0.4) ** 2 + b**2 + 1.5 * c * d,
    "queue": lambda a, b, c, d: (1 + 0.5 * c**2) / (1.15 - (0.6 * a + 0.4 * b)) + (d - a) ** 2,
    "waves": lambda a, b, c, d: np.sin(3 * a) + np.cos(3 * b) + c * np.sin(2 * d),
    "beam": lambda a, b, c, d: (2 + a) * (2 + b) + 9 * (2 + d) / ((2 + a) * (2 + c) ** 2),
}
HELD_OUT: dict[str, Callable[..., float]] = {
    "well": lambda a, b, c, d: -np.exp(-((a - 0.3) ** 2) - b**2 - 0.7 * (c + 0.2) ** 2 - 0.5 * (d - a) ** 2),
    "kinks": lambda a, b, c, d: abs(a - 0.3) + max(b, -2 * b) + abs(c - d),
    "friedman": lambda a, b, c, d: 10 * np.sin(np.pi * (a + 1) * (b + 1) / 4) + 5 * c**2 + 2.5 * d,
    "saddle": lambda a, b, c, d: a * b + np.log(1.2 + c) * (1 + 0.3 * a) + d**4,
    "spill": lambda a, b, c, d: max(a + 0.7 * b + 0.4, 0) ** 1.5 - 0.8 * a + np.hypot(c, d - 0.3),
}
NOISES = ("independent", "common", "shared", "skewed", "none")
METHODS = ("two-stage", "heuristic")
SIZES = ((6, 50), (10, 120))  # inputs and runs
NOISE = 0.1  # of an output's standard deviation over the box
BINDS = 0.05  # the least gain that counts, likewise
OUTPUTS = ("cost", "g1", "g2", "g3")


@dataclass(frozen=True)
class Case:
    family: str
    noise: str
    method: str
    inputs: int
    runs: int
    seed: int

    @property
    def name(self) -> str:
        return "-".join(map(str, (self.family, self.noise, self.method, self.inputs, self.seed)))

    @cached_property
    def drawn(self) -> tuple[list[Vector], Vector, Vector]:
        """The inputs that each output reads, their signs, and the start."""
        rng = np.random.default_rng(zlib.crc32(self.name.encode()))
        read = rng.permutation(self.inputs)[: round(2 * self.inputs / 3)]
        reads = [rng.permutation(read)[:count] for count in (4, 2, 4, 2)]
        return reads, rng.choice([-1, 1], (4, 4)), rng.uniform(-0.7, 0.7, self.inputs).round(2)

    def mean(self, x: Vector) -> Vector:
        """The family twice, a slope with a curvature, and a pure interaction."""
        first, (a, b), second, (c, d) = (
            x[read] * signs[: len(read)] for read, signs in zip(*self.drawn[:2], strict=True)
        )
        shape = (TUNING | HELD_OUT)[self.family]
        return np.array([shape(*first), a + 1.5 * b**2, shape(*second), c * d])

    @cached_property
    def sample(self) -> tuple[Vector, Vector]:
        x = np.random.default_rng(0).uniform(-1, 1, (300, self.inputs))
        return x, np.array([self.mean(one) for one in x])

    @cached_property
    def limits(self) -> Vector:
        """Each leaves from 45% to 95% of the box."""
        shares = np.random.default_rng(zlib.crc32(self.name.encode()) + 1).uniform(0.45, 0.95, 3)
        return np.array([np.quantile(y, q) for y, q in zip(self.sample[1].T[1:], shares, strict=True)])

    def simulate(self, inputs: dict[str, float], seed: int) -> dict[str, float]:
        x = np.array(list(inputs.values()))
        read = x[np.concatenate(self.drawn[0])]
        own = np.random.default_rng([seed, zlib.crc32(read.tobytes())]).standard_normal(4)
        size, mean = self.sample[1].std(axis=0), self.mean(x)
        level = np.clip(1 + 0.5 * (mean - self.sample[1].mean(axis=0)) / size, 0.3, 4)
        common = np.random.default_rng(seed).standard_normal(4)
        noise = {
            "independent": own,
            "common": common,
            "shared": level * (2 * common + 0.3 * own),
            "skewed": level * (np.exp(half_shared(read, seed, 4)) - np.exp(0.5)) / 2.16,
            "none": 0,
        }[self.noise]
        return dict(zip(OUTPUTS, (mean + NOISE * size * noise).tolist(), strict=True))

    def record(self, cache: Path) -> Record:
        if not (cache / self.name).exists():
            orchestrator.optimize(
                lambda inputs, seed: self.simulate(inputs, seed),
                {f"x{i}": orchestrator.Input(-1, 1, start=at) for i, at in enumerate(self.drawn[2].tolist())},
                minimize="cost",
                constraints=[
                    f"{y} <= {limit:.9f}" for y, limit in zip(OUTPUTS[1:], self.limits, strict=True)
                ],
                budget=self.runs,
                seed=self.seed,
                method=self.method,
                deterministic=self.noise == "none",
                cluster="inline",
                out=cache / self.name,
                progress=False,
            )
        return read_record(cache / self.name)

    def costs(self, answer: Vector) -> Vector:
        """(2, 3): what dropping each bound would truly gain, near the answer and over the whole box."""
        x, y = self.sample

        def lowest(kept: Vector, starts: list[Vector]) -> tuple[float, Vector]:
            def slacks(z: Vector) -> Vector:
                return (self.limits - self.mean(z)[1:])[kept]

            within = {"bounds": [(-1, 1)] * self.inputs, "constraints": {"type": "ineq", "fun": slacks}}
            found = [minimize(lambda z: self.mean(z)[0], z, method="SLSQP", **within) for z in starts]
            met = [(one.fun, one.x) for one in found if slacks(one.x).min() > -1e-6]
            return min(met, key=lambda one: one[0], default=(np.nan, answer))

        gains = []
        for others in ([], list(x[np.argsort(y[:, 0])[:8]])):
            level, optimum = lowest(np.arange(3), [answer, *others])
            gains.append([level - lowest(np.arange(3) != j, [optimum, *others])[0] for j in range(3)])
        return np.array(gains) / y[:, 0].std()


def cases(tuning: bool) -> Iterator[Case]:
    for family, noise, method, size in product(TUNING if tuning else HELD_OUT, NOISES, METHODS, SIZES):
        yield Case(family, noise, method, *size, seed=0 if tuning else 100)


def claims(record: Record) -> tuple[Vector, list[str]]:
    """Which effects the report shows, (inputs, outputs); and its word on each bound, if it has any."""
    fitted = fit(record)
    influences = influences_of(fitted, [])
    shown = [[bool(one) for one in influences.effects.get(name, [None] * 4)] for name in record.job.free]
    return np.array(shown), [
        "yes" if one.binds in BINDING else one.binds for one in prices_of(record, fitted)
    ]


def outcomes(case: Case, record: Record) -> Iterator[tuple[str, bool]]:
    """Each measure, once for every input or bound that it is about."""
    (shown, words), reads = claims(record), case.drawn[0]
    for i in range(case.inputs):
        if not any(i in read for read in reads):
            yield "Inputs that nothing reads, shown to matter", shown[i].any()
        for j, read in enumerate(reads):
            if i not in read:
                yield "Effects on one output that do not exist, shown", shown[i, j]
    kinds = {
        "a family's": [(i, j) for j in (0, 2) for i in reads[j]],
        "a slope": [(reads[1][0], 1)],
        "only curvature": [(reads[1][1], 1)],
        "only an interaction": [(i, 3) for i in reads[3]],
    }
    yield from ((f"Real effects shown: {kind}", shown[pair]) for kind in kinds for pair in kinds[kind])
    costs = case.costs(np.array(list(record.best.inputs.values())))
    for word, gains in zip(words, costs.T, strict=False):  # where the two disagree, either word is fair
        truth = "Binding" if gains.min() > BINDS else "Slack" if gains.max() < 1e-4 else ""
        for said, meaning in (("yes", "called binding"), ("no", "called slack")) if truth else ():
            yield f"{truth} bounds, {meaning}", word == said


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, default=Path(".cache/influence"))
    parser.add_argument("--tuning", action="store_true", help="the jobs on which thresholds were chosen")
    parser.add_argument("--by", choices=["method", "noise", "family", "inputs"], default="method")
    options = parser.parse_args()
    found: dict[str, dict[object, list[bool]]] = defaultdict(lambda: defaultdict(list))
    with one_thread():
        for case in cases(options.tuning):
            for measure, outcome in outcomes(case, case.record(options.cache)):
                for group in ("all", getattr(case, options.by)):
                    found[measure][group].append(outcome)
    groups = list(max(found.values(), key=len))
    print("| | " + " | ".join(map(str, groups)) + " |\n|---" + "|---" * len(groups) + "|")
    for measure, row in sorted(found.items()):
        cells = (f"{sum(row[group])} of {len(row[group])}" for group in groups)
        print(f"| {measure} | " + " | ".join(cells) + " |")


if __name__ == "__main__":
    main()
