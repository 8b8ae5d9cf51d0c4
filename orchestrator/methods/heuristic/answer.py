"""What the heuristic reports."""

import numpy as np
from scipy.special import stdtr

from orchestrator.methods.heuristic.cache import RunCache
from orchestrator.methods.heuristic.state import HeuristicState
from orchestrator.methods.interface import Answer, Bound, History, Problem
from orchestrator.model import Runs, detect_kind
from orchestrator.verdicts import Verdict


def current_answer(
    problem: Problem, history: History, cache: RunCache, memory: HeuristicState
) -> Answer | None:
    """The latest iterate that no run contradicts; failing that, the run nearest to feasible.

    With noise its outputs are one run's, on a seed that was chosen for its luck, so there is no honest
    interval. "yes" needs each slack to clear the latest design's residual error, by Student's t.
    """
    if not cache.ok.any():
        return None
    trail = memory.trail + [memory.best] * (memory.phase == "line")
    still_feasible = [run for run in trail if cache.stands(run)]
    run = still_feasible[-1] if still_feasible else _nearest(cache)
    x, y, slacks = history.x[run], history.y[run], cache.values[run, 1:]
    verdict: Verdict = "no" if (slacks < 0).any() else "unsure"
    if problem.deterministic:
        return Answer(x, y, y, y, "no" if verdict == "no" else "yes")
    if still_feasible and _doubt(problem, history, memory, run) <= 1 - problem.confidence:
        verdict = "yes"
    note = "The outputs are those of a single run; grsm verify gives intervals."
    if still_feasible and not np.array_equal(x, history.x[trail[-1]]):
        note = "A new seed showed the last iterate infeasible, so this is an earlier one. " + note
    unknown = np.full(len(y), np.nan)
    return Answer(x, y, unknown, unknown, verdict if problem.bounds else "yes", note=note)


def _nearest(cache: RunCache) -> int:
    """The lowest breach; among runs with none, the lowest objective."""
    return int(np.lexsort((cache.values[:, 0], np.maximum(cache.violations(), 0)))[0])


def _doubt(problem: Problem, history: History, memory: HeuristicState, run: int) -> float:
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
