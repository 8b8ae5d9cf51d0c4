"""One column of the tables in a log or a file, row by row."""

from workers.reading.cells import kinds_of
from workers.reading.positions import Found, Series
from workers.reading.tables import Note, Table, is_summary, tables_in
from workers.reading.text import fold, quote
from workers.reading.units import SPREAD, split_bracket


def in_column(text: str, name: str) -> Series:
    """Totals and comments are no part of the series. A damaged row is, since the rest would pass for all of
    it."""
    values, skipped, doubts = list[Found](), list[Note](), list[Note]()
    before = None
    for table in tables_in(text.split("\n"), [name]):
        if (column := column_of(table, name)) is None:
            continue
        if table.column(name) is None:
            doubts.append(
                (table.line, f"has {quote(table.header[column])}, which is taken for {quote(name)}")
            )
        ours = series_of(table, column)
        if before and ours.values and sorted(before.header) != sorted(table.header):
            doubts.append(
                (table.line, f"begins another table with this column, after that of line {before.line}")
            )
        before = table if ours.values else before
        values += ours.values
        skipped += ours.skipped
        doubts += ours.doubts
    return Series(values, tuple(skipped), tuple(doubts))


def column_of(table: Table, name: str) -> int | None:
    """Failing the name itself, the one column that has it with a bracket which is no unit, nor a spread."""
    parts = enumerate(map(split_bracket, table.header))
    near = [
        i
        for i, (bare, bracket) in parts
        if fold(bare) == fold(name) and table.header[i][len(bare) :][:1] == " "
    ]
    column = table.column(name)
    if column is None and len(near) == 1 and not SPREAD.search(split_bracket(table.header[near[0]])[1]):
        return near[0]
    return column


def series_of(table: Table, column: int, with_summaries: bool = False) -> Series:
    values, skipped, doubts = list[Found](), list(table.skipped), list(table.doubts)
    # In a table whose rows omit their last cells, a column has values only at its own times.
    is_sparse = len(table.short) > 1 or any(line != table.rows[-1][0] for line in table.short)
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
            if is_labelled and label.lower() in ("min", "max") and cell not in (one.text for one in values):
                doubts.append((line, "is taken for a summary of the rows above, and left out"))
        elif is_sparse and not cell:
            skipped.append((line, "no value in this column"))
        elif line in table.short and not is_sparse:
            fault = (
                f"the row has {table.short[line]} cells, but the header has {len(cells)}: it may be cut short"
            )
            values.append(Found(cell, line, fault=fault))
        else:
            values.append(Found(cell, line))
    if table.damaged:
        values = sorted(
            [*values, *(Found("", line, fault=why) for line, why in table.damaged)], key=lambda one: one.line
        )
    return Series(values, tuple(sorted(skipped)), tuple(doubts))
