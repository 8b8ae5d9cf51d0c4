"""What clients may ask of the supervisor. A job is looked up by its id, which is never used as a path."""

import asyncio
from pathlib import Path
from typing import Any

from orchestrator.engine.resume import change_budget
from orchestrator.errors import BadInput, GrsmError
from orchestrator.hosting.hosted import HostedJob
from orchestrator.hosting.supervisor import Supervisor, supervisor_of
from orchestrator.job.mistakes import did_you_mean
from orchestrator.job.model import Job
from orchestrator.job.packaging.package import Package, Provenance
from orchestrator.journal.copies import Outline, only_adds_findings
from orchestrator.journal.folder import Journal, new_id
from orchestrator.journal.lines import Event
from orchestrator.journal.warm import WarmStart
from workers.version import __version__

_CHUNK_BYTES = 16 * 2**20


async def serve(version: str, request: str, arguments: dict[str, Any], dask_scheduler: Any) -> dict[str, Any]:
    """Runs on the scheduler. The reply is plain data: a "value", or an "error" with whose fault it is."""
    try:
        if version != __version__:
            raise GrsmError(
                f"The scheduler has grsm {__version__}, and this is {version}. Install the same one."
            )
        if dask_scheduler.address.startswith("inproc"):
            raise BadInput(
                "A cluster with processes=False cannot be reached by a job's own process. Use another."
            )
        service = _Service(await supervisor_of(dask_scheduler))
        return {"value": await getattr(service, f"on_{request}")(**arguments)}
    except GrsmError as error:
        return {"error": str(error), "bad_input": isinstance(error, BadInput)}


class _Service:
    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor

    async def on_submit(self, job: Any, source: Any, bundle: bytes, warm: dict[str, Any]) -> str:
        package = Package(Job.model_validate(job), Provenance.model_validate(source), bundle)
        folder = self._supervisor.state / new_id(package.job.name)

        def create() -> HostedJob:
            Journal.create(folder, package, WarmStart.from_event(warm), folder.name).close()
            return HostedJob(folder)

        self._supervisor.adopt(await asyncio.to_thread(create))
        return folder.name

    async def on_jobs(self) -> list[dict[str, Any]]:
        unreadable = self._supervisor.unreadable.items()
        broken = [{"id": job_id, "state": "failed", "message": why} for job_id, why in unreadable]
        return [job.status() for job in self._supervisor.jobs.values()] + broken

    async def on_status(self, job_id: str, wait: float = 0) -> dict[str, Any]:
        """At once, or when the job has ended or `wait` seconds have passed."""
        job = self._job(job_id)
        while wait > 0 and (job.active or job.turn.locked()):
            await asyncio.sleep(0.1)
            wait -= 0.1
        return job.status()

    async def on_log(self, job_id: str) -> list[tuple[float, str]]:
        return list(self._job(job_id).record.log)

    async def on_cancel(self, job_id: str) -> dict[str, Any]:
        job = self._job(job_id)
        async with job.turn:
            if job.active:
                await job.stop()
                self._supervisor.end_runs(job)
                if job.record.state != "finished":
                    await job.write(lambda journal: journal.add("stopped", state="cancelled", message=""))
        return job.status()

    async def on_resume(self, job_id: str, budget: int | None) -> dict[str, Any]:
        def queue(journal: Journal) -> None:
            change_budget(journal, budget)
            if journal.record.state != "finished":
                journal.add("queued")

        job = self._job(job_id)
        async with job.turn:
            if job.active and budget is not None:
                raise BadInput(
                    f"Job {job_id} has not ended. Wait for it, or cancel it, to change its budget."
                )
            if not job.active:
                await job.write(queue)
                job.queued, job.crashes = job.record.state == "queued", 0
            if job.queued:
                self._supervisor.adopt(job)
        return job.status()

    async def on_extend(self, job_id: str, outline: Outline, events: list[Event]) -> None:
        """Take the last `events` of a fetched copy: its verifications and trade-offs."""
        job = self._job(job_id)
        async with job.turn:
            follows = job.record.seq + len(events) == len(outline)
            if job.active or not (follows and only_adds_findings(outline, job.record)):
                raise BadInput(f"Job {job_id} has gone on since it was fetched.")
            await job.write(lambda journal: journal.add_all(events))
            self._supervisor.adopt(job)

    async def on_files(self, job_id: str) -> list[str]:
        folder = self._job(job_id).folder
        paths = (path for path in folder.rglob("*") if path.parent != folder or path.name[0] != ".")
        files = (path for path in paths if path.is_file() and not path.is_symlink())
        return await asyncio.to_thread(lambda: [path.relative_to(folder).as_posix() for path in files])

    async def on_read(self, job_id: str, name: str, offset: int) -> bytes:
        folder = self._job(job_id).folder.resolve()
        path = (folder / name).resolve()
        if not path.is_relative_to(folder) or not path.is_file():
            raise BadInput(f"Job {job_id} has no file {name!r}.")
        return await asyncio.to_thread(_chunk, path, offset)

    def _job(self, job_id: str) -> HostedJob:
        jobs = self._supervisor.jobs
        if job_id in self._supervisor.unreadable:
            raise GrsmError(self._supervisor.unreadable[job_id])
        if job_id not in jobs:
            raise BadInput(
                f"This scheduler has no job {job_id!r}.{did_you_mean(job_id, jobs)} See grsm jobs."
            )
        return jobs[job_id]


def _chunk(path: Path, offset: int) -> bytes:
    with path.open("rb") as file:
        file.seek(offset)
        return file.read(_CHUNK_BYTES)
