"""What users do with the two pages, in Chromium and in Firefox."""

import csv
import io
import random
import re
from dataclasses import replace
from itertools import count
from pathlib import Path

import pytest

from orchestrator import Input, optimize, report, verify
from orchestrator.journal.folder import read_record
from orchestrator.views.dashboard.plugin import board_of
from orchestrator.views.report import report_html, write_report
from tests.firefox import firefox
from tests.pages import dashboard_of, in_this_process, long_job, place_of, visiting
from tests.support import eventually, grsm

pytestmark = pytest.mark.long

HERE = {"cluster": "inline", "progress": False}
LINING = "=cement_mortar_lining_of_the_heavy_duty_kind_for_mains_in_aggressive_soil"


class Tab:
    """A page of either browser, which the mouse and the keyboard really work."""

    def __init__(self, page):
        self.page = page

    def open(self, url, width=1280):
        self.page.set_viewport_size({"width": width, "height": 800})
        self.page.goto(url)

    def js(self, expression):
        return self.page.evaluate(
            f"() => {{ const $ = (one) => document.querySelector(one); return {expression} }}"
        )

    def texts(self, selector):
        texts = self.js(f"[...document.querySelectorAll({selector!r})].map((one) => one.innerText)")
        return [" ".join(text.split()) for text in texts]

    def text(self, selector):
        return " ".join(self.texts(selector))

    def box(self, selector):
        return self.js(f"$({selector!r}).getBoundingClientRect().toJSON()")

    def point(self, selector):
        eventually(lambda: self.js(f"Boolean($({selector!r}))"))
        self.js(f"$({selector!r}).scrollIntoView({{ block: 'center' }})")
        box = self.box(selector)
        self.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def click(self, selector):
        self.point(selector)
        self.page.mouse.down()
        self.page.mouse.up()

    def choose(self, name, value):
        menu = f"$('#run-table [name={name}]')"
        self.js(f"({menu}.value = {value!r}, {menu}.dispatchEvent(new Event('change', {{ bubbles: true }})))")

    def runs(self):
        return list(map(int, self.texts("#run-table [data-row] td:first-child")))

    def download(self):
        if hasattr(self.page, "expect_download"):
            with self.page.expect_download() as download:
                self.click("[name=download]")
            return Path(download.value.path()).read_bytes()
        self.click("[name=download]")
        folder = self.page.downloads
        path = eventually(lambda: next((one for one in folder.glob("*.csv") if one.stat().st_size), None))
        eventually(lambda: not list(folder.glob("*.part")))
        data = path.read_bytes()
        path.unlink()
        return data


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def tab(request, tmp_path_factory):
    if request.param == "firefox":
        with firefox(tmp_path_factory.mktemp("firefox")) as page:
            yield Tab(page)
            assert not page.errors
    else:
        with request.getfixturevalue("browser").new_context() as context:
            page, errors = context.new_page(), []
            page.on("pageerror", errors.append)
            yield Tab(page)
            assert not errors


@pytest.fixture(scope="module")
def main(tmp_path_factory):
    """A water main. Its report is from before the verification, and `verified.html` from after."""

    def simulate(inputs, seed):
        Path("pipe #1.rpt").write_text(str(inputs))
        if inputs["débit"] == 500:
            raise ValueError("no licence for hunter2-hunter2")
        rng, size = random.Random(f"{seed} {inputs}"), inputs["pipe_diameter"]
        return {
            "load": 900 / inputs["débit"] + rng.gauss(0, 0.02),
            "wear": 6e7 + 1e4 * (size + inputs["débit"] / 100 + inputs["depth"] + rng.gauss(0, 0.01)),
            "spare": 7,
        }

    inputs = {
        "pipe_diameter": Input(values=[4, 6, 8, 10, 14], start=10),
        "lining": Input(choices=[LINING, LINING + "2"]),
        "débit": Input(100, 900, start=500),
        "depth": Input(1, 3, step=1),
    }
    formulas = {"price": "7.86 * 100 * depth", "total": "wear + price", "twice": "2 * spare"}
    folder = tmp_path_factory.mktemp("main") / "job"
    settings = {"keep": "*.rpt", "env": {"TOKEN": "hunter2-hunter2"}, "retries": 0, "formulas": formulas}
    optimize(
        simulate, inputs, minimize="total", constraints="load <= 3", budget=26, out=folder, **settings, **HERE
    )
    record = read_record(folder)
    point = record.best.inputs | {"pipe_diameter": 4, "débit": 321.123, "depth": 1}
    record.bests.append(replace(record.best, inputs=point))
    write_report(record, folder, None)
    verify(folder, runs=4, optimality=False, **HERE)
    report(folder, out=folder / "verified.html")
    return folder


def test_the_answers_run_is_linked_or_said_to_be_missing(tab, main):
    tab.open((main / "report.html").as_uri())
    assert "No run of this job was made at exactly these inputs" in tab.text("#own-run")
    assert "grsm verify makes runs there, and keeps their files" in tab.text("#own-run")
    tab.click(".pin.answer")
    assert "which no run has simulated" in tab.text("#run-card") and not tab.texts("#run-table .open")

    tab.open((main / "verified.html").as_uri())
    record = read_record(main)
    run = next(run for run in record.made if run.inputs == record.best.inputs)
    assert tab.js("$('#own-run a').href") == (main / f"files/run-{run.number}/pipe #1.rpt").as_uri()
    tab.click("#own-run button")
    assert tab.text("#run-table .open").startswith(f"{run.number} ") and "at the answer" in tab.text(".open")


def test_the_runs_can_be_filtered_and_taken_away(tab, main):
    made = read_record(main).made
    tab.open((main / "verified.html").as_uri())
    exported = grsm("export", main).stdout
    assert "'" + LINING in exported and exported.startswith("\ufeff")
    assert tab.download().decode() == exported.replace("hunter2-hunter2", "***") != exported

    tab.choose("status", "breaks a bound")
    breaking = [run.number for run in made if not run.failure and run.outputs["load"] > 3]
    assert tab.runs() == breaking[:15] != [] and len(tab.texts("#run-table .breach")) == len(tab.runs())
    tab.choose("status", "")
    tab.choose("step", "verify")
    rows = csv.DictReader(io.StringIO(tab.download().decode("utf-8-sig")))
    assert [int(row["run"]) for row in rows] == tab.runs() == [run.number for run in made[26:]]


def test_the_report_uses_the_users_terms(tab, main):
    tab.open((main / "report.html").as_uri())
    price, total, twice = tab.texts("#formulas tbody tr")
    assert price.endswith(" 786 exact") and " 14 from run " in twice and " 60,0" in total
    assert "one of 4, 6, 8, 10, 14" in tab.texts("#inputs tbody tr")[0]
    assert tab.texts("#inputs tbody tr:last-child td")[3:] == ["at its lowest 1", "", "3"]
    whole = (
        "(one) => { const r = new Range(); r.selectNode(one.firstChild); return r.getClientRects().length }"
    )
    assert tab.js(f"({whole})($('#inputs tbody td'))") == 1
    numbers = tab.js(
        "[...document.querySelectorAll('section:not(#recipe)')].map((one) => one.textContent).join()"
    )
    assert not re.search(r"\de\+|(?<![\d.])60\d{6}|\.9{9}", numbers)


def test_a_printed_table_has_the_inputs_and_names_what_it_lacks(browser, tmp_path):
    (tmp_path / "report.html").write_text(report_html(long_job(20, 4, 4, 10).record), encoding="utf-8")
    with visiting(browser, (tmp_path / "report.html").as_uri()) as page:
        page.emulate_media(media="print")
        printed = page.locator("#run-table th:visible").all_inner_texts()
        assert {"Run", "cost", "x0", "x1", "x2", "x3"} <= {*printed}
        lacking = page.locator("#run-table th:not(:visible)").all_text_contents()
        assert lacking and ", ".join(lacking) in page.inner_text(".in-print")


@pytest.fixture(scope="module")
def scheduler():
    with in_this_process() as cluster:
        yield cluster


class LiveJob:
    def __init__(self, scheduler, tab):
        self.journal, self.tab, self._numbers = long_job(40, 2, 1, 4), tab, count(41)
        self.journal.add("budget", budget=500)
        self.journal.add("started", versions={})
        self.records = board_of(scheduler.scheduler).records
        self.records.clear()
        self.records["long"] = self.journal.record
        self.url = f"{dashboard_of(scheduler)}/optimization"
        tab.open(self.url)
        self.run(1, failure="diverged", log="\n".join(map(str, range(200))))

    def run(self, runs, **fields):
        """Make more, and wait for the page to have them."""
        point = {"inputs": {"x0": 0.5, "x1": 0.5}, "seed": 1, "seed_number": 1}
        proposed = [point | {"run": next(self._numbers)} for _ in range(runs)]
        self.journal.add("round", step="line", runs=proposed, decisions=["Go on. " * 9 * runs], best=None)
        made = {
            "failure": None,
            "worker": "one",
            "seconds": 1.0,
            "attempts": 1,
            "outputs": {"cost": 1, "g0": 0},
        }
        self.journal.add_all([{"event": "run"} | made | one | fields for one in proposed])
        eventually(lambda: self.tab.js("explorer.runs.rows.length") == proposed[-1]["run"])


@pytest.fixture
def live(scheduler, tab):
    return LiveJob(scheduler, tab)


def test_an_update_leaves_the_card_and_the_axis_under_the_pointer(tab, live):
    tab.page.mouse.move(*place_of(tab.page, 19))
    card, where = tab.text("#run-card"), "explorer.charts.all[0].pixels(20, 0.1)"
    before = tab.js(where)
    live.run(30)
    assert (
        card.startswith("Run 20")
        and tab.js("$('#run-card').hidden") is False
        and tab.text("#run-card") == card
    )
    assert tab.js(where) == pytest.approx(before, abs=1)
    tab.page.mouse.move(2, 400)
    eventually(lambda: tab.js("explorer.charts.all[0].x[1]") > 71)


def test_an_update_leaves_the_open_run_its_log_and_the_focus(tab, live):
    tab.click("[name=run-41]")
    tab.page.mouse.move(2, 400)
    tab.js("$('#run-table pre').scrollTop = 300")
    before = tab.box("#run-table .open")["y"]
    live.run(20)
    assert tab.box("#run-table .open")["y"] == pytest.approx(before, abs=1) and tab.runs()[0] == 41
    assert tab.js("[$('#run-table pre').scrollTop, document.activeElement.name]") == [300, "run-41"]


def test_the_keyboard_reaches_the_table_while_runs_come_in(tab, live):
    tab.js("$('#summary a').focus()")
    for _ in range(3):
        live.run(1)
        tab.page.keyboard.press("Tab")
    assert tab.js("document.activeElement.closest('#run-table th')?.innerText") == "Run"


def test_selected_text_is_held_with_a_sign_and_the_rest_goes_on(tab, live):
    tab.js("getSelection().selectAllChildren($('#decision'))")
    live.run(2)
    assert "43 of 500" in tab.text("#budget") and tab.js("String(getSelection())").count("Go on") == 9
    assert tab.js("$('#held').hidden") is False
    tab.js("getSelection().removeAllRanges()")
    eventually(lambda: tab.text("#decision").count("Go on") == 18 and tab.js("$('#held').hidden"))


def test_another_job_has_no_filter_and_shows_its_verification(tab, live, main):
    tab.choose("step", "line")
    assert tab.runs() == [41]
    live.records["main"] = read_record(main)
    del live.records["long"]
    eventually(lambda: len(tab.runs()) == 15)
    found = live.records["main"].verification.optimality
    assert tab.text("#optimality") == f"{found.verdict} {found.reason}"


def test_an_outage_is_in_sight_at_the_foot_of_the_page(tab, live):
    tab.point("#log")
    tab.js("void (window.fetch = () => Promise.reject())")
    eventually(lambda: not tab.js("$('#offline').hidden"))
    assert 0 < tab.box("#offline")["top"] < tab.box("#offline")["bottom"] < 800


@pytest.mark.parametrize("view", ["report", "dashboard"])
def test_charts_fit_a_phone(tab, live, main, view):
    tab.open((main / "verified.html").as_uri() if view == "report" else live.url, width=390)
    eventually(lambda: tab.js("Boolean($('.plot .chart'))"))
    labels = (
        "[...document.querySelectorAll('figure :is(.chart, text)')].map((x) => x.getBoundingClientRect())"
    )
    boxes = [box for box in tab.js(labels) if box["width"]]
    assert all(
        box["left"] >= 0 and box["right"] <= 390 and max(box["height"], box["width"]) > 11 for box in boxes
    )
    assert len(boxes) > 20 and tab.js("document.documentElement.scrollWidth") <= 390


def test_a_swipe_on_a_chart_scrolls_the_page(browser, main):
    with browser.new_context(
        viewport={"width": 390, "height": 800}, has_touch=True, is_mobile=True
    ) as context:
        (page := context.new_page()).goto((main / "report.html").as_uri())
        x, y = place_of(page, 9)
        before, touch = page.evaluate("[scrollY, explorer.charts.all[0].x]"), context.new_cdp_session(page)
        for step, kind in enumerate(["Start", *["Move"] * 6, "End"]):
            points = [{"x": x + 2 * step, "y": y - 20 * step}] * (kind != "End")
            touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
        eventually(lambda: page.evaluate("scrollY") > before[0] + 50)
        assert page.evaluate("explorer.charts.all[0].x") == before[1]
