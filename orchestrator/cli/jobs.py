"""Commands about submitted jobs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from orchestrator.cli import options as o
from orchestrator.cli.output import close_with_result, show

if TYPE_CHECKING:
    from orchestrator.hosting.handle import JobHandle


def submit(
    job: o.JobFile,
    seed: o.Seed = None,
    method: o.Method = None,
    budget: o.Budget = None,
    warm_start: o.WarmStart = None,
    scheduler: o.Scheduler = None,
    tls: o.Tls = None,
    as_json: o.AsJson = False,
) -> None:
    """Hand a job to a cluster, print its id, and return."""
    from orchestrator.engine.prepare import prepare_file

    overrides = o.overrides(seed, method, budget, warm_start)
    prepared = prepare_file(job, overrides, here=False)

    from orchestrator.hosting.handle import submit_job

    job_id = submit_job(prepared, o.target(scheduler, tls)).id
    show({"id": job_id}, job_id, as_json)


def jobs(scheduler: o.Scheduler = None, tls: o.Tls = None, as_json: o.AsJson = False) -> None:
    """List a cluster's submitted jobs."""
    from orchestrator.hosting.remote import asking
    from orchestrator.views.terminal.summaries import jobs_summary

    with asking(o.target(scheduler, tls)) as ask:
        statuses = ask("jobs")
    show(statuses, jobs_summary(statuses), as_json)


def status(
    job: o.FolderOrId, scheduler: o.Scheduler = None, tls: o.Tls = None, as_json: o.AsJson = False
) -> None:
    """Show how far a job has come."""
    from orchestrator.journal.folder import read_record
    from orchestrator.journal.status import status_of
    from orchestrator.views.terminal.summaries import status_summary

    submitted = o.is_submitted(job, scheduler)
    found = _handle(job, scheduler, tls).status() if submitted else status_of(read_record(Path(job)))
    show(found, status_summary(found), as_json)


def logs(
    job: o.FolderOrId, scheduler: o.Scheduler = None, tls: o.Tls = None, as_json: o.AsJson = False
) -> None:
    """Print a job's decisions, failures and notices."""
    from orchestrator.journal.folder import read_record
    from orchestrator.views.terminal.summaries import log_summary

    log = (
        _handle(job, scheduler, tls).logs() if o.is_submitted(job, scheduler) else read_record(Path(job)).log
    )
    show([{"time": when, "text": text} for when, text in log], log_summary(log), as_json)


def wait(job: o.JobId, scheduler: o.Scheduler = None, tls: o.Tls = None, as_json: o.AsJson = False) -> None:
    """Wait for a job, and print its result. Interrupting this leaves the job running."""
    from orchestrator.hosting.handle import finished_record
    from orchestrator.views.terminal.progress import Bar

    with Bar() as bar:
        record = finished_record(_handle(job, scheduler, tls), None, bar.show)
    close_with_result(record, as_json)


def cancel(job: o.JobId, scheduler: o.Scheduler = None, tls: o.Tls = None, as_json: o.AsJson = False) -> None:
    """Stop a job and free its workers. Its runs are kept, and it can be resumed."""
    from orchestrator.views.terminal.summaries import status_summary

    found = _handle(job, scheduler, tls).cancel()
    show(found, status_summary(found), as_json)


def fetch(
    job: o.JobId,
    out: Annotated[Path | None, Option(metavar="DIR", help="A new folder (default: runs/ID).")] = None,
    scheduler: o.Scheduler = None,
    tls: o.Tls = None,
    as_json: o.AsJson = False,
) -> None:
    """Copy a job's folder from the cluster."""
    folder = _handle(job, scheduler, tls).fetch(out or Path("runs", Path(job).name))
    show({"folder": str(folder)}, str(folder), as_json)


def _handle(job_id: str, scheduler: str | None, tls: Path | None) -> "JobHandle":
    from orchestrator.hosting.handle import JobHandle

    return JobHandle(job_id, scheduler or None, tls=tls)
