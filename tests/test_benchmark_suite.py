"""The benchmark suite can be believed: its optima, means, twins of outside simulators, and tables."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.ablation.__main__ import effects, left_out, with_common_noise
from benchmarks.ablation.parts import PARTS, without
from benchmarks.quality import direct, inventories, posed, records
from benchmarks.quality.__main__ import main
from benchmarks.quality.families import FAMILIES, OPTIMA
from benchmarks.quality.figures import figures
from benchmarks.quality.posed.__main__ import tables as posed_tables
from benchmarks.quality.problems import GROUPS, PROBLEMS, as_method_problem, simulator
from benchmarks.quality.solvers import PEERS, Outcome, solve
from benchmarks.quality.summary import Summary
from orchestrator import Study

PACKAGES = {"san2": "simopt", "ciw": "ciw"}
FORMULAS = [p.name for p in GROUPS["core"] + GROUPS["floors"] if p.name not in {"inventory", *PACKAGES}]


@pytest.mark.parametrize("name", FORMULAS)
def test_the_recorded_optimum_is_the_best_of_many_descents(name):
    p, rng = PROBLEMS[name], np.random.default_rng(0)
    k, size = len(p.start), np.abs(p.mean(p.start))
    size[0] = p.mean(p.start)[0] - p.optimum

    def scaled(u):
        y = p.mean(p.lower + u * (p.upper - p.lower))
        return np.append(y[0] - p.optimum, y[1:]) / size

    limits = [{"type": "ineq", "fun": lambda u: -scaled(u)[1:]}] * (len(size) > 1)
    starts = rng.random((15 if k <= 3 else 3, k))
    ends = [minimize(lambda u: scaled(u)[0], u, bounds=[(0, 1)] * k, constraints=limits).x for u in starts]
    assert min(y[0] for y in map(scaled, ends) if np.all(y[1:] < 1e-4)) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("name", [*FORMULAS, *PACKAGES, *(f"{family}-0" for family in FAMILIES)])
def test_runs_average_to_the_mean(name):
    if name in PACKAGES:
        pytest.importorskip(PACKAGES[name])
    p = PROBLEMS[name]
    x = p.lower + 0.25 * (p.upper - p.lower)
    runs = np.array([p.run(x, seed) for seed in range(1, 201)])
    error = runs.std(axis=0) / np.sqrt(len(runs)) + 1e-12 * np.abs(p.mean(x))
    assert np.all(np.abs(runs.mean(axis=0) - p.mean(x)) <= 4 * error)


@pytest.mark.parametrize("name", [p.name for p in GROUPS["tuning"] + GROUPS["held-out"]])
def test_a_draw_still_has_its_stored_optimum(name):
    p, stored = PROBLEMS[name], json.loads(OPTIMA.read_text())[name]
    at, problem = np.array(stored["at"]), as_method_problem(p, 1, 0)
    assert problem.space.contains(p.start) and problem.space.contains(at)
    assert p.is_feasible(p.start) == (p.typical is None)
    assert p.gap_left(at) == pytest.approx(0, abs=1e-4)
    inside = at + 1e-7 * (p.start - at)  # an optimum on a ledge is one rounding away from falling
    best = np.minimum(p.mean(at), p.mean(inside))
    assert np.all(best[1:] <= 1e-6 * np.abs(p.mean(p.start)[1:]))


@pytest.mark.parametrize("name", [p.name for p in GROUPS["rough"] + GROUPS["tuning"]])
def test_a_method_is_posed_the_problem_that_is_scored(name):
    p = PROBLEMS[name]
    problem, natural, run = as_method_problem(p, 1, 0), simulator(p, 0)(p.start, 4), p.run(p.start, 5)
    assert problem.slacks(natural) == pytest.approx(-run[1:], abs=1e-9)
    assert problem.objective(natural - p.limits) == pytest.approx(run[0], abs=1e-9)
    assert problem.space.discrete.all() == (name.startswith(("shifts", "mains")) or name == "policy-2")


@pytest.mark.parametrize("name", ["mains", "mains-0", "mains-1"])
def test_a_yes_or_no_is_exactly_one_or_zero(name):
    p = PROBLEMS[name]
    assert {p.natural(x, seed)[1] for x in (p.lower, p.upper) for seed in range(5)} == {0.0, 1.0}


def package_cost(kind, x):
    """One replication of a SimOpt problem, and fresh copies of the two streams that it was given."""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution

    def streams():
        return [MRG32k3a(s_ss_sss_index=[0, i, 0]) for i in range(2)]

    solution = Solution(x, problem := kind())
    solution.attach_rngs(streams()[: problem.model.n_rngs], copy=False)
    problem.simulate(solution, 1)
    return solution.objectives_mean[0], *streams()


@pytest.mark.parametrize("x", [(600, 600), (632, 85), (40, 5), (1900, 1500)])
def test_the_sscont_twin_costs_what_simopt_does(x):
    cost, demand, lead = package_cost(pytest.importorskip("simopt.models.sscont").SSContMinCost, x)
    draws = np.array([[demand.expovariate(0.01), lead.poissonvariate(6)] for _ in range(inventories.PERIODS)])
    twin = inventories.sscont_cost(np.array(x, dtype=float), draws[:, :1], draws[:, 1:].astype(int))
    assert twin == pytest.approx([cost])


@pytest.mark.parametrize("x", [(50, 80), (50, 114), (0, 60), (150, 20)])
def test_the_dualsourcing_twin_costs_what_simopt_does(x):
    cost, demand, _ = package_cost(pytest.importorskip("simopt.models.dualsourcing").DualSourcingMinCost, x)
    demands = [round(max(0, demand.normalvariate(30, 10))) for _ in range(inventories.DAYS)]
    assert inventories.dualsourcing_cost(np.array(x, dtype=float), demands) == pytest.approx(cost)


def test_a_direct_peer_runs_whole_inputs_and_pays_for_each_once():
    p, points = PROBLEMS["dualsourcing"], []

    def simulate(x, number):
        points.extend([x] * (number == 0))  # other numbers are the free pilot runs
        return p.run(x, number)

    direct.cobyqa(p, simulate, 12, 0, margin=0)
    assert np.allclose(points, np.round(points)) and len(np.unique(np.round(points), axis=0)) == len(points)


@pytest.mark.parametrize(
    ("name", "answer", "feasible", "worse"),
    [
        ("ledge", [1.5, 2], True, False),
        ("ledge", [1, 2], True, True),
        ("ledge", [10, 10], False, False),
        ("san2", [10] * 13, False, None),
    ],
)
def test_worse_than_the_start_is_by_the_objective_alone(monkeypatch, name, answer, feasible, worse):
    monkeypatch.setitem(PEERS, "fixed", lambda *_: np.array(answer, dtype=float))
    outcome = solve("fixed", PROBLEMS[name], 20, 0)
    assert (outcome.feasible, outcome.worse) == (feasible, worse)


def test_figures_floor_small_losses_and_leave_out_cells_of_one_seed():
    def jobs(solver, name, losses):
        budget, claims = PROBLEMS[name].budgets[0], (5, "yes", 2, 1)
        return [Outcome(solver, name, budget, 0, loss, loss < 1, loss > 0.5, 1, *claims) for loss in losses]

    names = ["tuned-0", "tuned-1", "tuned-2"]
    outcomes = [
        *jobs("grsm", "tuned-0", [0.001, 0.001]), *jobs("cobyqa", "tuned-0", [0.01, 0.01]),
        *jobs("grsm", "tuned-1", [0.2, 0.4, 1.0]), *jobs("cobyqa", "tuned-1", [0.1, 0.1]),
        *jobs("grsm", "tuned-2", [0.1] * 3), *jobs("cobyqa", "tuned-2", [0.9, 0.9]),
        *jobs("cobyqa-plain", "tuned-2", [0.2, 0.2]), *jobs("botorch", "tuned-2", [0.01]),
    ]  # fmt: skip
    found = figures(Summary(outcomes, names), names)
    assert found["Tight: over the best peer's"] == "1.00 over 3; worst 4.00 (tuned-1)"
    assert found["Tight: problems above 1.5 times it"] == "1 of 3"
    assert found['"yes" is true, worst cell'] == "67% of 3 (tuned-1, tight)"
    assert found["95% intervals cover"] == "50.0% of 16"
    assert found["Worse than the start"] == "12.5% of 8"


def test_the_runner_shares_out_jobs_and_repeats_none(tmp_path, capsys):
    for seeds in ("1", "2"):
        options = (
            f"--run cobyqa --problems sscont dualsourcing --budgets tight --jobs 2 --seeds {seeds} --out"
        )
        main([*options.split(), str(tmp_path)])
    expected = [("cobyqa", name, 20, seed) for name in ("dualsourcing", "sscont") for seed in (0, 1)]
    assert sorted(outcome.job for outcome in records.load(tmp_path)) == expected
    assert "| dualsourcing | 20 |" in capsys.readouterr().out


@pytest.mark.long
@pytest.mark.parametrize("family", posed.FAMILIES)
def test_a_posed_job_has_the_truth_and_the_optimum_that_it_claims(family):
    job = posed.draw(f"{family}-2")
    points = [run.inputs for run in Study(**job.own.settings, minimize="cost", budget=300, batch=100).ask()]
    truths = [job.truth(x) for x in points]
    assert job.optimum <= min(one["cost"] for one in truths if job.slack(one) >= 0) < job.typical
    way = job.others.get("yes or no", job.own)
    x = min(points, key=lambda x: abs(job.truth(x).get("met", 0) - 0.7))
    for name in way.simulate(x, 0):
        values = [way.simulate(x, seed)[name] for seed in range(200)]
        assert np.mean(values) == pytest.approx(job.truth(x)[name], abs=np.std(values) / 3.5)


def test_the_posed_table_compares_each_draw_with_a_peers_better_set_up():
    losses = {"grsm": (0.01, 0.08), "optuna-gp": (0.04, 0.5), "optuna-gp-one-seed": (0.3, 0.08)}
    outcomes = [
        Outcome(solver, f"mixed-{draw}", 40, 0, loss, True, False, 0.0, 1, "yes", 1, 1)
        for solver, both in losses.items()
        for draw, loss in enumerate(both)
    ]
    assert "| mixed | 0.028 | optuna-gp | 0.057 | 0.50 | 1.00 |" in posed_tables(outcomes)


@pytest.mark.long
def test_an_outcome_survives_the_disk(tmp_path):
    outcomes = [solve(solver, PROBLEMS["toy"], 20, 0) for solver in ("cobyqa", "grsm")]
    outcomes.append(Outcome("nomad", "san2", 130, 0, 1.0, False, None, 0.01))
    for outcome in outcomes:
        records.append(tmp_path, outcome)
    assert records.load(tmp_path) == outcomes


def test_all_parts_of_an_ablation_are_taken_out_together_and_put_back():
    def values():
        return [(owner if isinstance(owner, dict) else vars(owner))[name] for owner, name, _ in changes]

    changes = [change for own in PARTS.values() for change in own]
    before = values()
    with without(PARTS):
        assert values() == [value for _, _, value in changes] != before
    assert values() == before


def test_an_ablation_tells_one_parts_effect_from_the_others_and_from_the_problems():
    def measure(job):
        return 0.3 * left_out(job.problem, job.seed)["the link"] + len(job.problem) + rng.normal(0, 0.2)

    rng = np.random.default_rng(0)
    jobs = [
        Outcome("grsm", name, 20, seed, 0.1, True, False, 0) for name in ("a", "bb") for seed in range(300)
    ]
    sizes, errors = effects(jobs, measure).T
    assert sizes == pytest.approx([0.3 * (part == "the link") for part in PARTS], abs=0.08)
    assert errors == pytest.approx(0.2 / (600 * 0.2 * 0.8) ** 0.5, rel=0.3)


def test_common_noise_cancels_between_runs_on_one_seed():
    p = with_common_noise(PROBLEMS["hs43"])
    first, second, other = (
        p.run(x, seed) - p.mean(x) for x, seed in ((p.lower, 1), (p.upper, 1), (p.upper, 2))
    )
    assert first == pytest.approx(second)
    assert first != pytest.approx(other)
