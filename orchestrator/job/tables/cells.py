"""The values in a table's cells. A cell that can be read two ways is settled by its column."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

from orchestrator.job.tables.import_report import ImportReport
from orchestrator.runs import Value
from workers.reading.cells import Row
from workers.reading.tables import Table
from workers.reading.text import decimal_mark, fold, looks_numeric, parse_local_number, quote

_ABSENT = re.compile(
    r"|na|n/a|n\.a\.|nan|<na>|null|none|missing|[-\u2013\u2014]+|[.?]|#[a-z][a-z/0_]*[!?]?|err:\d+"
)
_DECIMAL = re.compile(r"-?[0-9]+(?:\.[0-9]*)?(?:[eE][+-]?[0-9]+)?")  # the usual case, which has to be quick
_TWO_WAYS = re.compile(r"[+-]?[1-9][0-9]{0,2}([,.])[0-9]{3}")
_THOUSANDS = re.compile(
    r"[+-]?[1-9][0-9]{0,2}([,.])[0-9]{3}(?:(?:\1[0-9]{3})+|(?:\1[0-9]{3})*(?!\1)[,.][0-9]+)"
)
_DATE = re.compile(
    r"\d{4}-\d\d-\d\d.*|\d\d?([./-])\d\d?\1\d{2,4}|\d\d?\.?[ -]?[^\W\d]{3,4}|[^\W\d]{3,4}[ -]\d\d"
)

_AS_DECIMAL = "It is read as a decimal point. If 1.234 means 1234, save the table without such points."
_AS_IT_IS = "It is read as it stands, but a spreadsheet may have taken a number such as 1.5 for a date."


def is_absent(cell: str) -> bool:
    """Whether it is blank, a word for no value, or a spreadsheet's error."""
    return bool(_ABSENT.fullmatch(fold(cell).strip("*")))


def is_number(cell: str) -> bool:
    return bool(_DECIMAL.fullmatch(cell)) or looks_numeric(cell.removesuffix("%"))


def holds(name: str, cell: str) -> str:
    return f"{name} is {quote(cell, 40) if cell else 'blank'}"


def choice(cell: str, choices: Sequence[Value]) -> Value | None:
    """The one that it spells, as it was written or as a spreadsheet respelt it."""
    alike = [one for one in choices if str(one) == cell] or [
        one for one in choices if fold(str(one)) == fold(cell)
    ]
    if not alike and looks_numeric(cell):
        readings = []
        for text in (
            cell,
            cell.replace(",", "."),
            cell.replace(",", "") if _TWO_WAYS.fullmatch(cell) else "",
        ):
            with suppress(ValueError):
                readings.append(parse_local_number(text))
        alike = [one for one in choices if _as_number(one) in readings]
    return alike[0] if len(alike) == 1 else None


def numbers(table: Table, rows: Sequence[Row], column: int, name: str, report: ImportReport) -> list[float]:
    """Those of a column in these rows, with NaN where there is none. 95% is 0.95."""
    cells = [row[column] for _, row in rows]
    bare = [cell.removesuffix("%").strip() for cell in cells]
    marks, grouping, doubtful = _convention(table, bare)
    values = []
    for (line, _), cell in zip(rows, bare, strict=True):
        try:
            values.append(_number(cell, marks, grouping))
        except ValueError as error:
            hint = "; a spreadsheet may have made this date of a number" * bool(_DATE.fullmatch(cell))
            raise ValueError(f"{report.place} {line}: {error}, in the column of {name}{hint}") from None
        if doubtful and "." in cell and _TWO_WAYS.fullmatch(cell):
            report.doubt(line, f"where the point in {name} may mark decimals or thousands", _AS_DECIMAL)
    if 2 * sum(abs(value) < 32 and value % 1 > 0 for value in values) > len(values):
        for (line, _), value in zip(rows, values, strict=True):
            if 40_000 < value < 50_000 and value % 1 == 0 and value % 100:  # the dates from 2009 to 2036
                report.doubt(line, f"where {name} is a whole number over 40,000, among small ones", _AS_IT_IS)
    if cells == bare:
        return values
    if any(abs(value) > 1 and cell[-1] != "%" for cell, value in zip(cells, values, strict=True)):
        report.warn(f"only some values of {name} have a % sign. Those alone are divided by 100.")
    return [
        float(f"{value / 100:.15g}") if cell.endswith("%") else value
        for cell, value in zip(cells, values, strict=True)
    ]


def _convention(table: Table, cells: list[str]) -> tuple[frozenset[str], str, bool]:
    """What settles 1,234 and 1.234: the decimal marks in use, and the mark for thousands if that is proved.

    The column comes first, and the rest of the table only if the column proves nothing. The flag says that
    a point is still in doubt.
    """
    if not any(map(_TWO_WAYS.fullmatch, cells)):
        return frozenset(), "", False
    if "," not in "".join(cells) and any(decimal_mark(cell) for cell in cells):
        return frozenset("."), "", False
    own = frozenset(filter(None, map(decimal_mark, set(cells))))
    grouping = {match[1] for match in map(_THOUSANDS.fullmatch, cells) if match}
    if len(grouping) == 1 and not grouping & own:
        return frozenset(".,") - grouping, grouping.pop(), False
    marks = own or table.marks
    return marks, "", len(marks) > 1 or (not marks and table.delimiter == ";")


def _number(cell: str, marks: frozenset[str], grouping: str) -> float:
    if "," not in marks and _DECIMAL.fullmatch(cell):
        return float(cell)
    if (
        grouping
        and (match := _THOUSANDS.fullmatch(cell) or _TWO_WAYS.fullmatch(cell))
        and match[1] == grouping
    ):
        cell = cell.replace(grouping, "")
    return math.nan if is_absent(cell) else parse_local_number(cell, marks)


def _as_number(one: Value) -> Value:
    return float(one) if isinstance(one, str) and re.fullmatch(r"-?\d+\.?\d*", one) else one
