"""Hide the values of `env` in what is made to be shown to others."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from orchestrator.errors import BadInput
from orchestrator.job.file.reading import STRING_OR_COMMENT, parse_job_file
from workers.reading.text import MASK

_LITERAL = re.compile(
    f"{STRING_OR_COMMENT}"
    r"|[\u201c\u201e\u2018][^\u201c\u201d\u2019\n]*[\u201c\u201d\u2019]|[-+]?\d[\w.+-]*"
)
_CHANGE = re.compile(
    r"""(simulator\.env\.\S+) was (['"])(?:\\.|(?!\2).)*\2 and is now (['"])(?:\\.|(?!\3).)*\3"""
)
_TELLING = 6  # characters: a shorter value, such as 1 or true, is left where it stands in other text


def masked(text: str, values: Iterable[str]) -> str:
    """For a message, in which a simulator may have echoed a value."""
    pieces = (piece for value in values for piece in re.split(r"\{[^{}]*\}", value))
    for piece in sorted(pieces, key=len, reverse=True):
        text = text.replace(piece, MASK) if len(piece) >= _TELLING else text
    return _CHANGE.sub(r"\1 changed", text)


def masked_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """For a job's keys, or those of [simulator]."""
    hidden = {key: dict.fromkeys(value, MASK) for key, value in keys.items() if key == "env"}
    return {**keys, **hidden} | {key: masked_keys(keys[key]) for key in keys.keys() & {"simulator"}}


def masked_file(text: str, values: Iterable[str]) -> str:
    """TOML has many ways to write a table, so a job file's literal is known by what changing it does."""
    if not (env := _env_of(text)):
        return text
    opening = re.search(r"(?i)\benv\b", text)
    for literal in reversed(list(_LITERAL.finditer(text, opening.start() if opening else 0))):
        trial = f'{text[: literal.start()]}"{MASK}"{text[literal.end() :]}'
        after = {} if literal[0][0] == "#" else _env_of(trial)
        if after != env and after.keys() == env.keys():
            text, env = trial, after
    hidden = all(value == MASK for value in env.values())
    return masked(text, values) if hidden else "# The job file is left out, as its env could not be masked."


def _env_of(text: str) -> dict[str, Any]:
    try:
        table = parse_job_file(Path(), text)
    except BadInput:
        return {}
    for key in ("simulator", "env"):
        found: object = next((value for name, value in table.items() if name.lower() == key), {})
        table = found if isinstance(found, dict) else {}
    return table
