"""Sort the rows under one header into successful runs, failed runs, and what is no run."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from orchestrator.engine.warm.columns import TableColumn, TableColumns
from orchestrator.engine.warm.status import CellStatus, cell_statuses, says_failed
from orchestrator.engine.warm.summaries import without_summaries
from orchestrator.job.model import Job
from orchestrator.job.tables.cells import choice, holds, is_absent, is_number, numbers
from orchestrator.job.tables.files import UNSAVED
from orchestrator.job.tables.import_report import ImportReport
from orchestrator.runs import OURS, Run, Value
from workers.reading.cells import Row
from workers.reading.tables import Table, is_summary
from workers.reading.text import fold, quote

_COMMENT = ("#", "//", "%", "!")
_NUMBER = re.compile(r"(?<![\w.:/])[0-9]*\.?[0-9]+(?:[eE][+-]?[0-9]+)?(?![\w:/-])")
_NOT_SEED_DIGITS = re.compile(r"[.,]0{1,2}$|\D")  # as a spreadsheet may write a whole number
_ROUNDED = re.compile(r"\d[.,]\d{1,5}[eE]\+?\d\d")  # and a long one

# What is done with a row that is in doubt, and how to settle it.
_STRAY = "Such a row is left out. If it is a run, put it under the first header, with the same columns."
_NO_INPUTS = "Such a row is left out. If a blank stands for the value above it, fill that in."
_NO_VALUE = "Such a row is left out. Open the table in a spreadsheet and save it, to work its formulas out."
_UNKNOWN = "Such a row is a success if it has its outputs. Write ok or failed in that column, or delete it."
_FLAGGED = "Such a row is taken as failed. If that column does not mark failures, rename or delete it."
_SHORT = "Such a row is taken to lack its last cells. If it lacks others, put those in."
_NO_SEED = "Such a seed is taken as unknown. Save the table with all its digits."


def pass_over(line: int, text: str, reason: str, columns: TableColumns, report: ImportReport) -> None:
    """A line that is no row of the table. It is in doubt if it has the numbers for a run, and few words."""
    count, words = len(_NUMBER.findall(text)), len(re.findall(r"[^\W\d]{2,}", text))
    if count >= max(len(columns.taken) - columns.choices, words - 1, 1) and not text.lstrip().startswith(
        _COMMENT
    ):
        report.doubt(line, f"with numbers, {reason}", _STRAY)
    else:
        report.leave_out(line, reason)


class RowSorter:
    def __init__(self, job: Job, table: Table, columns: TableColumns, report: ImportReport) -> None:
        self._job, self._columns, self._report = job, columns, report
        self._table = replace(table, rows=[row for row in table.rows if row[0] not in columns.header_lines])
        self._units = [cells for line, cells in table.rows if line in columns.header_lines]
        self._inputs = [one.at for name, one in columns.inputs.items() if name not in job.at_rest]
        self._outputs = [column.at for column in columns.outputs.values()]
        self._taken = columns.taken
        self._spare = {at: name for at, name in enumerate(table.header) if at not in self._taken}
        self._choices: dict[int, dict[str, Value]] = {}  # by column: the cells that spell one of its choices
        for name, column in columns.inputs.items():
            if options := job.given[name].choices:
                spelt = {cell: choice(cell, options) for cell in {row[column.at] for _, row in table.rows}}
                self._choices[column.at] = {cell: one for cell, one in spelt.items() if one is not None}

    def read(self) -> None:
        """Add the runs to the report, and the reason for each other row."""
        rows, labels = self._candidates()
        rows = without_summaries(rows, labels, self._inputs, self._outputs, self._report)
        rows, failures = self._finished(rows)
        points = zip(*(self._input(name, rows) for name in self._job.given), strict=True)
        sound = [row for row in rows if row[0] not in failures]
        outputs = {name: iter(self._numbers(name, one, sound)) for name, one in self._columns.outputs.items()}
        full = [cells for line, cells in rows if line not in self._table.short]
        # A cell may be missing from the middle, unless the last column is one that is often blank.
        short = self._table.short if 2 * len(full) > len(rows) and all(cells[-1] for cells in full) else {}
        for (line, cells), point, seed in zip(rows, points, self._seeds(rows), strict=True):
            failure = failures.get(line)
            values = {} if failure else {name: next(column) for name, column in outputs.items()}
            if lacking := [
                self._columns.outputs[name].at for name in values if not math.isfinite(values[name])
            ]:
                failure, values = self._holds(lacking[0], cells), {}
            if not failure and line in short:
                self._report.doubt(line, "with fewer cells than the others", _SHORT)
            inputs = {name: one for name, one in zip(self._job.given, point, strict=True) if one is not None}
            self._report.add(Run(0, 0, "warm", inputs, seed, values, failure), line)

    def _candidates(self) -> tuple[list[Row], dict[int, tuple[int, str]]]:
        """The rows that may be runs; and by line, the column and text of a label such as Total."""
        report, rows, labels, foreign = self._report, [], {}, 0
        # A # marks a comment, unless all rows begin so, as with #1 and #2.
        numbered = 0 in self._spare and all(
            re.fullmatch(r"#\w+", cells[0])
            for _, cells in self._table.rows
            if is_number(cells[self._taken[-1]])
        )
        for row in self._table.rows:
            line, cells = row
            lacking = [at for at in self._inputs if not self._is_given(at, cells[at])]
            first = 0 if cells[0] else next((at for at, cell in enumerate(cells) if cell), 0)
            is_free = first in lacking or first not in self._inputs  # so it may be a label
            texts = [*lacking, first] if is_free and not cells[first][-1:].isdigit() else lacking
            label = next((at for at in texts if is_summary(cells[at])), None) if texts else None
            is_error = cells[first][:1] == "#" and is_absent(cells[first])  # as #DIV/0! is
            is_error = is_error and (first in self._taken or cells[first].isupper())
            if is_free and cells[first].startswith(_COMMENT) and not (numbered or is_error):
                report.leave_out(line, "taken as a comment")
            elif foreign:
                report.doubt(line, f"under other column names, at {report.place} {foreign}", _STRAY)
            elif label is not None and lacking:
                report.leave_out(line, f"of summary, labelled {quote(cells[label])}")
            elif cells in self._units:
                report.leave_out(line, "taken as the header again")
            elif len(lacking) < len(self._inputs) or self._has_values(cells):
                rows.append(row)
                if label is not None:
                    labels[line] = label, cells[label]
            else:
                words = {
                    cells[at] for at in self._taken if not (is_absent(cells[at]) or says_failed(cells[at]))
                }
                pass_over(
                    line, " ".join(cells) * bool(words), "with no inputs or outputs", self._columns, report
                )
                foreign = line if len(words) == len(self._taken) > 1 else 0
        return rows, labels

    def _is_given(self, at: int, cell: str) -> bool:
        return cell in self._choices[at] if at in self._choices else is_number(cell)

    def _has_values(self, cells: list[str]) -> bool:
        """Even in a form that will be refused, such as $5 or 12 kg. A heading fills just the first cell."""
        return any(is_number(cells[at]) or cells[at][:1] == "=" for at in self._taken) or (
            any(cells[1:]) and any(re.match(r"[^\w(\[]{0,2}\d", cells[at]) for at in self._outputs)
        )

    def _finished(self, rows: list[Row]) -> tuple[list[Row], dict[int, str]]:
        """The rows of runs that came to an end; and by line, why those that say so failed."""
        found, kept, failures = cell_statuses(self._spare, [cells for _, cells in rows]), [], {}
        for index, row in enumerate(rows):
            line, cells = row
            if index not in found and all(cells[at][:1].isdigit() for at in self._taken):
                kept.append(row)
            elif self._is_run(row, status := found.get(index, CellStatus("ok", ""))):
                kept.append(row)
                if failure := self._failure(row, status):
                    failures[line] = failure
        return kept, failures

    def _is_run(self, row: Row, status: CellStatus) -> bool:
        (line, cells), report, header = row, self._report, self._table.header
        blank = [at for at in self._inputs if not self._is_given(at, cells[at]) and is_absent(cells[at])]
        formulas = [
            at
            for at in self._taken
            if cells[at] == UNSAVED or (cells[at][:1] == "=" and at not in self._choices)
        ]
        if status.ending == "unfinished":
            report.leave_out(line, f"where {status.reason}")
        elif formulas:
            report.doubt(line, f"where {header[formulas[0]]} is a formula with no saved value", _NO_VALUE)
        elif blank and (status.ending == "failed" or all(is_absent(cells[at]) for at in self._outputs)):
            report.leave_out(line, f"with no {header[blank[0]]} and no result")
        elif len(blank) == len(self._inputs):
            report.doubt(line, "with results but no inputs", _NO_INPUTS)
        else:
            return True
        return False

    def _failure(self, row: Row, status: CellStatus) -> str | None:
        line, cells = row
        if status.ending == "ok" and all(is_number(cells[at]) for at in self._outputs):
            return None
        said = [at for at in self._outputs if says_failed(cells[at])]
        has_results = not said and not any(is_absent(cells[at]) for at in self._outputs)
        if status.ending == "unknown" and (has_results or status.sure):
            self._report.doubt(line, f"where {status.reason}", _UNKNOWN)
        elif status.ending == "failed":
            if has_results and not status.sure:
                self._report.doubt(line, f"with results, where {status.reason}", _FLAGGED)
            return status.reason
        return self._holds(said[0], cells) if said else None

    def _holds(self, at: int, cells: list[str]) -> str:
        return holds(self._table.header[at], cells[at])

    def _input(self, name: str, rows: list[Row]) -> Sequence[Value | None]:
        """A cell that is none of an input's choices stays text, and its run is later left out. A conditional
        input may have none."""
        domain, column = self._job.given[name], self._columns.inputs.get(name)
        if column is None:
            return [domain.value(domain.lower)] * len(rows)
        given = [
            row
            for row in rows
            if self._is_given(column.at, row[1][column.at]) or not is_absent(row[1][column.at])
        ]
        if name in self._job.at_rest and len(given) < len(rows):
            found = dict(zip((line for line, _ in given), self._input(name, given), strict=True))
            return [found.get(line) for line, _ in rows]
        if (spelt := self._choices.get(column.at)) is not None:
            return [spelt.get(cells[column.at], cells[column.at]) for _, cells in rows]
        values = self._numbers(name, column, rows)
        for (line, cells), value in zip(rows, values, strict=True):
            if not math.isfinite(value):
                place = f"{self._report.place} {line}"
                raise ValueError(f"{place}: input '{name}' is {cells[column.at]!r}. Give a number")
        return values

    def _numbers(self, name: str, column: TableColumn, rows: list[Row]) -> list[float]:
        """A column of percentages is in doubt if the job bounds it on the other scale."""
        values, job = numbers(self._table, rows, column.at, name, self._report), self._job
        shares = any(cells[column.at][-1:] == "%" for _, cells in rows)
        if shares:
            self._report.remark(f"Percentages of {name} are read as shares: 95% is 0.95.")
        elif "%" not in column.qualifiers:
            return values
        limits = [abs(bound.limit) for bound in job.bounds if bound.output == name]
        limit = max(limits + ([abs(job.domains[name].upper)] if name in job.domains else []), default=0)
        sizes = [abs(value) for value in values if value and math.isfinite(value)]
        if limit and sizes and (limit > max(5 * max(sizes), 1) if shares else min(sizes) > 1 >= limit):
            self._report.warn(
                f"{name} is read as {min(sizes):g} to {max(sizes):g}, but the job bounds it at {limit:g}. "
                "If one is in percent and the other a share, write the table's values as the job means them."
            )
        return values

    def _seeds(self, rows: list[Row]) -> Iterator[int | dict[str, int]]:
        columns = [
            at for at, name in self._spare.items() if fold(name).removeprefix(OURS).split(".")[0] == "seed"
        ]
        for line, cells in rows:
            seed = {}
            for at in columns:
                if _ROUNDED.fullmatch(cells[at]):
                    self._report.doubt(line, f"where {self._spare[at]} is rounded", _NO_SEED)
                elif digits := _NOT_SEED_DIGITS.sub("", cells[at]):
                    seed[self._spare[at]] = int(digits[:100])
            yield seed or 0
