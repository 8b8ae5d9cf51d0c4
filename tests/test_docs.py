"""The docs' examples run, their links lead somewhere, and they name every key and limit."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from orchestrator.job import limits
from orchestrator.job.model import FOUND, Job
from orchestrator.job.simulator import SimulatorSettings
from orchestrator.methods.settings import HeuristicSettings
from tests.support import BIN, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("[de][ex]*/**/README.md"))]
MARKED = re.compile(r"<!-- (file: \S+|run|output) -->\n```(\w*)\n(.*?)```", re.DOTALL)


def shape(line):
    return " ".join(re.sub(r"-?\d[\d.e-]*", "0", line).split())


def costs(text):
    """In a summary's row for the cost, and in a trade-off's rows."""
    return [float(cost) for cost in re.findall(r"(?m)^  (?:cost|[\d.]+ +\w+) +([\d.]+)", text)]


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.long
@pytest.mark.parametrize("page", [page for page in PAGES if MARKED.search(page.read_text())], ids=name)
def test_the_examples_run(page, tmp_path, request):
    """A block under `<!-- file: NAME -->` is written, and one under `<!-- run -->` is run.

    One under `<!-- output -->` is what that printed, though some lines may differ between processors.
    """
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    env = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    if "DASK_SCHEDULER_ADDRESS=" in page.read_text():
        env["DASK_SCHEDULER_ADDRESS"] = request.getfixturevalue("cluster").address
    done = None
    for mark, language, text in MARKED.findall(page.read_text()):
        if mark.startswith("file: "):
            (tmp_path / mark.removeprefix("file: ")).write_text(text)
            continue
        if mark == "output":
            printed, shown = list(map(shape, done.stdout.splitlines())), list(map(shape, text.splitlines()))
            assert shown[0] == printed[0] and 2 * sum(line in printed for line in shown) >= len(shown), (
                done.stdout
            )
            assert all(
                got == pytest.approx(cost, rel=0.05)
                for got, cost in zip(costs(done.stdout), costs(text), strict=False)
            )
            continue
        command = [sys.executable, "-c"] if language == "python" else ["sh", "-ec"]
        done = subprocess.run([*command, text], cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, text + done.stderr
        assert done.stdout


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        if not target.exists():
            broken.append(path)
        elif anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            if anchor not in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]:
                broken.append(f"{path}#{anchor}")
    assert not broken


@pytest.mark.parametrize(
    ("model", "page"),
    [
        (Job, "reference/job-file"),
        (SimulatorSettings, "reference/job-file"),
        (HeuristicSettings, "explanation/heuristic"),
    ],
)
def test_every_key_is_documented(model, page):
    text = (ROOT / f"docs/{page}.md").read_text()
    keys = model.model_fields.keys() - {*FOUND}
    assert not [key for key in keys if f"`{key}`" not in text and f"`[{key}]`" not in text]


def test_the_limits_are_those_documented():
    table = (ROOT / "docs/reference/job-file.md").read_text().partition("## Limits")[2]
    for key, limit in vars(limits).items():
        if key.isupper():
            assert (f" {limit // 2**20} MiB" if key.endswith("BYTES") else f" {limit:,}") in table, key
