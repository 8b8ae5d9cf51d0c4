"""Looking into the runs, in a real browser: pointing, the table, zooming, and the runs under way."""

import random
from pathlib import Path

import pytest
from playwright.sync_api import expect

from orchestrator import Input, compare, optimize, report, screen, tradeoff
from orchestrator.journal.folder import read_record
from orchestrator.journal.status import status_of, under_way
from orchestrator.views.dashboard.parts import MOST_ROWS
from orchestrator.views.dashboard.plugin import board_of
from orchestrator.views.report import report_html
from orchestrator.views.report.cross_validation import cross_validate
from orchestrator.views.report.fitted import fit
from orchestrator.views.terminal.summaries import status_summary
from tests.pages import MARKUP, dashboard_of, in_this_process, long_job, place_of, visiting
from tests.support import events, grsm

HERE = {"cluster": "inline", "progress": False}
KEPT = "trace #1 <b>.txt"

CENTRE = """(dot) => {
  dot.scrollIntoView({ block: "center" });
  const box = dot.getBoundingClientRect();
  return [box.left + box.width / 2, box.top + box.height / 2];
}"""
RANGES = "explorer.charts.all.map((chart) => chart.x)"


def column(page, index):
    return page.locator(f"#run-table tbody tr:not(.details) td:nth-child({index})").all_inner_texts()


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """A job with markup in its names, a failure, a kept file and a trade-off; and its report, elsewhere."""

    def simulate(inputs, seed):
        Path(KEPT).write_text(str(seed))
        if inputs["gain"] == 5:
            print("diverged, with hunter2-hunter2", MARKUP)
            raise ValueError("unstable")
        noise = random.Random(seed).gauss(0, 0.01)
        return {"cost": 9 / inputs["gain"] + (inputs[MARKUP] == "b") + noise, "load": inputs["gain"] + noise}

    home = tmp_path_factory.mktemp("awkward")
    inputs = {"gain": Input(1, 1000, start=5, log=True), MARKUP: Input(choices=[MARKUP, "b"], start="b")}
    settings = {"keep": "*.txt", "env": {"TOKEN": "hunter2-hunter2"}, "retries": 0, "out": home / "the job"}
    optimize(simulate, inputs, minimize="cost", constraints="load <= 20", budget=18, **settings, **HERE)
    tradeoff(home / "the job", "load", 10, 30, points=3, runs=3, **HERE)
    grsm("report", home / "the job", "--out", home / "report.html")
    return home


def test_pointing_at_a_run_describes_it_and_a_click_opens_it(browser, awkward):
    run = read_record(awkward / "the job").runs[17]
    with visiting(browser, (awkward / "report.html").as_uri()) as page:
        page.mouse.move(*place_of(page, 16))
        expect(page.locator("#run-card")).to_contain_text("Run 17")
        facts = page.locator("#run-card dt, #run-card dd").all_inner_texts()
        facts = dict(zip(facts[::2], facts[1::2], strict=True))
        assert float(facts["cost"]) == pytest.approx(run.outputs["cost"], rel=1e-5)
        assert (float(facts["gain"]), facts[MARKUP], facts["worker"]) == (*run.inputs.values(), "inline")
        page.mouse.down()
        page.mouse.up()
        expect(page.locator("#run-table .open td").first).to_have_text("17")
        page.locator("#trust [data-run='9']").first.dispatch_event("pointerover")
        expect(page.locator("#run-card")).to_contain_text("Run 9")


def test_the_table_sorts_and_shows_a_failures_log_and_files(browser, awkward):
    record = read_record(awkward / "the job")
    with visiting(browser, (awkward / "report.html").as_uri()) as page:
        page.click("#run-table th button:text-is('cost')")
        least = sorted(run.outputs["cost"] for run in record.made if not run.failure)[:15]
        assert list(map(float, column(page, 3))) == pytest.approx(least, rel=1e-5)
        page.select_option("#run-table [name=status]", "failed")
        assert column(page, 1) == [str(run.number) for run in record.made if run.failure] != []
        page.click("#run-table [name=run-1]")
        assert f"diverged, with *** {MARKUP}" in page.inner_text("#run-table pre")
        assert "hunter2" not in page.content()
        assert "Trade-off: cost against load" in page.inner_text(".tradeoff")
        assert page.locator(".tradeoff .band").count() and page.locator(".tradeoff tbody tr").count() == 3
        links = [link.evaluate("(link) => link.href") for link in page.locator("#run-table a").all()]
    wanted = ["logs/run-1-attempt-1.log", f"files/run-1/{KEPT}"]
    assert links == [(awkward / "the job" / name).as_uri() for name in wanted]


@pytest.fixture(scope="module")
def asked(tmp_path_factory):
    """A job that was screened, compared, and given a front over two bounds."""

    def simulate(inputs, seed):
        a, b, noise = inputs["a"], inputs["b"], random.Random(f"{seed} {inputs}").gauss(0, 0.01)
        return {"cost": 20 - 2 * a - b + noise, "load": a + noise, "heat": b + noise}

    folder, inputs = tmp_path_factory.mktemp("asked") / "job", dict.fromkeys(["a", "b", MARKUP], (0, 4))
    optimize(
        simulate,
        inputs,
        minimize="cost",
        constraints=["load <= 3", "heat <= 3"],
        budget=16,
        out=folder,
        **HERE,
    )
    tradeoff(folder, ["load", "heat"], [1, 1], [3, 3], points=3, runs=9, **HERE)
    screen(folder, **HERE)
    compare(folder, {MARKUP: {"a": 4}, "safe": {"a": 2.5, "b": 2.5}}, **HERE)
    return folder


@pytest.mark.long
@pytest.mark.parametrize("view", ["report", "dashboard"])
def test_designs_effects_and_a_front_are_shown(browser, asked, view):
    with in_this_process() as cluster:
        board_of(cluster.scheduler).records["asked"] = read_record(asked)
        url = report(asked).as_uri() if view == "report" else f"{dashboard_of(cluster)}/optimization"
        with visiting(browser, url) as page:
            expect(
                page.locator("#comparison tr", has_text=MARKUP).filter(has_text="infeasible")
            ).to_have_count(1)
            assert (
                page.locator("#comparison tr", has_text="start").locator(".pill").first.inner_text()
                == "worse"
            )
            ranked = page.locator("#screening .effects").first.locator("td:nth-child(-n+2)").all_inner_texts()
            assert ranked == ["a", "yes", "b", "yes", MARKUP, "no"]
            assert "lower = 2" in page.inner_text("#fix")
            page.mouse.move(*page.locator("[data-card*='load <= 1, heat <= 1']").first.evaluate(CENTRE))
            expect(page.locator("#run-card")).to_contain_text("load <= 1, heat <= 1")
            facts = page.locator("#run-card dt, #run-card dd").all_inner_texts()
            assert float(facts[facts.index("extra cost") + 1]) == pytest.approx(6, abs=0.3)
            page.set_viewport_size({"width": 760, "height": 900})  # too narrow for the front's table
            assert page.locator(".tradeoff td:last-child").first.bounding_box()["width"] > 150
            assert "kept files" not in page.inner_text("body")


@pytest.mark.long
def test_a_long_job_is_loaded_in_pieces_and_keeps_its_zoom(browser):
    journal = long_job(2 * MOST_ROWS + 100, inputs=2, constraints=1)
    with in_this_process() as cluster:
        board_of(cluster.scheduler).records["long"] = journal.record
        with visiting(browser, f"{dashboard_of(cluster)}/optimization") as page:
            expect(page.locator("#run-table .controls")).to_contain_text("1 to 15 of 900")
            (left, _), (right, _) = place_of(page, 299), place_of(page, 599)
            top = page.locator(".plot").first.bounding_box()["y"]
            page.mouse.move(left, top + 20)
            page.mouse.down()
            page.mouse.move(right, top + 150, steps=4)
            page.mouse.up()
            expect(page.locator(".show-all")).to_be_visible()
            assert page.evaluate(RANGES) == [pytest.approx([300, 600], abs=5)] * 4
            journal.add("suspect", run=900, failure="odd")
            expect(page.locator("#run-table .failed td").first).to_have_text("900")
            assert page.evaluate(RANGES) == [pytest.approx([300, 600], abs=5)] * 4
            page.click(".show-all")
            assert all(start == 0 and end >= 900 for start, end in page.evaluate(RANGES))


def test_runs_under_way_are_listed_and_a_slow_one_is_marked(browser):
    journal = long_job(8, 2, 1, 4)  # its runs take a second
    runs = [{"run": n, "inputs": {"x0": 0, "x1": 1}, "seed": n, "seed_number": n} for n in (9, 10, 11)]
    journal.add("round", step="model", runs=runs, decisions=[], best=None)
    for run, worker, seconds in ((9, "quick", 0), (10, MARKUP, 600), (11, "gone", 0)):
        journal.add("began", run=run, worker=worker, seconds=seconds)
    journal.add("ceased", run=11)
    found = under_way(journal.record, journal.record.updated + 1)
    assert [(one["run"], one["slow"]) for one in found] == [(10, True), (9, False)]
    assert "10 min" in next(
        line for line in status_summary(status_of(journal.record)).splitlines() if "far longer" in line
    )
    with in_this_process() as cluster:
        board_of(cluster.scheduler).records["long"] = journal.record
        with visiting(browser, f"{dashboard_of(cluster)}/optimization") as page:
            slow = page.inner_text("#under-way tbody tr")
            assert MARKUP in slow and "far longer than usual" in slow
            journal.add("stopped", state="interrupted", message="")
            expect(page.locator("#under-way")).to_be_empty()


def test_only_a_job_with_a_coordinator_has_runs_under_way_and_quick_ones_get_no_line(tmp_path):
    seen = []

    def simulate(inputs, seed):
        seen.append(status_of(read_record(tmp_path / "job"))["under_way"])
        return {"y": inputs["x"]}

    optimize(simulate, {"x": (0, 1)}, minimize="y", budget=8, out=tmp_path / "job", **HERE)
    assert [(one["run"], one["worker"]) for one in seen[0]] == [(1, "inline")]
    (first, *later), path = events(tmp_path / "job", "began"), tmp_path / "job/journal.jsonl"
    assert len(later) < 7
    path.write_bytes(b"".join(path.read_bytes().splitlines(True)[: first["seq"]]))
    assert status_of(read_record(tmp_path / "job"))["under_way"] == []


def test_the_report_tells_a_surface_that_predicts_from_one_that_does_not(tmp_path):
    def simulate(inputs, seed):
        rng = random.Random(f"{seed} {inputs}")
        return {
            "cost": (inputs["x"] - 0.3) ** 2 + inputs["z"] + rng.gauss(0, 0.001),
            "noise": rng.gauss(0, 1),
        }

    job = {
        "inputs": {"x": (0, 1), "z": (0, 1)},
        "minimize": "cost",
        "constraints": "noise <= 5",
        "budget": 30,
    }
    record = read_record(optimize(simulate, **job, out=tmp_path / "job", **HERE).folder)
    trust = cross_validate(fit(record), ())
    assert trust.runs == 30 and [test.is_poor for test in trust.tests] == [False, True]
    assert trust.tests[1].miss > 0.3  # it would be less, if the runs were not left out
    assert "explains little" in report_html(record)
