"""Gather a job's earlier runs, under its own names and formulas, and say how they were read."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from orchestrator import wording
from orchestrator.engine.warm.duplicates import without_copies
from orchestrator.engine.warm.folders import from_folder, from_result, from_runs
from orchestrator.engine.warm.table import from_table
from orchestrator.errors import BadInput
from orchestrator.job import limits
from orchestrator.job.evaluation.derived import recomputed
from orchestrator.job.evaluation.lengths import lengths_of, unlike, with_lengths
from orchestrator.job.mistakes import Mistake
from orchestrator.job.model import Job
from orchestrator.job.packaging.package import Package
from orchestrator.job.tables.import_report import ImportReport
from orchestrator.journal.warm import WarmStart
from orchestrator.results import Result
from orchestrator.runs import Run
from workers.reading.text import quote

_COPY = "copied from an earlier run"
_AS_COPY = "Such a row is left out as a copy. If it is a replication, give the table a seed column."


def earlier_runs(package: Package, root: Path, given: Sequence[Run | Result] = ()) -> tuple[Job, WarmStart]:
    """Those `given`, and those that `warm_start` names from the folder `root`. Each counts once.

    The job comes back with the lengths of its outputs, as those runs have them.
    Runs outside the job's bounds and rules stay among them, as a trade-off may move a rule.
    """
    job, reports = package.job, list(_accounts(package, root, given))
    if not reports:
        return job, WarmStart()
    job = _sized(job, reports)

    from orchestrator.job.translation.problem import (
        as_meant,  # SciPy, which a job without earlier runs may not need
    )

    for report in reports:
        meant = as_meant(job, report.runs)
        if moved := sum(map(_has_moved, report.runs, meant)):
            report.remark(f"Runs moved slightly, onto an equality or the digits of a placeholder: {moved:,}.")
        report.runs = [recomputed(job, run) for run in meant]
    runs = without_copies(job, [report.runs for report in reports])
    if len(runs) > limits.WARM_RUNS:
        raise Mistake(("warm_start",), f"{len(runs)} runs are over the limit of {limits.WARM_RUNS}.")
    kept, outside = set(map(id, runs)), _outside(job, runs)
    sources = [(one.name, sum(id(run) in kept for run in one.runs)) for one in reports]
    details, warnings = list[str](), list[str]()
    for report in reports:
        reasons = (outside.get(id(run)) if id(run) in kept else _COPY for run in report.runs)
        unused = {index: reason for index, reason in enumerate(reasons) if reason}
        for index, reason in unused.items():
            if reason == _COPY and not (job.deterministic or report.runs[index].seed):
                report.doubt(report.lines[index], "equal to an earlier run, with no seed", _AS_COPY)
        details += filter(None, [report.summary(unused, named=len(reports) > 1)])
        warnings += report.warnings()
    if all(run.failure or id(run) in outside for run in runs):
        where = " within this job's bounds and rules" * any(run.failure is None for run in runs)
        raise Mistake(("warm_start",), " ".join([f"it holds no successful run{where}.", *details, *warnings]))
    count, copies = len(runs) - len(outside), sum(len(one.runs) for one in reports) - len(runs)
    first = f"Starting from {count} earlier run{'s' * (count > 1)}"
    first += f"; {len(outside)} more lie outside the bounds or rules." if outside else "."
    notes = [" ".join([first, *details])] if len(reports) == 1 else [first, *details]
    if copies:
        notes.append(f"Each earlier run counts once; copies left out: {copies}.")
    notes = list(map(wording.printable, notes + warnings))
    return job, WarmStart(runs, [one for one in sources if one[1]], notes, copies)


def _accounts(package: Package, root: Path, given: Sequence[Run | Result]) -> Iterator[ImportReport]:
    if runs := [one for one in given if isinstance(one, Run)]:
        yield from_runs(package.job, runs, "the earlier runs")
    yield from (from_result(package, one) for one in given if isinstance(one, Result))
    for index, name in enumerate(package.job.warm_start):
        path = root / name
        shown = str(path.relative_to(here)) if (here := Path.cwd()) in path.parents else name
        try:
            yield from_folder(package, path, shown) if path.is_dir() else from_table(package.job, path, shown)
        except BadInput as error:
            raise Mistake(("warm_start", index), str(error)) from None


def _sized(job: Job, reports: Sequence[ImportReport]) -> Job:
    found = [
        (one.name, lengths_of(job, run.outputs)) for one in reports for run in one.runs if not run.failure
    ]
    for name, lengths in found:
        if how := unlike(lengths, found[0][1]):
            raise Mistake(("warm_start",), f"in {name}, {how}. Leave one of them out.")
    return with_lengths(job, found[0][1]) if found else job


def _has_moved(run: Run, meant: Run) -> bool:
    """By more than the last digits of a float."""
    pairs = ((run.inputs[name], value) for name, value in meant.inputs.items())
    return any(a != b and abs(float(a) - float(b)) > 1e-9 * abs(float(a)) for a, b in pairs)


def _outside(job: Job, runs: Sequence[Run]) -> dict[int, str]:
    """By its id, why this job could not have made a run."""
    from orchestrator.job.translation.problem import admitted

    inside = set(map(id, admitted(job, runs)))
    return {id(run): _why_outside(job, run) for run in runs if id(run) not in inside}


def _why_outside(job: Job, run: Run) -> str:
    from orchestrator.job.translation.problem import lacking

    for name in lacking(job, run.inputs):
        return f"where {name} is active, and has no value"
    if job.contexts.number(run.inputs) is None:
        return "in a scenario, or at a fidelity, that the job does not have"
    for name, domain in job.domains.items():
        place = domain.place(value := (job.at_rest | run.inputs)[name])
        if name not in job.free:
            if not abs(place - domain.lower) <= 1e-9 * abs(domain.lower):
                return f"where {name} is not {wording.value(domain.value(domain.lower))}"
        elif place != place:
            return f"where {name} is {quote(wording.value(value))}, which is none of its values"
        elif not domain.lower <= place <= domain.upper:
            return f"where {name} is outside its bounds"
        elif (domain.step or domain.levels) and domain.nearest(place) != place:
            return f"where {name} lies between its values"
    return "where the inputs break a rule"
