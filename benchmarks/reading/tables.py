"""Score the reading of tables of earlier runs: python -m benchmarks.reading.tables FOLDER

FOLDER holds the tables, and `cases.json`: a list with, for each table, its `file`, the job's `inputs` and
`outputs`, whether it is `plain`, and the `expected` runs in order. A run has `inputs`, and either `outputs`
or `failed`. `expected` is null if the table has no one right reading, so that any reading of it is wrong.
"""

import argparse
import json
import math
from collections import Counter
from pathlib import Path

from orchestrator.engine.prepare import prepare_function
from orchestrator.errors import BadInput
from orchestrator.job.tables.import_report import WARNING

GRADES = ("right in silence", "right with a warning", "wrong with a warning", "refused", "wrong in silence")


def simulate(inputs, seed):
    raise AssertionError("Scoring makes no run.")


def grade(case, folder):
    """One of the grades, and what explains it."""
    objective, *others = case["outputs"]
    job = {
        "inputs": case["inputs"],
        "minimize": objective,
        "constraints": [f"`{name}` >= 0" for name in others],
        "budget": 10_000,
        "warm_start": folder / case["file"],
    }
    try:
        prepared = prepare_function(simulate, job, must_ship=False)
    except BadInput as error:
        if not str(error).startswith("warm_start"):
            raise SystemExit(f"The case of {case['file']} is no valid job: {error}") from None
        return "refused", str(error)
    warnings = [note for note in prepared.warm.notes if note.startswith(WARNING)]
    fault = first_fault(prepared.warm.runs, case["expected"])
    name = f"{'wrong' if fault else 'right'} {'with a warning' if warnings else 'in silence'}"
    return name, " ".join(filter(None, [fault, *(prepared.warm.notes if fault else warnings)]))


def first_fault(runs, expected):
    if expected is None:
        return "It has no one right reading."
    if len(runs) != len(expected):
        return f"{len(runs)} runs were read, of {len(expected)}."
    for number, (run, right) in enumerate(zip(runs, expected, strict=True), 1):
        if bool(run.failure) != bool(right.get("failed")):
            return f"Run {number} was taken as {'failed' if run.failure else 'a success'}."
        for got, meant in ((run.inputs, right["inputs"]), (run.outputs, right.get("outputs", {}))):
            for name, value in meant.items():
                if not is_same(got.get(name), value):
                    return f"Run {number} has {name} = {got.get(name)!r}, for {value!r}."
    return ""


def is_same(got, meant):
    if isinstance(got, int | float) and isinstance(meant, int | float):
        return math.isclose(got, meant, rel_tol=1e-9)
    return got == meant


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    cases = json.loads((folder / "cases.json").read_text(encoding="utf-8"))
    graded = [(case, *grade(case, folder)) for case in cases]
    for case, name, why in graded:
        if name != GRADES[0]:
            print(f"{case['file']}{' (plain)' * case['plain']}: {name}\n    {why}")
    plain = Counter(name for case, name, _ in graded if case["plain"])
    every = Counter(name for _, name, _ in graded)
    print(f"\n{'':22}{'plain':>6}{'all':>6}")
    for name in GRADES:
        print(f"{name:22}{plain[name]:6}{every[name]:6}")
    print(f"{'tables':22}{plain.total():6}{every.total():6}")


if __name__ == "__main__":
    main()
