"""Which inputs matter. The runs decide whether an effect is shown, and the fitted surface gives its size."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orchestrator.methods.interface import KnownPart
from orchestrator.methods.space import Array
from orchestrator.model.relevance import MOST_TESTED, Mask, effects_shown
from orchestrator.views.report.fitted import Fitted

_STEPS = 11
_MOST_OUTPUTS = 4
_SLIGHT = 0.01  # of the output's range over the runs


class LocalEffect(NamedTuple):
    """Of one input on one output, along the input through the answer."""

    size: float  # the output's greatest value less its least
    share: float  # of the largest effect on that output
    slight: bool  # as when it acts only together with other inputs


class Influences(NamedTuple):
    outputs: list[str]
    effects: dict[str, list[LocalEffect | None]]  # by input, then by output; None where none is shown
    ranked: list[str]  # all the inputs, the weightiest first
    tested: int = MOST_TESTED  # at most so many inputs, for each output


def influences_of(fitted: Fitted, binding: Sequence[str]) -> Influences:
    """Inputs are ranked by their effect on the objective and, half as much, on the `binding` outputs."""
    names, every = fitted.problem.space.names, fitted.problem.outputs
    outputs = list(dict.fromkeys([every[0], *binding, *every]))[:_MOST_OUTPUTS]
    columns = [every.index(name) for name in outputs]
    swings = _swings(fitted)[:, columns]
    shown = np.column_stack(
        [_shown(fitted, column, own) for column, own in zip(columns, swings.T, strict=True)]
    )
    sizes = swings * shown
    shares = sizes / np.where(sizes.any(axis=0), sizes.max(axis=0), 1)
    slight = sizes <= _SLIGHT * np.ptp(fitted.history.y[fitted.rows][:, columns], axis=0)
    held = shares[:, np.isin(outputs, binding)].max(axis=1, initial=0)
    order = np.lexsort([-swings[:, 0], -(shares[:, 0] + held / 2), ~shown.any(axis=1)])
    effects = {
        names[i]: [
            LocalEffect(float(sizes[i, j]), float(shares[i, j]), bool(slight[i, j])) if shown[i, j] else None
            for j in range(len(outputs))
        ]
        for i in order
        if shown[i].any()
    }
    return Influences(outputs, effects, [names[i] for i in order])


def _swings(fitted: Fitted) -> Array:
    """(inputs, outputs): how far the surface moves as each input crosses what was tried of it."""
    space, (low, high) = fitted.problem.space, fitted.explored
    steps = max(_STEPS, *(len(domain.choices) for domain in space.domains))
    sweeps, log = np.linspace(low, high, steps), space.logarithmic
    sweeps[:, log] = np.geomspace(low[log], high[log], steps)
    sweeps = space.rounded(sweeps)
    for i in np.flatnonzero(space.unordered):
        sweeps[:, i] = np.resize(np.unique(fitted.history.x[:, i]), steps)
    points = np.vstack([fitted.varied([i], sweeps[:, [i]]) for i in range(space.size)])
    return np.asarray(np.ptp(fitted.predict(points)[0].reshape(space.size, steps, -1), axis=1))


def _shown(fitted: Fitted, output: int, swings: Array) -> Mask:
    """For each input. Those of an equality only move together, so they are judged together."""
    surrogate, space = fitted.surrogate, fitted.problem.space
    summed = space.sums != 0
    groups = np.eye(space.size, dtype=bool) | (summed.T @ summed)
    order, y = np.argsort(-swings, kind="stable"), surrogate.simulated[:, output]
    shown = effects_shown(surrogate.runs, y, surrogate.unit.spread(groups[order]))[np.argsort(order)]
    if isinstance(form := fitted.problem.forms.get(output), KnownPart):
        x = surrogate.x
        known, others = form.formula(x), np.roll(x, len(x) // 2, axis=0)
        moved = (form.formula(np.where(group, others, x)) for group in groups)
        shown |= [(np.abs(values - known) > 1e-9 * np.ptp(known)).any() for values in moved]
    return shown
