"""Earlier runs as a warm start: from a table, or from a job folder."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from orchestrator.engine.copies import without_copies
from orchestrator.errors import BadInput
from orchestrator.job import limits
from orchestrator.job.file import read_text
from orchestrator.job.mistakes import Mistake, did_you_mean
from orchestrator.job.model import Job
from orchestrator.job.working import reworked
from orchestrator.journal.folder import read_record
from orchestrator.runs import ECHO, OURS, Run, Value
from workers.reading.outputs import accept
from workers.reading.tables import Table, read_table
from workers.reading.text import fold, looks_numeric

_ABSENT = ("", "na", "n/a", "#n/a", "null", "none", "-", "failed")
_NOT_SEED_DIGITS = re.compile(r"[.,]0{1,2}$|\D")  # as a spreadsheet may write a whole number


def earlier_runs(job: Job, root: Path, given: Sequence[Sequence[Run]]) -> tuple[list[Run], int]:
    """Those that `warm_start` names, from the folder `root`, and those `given`; with the job's names.

    Each counts once. The number is that of the copies left out.
    """
    sources = [_conform(job, runs, "the earlier runs") for runs in given]
    for index, name in enumerate(job.warm_start):
        path = root / name
        try:
            if path.is_dir():
                record = read_record(path)
                sources.append(_conform(job, record.warm + record.made, str(path)))
            else:
                sources.append(_from_table(job, path))
        except BadInput as error:
            raise Mistake(("warm_start", index), str(error)) from None
    if any(sources):
        from orchestrator.job.problem import as_meant  # SciPy, which a job without earlier runs may not need

        sources = [[reworked(job, run) for run in as_meant(job, runs)] for runs in sources]
    runs = without_copies(job, sources)
    if len(runs) > limits.WARM_RUNS:
        raise Mistake(("warm_start",), f"{len(runs)} runs are over the limit of {limits.WARM_RUNS}.")
    if (job.warm_start or any(given)) and all(run.failure for run in runs):
        raise Mistake(("warm_start",), "it holds no successful run. Leave it out.")
    return runs, sum(map(len, sources)) - len(runs)


def _conform(job: Job, runs: Sequence[Run], where: str) -> list[Run]:
    """An input that the earlier job had and this one lacks is ignored; a fixed one may be absent."""
    conformed = []
    for run in runs:
        if absent := [name for name in job.free if name not in run.inputs]:
            raise BadInput(f"{where} has no input '{absent[0]}'.{did_you_mean(absent[0], run.inputs)}")
        inputs = {name: run.inputs.get(name, one.value(one.lower)) for name, one in job.domains.items()}
        outcome = accept(run.outputs, job.measured)
        if outcome.failure and not run.failure:
            raise BadInput(f"in {where}, {outcome.failure}.")
        conformed.append(replace(run, inputs=inputs, outputs=outcome.outputs))
    return conformed


def _from_table(job: Job, path: Path) -> list[Run]:
    text = read_text(path, "table of runs", limits.WARM_FILE_BYTES)
    try:
        return list(_rows(job, read_table(text, [*job.inputs, *job.measured])))
    except ValueError as error:
        raise BadInput(f"{path}: {error}.") from None


def _rows(job: Job, table: Table) -> Iterator[Run]:
    inputs = {
        name: _column(table, name)
        for name in job.inputs
        if name in job.free or table.column(name) is not None
    }
    outputs = {name: _column(table, name + ECHO * (name in job.inputs)) for name in job.measured}
    taken = {*inputs.values(), *outputs.values()}
    seeds = [
        column
        for column, name in enumerate(table.header)
        if fold(name).removeprefix(OURS).split(".")[0] == "seed" and column not in taken
    ]
    for line, cells in table.rows:
        if not any(looks_numeric(cells[column]) for column in taken):
            continue  # a row of units, or a remark
        point = {name: domain.value(domain.lower) for name, domain in job.domains.items()}
        for name, column in inputs.items():
            cell, choices = cells[column], job.domains[name].choices
            point[name] = value = _choice(table, cell, choices) if choices else table.number(cell or "nan")
            if not choices and not math.isfinite(float(value)):
                raise ValueError(f"line {line}: input '{name}' is {cell!r}. Give a number")
        values = {name: _output(table, cells[column]) for name, column in outputs.items()}
        outcome = accept(values, job.measured)
        digits = {table.header[column]: _NOT_SEED_DIGITS.sub("", cells[column]) for column in seeds}
        seed = {name: int(text[:100]) for name, text in digits.items() if text}
        yield Run(0, 0, "warm", point, seed or 0, outcome.outputs, outcome.failure)


def _column(table: Table, name: str) -> int:
    if (column := table.column(name)) is None:
        hint = did_you_mean(name, table.header)
        raise ValueError(f"there is no column '{name}'.{hint} The columns are {', '.join(table.header):.300}")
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


def _output(table: Table, cell: str) -> float:
    return math.nan if fold(cell).strip("*") in _ABSENT else table.number(cell)
