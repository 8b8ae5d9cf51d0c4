"""Read a job file, and say on which line a mistake is."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomli  # TOML 1.1, which the standard library's older copy of it lacks

from orchestrator.errors import BadInput
from orchestrator.job import limits
from orchestrator.job.mistakes import Key, Mistake, describe, did_you_mean
from workers.reading.text import decode

STRING_OR_COMMENT = r'''\#.*|"""(?s:(?:\\.|.)*?)"{3,5}|'{3}(?s:.*?)'{3,5}|"(?:\\.|[^"\\\n])*"|(?:'[^'\n]*')'''

# What a repair may meet, in the order tried: first whatever is sound, which it leaves as it is
_PIECE = re.compile(
    f"(?P<sound>{STRING_OR_COMMENT})"
    r"""|["\u201c\u201d\u201e](?P<double>[^"\u201c\u201d\n]*)["\u201c\u201d]"""
    r"|['\u2018\u2019](?P<single>[^'\u2018\u2019\n]*)['\u2018\u2019]"
    r"|(?P<switch>\b(?i:true|false)(?=\s*(?:[],}#\n]|$)))|[\u00a0\u202f\u2212]"
)


def read_text(path: Path, what: str, most_bytes: int) -> str:
    """A user's text file, however it was saved."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except FileNotFoundError:
        beside = [entry.name for entry in path.parent.glob("*")]
        raise BadInput(f"There is no {what} at {path}.{did_you_mean(path.name, beside)}") from None
    except OSError as error:
        raise BadInput(f"Cannot read the {what} {path}: {error.strerror}.") from None
    if len(data) > most_bytes:
        raise BadInput(f"{path} is larger than the limit for a {what}, {most_bytes // 2**20} MiB.")
    try:
        return decode(data)
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from None


def read_job_file(path: Path) -> tuple[dict[str, Any], str]:
    """The file's data, not yet checked, and its text."""
    text = read_text(path, "job file", limits.JOB_FILE_BYTES)
    return parse_job_file(path, text), text


def parse_job_file(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomli.loads(text)
    except (ValueError, RecursionError):  # perhaps a word processor's quotes, or Python's True
        plain = _PIECE.sub(_repaired, text.rstrip("\x1a\0"))
    try:
        return tomli.loads(plain)
    except (ValueError, RecursionError) as error:
        raise BadInput(_syntax_message(path, plain, str(error))) from None


@contextmanager
def mistakes_in(path: Path, text: str, data: dict[str, Any]) -> Iterator[None]:
    """Give any `Mistake` the file's name and the line."""
    try:
        yield
    except Mistake as mistake:
        lines = []
        for key, fault in mistake.faults:
            line = _line_of(key, text.split("\n"), data)
            lines.append(f"{path}{f', line {line}' if line else ''}: {describe(key, fault)}")
        raise BadInput("\n".join(lines)) from None


def _repaired(piece: re.Match[str]) -> str:
    kind = piece.lastgroup
    if kind in ("double", "single"):
        return f'"{piece[kind]}"' if kind == "double" else f"'{piece[kind]}'"
    return piece[0] if kind == "sound" else piece[0].lower() if kind else "-" if piece[0] == "\u2212" else " "


def _syntax_message(path: Path, text: str, error: str) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", error)
    if place is None:
        return f"{path} is not valid TOML: {error:.200}."
    line = text.split("\n")[int(place[1]) - 1].strip()
    hint = ""
    if re.search(r"\d,\d", line):
        hint = " Numbers take a decimal point, and no thousands separator."
    elif "\\" in line:
        hint = " Put text with backslashes in single quotes."
    elif not line.split("=")[0].isascii():
        hint = ' Put a name with accents in quotes, as in "débit" = { ... }.'
    elif error.startswith("Invalid value"):
        hint = " Text needs quotes around it."
    return f"{path}, line {place[1]}: not valid TOML ({error[: place.start()].lower()}).{hint}\n  {line:.200}"


def _line_of(key: Key, lines: list[str], data: Any) -> int | None:
    """Each part of the key is looked for from the line of the part before it."""
    found = None
    for part in key:
        if isinstance(part, int):
            data = data[part] if isinstance(data, list) and part < len(data) else None
            patterns = [f"[\"']{re.escape(str(data))}[\"']"]
        else:
            data = data.get(part) if isinstance(data, dict) else None
            named = rf"""^[^#]*?(?<![^\s\[{{,.])["']?{re.escape(part)}["']?\s*[=.\]]"""
            patterns = [named, "(?i)" + named]
        rest = list(enumerate(lines, 1))[(found or 1) - 1 :]
        found = next((n for pattern in patterns for n, line in rest if re.search(pattern, line)), found)
    return found
