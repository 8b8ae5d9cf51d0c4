"""Read an output from where the job says that it is: an XML or JSON path, a column, or a pattern."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from statistics import fmean

from workers.reading.documents import Found, in_json, in_xml
from workers.reading.outputs import Printed, finite
from workers.reading.series import in_column
from workers.reading.text import decimal_mark

Place = Mapping[str, str]  # one of KINDS with its path, name or pattern; perhaps `file` and `take`

_SUMMARIES: dict[str, Callable[[list[float]], float]] = {
    "min": min,
    "max": max,
    "mean": fmean,
    "sum": math.fsum,
}


class Absent(ValueError):
    """Nothing is there, or what is there is cut short. Another attempt may end otherwise."""


def in_text(text: str, pattern: str) -> Iterator[Found]:
    """The first group that takes part, in each match."""
    line, counted = 1, 0
    for match in re.finditer(pattern, text, re.MULTILINE):
        line, counted = line + text.count("\n", counted, match.start()), match.start()
        yield Found(next((group for group in match.groups() or [match[0]] if group is not None), ""), line)


KINDS: dict[str, Callable[[str, str], Iterable[Found]]] = {
    "xml": in_xml,
    "json": in_json,
    "column": in_column,
    "pattern": in_text,
}


def read_place(text: str, place: Place) -> float:
    """A ValueError's message goes on from the output's name."""
    kind = next(kind for kind in KINDS if kind in place)
    where = f"{kind} = {place[kind]!r:.120} in {place.get('file') or 'the standard output'}"
    try:
        found = list(KINDS[kind](text, place[kind]))
    except ValueError as error:
        raise Absent(f"cannot be read at {where}: {error}") from None
    if not found:
        raise Absent(f"is missing: nothing is at {where}")
    take = place.get("take", "last" if kind in ("column", "pattern") or len(found) == 1 else None)
    if take is None:
        some = ", ".join(f"{one.text!r:.30}{_line(one)}" for one in found[:3]) + ", ..." * (len(found) > 3)
        raise ValueError(f'has {len(found)} values at {where}: {some}. Narrow the path, or add take = "last"')
    marks = frozenset(filter(None, (decimal_mark(one.text) for one in found[:100] + found[-100:])))
    numbers = []
    for one in found[:1] if take == "first" else found[-1:] if take == "last" else found:
        try:
            numbers.append(finite(Printed(one.text, marks)))
        except ValueError as error:
            raise ValueError(f"{error}, at {where}{_line(one)}") from None
    try:
        return _SUMMARIES.get(take, min)(numbers)
    except OverflowError:
        raise ValueError(f"has a {take} that is too large, at {where}") from None


def _line(found: Found) -> str:
    return f" (line {found.line})" if found.line else ""
