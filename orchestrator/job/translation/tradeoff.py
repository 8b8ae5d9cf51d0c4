"""A constraint whose limit a trade-off moves."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from orchestrator.errors import BadInput
from orchestrator.job.constraints import InputRule, OutputBound
from orchestrator.job.mistakes import did_you_mean
from orchestrator.job.model import Job


class VariedConstraint(NamedTuple):
    """``sign * name <= sign * limit``, as the job has it."""

    name: str
    sign: float
    limit: float
    parts: tuple[OutputBound | InputRule, ...]  # one, or one for each element of a vector

    @property
    def part(self) -> OutputBound | InputRule:
        return self.parts[0]

    @property
    def label(self) -> str:
        return self.part.whole if self.parts[1:] else self.part.label

    def label_at(self, limit: float, element: str = "") -> str:
        return f"{element or self.name} {'<=' if self.sign > 0 else '>='} {limit:.12g}"


def varied_constraint(job: Job, text: str) -> VariedConstraint:
    """By the name of an output, a chance, a formula or an input; or else by the whole constraint."""
    every = [VariedConstraint(one.output, one.sign, one.limit, (one,)) for one in job.bounds]
    for rule in job.typed_rules:
        if len(rule.terms) == 1 and rule.sign != "==":
            ((name, weight),) = rule.terms.items()
            every.append(VariedConstraint(name, 1.0 if weight > 0 else -1.0, rule.limit / weight, (rule,)))
    vectors = [list(same) for whole, same in groupby(every, lambda one: one.part.whole) if whole]
    every[:0] = [
        first._replace(name=re.sub(r"\[\d+\]", "", first.name), parts=tuple(one.part for one in same))
        for same in vectors
        if len({(one.sign, one.limit) for one in same}) == 1 and (first := same[0])
    ]
    wanted = _bare(text)
    found = [one for one in every if wanted in (_bare(one.name), _bare(one.label))]
    found = found or [one for one in every if _is_chance_of(one, text)]
    if len({one.label for one in found}) == 1:
        return found[0]
    if found:
        choices = " or ".join(f"'{one.label}'" for one in found)
        raise BadInput(f"'{text}' is in several constraints. Give the whole of the one to vary: {choices}.")
    if not every:
        raise BadInput(
            "This job has no constraint to vary. A trade-off moves the bound on one output or formula."
        )
    names = list(dict.fromkeys(one.name for one in every))
    raise BadInput(
        f"No constraint bounds '{text}' alone.{did_you_mean(text, names)} "
        f"These can be varied: {', '.join(names):.300}."
    )


def names_of(varied: Sequence[VariedConstraint]) -> list[str]:
    """Two bounds on one thing go by their whole texts."""
    names = [one.name for one in varied]
    return [one.name if names.count(one.name) == 1 else one.label for one in varied]


def _is_chance_of(one: VariedConstraint, name: str) -> bool:
    return isinstance(one.part, OutputBound) and f"`{name.strip('`')}`" in one.part.event


def _bare(text: str) -> str:
    return re.sub(r"[\s`]", "", text)
