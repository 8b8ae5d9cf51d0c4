"""The tables that a job names: its data, scenarios and designs. They are read once, into the job."""

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from orchestrator.errors import BadInput
from orchestrator.job.contexts import WEIGHT
from orchestrator.job.mistakes import Key, Mistake, did_you_mean
from orchestrator.job.model import Job
from orchestrator.job.tables.cells import is_absent, is_number, numbers
from orchestrator.job.tables.files import UNSAVED, sheets_of
from orchestrator.job.tables.import_report import ImportReport
from orchestrator.runs import Value
from workers.reading.cells import DELIMITERS, Row, rows_from
from workers.reading.tables import NoHeader, Table, is_summary, read_tables
from workers.reading.text import fold, listing, quote
from workers.reading.units import is_unit

T = TypeVar("T")

_NAME = "name"
_GLANCE = 200  # lines, in which a header is looked for


def with_tables(
    keys: Mapping[str, Any], root: Path, kept: Job | None = None
) -> tuple[dict[str, Any], list[str]]:
    """A job's keys with the tables' contents in place of their names; and notes on how they were read."""
    keys, notes = dict(keys), list[str]()

    def read(key: Key, name: Any, reader: Callable[[str, ImportReport], T], before: Any) -> T:
        if before and not os.path.exists(root / name):
            return before  # type: ignore[no-any-return]
        try:
            found, report = _from_file(root / name, str(name), reader)
        except BadInput as error:
            raise Mistake(key, str(error)) from None
        notes.extend([f"{report.name}: {summary}"] if (summary := report.summary({}, False)) else [])
        notes.extend(report.warnings())
        return found

    if isinstance(name := keys.get("scenarios"), str | os.PathLike):
        keys["scenarios"] = read(("scenarios",), name, _scenarios, kept and kept.scenarios)
    if isinstance(name := keys.get("designs"), str | os.PathLike):
        keys["designs"] = read(("designs",), name, _designs, kept and kept.designs)
    if isinstance(keys.get("data"), Mapping):
        data = keys["data"] = dict(keys["data"])
        for name, given in data.items():
            if isinstance(given, Mapping):
                place = {str(key).lower(): value for key, value in given.items()}
                if place.keys() != {"file", "column"} or not isinstance(place["file"], str | os.PathLike):
                    raise Mistake(
                        ("data", name), 'write { file = "cases.csv", column = "beds" }, with just those keys.'
                    )
                reader = partial(_column, str(place["column"]))
                data[name] = read(("data", name), place["file"], reader, kept and kept.data.get(name))
    return keys, notes


def _from_file(path: Path, name: str, reader: Callable[[str, ImportReport], T]) -> tuple[T, ImportReport]:
    """Of a workbook, the first sheet that has such a table."""
    faults = []
    with sheets_of(path) as sheets:
        for sheet in sheets:
            within = f", sheet {sheet.name!r}" * bool(sheet.name)
            report = ImportReport(name + within * (len(sheets) > 1), "row" if within else "line")
            try:
                found = reader(sheet.text(), report)
            except NoHeader as error:
                faults.append(f"{path}{within}: {error}.")
                continue
            except ValueError as error:
                raise BadInput(f"{path}{within}: {error}.") from None
            if others := [one.name for one in sheets if one is not sheet]:
                report.remark(f"Other sheets are not read: {listing(others)}.")
            if sheet.hidden_rows:
                report.warn("hidden rows are read too. Delete any that should not be.")
            return found, report
    raise BadInput(faults[0] if faults else f"{path} has no sheet.")


def _column(name: str, text: str, report: ImportReport) -> list[float]:
    values, header = list[float](), _header(text)
    try:
        tables = list(read_tables(text, [name]))
    except NoHeader:
        raise NoHeader(
            f"there is no column '{name}'.{did_you_mean(name, header)} It has {listing(header)}"
        ) from None
    for table in tables:
        if (column := table.column(name)) is None:
            raise NoHeader(f"there is no column '{name}'. Its header has {listing(table.header)}")
        rows = _rows(table, report)
        while rows and not rows[-1][1][column]:  # other columns may be longer
            report.leave_out(rows.pop()[0], f"past the last {name}")
        values += _numbers(table, rows, column, report)
        if len(table.header) == 1 and rows:  # a blank line is then an empty cell
            for line, one in enumerate(text.split("\n")[rows[0][0] : rows[-1][0]], rows[0][0] + 1):
                if not one.strip(' "'):
                    report.doubt(line, "with nothing", "It is passed over, so the values after it move up.")
    if not values:
        raise ValueError(f"the column '{name}' has no values")
    return values


def _scenarios(text: str, report: ImportReport) -> list[dict[str, Value]]:
    table, rows, places = _one_table(text, report, WEIGHT, "scenario")
    columns = {name: _values(table, rows, at, report) for name, at in places.items()}
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _designs(text: str, report: ImportReport) -> dict[str, dict[str, Value]]:
    """An empty cell leaves an input at its start."""
    table, rows, places = _one_table(text, report, _NAME, "design")
    if _NAME not in places:
        raise NoHeader(f"there is no column '{_NAME}' for the designs' names. It has {listing(places)}")
    at, found = places.pop(_NAME), dict[str, dict[str, Value]]()
    names = {line: cells[at] for line, cells in rows}
    for line, name in names.items():
        if not name or name in found:
            how = f"a second design named {quote(name)}" if name else "a design with no name"
            raise ValueError(f"{report.place} {line} has {how}. Give each its own")
        found[name] = {}
    for key, at in places.items():
        for numeric in (True, False):
            alike = [row for row in rows if row[1][at] and is_number(row[1][at]) == numeric]
            for (line, _), value in zip(alike, _values(table, alike, at, report), strict=True):
                found[names[line]][key] = value
    return found


def _one_table(
    text: str, report: ImportReport, ours: str, noun: str
) -> tuple[Table, list[Row], dict[str, int]]:
    """With the place of each column, by its name. One column may be `ours`, in any letter case."""
    table, *others = read_tables(text, [name for name in _header(text) if name] or [ours])
    if others:
        raise ValueError(f"{report.place} {others[0].line} begins a second table. Keep one")
    if not any(is_number(cell) for _, row in table.rows for cell in row):  # then A, B and C are no units
        lines = [line for line, reason in table.skipped if reason == "units"]
        table.rows[:0] = [
            row for at in lines for row in rows_from(text.split("\n"), at - 1, at, table.delimiter)
        ]
        table.skipped[:] = [one for one in table.skipped if one[0] not in lines]
    rows, places = _rows(table, report, summaries=ours != _NAME), dict[str, int]()
    for at, label in enumerate(table.header):
        name, cells = ours if fold(label) in (ours, ours + "s") else label, [row[at] for _, row in rows]
        if not label and (not any(cells) or cells == [str(n + (cells[0] == "1")) for n in range(len(cells))]):
            continue  # an index, as pandas and R write
        if not label or name in places:
            raise ValueError(f"column {at + 1} has {'a used' if label else 'no'} name: name it")
        places[name] = at
    if not rows:
        raise ValueError(f"it has no {noun} under its header")
    return table, rows, places


def _header(text: str) -> list[str]:
    """The first line of names that is as wide as most lines are, under any of the delimiters."""
    lines = [line * (not re.match(r"\s*(#|//|sep=)", line)) for line in text.split("\n", _GLANCE)[:_GLANCE]]
    for delimiter in DELIMITERS:
        rows = [cells for _, cells in rows_from(lines, 0, len(lines), delimiter)]
        widths = [max(at for at, cell in enumerate(cells, 1) if cell) for cells in rows]
        usual = max(widths, key=widths.count, default=0)
        header = next((cells for cells, width in zip(rows, widths, strict=True) if width >= usual), [])
        is_spaced = delimiter.isspace() and delimiter != "\t"
        if usual > 1 and not any(map(is_number, header)) and (not is_spaced or len(rows[0]) > 1):
            return header
    return [line.strip().strip(',;"') for line in lines if line.strip(' \t,;"')][:1]


def _rows(table: Table, report: ImportReport, summaries: bool = True) -> list[Row]:
    """Without comments, a row of units, and totals."""
    for line, reason in table.skipped:
        if reason in ("a comment", "the header again", "units"):
            report.leave_out(line, f"taken as {reason}")
        else:
            report.doubt(
                line, f"taken as {reason}", "It is left out. If it is a row, give it all the columns."
            )
    for line, doubt in table.doubts:
        report.warn(f"{report.place} {line} {doubt}.")
    rows: list[Row] = []
    for line, cells in table.rows:
        label = next(filter(None, cells), "")
        if label.startswith("#") and not is_absent(label) and not label[1:].isdigit():
            report.leave_out(line, "taken as a comment")
        elif not rows and _are_units(cells, table.rows[-1][1]):
            report.leave_out(line, "taken as units")
        elif (
            (summaries or fold(label) in ("total", "sum"))
            and rows
            and is_summary(label)
            and (len(rows) > 2 or fold(label).startswith(("total", "sum")))
        ):
            report.doubt(
                line, f"labelled {quote(label)}", "It is left out as a summary. If it is none, rename it."
            )
        else:
            rows.append((line, cells))
    return rows


def _are_units(cells: list[str], below: list[str]) -> bool:
    """A number, a missing value and a short label can each look like a unit too."""
    own = [(cell.strip("()[]"), under) for cell, under in zip(cells, below, strict=False) if cell]
    is_worded = all(is_unit(cell) and not is_number(cell) and fold(cell) != "n/a" for cell, _ in own)
    return is_worded and len(cells) > 1 and any(is_number(under) for _, under in own)


def _values(table: Table, rows: list[Row], at: int, report: ImportReport) -> Sequence[Value]:
    """Numbers, if most are; whole ones if all are written so. Otherwise truth values, or text."""
    cells = [row[at] for _, row in rows]
    padded = any(re.fullmatch(r"0[0-9]+", cell) for cell in cells)  # a label, such as 007
    if 2 * sum(map(is_number, cells)) >= sum(map(bool, cells)) > 0 and not padded:
        values = _numbers(table, rows, at, report)
        is_whole = all(one.is_integer() and abs(one) < 2**53 for one in values)
        return (
            [int(one) for one in values]
            if is_whole and not any(re.search(r"[.,][0-9]{1,2}$", cell) for cell in cells)
            else values
        )
    for line, row in rows:
        if not row[at] or row[at] == UNSAVED:
            raise ValueError(f"{report.place} {line}: {table.header[at]} has no value. Fill it in")
    truths = {"true": True, "false": False}
    return [truths[fold(cell)] for cell in cells] if {*map(fold, cells)} <= truths.keys() else cells


def _numbers(table: Table, rows: list[Row], at: int, report: ImportReport) -> list[float]:
    name = table.header[at]
    values = numbers(table, rows, at, name, report)
    for (line, cells), value in zip(rows, values, strict=True):
        if not math.isfinite(value):
            raise ValueError(
                f"{report.place} {line}: {name} is {quote(cells[at]) if cells[at] else 'blank'}. "
                "Give a number"
            )
    if any(cells[at].endswith("%") for _, cells in rows):
        report.remark(f"Percentages of {name} are read as shares: 95% is 0.95.")
    return values
