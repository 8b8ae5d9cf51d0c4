"""Add entries to a job file's [simulator.outputs], and leave every other byte as it is.

The table may be written in any of TOML's forms, in a file that only our repairs make valid. So each place at
which the entries could go is tried, until the file parses to the same job with them added.
"""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from pathlib import Path

import tomli

from orchestrator.errors import BadInput
from orchestrator.job.file.reading import parse_job_file
from workers import system
from workers.reading.text import decode, encoding_of


def add_entries(path: Path, checked: str, entries: Sequence[str]) -> None:
    """`checked` is the text that the file had when it was tried. A ValueError says why it is unchanged."""
    try:
        data = path.read_bytes()
        if decode(data) != checked:
            raise ValueError("it changed during the check")
        if not os.access(path, os.W_OK):
            raise ValueError("it is read-only")
        _replace(path.resolve(), _with_entries(path, data, entries))
    except OSError as error:
        raise ValueError(f"it cannot be written ({system.why(error)})") from None


def _with_entries(path: Path, data: bytes, entries: Sequence[str]) -> bytes:
    wanted = deepcopy(parse_job_file(path, decode(data)))
    simulator = next(key for key in wanted if key.lower() == "simulator")
    outputs = next((key for key in wanted[simulator] if key.lower() == "outputs"), "outputs")
    wanted[simulator].setdefault(outputs, {}).update(tomli.loads("\n".join(entries)))
    encoding = encoding_of(data)
    text = data.decode(encoding, "surrogateescape" if encoding == "cp1252" else "replace")
    newline = next(iter(re.findall(r"\r\n?|\n", text)), "\n")
    for at, addition in _insertions(text, simulator, outputs, entries):
        with suppress(BadInput, UnicodeError):
            edited = (text[:at] + addition.replace("\n", newline) + text[at:]).encode(
                encoding, "surrogateescape"
            )
            if parse_job_file(path, decode(edited)) == wanted:
                return edited
    raise ValueError("they do not fit its layout or its encoding")


def _insertions(text: str, simulator: str, outputs: str, entries: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Positions, with the text to put there: under a header, in a new table, as dotted keys, or inline."""
    lines = list(re.finditer(r"(?<![^\r\n\ufeff])([ \t]*)([^\r\n\x1a\0]+)", text))
    headers = [i for i, line in enumerate(lines) if re.fullmatch(r"\[[^]=,]+\]\s*(#.*)?", line[2])]

    def after(some: list[re.Match[str]], prefix: str) -> Iterator[tuple[int, str]]:
        for line in [line for line in some if line[2].strip()[:1] not in "#"][-1:]:
            yield line.end(), "".join(f"\n{line[1]}{prefix}{entry}" for entry in entries)

    def under(name: str, prefix: str) -> Iterator[tuple[int, str]]:
        for start, stop in zip(headers, [*headers[1:], len(lines)], strict=False):
            if re.sub(r"#.*|[^\w.]", "", lines[start][2]) == name:
                yield from after(lines[start:stop], prefix)
                yield from after(lines[start : start + 1], prefix)

    yield from under(f"{simulator}.{outputs}", "")
    yield lines[-1].end(), "\n".join(["\n", f"[{simulator}.{outputs}]", *entries])
    yield from under(simulator, f"{outputs}.")
    yield from after(lines[: headers[0] if headers else None], f"{simulator}.{outputs}.")
    for key, prefix in ((outputs, ""), (simulator, f"{outputs}.")):
        for match in re.finditer(rf"\b{key}\W?\s*=\s*\{{", text):
            listed = ", ".join(prefix + entry for entry in entries)
            yield match.end(), f" {listed}" + (" " if text[match.end() :].lstrip()[:1] == "}" else ",")


def _replace(path: Path, data: bytes) -> None:
    """A full disk must not leave half a job file."""
    handle, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with open(handle, "wb") as file:
            file.write(data)
            file.flush()
            system.sync(handle)
        shutil.copymode(path, draft)
        system.copy_owner(path, draft)
        system.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)
