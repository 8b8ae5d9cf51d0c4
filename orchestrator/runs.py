"""Runs, and the table of them that is exported and read back."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, TextIO

from workers.vectors import flattened

Value = bool | int | float | str  # of an input

ECHO = " (output)"  # ends the column of an output that has an input's name
OURS = "grsm "  # starts a column of ours whose name the user has taken


@dataclass(frozen=True)
class Run:
    """One run of the simulator. Until it is made, it has only its place, `inputs` and `seed`.

    Users get each vector as a list. Within grsm it stands as its elements.
    """

    number: int
    round: int
    step: str  # the kind of round, such as "design" or "line"
    inputs: dict[str, Any]
    seed: int | dict[str, int]
    outputs: dict[str, Any] = field(default_factory=dict)
    failure: str | None = None
    worker: str = ""
    seconds: float = 0.0
    attempts: int = 0


def run_table(runs: Sequence[Run], names: Sequence[str] = ()) -> tuple[list[str], list[list[object]]]:
    """A header and rows. A failed run shows no outputs, so that none is ever taken for a result.

    The inputs with these `names` have a column, even if no run had them.
    """
    runs = list(map(flat_run, runs))
    inputs = _merged([list(names) * bool(runs), *(list(run.inputs) for run in runs)])
    outputs = list(dict.fromkeys(name for run in runs if run.failure is None for name in run.outputs))
    seeds = list(dict.fromkeys(name for run in runs for name in _seeds(run)))
    theirs = inputs + [name + ECHO * (name in inputs) for name in outputs]
    taken = {name.casefold() for name in theirs}
    before, after = (
        [OURS * (name in taken) + name for name in names]
        for names in (
            ["run", "round", "step", *seeds],
            ["status", "worker", "seconds", "attempts", "failure"],
        )
    )
    rows: list[list[object]] = [
        [run.number, run.round, run.step]
        + [_seeds(run).get(name) for name in seeds]
        + [run.inputs.get(name) for name in inputs]
        + [None if run.failure else run.outputs.get(name) for name in outputs]
        + ["failed" if run.failure else "ok", run.worker, run.seconds, run.attempts, run.failure]
        for run in runs
    ]
    return before + theirs + after, rows


def flat_run(run: Run) -> Run:
    """Without inactive elements."""
    inputs = {name: value for name, value in flattened(run.inputs).items() if value is not None}
    return replace(run, inputs=inputs, outputs=flattened(run.outputs))


def _merged(orders: Iterable[list[str]]) -> list[str]:
    """Each name after the one that it first followed."""
    names: list[str] = []
    for order in dict.fromkeys(map(tuple, orders)):
        for before, name in pairwise([None, *order]):
            if name is not None and name not in names:
                names.insert(0 if before is None else names.index(before) + 1, name)
    return names


def write_csv(runs: Sequence[Run], file: TextIO, names: Sequence[str] = ()) -> None:
    header, rows = run_table(runs, names)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_as_text, header))
    writer.writerows(map(_as_text, row) for row in rows)


def _seeds(run: Run) -> dict[str, int]:
    return (
        {f"seed.{name}": one for name, one in run.seed.items()}
        if isinstance(run.seed, dict)
        else {"seed": run.seed}
    )


def _as_text(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(cell, str):
        return cell
    text = " ".join(cell.splitlines())
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@", "'")) else text
