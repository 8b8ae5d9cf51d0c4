"""The files beside a journal: the result, the log of each failed run, and what `keep` brings back."""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from workers import system
from workers.processes.bundle import inside

SPARE_BYTES = 256 * 2**20  # of the disk, which are left for the journal


def log_name(number: int, attempt: int | None) -> str:
    """With no `attempt`, of the latest one that was excused."""
    return f"logs/run-{number}-{'excused' if attempt is None else f'attempt-{attempt}'}.log"


def save_files(folder: Path, number: int, files: Mapping[str, bytes]) -> str:
    """Into files/run-N/. Returns a warning, if there is one: the run counts without them."""
    try:
        with system.following(folder) as here:
            system.remove(str(home := here / f"files/run-{number}"))  # of an attempt never journalled
            if files and shutil.disk_usage(here).free - sum(map(len, files.values())) < SPARE_BYTES:
                return f"keep: files are not saved while the disk has under {SPARE_BYTES // 2**20} MiB free."
            for name, data in files.items():
                _write(home / inside(name), data, sync=False)
    except (OSError, ValueError) as error:
        return f"keep: the files of run {number} could not be saved ({getattr(error, 'strerror', error)})."
    return ""


def save_text(folder: Path, name: str, text: str, sync: bool = False) -> None:
    with system.following(folder) as here:
        _write(here / name, text.encode(errors="replace"), sync)


def _write(path: Path, data: bytes, sync: bool) -> None:
    """A reader finds the whole file, or none of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(".grsm-draft")
    try:
        with draft.open("wb") as file:
            file.write(data)
            if sync:
                file.flush()
                system.sync(file.fileno())
        system.replace(draft, path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        raise
