"""What the report asserts, beside the truth: what binds, what matters, and what gives the answer again."""

import html
import random
import re
import shlex
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import orchestrator
from orchestrator import Input, Study
from orchestrator.journal.folder import Journal, read_record
from orchestrator.model import Runs
from orchestrator.model.relevance import effects_shown
from orchestrator.verdicts import ConstraintVerdict, Estimate, Optimality, Verification
from orchestrator.views.report import report_html
from orchestrator.views.report.answer import answer_of
from orchestrator.views.report.fitted import fit
from orchestrator.views.report.prices import prices_of
from orchestrator.views.report.recipe import recipe_of
from tests.support import BIN, METHODS, TOY_JOB, events, grsm, write_toy

pytestmark = pytest.mark.long

HERE = {"cluster": "inline", "progress": False}
WALL = {"wall": Input(values=[2, 3, 4, 5, 6, 8, 10])}


def noisy(means, noise):
    def simulate(inputs, seed):
        rng = random.Random(f"{seed} {inputs}")
        return {name: mean + rng.gauss(0, noise) for name, mean in means(**inputs).items()}

    return simulate


@pytest.fixture
def solved(tmp_path):
    def solve(means, noise=0, **job):
        job = {"minimize": "cost", "budget": 20, "deterministic": not noise, "out": tmp_path / "job"} | job
        return read_record(orchestrator.optimize(noisy(means, noise), **job, **HERE).folder)

    return solve


def section(record, name, folder=None):
    """The text of one part of the report."""
    found = re.search(rf'(?s)<(\w+) [^>]*id="{name}"[^>]*>(.*?)</\1>', report_html(record, folder))
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", found[2])).split()) if found else ""


def words(record):
    return [price.binds for price in prices_of(record, fit(record))]


def vessel(wall):
    return {"cost": 10 * wall, "stress": 900 / wall, "sag": 100 / wall}


def bowl(a, b):
    return {"cost": 10 + (a - 3) ** 2 + (b - 3) ** 2, "load": 10 * a}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise", [0, 0.5])
def test_a_bound_binds_on_a_catalogue_although_the_answer_is_well_inside(solved, method, noise):
    record = solved(vessel, noise, inputs=WALL, constraints=["stress <= 200", "sag <= 80"], method=method)
    text = section(record, "binding")
    assert re.search(r"stress <= 200 .* wall = 4 .* cost (about )?(39|40)", text) and "sag" not in text


def test_a_job_whose_only_constraint_is_an_equality_has_a_report(solved):
    record = solved(bowl, 0.1, inputs={"a": (0, 10), "b": (0, 10)}, constraints=["a + b == 8"], budget=10)
    assert words(record) == [] and "</html>" in report_html(record)


@pytest.mark.parametrize(
    ("means", "job", "truth"),
    [
        pytest.param(
            vessel,
            {"inputs": WALL, "constraints": ["stress <= 200", "sag <= 22"]},
            ["jointly", "jointly"],
            id="either alone rules out the next value",
        ),
        pytest.param(
            vessel,
            {"inputs": WALL, "formulas": {"hoop": "900 / wall"}, "constraints": ["hoop <= 200"]},
            ["yes"],
            id="a rule on a formula",
        ),
        pytest.param(
            lambda n: {"cost": (n - 4.8) ** 2, "load": 10 * n},
            {"inputs": {"n": Input(0, 12, integer=True)}, "constraints": ["load >= 49", "n <= 5"]},
            ["no", "no"],
            id="limits that the best whole number only touches",
        ),
        pytest.param(
            lambda steel: {"cost": "abc".index(steel), "wear": {"a": 90, "b": 50, "c": 30}[steel]},
            {"inputs": {"steel": Input(choices=list("cab"))}, "constraints": ["wear <= 70", "wear >= 40"]},
            ["yes", "no"],
            id="choices",
        ),
        pytest.param(
            bowl,
            {"inputs": {"a": (0, 8), "b": (0, 8)}, "constraints": ["load <= 60", "a + b <= 4", "a - b <= 3"]},
            ["no", "yes", "no"],
            id="linear rules",
        ),
    ],
)
def test_a_constraint_binds_if_dropping_it_would_help(solved, means, job, truth):
    assert words(solved(means, **job)) == truth


def test_a_chance_binds(solved):
    job = {"inputs": {"x": Input(0, 10, start=8)}, "constraints": ["P(head >= 13) >= 0.999"], "budget": 40}
    record = solved(lambda x: {"cost": 10 * x, "head": 10 + x}, 0.5, **job, method="heuristic")
    (price,) = prices_of(record, fit(record))
    assert price.binds == "yes" and 0.99 < price.example[0] < 0.999


def test_runs_that_cannot_tell_are_not_taken_for_slack(solved):
    job = {"inputs": WALL, "formulas": {"hoop": "900 / wall"}, "constraints": ["hoop <= 200"]}
    text = section(solved(vessel, **job, method="heuristic"), "prices")  # it only ever runs a wall of 5
    assert "cannot tell whether this binds: hoop <= 200" in text and "not bind" not in text


def test_a_verification_that_only_finds_a_bound_near_does_not_make_it_bind(solved):
    record = solved(bowl, inputs={"a": (0, 8), "b": (0, 8)}, constraints=["load <= 33"])
    near = {"slack": None, "binding": True, "gain": Estimate(mean=0.01, low=0, high=0.1)}
    record.verifications.append(
        Verification(
            inputs=record.best.inputs,
            outputs=record.best.outputs,
            feasible="yes",
            constraints=[ConstraintVerdict(constraint="load <= 33", verdict="yes", **near)],
            optimality=Optimality(verdict="consistent", reason=""),
            runs=9,
            replications=1,
            failed_runs=0,
        )
    )
    assert words(record) == ["no"]


def test_effects_are_found_in_any_form_and_idle_inputs_are_not():
    shown = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        u = rng.uniform(-1, 1, (100, 8)) * np.geomspace(1, 0.3, 100)[:, None]  # all close in together
        seeds = np.arange(100) // 10
        noise = rng.normal(0, 1, 10)[seeds] + rng.exponential(0.03, 100)
        y = u[:, 0] + u[:, 1] ** 2 + u[:, 2] * u[:, 3] + noise
        shown.append(effects_shown(Runs((u + 1) / 2, seeds, np.full(8, 0.5)), y, np.eye(8, dtype=bool)))
    assert np.mean(shown, axis=0)[:4].min() > 0.9 and np.sum(shown, axis=0)[4:].sum() <= 1


def test_an_idle_input_that_moves_with_a_real_one_is_not_shown_where_no_polynomial_fits():
    shown = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        u = rng.uniform(-1, 1, (80, 4)) * np.geomspace(1, 1e-3, 80)[:, None]  # as an exact search closes in
        u[:, 3] = np.abs(u[:, 0]) * rng.uniform(0.7, 1, 80)
        y = np.hypot(u[:, 0], u[:, 1] - 0.2) + np.exp(-4 * u[:, 2] ** 2)
        runs = Runs((u + 1) / 2, np.arange(80), np.full(4, 0.5), exact=True)
        shown.append(effects_shown(runs, y, np.eye(4, dtype=bool)))
    assert np.sum(shown, axis=0).tolist() == [4, 4, 4, 0]


def test_many_effects_are_shown_from_few_runs_of_each():
    rng = np.random.default_rng(0)
    u = rng.uniform(0, 1, (120, 20))
    y = ((u[:, :15] - 0.3) ** 2).sum(axis=1) + rng.normal(0, 0.03, 120)
    shown = effects_shown(Runs(u, np.arange(120), np.full(20, 0.3)), y, np.eye(20, dtype=bool))
    assert shown.tolist() == [True] * 15 + [False] * 5


@pytest.mark.parametrize("method", ["heuristic", "two-stage"])
def test_inputs_that_the_simulator_never_reads_are_not_shown_to_matter(solved, method):
    def means(**inputs):
        return {"cost": sum((inputs[f"x{i}"] - i / 20) ** 2 for i in range(7))}

    inputs = {f"x{i}": Input(-1, 1, start=0.7) for i in range(10)}
    record = solved(means, 0.01, inputs=inputs, budget=120, method=method)
    unshown = section(record, "unshown")
    assert unshown.startswith("No effect on cost was shown for") and unshown.endswith("x7, x8, x9.")
    assert method == "heuristic" or "for x7" in unshown  # its few points cannot part all that is real


def test_of_many_inputs_the_likeliest_are_tested_and_the_page_says_so(solved):
    inputs = {f"x{i}": Input(-1, 1, start=0.7) for i in range(22)}
    record = solved(lambda x20, x21, **_: {"cost": x20**2 + x21**2}, 0.01, inputs=inputs, budget=70, batch=20)
    assert section(record, "unshown").endswith("x18, x19.")
    assert "tested only the 20 inputs" in section(record, "influence")


def test_the_inputs_of_an_equality_are_shown_together(solved):
    job = {"inputs": dict.fromkeys("abcz", (0, 1)), "constraints": ["a + b + c == 1"], "budget": 30}
    record = solved(lambda a, b, c, z: {"cost": (a - 0.6) ** 2 + b}, 0.005, **job)
    assert section(record, "unshown") == "No effect on cost was shown for z."


def test_a_formula_and_two_exact_runs_need_no_statistics(solved):
    inputs = {name: Input(choices=[False, True]) for name in ("lined", "coated", "painted")}
    job = {"inputs": inputs, "formulas": {"total": "cost + 3 * coated"}, "minimize": "total", "budget": 8}
    record = solved(lambda lined, coated, painted: {"cost": 5 - lined}, **job)
    assert section(record, "unshown") == "No effect on total was shown for painted."


def test_replications_show_the_effect_of_a_choice(solved):
    inputs = {"steel": Input(choices=list("abcd")), "painted": Input(choices=[False, True])}
    record = solved(lambda steel, painted: {"cost": "abcd".index(steel)}, 0.05, inputs=inputs, budget=24)
    assert section(record, "unshown") == "No effect on cost was shown for painted."


def test_a_scenario_is_not_taken_for_the_effect_of_an_input(tmp_path):
    result = orchestrator.optimize(
        lambda inputs, seed: {"cost": (inputs["size"] - 2) ** 2 + inputs["load"]},
        {"size": Input(values=[1, 2, 3, 4]), "paint": Input(choices=["red", "blue", "green"])},
        scenarios=[{"load": load} for load in (0, 3, 7)],
        **{"minimize": "cost", "deterministic": True, "budget": 24, "out": tmp_path / "job"} | HERE,
    )
    assert section(read_record(result.folder), "unshown") == "No effect on cost was shown for paint."


def test_imported_runs_that_disagree_explain_nothing(solved):
    job = {"inputs": {"a": (0, 8), "b": (0, 8)}, "minimize": "cost", "constraints": ["load <= 20"]}
    other = noisy(lambda a, b: bowl(a, b) | {"load": 10 * a - 4 * b}, 0.1)
    earlier = orchestrator.optimize(other, **job, budget=30, method="heuristic", **HERE)
    record = solved(bowl, 0.1, **job, warm_start=earlier, budget=16)
    fitted = fit(record)
    assert 0 not in fitted.numbers and len(fitted.rows) == 16
    assert fitted.predict(fitted.answer)[0][0, 1] == pytest.approx(10 * fitted.answer[0], abs=0.5)


def test_an_answer_at_the_start_claims_no_gain(solved):
    inputs = {"a": Input(3, 8, start=3), "b": Input(3, 8, start=3)}
    record = solved(bowl, 0.01, inputs=inputs, budget=12)
    lucky = {"cost": Estimate(mean=9, low=8.9, high=9.1)}
    record.bests.append(replace(record.best, inputs={"a": 3.0, "b": 3.0}, outputs=lucky))
    assert "No change" in section(record, "gain") and "than at the start" not in section(record, "answer")


def test_a_constraint_is_no_surer_than_the_search_was(solved):
    record = solved(bowl, 0.1, inputs={"a": (0, 8), "b": (0, 8)}, constraints=["load <= 20"], budget=12)
    record.bests.append(replace(record.best, feasible="unsure", chances=[0.999]))
    assert answer_of(record, None).constraints[0].verdict == "unsure"
    over = record.best.outputs | {"load": Estimate(mean=20.01, low=19, high=21)}
    record.bests.append(replace(record.best, feasible="no", chances=[0.45], outputs=over))
    record.caveats.append("Its cost may be misread.")
    assert "seems broken" in section(record, "constraints") and "misread" in section(record, "answer")


def recipe(folder):
    return recipe_of(read_record(folder), events(folder))


def all_that_was_found(folder):
    record = read_record(folder)
    runs = [(run.step, run.inputs, run.seed, run.outputs) for run in record.made]
    return runs, record.best, record.verifications, record.tradeoffs, record.comparison, record.screening


def test_the_commands_of_the_recipe_repeat_every_step(tmp_path):
    def give(words):
        """A verification that says no has a status of its own."""
        subprocess.run(
            [BIN / "grsm", *words, "--scheduler", "inline"], cwd=tmp_path, check=words[0] != "verify"
        )

    write_toy(tmp_path)
    for command in (
        "run job.toml --out out --budget 12",
        "verify out --runs 6 --no-optimality",
        "tradeoff out --vary load --from 5 --to -0.5 --points 3 --runs 6",
        "compare out --runs 10",
        "screen out --runs 8",
        "resume out --budget 16",
        "resume out --budget 20",
    ):
        give(command.split())
    grsm("report", "out", cwd=tmp_path)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert 'id="obstacles"' not in page
    for line in html.unescape(re.search(r'(?s)id="command">(.*?)</pre>', page)[1]).splitlines():
        give(shlex.split(line)[1:])
    assert all_that_was_found(tmp_path / "again") == all_that_was_found(tmp_path / "out")


SMALL = {"inputs": {"a": (0, 8), "b": (0, 8)}, "minimize": "cost", "constraints": ["load <= 20"], "budget": 8}


def test_the_python_of_the_recipe_repeats_every_step(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulate = noisy(bowl, 0.1)
    result = orchestrator.optimize(simulate, **SMALL, out="out", **HERE)
    orchestrator.verify(result, 4, progress=False)
    orchestrator.tradeoff(result, "load", 15, 25, points=2, runs=3, progress=False)
    orchestrator.compare(result, {"mine": {"a": 1}}, runs=15, progress=False)
    orchestrator.screen(result, runs=8, progress=False)
    orchestrator.resume("out", simulate, budget=11, **HERE)
    found = recipe(tmp_path / "out")
    inline = re.sub(r"\)$", ", **HERE)", found.command, flags=re.MULTILINE)
    exec(f"{found.settings}\n{inline}", {"orchestrator": orchestrator, "simulate": simulate, "HERE": HERE})
    assert all_that_was_found(tmp_path / "again") == all_that_was_found(tmp_path / "out")
    assert not found.obstacles


def tell_all(study, **changes):
    while runs := study.ask():
        for run in runs:
            study.tell(run, bowl(**run.inputs | changes), inputs=changes)


def test_the_recipe_of_a_study_asks_and_tells(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Study(**SMALL, out="out") as study:
        tell_all(study)
    with Study.open("out", budget=11) as study:
        tell_all(study)
    found = recipe(tmp_path / "out")
    scope = {"orchestrator": orchestrator, "simulate": lambda inputs, seed: bowl(**inputs)}
    exec(f"{found.settings}\n{found.command}", scope)
    assert all_that_was_found(tmp_path / "again") == all_that_was_found(tmp_path / "out")
    assert not found.obstacles


def test_the_recipe_says_what_no_command_can_repeat(tmp_path):
    folder = tmp_path / "out"
    earlier = orchestrator.optimize(noisy(bowl, 0.1), **SMALL, **HERE)
    with Study(**SMALL, out=folder, warm_start=earlier) as study:
        study.ask()
    assert "not finished" in section(read_record(folder), "obstacles", folder)
    with Study.open(folder, budget=10) as study:
        tell_all(study, b=2.5)
    with Journal.open(folder) as journal:
        journal.add("verifying", stage="answer", runs=[], asked={"cap": 5, "optimality": True})
        journal.add("budget", budget=11)
        journal.add("started", versions={"grsm": "0.0.1"})
    with Study.open(folder) as study:
        tell_all(study)
    text = section(read_record(folder), "obstacles", folder)
    causes = "before the search had finished", "other inputs", "cut short", "other versions", "warm_start"
    assert [cause for cause in causes if cause not in text] == [] and "not finished" not in text


def test_a_change_spoils_the_recipe_only_if_it_came_after_runs_that_count(tmp_path):
    job, folder = write_toy(tmp_path, TOY_JOB.replace("16", "8"), "raise OSError"), tmp_path / "out"
    with pytest.raises(orchestrator.JobFailed):
        orchestrator.optimize(job, out=folder, **HERE)
    write_toy(tmp_path, job.read_text())
    orchestrator.resume(folder, force=True, **HERE)
    orchestrator.optimize(job, out=tmp_path / "again", **HERE)
    assert all_that_was_found(tmp_path / "again") == all_that_was_found(folder)
    assert recipe(folder)[:2] == ("grsm run job.toml --out again", [])

    job.write_text(job.read_text().replace("load <= 4", "load <= 5"))
    orchestrator.resume(folder, budget=10, force=True, **HERE)
    assert recipe(folder).command == "grsm run job.toml --out again --budget 10"
    assert "changed after its first runs" in recipe(folder).obstacles[0]
