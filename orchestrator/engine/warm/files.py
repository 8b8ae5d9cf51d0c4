"""A table's file as text. One that has too many rows is refused before it is held in memory."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path

from orchestrator.errors import BadInput
from orchestrator.job import limits
from orchestrator.job.file import read_text
from workers.reading.text import encoding_of

_OTHER_LINES = 1000  # with digits, beyond the runs: titles, headers and remarks
_MOST_LINES = 2**21  # twice a sheet's rows, which a spreadsheet may save blank
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def sheets_of(path: Path) -> Iterator[tuple[str, str]]:
    """The name and text of each sheet of a workbook; or "" and a text file's text."""
    if not os.path.isfile(path):  # a pipe can be read only once
        yield "", read_text(path, "table of runs", limits.WARM_FILE_BYTES)
        return
    head = b""
    with suppress(OSError), path.open("rb") as file:  # `read_text` will say why not
        head = file.read(4096)
        if not head.startswith((_ZIP, _OLD_EXCEL)):
            file.seek(0)
            with io.TextIOWrapper(file, encoding_of(head), "replace") as text:
                for _ in _counted(path, iter(lambda: text.readline(2**20), "")):
                    if file.tell() > limits.WARM_FILE_BYTES:
                        break
    if head.startswith((_ZIP, _OLD_EXCEL)):
        yield from _workbook(path)
    else:
        yield "", read_text(path, "table of runs", limits.WARM_FILE_BYTES)


def _counted(path: Path, lines: Iterable[str]) -> Iterator[str]:
    rows, digit = 0, re.compile(r"\d")
    for number, line in enumerate(lines):
        rows += bool(digit.search(line))
        if rows > limits.WARM_RUNS + _OTHER_LINES or number > _MOST_LINES:
            raise BadInput(
                f"{path} has more rows than the limit of {limits.WARM_RUNS:,} runs. Keep those that matter."
            )
        yield line


def _workbook(path: Path) -> Iterator[tuple[str, str]]:
    """With the values that its formulas had when it was saved."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.WARM_FILE_BYTES:
                raise BadInput(
                    f"{path} unpacks to over {limits.WARM_FILE_BYTES // 2**20} MiB. Save it as CSV."
                )
        with (
            path.open("rb") as file,
            warnings.catch_warnings(action="ignore"),
            closing(load_workbook(file, read_only=True, data_only=True)) as book,
        ):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state them wrongly
                yield sheet.title, "".join(_counted(path, map(_line, sheet.iter_rows(values_only=True))))
    except BadInput:
        raise
    except Exception as error:  # a damaged workbook can raise anything from the zip, XML or Excel readers
        raise BadInput(
            f"{path} is not an .xlsx workbook that can be read ({error!s:.80}). Save it as .xlsx or CSV, "
            "without a password."
        ) from None


def _line(row: Iterable[object]) -> str:
    """A fourth decimal keeps the number 1.234 from being doubted beside a text such as 0,5."""
    cells = [f"{c:.4f}" if isinstance(c, float) and round(c, 3) == c != round(c, 2) else c for c in row]
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerow(
        "" if cell is None else " ".join(str(cell).split()) for cell in cells
    )
    return text.getvalue()
