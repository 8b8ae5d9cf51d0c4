"""A study whose truth is known: its job, its simulator, and the exact value of any answer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution
from scipy.special import ndtri
from scipy.stats import qmc

from orchestrator import Input

Inputs = dict[str, Any]
_NODES = 2**13  # of the noise, in all scenarios together


class Measure(NamedTuple):
    """A statistic of an output. "misfit" is the mean square of its mean's distance from the `observed`."""

    statistic: str
    output: str
    level: float = 0.0

    @property
    def formula(self) -> str:
        if self.statistic == "misfit":
            return f"mean((expected({self.output}) - observed) ** 2)"
        if self.statistic == "mean + 2 std":
            return f"expected({self.output}) + 2 * std({self.output})"
        return f"{self.statistic}({self.output}{f', {self.level}' * bool(self.level)})"

    def of(self, runs: np.ndarray, weights: np.ndarray, observed: Any = None) -> float:
        """`runs` are (scenarios, seeds), or (scenarios, seeds, elements) for a misfit."""
        means, name = runs.mean(axis=1), self.statistic
        if name == "misfit":
            return float(np.mean((weights @ means - observed) ** 2))
        mean, each = weights @ means, np.repeat(weights / runs.shape[1], runs.shape[1])
        if name in ("expected", "highest", "lowest"):
            return float({"expected": mean, "highest": means.max(), "lowest": means.min()}[name])
        if "std" in name:
            std = np.sqrt(each @ (runs.ravel() - mean) ** 2 / (1 - each @ each))
            return float(std if name == "std" else mean + 2 * std)
        order = np.argsort(runs, axis=None)
        values, below = runs.ravel()[order], np.cumsum(each[order])
        if name == "quantile":
            return float(np.interp(self.level, below - each[order] / 2, values))
        return float(np.diff(np.clip(below, self.level, 1), prepend=self.level) @ values / (1 - self.level))


@dataclass(frozen=True)
class Case:
    """Minimise the `goal`, with the `bounded` measure at most the `limit`.

    `model` takes the inputs as attributes, and standard normal noise (`noises`, seeds). It gives each output
    with an axis of seeds.
    """

    kind: str
    name: str
    held_out: bool
    inputs: dict[str, Input]
    budget: int
    model: Callable[[SimpleNamespace, np.ndarray], dict[str, Any]]
    goal: Measure
    bounded: Measure | None = None
    limit: float = 0.0
    noises: int = 2
    scenarios: list[Inputs] = field(default_factory=list)
    levels: tuple[float, ...] = ()  # of the input `level`, each with its own cost
    true_inputs: Inputs | None = None  # of a calibration

    @cached_property
    def weights(self) -> np.ndarray:
        weights = np.array([one.get("weight", 1.0) for one in self.scenarios or [{}]])
        return weights / weights.sum()

    @cached_property
    def observed(self) -> np.ndarray | None:
        if self.true_inputs is None:
            return None
        return self.runs(self.true_inputs, self._nodes)[self.goal.output].mean(axis=(0, 1))

    @property
    def settings(self) -> dict[str, Any]:
        """The job as it is meant to be posed."""
        measures = {"goal": self.goal} | ({"bounded": self.bounded} if self.bounded else {})
        keys = self.plain | {"formulas": {name: one.formula for name, one in measures.items()}}
        keys |= {"scenarios": self.scenarios} if self.scenarios else {}
        keys |= {"fidelity": {"level": {"values": list(self.levels)}}} if self.levels else {}
        return keys | ({} if self.observed is None else {"data": {"observed": self.observed}})

    @property
    def plain(self) -> dict[str, Any]:
        """For a simulator that returns the two measures itself."""
        constraints = [f"bounded <= {self.limit}"] * bool(self.bounded)
        return {"inputs": self.inputs, "minimize": "goal", "constraints": constraints}

    def simulate(self, inputs: Inputs, seed: int) -> dict[str, Any]:
        noise = np.random.default_rng(seed).standard_normal((self.noises, 1))
        return {name: np.asarray(one)[0] for name, one in self.model(self._given(inputs), noise).items()}

    def runs(self, inputs: Inputs, noise: np.ndarray) -> dict[str, np.ndarray]:
        """In every scenario. `noise` is (scenarios or 1, noises, seeds)."""
        scenarios = self.scenarios or [{}]
        each = [
            self.model(self._given(inputs | one), noise[i % len(noise)]) for i, one in enumerate(scenarios)
        ]
        return {name: np.array([one[name] for one in each]) for name in each[0]}

    def measures(self, runs: dict[str, np.ndarray]) -> dict[str, float]:
        measures = {"goal": self.goal, "bounded": self.bounded}
        return {name: m.of(runs[m.output], self.weights, self.observed) for name, m in measures.items() if m}

    def truth(self, inputs: Inputs) -> dict[str, float]:
        return self.measures(self.runs(inputs, self._nodes))

    @property
    def start(self) -> Inputs:
        return {
            name: one.choices[0]
            if one.choices
            else (one.lower + one.upper) / 2
            if one.start is None
            else one.start
            for name, one in self.inputs.items()
        }

    def optimum(self) -> float:
        """The least true goal within the limit, by differential evolution."""
        if self.true_inputs:
            return 0.0
        sides = [
            (0, len(one.choices) - 1e-9) if one.choices else (one.lower, one.upper)
            for one in self.inputs.values()
        ]
        seen: dict[bytes, dict[str, float]] = {}

        def truth(x: np.ndarray) -> dict[str, float]:
            if x.tobytes() not in seen:
                pairs = zip(self.inputs.items(), x, strict=True)
                seen[x.tobytes()] = self.truth(
                    {n: one.choices[int(v)] if one.choices else v for (n, one), v in pairs}
                )
            return seen[x.tobytes()]

        limits = [NonlinearConstraint(lambda x: truth(x)["bounded"], -np.inf, self.limit)] * bool(
            self.bounded
        )
        options = {"popsize": 10, "tol": 2e-4, "maxiter": 150, "polish": False, "rng": 0}
        return float(
            differential_evolution(lambda x: truth(x)["goal"], sides, constraints=limits, **options).fun
        )

    def _given(self, inputs: Inputs) -> SimpleNamespace:
        return SimpleNamespace(**({"level": self.levels[-1]} if self.levels else {}) | inputs)

    @cached_property
    def _nodes(self) -> np.ndarray:
        count = 2 ** max(int(np.log2(_NODES / len(self.weights))), 4) // (16 if self.true_inputs else 1)
        half = ndtri(qmc.Sobol(self.noises, rng=0).random(count // 2)).T
        return np.hstack([half, -half])[None]
