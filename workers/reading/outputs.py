"""Decide whether what a run gave is a result."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from workers import limits
from workers.reading.text import fold, listing, looks_numeric, parse_local_number, quote
from workers.returned import plain
from workers.spec import Outcome

_ORDINARY = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]*)?(?:[eE][-+]?[0-9]{1,2})?")


@dataclass(frozen=True)
class Printed:
    """A value read from a program's output, with the decimal marks in use around it."""

    text: str
    marks: frozenset[str] = frozenset()


def accept(values: Mapping[Any, Any], outputs: Sequence[str], seconds: float = 0.0) -> Outcome:
    """Keep the finite numbers among `values`. The run has failed unless all of `outputs` are there."""
    given = {str(name): value for name, value in values.items()}
    others = [name for name in given if name not in outputs]
    numbers: dict[str, float] = {}
    faults: list[str] = []
    retry = True
    for name in outputs:
        spellings = [name] if name in given else [other for other in others if fold(other) == fold(name)]
        if not spellings:
            faults.append(f"output {name!r} is missing")
            continue
        try:
            if len(spellings) > 1:
                raise ValueError(f"could be any of {listing(spellings)}: spell it as the simulator does")
            numbers[name] = finite(given[spellings[0]])
        except ValueError as error:
            faults.append(f"output {name!r} {error}")
            retry = False
        others = [other for other in others if other not in spellings]
    room = len(numbers) + limits.EXTRA_OUTPUTS
    for name in others:
        if len(numbers) < room and not isinstance(given[name], str):
            try:
                numbers[name] = finite(given[name])
            except ValueError:
                continue
    if not faults:
        return Outcome(numbers, seconds)
    failure = f"{'; '.join(faults[:3])} (expected: {listing(outputs)}; found: {listing(given)})"
    return Outcome(numbers, seconds, failure, retry)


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
