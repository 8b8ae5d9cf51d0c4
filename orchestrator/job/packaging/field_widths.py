"""Whether each value that a job can give a fixed-width field, such as {k:10.4f}, fits it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial

import numpy as np

from orchestrator.job.mistakes import Key
from orchestrator.job.model import Job
from orchestrator.job.translation.seeds import largest_seed
from orchestrator.methods.domain import Domain
from orchestrator.runs import Value
from workers.templates import Field, fields, formatted
from workers.vectors import elements

_SHARES = np.arange(1, 25) * 2**0.5 % 1  # of a range: values there have all their digits
_NEAR_ZERO = np.outer([-1, 1], 10.0 ** -np.arange(1, 4) / 7**0.5).ravel()  # of the largest value


def overflows(job: Job, texts: Mapping[str, str]) -> Iterator[tuple[Key, str, bool]]:
    """For each field that is too narrow: the key at fault, what to say, and whether harm is certain.

    It is not if a rule may keep the value from arising. A formula's values are only sampled here, so the
    worker checks each run's too.
    """
    seeds = [f"seed.{stream}" for stream in job.simulator.streams] or ["seed"]
    ruled = {name for rule in job.rules for name in job.formula_set.inputs(rule.names)}
    values_of, seen = cache(partial(_values, job)), set()
    for where, text in texts.items():
        for field in fields(text, [*job.inputs, *job.given, *job.filled, *seeds]):
            if (same := field._replace(line=0)) in seen:
                continue
            seen.add(same)
            name, values = field.name, values_of(field.name)
            with suppress(ValueError, OverflowError):  # a value that the format refuses fails its run
                if fault := field.overflow(_widest(values, field.spec)):
                    key = ("formulas" if name in job.filled else "inputs", name)
                    place = where if where in ("the command", "env") else f"{where}, line {field.line}"
                    yield (
                        ("simulator",) if name in seeds else key,
                        f"In {place}, {fault}. {_mend(field, values, name in seeds)}.",
                        field.certain and not ruled.intersection(job.formula_set.inputs([name])),
                    )


def _widest(values: Sequence[Value], spec: str) -> Value:
    return max(values, key=lambda value: len(formatted(value, spec)))


def _mend(field: Field, values: Sequence[Value], is_seed: bool) -> str:
    if is_seed:
        fitting = [10**digits - 1 for digits in range(1, 10) if not field.overflow(10**digits - 1)]
        return f"Set max_seed = {max(fitting, default=9)}"
    if all(isinstance(value, str | bool) for value in values):
        return "Give it shorter choices, or widen the field"
    if any(isinstance(value, float) for value in values) and (
        parts := re.fullmatch(r"(.*?)(?:\.(\d+))?([eEfFgG%]?)", field.spec)
    ):
        for digits in range(int(parts[2] or 16), 0, -1):
            shorter = field._replace(spec=f"{parts[1]}.{digits}{parts[3] or 'g'}")
            if not any(map(shorter.overflow, values)):
                return f"Write {{{field.name}:{shorter.spec}}}, or narrow the bounds"
    return "Narrow the bounds, or widen the field"


def _values(job: Job, name: str) -> list[Value]:
    """Some that it can take, with the widest among them."""
    if name in job.inputs or name in job.given:
        each = elements(name, job.vectors.get(name, 0)) or [name]
        return [value for element in each for value in _sample(job.given[element])]
    return _formula_values(job, name) if name in job.filled else [largest_seed(job)]


def _sample(domain: Domain) -> list[Value]:
    """The ends first. Under a format such as .4g, a value between them may be the widest."""
    if domain.choices or domain.levels:
        return [domain.value(place) for place in domain.places.tolist()]
    between = domain.lower * (1 - _SHARES) + domain.upper * _SHARES
    near_zero = _NEAR_ZERO * max(-domain.lower, domain.upper)
    places = domain.rounded(np.concatenate([[domain.upper, domain.lower], between, near_zero]))
    return [domain.value(place) for place in places.tolist()]


def _formula_values(job: Job, name: str) -> list[Value]:
    """Those met while moving one input at a time to an end, towards the highest value and then the lowest."""
    start = {one: domain.value(domain.nearest(job.start[one])) for one, domain in job.domains.items()}
    start |= job.contexts.values(0)
    moves = []
    for one in job.formula_set.inputs([name]):
        domain = job.domains[one]
        moves.append((one, _sample(domain)[: len(domain.choices or domain.levels) or 3]))
    found: list[Value] = []
    for sign in (1, -1):
        point, record = start, -np.inf
        for one, values in 2 * moves or [(name, [0])]:
            for moved in [point | {one: value} for value in values]:
                if (value := job.formula_set.of_run(moved, {})[0].get(name)) is not None:
                    found.append(value)
                    if (size := sign * (len(value) if isinstance(value, str) else value)) > record:
                        point, record = moved, size
    return found
