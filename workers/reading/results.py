"""Find a run's outputs in what a program printed or wrote."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from workers.reading.by_name.advice import candidates
from workers.reading.by_name.finding import Finder, NamedValue
from workers.reading.by_name.labels import label_of
from workers.reading.by_name.mentions import Mention
from workers.reading.located import (
    KINDS,
    Place,
    Reading,
    entry,
    in_text,
    pattern_doubts,
    read_place,
    source_of,
)
from workers.reading.outputs import Printed, accept, number_in
from workers.reading.positions import Found
from workers.reading.text import NUMERAL, around, decimal_mark, fold, listing, uncoloured
from workers.spec import Outcome


def read_results(
    text: str,
    outputs: Sequence[str],
    patterns: Mapping[str, str],
    seconds: float,
    pins: Mapping[str, Place] | None = None,
) -> Outcome:
    """Read outputs by their patterns, and the others by their names, at any `pins` that they have.

    A pin that is empty asks for the place: if the run works, its advice has the entry.
    """
    text, given = uncoloured(text), {fold(name): place for name, place in (pins or {}).items()}
    pins = {name: given[fold(name)] for name in outputs if fold(name) in given}
    asked = [name for name, place in pins.items() if not place.keys() & KINDS]
    by_pattern = {fold(name) for name in patterns}
    named = [name for name in outputs if fold(name) not in by_pattern]
    findings = {name: _by_pattern(text, name, pattern) for name, pattern in patterns.items()}
    matched = [one.value.text for one in findings.values() if one.value]
    marks, values = frozenset(filter(None, map(decimal_mark, matched))), dict[str, object]()
    if named or not patterns:
        finder = Finder(text, named, {name: place for name, place in pins.items() if name not in asked})
        findings |= {name: finder.finding(name) for name in named}
        marks, ours = marks | finder.marks, {fold(name) for name in findings}
        values = {name: value for name, value in finder.last_values.items() if fold(name) not in ours}
    values |= {name: one.value for name, one in findings.items() if one.source}
    values |= {n: Printed(v.text, v.marks or marks) for n, v in values.items() if isinstance(v, Printed)}
    needed = {name: one for name, one in findings.items() if fold(name) in map(fold, outputs)}
    outcome = accept(values, outputs, seconds)
    if faults := {name: one for name, one in needed.items() if one.fault}:
        causes = {one.fault: name for name, one in reversed(faults.items())}
        failure = "; ".join([f"output {name!r} {fault}" for fault, name in causes.items()][:-3:-1])
        failure += f" (expected: {listing(outputs)})"
        outcome = replace(outcome, failure=failure, retry=all(one.retry for one in faults.values()))
    if outcome.failure:
        advice = [one.advice for one in needed.values() if one.advice][:3]
    else:
        advice = [entry(name, place) for name in asked if (place := finder.pin(name))]
    return replace(
        outcome,
        advice="\n".join(advice),
        sources={name: one.source for name, one in findings.items() if one.source},
        shapes={name: one.shape for name, one in findings.items() if one.shape},
        warnings=[warning for one in needed.values() for warning in one.warnings],
    )


def warnings_at(text: str, output: str, place: Place, reading: Reading) -> list[str]:
    """A warning of the first doubt about a place, with an entry that leaves none if there is one."""
    if not reading.doubts:
        return []
    lines, found, (line, what) = text.split("\n"), reading.found, reading.doubts[0]
    shown = [f"  line {n}: {around(lines[n - 1], found.column)}" for n in dict.fromkeys([line, found.line])]
    warning = f"{output} is read at its place, but line {line} {what}."
    for other in _alternatives(lines, place, found, what):
        with suppress(ValueError):
            again = read_place(text, other)
            is_whole = again.source.take in ("first", "last") or again.source.among >= reading.source.among
            if not again.doubts and again.found.line == found.line and is_whole:
                what = "it" if isinstance(again.value, list) else f"{again.value:.15g}"
                lead = f"To read {what} with no doubt, put this entry under [simulator.outputs]:"
                return ["\n".join([warning, lead, *shown, f"    {entry(output, other)}"])]
    return ["\n".join([warning, *shown])]


def _alternatives(lines: list[str], place: Place, found: Found, doubt: str) -> Iterator[Place]:
    """A column's whole name; a pattern for the line and its whole number; or just the last value."""
    kept, line = {key: place[key] for key in ("file", "take", "skip") if key in place}, lines[found.line - 1]
    last, at = {**place, "take": "last", **kept}, found.column or line.find(found.text)
    yield from ({"column": name, **kept} for name in re.findall(r"has '(.*)', which", doubt))
    yield from [last] * ("pattern" not in place)
    for number in (one for one in NUMERAL.finditer(line) if one.start() <= at < one.end()):
        mention = Mention("a line", "", Printed(number[0]), found.line, number.start(), label_of([]))
        yield from ({**one, **kept} for one in candidates(lines, mention))
    yield last


def _by_pattern(text: str, name: str, pattern: str) -> NamedValue:
    if not (found := in_text(text, pattern).values):
        shown = " ".join(pattern.splitlines())
        return NamedValue(fault=f"is missing: nothing matches the pattern '{shown}'")
    lines, value = text.split("\n"), Printed(found[-1].text)
    source, doubts = source_of(lines, found[-1], len(found)), pattern_doubts(lines, found, found[-1:])
    reading = Reading(number_in(value) or 0.0, source, found[-1], doubts)
    return NamedValue(value, source, warnings=warnings_at(text, name, {"pattern": pattern}, reading))
