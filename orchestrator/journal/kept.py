"""What a job folder keeps of a run: its log if it failed, and the files that `keep` brings back."""

import shutil
from collections.abc import Mapping
from pathlib import Path

from workers.processes.bundle import inside

SPARE_BYTES = 256 * 2**20  # of the disk, which are left for the journal


def log_name(number: int, attempt: int | None) -> str:
    """With no `attempt`, of the latest one that was excused."""
    return f"logs/run-{number}-{'excused' if attempt is None else f'attempt-{attempt}'}.log"


def save_files(folder: Path, number: int, files: Mapping[str, bytes]) -> str:
    """Into files/run-N/. Returns a warning, if there is one: the run counts without them."""
    home = folder / "files" / f"run-{number}"
    shutil.rmtree(home, ignore_errors=True)  # of an attempt that was never journalled
    try:
        if files and shutil.disk_usage(folder).free - sum(map(len, files.values())) < SPARE_BYTES:
            return f"keep: files are not saved while the disk has under {SPARE_BYTES // 2**20} MiB free."
        for name, data in files.items():
            path = home / inside(name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
    except (OSError, ValueError) as error:
        return f"keep: the files of run {number} could not be saved ({error})."
    return ""
