"""An input as the user gives it, and the values that it may then take."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from decimal import Decimal
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field, PlainSerializer, ValidatorFunctionWrapHandler, WrapValidator

from orchestrator.job import limits
from orchestrator.job.mistakes import Key, Mistake, did_you_mean
from orchestrator.job.values import Whole
from orchestrator.methods.domain import FINEST_STEP, Domain
from orchestrator.runs import Value
from workers.limits import ELEMENTS
from workers.vectors import elements


def plain_value(value: Any) -> Value:
    """Python's own type, for NumPy's too. Raises ValueError."""
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, int | float) and abs(value) <= 1e300:
        return next(kind(value) for kind in (bool, int, float) if isinstance(value, kind))
    raise ValueError(f"{value!r:.60} is not text, a finite number, true or false")


def plain_list(values: Any, most: int = limits.VALUES) -> list[Value]:
    """Raises ValueError."""
    if isinstance(values, str | Mapping | set | frozenset) or not isinstance(values, Iterable):
        raise ValueError(f"this takes a list, in square brackets, not {values!r:.60}")
    listed = [plain_value(value) for value in islice(values, most + 1)]
    if not 0 < len(listed) <= most:
        raise ValueError(f"this takes from 1 to {most} entries")
    return listed


def one_or_list(given: Any) -> Value | list[Value]:
    """Raises ValueError."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str) and getattr(given, "ndim", None) != 0
    return plain_list(given, ELEMENTS) if is_list else plain_value(given)


def _each(given: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """One number, or one for each element."""
    if not isinstance(given, list | tuple) and not getattr(given, "ndim", 0):
        return handler(given)
    return [handler(one) for one in plain_list(given, ELEMENTS)]


_Listed = Annotated[Sequence[Value], BeforeValidator(plain_list)]
if TYPE_CHECKING:
    _Numbers = float | Sequence[float]
else:  # a union would give each mistake twice
    _Numbers = Annotated[float, WrapValidator(_each), PlainSerializer(lambda given: given)]


@dataclass(frozen=True)
class Input:
    """One input of the simulator: a range, a catalogue of ordered `values`, or `choices` without order.

    Equal bounds fix it. `start` defaults to the centre, and `local_width`, the side of the first design, to a
    tenth of the range; both by ratios, with `log`. With `step`, the values are ``lower + n * step``.

    With `size` it is a vector, and each of the first four may be a list. With `when`, a formula of other
    inputs, it exists only where that is true.
    """

    lower: _Numbers | None = None
    upper: _Numbers | None = None
    start: Annotated[Value | Sequence[Value], BeforeValidator(one_or_list)] | None = None
    local_width: _Numbers | None = None
    _: KW_ONLY
    integer: bool = False
    log: bool = False
    step: Annotated[Value, BeforeValidator(plain_value)] | None = None
    values: _Listed | None = None
    choices: _Listed | None = None
    size: Annotated[Whole, Field(ge=1, le=limits.INPUTS)] | None = None
    when: Annotated[str, Field(min_length=1)] | None = None


class Element(NamedTuple):
    """An input that is one value, or one element of a vector. `of` is the name that the user gave."""

    of: str
    lower: float | None
    upper: float | None
    start: Value | None
    local_width: float | None
    integer: bool
    log: bool
    step: Value | None
    values: Sequence[Value] | None
    choices: Sequence[Value] | None


def with_numeric_start(one: Input) -> Input:
    """Only a choice may be text."""
    if one.start is None or one.choices is not None:
        return one
    try:
        start: Any = one.start
        return replace(one, start=list(map(float, start)) if isinstance(start, list) else float(start))
    except ValueError:
        raise ValueError(f"start should be a number, not {one.start!r:.60}") from None


def elements_of(name: str, one: Input) -> dict[str, Element]:
    """Raises `Mistake`."""
    given = {key: getattr(one, key) for key in Element._fields[1:]}
    lists = {
        key: given[key] for key in ("lower", "upper", "start", "local_width") if isinstance(given[key], list)
    }
    for key, values in lists.items():
        if len(values) != one.size:
            mend = (
                f"and size is {one.size}. Give one value, or {one.size}"
                if one.size
                else f"so add size = {len(values)}"
            )
            raise Mistake(("inputs", name, key), f"this is a list of {len(values)}, {mend}.")
    return {
        element: Element(name, **given | {key: values[index] for key, values in lists.items()})
        for index, element in enumerate(elements(name, one.size) if one.size else [name])
    }


def domain_of(one: Element) -> Domain:
    """Raises `Mistake`."""
    key = ("inputs", one.of)
    if one.choices is not None:
        _refuse(key, one, "choices", ["lower", "upper", "local_width", "integer", "log", "step", "values"])
        domain = _of_choices((*key, "choices"), one.choices)
    elif one.values is not None:
        _refuse(key, one, "values", ["lower", "upper", "step"])
        domain = _of_values((*key, "values"), one.values, one.integer)
    else:
        domain = _of_range(key, one)
    if one.log and domain.lower <= 0:
        raise Mistake((*key, "log"), f"the lowest value must be above 0, and is {domain.lower:g}. Raise it.")
    if one.local_width is not None and one.local_width <= 0:
        raise Mistake((*key, "local_width"), "must be above 0. To fix an input, give it equal bounds.")
    if one.start is not None:
        _check_start((*key, "start"), one, domain)
    return replace(domain, log=one.log)


def _refuse(key: Key, one: Element, kind: str, others: list[str]) -> None:
    for other in others:
        if getattr(one, other) is not None and getattr(one, other) is not False:
            raise Mistake((*key, other), f"this does not go with {kind}. Leave one of them out.")


def _of_choices(key: Key, choices: Sequence[Value]) -> Domain:
    if len(choices) > limits.CHOICES:
        raise Mistake(
            key, f"there are {len(choices)}, and the limit is {limits.CHOICES}. Use values for numbers."
        )
    for index, choice in enumerate(choices):
        if isinstance(choice, str) and not choice.isprintable():
            raise Mistake(key, f"{choice!r:.60} is not printable text on one line.")
        if any(choice == other or str(choice) == str(other) for other in choices[:index]):
            raise Mistake(key, f"{choice!r:.60} is there twice, or reads like another. Keep one.")
    return Domain(0.0, len(choices) - 1.0, 1.0, choices=tuple(choices))


def _of_values(key: Key, values: Sequence[Value], integer: bool) -> Domain:
    numbers = [value for value in values if not isinstance(value, str | bool)]
    if len(numbers) < len(values):
        raise Mistake(key, "these must all be numbers. For text, true or false, write choices = [...].")
    if len(set(map(float, numbers))) < len(numbers):
        raise Mistake(key, "a value is there twice. Keep one.")
    if integer and any(value % 1 for value in numbers):
        raise Mistake(key, "these are not all whole, and the input is an integer.")
    if any(isinstance(value, int) and abs(value) > 2**53 for value in numbers):
        raise Mistake(key, "a value is too large to compute with. Use another unit.")
    levels = sorted(map(round, numbers) if integer else numbers)
    return Domain(float(levels[0]), float(levels[-1]), levels=tuple(levels))


def _of_range(key: Key, one: Element) -> Domain:
    lower, upper, step = one.lower, one.upper, one.step
    if lower is None or upper is None:
        other = " Or give values or choices in place of a range." * (lower is None and upper is None)
        raise Mistake((*key, "lower" if lower is None else "upper"), f"this key is required.{other}")
    if lower > upper:
        raise Mistake(key, f"lower ({lower:g}) is above upper ({upper:g}). Swap them.")
    size = max(-lower, upper)
    if not math.isfinite(upper - lower) or (one.integer and size > 2**53):
        raise Mistake(key, "these bounds are too large to compute with. Narrow them.")
    if one.integer and math.ceil(lower) > upper:
        raise Mistake(key, f"no whole number lies between {lower:g} and {upper:g}. Widen the bounds.")
    if step is None:
        return (
            Domain(math.ceil(lower), math.floor(upper), 1.0, whole=True)
            if one.integer
            else Domain(lower, upper)
        )
    if isinstance(step, str | bool) or step <= 0 or (one.integer and step % 1):
        raise Mistake((*key, "step"), f"must be a {'whole ' * one.integer}number above 0, not {step!r:.60}.")
    if step < FINEST_STEP * size:
        raise Mistake((*key, "step"), "is too small beside the bounds to compute with. Leave it out.")
    lower = math.ceil(lower) if one.integer else lower
    steps = math.floor((upper - lower) / step + 1e-9)
    if not steps and lower < upper:
        raise Mistake(
            (*key, "step"), f"{step:g} is more than the whole range. To fix an input, give equal bounds."
        )
    last = min(float(Decimal(repr(lower)) + steps * Decimal(repr(step))), upper)
    return Domain(lower, last, float(step), whole=one.integer or (isinstance(step, int) and not lower % 1))


def _check_start(key: Key, one: Element, domain: Domain) -> None:
    assert one.start is not None
    start, listed = domain.place(one.start), domain.choices or domain.levels
    if listed and one.start not in listed:
        hint = did_you_mean(str(one.start), map(str, domain.choices))
        raise Mistake(
            key, f"{one.start!r:.60} is not among the {'choices' if domain.choices else 'values'}.{hint}"
        )
    if one.lower is None or one.upper is None:
        return
    if not one.lower <= start <= one.upper:
        raise Mistake(key, f"{start:g} is outside {one.lower:g} to {one.upper:g}.")
    if one.integer and start % 1:
        raise Mistake(key, f"{start:g} is not whole, and the input is an integer.")
    if one.step and abs((near := domain.nearest(start)) - start) > 1e-6 * domain.step:
        raise Mistake(key, f"{start:g} is not a whole number of steps from {domain.lower:g}. Try {near:g}.")
