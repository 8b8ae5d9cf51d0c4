"""The runs in a table's file, with a report on every sheet, table and line that gives none."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from orchestrator.engine.warm.columns import PREFIXES, NoColumn, TableColumns, find_columns, spellings
from orchestrator.engine.warm.rows import RowSorter, pass_over
from orchestrator.errors import BadInput
from orchestrator.job.evaluation.lengths import with_lengths
from orchestrator.job.model import Job
from orchestrator.job.tables.files import Sheet, sheets_of
from orchestrator.job.tables.import_report import ImportReport
from workers.reading.tables import NoHeader, Table, read_tables
from workers.reading.text import fold, listing
from workers.vectors import length_in

_HEAD = 200_000  # characters, in which the elements of vectors are looked for
_GLANCE = 100  # rows of a later sheet, in which a header is looked for


def from_table(job: Job, path: Path, name: str = "") -> ImportReport:
    """Of a workbook, the first sheet that has the job's columns. `name` is the file's, for the user."""
    faults: list[tuple[bool, str]] = []
    with sheets_of(path) as sheets:
        for index, sheet in enumerate(sheets):
            within = f", sheet {sheet.name!r}" * bool(sheet.name)
            report = ImportReport(
                (name or path.name) + within * (len(sheets) > 1), "row" if within else "line"
            )
            try:
                _read_sheet(job, sheet, report)
            except ValueError as error:
                if report.runs or not isinstance(error, NoHeader | NoColumn):
                    raise BadInput(f"{path}{within}: {error}.") from None
                faults.append((isinstance(error, NoHeader), f"{path}{within}: {error}."))
            else:
                _tell_of_other_sheets(job, sheets, index, report)
                return report
    raise BadInput(min(faults, key=lambda fault: fault[0])[1] if faults else f"{path} has no sheet.")


def _read_sheet(job: Job, sheet: Sheet, report: ImportReport) -> None:
    first, text = None, sheet.text()
    job = _sized(job, text)
    for table, columns in _tables(job, text, report):
        units = {name: one.qualifiers for name, one in (columns.inputs | columns.outputs).items()}
        first = first or (table.line, units)
        if table.line != first[0]:
            report.remark(f"The rows under another header, at {report.place} {table.line}, are read too.")
        if changed := [name for name in units if units[name] != first[1].get(name, ())]:
            report.warn(f"the headers differ in the unit of {listing(changed)}. Nothing is converted.")
        RowSorter(job, table, columns, report).read()
    for line in sheet.hidden_rows.intersection(report.lines):
        report.doubt(
            line, "hidden or filtered out", "Hidden rows are read too. Delete any that should not be."
        )
    if sheet.hidden:
        report.warn("the runs are on a hidden sheet. Delete it if they should not count.")


def _sized(job: Job, text: str) -> Job:
    """An output is a vector if the table names its elements, and not the output itself."""
    head, lengths = fold(text[:_HEAD]), {}
    for name in set(job.asked) - {job.objective}:
        if not re.search(rf"(?<!\w){re.escape(fold(name))}(?![\w\[])", head):
            lengths[name] = length_in(head, fold(name))
    return with_lengths(job, lengths) if (lengths := {name: n for name, n in lengths.items() if n}) else job


def _tables(job: Job, text: str, report: ImportReport) -> Iterator[tuple[Table, TableColumns]]:
    """Each with its columns. The lines that are neither its header nor its rows go into the report."""
    tables, lines = list(read_tables(text, spellings(job, text), PREFIXES)), text.split("\n")
    tables = [table for table in tables if table.rows] or tables  # one with none is part of a header
    for table in tables:
        columns = find_columns(job, table, lines, report)
        before = range(1, table.line) if table is tables[0] else ()
        titles = [(line, "above the header") for line in before if re.search(r"\w", lines[line - 1])]
        for line, reason in titles + [(line, f"taken as {reason}") for line, reason in table.skipped]:
            if line not in columns.header_lines:
                pass_over(line, lines[line - 1], reason, columns, report)
        for line, doubt in table.doubts:
            report.warn(f"{report.place} {line} {doubt}.")
        yield table, columns


def _tell_of_other_sheets(job: Job, sheets: Sequence[Sheet], read: int, report: ImportReport) -> None:
    if alike := [one.name for one in sheets[read + 1 :] if _has_columns(job, one)]:
        report.warn(
            f"the runs come from this sheet alone, though others have the same columns: {listing(alike)}. "
            "To use those too, move their rows to this sheet, or save each as a file of its own."
        )
    if others := [one.name for one in sheets if one is not sheets[read] and one.name not in alike]:
        report.remark(f"Sheets without the job's columns are not read: {listing(others)}.")


def _has_columns(job: Job, sheet: Sheet) -> bool:
    text = sheet.text(_GLANCE)
    try:
        next(_tables(_sized(job, text), text, ImportReport("")))
    except ValueError as error:
        return not isinstance(error, NoHeader | NoColumn)
    return True
