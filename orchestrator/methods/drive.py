"""Run a method in memory, against a function: for tests and benchmarks."""

import json
from collections.abc import Callable

import numpy as np

from orchestrator.methods.base import History, Method, Problem, Step
from orchestrator.methods.space import Array
from orchestrator.methods.verification import Evidence, next_stage


def drive(
    method: Method, problem: Problem, simulate: Callable[[Array, int], Array], history: History | None = None
) -> tuple[Step, History, int]:
    """The last step, all runs, and the number of rounds. `simulate` takes a point and a seed number."""
    if history is None:
        x, y = np.empty((0, problem.space.size)), np.empty((0, len(problem.outputs)))
        history = History(x, y, np.empty(0, dtype=np.int64))
    step, rounds = method(problem, history, None), 0
    while step.trials:
        y = np.array([simulate(*trial) for trial in step.trials], dtype=float)
        y[~np.isfinite(y).all(axis=1)] = np.nan
        history = History(
            np.vstack([history.x, [trial.x for trial in step.trials]]),
            np.vstack([history.y, y]),
            np.append(history.seeds, [trial.seed for trial in step.trials]),
            history.warm,
        )
        step, rounds = (
            method(problem, history, json.loads(json.dumps(step.state, allow_nan=False))),
            rounds + 1,
        )
    return step, history, rounds


def gather(evidence: Evidence, simulate: Callable[[Array, int], Array]) -> Evidence:
    """All the stages of a verification, ready to `judge`."""
    while stage := next_stage(evidence):
        y = np.array([simulate(*trial) for trial in stage.trials], dtype=float)
        y[~np.isfinite(y).all(axis=1)] = np.nan
        evidence = evidence.after(stage, y)
    return evidence
