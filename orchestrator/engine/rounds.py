"""Make a round's runs, and journal each as it completes."""

from collections.abc import Iterable
from dataclasses import replace

from orchestrator.engine.pool import Attempt, Pool, Slots
from orchestrator.job.model import Job
from orchestrator.job.objective import missing_outputs
from orchestrator.job.working import after_run, before_run
from orchestrator.journal.folder import Journal
from orchestrator.journal.lines import Event
from orchestrator.runs import Run
from workers.spec import Outcome


def make_runs(journal: Journal, pool: Pool, numbers: Iterable[int]) -> None:
    """Those of the proposed runs that are not yet made, each with up to `retries` further attempts."""
    record = journal.record
    left: dict[int, Run] = {}  # with the formulas for their placeholders among their inputs
    for run in [record.runs[number] for number in sorted(numbers) if number not in record.ended]:
        formulas, fault = before_run(record.job, run.inputs)
        if fault:
            journal.add_all([attempt_event(journal, run, Outcome({}, 0.0, fault, worker="the coordinator"))])
        else:
            left[run.number] = replace(run, inputs=run.inputs | formulas)
    pool.submit(list(left.values()))
    while left:
        events: list[Event] = []
        for news in pool.collect():
            if isinstance(news, Attempt):
                run = record.runs[news.run]
                again = news.outcome.retry and run.attempts < record.job.simulator.retries
                events.append(attempt_event(journal, run, news.outcome, again))
            elif isinstance(news, Slots):
                events.append({"event": "slots", "slots": news.size})
            else:
                events.append({"event": "notice", **news._asdict()})
        journal.add_all(events)
        if retries := [left[event["run"]] for event in events if event["event"] == "retry"]:
            pool.submit(retries)
        for event in events:
            if event["event"] == "run":
                left.pop(event["run"], None)


def attempt_event(journal: Journal, run: Run, outcome: Outcome, again: bool = False) -> Event:
    """The event for an attempt. A failed one's log goes to the job folder."""
    attempts, outcome = run.attempts + 1, after_run(journal.record.job, run.inputs, outcome)
    common: Event = {"run": run.number, "failure": outcome.failure, "worker": outcome.worker}
    common |= {"seconds": round(outcome.seconds, 6), "attempts": attempts}
    if outcome.failure is not None:
        heading = f"{outcome.failure}\nworker: {outcome.worker}\ninputs: {run.inputs}\nseed: {run.seed}"
        journal.failure_log = f"{heading}\n\n{outcome.log}".strip()
        journal.save(f"logs/run-{run.number}-attempt-{attempts}.log", journal.failure_log + "\n")
        if again:
            return {"event": "retry", **common}
    return {"event": "run", **common, "inputs": run.inputs, "seed": run.seed, "outputs": outcome.outputs}


def expected_and_found(job: Job, failed: Run) -> str:
    found = f"Outputs expected: {', '.join(job.measured)}. Found: {', '.join(failed.outputs) or 'none'}."
    return "\n".join(
        [found, *(missing_outputs(job, failed.outputs) if "is missing" in str(failed.failure) else [])]
    )
