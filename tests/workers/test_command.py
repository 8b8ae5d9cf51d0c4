import errno
import os
import tempfile
import tracemalloc

import pytest

from workers import limits
from workers.processes.bundle import Bundle


def test_arguments_templates_and_environment_are_filled(runner):
    files = {
        "bin/model": '#!/bin/sh\ncat in/deck data/d; echo "arg = $1"; echo "env = $RATE"; cat',
        "deck.t": "cost = {s:.1f}\n",
        "data/d": "shipped = 4\n",
    }
    made = runner(
        files, command=("bin/model", "{seed.a}"), templates={"in/deck": "./deck.t"}, env={"RATE": "{q}"}
    )
    assert made.run({"s": 1.26, "q": 3}, {"a": 7}).outputs == {"cost": 1.3, "shipped": 4, "arg": 7, "env": 3}


def test_there_is_no_shell_and_python_is_the_workers(runner):
    made = runner(command=("{python}", "-c", "import sys; print('cost =', len(sys.argv[1]))", "$HOME; *"))
    assert made.run({}, 1).outputs == {"cost": 8}


def test_env_overrides_what_the_worker_inherited(shell, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    script = "echo cost = $OMP_NUM_THREADS"
    assert shell(script).run({}, 1).outputs == {"cost": 1}
    assert shell(script, env={"OMP_NUM_THREADS": "4"}).run({}, 1).outputs == {"cost": 4}


def test_each_attempt_has_a_fresh_folder(shell, scratch):
    made = shell(
        "cat data; test -e left && exit 1; echo cost = 2 > data; mkdir -m 0 left", {"data": "cost = 1"}
    )
    assert [made.run({}, 1).outputs for _ in range(2)] == [{"cost": 1}] * 2
    assert list(scratch.glob("*/*")) == []


def test_a_stale_result_is_never_read(shell):
    made = shell("test {x} = 0 || echo cost = {x} >> out; echo cost = 8", {"out": "cost = 9"}, results="out")
    assert made.run({"x": 1}, 1).outputs == {"cost": 1}
    outcome = made.run({"x": 0}, 1)
    assert "wrote no readable 'out'" in outcome.failure
    assert (outcome.outputs, outcome.retry) == ({}, True)


def test_a_failure_has_the_command_and_what_it_printed(shell):
    outcome = shell("echo cost = {x}; echo no licence >&2; exit 3").run({"x": 1}, 1)
    assert (outcome.failure, outcome.retry) == ("sh exited with status 3: no licence", True)
    assert outcome.log.startswith("$ sh -c 'echo cost = 1;")
    assert outcome.log.endswith("--- standard output ---\ncost = 1\n--- standard error ---\nno licence")


@pytest.mark.parametrize(
    ("program", "mend"),
    [
        ("no-such-program", "not on the worker's PATH"),
        ("./absent", "no such file"),
        ("good", "write './good'"),
        ("echo cost", "there is no shell"),
        ("./a.plain", "chmod +x ./a.plain"),
        ("./windows", "CRLF"),
        ("./windows-env", "CRLF"),
        ("./foreign", "its interpreter '/no/such/shell'"),
        ("a\0b", "NUL"),
    ],
)
def test_a_program_that_cannot_start(runner, program, mend):
    files = {
        "good": "#!/bin/sh\n",
        "a.plain": "#!/bin/sh\n",
        "windows": b"#!/bin/sh\r\n",
        "windows-env": b"#!/usr/bin/env sh\r\n",
        "foreign": "#!/no/such/shell\n",
    }
    outcome = runner(files, command=(program,)).run({}, 1)
    assert mend in outcome.failure
    assert not outcome.retry


@pytest.mark.parametrize("name", ["../up", "/absolute", "a/../../up"])
def test_no_path_leaves_the_folder(shell, zipped, name):
    with pytest.raises(ValueError, match="outside the run's folder"):
        Bundle(zipped({name: "x"}))
    assert "outside the run's folder" in shell("true", {"t": ""}, templates={name: "t"}).run({}, 1).failure


def test_a_template_cannot_replace_a_folder(shell):
    outcome = shell("true", {"data/t": ""}, templates={"data": "data/t"}).run({}, 1)
    assert "'data' is both a file and a folder" in outcome.failure


def test_a_gigabyte_of_log_costs_no_memory_and_its_ends_are_read(shell):
    made = shell(
        "echo first = 1; head -c 1000000000 /dev/zero; echo; echo cost = 2", outputs=("first", "cost")
    )
    tracemalloc.start()
    try:
        outcome = made.run({}, 1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert outcome.outputs == {"first": 1, "cost": 2}
    assert peak < 16 * limits.KEPT_BYTES


def test_a_result_lost_in_the_middle_is_explained(shell, monkeypatch):
    monkeypatch.setattr(limits, "KEPT_BYTES", 100)
    made = shell("seq 99; echo cost = 1; seq 99")
    assert made.run({}, 1).outputs == {"cost": 1}
    monkeypatch.setattr(limits, "WHOLE_BYTES", 300)
    assert "only the first and last" in made.run({}, 1).failure


def test_no_room_for_scratch_is_the_machines_fault(shell, monkeypatch, tmp_path):
    made = shell("echo cost = 1")

    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(Bundle, "unpack", full)
        made.run({}, 1)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="set TMPDIR"):
        patch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
        made.run({}, 1)
    assert made.run({}, 1).outputs == {"cost": 1}
