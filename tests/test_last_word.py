"""Every view gives the latest verdict: after a verification, a trade-off, a kill or a full disk."""

import json
import os
import re
import subprocess
from contextlib import contextmanager
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect

from orchestrator import JobHandle, Study, optimize, resume, tradeoff, verify
from orchestrator.journal.folder import Journal, read_record
from orchestrator.journal.record import Record
from orchestrator.views.dashboard.parts import Parts
from orchestrator.views.report import report_html
from tests.pages import visiting
from tests.support import events, grsm, grsm_json

INLINE = {"cluster": "inline", "progress": False}
JOB = """
minimize = "cost"
budget = 10
constraints = ["wait <= 4"]
[inputs]
x = [0, 10]
[simulator]
python = "model.py:simulate"
"""
MODEL = """
import pathlib, random

def simulate(inputs, seed):
    rng, wait = random.Random(seed), float(pathlib.Path({wait!r}).read_text())
    return {{"cost": (inputs["x"] - 3) ** 2 + rng.gauss(0, 0.1), "wait": wait + rng.gauss(0, 0.1)}}
"""
TURNS = [("yes", 1, 30), ("unsure", 9, 1), ("no", 9, 30), ("unsure", 1, 1)]  # the verdict, the wait, the runs


@pytest.fixture
def job(tmp_path):
    """Its constrained output is the number in the file `wait` beside it."""
    (tmp_path / "wait").write_text("1")
    (tmp_path / "model.py").write_text(MODEL.format(wait=str(tmp_path / "wait")))
    (tmp_path / "job.toml").write_text(JOB)
    return tmp_path / "job.toml"


@pytest.fixture
def folder(job):
    assert optimize(job, out=job.parent / "out", **INLINE).feasible == "yes"
    return job.parent / "out"


def saved(folder):
    path = folder / "result.json"
    return json.loads(path.read_text())["feasible"] if path.exists() else None


def test_runs_that_meet_the_bounds_but_are_too_few_leave_the_searchs_verdict(folder):
    assert verify(folder, 1, **INLINE).feasible == "unsure"
    assert saved(folder) == "yes"


def test_a_search_that_goes_on_after_a_refutation_heeds_its_runs(folder):
    refute(folder)
    (folder.parent / "wait").write_text("1")
    assert resume(folder, budget=read_record(folder).job.budget + 1, **INLINE).outputs["wait"].high > 1.5


def refute(folder):
    (folder.parent / "wait").write_text("9")
    assert verify(folder, 30, optimality=False, **INLINE).feasible == "no"


def feasible_gauges(cluster, job_id):
    with urlopen(f"{cluster.dashboard}/metrics") as response:
        return dict(re.findall(rf'grsm_job_feasible\{{id="({job_id}[^"]*)".* (\d)', response.read().decode()))


def link_in(done):
    (link,) = re.findall(r"Dashboard: (\S+)", done.stderr)
    return link


@pytest.mark.long
def test_the_views_of_a_folder_follow_each_verification(folder):
    for verdict, wait, runs in TURNS:
        (folder.parent / "wait").write_text(str(wait))
        assert verify(folder, runs, optimality=False, **INLINE).feasible == verdict
        record = read_record(folder)
        assert saved(folder) == resume(folder, **INLINE).feasible == verdict
        assert f"Feasible <b>{verdict.capitalize()}</b>" in Parts({"job": record}).page("job")
        assert f'class="card {verdict}" id="feasible"' in report_html(record)


def test_a_verification_confirms_what_the_search_could_not(folder):
    with Journal.open(folder) as journal:
        best = events(folder, "finished")[0]["best"] | {"feasible": "unsure"}
        journal.add("finished", stop_reason="budget", decisions=[], best=best)
    assert saved(folder) == "unsure"
    verify(folder, 30, optimality=False, **INLINE)
    assert saved(folder) == "yes" and "confirmed this answer" in resume(folder, **INLINE).note


def test_a_refuted_answer_leaves_no_yes_on_an_earlier_curve(folder):
    assert {one.feasible for one in tradeoff(folder, "wait", 3, 5, runs=0, **INLINE).points} == {"yes"}
    refute(folder)
    page = Parts({"job": read_record(folder)}).page("job")
    assert 'class="pill yes"' not in page and "A later verification refuted" in page


@pytest.mark.long
@pytest.mark.parametrize("submitted", [False, True])
def test_the_printed_link_and_the_gauge_show_each_outcome(browser, cluster, job, submitted):
    folder, on = job.parent / "out", ("--scheduler", cluster.address)
    if submitted:
        handle = JobHandle(grsm("submit", job, *on).stdout.strip(), cluster.address)
        assert handle.wait().feasible == "yes"
        grsm("fetch", handle.id, "--out", folder, *on)
    else:
        grsm("run", job, "--out", folder, *on)
    key = read_record(folder).id
    with visiting(browser, f"{cluster.dashboard}/optimization?job={key}") as page:
        for verdict, wait, runs in TURNS[:3]:
            (job.parent / "wait").write_text(str(wait))
            done = grsm("verify", folder, "--runs", runs, "--no-optimality", *on, status=verdict == "no")
            assert link_in(done) == page.url
            assert feasible_gauges(cluster, key) == {key: "1" if verdict == "yes" else "0"}
            expect(page.locator("#feasible")).to_contain_text(
                f"{verdict.capitalize()} tested with fresh runs"
            )
            if submitted:
                assert handle.status()["best"]["feasible"] == handle.wait().feasible == verdict
                assert saved(cluster.state / key) == verdict
        for low, runs, points in ((10, 4, 5), (12, 0, 9)):
            done = grsm("tradeoff", folder, "--vary", "wait", "--from", low, "--to", 20, "--runs", runs, *on)
            assert link_in(done) == page.url
            expect(page.locator(".tradeoff tbody tr")).to_have_count(points)
        expect(page.locator("#run-table .controls")).to_contain_text(f"of {len(read_record(folder).made)}")
    assert grsm_json("status", folder)["best"]["feasible"] == "no"
    if submitted:
        assert re.search(rf"{key} .*\(infeasible\)", grsm("jobs", *on).stdout)
        assert read_record(handle.fetch(job.parent / "again")).made == read_record(folder).made


@pytest.mark.long
def test_a_fetched_job_that_searches_on_is_shown_beside_the_submitted_one(browser, cluster, job):
    on = "--scheduler", cluster.address
    handle = JobHandle(grsm("submit", job, *on).stdout.strip(), cluster.address)
    before = handle.wait()
    done = grsm("resume", handle.fetch(job.parent / "out"), "--budget", 13, *on)
    assert f"It shows this folder as {handle.id}-copy." in done.stderr
    with visiting(browser, link_in(done)) as page:
        expect(page.locator("#budget")).to_contain_text("13 of 13")
        expect(page.locator("#job header")).to_contain_text(f"{handle.id}-copy")
    assert handle.wait() == before


class Killed(BaseException):
    pass


def test_a_kill_after_the_journal_is_written_leaves_no_result_until_the_next_opening(folder, monkeypatch):
    def die(*_):
        raise Killed

    with monkeypatch.context() as patch:
        patch.setattr(Record, "_on_verified", die)
        with pytest.raises(Killed):
            refute(folder)
    assert events(folder, "verified") and saved(folder) is None
    Journal.open(folder).close()
    assert saved(folder) == "no"


def test_an_outdated_result_is_mended_on_opening(folder):
    earlier = (folder / "result.json").read_bytes()
    refute(folder)
    (folder / "result.json").write_bytes(earlier)
    assert resume(folder, **INLINE).feasible == saved(folder) == "no"


def test_a_job_that_goes_on_has_no_result_until_it_ends(folder):
    with Study.open(folder, budget=12) as study:
        assert saved(folder) is None
        while runs := study.ask():
            study.tell(runs[0], {"cost": 1, "wait": 1})
        assert json.loads((folder / "result.json").read_text())["runs"] == 12


@pytest.mark.parametrize(("setting", "verifications"), [('env = { DAYS = "9" }', 0), ("retries = 3", 1)])
def test_a_verdict_lapses_with_the_settings_that_it_tested(folder, job, setting, verifications):
    refute(folder)
    job.write_text(JOB + setting)
    assert resume(folder, force=True, **INLINE).feasible == saved(folder)
    assert len(read_record(folder).verifications) == verifications


@contextmanager
def small_disk(path):
    path.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=1500k", "tmpfs", path]
    if os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("a small disk needs root")
    try:
        yield path
    finally:
        subprocess.run(["umount", path], check=True)


def test_a_disk_that_fills_during_a_verification(tmp_path):
    def simulate(inputs, seed):
        if refuting and not (disk / "fill").exists():
            with pytest.raises(OSError, match="No space"):
                (disk / "fill").write_bytes(bytes(2_000_000))
        return {"cost": inputs["x"] + seed % 7 / 100, "wait": 1 + 8 * refuting + seed % 5 / 100}

    with small_disk(tmp_path / "disk") as disk:
        refuting, job = False, {"minimize": "cost", "constraints": ["wait <= 4"], "budget": 10}
        result = optimize(simulate, {"x": (0, 1)}, **job, out=disk / "out", **INLINE)
        assert saved(disk / "out") == "yes"
        refuting = True
        assert verify(result, 40, optimality=False, **INLINE).feasible == saved(disk / "out") == "no"


def test_a_result_that_cannot_be_written_is_spoken_of(folder, capsys):
    (folder / "result.json").unlink()
    (folder / "result.json").mkdir()
    resume(folder, cluster="inline")
    assert "Cannot write result.json" in capsys.readouterr().err
