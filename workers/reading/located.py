"""Read an output from where the job says that it is: an XML or JSON path, a column, or a pattern."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from statistics import fmean
from typing import NamedTuple

from workers.reading.documents import in_json, in_xml
from workers.reading.outputs import Printed, finite
from workers.reading.positions import Cursor, Found
from workers.reading.series import in_column
from workers.reading.text import around, decimal_mark
from workers.spec import Source

Place = Mapping[str, str]  # one of KINDS with its path, name or pattern; perhaps `file` and `take`

_SUMMARIES: dict[str, Callable[[list[float]], float]] = {
    "min": min,
    "max": max,
    "mean": fmean,
    "sum": math.fsum,
}


class Reading(NamedTuple):
    value: float
    source: Source
    warnings: list[str]


class Absent(ValueError):
    """Nothing is there, or what is there is cut short. Another attempt may end otherwise."""


def in_text(text: str, pattern: str) -> Iterator[Found]:
    """The first group that takes part, in each match."""
    cursor = Cursor(text)
    for match in re.finditer(pattern, text, re.MULTILINE):
        group = next((index for index, one in enumerate(match.groups(), 1) if one is not None), 0)
        yield cursor.found(match[group] if group or not match.groups() else "", match.start(group))


KINDS: dict[str, Callable[[str, str], Iterable[Found]]] = {
    "xml": in_xml,
    "json": in_json,
    "column": in_column,
    "pattern": in_text,
}


def read_place(text: str, place: Place, output: str = "") -> Reading:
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
    taken = found[:1] if take == "first" else found[-1:] if take == "last" else found
    for one in taken:
        try:
            numbers.append(finite(Printed(one.text, marks)))
        except ValueError as error:
            raise ValueError(f"{error}, at {where}{_line(one)}") from None
    try:
        value = _SUMMARIES.get(take, min)(numbers)
    except OverflowError:
        raise ValueError(f"has a {take} that is too large, at {where}") from None
    shown = taken[numbers.index(value)] if take in ("min", "max") else taken[0]
    source = source_of(text, shown, len(found))._replace(file=place.get("file", ""), take=take)
    doubtful = kind == "pattern" and "take" not in place
    return Reading(value, source, unlike_matches(text, output, found) if doubtful else [])


def source_of(text: str, found: Found, among: int) -> Source:
    line = text.split("\n", found.line)[found.line - 1]
    return Source("", found.line, around(line, found.column or line.find(found.text)), among)


def unlike_matches(text: str, output: str, found: list[Found]) -> list[str]:
    """A warning if a pattern's last match follows other words than an earlier one does."""
    lines = text.split("\n") if found[1:] else []
    leads = {
        tuple(re.findall(r"[^\W\d]{2,}", lines[one.line - 1][: one.column][-200:])): one
        for one in (found[:2] + found[-50:] if lines else [])
    }
    others = [one for one in leads.values() if one is not found[-1]]
    return [
        f"The pattern of {output} also matches line {one.line}, and its last match counts. Narrow it, or add "
        "`take` under [simulator.outputs]:"
        + "".join(f"\n  line {m.line}: {source_of(text, m, 1).text}" for m in (one, found[-1]))
        for one in others[-1:]
    ]


def _line(found: Found) -> str:
    return f" (line {found.line})"
