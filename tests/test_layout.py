"""Imports run one way, as docs/architecture.md lists them, and a class's name has one meaning."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest

from tests.support import ROOT

TABLE = (ROOT / "docs/architecture.md").read_text().partition("## Packages")[2].partition("| Subfolder")[0]
ORDER = [name for cell in re.findall(r"(?m)^\| (`.*?) \|", TABLE) for name in re.findall(r"`(\w+)`", cell)]
OUTSIDE = {
    "workers": {"numpy", "scipy", "pydantic"},
    "model": {"dask", "distributed", "os", "pathlib", "time", "datetime", "io", "workers"},
    "methods": {"dask", "distributed", "os", "pathlib", "time", "datetime", "io", "workers"},
    "job": {"dask", "distributed"},
    "journal": {"dask", "distributed"},
    "engine": {"dask", "distributed"},
}
MODULES = {
    path.relative_to(ROOT).with_suffix("").parts: ast.parse(path.read_text())
    for package in ("orchestrator", "workers")
    for path in (ROOT / package).rglob("*.py")
}


def imported_by(module):
    """Wherever the statement stands: in a function, or under TYPE_CHECKING, too."""
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (tuple(f"{node.module}.{alias.name}".split(".")) for alias in node.names)


def imports(part):
    home = (part,) if part == "workers" else ("orchestrator", part)
    return [name for module in MODULES if module[: len(home)] == home for name in imported_by(module)]


def our_imports():
    """As pairs of modules."""
    for module in MODULES:
        for name in imported_by(module):
            homes = name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__")
            if home := next((one for one in homes if one in MODULES), None):
                yield module, home


@pytest.mark.parametrize("part", ORDER)
def test_a_package_imports_only_from_those_before_it(part):
    ours = {name[1] for name in imports(part) if name[0] == "orchestrator"}
    assert ours <= set(ORDER[: ORDER.index(part) + 1])
    assert not {name[0] for name in imports(part)} & OUTSIDE.get(part, set())


def test_no_modules_or_folders_import_each_other_in_a_cycle():
    """An import counts between two entries of the deepest folder that holds both modules."""
    graph = defaultdict(set)
    for module, imported in our_imports():
        depth = next(
            at for at, (one, other) in enumerate(zip(module, imported, strict=False)) if one != other
        )
        graph[".".join(module[: depth + 1])].add(".".join(imported[: depth + 1]))
    TopologicalSorter(graph).prepare()  # its CycleError lists the cycle


def test_no_two_classes_have_one_name():
    homes = defaultdict(list)
    for module, tree in MODULES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef) and module[-1] != "windows":  # which mirrors posix
                homes[node.name].append(".".join(module))
    assert not {name: modules for name, modules in homes.items() if len(modules) > 1}


def test_every_package_is_listed():
    parts = {
        path.stem for path in (ROOT / "orchestrator").iterdir() if not path.name.startswith(("_", "py."))
    }
    assert parts - set(ORDER) == {"shadowing", "starter"}


def test_only_one_package_asks_which_system_it_is_on():
    asks = re.compile(r"\b(sys\.platform|os\.name|platform\.system|fcntl|msvcrt|win32\w+|killpg|SIGHUP)\b")
    found = {module[:2] for module, tree in MODULES.items() if asks.search(ast.unparse(tree))}
    assert found == {("workers", "system")}
