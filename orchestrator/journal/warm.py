"""A job's warm start, as its first event holds it."""

from dataclasses import dataclass, field
from typing import Self

from orchestrator.journal.lines import Event
from orchestrator.runs import Run

_KEPT = ("inputs", "seed", "outputs", "failure")


@dataclass(frozen=True)
class WarmStart:
    runs: list[Run] = field(default_factory=list)
    sources: list[tuple[str, int]] = field(default_factory=list)  # each one's name and count, in runs' order
    notes: list[str] = field(default_factory=list)  # on how they were read, for the user
    copies: int = 0  # that were left out

    @classmethod
    def from_event(cls, event: Event) -> Self:
        """Runs with no `sources` count as one."""
        runs = [Run(0, 0, "warm", **run) for run in event["warm"]]
        sources = event.get("sources") or ([("the warm start", len(runs))] if runs else [])
        return cls(
            runs, [(name, count) for name, count in sources], event.get("notes", []), event.get("copies", 0)
        )

    def to_event(self) -> Event:
        runs = [{key: getattr(run, key) for key in _KEPT} for run in self.runs]
        return {"warm": runs, "copies": self.copies} | (
            {"sources": self.sources, "notes": self.notes} if runs or self.notes else {}
        )
