"""Split the lines of a table into cells, and put the words of a header over their columns."""

import csv
import re
from collections.abc import Iterator, Sequence

from workers.reading.text import is_logical, looks_numeric

Row = tuple[int, list[str]]  # a line number, from 1, and its cells
Span = tuple[int, int]

SPACES = " "  # as a delimiter: any run of white space
COLUMNS = "  "  # as a delimiter: two or more spaces, for cells that hold single ones
DELIMITERS = ("\t", ";", ",", "|", SPACES, COLUMNS)

_RULE = re.compile(r"[\s\-=_+|:~`,;\u2500-\u257f]*")
_BARS = str.maketrans("│┃║", "|||")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_WITH_UNIT = re.compile(r"\S+(?: ?(?:\([^()]*\)|\[[^][]*\]))*(?!\S)")
_PHRASE = re.compile(r"\S+(?: \S+)*")


def rows_from(lines: Sequence[str], start: int, stop: int, delimiter: str) -> Iterator[Row]:
    """Of the lines at these indexes, all but the blank ones and rules."""
    index = start
    while index < stop:
        first, line = index + 1, lines[index]
        index += 1
        if delimiter in ",;\t" and line.count('"') % 2 and re.search(f'(?:^|{delimiter})"', line):
            # A quoted cell may hold line breaks.
            for end in range(index, min(index + 200, stop)):
                if lines[end].count('"') % 2:
                    if re.search(f'"(?:{delimiter}|$)', lines[end]):
                        line, index = "\n".join(lines[first - 1 : end + 1]), end + 1
                    break
        if not _RULE.fullmatch(line) and any(cells := cells_of(line, delimiter)):
            yield first, cells


def cells_of(line: str, delimiter: str) -> list[str]:
    line = line if line.isascii() else line.translate(_BARS)
    if delimiter == SPACES:
        cells = [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()
    elif delimiter == COLUMNS:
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
    cells = list(map(str.strip, cells))
    # Single quotes go, and so does the apostrophe that stops a spreadsheet from taking a cell for a formula.
    return [c[1:].removesuffix("'").strip() if c[:1] == "'" else c for c in cells] if "'" in line else cells


def kinds_of(cells: Sequence[str]) -> str:
    """A letter a cell: n for a number, d for what only begins like one, as a date, w for a word, - for
    none."""
    return "".join(
        "n"
        if looks_numeric(cell.removesuffix("%")) or (is_logical(cell) and len(cell) > 2)
        else "d"
        if re.match(r"[-+]?\.?\d\S*(?: +[\d:.]+)?$", cell)
        else "w"
        if cell
        else "-"
        for cell in cells
    )


def names_over(header: str, below: Sequence[str]) -> list[str]:
    """The names of columns that are separated by spaces. `below` are the lines down to the first row.

    A name may hold spaces too, so where words stand counts for more than how many there are. A column that
    has no name, such as the index that pandas prints, gets an empty one.
    """
    words, cells = cells_of(header, SPACES), _spans(r"\S+", below[-1])
    if '"' in header + below[-1]:
        return words
    phrases, with_units = _spans(_PHRASE, header), _spans(_WITH_UNIT, header)
    rule = next((_spans(r"[-=_]+", line) for line in below if re.fullmatch(r"[-=_ ]+", line)), [])
    ruled = [[word for word in with_units if _under(word, rule) == [i]] for i in range(len(rule))]
    layouts = [phrases] if 1 < len(phrases) < len(words) else []
    if 1 < len(rule) < len(words) and all(ruled) and sum(map(len, ruled)) == len(with_units):
        layouts.insert(0, [(group[0][0], group[-1][1]) for group in ruled])
    for spans in layouts:
        found = [_under(span, cells) for span in spans]
        first = found[0][0] if found[0] else 0
        if found == [[first + i] for i in range(len(spans))]:
            return ([""] * first + [header[a:b] for a, b in spans] + [""] * len(cells))[: len(cells)]
    if len(words) == len(cells):
        return words
    for spans in (with_units, *layouts):
        if len(spans) == len(cells):
            return [header[a:b] for a, b in spans]
    if len(words) == len(cells) - 1 and header[0] == " " and cells[0][1] <= with_units[0][0]:
        return ["", *words]
    over = [[word for word in with_units if _under(word, cells) == [i]] for i in range(len(cells))]
    if len(phrases) > 1 and all(over) and sum(map(len, over)) == len(with_units):
        return [header[group[0][0] : group[-1][1]] for group in over]
    return words


def _spans(pattern: str | re.Pattern[str], line: str) -> list[Span]:
    return [match.span() for match in re.finditer(pattern, line)]


def _under(span: Span, others: Sequence[Span]) -> list[int]:
    """The indexes of those that overlap it."""
    return [i for i, (start, end) in enumerate(others) if start < span[1] and span[0] < end]
