"""Tables as spreadsheets and programs write them, found by the names in their header.

Every line under a header is accounted for: it is a row, or it is listed as skipped or as damaged.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from workers.reading.cells import COLUMNS, DELIMITERS, SPACES, Row, cells_of, kinds_of, names_over, rows_from
from workers.reading.text import decimal_mark, fold, form_of, listing, parse_local_number, quote
from workers.reading.units import is_unit, split_bracket, without_unit

Note = tuple[int, str]  # a line number, and what is to be said of that line

_SUMMARY = re.compile(
    r"(grand |sub-? ?|overall )?(totals?|sum|summe|mean|average|avg|median|(min|max)(imum)?|sd|variance|count"
    r"|(standard |std?\.? ?)dev(iation)?|std|mittelwert|gesamt|moyenne)( \(.*\)| of .*| over .*)?"
)
_FACTOR = re.compile(r"\s*1\.0+e[-+]\d+ \*\s*")  # MATLAB prints it once, above numbers that lack it
_ELLIPSIS = re.compile(r"\.{2,3}|[…⋮]")  # as in the middle of a long table that pandas prints
_TRIES = 20  # of lines that differ only in their digits, so many are tried as a header


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[Row]  # as wide as the header
    delimiter: str = ","
    line: int = 0  # of the header
    skipped: list[Note] = field(default_factory=list)  # lines that are no rows, but for blank lines and rules
    damaged: list[Note] = field(default_factory=list)  # lines that were meant as rows, and do not fit
    doubts: list[Note] = field(default_factory=list)  # lines that could as well have been taken otherwise
    short: dict[int, int] = field(default_factory=dict)  # the cells that a row had, if it omits its last

    @property
    def spaced(self) -> bool:
        return self.delimiter in (SPACES, COLUMNS)

    def column(self, name: str) -> int | None:
        """The index of a column: by its exact name, or else ignoring letter case, and then a unit."""
        found = [i for i, cell in enumerate(self.header) if cell == name] or [
            i for i, cell in enumerate(self.header) if fold(cell) == fold(name)
        ]
        if not found:
            found = [i for i, cell in enumerate(self.header) if fold(without_unit(cell)[0]) == fold(name)]
            if (fold(name), "max") in (split_bracket(fold(cell)) for cell in self.header):  # so no minutes
                found = [i for i in found if fold(split_bracket(self.header[i])[1]) != "min"]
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
        cells = {cell for _, row in self.rows for cell in row if "," in cell or "." in cell}
        return frozenset(filter(None, map(decimal_mark, cells)))


class NoHeader(ValueError):
    """The text has none of the columns."""


class _Header(NamedTuple):
    is_sound: bool  # numbers stand under it, or it has several of the names
    named: int  # how many of them
    is_snug: bool  # the very next line is a row
    table: Table


def read_tables(text: str, columns: Sequence[str], prefixes: Sequence[str] = ()) -> Iterator[Table]:
    """The table whose header has the most of these `columns`, and one for each later header of them.

    A name may have one of the `prefixes`. A damaged row is a ValueError.
    """
    lines = text.split("\n")
    tables = tables_in(lines, [prefix + name for prefix in ("", *prefixes) for name in columns])
    if not tables:
        first = next((line.strip() for line in lines if line.strip()), "")
        raise NoHeader(
            f"found no header with any of the columns {listing(columns)}: put a line of column names "
            f"above the rows (the text starts with {quote(first)})"
        )
    for table in tables:
        if table.damaged:
            raise ValueError("line {}: {}".format(*table.damaged[0]))
        yield table


def is_summary(cell: str) -> bool:
    """Whether it labels a row that sums up others."""
    return bool(_SUMMARY.fullmatch(fold(cell).strip("*:. ")))


def tables_in(lines: list[str], wanted: Sequence[str], among: Iterable[int] | None = None) -> list[Table]:
    """From the first of the best headers on. In a log, under each header `among` some of its lines."""
    names, in_log = {fold(name) for name in wanted}, among is not None
    found = list(_headers(lines, names, range(len(lines)) if among is None else among, in_log))
    if not found:
        return []
    tables = [one.table for one in found] if in_log else _from_best(found, lines)
    bodies: list[_Body] = []
    for table, stop in zip(tables, [*(one.line - 1 for one in tables[1:]), len(lines)], strict=True):
        if bodies and bodies[-1].goes_on_under(table):
            bodies[-1].table.skipped.append((table.line, "the header again"))
        else:
            bodies.append(_Body(table, lines))
        bodies[-1].read(table.line, stop)
    return [body.table for body in bodies]


def _from_best(found: list[_Header], lines: list[str]) -> list[Table]:
    best = max(found, key=lambda one: one[:3])
    words = lines[best.table.line - 1].split()
    first = next(i for i, one in enumerate(found) if lines[one.table.line - 1].split() == words)
    return [found[first].table] + [
        table
        for is_sound, named, _, table in found[first + 1 :]
        if table.header == best.table.header
        or (is_sound and named >= min(best.named, 2) and "n" not in kinds_of(table.header))
    ]


def _headers(lines: list[str], names: set[str], among: Iterable[int], in_log: bool) -> Iterator[_Header]:
    parts = re.compile(
        "|".join(re.escape(max(name.replace('"', " ").split() or [name], key=len)) for name in names)
    )
    failures, known = Counter[str](), dict[str, _Header]()
    for index in among:
        line = lines[index]
        if not parts.search(line.lower() if line.isascii() else fold(line)):
            continue
        if again := known.get(line):
            yield again._replace(table=Table(again.table.header, [], again.table.delimiter, index + 1))
        elif failures[form := form_of(line)] < _TRIES:
            header = max(_readings(lines, index, names, in_log), key=lambda one: one[:3], default=None)
            if header and header.is_sound:
                known[line] = header
            else:
                failures[form] += 1
            yield from [header] if header else []


def _readings(lines: list[str], index: int, names: set[str], in_log: bool) -> Iterator[_Header]:
    """The line as a header, with each delimiter that finds one of the names in it."""
    for delimiter in DELIMITERS:
        # NumPy and gnuplot write the header as a comment.
        line = re.sub(r'^ *[#%] +|^ *#(?=[\w"])', lambda mark: " " * len(mark[0]), lines[index])
        header = cells_of(line, delimiter)
        if len(header) < 2 and delimiter not in (SPACES, COLUMNS):
            continue
        has_numbers = any(cell[-1:].isdigit() and kinds_of([cell]) == "n" for cell in header)
        if in_log and (has_numbers or "=" in header):
            continue  # a line with numbers of its own is a remark
        # A title may hold the names too, but it has no row of numbers under it. Units may come between.
        below = list(islice(rows_from(lines, index + 1, min(index + 200, len(lines)), delimiter), 3))
        numeric = [row for row in below if "n" in kinds_of(row[1])]
        if delimiter == SPACES and numeric:
            header = names_over(line, lines[index + 1 : numeric[0][0]])
        if len(header) < 2 and delimiter == SPACES:
            continue
        if in_log and delimiter == SPACES and _is_prose(line, [kinds_of(cells) for _, cells in numeric]):
            continue
        named = len(names & {fold(name) for cell in header for name in _spellings(cell)})
        least = len(header) if delimiter in (SPACES, COLUMNS) else min(len(header), 2)
        fitting = [row for row in numeric if len(row[1]) >= least and not any(row[1][len(header) :])]
        is_over_numbers = len(header) > 1 and bool(below) and "w" not in kinds_of(below[0][1])
        if named and (fitting or not in_log or is_over_numbers or len(header) == named > 1):
            is_snug = bool(fitting) and fitting[0] is below[0] and len(below[0][1]) == len(header)
            yield _Header(bool(fitting) or named > 1, named, is_snug, Table(header, [], delimiter, index + 1))


def _spellings(cell: str) -> tuple[str, ...]:
    return cell, split_bracket(cell)[0], without_unit(cell)[0]


def _is_prose(line: str, kinds: list[str]) -> bool:
    """Such as `Computing cost and fill` above `step 1 of 10`. `kinds` are those of the next lines with
    numbers."""
    is_wordy = bool(kinds) and 1 < kinds[0].count("w") >= len(kinds[0]) / 2
    return is_wordy and kinds[1:2] != kinds[:1] and "  " not in line.strip()


class _Body:
    """Sorts the lines under a header into a table's rows, and the rest."""

    def __init__(self, table: Table, lines: list[str]) -> None:
        self.table, self._lines, self._width = table, lines, len(table.header)
        self._kinds: set[str] = set()  # those of the rows with numbers
        self._last: list[Row] = []  # the last two of these
        self._remarks: list[Row] = []  # since then: the first few, and the last
        self._known: dict[str, str] = {}  # the kinds of the cells, by a line's form
        self._end = 0  # the header of another table
        above = [line for line in lines[max(table.line - 4, 0) : table.line - 1] if line.strip()]
        self._factor = next(filter(_FACTOR.fullmatch, above[-1:]), "").strip()

    def goes_on_under(self, other: Table) -> bool:
        is_like = (other.header, other.delimiter) == (self.table.header, self.table.delimiter)
        return is_like and not self._remarks and not self._end

    def read(self, start: int, stop: int) -> None:
        table, known, prose = self.table, self._known, set[str]()
        for row in rows_from(self._lines, start, stop, table.delimiter):
            line, cells = row
            form = form_of(self._lines[line - 1])
            kinds = known.get(form) or known.setdefault(form, kinds_of(cells))
            if self._end:
                table.skipped.append((line, f"part of another table, from line {self._end}"))
            elif kinds in self._kinds and self._last[-1][0] == line - 1 and len(cells) == self._width:
                table.rows.append(row)  # the usual case, which has to be quick
                self._last = [self._last[-1], row]
            elif reason := "a remark" if form in prose and self._remarks else self._sort(row, kinds):
                table.skipped.append((line, reason))
                if reason == "a remark":
                    self._remarks[4:] = [row]
                    if len(self._remarks) > 4 and kinds[0] == "w" and kinds not in self._kinds:
                        prose.add(form)  # the log has gone on, and its like need no further look
        if self._factor:
            table.damaged.extend(
                (line, f"its numbers lack the factor {quote(self._factor)}") for line, _ in table.rows
            )
            table.rows.clear()

    def _sort(self, row: Row, kinds: str) -> str:
        """Why the line is skipped; or nothing, if it is a row, sound or damaged."""
        (line, cells), table = row, self.table
        is_wide = any(cells[self._width :])
        fits = not is_wide and len(cells) >= self._width
        if _FACTOR.fullmatch(self._lines[line - 1]):
            self._factor = self._lines[line - 1].strip()
        if table.rows and all(map(_ELLIPSIS.fullmatch, cells)) and len(cells) >= self._width > 1:
            table.doubts.append((line, "stands for rows that the program left out"))
            return "an ellipsis"
        if cells[0].startswith(("#", "//")) and not (fits and "n" in kinds[1:]):
            return "a comment"
        if is_summary(cells[0]) and not fits and (is_wide or table.spaced):
            return "a summary that does not fit the header"
        if not table.rows and "n" not in kinds and all(is_unit(cell.strip("()[]")) for cell in cells):
            return "units"
        if not self._is_meant_as_row(row, kinds, fits):
            is_next = self._begins("w") and self._last[-1][0] == line - 1
            if is_next and "n" in kinds and any(kinds.endswith(one[1:]) for one in self._kinds):
                table.doubts.append((line, "is taken for a remark, but may be a row whose label has spaces"))
            return "a remark"
        if "n" in kinds and self._last and not self._goes_on(row):
            return f"part of another table, from line {self._end}"
        text = quote((" " if table.spaced else table.delimiter).join(cells))
        # Between spaces an empty cell leaves no trace, so there is no telling which one is absent.
        if is_wide or (table.spaced and not fits):
            commas = table.delimiter == "," and is_wide
            mend = "quote cells that hold commas, or separate cells with semicolons" * commas
            fault = f"has {len(cells)} cells, but the header has {self._width}"
            table.damaged.append((line, f"{text} {fault}: {mend or 'give each column one cell'}"))
        elif table.spaced and re.match("w.", kinds) and self._begins("n") and not is_summary(cells[0]):
            table.damaged.append((line, f"{text} may be a remark rather than a row: use a pattern"))
        else:
            table.rows.append((line, (cells + [""] * self._width)[: self._width]))
            table.short.update({} if fits else {line: len(cells)})
            if "n" in kinds:
                self._kinds.add(kinds)
                self._last, self._remarks = [*self._last[-1:], row], []
        return ""

    def _is_meant_as_row(self, row: Row, kinds: str, fits: bool) -> bool:
        """Rather than being a line of the log around the table."""
        line, cells = row
        is_near = not self._remarks or not self._last
        if not self.table.spaced:
            if fits or "n" not in kinds:
                return fits
            return kinds[0] != "w" or (is_near and not self._begins("nd"))
        if fits and (kinds in self._kinds or (kinds == "w" and " " not in cells[0] and is_near)):
            return True  # it is like the rows above, or a word in a lone column
        if "=" in cells or ("n" not in kinds and not re.fullmatch(r"[-+.*\dEeDd]{3,}", cells[0])):
            return False  # a statement, or words alone; but not numbers that touch
        if "w" not in kinds:
            return is_near or self._counts_on(cells)
        if self._counts_on(cells) and len(cells) <= self._width and len(self._remarks) < 4:
            return True  # such as `7 diverged`
        if not self._last or self._last[-1][0] == line - 1:
            return fits or 2 * kinds.count("n") > len(kinds)
        return is_near and fits and (self._begins(kinds[0]) or is_summary(cells[0]))

    def _goes_on(self, row: Row) -> bool:
        """Whether a row belongs to this table. It does not if another header has come since the last."""
        table, (line, cells), last = self.table, row, self._last[-1][0]
        between = [one for one in table.rows[-1:] if one[0] > last] or self._remarks[-1:]
        if not between:
            return True
        at, words = between[0]
        heads = len(set(words)) == len(words) == len(cells) > 1 and "n" not in kinds_of(words)
        is_apart = any(not self._lines[index].strip() for index in range(last, at))
        is_apart |= any(one[0] < at for one in self._remarks[:1])
        if self._counts_on(cells) and not (heads and is_apart):
            return True
        if heads and (is_apart or table.spaced or self._begins("n")):
            if self._counts_on(cells) or not is_apart:
                table.doubts.append((at, "is taken to begin another table"))
            if table.rows[-1][0] == at:
                table.skipped.append((table.rows.pop()[0], "the header of another table"))
            self._end = at
        elif self._remarks and table.spaced:
            table.doubts.append((line, "is taken for a row, though other text comes before it"))
        return not self._end

    def _begins(self, kinds: str) -> bool:
        """Whether the first cell of the last row is of one of these kinds."""
        return bool(self._last) and kinds_of(self._last[-1][1][:1]) in kinds

    def _counts_on(self, cells: list[str]) -> bool:
        """Whether the first cell is a likely next, after those of the last rows."""
        try:
            *before, last, this = (float(one[0]) for one in (*(row[1] for row in self._last), cells))
        except ValueError:
            return False
        return this > last and all(this - last <= 100 * abs(last - one) for one in before)
