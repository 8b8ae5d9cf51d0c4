"""What users see of a program: a check's evidence, suspect runs, kept files, decks and secrets."""

import json
import os
import subprocess
import urllib.request

import pytest
import tomli

from orchestrator import BadInput, JobFailed, optimize, resume, submit
from orchestrator.job.file.masking import masked_file
from orchestrator.journal.folder import read_record
from orchestrator.views.report import report_html
from tests.support import events, grsm, grsm_json
from workers import limits


def program(folder, script, more="", inputs="x = [0, 10]", budget=8, deck=None):
    """A job whose simulator is this shell script."""
    folder.mkdir(exist_ok=True)
    if deck is not None:
        (folder / "deck.tpl").write_text(deck)
        more = f'templates = {{ "deck.in" = "deck.tpl" }}\n{more}'
    (folder / "job.toml").write_text(
        f'minimize = "cost"\nbudget = {budget}\ndeterministic = true\n[inputs]\n{inputs}\n'
        f"[simulator]\ncommand = {json.dumps(['sh', '-c', script])}\n{more}"
    )
    return folder / "job.toml"


def run(job, **keys):
    return optimize(job, cluster="inline", progress=False, out=job.parent / "out", **keys)


def test_a_check_shows_where_each_output_was_read(tmp_path):
    script = "echo start; echo cost = {x} USD; printf 't,v\\n1,4\\n2,9\\n3,5\\n' > s.csv"
    job = program(tmp_path, script, 'outputs.peak = { file = "s.csv", column = "v", take = "max" }')
    found = grsm_json("check", job)
    assert found["warnings"] == []
    assert found["sources"] == {
        "cost": {"file": None, "line": 2, "text": "cost = 5.0 USD", "among": 1, "take": "last"},
        "peak": {"file": "s.csv", "line": 3, "text": "2,9", "among": 3, "take": "max"},
    }
    assert "s.csv, line 3 (max of 3): 2,9" in grsm("check", job).stdout


def test_the_line_that_a_check_offers_mends_the_job_and_its_error_is_short(tmp_path):
    job = program(
        tmp_path, "seq -f '--- %g ---' 9000; echo 'cars: cost = {x}'; echo 'bikes: cost = 1'; seq 9000 >&2"
    )
    error = grsm("check", job, status=1).stderr
    assert len(error.splitlines()) < 90 and error.count("rival readings") == 1
    offer = next(line for line in error.splitlines() if "pattern" in line and "cars" in line)
    job.write_text(f"{job.read_text()}[simulator.outputs]\n{offer}\n")
    assert grsm_json("check", job)["outputs"] == {"cost": 5}


@pytest.mark.parametrize(
    ("deck", "warning"),
    [
        ("{width}", "'depth' is in no template"),
        ("{width} {depth} {widht}", "{widht}, which is never filled. Did you mean {width}?"),
        ("{width} {depth} {Seed}", "Did you mean {seed}?"),
        ("{{width}} {depth}", "becomes {VALUE}"),
        ("{width} {area} {supply} {2*{width}}", None),
    ],
)
def test_inputs_and_placeholders_that_do_not_meet_are_named(tmp_path, deck, warning):
    inputs = 'width = [0, 9]\ndepth = [0, 9]\n[formulas]\narea = "width * depth"'
    found = grsm_json("check", "--no-run", program(tmp_path, "true", inputs=inputs, deck=deck))
    assert [warning in text for text in found.get("warnings", [])] == [True] * bool(warning)


@pytest.mark.parametrize("typed", ["Depth", "depht", " depth ", "depth1"])
def test_an_input_that_is_only_misspelt_in_a_deck_is_refused(tmp_path, typed):
    with pytest.raises(BadInput, match=r"line 5: inputs.depth: .* Did you mean \{depth\}"):
        run(program(tmp_path, "cat deck.in", inputs="depth = [0, 9]", deck=f"cost = {{{typed}}}"))


def test_a_name_with_a_colon_is_filled(tmp_path):
    deck = "cost = {pump:speed}\nshort = {pump:speed:.2f}"
    result = run(program(tmp_path, "cat deck.in", inputs='"pump:speed" = [1, 9]', deck=deck))
    assert all(
        one.outputs == dict.fromkeys(("cost", "short"), one.inputs["pump:speed"]) for one in result.history
    )


@pytest.mark.parametrize(
    ("usual", "odd", "how"),
    [
        ("echo step 1: cost = 9; echo final: cost = {x}", "echo step 1: cost = -9", "an earlier one"),
        ("echo cost = 9; echo cost = {x}; echo Done", "echo cost = 9; echo cost = -9", "breaks off"),
        ("echo cost = {x} ms", "echo cost = -9 s", "its unit is s, and in other runs ms"),
        ("echo state=ok cost={x}", "echo state=busy cost={x}", None),
        ("echo cost = {x}", "echo n,cost; echo 1,-9", "it is in a table"),
        ("echo step 1: cost = 9; echo final: cost = {x}", "echo final: cost = {x}; echo Bye", None),
    ],
)
def test_a_run_of_another_shape_counts_as_failed(tmp_path, usual, odd, how):
    script = f"echo >> {tmp_path}/calls; if [ $(wc -l < {tmp_path}/calls) = 2 ]; then {odd}; else {usual}; fi"
    result = run(program(tmp_path, script))
    assert [how in one.failure for one in result.history if one.failure] == [True] * bool(how)
    assert result.failed_runs == bool(how) and result.outputs["cost"].mean >= 0
    if how:  # stopped just before the round was judged, it ends alike
        path, cut = tmp_path / "out/journal.jsonl", events(tmp_path / "out", "suspect")[0]["seq"] - 1
        path.write_text("".join(path.read_text().splitlines(keepends=True)[:cut]))
        assert resume(tmp_path / "out", cluster="inline", progress=False).to_dict() == result.to_dict()


def test_a_doubt_is_told_once_in_a_job_and_stays_in_its_note(tmp_path):
    run(program(tmp_path, "echo step 1: cost = {x}e-5; echo Final cost = 99"))
    result = resume(tmp_path / "out", budget=12, cluster="inline", progress=False)
    assert sum("Final cost = 99" in event["text"] for event in events(tmp_path / "out", "notice")) == 1
    assert result.runs > 8 and result.note.count("`Final cost = 99`, is read by `cost = { pattern") == 1


@pytest.mark.long
def test_pinning_settles_a_doubt_and_keeps_the_other_outputs_and_the_checks(tmp_path):
    script = (
        "echo step 1: cost = 9; echo step 2: cost = {x}; echo Final cost = 99; echo idle = 3; cat $0/more"
    )
    (tmp_path / "more").touch()
    job = program(tmp_path, script.replace("$0", str(tmp_path)), "# the end")
    before, first = job.read_text(), grsm_json("check", job, "--pin")
    assert first["warnings"] and job.read_text() == "\n".join(
        [before, "", "[simulator.outputs]", *first["pin"]["entries"]]
    )
    pinned, again = job.read_text(), grsm_json("check", job, "--pin")
    assert (again["outputs"], again["warnings"], job.read_text()) == (first["outputs"], [], pinned)
    assert again["outputs"] == {"cost": 5, "Final cost": 99, "idle": 3}
    (tmp_path / "more").write_text("Solution diverged")
    with pytest.raises(JobFailed, match="not final"):
        run(job)


@pytest.mark.long
def test_kept_files_come_back_from_a_cluster_and_are_fetched(cluster, tmp_path):
    script = "mkdir r; echo cost = {x} | tee r/a.rpt .log; ln -s /etc/passwd b.rpt; echo no > big.out"
    job = program(tmp_path, script, 'keep = ["**/*.rpt", "deck.in", ".log"]', deck="x {x}")
    handle = submit(job, cluster=cluster.address)
    history, folder = handle.wait().history, handle.fetch(tmp_path / "copy") / "files"
    assert len(os.listdir(folder)) == len(history)
    for one in history:
        home, x = folder / f"run-{one.number}", one.inputs["x"]
        kept = {str(path.relative_to(home)): path.read_text() for path in home.rglob("*") if path.is_file()}
        assert kept == {"r/a.rpt": f"cost = {x}\n", ".log": f"cost = {x}\n", "deck.in": f"x {x}"}


def test_a_function_keeps_files_of_failed_runs_too_and_up_to_the_limit(tmp_path, monkeypatch):
    def simulate(inputs, seed):
        for name, text in [("a.txt", str(inputs["x"])), ("b.txt", "b" * 200)]:
            with open(name, "w") as file:
                file.write(text)
        return {"cost": inputs["x"] if inputs["x"] != 5 else float("nan")}

    monkeypatch.setattr(limits, "KEEP_BYTES", 100)
    job = {"minimize": "cost", "budget": 6, "cluster": "inline", "progress": False, "out": tmp_path / "out"}
    result = optimize(simulate, {"x": (0, 10)}, keep="*.txt", **job)
    kept = {path.parent.name: path.read_text() for path in tmp_path.glob("out/files/*/*")}
    assert result.failed_runs and kept == {
        f"run-{one.number}": str(one.inputs["x"]) for one in result.history
    }
    assert sum("b.txt could not be kept" in event["text"] for event in events(job["out"], "notice")) == 1


@pytest.mark.long
def test_the_answers_deck_gives_the_answer_when_run_by_hand(tmp_path):
    inputs = 'x = [1, 10]\n[formulas]\ntwice = "2 * x"'
    job = program(tmp_path, "cat deck.in; echo y = $Y", 'env.Y = "{x}"', inputs, deck="cost = {twice}\n")
    result, found = run(job), grsm_json("deck", tmp_path / "out")
    said = subprocess.run(found["command"], shell=True, cwd=found["folder"], capture_output=True, text=True)
    assert said.stdout == f"cost = {result.outputs['cost'].mean}\ny = {result.inputs['x']}\n"
    assert "not empty" in grsm("deck", tmp_path / "out", status=2).stderr
    assert grsm_json("deck", tmp_path / "out", "--run", 2)["inputs"] == result.history[1].inputs


def test_the_values_of_env_are_in_no_report_or_dashboard(cluster, tmp_path):
    script = 'test {x} != 5.0 || { echo "bad $TOKEN" >&2; exit 1; }; echo cost = {x}'
    job = program(tmp_path, script, 'env = { TOKEN = "first-4711", PIN = 98765 }')
    optimize(job, cluster=cluster.address, progress=False, out=tmp_path / "out")
    record = read_record(tmp_path / "out")
    pages = [report_html(record)]
    for key in (record.id, (handle := submit(job, cluster=cluster.address)).id):
        handle.wait()
        with urllib.request.urlopen(f"{cluster.dashboard}/optimization?job={key}") as page:
            pages.append(page.read().decode())
    job.write_text(job.read_text().replace("first-4711", "second-4711"))
    resume(tmp_path / "out", cluster="inline", force=True, progress=False)
    pages.append(report_html(read_record(tmp_path / "out")))
    assert all("bad ***" in page for page in pages[:3])
    assert not [word for word in ("first-4711", "second-4711", "= 98765") for page in pages if word in page]


@pytest.mark.parametrize(
    "env",
    [
        "[simulator.env]\nA = 'p\\w' # a\nB = 8\n[heuristic]\nx = 8",
        '[simulator]\nretries = 8\nENV = { A = "\\u0070w", "B" = """8\n9""" }',
        "[simulator]\nenv.A = \u201cpw\u201d\nenv.B = 8\nretries = 8",
    ],
)
def test_env_is_masked_however_it_is_written(env):
    text = masked_file(f"budget = 8\n{env}", [])
    shown = {key.lower(): value for key, value in tomli.loads(text)["simulator"].items()}
    assert shown["env"] == {"A": "***", "B": "***"} and text.count("= 8") == 2


def test_a_secret_stays_on_the_worker(tmp_path):
    script = 'echo "key $KEY" | tee log >&2; test {x} != 5.0 && test "$KEY" = ses"ame-42" && echo cost = {x}'
    job = program(tmp_path, script, 'secrets = ["KEY"]\nkeep = "log"')
    flags = ("run", job, "--scheduler", "inline", "--out", tmp_path / "out")
    assert "KEY is not in the environment" in grsm(*flags, status=2).stderr
    assert "key ***" in grsm(*flags, env={"KEY": "sesame-42"}).stderr
    files = [path.read_bytes() for path in tmp_path.glob("out/**/*") if path.is_file()]
    assert b"key ***\n" in files and not any(b"sesame" in data for data in files)


def test_a_secret_is_not_quoted_beside_rival_readings(tmp_path):
    job = program(tmp_path, 'echo "cars $KEY: cost = {x}"; echo "bikes: cost = -1"', 'secrets = ["KEY"]')
    error = grsm("check", job, env={"KEY": "sesame"}, status=1).stderr
    assert "line 1: cars ***" in error and "sesame" not in error
