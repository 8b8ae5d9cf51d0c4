"""Try a job's simulator at its start point."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

import tomli

from orchestrator.engine.dispatch.attempts import brief, expected_and_found, warning_kind
from orchestrator.engine.dispatch.dispatcher import Dispatcher
from orchestrator.engine.dispatch.output_shapes import shape_mismatches
from orchestrator.engine.dispatch.pool import PoolMaker
from orchestrator.errors import JobFailed
from orchestrator.job.checks.placeholders import rounding_notes
from orchestrator.job.file.editing import add_entries
from orchestrator.job.model import Job
from orchestrator.job.packaging.input_usage import input_usage_warnings
from orchestrator.job.packaging.package import Package
from orchestrator.job.simulator import Located
from orchestrator.job.translation.problem import inputs_of, problem_of
from orchestrator.job.translation.seeds import largest_seed
from orchestrator.journal.folder import Journal
from orchestrator.runs import Run
from workers.reading.text import MASK, fold
from workers.spec import Outcome, Seed, Source
from workers.vectors import vector_of

_SMALL = 12_344  # seeds from here up suit any simulator


def asking_for_places(package: Package) -> Package:
    """The job with an empty entry for each output that is found by name, which asks a run for its place."""
    job, settings = package.job, package.job.simulator
    placed = {fold(name) for name in (*settings.outputs, *settings.patterns)}
    asked = {
        name: Located(by_name=True)
        for name in job.asked
        if settings.command and not {fold(name), fold(vector_of(name))} & placed
    }
    settings = settings.model_copy(update={"outputs": settings.outputs | asked})
    return replace(package, job=job.model_copy(update={"simulator": settings}))


def check_simulator(journal: Journal, make_pool: PoolMaker, pin: bool = False) -> dict[str, Any]:
    """What `grsm check --json` prints. One run comes first, so that a broken simulator costs no more.

    With `pin`, the job is one that is `asking_for_places`, and those that it gets are written to its file.
    """
    record, job = journal.record, journal.record.job
    start = inputs_of(job, problem_of(job).start) | job.contexts.values(0)
    small, large = _seeds(job)
    with make_pool(journal) as pool:
        dispatcher = Dispatcher(journal, pool, trial=True)
        outcomes = dispatcher.outcomes

        def tried(*seeds: Seed) -> list[Run]:
            numbered = dict(enumerate(seeds, len(record.runs) + 1))
            journal.add(
                "verifying",
                runs=[{"run": n, "inputs": start, "seed_number": 0, "seed": s} for n, s in numbered.items()],
            )
            dispatcher.make(numbered)
            return [record.runs[number] for number in numbered]

        (first,) = _succeeded(journal, tried(small[0]))
        again, *others = tried(small[0], *large)
        if refused := [run for run in others if run.failure and not again.failure]:
            others = tried(*small[1:])
    made, job = _succeeded(journal, [first, again, *others]), record.job
    repeats = _alike(job, first, again)
    idle = [
        name
        for name, run in zip(job.simulator.streams or ["seed"], others, strict=True)
        if _alike(job, first, run)
    ]
    varies = len(idle) < len(others)
    whole = len(job.contexts.scenarios) == 1  # else these runs show one scenario only
    plain = [b for b in job.bounds if whole and b.output not in job.formula_set.statistics]
    breaches = {b.label: [b.breach(run.outputs.get(b.output, b.limit)) for run in made] for b in plain}
    broken = [label for label, values in breaches.items() if min(values) > 0]
    doubtful = len(plain) < len(job.bounds) or any(max(values) > 0 for values in breaches.values())
    seconds = fmean(run.seconds for run in made)
    return {
        "inputs": (shown := record.shown([first])[0]).inputs,
        "outputs": shown.outputs,
        "sources": {name: _named(source) for name, source in outcomes[first.number].sources.items()},
        "runs": len(record.made),
        "seconds_per_run": seconds,
        "expected_seconds": seconds * job.budget,
        "start_feasible": "no" if broken else "unsure" if doubtful else "yes",
        "broken_constraints": broken,
        "obeys_seed": repeats and varies,
        "warnings": [
            *{
                warning_kind(text): text for run in reversed(made) for text in outcomes[run.number].warnings
            }.values(),
            *(
                f"With another seed, {event['failure']}."
                for event in shape_mismatches(record, record.runs)[:1]
            ),
            *input_usage_warnings(journal.package),
            *_warnings(job, repeats, idle, varies),
            *_large_seeds(job, refused),
            *rounding_notes(job),
        ],
    } | ({"pin": _pin(journal.package, [outcomes[run.number] for run in made])} if pin else {})


def _pin(package: Package, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """Write the entries on which all runs agree. One that was made from a line with a secret is left out."""
    settings, path = package.job.simulator, Path(package.source.path or "")
    first, *others = (outcome.advice.splitlines() for outcome in outcomes)
    entries = {
        name: line for line in first if all(line in lines for lines in others) for name in tomli.loads(line)
    }
    for name, line in list(entries.items()):
        if settings.secrets and MASK in line + outcomes[0].sources[name].text:
            del entries[name]
    asked = [name for name, one in settings.outputs.items() if one.place() == {"by_name": True}]
    fault = None
    try:
        if entries:
            add_entries(path, package.source.text or "", list(entries.values()))
    except ValueError as error:
        fault = str(error)
    unpinned = [name for name in asked if name not in entries]
    return {"file": str(path), "entries": list(entries.values()), "unpinned": unpinned, "not_written": fault}


def _named(source: Source) -> dict[str, Any]:
    named = source._asdict() | {"file": source.file or None}
    return {key: value for key, value in named.items() if value or key != "skipped"}


def _seeds(job: Job) -> tuple[list[Seed], list[Seed]]:
    """A vector of small seeds, and then each stream changed alone; and each changed to a large seed."""
    largest, streams = largest_seed(job), job.simulator.streams
    small = [(_SMALL + index) % largest + 1 for index in range(len(streams) + 2)]
    if not streams:
        return [small[0], small[-1]], [largest]
    first = dict(zip(streams, small, strict=False))
    changed: list[Seed] = [first | {name: seed} for seed in (small[-1], largest) for name in streams]
    return [first, *changed[: len(streams)]], changed[len(streams) :]


def _succeeded(journal: Journal, runs: list[Run]) -> list[Run]:
    if failed := [run for run in runs if run.failure]:
        raise JobFailed(
            f"The simulator failed at the start point: {brief(journal.failure_log)}\n"
            + expected_and_found(journal.record.job, failed[0])
        )
    return runs


def _large_seeds(job: Job, refused: list[Run]) -> list[str]:
    return [
        f"The simulator failed with the seed {largest_seed(job)}, and not with small ones: {run.failure}. "
        "If it has a largest seed, set max_seed to that under [simulator]."
        for run in refused[:1]
    ]


def _alike(job: Job, a: Run, b: Run) -> bool:
    return all(
        math.isclose(a.outputs[name], b.outputs.get(name, math.nan), rel_tol=1e-12) for name in job.measured
    )


def _warnings(job: Job, repeats: bool, idle: Sequence[str], varies: bool) -> list[str]:
    if not repeats:
        return [
            "Two runs with the same seed gave different outputs. Seed every random generator from the seed "
            "that the run is given: the method compares runs that share a seed."
        ]
    if job.deterministic:
        return ["The outputs change with the seed. Remove deterministic = true."] * varies
    if not varies:
        return [
            "Another seed gave the same outputs, so the simulator may ignore its seed. Use it; or, if the "
            "simulator has no noise, set deterministic = true."
        ]
    return [f"Changing the seed of the stream '{name}' changed nothing." for name in idle]
