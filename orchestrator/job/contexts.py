"""A job's scenarios and levels of fidelity: what each run is told beside the inputs that are chosen."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise, product
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator

from orchestrator.job import limits
from orchestrator.job.inputs import one_or_list, plain_list
from orchestrator.job.mistakes import Mistake
from orchestrator.job.values import STRICT
from orchestrator.methods.domain import Domain
from orchestrator.runs import Value
from workers.vectors import flattened

WEIGHT = "weight"


def _scenario_rows(given: Any) -> list[dict[str, Any]]:
    """A row a scenario. The keys of a table are crossed, but for the weights of a single key's values."""
    if isinstance(given, Mapping):
        columns = {str(key): _column(key, values) for key, values in given.items()}
        weights = columns.pop(WEIGHT, None)
        if weights is not None and [len(weights)] != list(map(len, columns.values())):
            raise ValueError(
                "a list of weights needs one other key, with as many values. Otherwise give a table with a "
                'scenario a row, as scenarios = "scenarios.csv"'
            )
        if (count := math.prod(map(len, columns.values()))) > limits.SCENARIOS:
            raise ValueError(
                f"the keys are crossed to {count:,} scenarios, and the limit is {limits.SCENARIOS:,}"
            )
        rows = [dict(zip(columns, values, strict=True)) for values in product(*columns.values()) if columns]
        return (
            rows if weights is None else [row | {WEIGHT: one} for row, one in zip(rows, weights, strict=True)]
        )
    rows = given.to_dict("records") if hasattr(given, "columns") else given
    if not isinstance(rows, list | tuple) or not all(isinstance(row, Mapping) for row in rows):
        raise ValueError(
            f"this takes a table such as year = [2001, 2002], a file, or a list of dicts, not {given!r:.60}"
        )
    if len(rows) > limits.SCENARIOS:
        raise ValueError(f"there are {len(rows):,}, and the limit is {limits.SCENARIOS:,}")
    return [{str(key): one_or_list(value) for key, value in row.items()} for row in rows]


def _column(key: str, values: Any) -> list[Value | list[Value]]:
    if (
        isinstance(values, str | Mapping | set)
        or not isinstance(values, Iterable)
        or not (listed := list(values))
    ):
        raise ValueError(f"'{key}' takes a list of values, in square brackets, not {values!r:.60}")
    return list(map(one_or_list, listed))


Scenarios = Annotated[list[dict[str, Any]], BeforeValidator(_scenario_rows)]


class Fidelity(BaseModel):
    """The levels of one setting. The last is the truth."""

    model_config = STRICT

    values: Annotated[list[Value], BeforeValidator(plain_list)]
    cost: list[float] | None = None


class RunContexts:
    """The context ``level * len(scenarios) + scenario``, where level 0 is the truth. Raises `Mistake`."""

    def __init__(self, rows: list[dict[str, Any]], fidelity: Mapping[str, Fidelity]) -> None:
        self.lengths = {
            key: len(one) for row in rows[:1] for key, one in row.items() if isinstance(one, list)
        }
        self.scenarios, self.weights = _weighted([flattened(row) for row in rows])
        self.levels, self.costs = _levels(fidelity)
        self._every = [scenario | level for level in self.levels for scenario in self.scenarios]
        self._numbers = {tuple(one.values()): number for number, one in enumerate(self._every)}
        self.domains = {
            key: Domain(0.0, len(choices) - 1.0, 1.0, choices=choices)
            for key in self._every[0]
            if (choices := tuple(dict.fromkeys(one[key] for one in self._every)))
        }

    def values(self, context: int) -> dict[str, Value]:
        return self._every[context]

    def number(self, inputs: Mapping[str, Value]) -> int | None:
        """Of a run; None if its values are those of no context."""
        return self._numbers.get(tuple(inputs.get(key, math.nan) for key in self.domains))

    def cost(self, inputs: Mapping[str, Value]) -> float:
        """What a run takes of the budget."""
        pairs = zip(self.levels, self.costs, strict=True)
        return next((cost for level, cost in pairs if level.items() <= inputs.items()), 1.0)


def _weighted(rows: list[dict[str, Value]]) -> tuple[list[dict[str, Value]], list[float]]:
    """Rows that are alike are one scenario, with all their weight. One with no weight is none."""
    weights: dict[tuple[Value, ...], float] = {}
    keys = [key for row in rows[:1] for key in row if key != WEIGHT]
    for number, row in enumerate(rows, 1):
        if odd := sorted(row.keys() ^ rows[0].keys()):
            raise Mistake(
                ("scenarios",),
                f"only one of the scenarios 1 and {number} has '{odd[0]}'. Give all the same keys.",
            )
        if isinstance(weight := row.get(WEIGHT, 1), str | bool) or weight < 0:
            raise Mistake(
                ("scenarios",),
                f"scenario {number} has the weight {weight!r}. Give a number that is not negative.",
            )
        if weight:
            values = tuple(row[key] for key in keys)
            weights[values] = weights.get(values, 0) + weight
    if rows and not (keys and weights):
        what = "all the weights are 0" if keys else "they have nothing but weights"
        raise Mistake(("scenarios",), f"{what}. Give each scenario its values, and a weight above 0.")
    total = math.fsum(weights.values())
    scenarios = [dict(zip(keys, values, strict=True)) for values in weights]
    return scenarios or [{}], [weight / total for weight in weights.values()] or [1.0]


def _levels(fidelity: Mapping[str, Fidelity]) -> tuple[list[dict[str, Value]], list[float]]:
    if not fidelity:
        return [{}], [1.0]
    (name, one), *others = fidelity.items()
    key = ("fidelity", name)
    if others:
        raise Mistake(
            ("fidelity", others[0][0]),
            f"a job has one fidelity. Make this a formula of '{name}', or look it up in the simulator.",
        )
    if not 2 <= len(set(one.values)) == len(one.values) <= limits.LEVELS:
        raise Mistake(
            (*key, "values"), f"give from 2 to {limits.LEVELS} different levels, the cheapest first."
        )
    costs = one.cost or [0.0 if isinstance(value, str | bool) else value for value in one.values]
    if len(costs) != len(one.values):
        raise Mistake(
            (*key, "cost"), f"there are {len(costs)} costs for {len(one.values)} values. Give one for each."
        )
    if costs[0] <= 0 or any(a >= b for a, b in pairwise(costs)):
        mend = (
            "List the cheapest level first"
            if one.cost
            else "These values cannot stand for them: add cost = [...]"
        )
        raise Mistake(
            key, f"the costs must be above 0, and rise to the last level, which is the truth. {mend}."
        )
    return [{name: value} for value in reversed(one.values)], [cost / costs[-1] for cost in reversed(costs)]
