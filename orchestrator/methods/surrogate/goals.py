"""What a job asks about, as functions of the models' values.

Each function takes points u, (n, k), and values f of all the models there, (..., n, models), and gives
(..., n). The leading axes may hold posterior samples. Nothing else in a search knows how a goal is made.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orchestrator.methods.space import Array
from orchestrator.model import Output, Runs

Function = Callable[[Array, Array], Array]


class Response(NamedTuple):
    """The mean of one of the job's outputs, on a rising scale where the runs have about unit variance."""

    value: Function
    to_user: Callable[[Array], Array]
    to_scale: Callable[[float], float]


class Goal(NamedTuple):
    """A value that is to be minimised, or kept at or below 0."""

    name: str
    value: Function


def modelled(index: int, output: Output) -> Response:
    """The response that one model gives directly."""
    return Response(lambda u, f: f[..., index], output.to_user, output.to_model)


def composite(mean: Function, runs: Runs, y: Array) -> Response:
    """The response whose `mean` is a function in the user's units, and whose runs gave `y`.

    Its scale is straight within three standard deviations of the near runs, and logarithmic beyond.
    """
    near = y[runs.distances <= max(runs.radius, runs.distances.min())]
    origin = float(np.median(near))
    knee = 3 * (float(near.std()) or float(y.std()) or abs(origin) or 1.0)
    size = float(np.arcsinh((y - origin) / knee).std()) or 1.0
    return Response(
        lambda u, f: np.arcsinh((mean(u, f) - origin) / knee) / size,
        lambda value: origin + knee * np.sinh(np.clip(size * value, -300, 300)),
        lambda limit: float(np.arcsinh((limit - origin) / knee)) / size,
    )


def objective(name: str, response: Response, sense: float) -> Goal:
    return Goal(name, lambda u, f: sense * response.value(u, f))


def bound(
    name: str, response: Response, sign: float, limit: float, bias: Callable[[Array], Array] | None = None
) -> Goal:
    """``sign * mean <= sign * limit``, even if each model's value is off by its `bias` on the bad side."""
    level = response.to_scale(limit)
    return Goal(name, lambda u, f: sign * (response.value(u, f + sign * bias(f) if bias else f) - level))
