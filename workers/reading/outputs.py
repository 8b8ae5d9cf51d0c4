"""Decide whether what a run gave is a result."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from workers import limits
from workers.reading.text import fold, listing, looks_numeric, parse_local_number, quote
from workers.returned import plain, plain_output
from workers.spec import Outcome
from workers.vectors import elements, flattened, length_in, vector_of

_ORDINARY = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]*)?(?:[eE][-+]?[0-9]{1,2})?")
_PAIR = re.compile(r"\([^,]+, [^,]+\)")


@dataclass(frozen=True)
class Printed:
    """A value read from a program's output, with the decimal marks in use around it."""

    text: str
    marks: frozenset[str] = frozenset()


def accept(values: Mapping[Any, Any], outputs: Sequence[str], seconds: float = 0.0) -> Outcome:
    """Keep the finite numbers among `values`, and the elements of vectors of them. The run has failed unless
    all of `outputs` are there, each as a number, a vector or an element of one."""
    given = {
        str(name): one if isinstance(one, Printed | float | str) else plain_output(one)
        for name, one in values.items()
    }
    others = dict.fromkeys(name for name in given if name not in outputs)
    found: dict[str, float | list[float]] = {}
    faults: list[str] = []
    retry = True
    for output in outputs:
        name, spellings = _spelt(output, given, others)
        try:
            if len(spellings) > 1:
                raise ValueError(f"could be any of {listing(spellings)}: spell it as the simulator does")
            if spellings:
                found[name] = _finite_output(given[spellings[0]])
            elif name not in found and (length := length_in(given, name)):  # given element by element
                spellings = elements(name, length)
                found[name] = _finite_output([given[element] for element in spellings])
        except ValueError as error:
            faults.append(f"output {name!r} {error}")
            retry = False
        else:
            vector, index = found.get(name := vector_of(output)), output[len(name) + 1 : -1]
            if output not in found and not isinstance(vector, list):
                faults.append(f"output {output!r} is missing")
            elif (
                output not in found
                and isinstance(vector, list)
                and index.isdigit()
                and int(index) >= len(vector)
            ):
                faults.append(f"output {name!r} has {len(vector)} elements, and the job needs {output}")
                retry = False
        for spelling in spellings:
            others.pop(spelling, None)
    room = limits.EXTRA_OUTPUTS
    for name in sorted(others, key=lambda name: isinstance(given[name], list)):
        size = len(value) if isinstance(value := given[name], list) else 1
        if size <= room and not isinstance(value, str):
            with suppress(ValueError):
                found[name], room = _finite_output(value), room - size
    lengths = {name: len(value) for name, value in found.items() if isinstance(value, list)}
    if not faults:
        return Outcome(flattened(found), seconds, lengths=lengths)
    failure = f"{'; '.join(faults[:3])} (expected: {listing(outputs)}; found: {listing(given)})"
    return Outcome(flattened(found), seconds, failure, retry, lengths=lengths)


def _spelt(output: str, given: Mapping[str, Any], others: Iterable[str]) -> tuple[str, list[str]]:
    """The output, or else the vector that it is an element of; and the keys that may be that."""
    for name in dict.fromkeys([output, vector_of(output)]):
        keys = [name] if name in given else [other for other in others if fold(other) == fold(name)]
        if keys := [key for key in keys if name == output or isinstance(given[key], list)]:
            return name, keys
    return output, []


def _finite_output(value: object) -> float | list[float]:
    if isinstance(value, str) and _PAIR.fullmatch(value):
        raise ValueError(
            f"is the pair {value}. If that is a mean and its error, return the mean alone, as `value[0]`: "
            "the noise is estimated from the runs. For a vector of two, return `list(value)`"
        )
    if not isinstance(value, list):
        return finite(value)
    numbers = []
    for index, one in enumerate(value):
        try:
            numbers.append(finite(one))
        except ValueError as error:
            raise ValueError(f"at [{index}] {error}") from None
    return numbers


def from_report(report: Mapping[str, Any], outputs: Sequence[str], seconds: float) -> Outcome:
    """The outcome of a Python simulator, from the report of `values.attempt`."""
    if "values" in report:
        return accept(report["values"], outputs, seconds)
    return Outcome({}, seconds, report["failure"], retry=True, log=report["trace"])


def finite(value: object) -> float:
    """Read a finite number, or raise the end of a sentence that starts with the output's name."""
    if isinstance(value, Printed) and "," not in value.marks and _ORDINARY.fullmatch(value.text):
        return float(value.text)  # the usual case, which has to be quick
    found = value if isinstance(value, Printed) else plain(value)
    if isinstance(found, float):
        text, number = repr(found), found
    else:
        printed = Printed(found) if isinstance(found, str) else found
        text = printed.text.strip()
        if text and not text.strip("*"):
            raise ValueError(f"is {quote(text)}, a number too wide for its field: widen the format")
        try:
            number = parse_local_number(text, printed.marks)
        except ValueError as error:
            raise ValueError(
                f"is unreadable: {error}" if looks_numeric(text) else f"is {quote(text)}, not a number"
            ) from None
    if not math.isfinite(number):
        raise ValueError(f"is {quote(text)}, not a finite number")
    return number


def number_in(value: Printed, marks: frozenset[str] = frozenset()) -> float | None:
    """None if it is no finite number. The `marks` count if it has none of its own."""
    try:
        return finite(Printed(value.text, value.marks or marks))
    except ValueError:
        return None
