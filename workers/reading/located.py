"""Read an output from where the job says that it is: an XML or JSON path, a column, or a pattern."""

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from workers import limits
from workers.reading.documents import in_json, in_xml
from workers.reading.outputs import Printed, finite
from workers.reading.positions import Cursor, Found, Series
from workers.reading.series import ANOTHER_TABLE, in_column
from workers.reading.text import around, decimal_mark, quote
from workers.spec import Source

Place = Mapping[
    str, Any
]  # one of KINDS with its path, name or pattern; perhaps `file`, `take`, `skip`, `by_name`

_SUMMARIES: dict[str, Callable[[list[float]], float]] = {
    "min": min,
    "max": max,
    "mean": fmean,
    "sum": math.fsum,
}
_BEGUN = re.compile(
    r"(?:(?<![\w.)-])[-−]|\d\.?|(?<![\w.])\.|\d\.?[eEdD][-+])$"
)  # what a number's start may be lost to
_UNFINISHED = re.compile(r"\.?[eEdD][-+]?\d|\.?\d|\(\d+\)[eEdD]")


class Reading(NamedTuple):
    value: float | list[float]
    source: Source
    found: Found  # the value that the source shows
    doubts: list[tuple[int, str]]  # lines that bear on it, and were not understood for sure


class Absent(ValueError):
    """Nothing is there, or what is there is cut short. Another attempt may end otherwise."""


def in_text(text: str, pattern: str) -> Series:
    """The first group that takes part, in each match."""
    cursor, values = Cursor(text), []
    for match in re.finditer(pattern, text, re.MULTILINE):
        group = (
            1
            if match.lastindex == 1
            else next((i for i, one in enumerate(match.groups(), 1) if one is not None), 0)
        )
        values.append(cursor.found(match[group] if group or not match.re.groups else "", match.start(group)))
    return Series(values)


KINDS: dict[str, Callable[[str, str], Series]] = {
    "xml": in_xml,
    "json": in_json,
    "column": in_column,
    "pattern": in_text,
}


def read_place(text: str, place: Place) -> Reading:
    """What `take` makes of the series at this place. A ValueError goes on from the output's name."""
    kind = next(kind for kind in KINDS if kind in place)
    where = f"{kind} = {place[kind]!r:.120} in {place.get('file') or 'the standard output'}"
    try:
        series = KINDS[kind](text, place[kind])
    except ValueError as error:
        raise Absent(f"cannot be read at {where}: {error}") from None
    if not series.values:
        raise Absent(f"is missing: nothing is at {where}")
    skip = place.get("skip", 0)
    skip = round(len(series.values) * float(skip[:-1]) / 100) if isinstance(skip, str) else skip
    if not (found := series.values[skip:]):
        raise Absent(f"has {len(series.values)} values at {where}, and skip leaves none")
    take = place.get("take", "last" if "column" in place or "pattern" in place or len(found) == 1 else None)
    if take is None:
        some = ", ".join(f"{one.text!r:.30} (line {one.line})" for one in found[:3]) + ", ..." * (
            len(found) > 3
        )
        raise ValueError(
            f'has {len(found)} values at {where}: {some}. Narrow the path, or add take = "last" or "all"'
        )
    marks = frozenset(filter(None, (decimal_mark(one.text) for one in found[:100] + found[-100:])))
    numbers = []
    taken = found[:1] if take == "first" else found[-1:] if take == "last" else found
    for one in taken:
        if one.fault:
            raise Absent(f"cannot be read at {where}: line {one.line}: {one.fault}")
        try:
            numbers.append(finite(Printed(one.text, marks)))
        except ValueError as error:
            raise ValueError(f"{error}, at {where} (line {one.line})") from None
    if take == "all" and len(numbers) > limits.ELEMENTS:
        raise ValueError(f"has {len(numbers)} values at {where}, and a vector has at most {limits.ELEMENTS}")
    try:
        value = numbers if take == "all" else _SUMMARIES.get(take, min)(numbers)
    except OverflowError:
        raise ValueError(f"has a {take} that is too large, at {where}") from None
    shown = taken[numbers.index(_SUMMARIES[take](numbers))] if take in ("min", "max") else taken[0]
    lines = text.split("\n")
    source = source_of(lines, shown, len(found))._replace(file=place.get("file", ""), take=take)
    doubts = pattern_doubts(lines, found if "take" not in place else [], taken) if "pattern" in place else []
    settled = ANOTHER_TABLE if place.get("take") == "last" else ""
    doubts += [
        (n, what) for n, what in series.doubts if what != settled and (take != "first" or n <= shown.line)
    ]
    return Reading(value, source._replace(skipped=_told(series.skipped)), shown, doubts)


def source_of(lines: list[str], found: Found, among: int) -> Source:
    line = lines[found.line - 1]
    return Source("", found.line, around(line, found.column or line.find(found.text)), among)


def pattern_doubts(lines: list[str], rivals: list[Found], taken: list[Found]) -> list[tuple[int, str]]:
    """A group that cuts a number short, and a match among the `rivals` that follows other words than the
    last."""
    doubts = []
    for one in taken:
        line, end = lines[one.line - 1], one.column + len(one.text)
        begun = one.text[:1] in "0123456789." and _BEGUN.search(line, max(one.column - 3, 0), one.column)
        if begun or (one.text[-1:] in "0123456789." and _UNFINISHED.match(line, end)):
            doubts.append(
                (one.line, f"has a longer number, of which the pattern takes only {quote(one.text)}")
            )
            break
    leads = {
        tuple(re.findall(r"[^\W\d]{2,}", lines[one.line - 1][: one.column][-200:])): one
        for one in rivals[:2] + rivals[-50:]
    }
    others = [one for one in leads.values() if one is not rivals[-1]]
    return doubts + [(one.line, "matches the pattern too, after other words") for one in others[-1:]]


def entry(output: str, place: Place) -> str:
    """The line of [simulator.outputs] that gives this place."""
    key = output if re.fullmatch(r"[A-Za-z0-9_-]+", output) else _toml(output)
    return f"{key} = {{ {', '.join(f'{name} = {_toml(value)}' for name, value in place.items())} }}"


def _toml(value: object) -> str:
    text = value if isinstance(value, str) else ""
    is_raw = text.isprintable() and "'" not in text and ("\\" in text or '"' in text)
    return f"'{text}'" if is_raw else json.dumps(value, ensure_ascii=False)


def _told(skipped: Sequence[tuple[int, str]]) -> str:
    """The lines that were passed over, by their reasons."""
    counts, first = Counter(why for _, why in skipped), {why: line for line, why in reversed(skipped)}
    more = {why: f" and {count - 1} more" * (count > 1) for why, count in counts.items()}
    return "; ".join(f"line {first[why]}{more[why]} ({why})" for why in list(counts)[:8])
