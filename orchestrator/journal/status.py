"""How far a job has come, what it is waiting for, and how long the rest may take."""

import time
from math import ceil
from statistics import median
from typing import Any

from orchestrator.job.evaluation.shown import shown_inputs, shown_outputs
from orchestrator.journal.record import Record
from orchestrator.verdicts import plain_estimates

MOMENT = 1.0  # seconds
_SLOW = 3  # times the usual run, if that is also well beyond nine runs in ten


def status_of(record: Record) -> dict[str, Any]:
    """What `grsm status --json` prints."""
    best = record.answer
    made = [run for run in record.made if record.purpose]  # with no search, these are what there is to count
    most = len(made) + (
        record.inquiry.most_runs - len(record.ended.keys() & record.inquiry.proposed) if record.inquiry else 0
    )
    failed = sum(run.failure is not None for run in made)
    counts = {"runs": len(made), "failed_runs": failed, "budget": most, "budget_used": len(made)}
    outputs = plain_estimates(shown_outputs(record.job, best.outputs)) if best else {}
    return {
        "id": record.id,
        "name": record.job.name,
        "state": record.state,
        "message": record.message,
        "runs": record.spent,
        "failed_runs": record.failed,
        "budget": record.job.budget,
        "budget_used": record.used,
        "rounds": len(record.rounds),
        "step": record.rounds[-1].step if record.rounds else None,
        "decision": record.decisions[-1][1] if record.decisions else None,
        "stop_reason": record.stop_reason if record.state == "finished" else None,
        "seconds_left": seconds_left(record),
        "objective": record.job.objective,
        "best": best
        and {"inputs": shown_inputs(record.job, best.inputs), "outputs": outputs, "feasible": best.feasible},
        "verification": record.verification_remark,
        "under_way": under_way(record, time.time()),
        "usual_seconds": record.usual_seconds,
    } | (counts if record.purpose else {})


def are_brief(usual_seconds: float | None) -> bool:
    """Whether runs are so quick that the journal has one as under way only after a `MOMENT`."""
    return usual_seconds is not None and usual_seconds < MOMENT


def under_way(record: Record, now: float) -> list[dict[str, Any]]:
    """The runs that workers are making, the oldest first. One that is `slow` takes far longer than usual."""
    if not record.under_way:
        return []
    times = sorted(record.latest_seconds)
    slow = max(_SLOW * median(times), 1.5 * times[len(times) * 9 // 10], 1.0) if times else float("inf")
    return [
        {"run": run, "worker": worker, "seconds": round(max(now - since, 0), 1), "slow": now - since > slow}
        for run, (worker, since) in sorted(record.under_way.items(), key=lambda item: item[1][1])
    ]


def seconds_left(record: Record) -> float | None:
    """If the whole budget is spent, in rounds like the latest ones, or the time limit comes first."""
    job, recent = record.job, record.rounds[-6:]
    times = [record.runs[n].seconds for one in recent for n in one.runs if n in record.ended]
    times = record.latest_seconds if job.asynchronous else times
    if record.state != "running" or not times:
        return None
    slots = max(1, record.slots[-1][1] if record.slots else 1)
    if job.asynchronous:
        waves_a_run = 1 / min(slots, job.batch or slots)
    else:
        sizes = [len(one.runs) for one in recent]
        waves_a_run = sum(ceil(size / slots) for size in sizes) / sum(sizes)
    seconds = (
        (job.budget - record.used)
        * record.spent
        / max(record.used, 1)
        * waves_a_run
        * sum(times)
        / len(times)
    )
    return min(seconds, max(job.time_limit - record.clock, 0)) if job.time_limit else seconds
