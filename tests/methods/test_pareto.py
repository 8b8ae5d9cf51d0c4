"""The front of a whole lattice of bounds, on models that know their outputs well."""

from functools import cache

import numpy as np
import pytest

from orchestrator.methods.interface import Bound, History, Problem
from orchestrator.methods.space import Space
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.state import SurrogateState
from orchestrator.methods.two_stage.pareto import Lattice, ParetoFront

LIMITS = np.linspace(0, 1, 21)


def front_of(cost, x, limits=LIMITS, more=30):
    """The first two inputs are what is bounded, and the third only adds to the cost."""

    @cache
    def at(place):
        bounds = tuple(Bound(1 + j, 1, limits[step]) for j, step in enumerate(place))
        space, middle = Space.of(np.zeros(3), np.ones(3)), np.full(3, 0.5)
        return Problem(space, middle, middle / 5, ("cost", "a", "b"), bounds, budget=100, seed=0)

    rng, lattice = np.random.default_rng(0), Lattice(at, (21, 21), [(10, 10), (20, 20)], more)
    y = np.column_stack([cost(*x.T[:2]) + (x[:, 2] - 0.3) ** 2, x[:, :2]]) + rng.normal(0, 0.003, (len(x), 3))
    return ParetoFront(
        lattice, Surrogate(lattice.loosest, History(x, y, np.arange(len(x))), SurrogateState()), rng
    )


@pytest.fixture
def x():
    return np.random.default_rng(1).random((80, 3))


def test_places_go_to_both_pieces_of_a_front_and_none_to_the_gap(x):
    """The cost is least at a = 0.33, until `a` has passed 0.87."""
    starts = front_of(lambda a, b: -0.3 * np.sin(2 * np.pi * a) - 0.9 * a - b, x).starts()
    a, _, idle = np.array(list(starts.values())).T
    assert len(starts) == 32 and (a < 0.35).sum() > 10 and (a > 0.85).sum() >= 2
    assert not ((a > 0.45) & (a < 0.8)).any() and np.median(np.abs(idle - 0.3)) < 0.1
    assert all((point[:2] <= LIMITS[list(place)]).all() for place, point in starts.items())
    assert starts[10, 10][:2] == pytest.approx([0.33, 0.5], abs=0.08)


def test_runs_go_where_the_front_has_none_and_apart(x):
    x[:, 0] = 0.5 + x[:, 0] / 2
    runs = front_of(lambda a, b: (1 - a) ** 2 / 4 + (1 - b) ** 2, x).runs(4)
    assert len(runs) == 4 and (runs[:, 0] < 0.45).sum() >= 3 and np.ptp(runs[:, 1]) > 0.2


def test_where_no_bound_can_be_met_no_place_is_chosen(x):
    front = front_of(lambda a, b: -a - b, x, LIMITS - 9)
    assert front.starts() == {} and not len(front.runs(4))
