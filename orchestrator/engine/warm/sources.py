"""Gather a job's earlier runs, under its own names and formulas."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from orchestrator.engine.warm.copies import without_copies
from orchestrator.engine.warm.table import from_table
from orchestrator.errors import BadInput
from orchestrator.job import limits
from orchestrator.job.mistakes import Mistake, did_you_mean
from orchestrator.job.model import Job
from orchestrator.job.working import reworked
from orchestrator.journal.folder import read_record
from orchestrator.journal.warm import WarmStart
from orchestrator.runs import Run
from workers.reading.outputs import accept


def earlier_runs(job: Job, root: Path, given: Sequence[Sequence[Run]]) -> WarmStart:
    """Those that `warm_start` names, from the folder `root`, and those `given`; with the job's names.

    Each counts once.
    """
    sources = [_conform(job, runs, "the earlier runs") for runs in given]
    for index, name in enumerate(job.warm_start):
        path = root / name
        try:
            if path.is_dir():
                record = read_record(path)
                sources.append(_conform(job, record.warm + record.made, str(path)))
            else:
                sources.append(from_table(job, path))
        except BadInput as error:
            raise Mistake(("warm_start", index), str(error)) from None
    if any(sources):
        from orchestrator.job.problem import as_meant  # SciPy, which a job without earlier runs may not need

        sources = [[reworked(job, run) for run in as_meant(job, runs)] for runs in sources]
    runs = without_copies(job, sources)
    if len(runs) > limits.WARM_RUNS:
        raise Mistake(("warm_start",), f"{len(runs)} runs are over the limit of {limits.WARM_RUNS}.")
    if (job.warm_start or any(given)) and all(run.failure for run in runs):
        raise Mistake(("warm_start",), "it holds no successful run. Leave it out.")
    kept, names = set(map(id, runs)), ["the earlier runs"] * len(given) + list(job.warm_start)
    counts = [sum(id(run) in kept for run in source) for source in sources]
    named = [(name, count) for name, count in zip(names, counts, strict=True) if count]
    return WarmStart(runs, named, _notes(job, runs, sum(map(len, sources)) - len(runs)) if runs else [])


def _notes(job: Job, runs: Sequence[Run], copies: int) -> list[str]:
    from orchestrator.job.problem import admitted

    outside = len(runs) - len(admitted(job, runs))
    rest = f"; {outside} more lie outside the bounds or rules, and are left out" if outside else ""
    notes = [f"Starting from {len(runs) - outside} earlier runs{rest}."]
    if copies:
        notes.append(
            f"Each earlier run counts once; copies left out: {copies}. If those were replications, "
            "give their table a seed column."
        )
    return notes


def _conform(job: Job, runs: Sequence[Run], where: str) -> list[Run]:
    """An input that the earlier job had and this one lacks is ignored; a fixed one may be absent."""
    conformed = []
    for run in runs:
        if absent := [name for name in job.free if name not in run.inputs]:
            raise BadInput(f"{where} has no input '{absent[0]}'.{did_you_mean(absent[0], run.inputs)}")
        inputs = {name: run.inputs.get(name, one.value(one.lower)) for name, one in job.domains.items()}
        outcome = accept(run.outputs, job.measured)
        if outcome.failure and not run.failure:
            raise BadInput(f"in {where}, {outcome.failure}.")
        conformed.append(replace(run, inputs=inputs, outputs=outcome.outputs))
    return conformed
