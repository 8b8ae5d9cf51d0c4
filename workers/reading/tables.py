"""Tables as spreadsheets and programs write them, found by the names in their header."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from workers.reading.text import (
    decimal_mark,
    fold,
    listing,
    looks_numeric,
    parse_local_number,
    quote,
    without_unit,
)

Row = tuple[int, list[str]]  # a line number, from 1, and its cells

SPACES = " "  # as a delimiter: any run of white space
_COLUMNS = "  "  # as a delimiter: two or more spaces, for names that hold single ones
_DELIMITERS = ("\t", ";", ",", "|", SPACES, _COLUMNS)
_NEAR = 1000  # lines after a sound header, in which a better one is still looked for
_RULE = re.compile(r"[\s\-=_+|:~`,;\u2500-\u257f]*")
_BARS = str.maketrans("│┃║", "|||")
_SUMMARY = re.compile(
    r"(grand |sub-? ?|overall )?(totals?|sum|summe|mean|average|avg|median|(min|max)(imum)?|sd|variance|count"
    r"|(standard |std?\.? ?)dev(iation)?|std|mittelwert|gesamt|moyenne)( \(.*\)| of .*| over .*)?"
)
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[Row]
    delimiter: str = ","
    line: int = 0  # of the header

    def column(self, name: str) -> int | None:
        """The index of a column: by its exact name, or else ignoring letter case, and then a unit."""
        found = (
            [i for i, cell in enumerate(self.header) if cell == name]
            or [i for i, cell in enumerate(self.header) if fold(cell) == fold(name)]
            or [i for i, cell in enumerate(self.header) if fold(without_unit(cell)[0]) == fold(name)]
        )
        if len(found) > 1:
            raise ValueError(
                f"columns {found[0] + 1} and {found[1] + 1} are both named {quote(name)}: rename one"
            )
        return found[0] if found else None

    def number(self, cell: str) -> float:
        """Read a cell, with the decimal mark that the table uses."""
        try:
            return parse_local_number(cell, self.marks)
        except ValueError as error:
            line = next((line for line, cells in self.rows if cell in cells), None)
            raise ValueError(f"line {line}: {error}" if line and cell else str(error)) from None

    @cached_property
    def marks(self) -> frozenset[str]:
        """The decimal marks that the cells prove to be in use."""
        return frozenset(mark for _, cells in self.rows for cell in cells if (mark := decimal_mark(cell)))

    def misfit(self, row: Row) -> ValueError:
        """The error for a row whose cells do not line up with the header."""
        line, cells = row
        mend = (
            "quote cells that hold commas, or separate cells with semicolons"
            if self.delimiter == "," and len(cells) > len(self.header)
            else "give each column one cell"
        )
        return ValueError(
            f"line {line}: {quote(self.delimiter.join(cells))} has {len(cells)} cells, "
            f"but the header has {len(self.header)}: {mend}"
        )


class NoHeader(ValueError):
    """The text has none of the columns."""


def read_tables(text: str, columns: Sequence[str], prefixes: Sequence[str] = ()) -> Iterator[Table]:
    """The table whose header has the most of these `columns`, and one for each later header of them.

    A name may have one of the `prefixes`. Rows are as wide as their header.
    """
    wanted = [prefix + name for prefix in ("", *prefixes) for name in columns]
    lines, names = text.split("\n"), {fold(name) for name in wanted}
    if (found := find_header(lines, wanted)) is None:
        first = next((line.strip() for line in lines if line.strip()), "")
        raise NoHeader(
            f"found no header with any of the columns {listing(columns)}: put a line of column names "
            f"above the rows (the text starts with {quote(first)})"
        )
    while found:
        (index, table), found, rows = found, None, []
        width = len(table.header)
        for line, cells in rows_from(lines, index + 1, table.delimiter):
            if cells == table.header:
                continue
            if not any(map(looks_numeric, cells)) and (found := find_header(lines, wanted, True, [line - 1])):
                if sum(fold(without_unit(cell)[0]) in names for cell in found[1].header) > 1:
                    break
                found = None
            # Between spaces an empty cell leaves no trace, so there is no telling which one is absent.
            misfit = any(cells[width:]) or (len(cells) < width and table.delimiter in (SPACES, _COLUMNS))
            if (cells[0].startswith("#") and not any(cells[1:])) or (
                misfit and (cells[0].startswith(("#", "//")) or is_summary(cells[0]))
            ):
                continue
            if misfit:
                raise table.misfit((line, cells))
            rows.append((line, (cells + [""] * width)[:width]))
        yield replace(table, rows=rows)


def is_summary(cell: str) -> bool:
    """Whether it labels a row that sums up others."""
    return bool(_SUMMARY.fullmatch(fold(cell).strip("*:. ")))


def find_header(
    lines: list[str], wanted: Sequence[str], in_log: bool = False, among: Iterable[int] | None = None
) -> tuple[int, Table] | None:
    """The index of the first best header, of all lines or `among` some, and its table without rows."""
    names = {fold(name) for name in wanted}
    best: tuple[tuple[bool, int, bool], int, str] | None = None
    candidates = (
        index
        for index in (range(len(lines)) if among is None else among)
        if (folded := fold(lines[index]).replace('""', '"')) and any(name in folded for name in names)
    )
    for index in candidates:
        line = lines[index].translate(_BARS)
        if best and best[0][0] and best[0][2] and (best[0][1] == len(names) or index > best[1] + _NEAR):
            break
        for delimiter in _DELIMITERS:
            if delimiter.strip(" ") not in line:
                continue
            header = _header(line, delimiter)
            count = len(names & {fold(name) for cell in header for name in (cell, without_unit(cell)[0])})
            if not count or (len(header) == 1 and delimiter != _COLUMNS):
                continue
            if in_log and any(cell[-1:].isdigit() and looks_numeric(cell) for cell in header):
                continue  # in a log, a line with numbers of its own is a remark
            # A title may hold the names too, but it has no row of numbers under it. A row of units may
            # come between a header and its numbers.
            below = [cells for _, cells in islice(rows_from(lines, index + 1, delimiter), 2)]
            fits = [len(cells) == len(header) and any(map(looks_numeric, cells)) for cells in below]
            score = (any(fits) or count > 1, count, fits[:1] == [True])
            if best is None or score > best[0]:
                best = (score, index, delimiter)
    if best is None:
        return None
    _, index, delimiter = best
    return index, Table(_header(lines[index].translate(_BARS), delimiter), [], delimiter, index + 1)


def _header(line: str, delimiter: str) -> list[str]:
    # NumPy and gnuplot write the header as a comment.
    return _cells(re.sub(r"^ *[#%] +|^ *#(?=\w)", "", line), delimiter)


def rows_from(lines: list[str], start: int, delimiter: str) -> Iterator[Row]:
    index = start
    while index < len(lines):
        first, line = index + 1, lines[index].translate(_BARS)
        index += 1
        if delimiter in ",;\t" and line.count('"') % 2 and re.search(f'(?:^|{delimiter})"', line):
            # A quoted cell may hold line breaks.
            for end in range(index, min(index + 200, len(lines))):
                if lines[end].count('"') % 2:
                    if re.search(f'"(?:{delimiter}|$)', lines[end]):
                        line, index = "\n".join(lines[first - 1 : end + 1]), end + 1
                    break
        if not _RULE.fullmatch(line) and any(cells := _cells(line, delimiter)):
            yield first, cells


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        cells = [quoted or bare for quoted, bare in _WORD.findall(line)]
    elif delimiter == _COLUMNS:
        cells = [cell.strip('"') for cell in re.split(r"\s{2,}", line.strip())]
    elif delimiter == "|":
        cells = [
            cell.strip().strip('"') for cell in line.strip().removeprefix("|").removesuffix("|").split("|")
        ]
    elif '"' not in line:
        cells = line.split(delimiter)
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:  # a cell too long for the csv module, or a stray carriage return
            cells = line.split(delimiter)
    return [_unguard(cell.strip()) for cell in cells]


def _unguard(cell: str) -> str:
    """Drop single quotes, or the apostrophe that stops a spreadsheet from taking a cell for a formula."""
    return cell[1:].removesuffix("'").strip() if cell.startswith("'") else cell
