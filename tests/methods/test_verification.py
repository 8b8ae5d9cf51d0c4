"""Verification against problems whose optima and multipliers are known by hand."""

import numpy as np
import pytest
from scipy import stats

from orchestrator.methods.drive import gather
from orchestrator.methods.interface import Bound, Problem, Trial
from orchestrator.methods.space import Space
from orchestrator.methods.verification import Evidence, Stage, judge
from orchestrator.verdicts import Verification

AT_MOST_0 = (Bound(1, 1.0, 0.0, "g <= 0"),)


def pose(space, bounds=AT_MOST_0, **settings):
    outputs = ("f", "g", "h")[: 1 + max((bound.output for bound in bounds), default=0)]
    return Problem(space, space.lower, space.span / 10, outputs, bounds, 100, **settings)


def square(**rules):
    return Space.of([-3, -3], [3, 3], names=("a", "b"), **rules)


def verify(problem, x, mean, noise=0.0, runs=None, seed=0, optimality=True):
    """`mean` plus independent normal noise, unless the problem is deterministic."""
    rng, size = np.random.default_rng(seed), len(problem.outputs)

    def simulate(x, number):
        return mean(x) + noise * rng.standard_normal(size) * (not problem.deterministic)

    result = judge(gather(Evidence(problem, np.array(x, dtype=float), runs, optimality), simulate))
    assert Verification.model_validate_json(result.model_dump_json()) == result
    return result


def replicated(values, *bounds, **settings):
    """Judge by replications alone, whose `values` are those of g."""
    problem, x = pose(square(), bounds, **settings), np.zeros(2)
    y = np.column_stack([values, values]).astype(float)
    stage = Stage("answer", [Trial(x, seed) for seed in range(len(y))])
    return judge(Evidence(problem, x, len(y), optimality=False).after(stage, y))


def disc(x):
    """The optimum is (1, 1), with multiplier 1.5."""
    return [-3 * x.sum(), x @ x - 2]


both_ways = pytest.mark.parametrize("deterministic", [False, True])


@both_ways
@pytest.mark.parametrize("integer", [False, True, [True, False, False]])
@pytest.mark.parametrize("x", [[4, 2, 0], [0, 0, 0], [10, 0, 1], [5, 5, 1], [3, 3, 1]])
def test_plans_stay_in_the_space(x, integer, deterministic):
    space = Space.of([0, 0, 0], [20, 9, 1], integer, rules=[[1, 1, 0], [-1, 1, 0]], limits=[10, 0])
    problem, x = pose(space, deterministic=deterministic), np.array(x, dtype=float)
    evidence = gather(Evidence(problem, x), lambda at, seed: [-at[0], at[0] - x[0] + 0.3 + seed % 3 / 10])
    trials = [trial for stage, _ in evidence.made for trial in stage.trials]
    assert len(trials) > 1
    assert all(space.contains(trial.x) for trial in trials)
    if not integer:
        assert len({(trial.seed, *trial.x) for trial in trials}) == len(trials)
    seeds = {trial.seed for trial in trials}
    assert seeds == set(range(1 if deterministic else len(seeds)))


@both_ways
def test_too_few_runs_go_to_feasibility_and_say_how_many_it_takes(deterministic):
    problem = pose(square(), deterministic=deterministic)
    few = verify(problem, [0, 3], disc, 0.1, runs=3)
    assert few.runs == few.replications == (1 if deterministic else 3)
    assert (few.optimality.verdict, few.constraints[0].binding) == ("untested", None)
    needed = few.optimality.runs_needed
    assert str(needed) in few.optimality.reason
    assert verify(problem, [0, 3], disc, 0.1, runs=needed - 1).optimality.verdict == "untested"
    assert verify(problem, [0, 3], disc, 0.1, runs=needed).optimality.verdict == "rejected"


def test_bad_arguments_are_refused():
    problem, x = pose(square()), np.zeros(2)
    with pytest.raises(ValueError, match="at least 1 run"):
        Evidence(problem, x, 0)
    with pytest.raises(ValueError, match="breaks the bounds"):
        Evidence(problem, x + 4, 10)


def test_symmetric_noise_gets_the_t_interval():
    values = np.linspace(-2, 1, 12)
    estimate = replicated(values, *AT_MOST_0).outputs["g"]
    assert (estimate.low, estimate.high) == pytest.approx(stats.t.interval(0.95, 11, -0.5, stats.sem(values)))


@pytest.mark.long
def test_skewed_noise_seldom_passes_a_broken_bound():
    samples = np.random.default_rng(1).exponential(size=(400, 28)) - 0.999
    ours = np.mean([replicated(values, *AT_MOST_0).feasible == "yes" for values in samples])
    students = np.mean(stats.ttest_1samp(samples, 0, axis=1, alternative="less").pvalue < 0.05)
    assert ours < 0.07 < students


def test_yes_no_outputs_get_exact_binomial_limits():
    bound = Bound(1, -1.0, 0.99, "g >= 0.99")
    result = replicated([1] * 20, bound)
    assert result.feasible == "unsure"
    assert (result.outputs["g"].low, result.outputs["g"].high) == pytest.approx((0.025 ** (1 / 20), 1))
    assert "299" in result.notes[0]
    assert [replicated([1] * n, bound).feasible for n in (298, 299)] == ["unsure", "yes"]
    mixed = replicated([1] * 17 + [0] * 3, bound)
    assert mixed.feasible == "no"
    assert mixed.outputs["g"].low == pytest.approx(stats.binomtest(17, 20).proportion_ci().low)


def test_noise_free_outputs_are_exact():
    result = replicated([0.1] * 7, Bound(1, 1.0, 0.1))
    assert result.feasible == "yes"
    assert result.outputs["g"].model_dump() == {"mean": 0.1, "low": 0.1, "high": 0.1}
    assert replicated([0.0997] * 7, Bound(1, -1.0, 0.1)).feasible == "no"


@pytest.mark.parametrize("values", [[-5], [-5, -5]])
def test_too_few_values_give_no_interval(values):
    result = replicated(values, *AT_MOST_0)
    assert (result.feasible, result.outputs["g"].low) == ("unsure", None)


def test_a_rare_event_seen_only_nearby_is_not_taken_for_a_constant():
    rng = np.random.default_rng(0)
    result = verify(pose(square()), [0, 0], lambda x: [x[0], rng.exponential() if x[0] > 0 else 0])
    assert result.feasible == "unsure" and result.outputs["g"].high > 0
    assert "no number of them can" in result.notes[0]


def test_confidence_sets_the_verdict():
    values = np.linspace(-2, 1, 12)
    assert replicated(values, *AT_MOST_0, confidence=0.9).feasible == "yes"
    assert replicated(values, *AT_MOST_0, confidence=0.99).feasible == "unsure"


def test_failed_replications_are_reported_and_prove_nothing():
    some = replicated([-5, -6, np.nan, -5.5, -5.2, -5.1], *AT_MOST_0)
    assert (some.feasible, some.failed_runs, some.replications) == ("unsure", 1, 6)
    assert "1 of 6" in some.notes[0]
    every = verify(pose(square()), [0, 0], lambda x: [np.nan, np.nan])
    assert (every.feasible, every.outputs, every.constraints[0].slack) == ("no", {}, None)
    assert every.optimality.verdict == "inconclusive"


@both_ways
def test_a_failing_neighbourhood_leaves_feasibility_standing(deterministic):
    problem = pose(square(), deterministic=deterministic)
    result = verify(problem, [0, 0], lambda x: disc(x) if x[0] <= 0 else [np.nan] * 2, 0.1)
    assert (result.feasible, result.optimality.verdict) == ("yes", "inconclusive")
    assert result.failed_runs > 0


@both_ways
@pytest.mark.parametrize("x", [[0.99, 0.99], [1.1, 0.8]])
def test_good_answers_are_consistent(x, deterministic):
    result = verify(pose(square(), deterministic=deterministic), x, disc, 0.1)
    (constraint,) = result.constraints
    assert (result.optimality.verdict, constraint.binding) == ("consistent", True)
    assert constraint.gain.mean == pytest.approx(1.5, rel=0.08)
    assert constraint.gain.low is None if deterministic else constraint.gain.low < 1.5 < constraint.gain.high


@both_ways
@pytest.mark.parametrize("x", [[0, 0], [1.2, -0.7], [-0.99, -0.99]])
def test_a_far_point_is_rejected_with_a_way_forward(x, deterministic):
    optimality = verify(pose(square(), deterministic=deterministic), x, disc, 0.1).optimality
    assert optimality.verdict == "rejected"
    assert optimality.p_value is None if deterministic else optimality.p_value < 0.05
    assert "raise b" in optimality.reason
    moved = np.add(x, list(optimality.move.values()))
    assert np.linalg.norm(moved - 1) < np.linalg.norm(np.subtract(x, 1))


def test_an_infeasible_point_is_rejected_and_sent_back():
    result = verify(pose(square()), [2, 0], disc, 0.1)
    assert (result.feasible, result.optimality.verdict) == ("no", "rejected")
    assert result.optimality.move["a"] < 0


@pytest.mark.long
def test_overwhelming_noise_is_inconclusive():
    words = [verify(pose(square()), [0, 0], disc, 100, seed=seed).optimality.verdict for seed in range(8)]
    assert "consistent" not in words
    assert words.count("inconclusive") >= 7


def test_a_rough_response_is_inconclusive():
    problem = pose(Space.of([-1] * 3, [1] * 3), ())
    result = verify(problem, [0, 0, 0], lambda x: [np.sign(x).prod()], 0.01)
    assert result.optimality.verdict == "inconclusive"
    assert "quadratic" in result.optimality.reason


@both_ways
def test_gains_are_in_the_users_units_and_signs(deterministic):
    """`disc` again: maximised, bounded from below, and with everything rescaled."""
    units = np.array([1e-5, 1e6])
    problem = pose(
        Space.of(-3 * units, 3 * units), (Bound(1, -1.0, 0),), sense=-1, deterministic=deterministic
    )
    scale = np.array([-1e8, -1e-6])
    result = verify(problem, 0.99 * units, lambda x: scale * disc(x / units), 0.05 * scale)
    assert result.optimality.verdict == "consistent"
    assert result.constraints[0].gain.mean == pytest.approx(1.5e14, rel=0.05)


@both_ways
def test_only_one_side_of_a_band_binds(deterministic):
    problem = pose(
        Space.of([0], [10]), (Bound(1, -1.0, 3.9), Bound(1, 1.0, 4.1)), deterministic=deterministic
    )
    floor, ceiling = verify(problem, [4], lambda x: [-2 * x[0], x[0]], 0.02).constraints
    assert (floor.constraint, floor.binding, floor.gain, ceiling.binding) == ("g >= 3.9", False, None, True)
    assert ceiling.gain.mean == pytest.approx(2, rel=0.02)


@both_ways
def test_sides_of_the_box_and_rules_bind(deterministic):
    problem = pose(square(rules=[[2, -1]], limits=[5]), (), deterministic=deterministic)
    held = verify(problem, [1, -3], lambda x: [x[1] - x[0]], 0.02).optimality
    assert (held.verdict, held.binding_limits) == ("consistent", ["2*a - b <= 5", "b >= -3"])
    free = verify(problem, [1, -3], lambda x: [x[0] - x[1]], 0.02).optimality
    assert free.verdict == "rejected"
    assert problem.space.contains(np.add([1, -3], list(free.move.values())))


@both_ways
@pytest.mark.parametrize("inputs", [1, 25])
def test_a_bowl_without_constraints(inputs, deterministic):
    problem = pose(Space.of([-1] * inputs, [1] * inputs), (), deterministic=deterministic)
    near, far = (verify(problem, [at] * inputs, lambda x: [x @ x], 0.01) for at in (0.03, 0.5))
    assert (near.feasible, near.optimality.verdict, far.optimality.verdict) == (
        "yes",
        "consistent",
        "rejected",
    )


@both_ways
def test_integers(deterministic):
    problem = pose(Space.of([0, 0, 0], [10, 10, 1], integer=True), deterministic=deterministic)

    def mean(x):
        return [(x[0] - 4.4) ** 2 - 2 * x[1] - x[2], x[1] - 6.9]

    best = verify(problem, [4, 6, 1], mean, 0.05)
    assert (best.optimality.verdict, best.optimality.binding_limits) == ("consistent", ["x3 <= 1"])
    assert best.constraints[0].gain.mean == pytest.approx(2, rel=0.05)
    move = verify(problem, [8, 6, 1], mean, 0.05).optimality.move
    assert move == {"x1": -1, "x2": 0, "x3": 0}


@both_ways
def test_a_flat_objective_is_not_rejected(deterministic):
    result = verify(pose(square(), deterministic=deterministic), [0, 0], lambda x: [7, -1])
    assert result.optimality.verdict == "consistent"


@both_ways
def test_rules_that_leave_no_room_are_inconclusive(deterministic):
    problem = pose(square(rules=[[1, 1], [-1, -1]], limits=[1, -1]), deterministic=deterministic)
    result = verify(problem, [0.5, 0.5], disc, 0.1, runs=32)
    assert result.feasible == "yes"
    assert result.optimality.verdict in ("inconclusive", "untested")
