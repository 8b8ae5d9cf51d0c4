"""Imported runs are tested against the job's own, since they may come from another simulator.

Each source gets a discrepancy in the model, as in Kennedy and O'Hagan (2000): an offset and a tilt. A first
fit leaves that free, and estimates the offset d, with the error e, where the job's own runs are. The search
then allows a discrepancy of the most likely size, sqrt(d^2 - e^2), or none. If the offset is significant, the
source disagrees: its shape still guides the search, but no verdict or estimate rests on it.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from orchestrator.methods.interface import History, Problem
from orchestrator.methods.marks import marked
from orchestrator.methods.two_stage.frame import Frame
from orchestrator.methods.two_stage.state import Memory
from orchestrator.methods.two_stage.surface import Surface, best_place

_LEVEL = 0.01  # of a source's test, over all outputs


def compare_sources(
    problem: Problem, history: History, frame: Frame, memory: Memory, final: bool
) -> list[str]:
    """Bring the discrepancies in `memory` up to date, and tell of any new disagreement."""
    if not history.source.any():
        return []
    usable = history.ok & ~marked(problem, history.simulated)
    if history.source[usable].all():  # nothing to test them against
        memory.disagreeing *= bool(memory.trusts(history)[usable].any())
        return []
    free = np.ones((len(problem.outputs), history.source.max()))
    surface = Surface(problem, history, frame, replace(memory, discrepancies=free.tolist()), final)
    memory.fits = [output.fit for output in surface.outputs]
    found = [output.offsets() or (0 * free[0], free[0]) for output in surface.outputs[: len(free)]]
    offsets, errors = np.transpose(found, (1, 0, 2))
    memory.discrepancies = np.sqrt(np.maximum(offsets**2 - errors**2, 0)).tolist()
    scores, tests = np.abs(offsets / errors), sum(bool(one.fit) for one in surface.outputs[: len(free)])
    before = {source for source, _ in memory.disagreeing}
    memory.disagreeing = [
        [source, int(column.argmax())]
        for source, column in enumerate(scores.T, 1)
        if 2 * max(tests, 1) * ndtr(-column.max()) < _LEVEL
    ]
    return [disagreement_note(problem, history, memory)] * any(
        one not in before for one, _ in memory.disagreeing
    )


def disagreement(problem: Problem, history: History) -> tuple[np.ndarray, str] | None:
    """For a method that keeps no model: the runs to trust and a note, unless all of them agree."""
    if not history.source.any():
        return None
    memory, frame = Memory(), Frame(problem, best_place(problem, history))
    said = compare_sources(problem, history, frame, memory, final=True)
    return (memory.trusts(history), said[0]) if said else None


def disagreement_note(problem: Problem, history: History, memory: Memory) -> str:
    found = " and ".join(
        f"{history.source_names[source - 1]} (in {problem.outputs[output]})"
        for source, output in memory.disagreeing
    )
    return (
        f"The job's own runs disagree with those of {found}, which may come from another simulator. Those "
        "only guide the search: the verdict and the estimates leave them out."
    )
