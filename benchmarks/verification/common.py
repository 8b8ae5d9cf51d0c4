"""One verification, and the cells of a table."""

from collections.abc import Sequence

import numpy as np

from benchmarks.quality.problem import Problem, Vector
from benchmarks.quality.problems import as_method_problem, simulator
from orchestrator.methods.drive import gather
from orchestrator.methods.interface import History
from orchestrator.methods.verification import Evidence, judge
from orchestrator.verdicts import Verification

_FRESH = 50_000  # seed numbers that no search reaches


def verify(p: Problem, x: Vector, seed: int, earlier: History | None = None) -> Verification:
    """With the default runs."""
    run, asked = simulator(p, seed), Evidence(as_method_problem(p, 0, seed), x, earlier=earlier)
    return judge(gather(asked, lambda point, number: run(point, _FRESH + number)))


def point(inputs: dict[str, float]) -> Vector:
    return np.array(list(inputs.values()), dtype=float)


def percent(hits: Sequence[bool], digits: int = 0) -> str:
    return f"{np.mean(hits):.{digits}%}" if hits else "-"


def share(hits: Sequence[bool]) -> str:
    return f"{sum(hits)} of {len(hits)}"


def runs(results: Sequence[Verification]) -> str:
    counts = [result.runs for result in results]
    return f"{np.median(counts):.0f} ({max(counts)})"


def show(*cells: object, header: bool = False) -> None:
    print("| " + " | ".join(map(str, cells)) + " |" + ("\n" + "|---" * len(cells) + "|") * header, flush=True)
