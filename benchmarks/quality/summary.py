"""Outcomes gathered into cells: one solver, one problem and one budget."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from benchmarks.quality.problems import GROUPS, PROBLEMS
from benchmarks.quality.solvers import Outcome

BUDGETS = ["tight", "roomy"]
TIGHT, ROOMY = 0, 1
PEER_NAMES = {"botorch": "BoTorch", "ax": "Ax", "cobyqa": "COBYQA", "nomad": "NOMAD"}
FLOOR = 0.005  # a smaller median loss counts as this in ratios and means


class Cell(NamedTuple):
    loss: float  # the median
    feasible: float
    seeds: int


class Summary:
    """The outcomes on the problems in `names`. `size` is TIGHT or ROOMY."""

    def __init__(self, outcomes: list[Outcome], names: list[str]) -> None:
        self._jobs: defaultdict[tuple[str, str, int], list[Outcome]] = defaultdict(list)
        for outcome in outcomes:
            self._jobs[outcome.solver, outcome.problem, outcome.budget].append(outcome)
        measured = {name for _, name, _ in self._jobs}
        self.groups = {
            group: members
            for group, problems in GROUPS.items()
            if (members := [p.name for p in problems if p.name in names and p.name in measured])
        }

    def jobs(self, solver: str, name: str, size: int) -> list[Outcome]:
        return self._jobs[solver, name, PROBLEMS[name].budgets[size]]

    def cell(self, solver: str, name: str, size: int) -> Cell | None:
        """A peer's cell is that of its best set-up."""
        cells = [
            Cell(float(np.median([o.loss for o in jobs])), np.mean([o.feasible for o in jobs]), len(jobs))
            for set_up in (solver, f"{solver}-plain")
            if (jobs := self.jobs(set_up, name, size))
        ]
        return min(cells, key=lambda cell: (cell.seeds == 1, cell.loss, -cell.feasible), default=None)

    def loss(self, solvers: Iterable[str], name: str, size: int) -> float | None:
        """The lowest median of these solvers, as ratios and means take it: a cell of one seed is left out."""
        cells = [self.cell(solver, name, size) for solver in solvers]
        losses = [cell.loss for cell in cells if cell and cell.seeds > 1]
        return max(min(losses), FLOOR) if losses else None

    def ratio(self, name: str, size: int) -> float | None:
        """Our median loss over the best peer's."""
        return over(self.loss(["grsm"], name, size), self.loss(PEER_NAMES, name, size))

    def cpu(self, solver: str, name: str) -> float | None:
        """Seconds a run on the tight budget."""
        jobs = self.jobs(solver, name, TIGHT)
        return float(np.mean([job.cpu for job in jobs])) if len(jobs) > 1 else None


def over(top: float | None, bottom: float | None) -> float | None:
    return top / bottom if top and bottom else None
