"""Make a round's runs, and journal each as it completes."""

from collections.abc import Iterable
from dataclasses import replace

from orchestrator.engine.messages import kind_of
from orchestrator.engine.pool import Attempt, Pool, Slots
from orchestrator.job.working import after_run, before_run
from orchestrator.journal.files import save_files
from orchestrator.journal.folder import Journal
from orchestrator.journal.lines import Event
from orchestrator.runs import Run
from workers.spec import Outcome

_MOST_WARNINGS = 10


def make_runs(journal: Journal, pool: Pool, numbers: Iterable[int]) -> dict[int, Outcome]:
    """Those of the proposed runs that are not yet made, each with up to `retries` further attempts.

    Returns what their last attempts gave, without the files.
    """
    record, outcomes = journal.record, {}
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
                events += [] if again else _keep_and_warn(journal, run, news.outcome)
                outcomes[run.number] = replace(news.outcome, files={})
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
    return outcomes


def attempt_event(journal: Journal, run: Run, outcome: Outcome, again: bool = False) -> Event:
    """The event for an attempt. A failed one's log goes to the job folder."""
    attempts, outcome = run.attempts + 1, after_run(journal.record.job, run.inputs, outcome)
    common: Event = {"run": run.number, "failure": outcome.failure, "worker": outcome.worker}
    common |= {"seconds": round(outcome.seconds, 6), "attempts": attempts}
    if outcome.failure is not None:
        heading = f"{outcome.failure}\nworker: {outcome.worker}\ninputs: {run.inputs}\nseed: {run.seed}"
        journal.failure_log = "\n\n".join(filter(None, [heading, outcome.advice, outcome.log])).strip()
        journal.save(f"logs/run-{run.number}-attempt-{attempts}.log", journal.failure_log + "\n")
        if again:
            return {"event": "retry", **common}
    common |= {"shapes": outcome.shapes} if outcome.shapes else {}
    return {"event": "run", **common, "inputs": run.inputs, "seed": run.seed, "outputs": outcome.outputs}


def _keep_and_warn(journal: Journal, run: Run, outcome: Outcome) -> list[Event]:
    """Save the run's files, and give each kind of warning once."""
    searching = bool(journal.record.rounds)  # a check lists the warnings itself
    warnings = list(outcome.warnings) if searching else []
    if journal.folder and journal.record.job.simulator.keep:
        warnings += filter(None, [save_files(journal.folder, run.number, outcome.files)])
    events: list[Event] = []
    for text in warnings:
        if (kind := kind_of(text)) not in journal.warned and len(journal.warned) < _MOST_WARNINGS:
            journal.warned.add(kind)
            events.append({"event": "notice", "text": f"Run {run.number}: {text}"})
    return events
