"""A submitted job, from the user's side."""

import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from orchestrator.cluster.options import Target
from orchestrator.engine.prepare import Prepared
from orchestrator.errors import BadInput, GrsmError, JobFailed, JobInterrupted
from orchestrator.hosting.remote import Ask, asking
from orchestrator.journal.copies import outline_of
from orchestrator.journal.folder import JOURNAL, Journal
from orchestrator.journal.lines import decode
from orchestrator.journal.record import ACTIVE, Record
from orchestrator.results import Result

_POLL = 2  # seconds
_RESTART = 25  # seconds that `wait` gives a scheduler to come back


class JobHandle:
    """Make one from any process, with the job's id. It holds no connection between calls."""

    def __init__(self, id: str, cluster: object, *, tls: str | os.PathLike[str] | None = None) -> None:
        self.id = id
        self._target = Target(cluster, None if tls is None else Path(tls))

    def __repr__(self) -> str:
        return f"JobHandle({self.id!r}, {self._target.cluster!r})"

    def status(self) -> dict[str, Any]:
        """What `grsm status --json` prints."""
        return dict(self._ask("status"))

    def logs(self) -> list[tuple[float, str]]:
        """Decisions, failures and notices, each with its Unix time."""
        return [(when, text) for when, text in self._ask("log")]

    def cancel(self) -> dict[str, Any]:
        """Stop the job and free its workers. It can be resumed. Returns its status."""
        return dict(self._ask("cancel"))

    def resume(self, budget: int | None = None) -> dict[str, Any]:
        """Queue the job again, perhaps with a larger budget. Returns its status."""
        return dict(self._ask("resume", budget=budget))

    def wait(
        self, timeout: float | None = None, *, watch: Callable[[dict[str, Any]], None] | None = None
    ) -> Result:
        """The result. Raises `JobFailed` if the job failed or was cancelled, or `TimeoutError`.

        `watch` is called with the status, every few seconds.
        """
        return finished_record(self, timeout, watch).result()

    def fetch(self, out: str | os.PathLike[str]) -> Path:
        """Copy the job's folder, as it is now, to `out`, which must be new or empty."""
        out = Path(out)
        if out.exists() and (not out.is_dir() or any(out.iterdir())):
            raise BadInput(f"{out} is not empty. Choose a new folder.")
        with asking(self._target) as ask:
            names = ask("files", job_id=self.id)
            try:
                out.mkdir(parents=True, exist_ok=True)
                with tempfile.TemporaryDirectory(dir=out) as partial:  # so that a break leaves no half copy
                    for name in names:
                        self._copy(ask, name, Path(partial).resolve())
                    for entry in Path(partial).iterdir():
                        shutil.move(entry, out)
            except OSError as error:
                raise GrsmError(f"Cannot write in {out}: {error.strerror}.") from None
        with suppress(GrsmError):  # opening it mends result.json, which was copied at another moment
            Journal.open(out).close()
        return out

    def _ask(self, request: str, **arguments: Any) -> Any:
        with asking(self._target) as ask:
            return ask(request, job_id=self.id, **arguments)

    def _copy(self, ask: Ask, name: str, folder: Path) -> None:
        path = (folder / name).resolve()
        if not path.is_relative_to(folder):
            raise GrsmError(f"The scheduler offered a file outside the job's folder: {name!r}.")
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            file.writelines(self._chunks(ask, name))

    def _chunks(self, ask: Ask, name: str) -> Iterator[bytes]:
        offset = 0
        while chunk := ask("read", job_id=self.id, name=name, offset=offset):
            offset += len(chunk)
            yield chunk


def finished_record(
    job: JobHandle, timeout: float | None, watch: Callable[[dict[str, Any]], None] | None
) -> Record:
    deadline, lost = time.monotonic() + (float("inf") if timeout is None else timeout), None
    reached = False
    while True:
        try:
            with asking(job._target) as ask:
                while True:
                    status = ask("status", job_id=job.id, wait=min(_POLL, deadline - time.monotonic()))
                    reached, lost = True, None
                    if watch:
                        watch(status)
                    if status["state"] == "finished":
                        data = b"".join(job._chunks(ask, JOURNAL))
                        return Record.of(decode(data, Path(job.id, JOURNAL))[0])
                    if status["state"] not in ACTIVE:
                        raise JobFailed(f"Job {job.id}: {status['state']}. {status['message']}".strip())
                    if time.monotonic() >= deadline:
                        raise TimeoutError(f"Job {job.id} is still {status['state']}.")
        except JobInterrupted:
            lost = lost or time.monotonic()
            if not reached or time.monotonic() > min(deadline, lost + _RESTART):
                raise
            time.sleep(1)


def hand_back(journal: Journal, target: Target, held: int) -> None:
    """Give a submitted job the events of its fetched copy, after the first `held`. Kept files stay here."""
    events = [{key: one[key] for key in one if key != "files"} for one in journal.events[held:]]
    with asking(target) as ask:
        ask("extend", job_id=journal.record.id, outline=outline_of(journal.events), events=events)


def submit_job(prepared: Prepared, target: Target) -> JobHandle:
    package, warm = prepared.package, prepared.warm.to_event()
    job, source = package.job.model_dump(mode="json"), package.source.model_dump(mode="json")
    with asking(target) as ask:
        job_id = ask("submit", job=job, source=source, bundle=package.bundle, warm=warm)
    return JobHandle(job_id, target.cluster, tls=target.tls)
