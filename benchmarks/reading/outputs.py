"""Score the reading of outputs on a folder of labelled files: python -m benchmarks.reading.outputs FOLDER

FOLDER/cases.json lists entries with a `file`, an `output`, its `place` or null, the `expected` number or
null if no one number is right, and whether the entry is `plain`. Each file is read as the results file of a
run.
"""

import argparse
import json
import math
from collections import Counter
from pathlib import Path

from workers.processes.capture import Capture
from workers.processes.program_output import ProgramOutput
from workers.processes.slot import Failed
from workers.spec import Outcome, Simulator

GRADES = ("right in silence", "right with a warning", "wrong with a warning", "refused", "wrong in silence")


def read(folder: Path, case: dict) -> Outcome:
    located = {case["output"]: case["place"]} if case["place"] else {}
    simulator = Simulator((case["output"],), results=case["file"], located=located)
    try:
        return ProgramOutput(simulator, folder, Capture(), Capture()).outcome(0.0)
    except Failed as error:
        return Outcome({}, 0.0, str(error))


def grade(case: dict, outcome: Outcome) -> str:
    if outcome.failure:
        return "refused"
    expected = case["expected"]
    is_right = expected is not None and math.isclose(outcome.outputs[case["output"]], expected, rel_tol=1e-9)
    return f"{'right' if is_right else 'wrong'} {'with a warning' if outcome.warnings else 'in silence'}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    cases = json.loads((folder / "cases.json").read_text(encoding="utf-8"))
    counts = {"plain": Counter(), "all": Counter()}
    for case in cases:
        outcome = read(folder, case)
        mark = grade(case, outcome)
        counts["all"][mark] += 1
        counts["plain"][mark] += case["plain"]
        if mark != GRADES[0]:
            got = None if outcome.failure else outcome.outputs[case["output"]]
            said = outcome.failure or "".join(outcome.warnings).partition("\n")[0]
            print(f"{mark}{', plain' * case['plain']}: {case['output']!r} in {case['file']}")
            print(f"    expected {case['expected']}, got {got}. {said:.200}")
    print(f"\n{len(cases)} entries in {len({case['file'] for case in cases})} files\n")
    print("| Entries | " + " | ".join(mark.capitalize() for mark in GRADES) + " |")
    print("|---" * (len(GRADES) + 1) + "|")
    for name, count in counts.items():
        print(f"| {count.total()} {name} | " + " | ".join(str(count[mark]) for mark in GRADES) + " |")


if __name__ == "__main__":
    main()
