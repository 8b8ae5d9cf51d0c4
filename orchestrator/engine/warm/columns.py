"""Which column of a table gives each of a job's inputs and outputs.

A header may have several rows. One label of a column is its name. The others qualify it, as do words in
brackets: a unit or `mean` leaves the quantity as it is, `std` makes it another, and the rest is in doubt.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from orchestrator.job.mistakes import did_you_mean
from orchestrator.job.model import Job
from orchestrator.job.tables.cells import is_absent, is_number
from orchestrator.job.tables.import_report import ImportReport
from orchestrator.runs import ECHO
from workers.reading.cells import Row, cells_of
from workers.reading.tables import Table
from workers.reading.text import fold, listing, quote
from workers.reading.units import SPREAD, is_unit, split_bracket

# What Optuna, scikit-learn, MLflow and Ray put before a name.
PREFIXES = ("params_", "user_attrs_", "values_", "param_", "params.", "metrics.", "config/")

_ROWS_ABOVE, _ROWS_BELOW = 2, 3  # the most that a header has, beside its row of names
_MEAN = ("mean", "average", "avg", "value", "mittelwert", "moyenne")
_NOT_THE_MEAN = ("count", "rank", ECHO.strip(" ()"))  # beside those of SPREAD


class TableColumn(NamedTuple):
    at: int
    label: str  # all of its header
    qualifiers: tuple[str, ...]

    @property
    def is_other(self) -> bool:
        """Whether it holds another quantity than its name says."""
        return any(SPREAD.search(word) or word in _NOT_THE_MEAN for word in self.qualifiers)


class TableColumns(NamedTuple):
    inputs: dict[str, TableColumn]
    outputs: dict[str, TableColumn]
    choices: int  # how many of the inputs are no numbers
    header_lines: set[int]

    @property
    def taken(self) -> list[int]:
        return [column.at for column in (*self.inputs.values(), *self.outputs.values())]


class NoColumn(ValueError):
    """The table lacks one that the job needs."""


def spellings(job: Job, text: str) -> list[str]:
    """The names by which a header is known. A table may have a space for an underscore."""
    names = [*job.given, *job.measured]
    spaced = [name.replace("_", " ") for name in names if "_" in name.strip("_")]
    return list(dict.fromkeys(names + [name for name in spaced if name.lower() in text[:100_000].lower()]))


def find_columns(job: Job, table: Table, lines: Sequence[str], report: ImportReport) -> TableColumns:
    """`lines` are those of the table's text."""
    above, below = _rows_above(table, lines), _rows_below(job, table, lines)
    header = _ColumnFinder(table, [cells for _, cells in above], [cells for _, cells in below], report)
    needed = {*job.free, *job.contexts.scenarios[0]}
    inputs = {name: header.find(name) for name in job.given if name in needed or header.has(name)}
    for name in job.fidelity.keys() - inputs.keys():
        report.warn(
            f"no column gives {name}, so the runs are taken to be at its last level. Add one if they are not."
        )
    optuna = "value" in table.header and any(cell.startswith(PREFIXES[0]) for cell in table.header)
    outputs = {
        name: header.find(
            "value"
            if optuna and name == job.objective and not header.has(name)
            else name + ECHO * (name in job.given)
        )
        for name in job.measured
    }
    given: dict[int, str] = {}
    for name, one in (*inputs.items(), *outputs.items()):
        if given.setdefault(one.at, name) != name:
            raise ValueError(
                f"column {quote(one.label)} could be {given[one.at]} or {name}: give each its own"
            )
    if more := [line for line, _ in above + below]:
        first, last = min(table.line, *more), max(table.line, *more)
        report.remark(f"The header is {report.place}s {first} to {last}.")
    if named := [
        f"{name} is {quote(one.label)}"
        for name, one in (*inputs.items(), *outputs.items())
        if one.label not in (name, name + ECHO)
    ]:
        report.remark(f"Columns: {', '.join(named)}.")
    if header.in_doubt:
        report.warn(
            f"a header says more than a name and a unit that we know, so it may mean something else. We read "
            f"{listing(header.in_doubt)}, without converting. If that is right, give it the job's name."
        )
    choices = sum(bool(job.given[name].choices) for name in inputs)
    return TableColumns(inputs, outputs, choices, set(more))


def _labels(table: Table, text: str) -> list[str] | None:
    """A line's cells, if they are words that line up with the header."""
    cells, width = cells_of(text, table.delimiter), len(table.header)
    if not any(cells) or (table.spaced and len(cells) != width) or any(map(is_number, cells)):
        return None
    return None if cells[0].startswith(("#", "//")) else (cells + [""] * width)[:width]


def _rows_above(table: Table, lines: Sequence[str]) -> list[Row]:
    rows: list[Row] = []
    for line in range(table.line - 1, max(table.line - 1 - _ROWS_ABOVE, 0), -1):
        if not (cells := _labels(table, lines[line - 1])) or not any(cells[1:]):
            break
        rows.insert(0, (line, cells))
    return rows


def _rows_below(job: Job, table: Table, lines: Sequence[str]) -> list[Row]:
    """Such as units, or `mean` and `std`. pandas puts the name of an index in a row of its own."""
    choices = {fold(str(one)) for domain in job.given.values() for one in domain.choices or ()}
    rows = []
    for line in sorted(line for line, _ in [*table.rows[:_ROWS_BELOW], *table.skipped])[:_ROWS_BELOW]:
        cells = _labels(table, lines[line - 1])
        if not cells or any(
            fold(cell) in choices or re.match(r"\W{0,2}\d+ |=", cell) for cell in cells if cell
        ):
            break
        if not any(cells[1:]) and fold(cells[0]) not in map(fold, job.given):
            break
        rows.append((line, cells))
    return rows


class _ColumnFinder:
    def __init__(
        self, table: Table, above: list[list[str]], below: list[list[str]], report: ImportReport
    ) -> None:
        self._table, self._report = table, report
        self.in_doubt: list[str] = []  # of the columns that were found
        rows = [*above, list(table.header), *below]
        for level, cells in enumerate(rows):  # a text file has a merged cell as its value, and then blanks
            for at in range(1, len(cells)):
                if not cells[at] and any(row[at] for row in rows[level + 1 :]):
                    cells[at] = cells[at - 1]
        self._stacks, self._main = list(zip(*rows, strict=True)), len(above)

    def has(self, name: str) -> bool:
        return not all(one.is_other for _, one in self._matches(name))

    def find(self, name: str) -> TableColumn:
        table, matches = self._table, self._matches(name)
        others = [one for _, one in matches if one.is_other]
        best = min((rank for rank, one in matches if not one.is_other), default=None)
        found = [one for rank, one in matches if rank == best and not one.is_other]
        means = [one for one in found if any(word in _MEAN for word in one.qualifiers)]
        if not found:
            hint = (
                f" {quote(others[0].label)} is another quantity."
                if others
                else did_you_mean(name, table.header)
            )
            raise NoColumn(
                f"there is no column '{name}'.{hint} The columns at {self._report.place} {table.line} are "
                f"{', '.join(table.header):.300}"
            )
        first, *twins = means or found
        for twin in twins:
            if not self._are_equal(first.at, twin.at):
                raise ValueError(
                    f"columns {first.at + 1} and {twin.at + 1} are both named {quote(name)}: rename one"
                )
        understood = (word in _MEAN or is_unit(word.removeprefix("in ")) for word in first.qualifiers)
        if not all(understood) or (others and "min" in first.qualifiers):  # which may then be no minutes
            self.in_doubt.append(f"{name} from {quote(first.label)}")
        renamed = f"{first.label}.1"  # as pandas calls the second of two columns with one name
        if renamed in table.header and not self._are_equal(first.at, table.header.index(renamed)):
            self._report.warn(f"{name} is read from {quote(first.label)}, and {quote(renamed)} is ignored.")
        return first

    def _matches(self, name: str) -> list[tuple[tuple[bool, int], TableColumn]]:
        """Each column with this name, and its rank: the lowest are in the row of names, and spelt best."""
        found = []
        for at, stack in enumerate(self._stacks):
            for level, label in enumerate(stack):
                if match := _match(label, name):
                    # What stands above the names is mostly a title, or a group such as "Outputs".
                    words = [word for word in stack[: self._main] if _is_statistic(word)]
                    words += [word.strip("()[]") for word in stack[self._main :]]
                    words = [
                        one
                        for one in dict.fromkeys(words)
                        if one != label.strip("()[]") and not is_absent(one)
                    ]
                    whole = label + "".join(f" ({word})" for word in words)
                    column = TableColumn(at, whole, tuple(map(fold, [*match[1], *words])))
                    found.append(((level != self._main, match[0]), column))
        return found

    def _are_equal(self, one: int, other: int) -> bool:
        return all(cells[one] == cells[other] for _, cells in self._table.rows if any(map(is_number, cells)))


def _match(label: str, name: str) -> tuple[int, list[str]] | None:
    """How far a label is from the name, and what it has in brackets."""
    if fold(label) == fold(name):
        return int(label != name), []
    prefix = next((prefix for prefix in PREFIXES if label.startswith(prefix)), "")
    for bare in (label, label.removeprefix(prefix)):
        brackets: list[str] = []
        while fold(bare.replace("_", " ")) != fold(name.replace("_", " ")):
            whole = bare
            bare, bracket = split_bracket(whole)
            if not bracket or (bracket.isdigit() and whole[len(bare)] != " "):  # x[0] is an element of x
                break
            brackets.insert(0, bracket)
        else:
            return 2 + (bare != name), brackets
    return None


def _is_statistic(label: str) -> bool:
    return fold(label) in (*_MEAN, "min", "max", "median", "count") or bool(
        SPREAD.fullmatch(label.rstrip("."))
    )
