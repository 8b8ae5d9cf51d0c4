"""Try a job's simulator at its start point."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from orchestrator.engine.dispatch import Dispatcher
from orchestrator.engine.messages import brief, expected_and_found, kind_of
from orchestrator.engine.pool import PoolMaker
from orchestrator.engine.suspects import suspects
from orchestrator.errors import JobFailed
from orchestrator.job.model import Job
from orchestrator.job.placeholders import rounding_notes
from orchestrator.job.problem import inputs_of, problem_of
from orchestrator.job.reach import reach_warnings
from orchestrator.job.seeds import largest_seed
from orchestrator.journal.folder import Journal
from orchestrator.runs import Run
from workers.spec import Seed, Source

_SMALL = 12_344  # seeds from here up suit any simulator


def check_simulator(journal: Journal, make_pool: PoolMaker) -> dict[str, Any]:
    """What `grsm check --json` prints. One run comes first, so that a broken simulator costs no more."""
    record, job = journal.record, journal.record.job
    start = inputs_of(job, problem_of(job).start)
    small, large = _seeds(job)
    with make_pool(journal) as pool:
        dispatcher = Dispatcher(journal, pool, trial=True)
        outcomes = dispatcher.outcomes

        def tried(*seeds: Seed) -> list[Run]:
            numbered = enumerate(seeds, len(record.runs) + 1)
            journal.add(
                "verifying",
                runs=[{"run": n, "inputs": start, "seed_number": 0, "seed": s} for n, s in numbered],
            )
            dispatcher.make(record.verifying)
            return [record.runs[number] for number in record.verifying]

        (first,) = _succeeded(journal, tried(small[0]))
        again, *others = tried(small[0], *large)
        if refused := [run for run in others if run.failure and not again.failure]:
            others = tried(*small[1:])
    made = _succeeded(journal, [first, again, *others])
    repeats = _alike(job, first, again)
    idle = [
        name
        for name, run in zip(job.simulator.streams or ["seed"], others, strict=True)
        if _alike(job, first, run)
    ]
    varies = len(idle) < len(others)
    breaches = {b.label: [b.breach(run.outputs[b.output]) for run in made] for b in job.bounds}
    broken = [label for label, values in breaches.items() if min(values) > 0]
    doubtful = any(max(values) > 0 for values in breaches.values())
    seconds = fmean(run.seconds for run in made)
    return {
        "inputs": start,
        "outputs": first.outputs,
        "sources": {name: _named(source) for name, source in outcomes[first.number].sources.items()},
        "runs": len(record.made),
        "seconds_per_run": seconds,
        "expected_seconds": seconds * job.budget,
        "start_feasible": "no" if broken else "unsure" if doubtful else "yes",
        "broken_constraints": broken,
        "obeys_seed": repeats and varies,
        "warnings": [
            *{
                kind_of(text): text for run in reversed(made) for text in outcomes[run.number].warnings
            }.values(),
            *(f"With another seed, {event['failure']}." for event in suspects(record, record.runs)[:1]),
            *reach_warnings(journal.package),
            *_warnings(job, repeats, idle, varies),
            *_large_seeds(job, refused),
            *rounding_notes(job),
        ],
    }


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
    return all(math.isclose(a.outputs[name], b.outputs[name], rel_tol=1e-12) for name in job.measured)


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
