"""Mentions in the rows of tables that have an output's name in their header."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from workers import limits
from workers.reading.by_name.endings import tells_of_failure
from workers.reading.by_name.headings import headings_of
from workers.reading.by_name.labels import PROGRESS, label_of, words_of
from workers.reading.by_name.mentions import Mention, is_named
from workers.reading.outputs import Printed
from workers.reading.tables import Row, Table, find_header, rows_from
from workers.reading.text import fold, looks_numeric, quote, without_unit

_MOST_TABLES = 20


def in_tables(
    lines: list[str], indexes: list[int], output: str, outputs: Sequence[str]
) -> tuple[list[Mention], dict[str, Printed]]:
    """Under the headers among the lines at these indexes; and the last row's other cells.

    A ValueError says that the last table ends in a damaged row: an earlier one is no result.
    """
    headers = [(index, table) for index in indexes if (table := _headed(lines, index, output, outputs))]
    mentions: list[Mention] = []
    others: dict[str, Printed] = {}
    ends = [index for index, _ in headers[1:]] + [len(lines)]
    for (index, table), end in list(zip(headers, ends, strict=False))[-_MOST_TABLES:]:
        table = replace(table, rows=_rows(lines[:end], index, table))
        table = replace(table, header=[""] * _is_indexed(lines, table) + table.header)
        try:
            rows = _sound(table, outputs)
        except ValueError:
            if end == len(lines):
                raise
            continue
        if rows:
            marks = replace(table, rows=rows).marks
            mentions += _mentions(lines, index, replace(table, rows=rows), output, outputs)
            others = {name: Printed(c, marks) for name, c in zip(table.header, rows[-1][1], strict=False)}
    return mentions, others


def _headed(lines: list[str], index: int, output: str, outputs: Sequence[str]) -> Table | None:
    found = find_header(lines, outputs, in_log=True, among=[index])
    if found is None or not any(is_named(cell, output) for cell in found[1].header):
        return None
    below = [cells for _, cells in rows_from(lines[: index + 8], index + 1, found[1].delimiter)][:2]
    sentence = len(found[1].header) > 1 and not any(looks_numeric(cell) for row in below for cell in row)
    return None if sentence and index + 8 < len(lines) and not found[1].delimiter.strip(" ") else found[1]


def _rows(lines: list[str], index: int, table: Table) -> list[Row]:
    """Up to the header of another table."""
    rows: list[Row] = []
    heading, begun, spaced = None, False, not table.delimiter.strip(" ")
    for line, cells in rows_from(lines, index + 1, table.delimiter):
        numeric = any(map(looks_numeric, cells))
        if heading and numeric and _begins_a_table(heading, cells, rows[-2][1], spaced):
            del rows[-1]
            break
        heading = cells if begun and not numeric and len(cells) > 1 and cells[0][:1] != "#" else None
        begun |= numeric
        rows.append((line, cells))
    return rows


def _is_indexed(lines: list[str], table: Table) -> bool:
    """Whether pandas printed it, with an index that has no heading."""
    data = [row for row in table.rows[:20] if sum(map(looks_numeric, row[1])) >= len(table.header)]
    indented = not table.delimiter.strip(" ") and lines[table.line - 1][0] == " "
    wider = all(len(cells) == len(table.header) + 1 and lines[line - 1][0] != " " for line, cells in data)
    return bool(indented and data and wider)


def _begins_a_table(heading: list[str], cells: list[str], before: list[str], spaced: bool) -> bool:
    """Words between spaces may be a remark; they are one if the rows' count goes on after them."""
    if len(heading) != len(cells) or tells_of_failure(" ".join(heading)):
        return False
    return not (spaced and _counts_on(before, cells) and len(cells) == len(before))


def _counts_on(before: list[str], cells: list[str]) -> bool:
    try:
        return float(cells[0]) > float(before[0])
    except ValueError:
        return False


def _sound(table: Table, outputs: Sequence[str]) -> list[Row]:
    """The first and last rows that are no remarks."""
    rows: list[Row] = []
    for place in reversed(range(len(table.rows))):
        if len(rows) >= limits.LIKE_LINES and place > 2:
            continue
        try:
            if _is_row(table, place, outputs):
                rows.insert(0, table.rows[place])
        except ValueError:
            if not rows:
                raise
    return rows


def _is_row(table: Table, place: int, outputs: Sequence[str]) -> bool:
    """Or a remark. A ValueError if it is a damaged row, or could be either."""
    line, cells = table.rows[place]
    width, spaced = len(table.header), not table.delimiter.strip(" ")
    if cells == table.header or (cells[0].startswith("#") and (spaced or len(cells) != width)):
        return False
    if spaced and not looks_numeric(cells[0]) and "=" in cells:
        return False  # a statement, such as `Elapsed = 3`
    numbers = sum(looks_numeric(cell) or cell.lower() in ("true", "false", "yes", "no") for cell in cells)
    if len(cells) < width or any(cells[width:]):
        if 2 * numbers > len(cells) or _begins_like_a_row(table, place):
            raise table.misfit((line, cells))
        return False
    if not spaced:
        return bool(numbers or (all(cells[:width]) and place > 0))
    # Words between spaces may be a sentence, such as "step 1 of 10" or "Elapsed 3".
    first = table.rows[0][1]
    words = width - numbers
    wordy = (
        words > 1
        and 2 * numbers <= width
        and (not place or words != sum(not looks_numeric(c) for c in first))
    )
    named = any(is_named(table.header[0], name) for name in outputs)
    if numbers and (wordy or (not named and not looks_numeric(cells[0]) and looks_numeric(first[0]))):
        raise ValueError(
            f"line {line}: {quote(' '.join(cells))} may be a remark rather than a row under "
            f"{quote(' '.join(table.header))}: separate cells with commas, or use `patterns`"
        )
    return bool(numbers)


def _begins_like_a_row(table: Table, place: int) -> bool:
    """With a number, or numbers that touch. Between spaces, `2 steps done` does not, unless it counts on."""
    cells = table.rows[place][1]
    if re.fullmatch(r"[-+.*0-9EeDd]{3,}", cells[0]) or re.fullmatch(r"\d[-+.*\dEeDd ]*", " ".join(cells)):
        return True
    if table.delimiter.strip(" "):
        return looks_numeric(cells[0])
    return place > 0 and len(cells) < len(table.header) and _counts_on(table.rows[place - 1][1], cells)


def _mentions(
    lines: list[str], index: int, table: Table, output: str, outputs: Sequence[str]
) -> Iterator[Mention]:
    above = headings_of(lines, index)
    ours = [any(is_named(name, one) for one in outputs) for name in table.header]
    for line, cells in table.rows:
        tags = [
            f"{name} {cell}" if words_of(name) & PROGRESS or (not place and looks_numeric(cell)) else cell
            for place, (name, cell) in enumerate(zip(table.header, cells, strict=False))
            if not ours[place] and (not place or words_of(name) & PROGRESS or not looks_numeric(cell))
        ]
        if not looks_numeric(cells[0]) and not ours[0] and words_of(cells[0]):
            tags[0] = cells[0]  # as "mean" under "step"
        for place, name in enumerate(table.header):
            if is_named(name, output):
                unit = "" if fold(name) == fold(output) else without_unit(name)[1]
                label = label_of(" | ".join([*above.sure, *tags, unit]), above.possible)
                column = _column_of(lines[line - 1], cells, place)
                value, places = Printed(cells[place], table.marks), ({"column": name},)
                yield Mention("a table", name, value, line, label, unit, column, above.nearest, places)


def _column_of(line: str, cells: list[str], place: int) -> int | None:
    at = 0
    for cell in cells[:place]:
        at = line.find(cell, at) + len(cell)
    return found if (found := line.find(cells[place], at)) >= 0 else None
