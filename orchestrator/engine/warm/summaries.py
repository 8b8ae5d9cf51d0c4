"""Tell the rows that sum up others from runs. A label is not enough: Max may be the operator."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from statistics import fmean, median, pstdev, pvariance, stdev, variance

from orchestrator.job.tables.cells import is_number
from orchestrator.job.tables.import_report import ImportReport
from workers.reading.cells import Row
from workers.reading.text import fold, parse_local_number, quote

Statistic = Callable[[Sequence[float]], float]

_BY_LABEL: dict[str, list[Statistic]] = {
    "max": [max],
    "min": [min],
    "median": [median],
    "count": [len],
    "variance": [variance, pvariance],
    "sd|std|dev": [stdev, pstdev],
    "": [fmean, math.fsum],
}
_LAST_ROWS = 4  # among which a summary with no label that we know is looked for
_READ = "Such a row is read as a run. If it sums up others, delete it."
_LEFT_OUT = "Such a row is left out as a summary. If it is a run, change its label."


def without_summaries(
    rows: list[Row],
    labels: dict[int, tuple[int, str]],
    inputs: list[int],
    outputs: list[int],
    report: ImportReport,
) -> list[Row]:
    """`labels` has, by line, the column and text of a word such as Total in a row that has all its inputs.

    Such rows are evidently summaries if the other rows are numbered in that column, or the figures work out.
    """
    runs, dropped = [row for row in rows if row[0] not in labels], set()
    for (column, label), found in _by_label(rows, labels).items():
        statistics = next(ones for key, ones in _BY_LABEL.items() if re.search(key, fold(label)))
        is_name = statistics[0] in (min, max)
        columns, lines = outputs + inputs * is_name, [row[0] for row, _ in found]
        if (runs and all(is_number(cells[column]) for _, cells in runs)) or all(
            _sums_up(row, block, columns, statistics) or _sums_up(row, runs, columns, statistics)
            for row, block in found
        ):
            dropped.update(lines)
            for line in lines:
                report.leave_out(line, f"of summary, labelled {quote(label)}")
        elif runs and not is_name:
            at_end = lines[0] > runs[-1][0]
            dropped.update(lines * at_end)
            for line in lines:
                report.doubt(line, f"labelled {quote(label)}", _LEFT_OUT if at_end else _READ)
    rows = [row for row in rows if row[0] not in dropped]
    for index in range(max(3, len(rows) - _LAST_ROWS), len(rows)) if outputs else ():
        if _sums_up(rows[index], rows[:index], inputs + outputs, _BY_LABEL[""]):
            values = list(_values(rows[:index], outputs[0]))
            if values and max(values) - min(values) > 20 * _slack(rows[index][1][outputs[0]]):  # so no chance
                report.doubt(rows[index][0], "with the mean or sum of the rows above", _READ)
    return rows


def _by_label(
    rows: list[Row], labels: dict[int, tuple[int, str]]
) -> dict[tuple[int, str], list[tuple[Row, list[Row]]]]:
    """The rows with each label, each with the block of runs above it."""
    found: dict[tuple[int, str], list[tuple[Row, list[Row]]]] = defaultdict(list)
    block: list[Row] = []
    for index, row in enumerate(rows if labels else ()):
        if row[0] in labels:
            found[labels[row[0]]].append((row, block))
        elif index and rows[index - 1][0] in labels:
            block = [row]
        else:
            block.append(row)
    return found


def _sums_up(row: Row, others: Sequence[Row], columns: list[int], statistics: list[Statistic]) -> bool:
    """Whether each of its numbers is such a statistic of the others', to the digits that it shows."""
    shown = {column: value for column in columns for value in _values([row], column)}
    for column, own in shown.items():
        values, slack = list(_values(others, column)), _slack(row[1][column]) + 1e-12 * abs(own)
        if len(values) < 2 or all(abs(statistic(values) - own) > slack for statistic in statistics):
            return False
    return bool(shown)


def _slack(cell: str) -> float:
    """How far rounding may have moved a number."""
    match = re.search(r"(?:[.,]([0-9]*))?(?:[eE]([+-]?[0-9]{1,2}))?%?$", cell)
    return 0.51 * 10.0 ** (int(match[2] or 0) - len(match[1] or "")) if match else 0.0


def _values(rows: Sequence[Row], column: int) -> Iterator[float]:
    for _, cells in rows:
        try:
            value = float(cells[column])
        except ValueError:
            try:
                value = parse_local_number(cells[column].removesuffix("%"), frozenset(","))
            except ValueError:
                continue
        if abs(value) < 1e150:  # so that a sum of squares is finite
            yield value
