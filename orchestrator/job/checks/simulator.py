"""Mistakes under [simulator]."""

import math
import re
from pathlib import PurePath

from orchestrator.job.checks.placeholders import check_placeholders
from orchestrator.job.mistakes import Key, Mistake
from orchestrator.job.model import Job
from orchestrator.job.simulator import Located
from workers.reading.documents import json_path, xml_path
from workers.reading.located import KINDS
from workers.reading.text import fold


def check_simulator_settings(job: Job) -> None:
    simulator = job.simulator
    if simulator.python and simulator.command:
        raise Mistake(("simulator", "command"), "give either python or command, not both.")
    if len(set(simulator.streams)) < len(simulator.streams):
        raise Mistake(("simulator", "streams"), "a stream is named twice.")
    needed = (len(simulator.streams) or 1) * (
        1 if job.deterministic else math.ceil(job.budget / job.contexts.costs[-1])
    )
    if (simulator.max_seed or needed) < needed:
        raise Mistake(
            ("simulator", "max_seed"), f"the budget may take {needed} seeds. Allow as many, or lower it."
        )
    for index, glob in enumerate(simulator.keep):
        _check_inside(("simulator", "keep", index), glob)
        if any("**" in part != "**" for part in PurePath(glob).parts):
            raise Mistake(("simulator", "keep", index), "** stands for folders, as in '**/*.rpt'.")
    for name in simulator.secrets:
        if not re.fullmatch(r"[A-Za-z_]\w*", name) or name in simulator.env:
            raise Mistake(
                ("simulator", "secrets"), "give the names of variables, without values, nor in env."
            )
    if simulator.command is None:
        for name in ("templates", "results", "patterns", "outputs", "fails_on", "succeeds_on"):
            if getattr(simulator, name):
                raise Mistake(("simulator", name), "this goes with command; a function returns its outputs.")
        return
    if "seed" in job.inputs:
        raise Mistake(("inputs", "seed"), "{seed} stands for the run's seed. Rename this input.")
    for word in simulator.command:
        check_placeholders(job, ("simulator", "command"), word, own_braces=False)
    for variable, text in simulator.env.items():
        check_placeholders(job, ("simulator", "env", variable), text, own_braces=False)
    for path in simulator.templates:
        _check_inside(("simulator", "templates"), path)
    _check_inside(("simulator", "results"), simulator.results or None)
    for output, pattern in simulator.patterns.items():
        _check_pattern(("simulator", "patterns", output), pattern)
    for name in ("fails_on", "succeeds_on"):
        if (sign := getattr(simulator, name)) and _compiled(("simulator", name), sign).search(""):
            raise Mistake(("simulator", name), "this matches any text at all. Look for a stray | or *.")
    for output, place in simulator.outputs.items():
        _check_place(job, output, place)


def _check_place(job: Job, output: str, located: Located) -> None:
    key, place = ("simulator", "outputs", output), located.place()
    if len(place.keys() & KINDS) != 1:
        raise Mistake(key, f"give exactly one of {', '.join(KINDS)}.")
    if output in job.formulas or fold(output) in map(fold, job.simulator.patterns):
        raise Mistake(key, "a formula, or one of the patterns, has this name too. Keep one.")
    if located.by_name and (located.file or located.skip or located.take not in (None, "first", "last")):
        raise Mistake(
            (*key, "by_name"), "this reads one value from the results, so it takes no file and no summary."
        )
    _check_inside((*key, "file"), located.file)
    if located.pattern:
        _check_pattern((*key, "pattern"), located.pattern)
    for kind, read in (("xml", xml_path), ("json", json_path)):
        try:
            read(place.get(kind, "any"))
        except ValueError as error:
            raise Mistake((*key, kind), f"{error}.") from None


def _check_inside(key: Key, name: str | None) -> None:
    path = PurePath("-" if name is None else name)
    if path.anchor or ".." in path.parts or not path.parts:
        raise Mistake(key, f"'{path}' must be a file inside the run's own folder.")


def _check_pattern(key: Key, pattern: str) -> None:
    if not _compiled(key, pattern).groups:
        raise Mistake(key, r"put the number in parentheses, as in 'cost\s*=\s*(\S+)'.")


def _compiled(key: Key, pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except re.error as error:
        raise Mistake(key, f"not a regular expression: {error}.") from None
