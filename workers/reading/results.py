"""Find a run's outputs in what a program printed or wrote."""

import json
import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from workers import limits
from workers.reading.located import in_text
from workers.reading.outputs import Printed, accept
from workers.reading.tables import Table, find_table
from workers.reading.text import decimal_mark, fold, listing, looks_numeric, quote, uncoloured
from workers.spec import Outcome

_OBJECT = re.compile(r'\{\s*"')
_COMMENT = re.compile(r"(?:^|\s)(?:#|!|//)")
_EQUALS = re.compile(r":?=>?|:(?![0-9])|(?<!\b[0-9])(?<!\b[0-9]{2}):")  # not the colons of 12:30:05
# Up to a space or a separator, but with the comma of 12,5, the space of 1 234 and the # of 1.#INF.
_VALUE = re.compile(
    r"\s*(?:np\.\w+\()?[\"']?("
    r"(?:[+\-−]\s+(?=[0-9]))?(?:[+\-−]?[0-9]{1,3}(?:[ \xa0\u202f][0-9]{3}(?![0-9]))+)?"
    r"(?:[^\s,;|\"'(){}#!]|[,'](?=[0-9])|(?<=\.)#(?=[A-Z]))*)"
)
# After a number, this makes it part of a list, a sum or a power of ten, rather than the whole value.
_GOES_ON = re.compile(r"\s+(?:[-+*/x×]\s*|[EeDd][+-])?(?!1/)\.?[0-9]")
_BEFORE_NAME = re.compile(r".*(?:[,;{|>\t]|\](?=\s*\S)|\s-\s)")
_UNIT = re.compile(r"(?<=\S)\s+[(\[][^()\[\]]*[)\]]$")


def read_results(text: str, outputs: Sequence[str], patterns: Mapping[str, str], seconds: float) -> Outcome:
    """Read outputs by their patterns, and those that have none from JSON, `name = value` or a table."""
    text = uncoloured(text)
    by_pattern = {fold(name) for name in patterns}
    ordinary = [name for name in outputs if fold(name) not in by_pattern]
    values: dict[str, Any] = {}
    if ordinary or not patterns:
        try:
            values = _ordinary(text, ordinary)
        except ValueError as error:
            cause = f"cannot read a table of the outputs expected ({listing(ordinary)}): {error}"
            return Outcome({}, seconds, cause, retry=True)
    values = {name: value for name, value in values.items() if fold(name) not in by_pattern}
    unmatched = []
    for name, pattern in patterns.items():
        if last := deque(in_text(text, pattern), maxlen=1):
            values[name] = Printed(last[0].text)
        elif fold(name) in map(fold, outputs):
            unmatched.append(f"; nothing matches the pattern '{' '.join(pattern.splitlines())}'")
    outcome = accept(_with_marks(values), outputs, seconds)
    return replace(outcome, failure=outcome.failure + "".join(unmatched[:3])) if outcome.failure else outcome


def _with_marks(values: dict[str, Any]) -> dict[str, Any]:
    """Let 0,95 in one output settle what 1,234 means in another."""
    printed = {name: value for name, value in values.items() if isinstance(value, Printed)}
    marks = frozenset(mark for value in printed.values() if (mark := decimal_mark(value.text)))
    return values | {name: Printed(value.text, value.marks or marks) for name, value in printed.items()}


def _ordinary(text: str, outputs: Sequence[str]) -> dict[str, Any]:
    values = _stated(text, outputs)
    found = {fold(name) for name in values}
    if missing := [name for name in outputs if fold(name) not in found]:
        table = find_table(text, missing, last=True)
        if table and (cells := _last_row(table, outputs)):
            marks = replace(table, rows=table.rows[-100:]).marks
            values.update(
                {name: Printed(cell, marks) for name, cell in zip(table.header, cells, strict=False) if name}
            )
    return values


def _stated(text: str, outputs: Sequence[str]) -> dict[str, Any]:
    """The last value of each name in JSON or in lines, read from the end so that a long log costs little."""
    statements: list[str | dict[str, Any]] = []
    done = 0
    for start, end, members in _objects(text):
        statements += [*text[done:start].split("\n"), members]
        done = end
    statements += text[done:].split("\n")
    wanted = {fold(name) for name in outputs}
    sought = {name: fold(name) for name in outputs}
    values: dict[str, Any] = {}
    spare = limits.EXTRA_OUTPUTS  # lines to read although they mention no output that is still sought
    for statement in reversed(statements):
        if isinstance(statement, str):
            if "=" not in statement and ":" not in statement:
                continue
            folded = fold(statement)
            if not any(name in folded for name in sought.values()):
                if spare <= 0 or len(statement) > 10_000:
                    continue
                spare -= 1
            statement = dict(_pairs(statement, wanted))
        for name, value in reversed(statement.items()):
            values.setdefault(name, value)
            sought.pop(name, None)
        if not sought and spare <= 0:
            break
    return dict(reversed(values.items()))


def _objects(text: str) -> Iterator[tuple[int, int, dict[str, Any]]]:
    """Each outermost JSON object in the text: where it starts and ends, and its members."""
    decoder = json.JSONDecoder(parse_int=float)
    position = 0
    while match := _OBJECT.search(text, position):
        start, position = match.start(), match.end()
        # Errors cost time in proportion to the text given, so widen the view only as far as needed.
        size = 1024
        while True:
            try:
                members, length = decoder.raw_decode(text[start : start + size])
                flat = dict(_flatten(members, ""))
            except json.JSONDecodeError as error:
                cut_short = error.pos > size - 16 or error.msg.startswith("Unterminated string")
                if cut_short and start + size < len(text):
                    size *= 8
                    continue
                position = max(position, start + error.pos)
            except RecursionError:
                position = start + size
            else:
                position = start + length
                yield start, position, flat
            break


def _flatten(members: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in members.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        elif value is None:
            yield prefix + name, "null"
        else:
            yield prefix + name, value[0] if isinstance(value, list) and len(value) == 1 else value


def _pairs(line: str, wanted: set[str]) -> Iterator[tuple[str, Printed]]:
    """Each `name = value` or `name: value` in a line."""
    line = _COMMENT.split(line, maxsplit=1)[0].rstrip()
    before, *pieces = _EQUALS.split(line.removesuffix(":"))  # a colon at the end makes a heading
    for piece in pieces:
        if not before:
            before = piece
            continue
        value = _VALUE.match(piece)
        assert value is not None  # every part of the pattern is optional
        numeric = looks_numeric(value[1])
        name = _name(before, wanted)
        if name and (numeric or fold(name) in wanted or value[1].isalpha()):
            whole = value[1] and not _GOES_ON.match(piece, value.end())
            yield name, Printed(value[1] if whole else piece)
        before = piece[value.end() :] if numeric else piece


def _name(before: str, wanted: set[str]) -> str:
    """The name that ends this text. All its words count: `holding cost` is not `cost`."""
    name = before.strip()[-200:]
    if fold(name) in wanted:
        return name
    if prefix := _BEFORE_NAME.match(name):
        name = name[prefix.end() :]
    name = name.strip(" \"'.*-")
    if fold(name) not in wanted and fold(bare := _UNIT.sub("", name)) in wanted:
        return bare
    return name if any(letter.isalpha() for letter in name) else ""


def _last_row(table: Table, outputs: Sequence[str]) -> list[str]:
    """The last row, past any closing remarks. A damaged one is an error: an earlier row is no result."""
    width, spaced = len(table.header), not table.delimiter.strip(" ")
    columns = {table.column(name) for name in outputs}
    for line, cells in reversed(table.rows):
        if cells[0].startswith("#") and (spaced or len(cells) != width):
            continue
        numbers = sum(looks_numeric(cell) or cell.lower() in ("true", "false", "yes", "no") for cell in cells)
        if len(cells) < width or any(cells[width:]):
            if 2 * numbers > len(cells) or re.fullmatch(r"[-+.*0-9EeDd]{3,}", cells[0]):
                raise table.misfit((line, cells))
        elif not spaced:
            if numbers or all(cells[:width]):
                return cells
        elif numbers:
            # Words between spaces may be a sentence, such as "step 1 of 10" or "Elapsed 3".
            wordy = width - numbers > 1 and 2 * numbers <= width
            labelled = 0 not in columns and not looks_numeric(cells[0]) and looks_numeric(table.rows[0][1][0])
            if wordy or labelled:
                raise ValueError(
                    f"line {line}: {quote(' '.join(cells))} may be a remark rather than a row under "
                    f"{quote(' '.join(table.header))}: separate cells with commas, or use `patterns`"
                )
            return cells
    return []
