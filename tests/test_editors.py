"""What completes a job file, and a command line."""

import json
import os
import re
import subprocess
import tomllib

import pytest
from jsonschema import Draft7Validator

from orchestrator.job.file.schema import job_schema
from tests.support import BIN, ROOT, grsm

SMALL = {"minimize": "y", "budget": 9, "inputs": {"x": [0, 1]}, "simulator": {"python": "m.py:f"}}


def faults(job):
    return [error.message for error in Draft7Validator(job_schema()).iter_errors(job)]


def test_the_published_schema_is_the_present_one():
    Draft7Validator.check_schema(job_schema())
    published = json.loads((ROOT / "docs/job.schema.json").read_text())
    printed = json.loads(grsm("schema").stdout)
    assert published == printed, "Write it anew: grsm schema > docs/job.schema.json"


def test_every_job_of_the_examples_and_the_manual_meets_it():
    texts = [
        path.read_text()
        for path in [*ROOT.glob("examples/*/job.toml"), *ROOT.glob("orchestrator/*/job.toml")]
    ]
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        texts += [
            text for text in re.findall(r"(?s)```toml\n(.*?)```", page.read_text()) if "budget =" in text
        ]
    assert len(texts) > 10
    assert [fault for text in texts for fault in faults(tomllib.loads(text))] == []


@pytest.mark.parametrize(
    "change",
    [
        {"budgett": 3},
        {"maximize": "y"},
        {"method": "best"},
        {"inputs": {"x": {"lower": 0, "uper": 1}}},
        {"simulator": {"outputs": {"y": {"column": "y", "take": "median"}}}},
    ],
)
def test_it_finds_mistakes(change):
    assert not faults(SMALL) and faults(SMALL | change)


def test_every_key_but_the_heuristics_is_explained():
    schema = job_schema()
    tables = [schema, *(one for name, one in schema["$defs"].items() if name != "HeuristicSettings")]
    assert [
        key for table in tables for key, one in table["properties"].items() if "description" not in one
    ] == []


@pytest.mark.parametrize(
    ("words", "offered"),
    [("grsm tr", "tradeoff"), ("grsm tradeoff --va", "--vary"), ("grsm run --method h", "heuristic")],
)
def test_bash_completes(words, offered):
    script = f"""
        eval "$(_GRSM_COMPLETE=source_bash grsm)"
        COMP_WORDS=({words}); COMP_CWORD={words.count(" ")}
        _grsm_completion grsm; echo "${{COMPREPLY[@]}}"
    """
    env = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    assert subprocess.check_output(["bash", "-c", script], env=env, text=True).split() == [offered]
