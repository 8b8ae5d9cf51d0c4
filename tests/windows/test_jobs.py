"""Whole jobs on Windows, as a user runs them."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.request import urlopen

import psutil
import win32security

import grsm as api
from tests.support import alive, calls, events, eventually, write_toy
from workers import system

GRSM = [sys.executable, "-m", "grsm"]
# Gives a command a console of its own, and presses Ctrl-C there at the first line of input.
KEYBOARD = """
import os, signal, subprocess, sys, win32api
signal.signal(signal.SIGINT, lambda *_: None)
win32api.SetConsoleCtrlHandler(None, False)
command = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL, stdout=sys.stdout, stderr=sys.stdout)
sys.stdin.readline()
os.kill(0, signal.CTRL_C_EVENT)
sys.exit(command.wait())
"""


def grsm(*words, status=0, **options):
    """Its output is in the system's own code page."""
    done = subprocess.run(
        [*GRSM, *map(str, words)], capture_output=True, text=True, errors="replace", **options
    )
    assert done.returncode == status and "Traceback" not in done.stderr, done.stdout + done.stderr
    return done.stdout + done.stderr * ("--json" not in words)


@contextmanager
def at_a_keyboard(*words, cwd):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    command = [sys.executable, "-c", KEYBOARD, *GRSM, *map(str, words)]
    with subprocess.Popen(command, cwd=cwd, text=True, errors="replace", **pipes, **system.APART) as process:
        yield process


def family(process):
    return [one.pid for one in psutil.Process(process.pid).children(recursive=True)]


def test_the_starter_job_on_a_local_cluster(tmp_path):
    assert f'grsm run "{tmp_path}\\job.toml"' in grsm("init", tmp_path)
    grsm("check", tmp_path / "job.toml")
    said = grsm("run", "job.toml", "--workers", 2, "--out", "out", cwd=tmp_path)
    assert "Dashboard: http://127.0.0.1:" in said and "Feasible: yes" in said
    grsm("verify", tmp_path / "out", "--runs", 6, "--scheduler", "inline")
    grsm("report", tmp_path / "out")
    assert (tmp_path / "out/report.html").read_text("utf-8").rstrip().endswith("</html>")


def test_a_program_with_a_template_and_backslashes(tmp_path, exe):
    (tmp_path / "my bin").mkdir()
    (tmp_path / "my bin/model.exe").write_bytes(exe)
    (tmp_path / "my bin/deck.txt").write_bytes("x {流量}\r\n".encode())
    job = r"""
        minimize = "cost"
        budget = 10
        [inputs]
        "流量" = { lower = 0, upper = 5 }
        [simulator]
        command = '".\my bin\model" in\débit.txt out\cost.txt'
        templates = { 'in\débit.txt' = 'my bin\deck.txt' }
        results = 'out\cost.txt'
        keep = ['in\*.txt']
    """
    (tmp_path / "job.toml").write_text(job, "utf-16")
    grsm("run", tmp_path / "job.toml", "--scheduler", "inline", "--out", out := tmp_path / "out")
    assert abs(json.loads((out / "result.json").read_bytes())["inputs"]["流量"] - 2) < 0.2
    assert (out / "files/run-1/in/débit.txt").read_bytes().endswith(b"\r\n")
    assert list(events(out, "created")[0]["source"]["files"]) == ["my bin/deck.txt", "my bin/model.exe"]
    assert '".\\my bin\\model" in\\débit.txt out\\cost.txt' in grsm("deck", out)


def test_a_kill_loses_no_journalled_run_and_one_command_has_the_folder(tmp_path):
    job, out = write_toy(tmp_path), tmp_path / "out"
    (tmp_path / "hold-at").write_text("6")
    with subprocess.Popen(
        [*GRSM, "run", job, "--out", out, "--workers", "1"], stderr=subprocess.DEVNULL
    ) as first:
        try:
            eventually(lambda: (tmp_path / "holding").exists() and len(events(out, "run")) == 5, 180)
            assert "Another process is using" in grsm("resume", out, status=2)
            assert json.loads(grsm("status", out, "--json"))["state"] == "running"
            others = family(first)
        finally:
            first.kill()
    eventually(lambda: not any(map(alive, others)))
    (tmp_path / "hold-at").unlink()
    grsm("resume", out, "--scheduler", "inline")
    assert len(events(out, "run")) == 16 and len(calls(tmp_path)) == 17


def test_ctrl_c_leaves_a_job_that_resumes(tmp_path):
    job, out = write_toy(tmp_path), tmp_path / "out"
    (tmp_path / "hold-at").write_text("4")
    with at_a_keyboard("run", job, "--out", out, "--workers", 1, cwd=tmp_path) as process:
        eventually((tmp_path / "holding").exists, 180)
        others = family(process)
        said = process.communicate("\n")[0]
    assert process.returncode == 130 and f'grsm resume "{out}"' in said and "Traceback" not in said
    eventually(lambda: not any(map(alive, others)))
    (tmp_path / "hold-at").unlink()
    assert json.loads(grsm("resume", out, "--scheduler", "inline", "--json"))["runs"] == 16


def test_a_cluster_takes_jobs_over_tls_and_shows_them(tmp_path):
    grsm("certs", certs := tmp_path / "certs")
    job = write_toy(tmp_path)
    (tmp_path / "hold-at").write_text("3")
    flags = "--workers", 1, "--port", 0, "--dashboard-port", 0, "--tls", certs
    with at_a_keyboard("cluster", *flags, cwd=tmp_path) as process:
        address, page = (process.stdout.readline().split()[-1] for _ in range(2))
        there = "--scheduler", address, "--tls", certs
        name = json.loads(grsm("submit", job, *there, "--json"))["id"]
        eventually((tmp_path / "holding").exists, 180)
        with urlopen(page) as reply:
            assert name in reply.read().decode()
        grsm("cancel", name, *there)
        eventually(lambda: not alive(calls(tmp_path)[-1]["pid"]))
        (tmp_path / "hold-at").unlink()
        handle = api.JobHandle(name, address, tls=certs)
        handle.resume()
        assert handle.wait().runs == 16
        assert (handle.fetch(tmp_path / "copy") / "result.json").is_file()
        others = family(process)
        said = process.communicate("\n")[0]
    assert process.returncode == 130 and "Traceback" not in said
    eventually(lambda: not any(map(alive, others)))


def test_keys_are_private(tmp_path):
    grsm("certs", tmp_path)

    def readers(name):
        security = win32security.GetFileSecurity(
            str(tmp_path / name), win32security.DACL_SECURITY_INFORMATION
        )
        rights = security.GetSecurityDescriptorDacl()
        return {
            win32security.ConvertSidToStringSid(rights.GetAce(at)[2]) for at in range(rights.GetAceCount())
        }

    assert len(readers("client.key") - {"S-1-5-18"}) == 1  # the user, beside the system
    assert readers("client.key") < readers("ca.pem")


def _bowl(inputs, seed):
    time.sleep(600 * (inputs["x"] == 9))
    return {"cost": (inputs["x"] - 1) ** 2}


def test_a_result_that_is_held_open_is_never_left_stale(tmp_path):
    out = tmp_path / "out"
    api.optimize(_bowl, inputs={"x": (0, 3)}, minimize="cost", budget=6, cluster="inline", out=out)
    with (out / "result.json").open("rb") as held:
        assert api.resume(out, _bowl, budget=8, cluster="inline").runs == 8
        assert held.read() == b"" and "another program has it open" in events(out, "notice")[-1]["text"]
    api.resume(out, _bowl, cluster="inline")
    assert json.loads((out / "result.json").read_bytes())["runs"] == 8


def test_a_time_limit_ends_a_function_that_sleeps():
    def simulate(inputs, seed):
        made.append(seed)
        return _bowl(inputs if len(made) < 5 else {"x": 9}, seed)

    made = []
    result = api.optimize(
        simulate, inputs={"x": (0, 3)}, minimize="cost", budget=9, cluster="inline", time_limit=15
    )
    assert result.runs == 4 and len(made) == 5


def test_batch_systems_are_refused(tmp_path):
    said = grsm("run", write_toy(tmp_path), "--batch", os.devnull, status=2, cwd=tmp_path)
    assert "--batch needs Linux" in said
