"""Imports run one way, as docs/architecture.md lists them."""

import ast
import re

import pytest

from tests.support import ROOT

TABLE = (ROOT / "docs/architecture.md").read_text().partition("## Packages")[2].partition("\n## ")[0]
ORDER = [name for cell in re.findall(r"(?m)^\| (`.*?) \|", TABLE) for name in re.findall(r"`(\w+)`", cell)]
OUTSIDE = {
    "workers": {"numpy", "scipy", "pydantic"},
    "model": {"dask", "distributed", "os", "pathlib", "time", "datetime", "io", "workers"},
    "methods": {"dask", "distributed", "os", "pathlib", "time", "datetime", "io", "workers"},
    "job": {"dask", "distributed"},
    "journal": {"dask", "distributed"},
    "engine": {"dask", "distributed"},
}


def imports(part):
    home = ROOT / part if part == "workers" else ROOT / "orchestrator" / part
    for path in home.rglob("*.py") if home.is_dir() else [home.with_suffix(".py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


@pytest.mark.parametrize("part", ORDER)
def test_a_package_imports_only_from_those_before_it(part):
    ours = {name[1] for name in imports(part) if name[0] == "orchestrator"}
    assert ours <= set(ORDER[: ORDER.index(part) + 1])
    assert not {name[0] for name in imports(part)} & OUTSIDE.get(part, set())


def test_every_package_is_listed():
    parts = {
        path.stem for path in (ROOT / "orchestrator").iterdir() if not path.name.startswith(("_", "py."))
    }
    assert parts - set(ORDER) == {"shadowing", "starter"}
