"""No verdict depends on the unit in which an output and its bound are given."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

from orchestrator import optimize, verify
from orchestrator.methods import heuristic, two_stage
from orchestrator.methods.drive import drive, gather
from orchestrator.methods.interface import Bound, Event, History, Problem
from orchestrator.methods.space import Space
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.state import SurrogateState
from orchestrator.methods.verification import Evidence, judge

SHAPES = {  # of a generator and a level from 0 to 1
    "always 0": lambda rng, level: 0.0,
    "always 1": lambda rng, level: 1.0,
    "yes or no": lambda rng, level: float(rng.random() < level**3),
    "seldom yes": lambda rng, level: float(rng.random() < 0.04),
    "a floor": lambda rng, level: max(rng.normal(4 * level - 3), 0.0),
    "a ceiling": lambda rng, level: min(rng.normal(1 + level, 0.5), 1.0),
    "a rare loss": lambda rng, level: rng.exponential(5) * (rng.random() < 0.05),
    "counts": lambda rng, level: float(rng.poisson(2 * level)),
    "normal": lambda rng, level: rng.normal(level, 0.2),
}
shapes, seeds = st.sampled_from(list(SHAPES)), st.integers(0, 99)
bounds = st.builds(Bound, st.just(1), st.sampled_from([1.0, -1.0]), st.sampled_from([0.002, 0.3, 0.9, 2.0]))
scales = st.sampled_from([1e-9, 1e-3, 0.3048, 100.0, 5000.0, 1e6, -1.0])


@pytest.fixture(autouse=True, scope="module")
def _one_thread():
    with threadpool_limits(1):
        yield


def posed(shape, bound, seed, scale):
    scaled = bound._replace(sign=bound.sign * np.sign(scale), limit=bound.limit * scale)
    problem = Problem(Space.of([0, 0], [1, 1]), np.full(2, 0.3), np.full(2, 0.1), ("a", "b"), (scaled,), 20)

    def simulate(x, number):
        rng = np.random.default_rng([seed, number, *(1e6 * x).round().astype(int)])
        return [rng.normal(-x.sum(), 0.1), scale * SHAPES[shape](rng, x.mean())]

    x = np.random.default_rng(seed).random((20, 2))
    return (
        problem,
        simulate,
        History(x, np.array([simulate(at, n) for n, at in enumerate(x)]), np.arange(20)),
    )


@pytest.mark.long
@settings(max_examples=25)
@given(shapes, bounds, seeds, scales)
@example("always 0", Bound(1, 1.0, 0.002), 0, 1e6)
@example("seldom yes", Bound(1, 1.0, 0.002), 1, 5000.0)
def test_the_searchs_verdict(shape, bound, seed, scale):
    one, other = (
        two_stage.step(p, runs, None).answer
        for p, _, runs in map(partial_pose(shape, bound, seed), (1, scale))
    )
    assert one.feasible == other.feasible
    assert ("in every run" in one.note) == ("in every run" in other.note)


@settings(max_examples=40)
@given(shapes, bounds, seeds, scales)
@example("always 0", Bound(1, 1.0, 0.002), 0, 1e6)
@example("always 1", Bound(1, -1.0, 0.9), 0, 5000.0)
def test_a_verifications_verdict(shape, bound, seed, scale):
    one, other = (
        judge(gather(Evidence(p, p.start, 25, False, runs), lambda x, n, run=simulate: run(x, 100 + n)))
        for p, simulate, runs in map(partial_pose(shape, bound, seed), (1, scale))
    )
    assert (one.feasible, one.replications) == (other.feasible, other.replications)
    assert one.constraints[0].slack.low * abs(scale) == pytest.approx(
        other.constraints[0].slack.low, rel=1e-6
    )


@settings(max_examples=15)
@given(shapes, bounds, seeds, st.sampled_from([2.0**-20, 2.0, 2.0**12]))
def test_the_heuristics_verdict(shape, bound, seed, scale):
    one, other = (drive(heuristic.step, *posed(shape, bound, seed, s)[:2])[0].answer for s in (1, scale))
    assert one.feasible == other.feasible


def partial_pose(*arguments):
    return lambda scale: posed(*arguments, scale)


@pytest.mark.parametrize("scale", [0.001, 0.25, 3.0])
def test_the_chance_of_a_count(scale):
    def chance(unit):
        problem, _, runs = posed("counts", Bound(1, -1.0, 0.6), 3, 1.0)
        y = np.column_stack([runs.y[:, 0], runs.y[:, 1] <= 1])
        history = replace(runs, y=y, parts=runs.y * [1, unit])
        return Surrogate(replace(problem, forms={1: Event(1.0, unit)}), history, SurrogateState()).predict(
            runs.x
        )[0][:, 1]

    assert chance(scale) == pytest.approx(chance(1.0), abs=0.01)


@pytest.mark.parametrize(
    ("bound", "verdict"), [("spill <= 0.002", "yes"), ("P(spill > 0) <= 0.002", "unsure")]
)
def test_an_output_that_is_always_0_is_taken_to_stay_so_unless_its_chance_is_bounded(bound, verdict):
    def simulate(inputs, seed):
        return {"cost": np.random.default_rng(seed).normal(inputs["x"], 0.1), "spill": 0.0}

    here = {"cluster": "inline", "progress": False}
    result = optimize(simulate, {"x": (0, 1)}, minimize="cost", constraints=[bound], budget=10, **here)
    verification = verify(result, runs=30, optimality=False, **here)
    assert result.feasible == verification.feasible == verdict
    for text in (result.note, " ".join(verification.notes)):
        assert ("bound P(spill > 0)" in text) == ("rarer than about one run in" in text) == (verdict == "yes")


@pytest.mark.parametrize("floor", [0, -np.inf])
def test_a_yes_on_an_output_with_a_floor_warns_of_rare_events_even_if_most_runs_are_above_it(floor):
    def simulate(inputs, seed):
        spills.append(max(np.random.default_rng([seed, len(spills)]).normal(0.7, 1), floor))
        return {"cost": inputs["x"] ** 2, "spill": spills[-1]}

    spills, here = [], {"cluster": "inline", "progress": False}
    result = optimize(simulate, {"x": (0, 1)}, minimize="cost", constraints=["spill <= 9"], budget=40, **here)
    assert np.mean(np.array(spills) > 0) > 0.5 and result.feasible == "yes"
    assert ("could spoil the mean of spill" in result.note) == (floor == 0)
