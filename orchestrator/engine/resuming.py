"""Before a resume: notice a changed job, and take a new budget."""

from dataclasses import replace
from pathlib import Path

from orchestrator.errors import BadInput
from orchestrator.job import limits
from orchestrator.job.callables import Function
from orchestrator.job.changes import changes, with_first_defaults
from orchestrator.job.package import Package, package_file, package_function
from orchestrator.journal.folder import Journal
from orchestrator.journal.record import Record

_METHOD_IGNORES = {"name", "budget", "simulator", "warm_start", "asynchronous", "time_limit", "tolerance"}


def check_unchanged(journal: Journal, function: Function | None, budget: int | None, force: bool) -> None:
    """Compare with the job file and simulator as they are now. With `force`, go on with those.

    Where the job file is gone, as for a folder from another machine, the folder's own copy serves.
    """
    record = journal.record
    now = _package_now(record, function)
    if now is None:
        return
    asked = now.job.budget in (budget, record.job.budget)
    found = changes(
        record.job.with_budget(now.job.budget if asked else record.file_budget), record.source, now
    )
    if not found:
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
    journal.replace_package(now, changes=found, restart=restart, file_budget=file_budget)


def change_budget(journal: Journal, budget: int | None) -> None:
    """Even the same budget starts the clock again, for a job that its time limit has stopped."""
    record = journal.record
    out_of_time = record.state == "finished" and record.stop_reason == "time"
    if budget is not None and (budget != record.job.budget or out_of_time):
        _check_budget(record, budget)
        journal.add("budget", budget=budget)


def _package_now(record: Record, function: Function | None) -> Package | None:
    if function is not None:
        if record.source.function is None:
            raise BadInput("This job was not made from a Python function, so it cannot be given one.")
        return package_function(record.job, function, must_ship=False)
    if record.source.path is None or not Path(record.source.path).is_file():
        return None
    try:
        with package_file(Path(record.source.path), record.source.overrides) as package:
            return with_first_defaults(record.job, record.source, package)
    except BadInput as error:
        raise BadInput(f"The job has changed since it began, and now has a mistake:\n{error}") from None


def _check_budget(record: Record, budget: int) -> None:
    least = max(1, record.spent + len(record.pending))
    if not (isinstance(budget, int) and least <= budget <= limits.BUDGET):
        raise BadInput(
            f"The budget is the job's total, and must be from {least} (the runs made or under way) "
            f"to {limits.BUDGET}, not {budget!r}."
        )


def _check_runs_still_fit(record: Record, now: Package) -> None:
    known = [run for run in record.warm + record.made if run.failure is None]
    lacking = [name for name in now.job.measured if any(name not in run.outputs for run in known)]
    if now.job.inputs.keys() != record.job.inputs.keys() or lacking:
        what = f"have no output '{lacking[0]}'" if lacking else "have other inputs"
        raise BadInput(f"The runs so far {what}, so the job cannot go on as changed. Start a new one.")
