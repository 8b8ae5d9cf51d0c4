"""What the journal and the job folder keep of an attempt, and what the user is told of one that failed."""

import re

from orchestrator.job.checks.objective import missing_outputs
from orchestrator.job.evaluation.derived import after_run
from orchestrator.job.file.masking import masked
from orchestrator.job.model import Job
from orchestrator.journal.folder import Journal
from orchestrator.journal.kept import log_name, save_files
from orchestrator.journal.lines import Event
from orchestrator.runs import Run
from workers.reading.text import fold, listing
from workers.spec import Outcome
from workers.vectors import vector_of

_MOST_WARNINGS = 10
_LOG_END = 2000  # characters
_MOST_LINES = 80


def attempt_event(journal: Journal, run: Run, outcome: Outcome, event: str = "run") -> Event:
    """`event` is "run" for the last attempt, and else "retry" or "excused". A failure's log is saved."""
    record = journal.record
    attempts, outcome = run.attempts + 1, after_run(record.job, run.inputs, outcome, record.lengths_settled)
    common: Event = {"event": event, "run": run.number, "failure": outcome.failure, "worker": outcome.worker}
    common |= {"seconds": round(outcome.seconds, 6), "attempts": attempts - (event == "excused")}
    if outcome.failure is not None:
        heading = f"{outcome.failure}\nworker: {outcome.worker}\ninputs: {run.inputs}\nseed: {run.seed}"
        journal.failure_log = "\n\n".join(filter(None, [heading, outcome.advice, outcome.log])).strip()
        journal.save(
            log_name(run.number, None if event == "excused" else attempts), journal.failure_log + "\n"
        )
    if event != "run":
        return common
    if outcome.failure is not None:
        common["log"] = _ends(brief(masked(journal.failure_log, journal.record.env_values)))
    common |= {"shapes": outcome.shapes} if outcome.shapes else {}
    common |= {"lengths": outcome.lengths} if outcome.lengths else {}
    return common | {"inputs": run.inputs, "seed": run.seed, "outputs": outcome.outputs}


def keep_and_warn(journal: Journal, made: Event, outcome: Outcome, warned: set[str]) -> list[Event]:
    """Save a run's files and name them in its event. Give each kind of warning once, resumes included."""
    searching = bool(journal.record.rounds)  # a check lists the warnings itself
    warnings = list(outcome.warnings) if searching else []
    if journal.folder and journal.record.job.simulator.keep:
        if trouble := save_files(journal.folder, made["run"], outcome.files):
            warnings.append(trouble)
        else:
            made["files"] = list(outcome.files)
    events: list[Event] = []
    told = {warning_kind(text.partition(": ")[2]) for text in journal.record.caveats if warnings}
    for text in warnings:
        if (kind := warning_kind(text)) not in warned | told and len(warned) < _MOST_WARNINGS:
            warned.add(kind)
            events.append({"event": "notice", "text": f"Run {made['run']}: {_in_one_line(text)}"})
            if any(fold(text).startswith(f"{fold(name)} is read ") for name in journal.record.job.asked):
                events[-1]["caveat"] = True  # the answer may rest on a wrong number
    return events


def warning_kind(warning: str) -> str:
    """The same for warnings that differ only in their numbers, and in what they quote."""
    opening = re.split(r"""\.\s|\n| ['"](?<!output ')""", warning)[0]
    return re.sub(r"(?<=\s)[-+.]?\d\S*|(?<=is read as ).*?(?= from)|\.$", "", opening)[:200]


def _in_one_line(warning: str) -> str:
    """The lines that it shows, and their entries, as a sentence that can stand in a note."""
    text = re.sub(r"(?m)^    (.*)", r"is read by `\1`;", warning)
    text = re.sub(r"(?m)^  (line \d+): (.*)", r"\1, `\2`,", text)
    return text.replace("\n", " ").rstrip(".,;") + "."


def _ends(log: str) -> str:
    return log if len(log) <= 2 * _LOG_END else f"{log[:_LOG_END]}\n[...]\n{log[-_LOG_END:]}"


def brief(log: str) -> str:
    """A failure's log, short enough for a terminal: its opening, and the ends of each section."""
    opening, *sections = re.split(r"(?m)^(?=--- .* ---$)", log)
    lines = opening.splitlines()[:40]
    for section in sections:
        title, *body = section.splitlines()
        lines += [title, *(body if len(body) <= 14 else [*body[:3], "[...]", *body[-10:]])]
    if len(lines) > _MOST_LINES:  # the program prints such titles too
        lines[_MOST_LINES - 15 : -15] = ["[...]"]
    return "\n".join(line if len(line) <= 500 else f"{line[:200]} [...] {line[-100:]}" for line in lines)


def expected_and_found(job: Job, failed: Run) -> str:
    names = listing(dict.fromkeys(map(vector_of, failed.outputs)))
    found = f"Outputs expected: {', '.join(job.asked)}. Found: {names}."
    return "\n".join(
        [found, *(missing_outputs(job, failed.outputs) if "is missing" in str(failed.failure) else [])]
    )
