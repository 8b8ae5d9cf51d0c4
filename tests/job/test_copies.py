"""Earlier runs count once, but replications that happen to be equal all count."""

import random

import pytest

from orchestrator import Study, optimize
from orchestrator.journal.folder import read_record
from orchestrator.runs import write_csv

JOB = {"inputs": {"a": (0, 10)}, "minimize": "cost", "constraints": ["late <= 0.5"], "budget": 6}
MEASURED = ["1,7.31,0", "2,5.02,0", "3,4.47,1", "3,4.91,1", "4,,"]

pytestmark = pytest.mark.filterwarnings("ignore:.*left out as a copy")


def kept(tmp_path, *tables, header="a,cost,late", **keys):
    paths = [tmp_path / f"{n}.csv" for n in range(len(tables))]
    for path, rows in zip(paths, tables, strict=True):
        path.write_text("\n".join([header, *rows]))
    Study(**JOB | keys, warm_start=paths, out=tmp_path / "job").close()
    return len(read_record(tmp_path / "job").warm)


@pytest.mark.parametrize(
    ("tables", "count"),
    [
        ([MEASURED * 3], 5),
        ([MEASURED, MEASURED[1:3]], 5),
        ([["1,7,0", "1,7,0", "1,7,1", "2,5,0", "2,5,0"]], 5),
        ([["1,7,0", "1,7,0", "2,5,0", "2,5,0"]] * 2, 4),
        ([["1,7,0", "1,7,0"], ["1,7,0", "1,7,1"]], 4),
        ([["1,7.5,0", "1,7.5,0", "1,7.5,1", "2,5.5,0", "2,5.5,0"]], 5),
        ([[f"{a},9,{share}" for a in range(4) for share in (0.25, 0.25, 0.75)]], 12),
        ([["1,3,0", "1,3,0", "2,5,0.37"] * 2], 3),
    ],
    ids=["pasted", "overlap", "counts", "file twice", "two batches", "exact cost", "shares", "mostly zero"],
)
def test_without_seeds_only_what_chance_cannot_repeat_is_a_copy(tmp_path, tables, count):
    assert kept(tmp_path, *tables) == count


@pytest.mark.parametrize(("deterministic", "count"), [(False, 3), (True, 2)])
def test_seeds_settle_it_unless_there_is_no_noise(tmp_path, deterministic, count):
    rows = ["1,7.31,0,11", "1,7.31,0,12", "1,7.31,0,", "2,5,0,11", "2,5,0,11"]
    assert kept(tmp_path, rows, header="a,cost,late,seed", deterministic=deterministic) == count


def test_copies_across_a_folder_a_table_and_a_result_change_nothing_but_a_notice(tmp_path):
    def simulate(inputs, seed):
        return {"cost": (inputs["a"] - 3) ** 2 + random.Random(seed).gauss(0, 0.1), "late": 0}

    def run(name, *sources):
        return optimize(
            simulate, **JOB, warm_start=sources, out=tmp_path / name, cluster="inline", progress=False
        )

    first = run("first")
    with (tmp_path / "runs.csv").open("w") as file:
        write_csv(first.history[1:], file)
    once, thrice = run("once", first), run("thrice", first, first.folder, tmp_path / "runs.csv")
    assert once == thrice
    assert [one.seed for one in once.history] == [one.seed for one in thrice.history]
    notice = f"copies left out: {2 * first.runs - 1}."
    assert [notice in str(read_record(one.folder).log) for one in (once, thrice)] == [False, True]


def test_of_two_equal_sources_the_first_is_named_as_the_origin(tmp_path):
    kept(tmp_path, MEASURED, MEASURED)
    [(name, count)] = read_record(tmp_path / "job").warm_start.sources
    assert (name[-5:], count) == ("0.csv", 5)
