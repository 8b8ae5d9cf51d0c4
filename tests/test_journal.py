import errno
import os
import shutil

import pytest

from orchestrator import BadInput, JobInterrupted, Study, optimize, resume
from orchestrator.engine.dispatch.attempts import attempt_event
from orchestrator.engine.prepare import prepare_function
from orchestrator.engine.search.driver import Search
from orchestrator.journal.file import Reader
from orchestrator.journal.folder import Journal, read_record
from orchestrator.journal.lines import FORMAT, encode
from tests.support import METHODS, TOY_JOB, calls, events, write_toy
from workers.spec import Outcome

INLINE = {"cluster": "inline", "progress": False}

whichever_method = pytest.mark.parametrize("finished", ["heuristic"], indirect=True)  # the quicker one


@pytest.fixture(params=METHODS)
def finished(request, tmp_path):
    """A finished job's result. Its job file is in tmp_path, and its folder is `result.folder`."""
    return optimize(write_toy(tmp_path), method=request.param, out=tmp_path / "out", **INLINE)


def lines_of(result):
    return (result.folder / "journal.jsonl").read_bytes().splitlines(keepends=True)


def cut(result, lines, tail=b""):
    """Put the job back to when its journal had so many lines, and forget the simulator's calls."""
    (result.folder / "journal.jsonl").write_bytes(b"".join(lines_of(result)[:lines]) + tail)
    shutil.rmtree(result.folder.parent / "calls", ignore_errors=True)
    return len(events(result.folder, "run"))


def test_every_decision_has_its_reason(finished):
    rounds = events(finished.folder, "round")
    assert len(rounds) == finished.rounds
    assert all(event["decisions"] for event in rounds)
    assert {event["v"] for event in events(finished.folder)} == {FORMAT}


@pytest.mark.parametrize(
    "finished", ["heuristic", pytest.param("two-stage", marks=pytest.mark.long)], indirect=True
)
def test_a_resume_from_any_line_repeats_no_run_and_ends_alike(finished, tmp_path):
    whole = lines_of(finished)
    for count in range(1, len(whole), 2):
        (finished.folder / "journal.jsonl").write_bytes(b"".join(whole))
        kept = cut(finished, count, tail=whole[count][: count * 7 % len(whole[count]) - 2])
        assert resume(finished.folder, **INLINE) == finished
        assert len(calls(tmp_path)) == finished.runs - kept
        assert read_record(finished.folder).result() == finished


@whichever_method
def test_a_whole_last_line_without_its_end_is_kept(finished, tmp_path):
    before = events(finished.folder, "run")[0]["seq"] - 1
    last = lines_of(finished)[before]
    kept = cut(finished, before, tail=last.rstrip()) + 1
    assert resume(finished.folder, **INLINE) == finished
    assert len(calls(tmp_path)) == finished.runs - kept


@whichever_method
@pytest.mark.parametrize(
    "harm",
    [
        lambda line: line.replace(b'"cost":', b'"cost":1'),
        lambda line: line[:40] + b"\n",
        lambda line: b"",
        lambda line: b"\0" * len(line),
    ],
)
def test_damage_in_the_middle_is_named_and_left_alone(finished, harm):
    lines, line = lines_of(finished), events(finished.folder, "run")[0]["seq"]
    lines[line - 1] = harm(lines[line - 1])
    (finished.folder / "journal.jsonl").write_bytes(damaged := b"".join(lines))
    for reader in (read_record, resume):
        with pytest.raises(BadInput, match=f"damaged at line {line}"):
            reader(finished.folder)
    assert (finished.folder / "journal.jsonl").read_bytes() == damaged


@whichever_method
def test_a_later_format_is_refused(finished):
    cut(finished, 3, tail=encode({"v": FORMAT + 1, "seq": 4, "event": "novel"}))
    with pytest.raises(BadInput, match="Upgrade grsm"):
        resume(finished.folder)


@whichever_method
def test_a_reader_follows_a_journal_that_grows_by_any_steps(finished, tmp_path):
    whole, path, seen = b"".join(lines_of(finished)[:6]), tmp_path / "growing", []
    reader = Reader(path)
    for size in range(len(whole) + 1):
        path.write_bytes(whole[:size])
        seen += reader.read()
    assert [event["seq"] for event in seen] == [1, 2, 3, 4, 5, 6]


def test_a_changed_simulator_or_job_is_refused_unless_the_user_insists(finished, tmp_path):
    kept = cut(finished, 10)
    write_toy(tmp_path, TOY_JOB.replace("upper = 3", "upper = 2.6"), extra="outputs['new'] = 1")
    with pytest.raises(BadInput, match=r"inputs.a.upper was 3.0 and is now 2.6; model.py changed.*--force"):
        resume(finished.folder, **INLINE)
    assert not calls(tmp_path)
    result = resume(finished.folder, force=True, **INLINE)
    assert [run.outputs for run in result.history[:kept]] == [run.outputs for run in finished.history[:kept]]
    assert all(run.inputs["a"] <= 2.6 and "new" in run.outputs for run in result.history[kept:])
    assert kept < result.runs <= 16
    assert resume(finished.folder, **INLINE) == result


@whichever_method
def test_a_comment_is_no_change_and_a_job_file_that_is_gone_is_not_needed(finished, tmp_path):
    cut(finished, 10)
    write_toy(tmp_path, TOY_JOB + "# a remark")
    assert resume(finished.folder, **INLINE) == finished
    cut(finished, 10)
    for name in ("job.toml", "model.py"):
        (tmp_path / name).unlink()
    assert resume(finished.folder, **INLINE) == finished


@pytest.mark.parametrize("forget_state", [False, True])
def test_runs_that_this_release_would_not_propose_are_kept_and_used(finished, tmp_path, forget_state):
    """As if another release had made the first rounds: at other points, with a state that we cannot read."""
    recorded = events(finished.folder)[: 12 + len(events(finished.folder, "began"))]
    for event in recorded:
        del event["crc"]
        if event["event"] == "started":
            event["versions"]["numpy"] = "1.0"
        if event["event"] == "round" and forget_state:
            event["state"] = {"layout": "unknown"}
        for run in event.get("runs", [event] if event["event"] == "run" else []):
            run["inputs"]["a"] -= 1e-7
    kept = cut(finished, 0, tail=b"".join(map(encode, recorded)))
    result = resume(finished.folder, **INLINE)
    assert [run.inputs for run in result.history[:kept]] == [
        e["inputs"] for e in recorded if e["event"] == "run"
    ]
    assert len(calls(tmp_path)) == result.runs - kept > 0
    assert result.outputs["cost"].mean < 28  # 37 at the start
    assert any("numpy 1.0 is now" in event["text"] for event in events(finished.folder, "notice"))
    for call in calls(tmp_path):  # nothing is paid for again at what is all but the same place
        for run in result.history[:kept]:
            assert call["seed"] != run.seed or call["inputs"] != pytest.approx(run.inputs, abs=1e-5)


@pytest.fixture
def project(tmp_path):
    """A folder with a job file, and that job finished in runs/out."""
    optimize(write_toy(tmp_path / "a"), budget=8, out=tmp_path / "a/runs/out", **INLINE)
    return tmp_path / "a"


@pytest.mark.parametrize("how", ["moved", "copied", "moved, and its journal does not say where it lay"])
def test_an_edited_job_is_found_in_a_project_that_has_moved(project, tmp_path, capsys, how):
    if "journal" in how:
        first, *rest = events(project / "runs/out")
        del first["source"]["folder"]
        lines = [encode({key: one[key] for key in one if key != "crc"}) for one in (first, *rest)]
        (project / "runs/out/journal.jsonl").write_bytes(b"".join(lines))
    new = (shutil.copytree if how == "copied" else shutil.move)(project, tmp_path / "b")
    project.mkdir(exist_ok=True)  # for the model's notes
    (new / "job.toml").write_text(TOY_JOB.replace("upper = 3", "upper = 2.6"))
    resume(new / "runs/out", cluster="inline")
    assert f"{new / 'job.toml'} differs from this job" in capsys.readouterr().err
    assert not events(new / "runs/out", "changed")
    resume(new / "runs/out", budget=10, force=True, cluster="inline")
    assert f"taken to be {new / 'job.toml'}" in capsys.readouterr().err
    assert read_record(new / "runs/out").job.inputs["a"].upper == 2.6


def test_force_says_that_the_job_file_is_gone_and_takes_no_other_jobs(project, tmp_path, capsys):
    write_toy(tmp_path / "other", TOY_JOB.replace("\na =", "\nc =").replace("\nb =", "\nd ="))
    folder = shutil.move(project / "runs", tmp_path / "other") + "/out"
    (project / "job.toml").unlink()
    assert resume(folder, budget=9, force=True, cluster="inline").runs == 9
    assert f"The job file {project / 'job.toml'} was not found" in capsys.readouterr().err


def test_a_folder_that_is_renamed_while_its_job_runs_gets_every_file(tmp_path):
    extra = """
    pathlib.Path("trace.txt").write_text(str(seed))
    if count == 3:
        (HOME / "old").rename(HOME / "new")
    assert count != 5
    """
    job = write_toy(tmp_path, TOY_JOB + 'keep = ["trace.txt"]\nretries = 0', extra)
    result = optimize(job, budget=8, out=tmp_path / "old", **INLINE)
    assert result.folder == tmp_path / "new" and not (tmp_path / "old").exists()
    for run in result.history:
        assert (tmp_path / f"new/files/run-{run.number}/trace.txt").read_text() == str(run.seed)
    assert list(tmp_path.glob("new/logs/run-5-*.log")) and (tmp_path / "new/result.json").exists()
    assert not list(tmp_path.glob("new/.*"))


def test_a_job_stops_if_its_folder_goes_to_another_disk(tmp_path):
    extra = """
    if count == 3:
        import shutil
        shutil.copytree(HOME / "old", HOME / "new")
        shutil.rmtree(HOME / "old")
    """
    with pytest.raises(JobInterrupted, match="moved to another disk"):
        optimize(write_toy(tmp_path, extra=extra), budget=8, out=tmp_path / "old", **INLINE)
    assert resume(tmp_path / "new", **INLINE).runs == 8


def test_ctrl_c_while_a_run_is_synced_leaves_it_counted(tmp_path, monkeypatch):
    def interrupt(descriptor):
        monkeypatch.undo()
        raise KeyboardInterrupt

    job = {"inputs": {"x": (0, 1)}, "minimize": "y", "budget": 9, "asynchronous": True}
    with Journal.create(tmp_path, *prepare_function(None, job, False)) as journal:
        run = journal.record.runs[Search(journal).pending()[0]]
        monkeypatch.setattr(os, "fsync", interrupt)
        with pytest.raises(KeyboardInterrupt):
            journal.add_all([attempt_event(journal, run, Outcome({"y": 1.0}, 0.0))])
        assert journal.record.spent == len(events(tmp_path, "run")) == 1
        journal.add("stopped", state="interrupted", message="")
    assert read_record(tmp_path).spent == 1


def test_a_folder_is_locked_on_a_file_system_without_flock(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", unsupported)
    folder, note = tmp_path / "job", tmp_path / "job/.journal.jsonl.holder"
    with Study(inputs={"a": (0, 1)}, minimize="y", budget=6, out=folder) as study:
        study.tell(study.ask()[0], {"y": 1})
        ours = note.read_text()
        with pytest.raises(BadInput, match="Another process is using"):
            Study.open(folder)
    assert not note.exists()
    note.write_text(ours.replace("begun ", "begun 1"))  # its id has gone to another process
    Study.open(folder).close()
    note.write_text("77 on node9,")
    with pytest.raises(BadInput, match="if process 77 on node9, has ended, delete"):
        Study.open(folder)
