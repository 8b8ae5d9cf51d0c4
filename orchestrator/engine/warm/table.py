"""The runs in a table. Totals, comments, units and repeated headers are none."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from orchestrator.engine.warm.files import sheets_of
from orchestrator.errors import BadInput
from orchestrator.job.mistakes import did_you_mean
from orchestrator.job.model import Job
from orchestrator.runs import ECHO, OURS, Run, Value
from workers.reading.outputs import accept
from workers.reading.tables import NoHeader, Table, is_summary, read_tables
from workers.reading.text import fold, looks_numeric

_ABSENT = re.compile(r"|na|n/a|<na>|null|none|-+|failed|error|#[a-z][a-z/0_]*[!?]?|err:\d+")
_NOT_SEED_DIGITS = re.compile(r"[.,]0{1,2}$|\D")  # as a spreadsheet may write a whole number
_OPTUNA = ("params_", "user_attrs_", "values_")
_UNFINISHED = ("pruned", "running", "waiting")  # a pruned trial's value is from part of a run


def from_table(job: Job, path: Path) -> list[Run]:
    """Of a workbook, the first sheet that has such a table."""
    faults = []
    for sheet, text in sheets_of(path):
        try:
            tables = read_tables(text, [*job.inputs, *job.measured], _OPTUNA)
            return [run for table in tables for run in _runs(job, _renamed(job, table))]
        except ValueError as error:
            faults.append(f"{path}{f', sheet {sheet!r}' if sheet else ''}: {error}.")
            if not isinstance(error, NoHeader):
                raise BadInput(faults[-1]) from None
    raise BadInput(faults[0] if faults else f"{path} has no sheet.")


def _renamed(job: Job, table: Table) -> Table:
    """Optuna's `trials_dataframe()` puts a prefix before names, and calls the objective `value`."""
    if not any(cell.startswith(_OPTUNA[0]) for cell in table.header):
        return table
    bare = [re.sub(f"^({'|'.join(_OPTUNA)})", "", cell) for cell in table.header]
    header = [new if bare.count(new) == 1 else old for old, new in zip(table.header, bare, strict=True)]
    if job.objective in job.measured and fold(job.objective) not in map(fold, header):
        header = [job.objective if cell == "value" else cell for cell in header]
    return Table(header, table.rows, table.delimiter, table.line)


def _runs(job: Job, table: Table) -> Iterator[Run]:
    given = [name for name in job.inputs if name in job.free or table.column(name) is not None]
    inputs = {name: _column(table, name) for name in given}
    outputs = {name: _column(table, name + ECHO * (name in job.inputs)) for name in job.measured}
    taken = {*inputs.values(), *outputs.values()}
    others = {i: fold(name).removeprefix(OURS) for i, name in enumerate(table.header) if i not in taken}
    seeds = [column for column, name in others.items() if name.split(".")[0] == "seed"]
    states = [column for column, name in others.items() if name in ("state", "status")]
    for line, cells in _rows(job, table, inputs, taken):
        state = {fold(cells[column]) for column in states}
        failed = bool(state & {"fail", "failed"})
        if not state.isdisjoint(_UNFINISHED) or (failed and not all(cells[i] for i in inputs.values())):
            continue
        point = {name: domain.value(domain.lower) for name, domain in job.domains.items()}
        for name, column in inputs.items():
            cell, choices = cells[column], job.domains[name].choices
            point[name] = value = _choice(table, cell, choices) if choices else _number(table, cell)
            if not choices and not math.isfinite(float(value)):
                raise ValueError(f"line {line}: input '{name}' is {cell!r}. Give a number")
        values = {name: math.nan if failed else _number(table, cells[i]) for name, i in outputs.items()}
        outcome = accept(values, job.measured)
        digits = {table.header[column]: _NOT_SEED_DIGITS.sub("", cells[column]) for column in seeds}
        seed = {name: int(text[:100]) for name, text in digits.items() if text}
        yield Run(0, 0, "warm", point, seed or 0, outcome.outputs, outcome.failure)


def _rows(job: Job, table: Table, inputs: dict[str, int], taken: set[int]) -> Iterator[tuple[int, list[str]]]:
    """A # marks a comment, unless every row begins so, as with #1 and #2."""
    choices = {fold(str(one)) for domain in job.domains.values() for one in domain.choices or ()}
    rows = [
        (line, cells)
        for line, cells in table.rows
        if any(looks_numeric(cells[i].removesuffix("%")) for i in taken)
        and any(cells[i] for i in inputs.values())
    ]
    numbered = all(re.match(r"#\w+$", cells[0]) for _, cells in rows) and 0 not in taken
    for line, cells in rows:
        first = fold(next(filter(None, cells)))
        commented = first.startswith(("#", "//", "%", "!")) and not numbered and not _ABSENT.fullmatch(first)
        labels = [fold(cells[column]) for column in inputs.values()] + [first]
        if not any(is_summary(one) and one not in choices for one in labels) and (
            not commented or first in choices
        ):
            yield line, cells


def _column(table: Table, name: str) -> int:
    if (column := table.column(name)) is None:
        raise ValueError(
            f"there is no column '{name}'.{did_you_mean(name, table.header)} The columns at line "
            f"{table.line} are {', '.join(table.header):.300}"
        )
    return column


def _choice(table: Table, cell: str, choices: Sequence[Value]) -> Value:
    """As it was written, or as a spreadsheet respelt it. What is none of them stays text, and is left out."""
    alike = [one for one in choices if str(one) == cell] or [
        one for one in choices if fold(str(one)) == fold(cell)
    ]
    if not alike and looks_numeric(cell):
        number = table.number(cell)
        alike = [one for one in choices if one == number or (isinstance(one, str) and _spells(one, number))]
    return alike[0] if len(alike) == 1 else cell


def _spells(text: str, number: float) -> bool:
    return bool(re.fullmatch(r"-?\d+\.?\d*", text)) and float(text) == number


def _number(table: Table, cell: str) -> float:
    """NaN for a blank or a spreadsheet's error. A spreadsheet saves a share that it shows as 95% so."""
    if _ABSENT.fullmatch(fold(cell).strip("*")):
        return math.nan
    if cell.endswith("%") and looks_numeric(cell[:-1]):
        return float(f"{table.number(cell[:-1]) / 100:.15g}")
    return table.number(cell)
