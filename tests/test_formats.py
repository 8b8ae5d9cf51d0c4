"""Job folders that a release wrote, one set for each format, open whole in this one.

They are never made again. In format 1, `heuristic` and `two-stage` were interrupted in mid-round, and
`finished` has a warm start, failed runs, a retry, a larger budget, a forced change and a verification.
Format 2 has the same three, and `posed`, with every kind of input, rule and formula. Its `traded` is an
asynchronous job with an outage and kept files, one trade-off, and a second that was interrupted.
Format 3 has the three; `study`, with vectors, data, scenarios, a fidelity and a conditional input; and
`told`, in which a result was retracted.
"""

import json
import shutil
import zipfile

import pytest

from orchestrator import BadInput, JobHandle, Study, optimize, resume, tradeoff
from orchestrator.journal.folder import read_record
from orchestrator.journal.lines import FORMAT, encode
from orchestrator.methods.settings import HeuristicSettings
from orchestrator.views.report import report_html
from tests.support import METHODS, ROOT, events

FORMATS = ROOT / "tests/formats"
every_format = pytest.mark.parametrize("version", range(1, FORMAT + 1))


@every_format
def test_a_finished_folder_opens_whole(version, tmp_path):
    folder = shutil.copytree(FORMATS / str(version) / "finished", tmp_path / "job")
    record = read_record(folder)
    assert record.result().to_dict() == json.loads((folder / "result.json").read_text())
    written = {event["run"]: event["outputs"] for event in events(folder, "run")}
    assert {run.number: run.outputs for run in record.made} == written
    assert (len(record.warm), record.spent, len(record.amendments), record.verification.runs) == (6, 16, 2, 6)
    assert record.failed and any(run.attempts == 2 for run in record.made)
    assert "Verification" in report_html(record)
    assert resume(folder, budget=19, cluster="inline", progress=False).runs == 19


@every_format
@pytest.mark.parametrize("method", METHODS)
def test_an_interrupted_folder_goes_on(version, method, tmp_path):
    folder = shutil.copytree(FORMATS / str(version) / method, tmp_path / "job")
    before = read_record(folder)
    assert before.state == "interrupted" and before.pending
    result = resume(folder, cluster="inline", progress=False)
    assert result.history[: before.spent] == before.history
    assert result.runs > before.spent + len(before.pending)
    assert result.outputs["cost"].mean < 28  # 37 at the start


def test_a_posed_job_opens_whole(tmp_path):
    folder = shutil.copytree(FORMATS / "2/posed", tmp_path / "job")
    record = read_record(folder)
    assert json.dumps(record.result().to_dict()) == json.dumps(
        json.loads((folder / "result.json").read_text())
    )
    assert record.job.domains["a"].step == 0.001 and record.verification.inputs == record.best.inputs
    assert resume(folder, budget=record.spent + 2, cluster="inline", progress=False).failed_runs == 0


def test_a_job_with_an_outage_and_trade_offs_opens_whole(tmp_path):
    folder = shutil.copytree(FORMATS / "2/traded", tmp_path / "job")
    record = read_record(folder)
    assert record.result().to_dict() == json.loads((folder / "result.json").read_text())
    assert (record.spent, record.failed, len(record.made)) == (14, 1, 17) and events(folder, "excused")
    assert record.kept[17] == ["trace.txt"] and "'cost'" in record.logs[1]
    assert [point.bound for point in record.tradeoffs["load <= 4",][0].points] == [3, 5]
    assert "Trade-off: cost against load" in report_html(record)
    found = tradeoff(folder, "load", 2, 6, points=3, cluster="inline", progress=False)
    assert (found.runs, len(events(folder, "run"))) == (6, 22)


def test_a_study_opens_whole(tmp_path):
    folder = shutil.copytree(FORMATS / "3/study", tmp_path / "job")
    record = read_record(folder)
    assert record.result().to_dict() == json.loads((folder / "result.json").read_text())
    assert record.job.data == {"wage": [3, 1]} and record.verification.runs == 8
    assert "set by load = 2.5" in report_html(record)
    result = resume(folder, budget=9, cluster="inline", progress=False)
    assert result.runs > record.spent and not result.failed_runs


def test_a_retracted_result_is_still_asked_for(tmp_path):
    with Study.open(shutil.copytree(FORMATS / "3/told", tmp_path / "job")) as study:
        assert study.ask()[0].number == 1 and 2 not in [run.number for run in study.ask()]


def beside_its_job_file(tmp_path):
    """The heuristic's folder, as on the machine that began it with the default halving, then "outward"."""
    folder, job = shutil.copytree(FORMATS / "1/heuristic", tmp_path / "job"), tmp_path / "toy/job.toml"
    lines = [{key: value for key, value in one.items() if key != "crc"} for one in events(folder)]
    zipfile.ZipFile(folder / lines[0]["bundle"]).extractall(job.parent)
    job.write_text(lines[0]["source"]["text"])
    lines[0]["source"]["path"] = str(job)
    (folder / "journal.jsonl").write_bytes(b"".join(map(encode, lines)))
    return folder, job


def test_a_job_keeps_the_halving_that_it_began_with(tmp_path):
    folder, job = beside_its_job_file(tmp_path)
    here = {"cluster": "inline", "progress": False}
    text = job.read_text()
    old = pytest.approx(resume(folder, **here).inputs)  # its first rounds were made on another processor
    assert old == optimize(job, method="heuristic", heuristic={"halving": "outward"}, **here).inputs
    assert old != optimize(job, method="heuristic", **here).inputs

    job.write_text(text + "[heuristic]\npatience = 3\n")
    resume(folder, force=True, **here)
    assert read_record(folder).job.heuristic == HeuristicSettings(halving="outward", patience=3)
    job.write_text(text + '[heuristic]\nhalving = "loser"\n')
    with pytest.raises(BadInput, match=r"halving was 'outward' and is now 'loser'.*patience was 3"):
        resume(folder, **here)


@pytest.mark.long
def test_a_hosted_job_keeps_its_halving_too(tmp_path, processes):
    folder, _ = beside_its_job_file(tmp_path)
    job_id = read_record(folder).id
    shutil.copytree(folder, tmp_path / "scheduler/grsm-state" / job_id)
    scheduler = processes.scheduler()
    processes.worker(scheduler.address)
    assert JobHandle(job_id, scheduler.address).wait() == resume(folder, cluster="inline", progress=False)
