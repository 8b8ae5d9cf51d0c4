"""How a journal stands to another of the same job: a job folder may be fetched or copied, and then go on."""

from collections.abc import Iterable, Sequence

from orchestrator.journal.lines import Event
from orchestrator.journal.record import Record

Outline = Sequence[tuple[str, float]]  # each event's kind and time, by which two copies are told apart

_SEARCHING = ("budget", "changed", "queued", "started")


def outline_of(events: Iterable[Event]) -> Outline:
    return [(event["event"], event["time"]) for event in events]


def continues(outline: Outline, seq: int, time: float) -> bool:
    """Whether it holds all of a journal whose last event has this number and time."""
    return len(outline) >= seq and outline[seq - 1][1] == time


def only_adds_findings(outline: Outline, record: Record) -> bool:
    """Whether it is that finished job, with nothing more than inquiries, such as a verification."""
    return (
        record.state == "finished"
        and continues(outline, record.seq, record.updated)
        and all(kind not in _SEARCHING for kind, _ in outline[record.seq :])
    )
