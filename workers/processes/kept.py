"""The files of a run that `keep` names."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from workers import limits
from workers.reading.text import listing
from workers.spec import Outcome


def with_kept(outcome: Outcome, folder: Path, globs: Sequence[str]) -> Outcome:
    """Earlier globs come first. A folder stands for its files, and no link is followed out of the run's."""
    files, left, room = dict[str, bytes](), list[str](), limits.KEEP_BYTES
    warnings = list(outcome.warnings)
    for glob in globs:
        if not (paths := _matches(folder, glob)) and not outcome.failure:
            warnings.append(f"keep: no file in the run's folder matches {glob!r}.")
        for name, path in paths.items():
            if name in files:
                continue
            try:
                fits = len(files) < limits.KEEP_FILES and path.stat().st_size <= room
                files |= {name: path.read_bytes()} if fits else {}
            except OSError:
                fits = False
            room -= len(files.get(name, b""))
            left += [] if fits else [name]
    if left:
        most = f"{limits.KEEP_FILES} files and {limits.KEEP_BYTES // 2**20} MiB a run"
        warnings.append(f"keep: {listing(left, 3)} could not be kept. Its limit is {most}.")
    return replace(outcome, files=files, warnings=warnings)


def _matches(folder: Path, glob: str) -> dict[str, Path]:
    home = folder.resolve()
    try:
        named = [folder / glob] if os.path.exists(folder / glob) else sorted(folder.glob(glob))
        paths = [one for path in named for one in (sorted(path.rglob("*")) if path.is_dir() else [path])]
        return {
            os.fsencode(path.relative_to(folder).as_posix()).decode(errors="replace"): path
            for path in paths
            if path.is_file() and path.resolve().is_relative_to(home) and "__pycache__" not in path.parts
        }
    except OSError:
        return {}
