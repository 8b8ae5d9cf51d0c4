"""The page and the gauges, on real schedulers and in a real browser."""

import json
import re
import subprocess
import sys
from types import SimpleNamespace
from urllib.error import HTTPError
from urllib.request import urlopen

import pytest
from distributed import Client
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

import orchestrator
from orchestrator.journal.copies import outline_of
from orchestrator.journal.folder import read_record
from orchestrator.views.dashboard import parts
from orchestrator.views.dashboard.listing import MOST_LISTED
from orchestrator.views.dashboard.plugin import MOST_ENDED, TOPIC, Board, board_of
from orchestrator.views.plots.progress import MOST_PANELS
from tests.pages import MARKUP, dashboard_of, in_this_process, long_job, visiting
from tests.support import TOY_JOB, eventually, free_port, grsm, write_toy

FAILS_ONCE = f"""
if count == 2:
    raise ValueError({MARKUP!r})
"""


@pytest.fixture
def board():
    """One with no scheduler behind it."""
    made = Board(SimpleNamespace(id="none"))
    yield made
    made.records.clear()


def fetch(url):
    with urlopen(url) as response:
        assert response.status == 200
        return response.read().decode()


def gauges(dashboard):
    families = text_string_to_metric_families(fetch(f"{dashboard}/metrics"))
    samples = [sample for family in families if family.name.startswith("grsm") for sample in family.samples]
    return {(one.name, one.labels.get("name") or one.labels["state"]): one.value for one in samples}


def send(board, job_id, events, client="one", most=None):
    """As a foreground job does. With `most`, it gets no further than so many events."""
    place = board.open_feed(job_id, client, outline_of(events))
    board.log_event(
        TOPIC, {"id": place.key, "client": client, "events": json.dumps(events[place.held : most])}
    )
    return place.key


@pytest.mark.long
def test_a_foreground_job_is_followed_live_on_a_plain_scheduler(browser, processes, tmp_path):
    scheduler = processes.scheduler()
    processes.worker(scheduler.address)
    text = f"name = {json.dumps(MARKUP)}\n{TOY_JOB}retries = 0\n"
    job = write_toy(tmp_path / "toy", text, FAILS_ONCE)
    (job.parent / "hold-at").write_text("12")
    run = processes.start("grsm", "run", job, "--scheduler", scheduler.address)
    eventually((job.parent / "holding").exists)
    assert f"{scheduler.dashboard}/optimization" in run.log.read_text()
    assert 'href="optimization"' in fetch(f"{scheduler.dashboard}/status")

    with visiting(browser, f"{scheduler.dashboard}/optimization") as page:
        expect(page.locator("#budget")).to_contain_text("11 of 16 runs, 1 failed")
        expect(page.locator(".navbar .active")).to_have_text("Optimization")
        for place in ("#job h1", "#jobs", "#failures", "#log"):
            assert MARKUP in page.inner_text(place)
        assert re.match(r"Round \d+, \w+ .*: \d+ of \d+ runs? made", page.inner_text("#step"))
        assert page.inner_text("#decision") and re.search(r"\d s", page.inner_text("#left"))
        assert page.locator("figcaption b").all_inner_texts() == ["cost", "load <= 4", "a", "b"]
        expect(page.locator(".plot .chart")).to_have_count(4)
        expect(page.locator("#under-way tbody td").nth(1)).to_contain_text("tcp://127.0.0.1:")
        status = grsm("status", next(tmp_path.glob("runs/*"))).stdout
        assert re.search(r"Under way[a-z ]*: 1;.*\n  run 12  tcp://127.0.0.1:\d+  \d", status)
        page.click("#run-table .failed")
        assert f"ValueError: {MARKUP}" in page.inner_text("#run-table pre")
        now = gauges(scheduler.dashboard)
        assert now["grsm_job_runs", MARKUP] == 11 and now["grsm_job_failed_runs", MARKUP] == 1
        assert now["grsm_jobs", "running"] == 1

        (job.parent / "hold-at").unlink()
        expect(page.locator("#job header .pill")).to_have_text("finished")
        expect(page.locator("#run-table .controls")).to_contain_text("of 16")
        assert "budget allows no further step" in page.inner_text("#step")
    assert run.wait() == 0

    with Client(scheduler.address) as client:
        prefixes = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_prefixes))
        prefixes = [prefix for prefix in prefixes if not prefix.startswith("wanted_")]
        assert not client.run_on_scheduler(lambda: "scipy" in __import__("sys").modules)
    record = read_record(next(tmp_path.glob("runs/*")))
    steps = {one.step for one in record.rounds}
    assert len(prefixes) == len(steps) > 1 and all(record.id[-6:] in prefix for prefix in prefixes)
    assert all(any(step in prefix for prefix in prefixes) for step in steps)


@pytest.mark.long
def test_submitted_jobs_can_be_linked_to_under_a_preload_and_a_prefix(browser, processes, tmp_path):
    scheduler = processes.scheduler("--preload", "orchestrator.preload", "--dashboard-prefix", "team")
    with visiting(browser, f"{scheduler.dashboard}/team/optimization") as page:
        expect(page.locator("#job")).to_contain_text("No jobs yet")
        first, second = (
            orchestrator.submit(write_toy(tmp_path / name), cluster=scheduler.address)
            for name in ("first", "second")
        )
        expect(page.locator("#jobs a")).to_have_count(2)
        page.click(f"#jobs a[href$='{first.id}']")
        expect(page.locator("#job h1")).to_have_text("first")
        assert page.url == f"{scheduler.dashboard}/team/optimization?job={first.id}"
        first.cancel()
        expect(page.locator("#job header .pill")).to_have_text("cancelled")
        page.goto(f"{scheduler.dashboard}/optimization?job={second.id}")
        expect(page.locator("#job h1")).to_have_text("second")
        page.goto(f"{scheduler.dashboard}/team/optimization?job=<img src=x>")
        expect(page.locator("#job")).to_contain_text("no job <img src=x>")
    with pytest.raises(HTTPError, match="405"):
        urlopen(f"{scheduler.dashboard}/team/optimization", data=b"cancel")


@pytest.mark.long
def test_our_own_cluster_has_the_page_and_a_viewer_is_told_when_it_goes(browser, processes, tmp_path):
    port, dashboard = free_port(), free_port()
    served = processes.start("grsm", "cluster", "--workers", 0, "--port", port, "--dashboard-port", dashboard)
    eventually(lambda: "Dashboard" in served.log.read_text())
    key = grsm("submit", write_toy(tmp_path / "toy"), "--scheduler", f"tcp://127.0.0.1:{port}").stdout.strip()
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(f"http://127.0.0.1:{dashboard}/optimization")
        expect(page.locator("#jobs")).to_contain_text(key)
        expect(page.locator("#offline")).to_be_hidden()
        processes.kill(served)
        expect(page.locator("#offline")).to_be_visible()


@pytest.mark.parametrize("hook", ["scheduler.template_variables", "components.scheduler.env"])
def test_if_dask_changes_only_the_page_is_lost(monkeypatch, caplog, hook):
    with in_this_process() as cluster:
        cluster.scale(1)
        monkeypatch.delattr(f"distributed.dashboard.{hook}")
        settings = {"inputs": {"x": (0, 1)}, "minimize": "y", "budget": 8, "name": "blind"}
        result = orchestrator.optimize(lambda inputs, _: {"y": inputs["x"]}, cluster=cluster, **settings)
        assert result.inputs["x"] < 0.5
        assert not board_of(cluster.scheduler).has_page and "cannot show grsm's page" in caplog.text
        assert gauges(dashboard_of(cluster))["grsm_job_runs", "blind"] == result.runs
        monkeypatch.undo()
        assert "optimization" not in fetch(f"{dashboard_of(cluster)}/status")


def test_schedulers_in_one_process_keep_their_own_pages():
    with in_this_process() as one:
        with in_this_process() as two, in_this_process(scheduler_kwargs={"dashboard": False}) as bare:
            shown = [board_of(each.scheduler).has_page for each in (one, two, bare)]
            assert shown == [True, True, False]
            board_of(two.scheduler).records["long"] = long_job(8, 2, 1, 4).record
            assert "No jobs yet" in fetch(f"{dashboard_of(one)}/optimization")
            assert "8 of 16" in fetch(f"{dashboard_of(two)}/optimization")
            assert gauges(dashboard_of(two))["grsm_job_runs", "long"] == 8
        assert ("grsm_job_runs", "long") not in gauges(dashboard_of(one))


def test_a_large_job_among_many_is_drawn_only_when_it_changes_and_sent_in_pieces(monkeypatch):
    journal, small = long_job(), long_job(8, 2, 1, 4).record
    shown = parts.Parts({"long": journal.record} | {f"small-{n}": small for n in range(MOST_LISTED + 4)})
    drawn = shown.drawn("long")
    assert "And 5 more" in drawn["jobs"].html
    assert drawn["charts"].html.count("<figure>") == 1 + 10 + MOST_PANELS
    assert len(drawn["charts"].html) < 200_000
    with monkeypatch.context() as patch:
        patch.delattr(parts, "render")
        assert shown.drawn("long") == drawn
    journal.notice("Something happened.")
    after = shown.drawn("long")
    assert "Something happened." in after["news"].html and after["charts"] == drawn["charts"]
    first = shown.runs("long", "", 4000)
    assert first["more"] and [row["run"] for row in first["rows"]] == list(range(1, parts.MOST_ROWS + 1))
    assert shown.runs("long", first["head"]["epoch"], 5000) is None


def test_ended_foreground_jobs_are_forgotten_past_a_cap(board):
    journal = long_job(8, 2, 1, 4)
    board.show_submitted("submitted", journal.record)
    send(board, "running", journal.events, client="stays")
    for number in range(MOST_ENDED + 5):
        send(board, f"job-{number}", journal.events)
        board.remove_client(None, "one")
    assert board.records[f"job-{MOST_ENDED}"].state == "interrupted"
    assert board.records["running"].state == "running" and "submitted" in board.records
    assert "job-0" not in board.records and len(board.records) <= MOST_ENDED + 3


def test_copies_that_go_their_own_ways_get_their_own_pages(board):
    journal = long_job(8, 2, 1, 4)
    board.show_submitted("job", journal.record)
    one, two = (
        [*journal.events, {"event": "notice", "seq": journal.record.seq + 1, "time": time, "text": str(time)}]
        for time in (1, 2)
    )
    assert [send(board, "job", events) for events in (one, two, one)] == [
        "job-copy",
        "job-copy-2",
        "job-copy",
    ]
    assert board.records["job"] is journal.record
    assert [board.records[key].log[-1][1] for key in ("job-copy", "job-copy-2")] == ["1", "2"]


def test_a_job_is_not_shown_while_its_earlier_events_are_arriving(board):
    events = long_job(8, 2, 1, 4).events
    send(board, "job", events, most=5)
    assert not board.records
    board.remove_client(None, "one")
    send(board, "job", events, client="two")
    assert (board.records["job"].spent, board.records["job"].state) == (8, "running")


def test_the_page_needs_no_scipy():
    code = "import sys, orchestrator.views.dashboard.plugin; print([m for m in sys.modules if 'scipy' in m])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
