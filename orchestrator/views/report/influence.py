"""Which inputs matter: how far each moves the outputs on the fitted surface, with the rest at the answer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orchestrator.views.report.fitted import Fitted

_STEPS = 11
_MOST_OUTPUTS = 4


class Swing(NamedTuple):
    size: float  # the output's greatest value less its least
    share: float  # of the largest swing of that output
    clear: bool  # beyond the surface's own error


class Influences(NamedTuple):
    outputs: list[str]
    swings: dict[str, list[Swing]]  # input: one for each output
    ranked: list[str]  # the inputs, the weightiest first


def influences_of(fitted: Fitted, binding: Sequence[str]) -> Influences:
    """Inputs are ranked by their effect on the objective and, half as much, on the `binding` outputs."""
    names, outputs = fitted.problem.space.names, fitted.problem.outputs
    space, (low, high) = fitted.problem.space, fitted.explored
    steps = max(_STEPS, *(len(domain.choices) for domain in space.domains))
    sweeps, log = np.linspace(low, high, steps), space.logarithmic
    sweeps[:, log] = np.geomspace(low[log], high[log], steps)
    for i in np.flatnonzero(space.unordered):
        sweeps[:, i] = np.resize(np.unique(fitted.history.x[:, i]), steps)
    points = np.vstack([fitted.varied([i], sweeps[:, [i]]) for i in range(len(names))])
    mean, error = (one.reshape(len(names), steps, -1) for one in fitted.predict(points))
    sizes = np.ptp(mean, axis=1)
    ends = np.stack([mean.argmin(axis=1), mean.argmax(axis=1)], axis=1)
    clear = sizes > 2 * np.hypot.reduce(np.take_along_axis(error, ends, axis=1), axis=1)
    shares = sizes / np.where(sizes.any(axis=0), sizes.max(axis=0), 1)
    held = shares[:, [outputs.index(name) for name in binding]].max(axis=1, initial=0)
    order = np.argsort(-(shares[:, 0] + held / 2), kind="stable")
    shown = list(dict.fromkeys([outputs[0], *binding, *outputs]))[:_MOST_OUTPUTS]
    swings = {
        name: [Swing(float(sizes[i, j]), float(shares[i, j]), clear[i, j]) for j in map(outputs.index, shown)]
        for i, name in enumerate(names)
    }
    return Influences(shown, swings, [names[i] for i in order])
