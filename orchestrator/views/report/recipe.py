"""What it takes to run a job again."""

import json
import shlex
from pathlib import PurePath
from typing import Any, NamedTuple

from orchestrator.job.masking import masked, masked_file, masked_keys
from orchestrator.journal.record import Record

_FLAGS = ("seed", "method", "budget")  # the overrides that `grsm run` takes, besides warm starts


class Recipe(NamedTuple):
    command: str
    file: str | None  # the job file's name
    settings: str  # its text, or what was given in Python
    overrides: dict[str, str]
    amendments: list[str]  # what was changed along the way


def recipe_of(record: Record) -> Recipe:
    """With the values of `env` masked."""
    values, given = record.env_values, masked_keys(record.source.overrides)
    command, file, settings = _command_and_settings(record)
    overrides = {key: masked(json.dumps(value, ensure_ascii=False), values) for key, value in given.items()}
    amendments = [masked(text, values) for text in record.amendments]
    return Recipe(command, file, masked_file(settings, values) if file else settings, overrides, amendments)


def _command_and_settings(record: Record) -> tuple[str, str | None, str]:
    job, source = record.job.with_budget(record.file_budget), record.source
    raised = record.job.budget if record.job.budget != job.budget else None
    if source.path is None or source.text is None:
        keys: dict[str, Any] = job.model_dump(exclude={"formats"}, exclude_defaults=True) | {"seed": job.seed}
        keys |= masked_keys(keys.pop("simulator", {}))
        lines = "".join(f"    {key!r}: {value!r},\n" for key, value in keys.items())
        start = "optimize(simulate, " if source.function else "Study("
        return (_in_python(f"{start}**settings", raised), None, f"settings = {{\n{lines}}}")
    name = PurePath(source.path).name
    if source.overrides.keys() - {*_FLAGS, "warm_start"}:
        call = f"optimize({name!r}, **{masked_keys(source.overrides)!r}"
        return (_in_python(call, raised), name, source.text)
    words = ["grsm", "run", name, "--out", "again"]
    for key, value in source.overrides.items():
        for one in [value] if key in _FLAGS else value:
            words += [f"--{key.replace('_', '-')}", str(one)]
    resume = f"\ngrsm resume again --budget {raised}" if raised else ""
    return (shlex.join(words) + resume, name, source.text)


def _in_python(unclosed_call: str, raised: int | None) -> str:
    resume = f"\norchestrator.resume('again', budget={raised})" if raised else ""
    return f"orchestrator.{unclosed_call}, out='again'){resume}"
