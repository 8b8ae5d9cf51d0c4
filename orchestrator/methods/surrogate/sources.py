"""Runs from other sources are tested against the job's own, since they may come from another simulator.

Each source gets a discrepancy in the model, as in Kennedy and O'Hagan (2000): an offset and a tilt. A first
fit leaves that free, and estimates the offset d, with the error e, where the job's own runs are. The search
then allows a discrepancy of the most likely size, sqrt(d^2 - e^2), or none. If the offset is significant, the
source disagrees: its shape still guides the search, but no verdict or estimate rests on it.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from orchestrator.methods.interface import History, Problem
from orchestrator.methods.sentinels import is_sentinel
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.state import SurrogateState

_LEVEL = 0.01  # of a source's test, over all outputs


def with_discrepancies(
    problem: Problem, history: History, state: SurrogateState, final: bool
) -> SurrogateState:
    """`state`, with its discrepancies and disagreements brought up to date."""
    if not history.sources.any():
        return state
    usable = history.ok & ~is_sentinel(problem, history.simulated)
    if history.sources[usable].all():  # nothing to test them against
        return state if state.trusts(history)[usable].any() else replace(state, disagreeing=[])
    free = np.ones((len(problem.outputs), history.sources.max()))
    surrogate = Surrogate(problem, history, replace(state, discrepancies=free.tolist()), final)
    models = [surrogate.model_of(j) for j in range(len(free))]
    offsets, errors = np.transpose([one.offsets() or (0 * free[0], free[0]) for one in models], (1, 0, 2))
    tests = max(sum(bool(one.fit) for one in models), 1)
    disagreeing = [
        [source, int(scores.argmax())]
        for source, scores in enumerate(np.abs(offsets / errors).T, 1)
        if 2 * tests * ndtr(-scores.max()) < _LEVEL
    ]
    sizes = np.sqrt(np.maximum(offsets**2 - errors**2, 0)).tolist()
    return replace(state, fits=surrogate.state.fits, discrepancies=sizes, disagreeing=disagreeing)


def disagreement(problem: Problem, history: History) -> tuple[np.ndarray, str] | None:
    """For a method that keeps no model: the runs to trust and a note, unless all of them agree."""
    state = with_discrepancies(problem, history, SurrogateState(), final=True)
    return (state.trusts(history), disagreement_note(problem, history, state)) if state.disagreeing else None


def disagreement_note(problem: Problem, history: History, state: SurrogateState) -> str:
    found = " and ".join(
        f"{history.source_names[source - 1]} (in {problem.outputs[output]})"
        for source, output in state.disagreeing
    )
    return (
        f"The job's own runs disagree with those of {found}, which may come from another simulator"
        f"{' or be rounded' * problem.deterministic}. Those only guide the search: the verdict and the "
        "estimates leave them out."
    )
