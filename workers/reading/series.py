"""One column of a table in a log or a file, row by row."""

from collections.abc import Iterator

from workers.reading.positions import Found
from workers.reading.tables import Row, Table, find_header, is_summary, rows_from
from workers.reading.text import fold, looks_numeric, quote


def in_column(text: str, name: str) -> Iterator[Found]:
    """Remarks, units, totals and repeated headers are passed over. A damaged row is a ValueError, since
    the rest would pass for the whole series."""
    lines = text.split("\n")
    if (found := find_header(lines, [name])) is None:
        return
    index, table = found
    heading = lines[index].split()
    index = next(i for i, line in enumerate(lines) if line.split() == heading)
    column, first, stranger = table.column(name), None, None
    for line, cells in rows_from(lines, index + 1, table.delimiter):
        heads = len(cells) == len(table.header) > 1 and all(cells) and not any(map(looks_numeric, cells))
        if cells == table.header or (heads and fold(name) in map(fold, cells)):
            table, first, stranger = Table(cells, [], table.delimiter, line), None, None
            column = table.column(name)
        elif column is not None and (row := _data(table, (line, cells), first)):
            if stranger:
                raise ValueError(
                    f"line {stranger} may begin another table: use a pattern, or a file of its own"
                )
            first = first or cells
            yield Found(row[column], line)
        if heads and first and not cells[0].startswith("#"):
            stranger = line


def _data(table: Table, row: Row, first: list[str] | None) -> list[str] | None:
    """A row's cells, one a column; None if it is no row of the series. `first` is the first that was."""
    line, cells = row
    width, spaced = len(table.header), not table.delimiter.strip(" ")
    counted = looks_numeric((first or cells)[0])  # the rows begin with a number
    numbers = sum(map(looks_numeric, cells))
    if cells[0].startswith("#") or (is_summary(cells[0]) and (counted or first)):
        return None
    if spaced and len(cells) == len(first or cells) == width + 1 and numbers >= width:
        return cells[1:]  # pandas prints an index, which has no heading
    if len(cells) < width or any(cells[width:]):
        if (cells[0][:1].isdigit() and len(cells[0].split()) == 1) or 2 * numbers > len(cells):
            raise table.misfit(row)
        return None
    if not numbers and (first is None or (" " in cells[0] if width == 1 else spaced)):
        return None
    if spaced and counted and width > 1 and not looks_numeric(cells[0]):
        raise ValueError(
            f"line {line}: {quote(' '.join(cells))} may be a remark rather than a row: use a pattern"
        )
    return cells
