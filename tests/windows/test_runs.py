"""Single runs on Windows: programs, scripts, and the end of every process."""

import os
import subprocess
import sys
import threading
from contextlib import ExitStack

import psutil
import pytest

from tests.support import eventually
from workers import system
from workers.processes.bundle import Bundle

# Its grandchild has no console and no living parent, so only a Job Object can find it.
BREEDER = """
    import os, subprocess, sys, time
    ORPHAN = (
        "import subprocess as s, sys; "
        "print(s.Popen([sys.executable, '-c', sys.argv[1]], creationflags=s.DETACHED_PROCESS, "
        "stdin=s.DEVNULL, stdout=s.DEVNULL, stderr=s.DEVNULL).pid)"
    )
    def simulate(inputs, seed):
        holder = f"held = b'x' * {inputs['bytes']}; import time; time.sleep(600)"
        grandchild = int(subprocess.check_output([sys.executable, "-c", ORPHAN, holder]))
        with open(os.environ["PIDS"], "a") as file:
            print(os.getpid(), grandchild, file=file)
        time.sleep(600)
    if __name__ == "__main__":
        simulate({"bytes": sys.argv[1]}, 1)
"""
KINDS = {
    "function": {"python": "model.py:simulate"},
    "program": {"command": ("{python}", "model.py", "{bytes}")},
}
OWNER = """
import ast, sys
from workers.processes.runner import Runner
from workers.spec import Simulator
Runner(Simulator(("cost",), **ast.literal_eval(sys.argv[1])), sys.stdin.buffer.read()).run({"bytes": 0}, 1)
"""


@pytest.fixture(params=KINDS)
def fields(request, pids):
    return {**KINDS[request.param], "env": {"PIDS": str(pids.path)}}


def test_a_timeout_kills_a_grandchild(runner, fields, pids):
    for timeout in (3, 30):  # a busy machine needs longer to grow the tree
        assert (
            "timed out"
            in runner({"model.py": BREEDER}, timeout=timeout, **fields).run({"bytes": 0}, 1).failure
        )
        if pids.all():
            break
    assert pids.all() and not pids.alive()


def test_the_memory_limit_covers_a_grandchild(runner, fields, pids):
    outcome = runner({"model.py": BREEDER}, memory=200_000_000, timeout=60, **fields).run(
        {"bytes": 3 * 10**8}, 1
    )
    assert "over its limit of 200 MB" in outcome.failure and not pids.alive()


def test_a_killed_worker_leaves_no_process_and_no_scratch(fields, zipped, pids, scratch):
    with subprocess.Popen([sys.executable, "-c", OWNER, repr(fields)], stdin=subprocess.PIPE) as owner:
        try:
            owner.stdin.write(zipped({"model.py": BREEDER}))
            owner.stdin.close()
            eventually(pids.all)
            assert len(pids.alive()) == 2 and list(scratch.iterdir())
        finally:
            owner.kill()
    eventually(lambda: not pids.alive() and not list(scratch.iterdir()))


def test_a_killed_guard_takes_its_tree_along(runner, fields, pids):
    made, outcomes = runner({"model.py": BREEDER}, **fields), []
    (thread := threading.Thread(target=lambda: outcomes.append(made.run({"bytes": 0}, 1)))).start()
    eventually(pids.all)
    next(one for one in psutil.Process(pids.all()[0]).parents() if one.ppid() == os.getpid()).kill()
    thread.join()
    assert "ended from outside" in outcomes[0].failure
    eventually(lambda: not pids.alive())


@pytest.mark.parametrize("kind", KINDS)
def test_a_cancelled_run_can_give_back_its_licence(runner, tmp_path, kind):
    source = """
        import os, pathlib, time
        def simulate(inputs, seed):
            note = pathlib.Path(os.environ["NOTE"])
            try:
                note.write_text("taken")
                time.sleep(600)
            finally:
                note.write_text("given back")
        if __name__ == "__main__":
            simulate({}, 1)
    """
    note, outcomes = tmp_path / "note", []
    made = runner({"model.py": source}, env={"NOTE": str(note)}, **KINDS[kind])
    (thread := threading.Thread(target=lambda: outcomes.append(made.run({"bytes": 0}, 1)))).start()
    eventually(lambda: note.exists() and note.read_text() == "taken")
    made.close()
    thread.join()
    assert note.read_text() == "given back" and "stopped" in outcomes[0].failure


@pytest.mark.parametrize("program", ["model", "model.exe", "./model", r".\model.exe", "run.bat", "run"])
def test_ways_to_name_a_program(runner, exe, program):
    files = {"model.exe": exe, "deck": "x {x}", "run.bat": b"@model.exe %1 %2\r\n"}
    made = runner(
        files,
        command=(program, "my deck", "out/c"),
        templates={"my deck": "deck"},
        results="out/c",
        keep=("out",),
    )
    outcome = made.run({"x": 5}, 1)
    assert (outcome.failure, outcome.outputs, list(outcome.files)) == (None, {"cost": 9}, ["out/c"])


def test_text_reaches_a_program_as_it_is(runner, exe):
    words = ["a b", 'say "x"', "%PATH%", "a&b|c", "C:\\dir name\\", "débit 流", ""]
    log = runner({"model.exe": exe}, command=("model", "words", *words)).run({}, 1).log
    assert log.split("---\n")[1].splitlines() == [f"[{word}]" for word in words]


def test_text_reaches_a_script_as_it_is_or_is_refused(runner, exe, tmp_path):
    files = {"model.exe": exe, "my run.bat": b"@model.exe words %1\r\n"}
    made = runner(files, command=("my run.bat", "{text}"))
    for text in ("a b", "a,b;c=d", "(x)", "débit", r"C:\a b\c", ""):
        assert f"\n[{text}]" in made.run({"text": text}, 1).log
    for text in (f'x" & mkdir "{tmp_path / "made"}', "a&b", "%PATH%", "!x!", "a^b", "a>b", "a\nb"):
        outcome = made.run({"text": text}, 1)
        assert "cmd would act on" in outcome.failure and not outcome.retry
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (("absent",), "not on the worker's PATH"),
        ((r"bin\absent.exe",), "no such file"),
        (("model.py",), "Name its interpreter first"),
        (("model", "crash"), "crashed with status 0xC0000005 (an access violation)"),
        (("{python}", "-c", "raise SystemExit(-1)"), "exited with status -1"),
    ],
)
def test_a_failure_names_its_cause(runner, exe, command, cause):
    assert cause in runner({"model.exe": exe, "model.py": "print(1)"}, command=command).run({}, 1).failure


def test_files_that_a_run_leaves_open_or_read_only_do_not_reach_the_next(model):
    source = """
        import os, stat
        held = []
        def simulate(inputs, seed):
            found = set(os.listdir()) - {"__pycache__", "model.py"}
            open("locked", "w").close()
            os.chmod("locked", stat.S_IREAD)
            if seed == 2:
                held.append(open("log", "w"))
            return {"cost": len(found), "pid": os.getpid()}
    """
    made = model(source)
    outputs = [made.run({}, seed).outputs for seed in (1, 2, 3)]
    assert [one["cost"] for one in outputs] == [0, 0, 0]
    assert outputs[0]["pid"] == outputs[1]["pid"] != outputs[2]["pid"]


def test_much_output_does_not_block_a_program(runner):
    code = "print('first = 1'); [print('x' * 999) for _ in range(9000)]; print('cost = 2')"
    assert runner(command=("{python}", "-c", code)).run({}, 1).outputs == {"first": 1, "cost": 2}


@pytest.mark.parametrize("names", [["C:x"], ["a/../../x"], ["a:b"], ["nul"], ["end."], ["Deck", "deck"]])
def test_names_that_windows_would_misread_are_refused(zipped, names):
    with pytest.raises(ValueError, match=r"outside the run's folder|rename"):
        Bundle(zipped(dict.fromkeys(names, "")))


def test_a_name_has_one_holder_at_a_time():
    with ExitStack() as first, ExitStack() as second:
        assert system.claim(first, name := f"test-{os.getpid()}") and not system.claim(second, name)
        first.close()
        assert system.claim(second, name)
