"""One column of the tables in a log or a file, row by row."""

from workers.reading.cells import kinds_of
from workers.reading.outputs import Printed, number_in
from workers.reading.positions import Found, Series
from workers.reading.tables import Note, Table, is_summary, tables_in
from workers.reading.text import quote
from workers.reading.units import has_name

ANOTHER_TABLE = "begins another table with this column"


def in_column(text: str, name: str) -> Series:
    """Totals and comments are no part of the series. A damaged row is, since the rest would pass for all of
    it."""
    values, skipped, doubts = list[Found](), list[Note](), list[Note]()
    before = None
    for table in tables_in(lines := text.split("\n"), [name]):
        if (column := table.column(name)) is None:
            near = [i for i, cell in enumerate(table.header) if has_name(cell, name)]
            if len(near) != 1:
                continue
            column = near[0]
            doubts.append(
                (table.line, f"has {quote(table.header[column])}, which is taken for {quote(name)}")
            )
        ours = series_of(table, column)
        if before and ours.values and not _continues(table, before):
            doubts.append((table.line, ANOTHER_TABLE))
        before = table if ours.values else before
        values += ours.values
        skipped += ours.skipped
        doubts += ours.doubts
        doubts += [(len(lines), "has no line end, and may be cut short")] * (len(lines) in table.short)
    return Series(values, tuple(skipped), tuple(doubts))


def series_of(table: Table, column: int, with_summaries: bool = False) -> Series:
    values, skipped, doubts = list[Found](), list(table.skipped), list(table.doubts)
    # Where many rows omit their last cells, a column has values only at its own times. A lone one is damaged,
    # unless other rows leave those cells empty.
    short, rows = table.short, table.rows
    is_sparse = 4 * len(short) >= len(rows) > 0 and (
        len(short) > 1 or (len(rows) == 2 and rows[0][0] in short)
    )
    may_omit = is_sparse or (bool(short) and sum(not cells[-1] for _, cells in rows) > 1)
    is_labelled = False  # the rows begin with a word
    for line, cells in table.rows:
        label, cell = cells[0], cells[column]
        if not values:
            kinds = kinds_of(cells)
            is_labelled = kinds[0] == "w"
            if "n" not in kinds and kinds_of(table.rows[-1][1]).count("n"):
                skipped.append((line, "words above the first numbers"))
                continue
        if label[:1] == "#" and not (label[1:].isdigit() and table.rows[0][1][0][:1] == "#"):
            skipped.append((line, "a comment"))
        elif label[:1].isalpha() and values and not with_summaries and is_summary(label):
            skipped.append((line, "a summary"))
            if is_labelled and not _could_sum_up(label, cell, values):
                doubts.append((line, "is taken for a summary of the rows above, and left out"))
        elif is_sparse and not cell:
            skipped.append((line, "no value in this column"))
        elif line in short and not may_omit:
            fault = (
                f"the row has {table.short[line]} cells, but the header has {len(cells)}: it may be cut short"
            )
            values.append(Found(cell, line, fault=fault))
        else:
            values.append(Found(cell, line))
    if len(values) > 2 and not rows[-1][1][0] and all(cells[0] for _, cells in rows[:-1]):
        doubts.append((rows[-1][0], "lacks its first cell, as a total would"))
    if table.damaged:
        values = sorted(
            [*values, *(Found("", line, fault=why) for line, why in table.damaged)], key=lambda one: one.line
        )
    return Series(values, tuple(sorted(skipped)), tuple(doubts))


def _could_sum_up(label: str, cell: str, above: list[Found]) -> bool:
    """Max and Min may be names, of people or of cases."""
    if not (extreme := {"min": min, "max": max}.get(label.lower())):
        return True
    numbers = [number for one in above if (number := number_in(Printed(one.text))) is not None]
    return number_in(Printed(cell)) == extreme(numbers, default=None)


def _continues(table: Table, before: Table) -> bool:
    """Whether it has the same columns, and the first of them does not start again."""
    if sorted(table.header) != sorted(before.header) or not table.rows or not before.rows:
        return False
    ends = before.rows[-1][1][0], table.rows[0][1][table.header.index(before.header[0])]
    last, first = (number_in(Printed(cell)) for cell in ends)
    return first >= last if first is not None and last is not None else kinds_of(ends) == "dd"
