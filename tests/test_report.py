"""The report, in a real browser, for jobs whose true answers are known."""

import random
import re
import shlex
from contextlib import contextmanager
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import orchestrator
from orchestrator import Estimate, Input, JobFailed, Result, Study
from orchestrator.engine.prepare import prepare_function
from orchestrator.journal.folder import Journal, read_record
from orchestrator.verdicts import ConstraintVerdict
from orchestrator.views.plots.axis import Axis
from orchestrator.views.report import report_html
from orchestrator.views.report.usage import usage_of
from tests.pages import MARKUP, long_job, visiting
from tests.support import METHODS, grsm, grsm_json, write_toy

# Of `bowl`: the start costs 42; the optimum, (2, 3), costs 11; and each unit more of load gains 2.
BOWL = {
    "inputs": {"a": Input(0, 8, start=7), "b": Input(0, 8, start=7)},
    "minimize": "cost",
    "constraints": ["load <= 2", "spare >= -50"],
    "budget": 40,
}


def bowl(inputs, seed, noise=0.02):
    a, b, rng = inputs["a"], inputs["b"], random.Random(seed)
    means = {"cost": 10 + (a - 3) ** 2 + (b - 3) ** 2, "load": a, "spare": b}
    return {name: mean + rng.gauss(0, noise) for name, mean in means.items()}


def exact_bowl(inputs, seed):
    return bowl(inputs, seed, noise=0)


@pytest.fixture
def solved(tmp_path):
    def solve(simulate=bowl, **settings):
        orchestrator.optimize(simulate, cluster="inline", out=tmp_path / "job", progress=False, **settings)
        return read_record(tmp_path / "job")

    return solve


@pytest.fixture
def reading(browser, tmp_path):
    """Opens a record's report, and yields a function from a selector to the text there."""

    @contextmanager
    def read(record):
        html = report_html(record)
        page, _, scripts = html.partition("<script")
        assert not re.search(r"\b(nan|inf|NaN|Infinity)\b|>None<(?!/b> no output)", page)
        assert scripts.count("</script") == 2
        (tmp_path / "report.html").write_text(html, encoding="utf-8")
        with visiting(browser, (tmp_path / "report.html").as_uri()) as page:
            yield lambda selector: " ".join(" ".join(page.locator(selector).all_text_contents()).split())

    return read


def figure(pattern, text):
    """The number that stands where `pattern` has a #."""
    found = re.search(pattern.replace("#", r"(-?[\d,]*\.?\d+)"), text)
    assert found, text
    return float(found[1].replace(",", ""))


@pytest.mark.long
def test_the_command_writes_a_report_whose_recipe_gives_the_same_answer(browser, tmp_path):
    write_toy(tmp_path)
    first = grsm_json("run", "job.toml", "--out", "out", "--seed", 8, "--scheduler", "inline", cwd=tmp_path)
    grsm("report", "out", cwd=tmp_path)
    with visiting(browser, (tmp_path / "out" / "report.html").as_uri()) as page:
        assert figure(r"\na\t#", page.inner_text("#inputs")) == pytest.approx(first["inputs"]["a"], rel=1e-5)
        assert page.inner_text("#settings").strip() == (tmp_path / "job.toml").read_text().strip()
        assert read_record(tmp_path / "out").source.files["model.py"] in page.inner_text("#recipe")
        assert str(tmp_path) not in page.content()
        assert page.pdf().startswith(b"%PDF")
        command = shlex.split(page.inner_text("#command"))
    assert grsm_json(*command[1:], "--scheduler", "inline", cwd=tmp_path) == first


@pytest.mark.long
@pytest.mark.parametrize("method", METHODS)
def test_the_gain_is_near_the_truth_and_is_called_an_estimate(solved, reading, method):
    record = solved(**BOWL, method=method)
    truth = 42 - exact_bowl(record.best.inputs, 0)["cost"]
    with reading(record) as text:
        assert figure("lower by #", text("#gain")) == pytest.approx(truth, abs=0.5)
        assert figure("about #% lower", text(".lead")) == pytest.approx(100 * truth / 42, abs=2)
        assert "is estimated from a surface" in text("#basis")
        assert "seems to break load <= 2" in text("#basis")
        assert ("single run can be lucky" in text("#basis")) == (method == "heuristic")
        assert all(word in text("#surface") for word in ("start", "answer", "load <= 2"))


@pytest.mark.long
def test_prices_come_from_the_surface_until_a_verification_measures_them(solved, reading, tmp_path):
    with reading(solved(**BOWL)) as text:
        assert figure("load <= 2 about #", text("#binding")) == pytest.approx(2, rel=0.2)
        assert "fitted surface" in text("#binding") and "spare" in text("#slack")
        assert re.search(r"spare >= -50 .* holds over 99%", text("#constraints"))
        assert "has not been verified" in text("#verification")
    verification = orchestrator.verify(tmp_path / "job", cluster="inline", progress=False)
    record = read_record(tmp_path / "job")
    with reading(record) as text:
        assert figure("load <= 2 #", text("#prices")) == pytest.approx(2, rel=0.3)
        assert "fresh runs" in text("#prices")
        assert verification.optimality.reason in text("#verification")

    broken = ConstraintVerdict(constraint="load <= 2", verdict="no", slack=None)
    against = {"feasible": "no", "constraints": [broken, verification.constraints[1]]}
    record.verifications.append(verification.model_copy(update=against))
    with reading(record) as text:
        assert "Fresh runs show that this answer breaks a constraint" in text(".lead")
        assert "Not met" in text("#feasible") and "broken" in text("#constraints")

    lost = {"feasible": "no", "outputs": {}, "failed_runs": 9}
    record.verifications.append(verification.model_copy(update=lost))
    with reading(record) as text:
        assert "did not pass its verification: 9 fresh runs failed" in text(".lead")


def test_one_free_input_maximised_without_constraints(solved, reading):
    def hill(inputs, seed):
        return {"profit": 50 - (inputs["n"] - 12) ** 2 / 4 + random.Random(seed).gauss(0, 0.05)}

    inputs = {"n": Input(0, 30, start=2, integer=True), "tax": Input(3, 3)}
    record = solved(hill, inputs=inputs, maximize="profit", budget=16)
    with reading(record) as text:
        assert figure("#% higher", text(".lead")) == pytest.approx(100, abs=11)
        assert "fitted mean" in text("#surface") and "tax 3 fixed" in text("#inputs").replace("  ", " ")
        assert not text("#constraints, #prices, #influence")
        scope = {}
        exec(text("#settings"), scope)
    again = prepare_function(hill, scope["settings"], False).package.job
    assert again.model_dump() == record.job.model_dump() | {"lengths": None}


def test_many_inputs_are_sliced_along_the_two_that_matter_most(solved, reading):
    def valley(inputs, seed):
        return {"cost": sum({"x4": 30, "x1": 10}.get(name, 0.1) * x**2 for name, x in inputs.items())}

    inputs = {f"x{i}": Input(-1, 1, start=0.6) for i in range(6)}
    rules = ["x0 + x1 <= 1.5"]
    record = solved(valley, inputs=inputs, minimize="cost", constraints=rules, budget=50, deterministic=True)
    with reading(record) as text:
        assert "along x1 and x4" in text("#surface")
        assert text("#influence td:first-child").split()[:2] == ["x4", "x1"]
        assert "exact" in text(".cards") and "x0 + x1 <= 1.5" in text("#answer")


@pytest.mark.long
def test_an_infeasible_job_says_so_first(solved, reading):
    with reading(solved(**BOWL | {"constraints": ["load <= -1"], "budget": 16})) as text:
        assert text(".lead").startswith("No point was found that meets the constraint")
        assert figure("It misses load <= -1 by about #, at", text(".lead")) == pytest.approx(1, abs=0.1)
        assert "broken" in text("#constraints") and not text("#prices")


@pytest.mark.long
def test_a_doubt_is_told_once_and_first(solved, reading):
    record, note = solved(**BOWL | {"budget": 12}), "Too many runs fail to vouch for the bounds."
    record.bests.append(replace(record.best, feasible="unsure", chances=[0.98, 0.999], note=note))
    record.best.outputs["load"] = Estimate(mean=1.9, low=1.8, high=2)
    with reading(record) as text:
        assert note in text(".lead") and text("#answer").count(note) == 1
        assert "holds" not in text("#constraints") and "98%" not in text("#constraints")


@pytest.mark.long
def test_the_heuristic_does_not_doubt_a_far_bound_because_another_fails(solved, reading):
    settings = BOWL | {"constraints": ["load <= -1", "spare >= -50"], "budget": 16, "method": "heuristic"}
    with reading(solved(**settings)) as text:
        assert text("#constraints .pill").split()[-2:] == ["broken", "holds"]


def test_the_answers_own_run_is_one_at_the_true_level(solved, reading):
    def simulate(inputs, seed):
        return {"cost": (inputs["a"] - 3) ** 2 + inputs["dt"], "spare": inputs["dt"]}

    settings = {"fidelity": {"dt": {"values": [2, 0.1], "cost": [1, 20]}}, "formulas": {"twice": "2 * spare"}}
    inputs = {"a": Input(0, 8, start=7, integer=True)}
    record = solved(simulate, inputs=inputs, minimize="cost", budget=10, deterministic=True, **settings)
    with reading(record) as text:
        run = record.runs[int(figure("Run # was made", text("#own-run")))]
        assert run.inputs == {"a": 3, "dt": 0.1} and figure(r"spare ?#", text("#formulas")) == 0.2


@pytest.mark.long
def test_a_warm_start_counts_towards_the_surface(solved, reading):
    earlier = orchestrator.optimize(bowl, **BOWL | {"budget": 20}, cluster="inline", progress=False)
    with reading(solved(**BOWL | {"budget": 3}, warm_start=earlier)) as text:
        assert f"{earlier.runs} from earlier work" in text(".cards")
        assert figure("lower by #", text("#gain")) == pytest.approx(31, abs=1.5)


def test_a_job_whose_every_run_failed_shows_the_cause(solved, reading, tmp_path):
    def crash(inputs, seed):
        raise ValueError(f"no licence on seat {inputs['a']}")

    with pytest.raises(JobFailed):
        solved(crash, **BOWL)
    with reading(read_record(tmp_path / "job")) as text:
        assert "This job failed after 6 runs. It has no answer." in text(".warning")
        assert re.fullmatch("6 .*ValueError: no licence on seat .*", text("#failures td"))
        assert text("#failures").count("no licence") == 1


def test_a_job_has_a_report_at_every_stage(reading, tmp_path):
    with reading(Journal.create(None, *prepare_function(None, BOWL, False)).record) as text:
        assert "made 0 of its 40 runs. It has no answer." in text(".warning")
    with Study(out=tmp_path / "job", **BOWL) as study:
        for index, run in enumerate(study.ask()):
            if index >= 3:
                study.tell(run, bowl(run.inputs, run.seed))
            else:
                study.tell(run, failure="lost")
        runs = study.ask()
        with reading(read_record(tmp_path / "job")) as text:
            assert "not finished" in text(".warning") and "best point so far" in text(".warning")
            assert "Too few runs" in text("#surface") and "Unknown" in text("#gain")
            assert "failed run" in text("#progress")
        for run in runs:
            study.tell(run, bowl(run.inputs, run.seed))
    with reading(read_record(tmp_path / "job")) as text:
        assert "was interrupted" in text(".warning") and "Study.open" in text(".warning")
        assert "grsm verify" not in text("section")


def test_markup_stays_text(solved, reading):
    name = "<script>$$x$$"

    def simulate(inputs, seed):
        if inputs["b"] == inputs[name] == 7:
            raise ValueError(MARKUP)
        return {"<img src=x>": bowl({"a": inputs[name], "b": inputs["b"]}, seed)["cost"]}

    inputs = {name: Input(0, 8, start=7), "b": Input(0, 8, start=7)}
    with reading(solved(simulate, name=MARKUP, inputs=inputs, minimize="<img src=x>", budget=16)) as text:
        assert MARKUP in text("h1") and MARKUP in text("#failures") and "<img src=x>" in text(".lead")
        assert name in text("#surface svg") and name in text("#settings")


def test_a_notebook_shows_a_result_as_escaped_text():
    html = Result({MARKUP: 1.5}, {"cost": Estimate(mean=2, low=1, high=3)}, "yes", 9, 1, 3, "budget", MARKUP)
    html = html._repr_html_()
    assert "<script" not in html and html.count("&lt;script&gt;") == 2
    assert "1.5" in html and "95%: 1.00 to 3.00" in html and "9 runs in 3 rounds, 1 failed" in html


def test_a_long_job_makes_a_file_that_can_be_mailed():
    html = report_html(long_job(runs=3200, inputs=4, constraints=1).record)
    assert "an even sample" in html and "A slice through the answer" in html
    assert len(html) < 2_500_000


def test_worker_use_leaves_out_a_pause():
    record = long_job(runs=8, inputs=2, constraints=0, batch=4).record  # runs of a second, on 4 slots
    start = record.updated
    record.ended = {1: 1, 2: 1, 3: 2, 4: 2, 5: 1003, 6: 1003, 7: 1003, 8: 1003}
    record.ended = {number: start + seconds for number, seconds in record.ended.items()}
    usage = usage_of(record)
    assert (usage.simulated, usage.elapsed, usage.paused, usage.busy) == pytest.approx((8, 3, 1000, 8 / 12))


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=3))
def test_any_numbers_get_an_axis_with_distinct_labels(values):
    axis = Axis.around(values)
    labels = [label for _, label in axis.ticks(5)]
    assert 2 <= len(set(labels)) == len(labels) <= 6
    assert all(0 <= axis.share(value) <= 1 for value in values)
