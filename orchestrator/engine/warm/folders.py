"""The runs of an earlier job, and how its simulator differed from this one's."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from platform import python_version

from orchestrator import wording
from orchestrator.errors import BadInput
from orchestrator.job.mistakes import did_you_mean
from orchestrator.job.model import Job
from orchestrator.job.packaging.changes import simulator_changes
from orchestrator.job.packaging.package import Package, Provenance
from orchestrator.job.tables.import_report import WARNING, ImportReport
from orchestrator.journal.file import Reader
from orchestrator.journal.folder import JOURNAL, read_record
from orchestrator.journal.record import Record, job_in
from orchestrator.results import Result
from orchestrator.runs import Run, flat_run
from workers.reading.outputs import accept
from workers.reading.text import listing

_ADVICE = "If that changes the outputs, leave this warm start out."


def from_folder(package: Package, folder: Path, name: str) -> ImportReport:
    record = read_record(folder)
    job, idle = package.job, record.screening.idle if record.screening else []
    fixed = {
        key: one.value(one.lower) for key, one in job.domains.items() if key in idle and key not in job.free
    }
    runs = [
        replace(run, inputs=run.inputs | {key: fixed[key] for key in fixed.keys() & run.inputs.keys()})
        for run in record.warm + record.made
    ]
    report = from_runs(job, runs, name)
    if fixed:
        report.remark(
            f"Its screening found {listing(fixed)} idle, so its runs count at the values that this job fixes."
        )
    _compare_simulators(package, folder, record, record.made, report)
    if record.warm:
        names = listing(name for name, _ in record.warm_start.sources)
        report.remark(f"Of its runs, {len(record.warm):,} came from {names}.")
        for note in record.warm_start.notes:
            if note.startswith(WARNING):
                report.warn(f"the job's own warm start drew this warning: {note.removeprefix(WARNING)}")
    return report


def from_result(package: Package, result: Result) -> ImportReport:
    """Only its folder, if that still holds the same job, can tell what the simulator was."""
    report = from_runs(package.job, result.history, f"the result of {result.folder or 'an earlier job'}")
    if result.folder:
        try:
            record = read_record(result.folder)
        except BadInput:
            record = None
        made = {run.number: (run.inputs, run.seed) for run in record.made} if record else {}
        if record and all(made.get(run.number) == (run.inputs, run.seed) for run in result.history):
            _compare_simulators(package, result.folder, record, result.history, report)
        else:
            report.remark("Its folder does not hold that job, so the simulators are not compared.")
    return report


def from_runs(job: Job, runs: Sequence[Run], name: str) -> ImportReport:
    """An input that only one of the two jobs has counts as a setting of the simulator."""
    report, fixed = ImportReport(name), {key: one.value(one.lower) for key, one in job.domains.items()}
    runs, fixed = list(map(flat_run, runs)), fixed | job.contexts.values(0)
    for run in runs:
        needed = [key for key in [*job.free, *job.contexts.scenarios[0]] if key not in job.at_rest]
        if absent := [key for key in needed if key not in run.inputs]:
            raise BadInput(f"{name} has no input '{absent[0]}'.{did_you_mean(absent[0], run.inputs)}")
        outcome = accept(run.outputs, job.asked)
        if outcome.failure and not run.failure:
            raise BadInput(f"in {name}, {outcome.failure}.")
        inputs = {
            key: run.inputs.get(key, value)
            for key, value in fixed.items()
            if key in run.inputs or key not in job.at_rest
        }
        report.add(replace(run, inputs=inputs, outputs=outcome.outputs))
    found = []
    for key in dict.fromkeys(key for run in runs for key in run.inputs if key not in fixed):
        first, *others = {run.inputs[key] for run in runs if key in run.inputs}
        how = "varied" if others else f"was {wording.value(first)}"
        found.append(f"{key} {how}, and this job has no such input")
    for key, value in fixed.items():
        if key not in job.at_rest and any(key not in run.inputs for run in runs):
            how = "it is taken to have been" if key in job.fidelity else "this job fixes it at"
            found.append(f"{key} was no input, and {how} {wording.value(value)}")
    if found:
        report.warn(f"the runs had other inputs: {_some(found)}. {_ADVICE}")
    return report


def _compare_simulators(
    package: Package, folder: Path, record: Record, runs: Sequence[Run], report: ImportReport
) -> None:
    differing = Counter[str]()
    for job, source, count in _simulators(folder, record, runs):
        found = simulator_changes(job, source, package)
        began = record.versions.get("python", python_version())
        if source.function and began.split(".")[:2] != python_version().split(".")[:2]:
            found = None  # a function is known by its byte code
        if found:
            differing[_some(found)] += count
        elif found is None and count:
            report.remark("Its simulator was given in another way than this job's, so they are not compared.")
    for found_text, count in (+differing).items():
        which = "the runs" if count == len(report.runs) else f"{count:,} of the {len(report.runs):,} runs"
        report.warn(f"{which} were made with another simulator. Since then, {found_text}. {_ADVICE}")


def _simulators(folder: Path, record: Record, runs: Sequence[Run]) -> Iterator[tuple[Job, Provenance, int]]:
    """Each that the job has had, as `resume --force` may change it, and how many of the runs it made."""
    if not record.amendments:
        yield record.job, record.source, len(runs)
        return
    versions, made_by = [], {}
    for event in Reader(folder / JOURNAL).read():
        if event["event"] in ("created", "changed"):
            versions.append(event)
        elif event["event"] == "run":
            made_by[event["run"]] = len(versions) - 1
    for index, count in Counter(made_by[run.number] for run in runs if run.number in made_by).items():
        event = versions[index]
        yield job_in(event), Provenance.model_validate(event["source"]), count


def _some(phrases: Sequence[str], most: int = 8) -> str:
    return "; ".join(phrases[:most]) + f"; and {len(phrases) - most} more" * (len(phrases) > most)
