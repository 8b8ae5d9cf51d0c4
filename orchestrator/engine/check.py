"""Try a job's simulator at its start point."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from orchestrator.engine.pool import PoolMaker
from orchestrator.engine.rounds import expected_and_found, make_runs
from orchestrator.errors import JobFailed
from orchestrator.job.model import Job
from orchestrator.job.placeholders import rounding_notes
from orchestrator.job.problem import inputs_of, problem_of
from orchestrator.job.seeds import FIRST_UNSEARCHED, seed_vector
from orchestrator.journal.folder import Journal
from orchestrator.runs import Run
from workers.spec import Seed


def check_simulator(journal: Journal, make_pool: PoolMaker) -> dict[str, Any]:
    """What `grsm check --json` prints. One run comes first, so that a broken simulator costs no more."""
    record, job = journal.record, journal.record.job
    start = inputs_of(job, problem_of(job).start)
    seeds = _seeds(job)
    runs = [{"run": n, "inputs": start, "seed_number": 0, "seed": seed} for n, seed in enumerate(seeds, 1)]
    journal.add("verifying", runs=runs)
    with make_pool(journal) as pool:
        for numbers in (record.verifying[:1], record.verifying[1:]):
            make_runs(journal, pool, numbers)
            if failed := [run for run in record.made if run.failure]:
                raise JobFailed(
                    f"The simulator failed at the start point: {journal.failure_log}\n"
                    + expected_and_found(job, failed[0])
                )
    made = record.made
    first, again, *others = made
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
        "runs": len(made),
        "seconds_per_run": seconds,
        "expected_seconds": seconds * job.budget,
        "start_feasible": "no" if broken else "unsure" if doubtful else "yes",
        "broken_constraints": broken,
        "obeys_seed": repeats and varies,
        "warnings": _warnings(job, repeats, idle, varies) + rounding_notes(job),
    }


def _seeds(job: Job) -> list[Seed]:
    """One seed vector twice, and then with each stream changed alone."""
    first, second = (seed_vector(job, FIRST_UNSEARCHED - back) for back in (1, 2))
    if isinstance(first, dict) and isinstance(second, dict):
        return [first, first, *(first | {name: second[name]} for name in first)]
    return [first, first, second]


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
