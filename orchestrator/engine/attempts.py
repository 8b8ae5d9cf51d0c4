"""What the journal and the job folder keep of an attempt."""

from orchestrator.engine.messages import kind_of
from orchestrator.job.working import after_run
from orchestrator.journal.files import save_files
from orchestrator.journal.folder import Journal
from orchestrator.journal.lines import Event
from orchestrator.runs import Run
from workers.spec import Outcome

_MOST_WARNINGS = 10


def attempt_event(journal: Journal, run: Run, outcome: Outcome, event: str = "run") -> Event:
    """`event` is "run" for the last attempt, and else "retry" or "excused". A failure's log is saved."""
    attempts, outcome = run.attempts + 1, after_run(journal.record.job, run.inputs, outcome)
    common: Event = {"event": event, "run": run.number, "failure": outcome.failure, "worker": outcome.worker}
    common |= {"seconds": round(outcome.seconds, 6), "attempts": attempts - (event == "excused")}
    if outcome.failure is not None:
        heading = f"{outcome.failure}\nworker: {outcome.worker}\ninputs: {run.inputs}\nseed: {run.seed}"
        journal.failure_log = "\n\n".join(filter(None, [heading, outcome.advice, outcome.log])).strip()
        name = "excused" if event == "excused" else f"attempt-{attempts}"
        journal.save(f"logs/run-{run.number}-{name}.log", journal.failure_log + "\n")
    if event != "run":
        return common
    common |= {"shapes": outcome.shapes} if outcome.shapes else {}
    return common | {"inputs": run.inputs, "seed": run.seed, "outputs": outcome.outputs}


def keep_and_warn(journal: Journal, run: Run, outcome: Outcome, warned: set[str]) -> list[Event]:
    """Save the run's files, and give each kind of warning that is not among those `warned`."""
    searching = bool(journal.record.rounds)  # a check lists the warnings itself
    warnings = list(outcome.warnings) if searching else []
    if journal.folder and journal.record.job.simulator.keep:
        warnings += filter(None, [save_files(journal.folder, run.number, outcome.files)])
    events: list[Event] = []
    for text in warnings:
        if (kind := kind_of(text)) not in warned and len(warned) < _MOST_WARNINGS:
            warned.add(kind)
            events.append({"event": "notice", "text": f"Run {run.number}: {text}"})
    return events
