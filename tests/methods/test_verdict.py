"""The runs beside a point may veto the model's word on a bound."""

import numpy as np
import pytest

from orchestrator.methods.interface import Bound, History, Problem
from orchestrator.methods.space import Space
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.state import SurrogateState
from orchestrator.methods.two_stage.verdict import PointEstimates

pytestmark = pytest.mark.usefixtures("one_thread")
X = np.linspace(0, 1, 60)[:, None]


def disputed(y):
    """At each run's point. Every output but the first is bounded by 0."""
    names = tuple(f"y{j}" for j in range(y.shape[1]))
    bounds = tuple(Bound(j, 1.0, 0.0) for j in range(1, len(names)))
    problem = Problem(Space.of([0], [1]), X[30], np.array([0.1]), names, bounds, len(X))
    surrogate = Surrogate(problem, History(X, y, np.arange(len(X))), SurrogateState())
    return PointEstimates(surrogate, X).disputed.any(axis=1)


def test_among_many_bounds_chance_seldom_disputes_one(rng):
    assert np.mean([disputed(rng.normal(size=(len(X), 25))) for _ in range(6)]) < 0.025


def test_runs_that_break_a_bound_where_the_model_sees_nothing_dispute_it(rng):
    found = []
    for _ in range(10):
        y = rng.normal(size=(len(X), 2))
        y[29:32, 1] = 3
        found.append(disputed(y)[30])
    assert np.mean(found) > 0.5
