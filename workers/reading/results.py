"""Find a run's outputs in what a program printed or wrote."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from workers.reading.by_name.finding import Finder, Finding
from workers.reading.located import in_text, source_of, unlike_matches
from workers.reading.outputs import Printed, accept
from workers.reading.text import decimal_mark, fold, listing, uncoloured
from workers.spec import Outcome


def read_results(text: str, outputs: Sequence[str], patterns: Mapping[str, str], seconds: float) -> Outcome:
    """Read outputs by their patterns, and those that have none by their names."""
    text = uncoloured(text)
    by_pattern = {fold(name) for name in patterns}
    named = [name for name in outputs if fold(name) not in by_pattern]
    findings = {name: _by_pattern(text, name, pattern) for name, pattern in patterns.items()}
    matched = [one.value.text for one in findings.values() if isinstance(one.value, Printed)]
    marks, values = frozenset(filter(None, map(decimal_mark, matched))), dict[str, object]()
    if named or not patterns:
        read = Finder(text, named)
        findings |= {name: read.finding(name) for name in named}
        marks, ours = marks | read.marks, {fold(name) for name in findings}
        values = {name: value for name, value in read.last_values.items() if fold(name) not in ours}
    values |= {name: one.value for name, one in findings.items() if one.source}
    values |= {n: Printed(v.text, v.marks or marks) for n, v in values.items() if isinstance(v, Printed)}
    needed = {name: one for name, one in findings.items() if fold(name) in map(fold, outputs)}
    outcome = accept(values, outputs, seconds)
    if faults := {name: one for name, one in needed.items() if one.fault}:
        causes = {one.fault: name for name, one in reversed(faults.items())}
        failure = "; ".join([f"output {name!r} {fault}" for fault, name in causes.items()][:-3:-1])
        failure += f" (expected: {listing(outputs)})"
        outcome = replace(outcome, failure=failure, retry=all(one.retry for one in faults.values()))
    advice = [
        line for one in list(filter(lambda one: one.advice, needed.values()))[:3] for line in one.advice
    ]
    return replace(
        outcome,
        advice="\n".join(advice) if outcome.failure else "",
        sources={name: one.source for name, one in findings.items() if one.source},
        shapes={name: one.shape for name, one in findings.items() if one.shape},
        warnings=[warning for one in needed.values() for warning in one.warnings],
    )


def _by_pattern(text: str, name: str, pattern: str) -> Finding:
    if not (found := list(in_text(text, pattern))):
        shown = " ".join(pattern.splitlines())
        return Finding(fault=f"is missing: nothing matches the pattern '{shown}'", retry=True)
    source = source_of(text, found[-1], len(found))
    return Finding(Printed(found[-1].text), source, warnings=unlike_matches(text, name, found))
