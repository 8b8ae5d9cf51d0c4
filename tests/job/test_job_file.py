import io
import re
import zipfile

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from orchestrator import BadInput, optimize, resume, verify
from orchestrator.engine.prepare import prepare_file
from orchestrator.job import limits
from orchestrator.job.translation.seeds import LARGEST, seed_vector
from orchestrator.job.values import parse_bytes, parse_seconds
from tests.support import TOY_JOB, calls, write_toy

PYTHON = 'python = "model.py:simulate"'
ECHO = 'command = ["echo"]'
OUTPUTS = f"{ECHO}\n[simulator.outputs]\ncost = "


def read(path):
    return prepare_file(path, {}, here=True).package


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("budget", "budgett", 4, "budgett: unknown key. Did you mean 'budget'?"),
        ("minimize", "minimise", 2, "Did you mean 'minimize'?"),
        ("lower = -2", "min = -2", 9, "inputs.b.min: unknown key. Did you mean 'lower'?"),
        ("= 16", '= "lots"', 4, "valid integer, not 'lots'"),
        ("= 16", "= true", 4, "takes a number"),
        ("= 16", "= 4", 4, "at least 5"),
        ("= 16", "= 100001", 4, "100000"),
        ("seed = 3", 'method = "two_stage"', 5, "Did you mean 'two-stage'?"),
        ("seed = 3", 'maximize = "load"', 5, "one output as the objective"),
        ("seed = 3", "timeout = 5", 5, "belongs under [simulator]"),
        ("seed = 3", "confidence = 0,9", 5, "decimal point"),
        ("seed = 3", 'warm_start = "none.csv"', 5, "no table at"),
        ("lower = -2", "lower = 2", 9, "lower (2) is above upper (1)"),
        ("lower = -2", "lower = -inf", 9, "finite"),
        ("start = -0.95", "start = 7", 9, "7 is outside -2 to 1"),
        ("start = -0.95", "start = -0.5, integer = true", 9, "not whole"),
        ('"load <= 4"', '"load <= 4",\n"a*b <= 1"', 4, "'a*b <= 1' is not linear"),
        ('"load <= 4"', '"a + b >= 9"', 3, "'a + b >= 9' cannot hold"),
        ('"load <= 4"', '"a >= 0.1", "a <= b", "a >= b + 0.5"', 3, "'a <= b' and 'a >= b + 0.5' contradict"),
        ('"load <= 4"', '"a < b", "a >= b"', 3, "no room"),
        ('"load <= 4"', '"load <= 4", "load >= 5"', 3, "no room"),
        ("model.py", "modle.py", 12, "Did you mean 'model.py'?"),
        (":simulate", ":simulat", 12, "Did you mean 'simulate'?"),
        ("model.py", "no_such_package", 12, "no module 'no_such_package'"),
        (PYTHON, f'{PYTHON}\ntimeout = "soon"', 13, "not a duration"),
        (PYTHON, f'{PYTHON}\nfiles = ["data/*.csv"]', 13, "no file matches"),
        (PYTHON, f'{PYTHON}\nfiles = ["../secret"]', 13, "outside the job's folder"),
        (PYTHON, f"{PYTHON}\n[heuristic]\nspeculat = true", 14, "Did you mean 'speculate'?"),
        (PYTHON, 'command = ["./absent"]', 12, "neither in the job's folder nor on the PATH"),
        (PYTHON, 'command = ["echo", "{sead}"]', 12, "Did you mean 'seed'?"),
        (PYTHON, 'command = ["echo", "{a:d}"]', 12, "does not suit"),
        (PYTHON, 'command = ["echo", "{seed}"]\nstreams = ["x"]', 12, "Use {seed.x}"),
        (PYTHON, 'command = ["echo"]\nresults = "../out"', 13, "inside the run's own folder"),
        (PYTHON, 'command = ["echo"]\npatterns = { cost = "(" }', 13, "not a regular expression"),
        (PYTHON, f'{ECHO}\ntemplates = {{ deck.in = "x" }}', 13, 'needs quotes, as in "deck.in"'),
        (PYTHON, f'{ECHO}\nfails_on = "ERROR|"', 13, "matches any text"),
        (PYTHON, f'{PYTHON}\nfails_on = "ERROR"', 13, "goes with command"),
        (PYTHON, f"{PYTHON}\nmax_seed = 9", 13, "may take 16 seeds"),
        (PYTHON, f'{OUTPUTS}"summary.cost"', 14, "should say where"),
        (PYTHON, f'{OUTPUTS}{{ file = "a" }}', 14, "exactly one of xml, json, column, pattern"),
        (PYTHON, f'{OUTPUTS}{{ regex = "a" }}', 14, "Did you mean 'pattern'?"),
        (PYTHON, f'{OUTPUTS}{{ xml = "a[" }}', 14, "not a path"),
        (PYTHON, f'{OUTPUTS}{{ json = "a[b" }}', 14, "not a JSONPath"),
        (PYTHON, f'{OUTPUTS}{{ json = "a", take = "maximum" }}', 14, "'maximum' is not 'first'"),
        (PYTHON, f'{OUTPUTS}{{ json = "a", file = "../a" }}', 14, "inside the run's own folder"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, line, words):
    with pytest.raises(BadInput, match=rf"job.toml, line {line}: .*{re.escape(words)}") as caught:
        read(write_toy(tmp_path, TOY_JOB.replace(old, new)))
    assert str(caught.value).count("job.toml") == 1


ACCENTED = 'name = "café"\n' + TOY_JOB
SAVED = {
    "bom": ACCENTED.encode("utf-8-sig"),
    "utf-16": ACCENTED.encode("utf-16"),
    "code page": ACCENTED.encode("cp1252"),
    "crlf": ACCENTED.replace("\n", "\r\n").encode(),
    "decomposed": ACCENTED.replace("é", "e\u0301").encode(),
    "curly quotes": re.sub(r'"(.*?)"', "\u201c\\1\u201d", ACCENTED).encode(),
    "capitals": re.sub(r"minimize|budget|inputs|lower|python", lambda m: m[0].upper(), ACCENTED).encode(),
    "False": ACCENTED.replace("seed = 3", 'seed = 3\ndeterministic = False\nmethod = "Two-Stage"').encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_job_reads_the_same_however_it_was_saved(tmp_path, how):
    path = write_toy(tmp_path, ACCENTED)
    clean = read(path).job.model_dump()
    path.write_bytes(SAVED[how])
    assert read(path).job.model_dump() == clean


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.integers(0, len(TOY_JOB)), st.integers(0, 12), st.text("[]{}=,.\"'#\n -019aefinst\\\0é", max_size=6)
)
def test_any_edit_is_read_or_refused_in_words(tmp_path, at, cut, typed):
    try:
        assert read(write_toy(tmp_path, TOY_JOB[:at] + typed + TOY_JOB[at + cut :])).job.free
    except BadInput as error:
        assert "job.toml" in str(error)


def test_limits_are_refused(tmp_path):
    many = "".join(f"x{i} = [0, 1]\n" for i in range(limits.INPUTS))
    with pytest.raises(BadInput, match="the limit is 200"):
        read(write_toy(tmp_path, TOY_JOB.replace("[inputs]\n", "[inputs]\n" + many)))
    with pytest.raises(BadInput, match="1 MiB"):
        read(write_toy(tmp_path, TOY_JOB + "#" * limits.JOB_FILE_BYTES))
    with (tmp_path / "big").open("wb") as file:
        file.truncate(limits.SHIPPED_BYTES)
    with pytest.raises(BadInput, match="256 MiB"):
        read(write_toy(tmp_path, TOY_JOB + 'files = "big"'))


def test_the_bundle_holds_the_model_its_imports_and_the_files_but_no_job_folder(tmp_path):
    job = write_toy(tmp_path, TOY_JOB + 'files = ["data"]', extra="from parts.deep import x")
    names = [
        "parts/__init__.py",
        "parts/deep.py",
        "parts/deeper.py",
        "data/tool",
        "data/old/journal.jsonl",
        "unused.py",
    ]
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / name).write_text("from . import deeper" * (name == "parts/deep.py"))
    (tmp_path / "data/tool").chmod(0o700)
    members = {info.filename: info for info in zipfile.ZipFile(io.BytesIO(read(job).bundle)).infolist()}
    assert set(members) == {"model.py", *names[:4]}
    assert [name for name, info in members.items() if info.external_attr >> 16 & 0o100] == ["data/tool"]


def test_durations_and_sizes():
    assert [parse_seconds(text) for text in ("10m", "1h30m", "2.5 hours", "500ms", "7")] == [
        600,
        5400,
        9000,
        0.5,
        7,
    ]
    assert [parse_bytes(text) for text in ("2GB", "1 MiB")] == [2 * 10**9, 2**20]


def test_seeds_are_in_range_and_never_shared(tmp_path):
    job = read(write_toy(tmp_path, TOY_JOB + 'streams = ["x", "y"]')).job
    seeds = [one for number in range(3000) for one in seed_vector(job, number).values()]
    assert len(set(seeds)) == 6000
    assert 1 <= min(seeds) < max(seeds) <= LARGEST
    assert seed_vector(job.model_copy(update={"seed": 4}), 0) != seed_vector(job, 0)


@pytest.mark.long
@pytest.mark.parametrize("largest", [50, 32_767, 900_000_000])
def test_seeds_keep_within_max_seed_and_verification_gets_fresh_ones(tmp_path, largest):
    path = write_toy(tmp_path, f"{TOY_JOB}max_seed = {largest}\n")
    result = optimize(path, out=tmp_path / "out", cluster="inline", progress=False)
    verify(result, 20, progress=False)
    searched, fresh = (
        {call["seed"] for call in some} for some in (calls(tmp_path)[:16], calls(tmp_path)[16:])
    )
    assert len(fresh) == 20 and not searched & fresh and largest / 2 < max(searched | fresh) <= largest
    if largest == 50:
        with pytest.raises(BadInput, match="no fresh seed"):
            verify(result, 27, progress=False)


def test_a_repair_leaves_strings_as_they_were_written(tmp_path):
    words = """["echo", "dict(fast=True, n=3)", 'it\u2019s \u201cso\u201d', \u201cdon't\u201d]  # a = True"""
    text = TOY_JOB.replace(PYTHON, f"command = {words}").replace("seed = 3", "deterministic = True")
    job = read(
        write_toy(tmp_path, text.replace("b = { lower", "c = { choices = [True, FALSE] }\nb = { lower"))
    ).job
    assert job.deterministic and job.inputs["c"].choices == [True, False]
    assert job.simulator.command == ["echo", "dict(fast=True, n=3)", "it\u2019s \u201cso\u201d", "don't"]


def test_lines_are_read_as_they_were_meant(tmp_path):
    text = TOY_JOB.replace('["load <= 4"]', '"""\nload <= 1_000\na >= 1\n-b >= -0.5\n"""')
    text = text.replace("{ lower = 0, upper = 3, start = 2.55 }", "{\n  lower = 0,\n  upper = 3,\n}")
    text = text.replace(PYTHON, "command = '''\necho cafe\u0301.dat \\\n  {a}\n'''\ntimeout = '1h30'")
    (tmp_path / "cafe\u0301.dat").write_text("from a Mac")
    package = read(write_toy(tmp_path, text + 'files = ["cafe\u0301.dat"]'))
    job = package.job
    assert job.bounds[0].limit == 1000 and [rule.linear for rule in job.rules] == [{"a": -1}, {"b": 1}]
    assert job.simulator.command == ["echo", "caf\u00e9.dat", "{a}"] and job.simulator.timeout == 5400
    assert "caf\u00e9.dat" in package.source.files


def test_a_job_with_located_outputs_runs_and_resumes(tmp_path):
    (tmp_path / "run.sh").write_text(
        r"""printf '{"all": {"cost": %s}}' $1 > out.json; printf 't,load\n1,%s\n2,-9\n' $2"""
    )
    places = 'cost = { file = "out.json", json = "all.cost" }\nload = { column = "load", take = "max" }'
    text = TOY_JOB.replace(
        PYTHON, f'command = ["sh", "run.sh", "{{a}}", "{{b}}"]\n[simulator.outputs]\n{places}'
    )
    optimize(write_toy(tmp_path, text), budget=6, out=tmp_path / "out", cluster="inline", progress=False)
    for run in resume(tmp_path / "out", budget=8, cluster="inline", progress=False).history:
        assert run.outputs == {"cost": run.inputs["a"], "load": run.inputs["b"]}
