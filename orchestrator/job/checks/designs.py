"""Named designs: from the few inputs that each gives, to all that the simulator needs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orchestrator.job import limits
from orchestrator.job.formulas.tree import total
from orchestrator.job.mistakes import Key, Mistake, did_you_mean
from orchestrator.job.model import Job
from orchestrator.job.translation.problem import active_only, inputs_of, problem_of
from orchestrator.methods.domain import Array
from orchestrator.runs import Value
from orchestrator.wording import point, value
from workers.reading.text import listing
from workers.vectors import elements

Design = dict[str, Value]

_ROUNDING = 1e-9  # of a rule's limit


def start_of(job: Job) -> Design:
    """With the inputs that are inactive there."""
    return job.at_rest | inputs_of(job, problem_of(job).start)


def places_in(job: Job, design: Design) -> dict[str, Array]:
    whole = job.at_rest | design
    return {name: np.array([domain.place(whole[name])]) for name, domain in job.domains.items()}


def designs_of(job: Job, given: Mapping[str, Mapping[str, Any]]) -> tuple[dict[str, Design], list[str]]:
    """Each one's active inputs; and notices of what is unusual. Raises `Mistake`."""
    if len(given) > limits.DESIGNS:
        raise Mistake(("designs",), f"there are {len(given)}, and the limit is {limits.DESIGNS}.")
    start, designs, notices = start_of(job), dict[str, Design](), list[str]()
    for name, typed in given.items():
        if not name or name != name.strip() or not name.isprintable():
            raise Mistake(("designs", name), "a name must be printable, with no space at either end.")
        own = _elements(job, name, typed)
        design = designs[name] = active_only(job, start | own)
        _check(job, ("designs", name), design)
        outside = {key: one for key, one in design.items() if not _is_allowed(job, key, one)}
        if outside:
            notices.append(
                f"The design '{name}' has values that the search cannot take: {point(outside):.300}."
            )
        if unused := [key for key in own if key not in design]:
            notices.append(
                f"The design '{name}' does not use {listing(unused)}, whose condition is false there."
            )
    return designs, notices


def _elements(job: Job, design: str, typed: Mapping[str, Any]) -> Design:
    """A vector may get one value for all, and then others for single elements."""
    known, found = [*job.inputs, *job.domains], Design()
    for key, given in sorted(typed.items(), key=lambda item: item[0].endswith("]")):
        where = ("designs", design, key)
        alike = {key} & {*known} or {name for name in known if name.casefold() == key.casefold()}
        if len(alike) != 1:
            raise Mistake(
                where,
                f"there is no such input.{did_you_mean(key, known) or f' There are {listing(job.inputs)}.'}",
            )
        name = alike.pop()
        names = [name] if name in job.domains else elements(name, job.vectors[name])
        if isinstance(given, list) and (name in job.domains or len(given) != len(names)):
            size = "one value" if name in job.domains else f"one value, or {len(names)}"
            raise Mistake(where, f"this is a list of {len(given)}. Give {size}.")
        for element, one in zip(
            names, given if isinstance(given, list) else [given] * len(names), strict=True
        ):
            found[element] = _value(job, where, element, one)
    return found


def _value(job: Job, where: Key, name: str, given: Value) -> Value:
    domain = job.domains[name]
    if domain.choices:
        for choice in sorted(domain.choices, key=lambda choice: choice != given):
            if choice == given or value(choice) == value(given):
                return choice
        choices = list(map(value, domain.choices))
        hint = did_you_mean(value(given), choices) or f" They are {listing(choices)}."
        raise Mistake(where, f"{given!r:.60} is not among the choices.{hint}")
    if isinstance(given, str | bool):
        raise Mistake(where, f"{given!r:.60} is not a number.")
    if job.elements[name].integer and given % 1:
        raise Mistake(where, f"{given:g} is not whole, and the input is an integer.")
    near = domain.nearest(float(given))
    if (
        job.is_rounded(name)
        and domain.lower <= given <= domain.upper
        and abs(near - given) > 1e-12 * abs(given)
    ):
        raise Mistake(
            where, f"a placeholder's format would round {value(given)}. Give {value(near)}, or more digits."
        )
    return domain.value(near if abs(near - given) <= 1e-12 * abs(given) else float(given))


def _is_allowed(job: Job, name: str, given: Value) -> bool:
    place = job.domains[name].place(given)
    return job.domains[name].nearest(place) == place


def _check(job: Job, where: Key, design: Design) -> None:
    for fault in job.formula_set.of_run(job.at_rest | design, {}, job.filled + job.exact)[1].values():
        raise Mistake(where, f"{fault}. Change its inputs.")
    sides = job.formula_set.at_places([total(rule.terms) for rule in job.rules], places_in(job, design))
    for rule, side in zip(job.rules, sides, strict=True):
        over, room = (
            np.ravel(side)[0] - rule.limit,
            _ROUNDING * max(abs(rule.limit), 1e-3) * (rule.sign != "<"),
        )
        if not (abs(over) if rule.sign == "==" else over) <= room:
            raise Mistake(
                where, f"it breaks the rule {rule.label}. An input that it leaves out is at its start."
            )
