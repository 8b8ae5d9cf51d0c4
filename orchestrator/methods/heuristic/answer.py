"""What the heuristic reports."""

import numpy as np
from scipy.special import stdtr

from orchestrator.methods.heuristic.ledger import Ledger
from orchestrator.methods.heuristic.state import Memory
from orchestrator.methods.interface import Answer, Bound, History, Problem, Verdict
from orchestrator.model import Runs, detect_kind


def current_answer(problem: Problem, history: History, ledger: Ledger, memory: Memory) -> Answer | None:
    """The latest iterate that no run contradicts; failing that, the run nearest to feasible.

    With noise its outputs are one run's, on a seed that was chosen for its luck, so there is no honest
    interval. "yes" needs each slack to clear the latest design's residual error, by Student's t.
    """
    if not ledger.ok.any():
        return None
    trail = memory.trail + [memory.best] * (memory.phase == "line")
    standing = [run for run in trail if ledger.stands(run)]
    run = standing[-1] if standing else _nearest(ledger)
    x, y, slacks = history.x[run], history.y[run], ledger.values[run, 1:]
    verdict: Verdict = "no" if (slacks < 0).any() else "unsure"
    if problem.deterministic:
        return Answer(x, y, y, y, "no" if verdict == "no" else "yes")
    if standing and _doubt(problem, history, memory, run) <= 1 - problem.confidence:
        verdict = "yes"
    note = "The outputs are those of a single run; grsm verify gives intervals."
    if standing and not np.array_equal(x, history.x[trail[-1]]):
        note = "A new seed showed the last iterate infeasible, so this is an earlier one. " + note
    unknown = np.full(len(y), np.nan)
    return Answer(x, y, unknown, unknown, verdict if problem.bounds else "yes", note=note)


def _nearest(ledger: Ledger) -> int:
    """The lowest breach; among runs with none, the lowest objective."""
    return int(np.lexsort((ledger.values[:, 0], np.maximum(ledger.violations(), 0)))[0])


def _doubt(problem: Problem, history: History, memory: Memory, run: int) -> float:
    """Bonferroni's bound on the chance that some constraint does not hold."""
    if not memory.freedom or any(_may_be_yes_or_no(history, bound) for bound in problem.bounds):
        return 1.0  # one run of a yes/no output says nothing of its mean
    with np.errstate(divide="ignore"):
        scores = problem.slacks(history.y[run]) / np.sqrt(memory.variance[1:])
    return float(stdtr(memory.freedom, -scores).sum())


def _may_be_yes_or_no(history: History, bound: Bound) -> bool:
    runs = history.only(history.ok)
    y = runs.y[:, bound.output]
    kind = detect_kind(Runs(runs.x, runs.seeds, runs.x[0]), y, [bound.limit])
    return not y.any() or (kind.two_levels and not kind.scatter)
