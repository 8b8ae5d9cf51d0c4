"""The process in which a Python simulator lives between runs.

It runs by file path under -P and never imports our packages by name, so the user's own files may have
any names. Its channel arrives as standard input: pickled requests come in, and a line of JSON answers each.
"""

import atexit
import contextlib
import faulthandler
import functools
import importlib
import importlib.machinery
import importlib.util
import io
import json
import os
import pickle
import signal
import sys
import time
from types import ModuleType
from typing import Any


def _from_file(name: str, path: str) -> ModuleType:
    loader = importlib.machinery.SourceFileLoader(name, path)
    spec = importlib.util.spec_from_file_location(name, path, loader=loader)
    assert spec is not None  # it is None only without a loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    return module


def _import_file(path: str, root: str) -> ModuleType:
    """Import a shipped file under the name that its neighbours, and `multiprocessing`, know it by."""
    folder, file = os.path.split(path)
    sys.path.insert(0, folder)
    parts = [file.removesuffix(".py")]
    while folder != root and os.path.isfile(os.path.join(folder, "__init__.py")):
        folder, package = os.path.split(folder)
        parts.insert(0, package)
    if parts[0] in sys.modules or any("." in part for part in parts):
        return _from_file("_grsm_model", path)
    if len(parts) == 1:
        return _from_file(parts[0], path)
    sys.path.insert(0, folder)  # ahead of the model's folder, where a module may have the package's name
    return importlib.import_module(".".join(parts))


def _load(python: str | None, pickled: str, import_path: tuple[str, ...]) -> Any:
    root = os.getcwd()
    sys.path.insert(0, root)
    sys.path += [folder for folder in import_path if os.path.exists(folder) and folder not in sys.path]
    if python is None:
        with open(pickled, "rb") as file:
            return pickle.load(file)
    source, _, name = python.rpartition(":")
    if source.endswith(".py"):
        module = _import_file(os.path.normpath(os.path.join(root, source)), root)
    else:
        module = importlib.import_module(source)
    try:
        return functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        own = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        own.sort(key=lambda key: getattr(getattr(module, key), "__module__", None) != module.__name__)
        raise AttributeError(
            f"{source} has no {name!r}; it has: {', '.join(own[:10]) or 'no functions'}"
        ) from None


class _Terminated(BaseException):
    """Unwinds the simulator, so that its `finally` and `with` blocks, and then `atexit`, are run."""


def _unwind_on(stop: signal.Signals) -> None:
    pid, asked = os.getpid(), False

    def die() -> None:
        signal.signal(stop, signal.SIG_DFL)
        os.kill(os.getpid(), stop)

    def unwind(*_: object) -> None:
        nonlocal asked
        if os.getpid() != pid:  # a process that the model forked
            die()
        if not asked:
            asked = True
            raise _Terminated

    atexit.register(lambda: die() if asked else None)  # registered first, it is run last
    signal.signal(stop, unwind)


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(0), "wb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    streams = [stream for stream in (sys.stdout, sys.stderr) if isinstance(stream, io.TextIOWrapper)]
    for stream in streams:
        stream.reconfigure(encoding="utf-8", errors="backslashreplace", line_buffering=True)
    faulthandler.enable()
    returned = _from_file(
        "_grsm_returned", os.path.join(os.path.dirname(os.path.dirname(__file__)), "returned.py")
    )
    pid, root, clock, encode = os.getpid(), os.getcwd(), time.perf_counter, json.dumps

    def reply(report: dict[str, Any]) -> None:
        if os.getpid() != pid:  # the model forked, and the copy came back here
            os._exit(0)
        for stream in streams:
            if not stream.closed:
                stream.flush()
        replies.write(encode(report).encode() + b"\n")
        replies.flush()

    setup = pickle.load(requests)
    sys.argv[:] = [setup[0] or "simulator"]
    try:
        function = _load(*setup)
    except (Exception, SystemExit) as error:
        report = returned.blame(error, f"loading {setup[0] or 'the simulator'}")
        if isinstance(error, ModuleNotFoundError):
            report["failure"] += ": install it on the workers, or list its file in `files`"
        reply(report)
        return
    reply({})
    while requests.peek(1):
        inputs, seed, env = pickle.load(requests)
        os.chdir(root)
        os.environ.update(env)
        began = clock()
        report = returned.attempt(function, inputs, seed)
        reply({**report, "seconds": clock() - began})


if __name__ == "__main__":
    with contextlib.suppress(_Terminated):
        _unwind_on(signal.Signals[sys.argv[1]])
        main()
