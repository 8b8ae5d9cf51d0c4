"""A value must fit a field whose width sets a deck's columns. A width that only pads is left alone."""

import pytest

from orchestrator import BadInput, optimize
from orchestrator.engine.prepare import prepare_file
from orchestrator.job.packaging.input_usage import input_usage_warnings
from orchestrator.journal.folder import read_record

READER = """
line = open("deck.in").readline()
print("s_read =", float(line[10:20].replace(" ", "")))
print("cost =", -float(line[:10]))
"""


def write(folder, deck, k="[1000, 500000]", more="", top="", word="x"):
    (folder / "sim.py").write_text(READER)
    (folder / "deck").write_text(deck)
    (folder / "job.toml").write_text(
        f'minimize = "cost"\nbudget = 12\ndeterministic = true\n{top}\n[inputs]\nk = {k}\ns = [0.5, 4]\n'
        f'[simulator]\ncommand = ["{{python}}", "sim.py", "{word}"]\n'
        f'templates = {{ "deck.in" = "deck" }}\n{more}'
    )
    return folder / "job.toml"


def warnings(job):
    return input_usage_warnings(prepare_file(job, {}, True).package)


@pytest.mark.parametrize(
    ("deck", "settings", "said"),
    [
        ("title\r\n{k:10.4f}{s:10.4f}", {}, r"deck, line 2.*500000.0000 takes 11.*Write \{k:10.3f\}"),
        ("{k:10.4f}{s:10.4f}", {"k": "[-10000, 10000]"}, "-10000.0000 takes 11"),
        ("{k:10.4f}1.0 {s}", {}, "takes 11"),
        ("{k:10.4f} {s:4.1f}{s:4.1f}", {}, "takes 11"),
        ("{k:10}{s:10.4f}", {"k": "[1, 2]"}, r"Write \{k:10.9g\}"),
        ("{k:7.4g}{s:10.4f}", {"k": "[0, 1]"}, r"0.00\d+ takes"),
        ("{k:3d}{s:10.4f}", {"k": "{ lower = 0, upper = 1000, step = 50, integer = true }"}, "1000 takes 4"),
        ("{k:4}{s:10.4f}", {"k": "{ values = [1, 2.125, 30] }"}, "2.125 takes 5"),
        ("{k:<5}{s:10.4f}", {"k": '{ choices = ["iron", "copper", "tin"] }'}, "copper takes 6.*shorter"),
        ("{k} {seed:6d}{s:10.4f}", {}, "Set max_seed = 999999"),
        ("{k} {seed.a:6d}{s:10.4f}", {"more": 'streams = ["a"]'}, "Set max_seed = 999999"),
        ("{r:8.1f}{s:10.4f}", {"more": '[formulas]\nr = "k / s"'}, "1000000.0 takes 9"),
        ("{r:8.1f}{s:10.4f}", {"more": '[formulas]\nr = "s - k"'}, "-49999... takes 9"),
        ("", {"word": "{k:10.4f}{s:10.4f}"}, "In the command"),
    ],
)
def test_a_value_that_would_shift_the_columns_is_refused(tmp_path, deck, settings, said):
    with pytest.raises(BadInput, match=said):
        prepare_file(write(tmp_path, deck, **settings), {}, True)


@pytest.mark.parametrize(
    ("deck", "settings"),
    [
        ("{s:10.4f}{k:10.4f}\n", {}),
        ("{k:10.4f}STEEL {s}", {}),
        ("{k:10.4f}    2.0000\n{s}", {}),
        ("MAT1    {k:8.2f}        0.3\n{s}", {}),
        ("{k:10.4f}{s:10.4f}", {"top": 'constraints = ["k + s <= 90000"]'}),
    ],
)
def test_a_value_that_may_do_so_draws_a_warning(tmp_path, deck, settings):
    (warning,) = warnings(write(tmp_path, deck, **settings))
    assert "{k:" in warning and "500000" in warning


@pytest.mark.parametrize(
    ("deck", "settings"),
    [
        ("{k:10.3f}{s:10.4f}", {}),
        ("{k:10.4f}{s:10.4f}", {"k": "[-9999.9999, 99999.9999]"}),
        ("{k} {seed:6d}{s:10.4f}", {"more": "max_seed = 999999"}),
        ("k = {k:10.4f}\ns = {s:3.2f}\n", {}),
        ("{k:10.4f} {s:9.4f} 3.0", {}),
        ("{k:4.1f},{s:2.1f};{seed:3d}\t1", {}),
        ('{"k": {k:4.1f}, "s": [{s:2.1f}]}', {}),
        ("R1 a b {k:4.1f}k\nC1 {s:2.1f}e-6 {k:3.0f}000", {}),
        ("{k} {s}", {"word": "run_{seed:03d}.dat"}),
    ],
)
def test_a_value_that_fits_or_is_only_padded_passes_in_silence(tmp_path, deck, settings):
    assert not warnings(write(tmp_path, deck, **settings))


def test_what_is_not_known_beforehand_is_found_at_the_run(tmp_path):
    job = write(tmp_path, "{k:10.4f}{s:10.4f}", top='constraints = ["k + s <= 150000"]')
    runs = optimize(job, cluster="inline", progress=False).history
    assert {run.failure is None for run in runs} == {True, False}
    for run in runs:
        if run.inputs["k"] < 100000:
            assert run.outputs["s_read"] == run.inputs["s"]
        else:
            assert "{k:10.4f} has 10 columns" in run.failure


def test_a_doubtful_field_that_overflows_is_spoken_of_once_and_the_run_counts(tmp_path):
    job = write(tmp_path, "{k:10.4f}    2.0000\n{s}")
    assert not optimize(job, out=tmp_path / "out", cluster="inline", progress=False).failed_runs
    assert sum("{k:10.4f} has 10 columns" in text for _, text in read_record(tmp_path / "out").log) == 1
