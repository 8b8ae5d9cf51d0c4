"""Run a method in memory, against a function: for tests and benchmarks."""

import heapq
import json
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from orchestrator.methods import screening
from orchestrator.methods.interface import Answer, History, Method, Problem, State, Step, Trial
from orchestrator.methods.space import Array
from orchestrator.methods.two_stage import frontier
from orchestrator.methods.two_stage.pareto import Lattice, Place
from orchestrator.methods.verification import Evidence, next_stage


def drive(
    method: Method, problem: Problem, simulate: Callable[[Array, int], Array], history: History | None = None
) -> tuple[Step, History, int]:
    """The last step, all runs, and the number of rounds. `simulate` takes a point and a seed number."""
    history = history or _no_runs(problem)
    step, rounds = method(problem, history, None), 0
    while step.trials:
        history = _extended(history, step.trials, simulate)
        step, rounds = method(problem, history, _saved(step)), rounds + 1
    return step, history, rounds


def drive_asynchronously(
    method: Method, problem: Problem, simulate: Callable[[Array, int], Array], seconds: Callable[[], float]
) -> tuple[Step, History, list[float]]:
    """The last step, all runs, and when each ended. A run takes `seconds()` on one of `problem.slots`, and
    the method takes no time."""
    history, state, stop = _no_runs(problem), None, ""
    ends: list[float] = []
    coming: list[tuple[float, int, Trial]] = []  # when each ends, and its place among the runs
    while True:
        if not stop and len(coming) < min(problem.slots or 0, problem.budget - history.spent):
            step = method(problem, replace(history, under_way=[trial for *_, trial in coming]), state)
            state, stop = (_saved(step), "") if step.trials else (state, step.kind)
            for trial in step.trials:
                heapq.heappush(coming, (max(ends, default=0) + seconds(), len(ends) + len(coming), trial))
        if not coming:
            last = method(replace(problem, budget=history.spent), history, state)
            return replace(last, kind=stop or last.kind), history, ends
        end, _, trial = heapq.heappop(coming)
        ends.append(end)
        history = _extended(history, [trial], simulate)


def drive_frontier(
    lattice: Lattice,
    simulate: Callable[[Array, int], Array],
    history: History,
    state: State | None,
    runs: int,
) -> tuple[dict[Place, Answer | None], History]:
    """A trade-off's answers, and all runs, after a job that ended with `history` and `state`."""
    state, end = frontier.first_state(lattice, state), len(history.x) + runs
    while left := end - len(history.x):
        trials, state = frontier.next_round(lattice, history, state, left, runs)
        if not trials:
            break
        history, state = _extended(history, trials, simulate), json.loads(json.dumps(state, allow_nan=False))
    return frontier.answers(lattice, history, state), history


def drive_screening(
    problem: Problem, simulate: Callable[[Array, int], Array], runs: int
) -> tuple[screening.Findings, History]:
    history, rounds, state, outputs = _no_runs(problem), list[int](), State(), range(len(problem.outputs))
    while made := screening.next_round(problem, history, rounds, outputs, state, runs - len(history.x)):
        history, state = _extended(history, made.trials, simulate), json.loads(json.dumps(made.state))
        rounds += [made.number] * (len(made.trials) // 2)
    return screening.findings(problem, history, rounds, outputs), history


def gather(evidence: Evidence, simulate: Callable[[Array, int], Array]) -> Evidence:
    """All the stages of a verification, ready to `judge`."""
    while stage := next_stage(evidence):
        evidence = evidence.after(stage, _outputs(stage.trials, simulate))
    return evidence


def _no_runs(problem: Problem) -> History:
    x, y = np.empty((0, problem.space.size)), np.empty((0, len(problem.outputs)))
    return History(x, y, np.empty(0, dtype=np.int64))


def _outputs(trials: list[Trial], simulate: Callable[[Array, int], Array]) -> Array:
    y = np.array([simulate(trial.x, trial.seed) for trial in trials], dtype=float)
    y[~np.isfinite(y).all(axis=1)] = np.nan
    return y


def _extended(history: History, trials: list[Trial], simulate: Callable[[Array, int], Array]) -> History:
    return history.after(trials, _outputs(trials, simulate))


def _saved(step: Step) -> State:
    return dict(json.loads(json.dumps(step.state, allow_nan=False)))
