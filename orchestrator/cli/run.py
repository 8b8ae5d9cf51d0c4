"""Commands that take a job to its answer in the foreground: check, run and resume."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from orchestrator.cli import options as o
from orchestrator.cli.inquiries import go_on
from orchestrator.cli.output import close_with_result, show, tell
from orchestrator.errors import BadInput, JobInterrupted
from workers import system

if TYPE_CHECKING:
    from orchestrator.cluster.options import Target
    from orchestrator.journal.folder import Journal


def check(
    job: o.JobFile,
    try_it: Annotated[bool, Option("--run/--no-run", help="Try the simulator, or only read the job.")] = True,
    pin: Annotated[
        bool, Option("--pin", help="Write the place of each output that is found by name into the job file.")
    ] = False,
    scheduler: o.RunOn = None,
    tls: o.Tls = None,
    as_json: o.AsJson = False,
) -> None:
    """Validate a job, and try its simulator at the start point."""
    from orchestrator.engine.prepare import prepare_file

    if pin and not try_it:
        raise BadInput("--pin has to run the simulator to find its outputs. Leave out --no-run.")
    target = o.target(scheduler or "inline", tls)
    package, warm = prepared = prepare_file(job, {}, target.here and try_it)
    earlier, valid = "".join(f"\n{note}" for note in warm.notes), prepared.findings(not try_it)
    if not try_it:
        text = "\nWarning: ".join([f"The job is valid.{earlier}", *valid.get("warnings", ())])
        return show(valid, text, as_json)

    from orchestrator.engine.commands.check import asking_for_places, check_simulator
    from orchestrator.foreground import pool_maker
    from orchestrator.journal.folder import Journal
    from orchestrator.views.terminal.progress import showing_progress
    from orchestrator.views.terminal.summaries import check_summary

    tell(f"Trying the simulator.{earlier}")
    journal = Journal.create(None, asking_for_places(package) if pin else package)
    with showing_progress(journal, failures=0):
        found = check_simulator(journal, pool_maker(target, None), pin)
    return show(valid | found, check_summary(found, journal.record.job), as_json)


def run(
    job: o.JobFile,
    out: Annotated[Path | None, Option(metavar="DIR", help="A new job folder (default: runs/NAME).")] = None,
    seed: o.Seed = None,
    method: o.Method = None,
    budget: o.Budget = None,
    warm_start: o.WarmStart = None,
    workers: o.Workers = None,
    scheduler: o.RunOn = None,
    batch: o.Batch = None,
    tls: o.Tls = None,
    insecure: o.Insecure = False,
    as_json: o.AsJson = False,
) -> None:
    """Run a job in the foreground, by default on a local Dask cluster."""
    from orchestrator.engine.prepare import prepare_file
    from orchestrator.journal.folder import Journal, slug

    target = o.target(scheduler, tls, workers, batch, insecure)
    overrides = o.overrides(seed, method, budget, warm_start)
    prepared = prepare_file(job, overrides, target.here)
    out = out or o.new_folder(slug(prepared.package.job.name))
    with Journal.create(out, *prepared) as journal:
        tell(f"Job folder: {out}")
        _run_to_the_end(journal, target, as_json)


def resume(
    job: o.FolderOrId,
    budget: o.Budget = None,
    force: Annotated[
        bool, Option("--force", help="Go on although the job or simulator has changed.")
    ] = False,
    workers: o.Workers = None,
    scheduler: o.RunOn = None,
    batch: o.Batch = None,
    tls: o.Tls = None,
    insecure: o.Insecure = False,
    as_json: o.AsJson = False,
) -> None:
    """Go on after any interruption, or with a larger budget."""
    address = scheduler or os.environ.get(o.ADDRESS_VARIABLE)
    if not batch and o.is_submitted(job, address):
        from orchestrator.hosting.handle import JobHandle
        from orchestrator.views.terminal.summaries import status_summary

        if force:
            tell("--force changes nothing: a submitted job goes on with its own copy. Fetch it to change it.")
        status = JobHandle(job, address, tls=tls).resume(budget)
        return show(status, status_summary(status), as_json)

    from orchestrator.engine.resume import change_budget, check_unchanged
    from orchestrator.journal.folder import Journal

    target = o.target(scheduler, tls, workers, batch, insecure)
    with Journal.open(Path(job)) as journal:
        if journal.record.purpose and budget is None and not force:
            return go_on(journal, target, as_json)
        check_unchanged(journal, None, budget, force)
        change_budget(journal, budget)
        return _run_to_the_end(journal, target, as_json)


def _run_to_the_end(journal: "Journal", target: "Target", as_json: bool) -> None:
    from orchestrator.foreground import run_job
    from orchestrator.views.terminal.progress import showing_progress

    try:
        with showing_progress(journal) as say:
            run_job(journal, target, say)
    except (JobInterrupted, KeyboardInterrupt) as error:
        folder = system.command_line([str(journal.folder)])
        flags = ", and the same --batch and --workers" if target.host.batch else ""
        error.add_note(f"{journal.record.spent} runs are saved. Go on with: grsm resume {folder}{flags}")
        raise
    close_with_result(journal.record, as_json)
