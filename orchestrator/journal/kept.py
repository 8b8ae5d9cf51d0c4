"""The files beside a journal: the result, the log of each failed run, and what `keep` brings back."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path, PurePosixPath

from workers.processes.bundle import inside

SPARE_BYTES = 256 * 2**20  # of the disk, which are left for the journal


def log_name(number: int, attempt: int | None) -> str:
    """With no `attempt`, of the latest one that was excused."""
    return f"logs/run-{number}-{'excused' if attempt is None else f'attempt-{attempt}'}.log"


def save_files(folder: Path, number: int, files: Mapping[str, bytes]) -> str:
    """Into files/run-N/. Returns a warning, if there is one: the run counts without them."""
    home = f"files/run-{number}"
    try:
        with _held(folder) as descriptor:
            shutil.rmtree(home, ignore_errors=True, dir_fd=descriptor)  # of an attempt never journalled
            disk = os.fstatvfs(descriptor)
            if files and disk.f_bavail * disk.f_frsize - sum(map(len, files.values())) < SPARE_BYTES:
                return f"keep: files are not saved while the disk has under {SPARE_BYTES // 2**20} MiB free."
            for name, data in files.items():
                _write(descriptor, f"{home}/{inside(name)}", data, sync=False)
    except (OSError, ValueError) as error:
        return f"keep: the files of run {number} could not be saved ({error})."
    return ""


def save_text(folder: Path, name: str, text: str, sync: bool = False) -> None:
    with _held(folder) as descriptor:
        _write(descriptor, name, text.encode(errors="replace"), sync)


@contextmanager
def _held(folder: Path) -> Iterator[int]:
    """A descriptor, which stays with the folder if that is renamed."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _write(folder: int, name: str, data: bytes, sync: bool) -> None:
    """A reader finds the whole file, or none of it."""
    for parent in reversed(PurePosixPath(name).parents[:-1]):
        with suppress(FileExistsError):
            os.mkdir(parent, dir_fd=folder)
    draft = PurePosixPath(name).with_name(".grsm-draft")
    try:
        with open(draft, "wb", opener=partial(os.open, mode=0o666, dir_fd=folder)) as file:
            file.write(data)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        os.replace(draft, name, src_dir_fd=folder, dst_dir_fd=folder)
    except OSError:
        with suppress(OSError):
            os.unlink(draft, dir_fd=folder)
        raise
