"""The model in the user's units, for reports and plots."""

from collections.abc import Callable

import numpy as np

from orchestrator.methods.interface import History, Problem, State
from orchestrator.methods.space import Array
from orchestrator.methods.two_stage.frame import Frame
from orchestrator.methods.two_stage.state import Memory
from orchestrator.methods.two_stage.surface import Surface, best_place


def fit_surface(
    problem: Problem, history: History, state: State | None = None
) -> Callable[[Array], tuple[Array, Array]]:
    """``predict(x)``: the mean of each output at points (n, k), and its standard error, each (n, m).

    All is in the user's units and signs. The method's last `state` saves fitting the hyperparameters.
    """
    ok = history.ok
    if not ok.any():
        raise ValueError("no run has succeeded, so there is nothing to fit")
    succeeded = history.only(ok)
    memory = Memory.load(state)
    frame = Frame(problem, np.array(memory.best or best_place(problem, history)))
    memory.centre = memory.focus
    outputs = Surface(problem, succeeded, frame, memory, final=False).outputs[: len(problem.outputs)]

    def predict(x: Array) -> tuple[Array, Array]:
        u = np.clip(frame.to_unit(np.atleast_2d(x)), 0, 1)
        means, errors = [], []
        for output in outputs:
            f, sd = output.marginal(u)
            means.append(output.to_user(f))
            errors.append((output.to_user(f + sd) - output.to_user(f - sd)) / 2)
        return np.column_stack(means), np.column_stack(errors)

    return predict
