"""Find a run's outputs in what a program printed or wrote."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from workers.reading.by_name.advice import candidates, entry
from workers.reading.by_name.endings import NUMBER
from workers.reading.by_name.finding import Finder, Finding
from workers.reading.by_name.labels import label_of
from workers.reading.by_name.mentions import Mention
from workers.reading.located import Place, in_text, pattern_doubts, read_place, source_of
from workers.reading.outputs import Printed, accept
from workers.reading.positions import Found
from workers.reading.text import around, decimal_mark, fold, listing, uncoloured
from workers.spec import Outcome


def read_results(
    text: str,
    outputs: Sequence[str],
    patterns: Mapping[str, str],
    seconds: float,
    pins: Mapping[str, Place] | None = None,
    pin: bool = False,
) -> Outcome:
    """Read outputs by their patterns, and those that have none by their names, at their `pins` if they have
    any.

    With `pin`, the advice of a run that works has an entry for each output that was found by its name alone.
    """
    text, pins = uncoloured(text), {fold(name): place for name, place in (pins or {}).items()}
    by_pattern = {fold(name) for name in patterns}
    named = [name for name in outputs if fold(name) not in by_pattern]
    findings = {name: _by_pattern(text, name, pattern) for name, pattern in patterns.items()}
    matched = [one.value.text for one in findings.values() if one.value]
    marks, values = frozenset(filter(None, map(decimal_mark, matched))), dict[str, object]()
    if named or not patterns:
        finder = Finder(text, named, {name: pins[fold(name)] for name in named if fold(name) in pins})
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
        advice = [line for one in [one for one in needed.values() if one.advice][:3] for line in one.advice]
    else:
        places = {name: finder.pin(name) for name in named if pin and fold(name) not in pins}
        advice = [entry(name, place) for name, place in places.items() if place]
    return replace(
        outcome,
        advice="\n".join(advice),
        sources={name: one.source for name, one in findings.items() if one.source},
        shapes={name: one.shape for name, one in findings.items() if one.shape},
        warnings=[warning for one in needed.values() for warning in one.warnings],
    )


def warnings_at(
    text: str, output: str, place: Place, found: Found, doubts: list[tuple[int, str]]
) -> list[str]:
    """For the first of the doubts about a place: a warning, with an entry that leaves none."""
    if not doubts:
        return []
    lines, (line, what) = text.split("\n"), doubts[0]
    shown = [f"  line {n}: {around(lines[n - 1], found.column)}" for n in sorted({line, found.line})]
    warning = [f"{output} is read at its place, but line {line} {what}.", *shown]
    kept = {key: place[key] for key in ("file", "take") if place.get(key)}
    at = found.column or lines[found.line - 1].find(found.text)
    number = next((m for m in NUMBER.finditer(lines[found.line - 1]) if m.start() <= at < m.end()), None)
    others: list[Place] = [{"column": cell} for cell in re.findall(r"has '(.*)', which", what)]
    if number:
        others += candidates(
            lines, Mention("a line", "", Printed(number[0]), found.line, number.start(), label_of([]))
        )
    for other in (*({**one, **kept} for one in others), {**place, "take": "last", **kept}):
        with suppress(ValueError):
            if not (reading := read_place(text, other)).doubts and reading.found.line == found.line:
                mend = f"This entry of [simulator.outputs] reads {reading.value:.15g}, and leaves no doubt:"
                return [
                    "\n".join([*warning, mend, f"    {entry(output, {k: v for k, v in other.items() if v})}"])
                ]
    return ["\n".join(warning)]


def _by_pattern(text: str, name: str, pattern: str) -> Finding:
    if not (found := in_text(text, pattern).values):
        shown = " ".join(pattern.splitlines())
        return Finding(fault=f"is missing: nothing matches the pattern '{shown}'", retry=True)
    lines = text.split("\n")
    warnings = warnings_at(
        text, name, {"pattern": pattern}, found[-1], pattern_doubts(lines, found, found[-1:])
    )
    return Finding(Printed(found[-1].text), source_of(lines, found[-1], len(found)), warnings=warnings)
