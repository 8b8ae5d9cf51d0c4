"""Outcomes on disk: one CSV file a solver, and a row a job."""

import csv
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from benchmarks.quality.solvers import Outcome

PUBLISHED = Path(__file__).parent / "results"


def load(folder: Path) -> list[Outcome]:
    outcomes = []
    for path in sorted(folder.glob("*.csv")):
        with path.open(newline="") as file:
            for row in csv.DictReader(file):
                outcomes.append(Outcome(*(_value(field.type, row[field.name]) for field in fields(Outcome))))
    return outcomes


def _value(kind: Any, text: str) -> Any:
    return kind(text) if kind in (str, int, float) else {"True": True, "False": False, "": None}[text]


def append(folder: Path, outcome: Outcome) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / f"{outcome.solver}.csv").open("a", newline="") as file:
        writer = csv.DictWriter(file, list(asdict(outcome)), lineterminator="\n")
        if file.tell() == 0:
            writer.writeheader()
        writer.writerow(asdict(outcome))
