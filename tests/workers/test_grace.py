"""A simulator that is stopped is asked first, so that it can give back its licence."""

import threading

import pytest

from tests.support import eventually

TRAP = "trap 'echo given back >$NOTE; echo cost = 1; exit 0' TERM; echo taken >$NOTE; sleep 600 & wait"
MODEL = """
import os, pathlib, time

def simulate(inputs, seed):
    note = pathlib.Path(os.environ["NOTE"])
    try:
        note.write_text("taken\\n")
        time.sleep(600)
    finally:
        note.write_text("given back\\n")
"""
KINDS = {
    "program": {"command": ("sh", "-c", TRAP)},
    "in a session of its own": {"command": ("sh", "-c", 'setsid sh -c "$0" & wait', TRAP)},
    "function": {"python": "model.py:simulate"},
}


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_asked_and_what_it_then_gives_is_no_result(runner, tmp_path, kind):
    note, outcomes = tmp_path / "note", []
    made = runner({"model.py": MODEL}, env={"NOTE": str(note)}, **KINDS[kind])
    (thread := threading.Thread(target=lambda: outcomes.append(made.run({}, 1)))).start()
    eventually(lambda: note.exists() and note.read_text() == "taken\n")
    made.close()
    thread.join()
    assert note.read_text() == "given back\n" and "stopped" in outcomes[0].failure


def test_at_a_timeout_it_is_asked_too_and_then_killed(shell):
    script = "trap 'echo asked' TERM; echo ready; while :; do sleep 0.05; done"
    for timeout in (0.3, 5):  # a busy machine needs longer to set the trap
        outcome = shell(script, timeout=timeout).run({}, 1)
        if "\nready" in outcome.log:
            break
    assert "timed out" in outcome.failure and "\nasked" in outcome.log
