"""A job's log: what each event says to its user."""

from orchestrator import wording
from orchestrator.journal.lines import Event


def sentences(event: Event, spent: int) -> list[str]:
    """`spent` is the search's runs by then. A change to the job is worded where it is applied."""
    run, worker, failure = f"Run {event.get('run')}", event.get("worker"), event.get("failure")
    match event["event"]:
        case "round":
            return list(event["decisions"])
        case "finished":
            return [*event["decisions"], f"Finished after {spent} runs ({event['stop_reason']})."]
        case "run" if failure is not None:
            return [f"{run} failed on {worker}: {failure}"]
        case "retry":
            return [f"{run} failed on {worker} and is tried again: {failure}"]
        case "excused":
            return [f"{run} is made again at no cost. On {worker}, {failure}"]
        case "suspect":
            return [f"{run} counts as failed: {failure}"]
        case "retracted":
            return [f"The result of {run.lower()} was withdrawn."]
        case "probed":
            found = f"it failed: {failure}" if failure else "it worked."
            return [f"{run} was repeated to test {worker}, and {found}"]
        case "left_out":
            return [wording.left_out({event["worker"]: event["failure"]})]
        case "notice":
            return [event["text"]]
        case "stopped":
            return [f"{event['state'].capitalize()}. {event['message']}".strip()]
        case "verified":
            return [f"Verified. Feasible: {event['verification']['feasible']}."]
        case "traded":
            return ["The trade-off is made."]
        case "compared":
            return [f"Compared. The best design: {event['comparison']['best'] or 'none'}."]
        case "screened":
            return [f"Screened. Idle inputs: {len(event['screening']['idle'])}."]
    return []
