import os
import re
import signal

import cloudpickle
import pytest

from workers import limits


def test_the_child_is_kept_and_its_folder_reset(model):
    source = """
        import os, pathlib, shutil
        pathlib.Path("made-on-import").write_text("")
        calls = []
        def simulate(inputs, seed):
            calls.append(seed)
            assert set(os.listdir()) - {"__pycache__"} == {"data", "gone", "made-on-import", "model.py"}
            data = pathlib.Path("data/value")
            cost = float(data.read_text()) + float(open("gone/value").read())
            data.write_text("7")
            shutil.rmtree("gone")
            os.makedirs("new/folder")
            os.chdir("/")
            return {"cost": cost, "calls": len(calls), "env": int(os.environ["SEED"])}
    """
    made = model(source, {"data/value": "1", "gone/value": "2"}, env={"SEED": "{seed}"})
    for seed in (1, 2, 3):
        assert made.run({}, seed).outputs == {"cost": 3, "calls": seed, "env": seed}


@pytest.mark.parametrize("harm", ["shutil.rmtree(os.getcwd())", "os.chmod('data', 0)"])
def test_a_run_that_ruins_its_folder_does_not_harm_the_next(model, harm):
    source = f"""
        import os, shutil
        def simulate(inputs, seed):
            cost = float(open("data/value").read())
            {harm}
            return {{"cost": cost}}
    """
    made = model(source, {"data/value": "1"})
    assert [made.run({}, 1).outputs for _ in range(2)] == [{"cost": 1}] * 2


def test_the_users_modules_may_have_our_names(runner):
    names = ["workers", "orchestrator", "text", "values", "guard", "child"]
    files = {f"{'sub/' * (i % 2)}{name}.py": "ONE = 1" for i, name in enumerate(names)}
    files["sub/my-model.py"] = f"""
        import {", ".join(names)}
        def simulate(inputs, seed):
            return {{"cost": {" + ".join(f"{name}.ONE" for name in names)}}}
    """
    assert runner(files, python="sub/my-model.py:simulate").run({}, 1).outputs == {"cost": 6}


@pytest.mark.parametrize("target", ["pack/model.py:simulate", "pack.model:simulate", "json.py:Model.run"])
def test_ways_to_name_a_function(runner, target):
    files = {
        "pack/__init__.py": "ONE = 1",
        "pack/model.py": "from . import ONE\ndef simulate(i, s): return {'cost': ONE}",
        "json.py": "class Model:\n  def run(i, s): return {'cost': 1}",
    }
    assert runner(files, python=target).run({}, 1).outputs == {"cost": 1}


def test_a_pickled_closure_finds_modules_on_the_import_path(runner, tmp_path):
    (tmp_path / "beside_script.py").write_text("RATE = 10")
    offset = 5
    function = cloudpickle.dumps(lambda i, s: {"cost": __import__("beside_script").RATE * i["x"] + offset})
    made = runner(function=function, import_path=("/absent", str(tmp_path)))
    assert made.run({"x": 2}, 1).outputs == {"cost": 25}


def test_printing_and_reading_do_not_disturb_the_protocol(model):
    source = """
        import os, sys
        print("loading")
        def simulate(inputs, seed):
            print("é" * 200_000)
            os.write(1, b'{"values": {"cost": 9}}\\n')
            os.system("cat; echo more >&2")
            return {"cost": len(sys.stdin.read())}
    """
    made = model(source)
    assert [made.run({}, 1).outputs for _ in range(2)] == [{"cost": 0}] * 2


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_dataclasses_and_multiprocessing(model, method):
    source = f"""
        from __future__ import annotations
        import dataclasses, multiprocessing
        @dataclasses.dataclass
        class Result:
            cost: float
        def square(x):
            return Result(x * x)
        def simulate(inputs, seed):
            with multiprocessing.get_context({method!r}).Pool(1) as pool:
                return pool.apply(square, (3,))
    """
    assert model(source).run({}, 1).outputs == {"cost": 9}


def test_global_generators_are_not_seeded(model):
    made = model("import random\ndef simulate(i, s): return {'cost': random.random()}")
    assert made.run({}, 1).outputs != made.run({}, 1).outputs


def test_each_fault_is_named_and_the_next_run_works(model):
    source = """
        import ctypes, os, resource, sys
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        def simulate(inputs, seed):
            print("run", seed)
            if seed == 1: raise ValueError("negative\\nstock")
            if seed == 2: sys.exit(4)
            if seed == 3: os._exit(0)
            if seed == 4: ctypes.string_at(0)
            return {"cost": seed}
    """
    made = model(source)
    faults = {
        1: ("raised ValueError: negative stock", 'last):\n  File "model.py", line 5'),
        2: ("called exit(4)", "sys.exit(4)"),
        3: ("exited with status 0", "run 3"),
        4: ("SIGSEGV", 'File "model.py", line 8'),
    }
    for seed, (cause, logged) in faults.items():
        outcome = made.run({}, seed)
        assert cause in outcome.failure and logged in outcome.log and outcome.retry
        assert "run 5" not in outcome.log
        assert made.run({}, 5).outputs == {"cost": 5}


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import not_installed", "No module named 'not_installed': install it"),
        ("def simulat(i, s): pass", "model.py has no 'simulate'; it has: simulat"),
        ("def simulate(:", "SyntaxError"),
    ],
)
def test_a_model_that_cannot_be_loaded(model, source, cause):
    made = model(source)
    assert all(cause in made.run({}, 1).failure for _ in range(2))


def test_imports_do_not_count_against_the_timeout(model):
    made = model("import time\ntime.sleep(1.1)\ndef simulate(i, s): return {'cost': 1}", timeout=1)
    assert made.run({}, 1).outputs == {"cost": 1}


@pytest.mark.parametrize("source", ["1 / 0", "def simulate(inputs, seed): 1 / 0"])
def test_a_traceback_has_only_the_users_frames(model, source):
    assert re.findall(r'File "(.*)", line', model(source).run({}, 1).log) == ["model.py"]


def test_a_hanging_import_ends(model, monkeypatch):
    monkeypatch.setattr(limits, "IMPORT_SECONDS", 0.2)
    outcome = model("import time\ntime.sleep(600)", timeout=0.1).run({}, 1)
    assert "loading the simulator timed out" in outcome.failure


def test_no_run_is_blamed_for_a_child_that_died_idle(model, pids, eventually):
    made = model("import os\ndef simulate(i, s): return {'cost': os.getpid(), 'guard': os.getppid()}")
    for victim in ("cost", "guard"):
        pid = int(made.run({}, 1).outputs[victim])
        os.kill(pid, signal.SIGKILL)
        eventually(lambda pid=pid: not pids.runs(pid))
        assert made.run({}, 1).failure is None
