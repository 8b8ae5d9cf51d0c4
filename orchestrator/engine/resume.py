"""Before a resume: notice a changed job, and take a new budget."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from orchestrator.errors import BadInput
from orchestrator.job import limits
from orchestrator.job.checks.validate import fold_keys, plain_designs
from orchestrator.job.evaluation.lengths import lengths_of, with_lengths
from orchestrator.job.file.reading import mistakes_in, read_job_file
from orchestrator.job.mistakes import Mistake
from orchestrator.job.model import Job
from orchestrator.job.packaging.callables import Function
from orchestrator.job.packaging.changes import changes, simulator_changes, with_first_defaults
from orchestrator.job.packaging.package import Package, package_file, package_function
from orchestrator.job.tables.named import with_tables
from orchestrator.journal.folder import Journal
from orchestrator.journal.record import Record

_METHOD_IGNORES = {
    "name",
    "designs",
    "budget",
    "simulator",
    "warm_start",
    "asynchronous",
    "time_limit",
    "tolerance",
    "lengths",
}
_LEVELS = 3  # of folders, that may lie between a job folder and its job file


def check_unchanged(journal: Journal, function: Function | None, budget: int | None, force: bool) -> None:
    """Compare with the job file and simulator as they are now. With `force`, go on with those.

    Where the job file is gone, as for a folder from another machine, the folder's own copy serves.
    """
    record, source = journal.record, journal.record.source
    record.check_is_a_search()
    path = None if function else _job_file(journal)
    if (edited := function or path) is None:
        if force:
            lacking = f"The job file {source.path} was not found" if source.path else "The job has no file"
            mend = "Put it back there" if source.path else "Give resume() the function"
            journal.forewarn(f"{lacking}, so the folder's own copy goes on, unchanged. {mend} to change it.")
        return
    moved = path is not None and str(path) != source.path
    own_copy = f"{path} differs from this job, which goes on as it was. If that is its file, give --force."
    try:
        now = _package_now(record, edited)
    except BadInput:
        if force or not moved:
            raise
        journal.forewarn(own_copy)
        return
    asked = now.job.budget in (budget, record.job.budget)
    found = changes(
        record.job.with_budget(now.job.budget if asked else record.file_budget), record.source, now
    )
    if moved and force:
        journal.forewarn(f"The job's folder has moved, so its job file is taken to be {path}.")
    if not found:
        return
    if moved and not force:
        journal.forewarn(own_copy)
        return
    if not force:
        mend = "Undo that, start a new job with this folder as its warm_start, or insist with --force"
        if len(found) == 1 and found[0].startswith("budget "):
            mend = f"To go on with that budget, give --budget {now.job.budget}"
        raise BadInput(f"The job has changed since it began: {'; '.join(found)}. {mend}.")
    _check_runs_still_fit(record, now)
    file_budget = now.job.budget
    if file_budget == record.file_budget:
        now = replace(now, job=now.job.with_budget(record.job.budget))
    _check_budget(record, now.job.budget)
    old, new = (list(job.model_dump(exclude=_METHOD_IGNORES).items()) for job in (record.job, now.job))
    restart = repr(old) != repr(new)  # as text, since the order of the inputs matters
    retest = simulator_changes(record.job, record.source, now) != []
    journal.replace_package(now, changes=found, restart=restart, retest=retest, file_budget=file_budget)


def change_budget(journal: Journal, budget: int | None) -> None:
    """Even the same budget starts the clock again, for a job that its time limit has stopped."""
    record = journal.record
    record.check_is_a_search()
    out_of_time = record.state == "finished" and record.stop_reason == "time"
    if budget is not None and (budget != record.job.budget or out_of_time):
        _check_budget(record, budget)
        journal.add("budget", budget=budget)


def designs_now(journal: Journal) -> dict[str, dict[str, Any]] | None:
    """Those of the job's file as it is now, since they are often written after the search."""
    if (path := _job_file(journal)) is None or "designs" in journal.record.source.overrides:
        return None
    data, text = read_job_file(path)
    with mistakes_in(path, text, data):
        return given_designs(journal, fold_keys(data).get("designs"), path.parent) or None


def given_designs(journal: Journal, given: Any, root: Path) -> dict[str, dict[str, Any]]:
    """From a table's path, or by name. Raises `Mistake`."""
    keys, notes = with_tables({"designs": given or {}}, root)
    if not isinstance(keys["designs"], Mapping):
        raise Mistake(
            ("designs",), f"give a table's path, or each design's inputs by its name, not {given!r:.60}."
        )

    from orchestrator.job.checks.designs import designs_of

    designs_of(journal.record.job, designs := plain_designs(keys["designs"]))
    for note in notes:
        journal.forewarn(note)
    return designs


def _job_file(journal: Journal) -> Path | None:
    """A project may have been moved or copied as a whole, so the file is first sought near the job folder."""
    source = journal.record.source
    if source.path is None or journal.folder is None:
        return None
    began, here = Path(source.path), Path(os.path.abspath(journal.folder))
    if source.folder:
        near = [Path(os.path.normpath(here / source.way_to(source.path, source.folder)))]
    else:  # the journal does not say how the two lay
        tails = (
            [] if os.path.isfile(began) else [source.file.parts[-count:] for count in range(_LEVELS, 0, -1)]
        )
        near = [parent.joinpath(*tail) for parent in here.parents[:_LEVELS] for tail in tails]
    for path in filter(os.path.isfile, near):
        if path.resolve() != began.resolve() and _may_be_its_file(journal.record, path):
            return path
    return began if os.path.isfile(began) else None


def _may_be_its_file(record: Record, path: Path) -> bool:
    """One that shares no input with the job belongs to another."""
    try:
        return any(name in record.job.inputs for name in fold_keys(read_job_file(path)[0])["inputs"])
    except (BadInput, Mistake, KeyError, TypeError):  # an edit may have left a mistake in it
        return True


def _package_now(record: Record, edited: Function | Path) -> Package:
    if not isinstance(edited, Path):
        if record.source.function is None:
            raise BadInput("This job was not made from a Python function, so it cannot be given one.")
        return package_function(record.job, edited, must_ship=False)
    try:
        with package_file(edited, record.source.overrides, record.job) as package:
            return with_first_defaults(
                record.job, record.source, replace(package, job=_sized(record, package.job))
            )
    except BadInput as error:
        raise BadInput(f"The job has changed since it began, and now has a mistake:\n{error}") from None


def _sized(record: Record, job: Job) -> Job:
    """With the lengths that the runs so far have shown."""
    run = next((run for run in record.made + record.warm if run.failure is None), None)
    return (
        job
        if run is None
        else with_lengths(
            job, lengths_of(job, run.outputs, record.vectors.get(run.number, record.job.lengths))
        )
    )


def _check_budget(record: Record, budget: int) -> None:
    least = max(1, record.committed)
    if not (isinstance(budget, int) and least <= budget <= limits.BUDGET):
        raise BadInput(
            f"The budget is the job's total, and must be from {least} (the runs made or under way) "
            f"to {limits.BUDGET}, not {budget!r}."
        )


def _check_runs_still_fit(record: Record, now: Package) -> None:
    known = [run for run in record.warm + record.made if run.failure is None]
    lacking = [name for name in now.job.measured if any(name not in run.outputs for run in known)]
    if now.job.given.keys() != record.job.given.keys() or lacking:
        what = f"have no output '{lacking[0]}'" if lacking else "have other inputs"
        raise BadInput(f"The runs so far {what}, so the job cannot go on as changed. Start a new one.")
