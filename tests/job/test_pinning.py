"""Entries are added to a job file in whatever form it has, and nothing else in it changes."""

import difflib

import pytest

from orchestrator.job.checks.validate import fold_keys
from orchestrator.job.file.editing import add_entries
from orchestrator.job.file.reading import read_job_file

ENTRIES = ["cost = { pattern = '^cost = (\\S+)', by_name = true }", '"coût" = { column = "coût" }']
PEAK = '{ column = "v" }'


def pinned(path):
    add_entries(path, read_job_file(path)[1], ENTRIES)
    return fold_keys(fold_keys(read_job_file(path)[0])["simulator"], "simulator")["outputs"]


@pytest.mark.parametrize(
    "text",
    [
        '[simulator]\ncommand = "a" # mine',
        '[simulator]\ncommand = """\n[simulator.outputs]\n"""\n\n[inputs] # last\nx = [0, 1]\n# bye\n',
        f'[simulator]\ncommand = "a"\n[ simulator . outputs ] # here\n  peak = {PEAK}\n\n# next\n[inputs]\n',
        '[simulator]\ncommand = "a"\n[simulator.outputs]\n',
        '[simulator]\ncommand = "a"\n[simulator.outputs.peak]\ncolumn = "v"\n',
        f'[simulator]\noutputs.peak = {PEAK}\ncommand = [\n  "a",\n]\n[inputs]\n',
        f"[Simulator]\nOutputs = {{ peak = {PEAK} }}\n",
        f"[simulator]\noutputs = {{\n  peak = {PEAK}, # TOML 1.1\n}}\n",
        "[simulator]\noutputs = {}\n",
        'simulator = { command = "a" }\n',
        f"simulator.outputs.peak = {PEAK}\n[inputs]\n",
        "[simulator]\ncommand = \u201ca\u201d # it\u2019s mine\nfails = True\n\x1a",
    ],
)
@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_any_form_of_the_table_takes_entries_in_one_insertion(tmp_path, text, encoding, end):
    before = f"# café\n{text}".replace("\n", end)
    (path := tmp_path / "job.toml").write_bytes(before.encode(encoding))
    outputs = pinned(path)
    assert outputs.keys() - {"peak"} == {"cost", "coût"} and ("peak" in outputs) == ("peak" in text)
    after = path.read_bytes().decode(encoding)
    changes = {tag for tag, *_ in difflib.SequenceMatcher(None, before, after, autojunk=False).get_opcodes()}
    assert changes == {"equal", "insert"} and "\n" not in after.replace(end, "")


def test_a_link_and_a_mode_are_kept(tmp_path):
    (real := tmp_path / "real.toml").write_text("[simulator]\n")
    real.chmod(0o640)
    (link := tmp_path / "job.toml").symlink_to(real)
    assert "cost" in pinned(link) and link.is_symlink() and real.stat().st_mode & 0o777 == 0o640
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("checked", "entry", "cause"),
    [("[simulator]\n", ENTRIES[0], "changed"), ("[simulator] # é\n", 'a = { column = "Ω" }', "encoding")],
)
def test_a_file_that_cannot_take_them_is_left_alone(tmp_path, checked, entry, cause):
    (path := tmp_path / "job.toml").write_bytes(data := "[simulator] # é\n".encode("cp1252"))
    with pytest.raises(ValueError, match=cause):
        add_entries(path, checked, [entry])
    assert path.read_bytes() == data
