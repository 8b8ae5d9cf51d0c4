"""A table's file as text. One that has too many rows is refused before it is held in memory."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import iterparse

from orchestrator.errors import BadInput
from orchestrator.job import limits
from orchestrator.job.file.reading import read_text
from workers.reading.text import encoding_of, uncoloured

UNSAVED = "=?"  # in place of a formula that has no saved value

_OTHER_LINES = 1000  # with digits, beyond the runs: titles, headers and remarks
_MOST_LINES = 2**21  # twice a sheet's rows, which a spreadsheet may save blank
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_HAS_LAYOUT = re.compile(rb"mergeCell|hidden=.[1t]|[<:]f[ >/]")
_QUOTED = re.compile(r'"[^"]*"|[\\_*].')  # in a number format: text that is only shown


class Sheet:
    """A text file, which is one sheet without a name."""

    name, hidden = "", False

    def __init__(self, path: Path) -> None:
        self._path = path

    def text(self, most_rows: int | None = None) -> str:
        return uncoloured(read_text(self._path, "table", limits.WARM_FILE_BYTES))

    @property
    def hidden_rows(self) -> set[int]:
        return set()


@contextmanager
def sheets_of(path: Path) -> Iterator[list[Sheet]]:
    head = b""
    if os.path.isfile(path):  # a pipe can be read only once
        with suppress(OSError), path.open("rb") as file:  # `read_text` will say why not
            head = file.read(4096)
            if not head.startswith((_ZIP, _OLD_EXCEL)):
                file.seek(0)
                with io.TextIOWrapper(file, encoding_of(head), "replace") as text:
                    for _ in _counted(path, iter(lambda: text.readline(2**20), "")):
                        if file.tell() > limits.WARM_FILE_BYTES:
                            break
    if not head.startswith((_ZIP, _OLD_EXCEL)):
        yield [Sheet(path)]
        return

    from openpyxl import load_workbook

    with path.open("rb") as file:
        with _as_workbook(path), zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.WARM_FILE_BYTES:
                raise BadInput(
                    f"{path} unpacks to over {limits.WARM_FILE_BYTES // 2**20} MiB. Save it as CSV."
                )
            book = load_workbook(file, read_only=True, data_only=True)
            settings = b"".join(archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
        with closing(book):
            uncomputed = bool(re.search(rb"fullCalcOnLoad=.[1t]", settings))
            yield [_Worksheet(path, sheet, uncomputed) for sheet in book.worksheets]


@dataclass
class _Layout:
    """What openpyxl does not tell of a sheet that it streams. Rows and columns count from 1."""

    hidden: set[int] = field(default_factory=set)
    merged: dict[int, list[tuple[int, int, int]]] = field(default_factory=lambda: defaultdict(list))
    """By top row: the left and right columns, and the bottom row."""
    unsaved: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    """By row: the columns whose formulas have no saved value."""


class _Worksheet(Sheet):
    """A line for each row, with tabs between the cells."""

    def __init__(self, path: Path, sheet: Any, uncomputed: bool) -> None:
        """`uncomputed` says that the workbook asks the spreadsheet to work out its formulas on opening."""
        self._path, self._sheet, self._uncomputed = path, sheet, uncomputed
        self.name, self.hidden = sheet.title, sheet.sheet_state != "visible"

    def text(self, most_rows: int | None = None) -> str:
        with _as_workbook(self._path):
            return "".join(_counted(self._path, map(_line, islice(self._rows(), most_rows))))

    @property
    def hidden_rows(self) -> set[int]:
        return self._layout.hidden

    def _rows(self) -> Iterator[list[str]]:
        """A merged cell fills its range, but not where that would make a row out of nothing or of a title."""
        self._sheet.reset_dimensions()  # some writers state them wrongly
        spans: list[tuple[int, int, int, str]] = []
        widest = 0
        for number, cells in enumerate(self._sheet.iter_rows(), 1):
            row = [_shown(cell) for cell in cells]
            widest = max(widest, len(row))
            for column in self._layout.unsaved.get(number, ()):
                row[column - 1] = UNSAVED
            own = len(row) - row.count("")
            begun = [(*at, row[at[0] - 1]) for at in self._layout.merged.get(number, ()) if at[0] <= len(row)]
            spans = [span for span in spans if span[2] >= number] + begun
            if own > 1 or (own and not begun):
                for left, right, _, text in spans:
                    right = min(right, widest + 1)
                    row += [""] * (right - len(row))
                    row[left - 1 : right] = [text] * (right - left + 1)
            yield row

    @cached_property
    def _layout(self) -> _Layout:
        from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

        with self._sheet._get_source() as source:
            xml, layout = source.read(), _Layout()
        if not _HAS_LAYOUT.search(xml):
            return layout
        row, zeros, computed = 0, [], False
        for _, element in iterparse(io.BytesIO(xml)):
            space, _, tag = element.tag.rpartition("}")
            if tag == "mergeCell":
                left, top, right, bottom = (edge or 1 for edge in range_boundaries(element.attrib["ref"]))
                layout.merged[top].append((left, right, bottom))
            elif tag == "row":
                row, column = int(float(element.get("r", row + 1))), 0
                if element.get("hidden") in ("1", "true"):
                    layout.hidden.add(row)
                for cell in element:
                    column = coordinate_to_tuple(at)[1] if (at := cell.get("r")) else column + 1
                    if cell.find(space + "}f") is None:
                        continue
                    saved = cell.findtext(space + "}v")
                    if saved == "0":
                        zeros.append((row, column))
                    elif saved or cell.get("t") in ("str", "inlineStr"):
                        computed = True
                    else:
                        layout.unsaved[row].append(column)
                element.clear()
        if self._uncomputed and not computed:  # XlsxWriter saves 0 for every formula
            for row, column in zeros:
                layout.unsaved[row].append(column)
        return layout


@contextmanager
def _as_workbook(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except BadInput:
        raise
    except Exception as error:  # a damaged workbook can raise anything from the zip, XML or Excel readers
        raise BadInput(
            f"{path} is not an .xlsx workbook that can be read ({error!s:.80}). Save it as .xlsx or CSV, "
            "without a password."
        ) from None


def _counted(path: Path, lines: Iterable[str]) -> Iterator[str]:
    rows, digit = 0, re.compile(r"\d")
    for number, line in enumerate(lines):
        rows += bool(digit.search(line))
        if rows > limits.WARM_RUNS + _OTHER_LINES or number > _MOST_LINES:
            raise BadInput(
                f"{path} has more rows than the limit of {limits.WARM_RUNS:,}. Keep those that matter."
            )
        yield line


def _shown(cell: Any) -> str:
    """With all its digits. A fourth decimal shows that the point in 1.234 marks no thousands."""
    value = cell.value
    if type(value) not in (int, float):
        return "" if value is None else " ".join(str(value).split())
    percent = "%" * (cell.has_style and "%" in _QUOTED.sub("", cell.number_format))
    if percent:
        value = float(f"{value * 100:.15g}")
    return (f"{value:.4f}" if round(value, 3) == value != round(value, 2) else str(value)) + percent


def _line(row: Iterable[str]) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerow(row)
    return text.getvalue()
