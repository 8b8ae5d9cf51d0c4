import io
import tempfile
import textwrap
import time
import zipfile

import psutil
import pytest

from workers.processes.runner import Runner
from workers.spec import Simulator


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder in which runners make their scratch. It must be empty when a test ends."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    yield folder
    assert list(folder.glob("grsm-*")) == []


@pytest.fixture
def zipped():
    """Make a bundle. A file is executable if it starts with #! and is not named *.plain."""

    def build(files):
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in files.items():
                data = textwrap.dedent(content).lstrip("\n").encode() if isinstance(content, str) else content
                member = zipfile.ZipInfo(name)
                runs = data.startswith(b"#!") and not name.endswith(".plain")
                member.external_attr = (0o100755 if runs else 0o100644) << 16
                archive.writestr(member, data)
        return buffer.getvalue()

    return build


@pytest.fixture
def runner(scratch, zipped):
    made = []

    def build(files=None, outputs=("cost",), **fields):
        made.append(Runner(Simulator(outputs, **fields), zipped(files or {})))
        return made[-1]

    yield build
    for each in made:
        each.close()


@pytest.fixture
def shell(runner):
    return lambda script, files=None, **fields: runner(files, command=("sh", "-c", script), **fields)


@pytest.fixture
def model(runner):
    def build(source, files=None, **fields):
        return runner({"model.py": source, **(files or {})}, python="model.py:simulate", **fields)

    return build


@pytest.fixture
def eventually():
    def wait(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, "the condition never held"
            time.sleep(0.01)

    return wait


class Pids:
    """A file to which a simulator adds the ids of the processes that it starts."""

    def __init__(self, path):
        self.path = path
        path.touch()

    def all(self):
        return [int(word) for word in self.path.read_text().split()]

    def alive(self):
        return [pid for pid in self.all() if self.runs(pid)]

    @staticmethod
    def runs(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False


@pytest.fixture
def pids(tmp_path):
    return Pids(tmp_path / "pids")
