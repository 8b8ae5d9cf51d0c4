"""Work that is no search: a verification, a trade-off, a comparison or a screening, as the journal has it.

Each is asked for, proposes rounds of runs, and ends with an event that holds what it found.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from orchestrator.journal.lines import Event
from orchestrator.verdicts import Tradeoff, Verification
from orchestrator.wording import point

INQUIRIES = VERIFY, TRADEOFF, COMPARE, SCREEN = "verify", "tradeoff", "compare", "screen"  # their runs' steps
PROPOSING = dict(zip(INQUIRIES, ("verifying", "trading", "comparing", "screening"), strict=True))  # events
ENDING = dict(zip(INQUIRIES, ("verified", "traded", "compared", "screened"), strict=True))
NOUNS = dict(zip(INQUIRIES, ("verification", "trade-off", "comparison", "screening"), strict=True))

_FINDINGS = {
    "yes": "confirmed this answer",
    "unsure": "could not confirm this answer",
    "no": "showed that this answer is not feasible",
}
_REFUTED = "A later verification refuted the job's answer. Repeat the trade-off with --runs."


@dataclass
class Inquiry:
    step: str
    asked: dict[str, Any]
    rounds: list[tuple[Any, list[int]]] = field(default_factory=list)  # each one's stage, and its runs
    state: dict[str, Any] = field(default_factory=dict)  # the method's
    is_open: bool = True  # it is under way, or can go on
    is_answered: bool = False

    @property
    def proposed(self) -> list[int]:
        return [number for _, numbers in self.rounds for number in numbers]

    @property
    def most_runs(self) -> int:
        return int(self.asked.get("runs") or len(self.proposed))


def asked_in(event: Event) -> dict[str, Any] | None:
    """If it begins an inquiry. Before format 3 a trade-off had one constraint."""
    if event["event"] == "verifying" and "stage" not in event:
        return {"cap": len(event["runs"]), "optimality": len(rounds_in(event)) > 1}
    if (asked := event.get("asked")) and "constraint" in asked:
        return {"constraints": [asked["constraint"]], "bounds": [asked["bounds"]], "runs": asked["runs"]}
    return asked


def rounds_in(event: Event) -> list[tuple[Any, list[int]]]:
    """A verification's event with no stage holds all of it: replications, and then any design."""
    runs, numbers = event["runs"], [run["run"] for run in event["runs"]]
    rounds = [(event.get("stage"), numbers)]
    if event["event"] == "verifying" and "stage" not in event:
        here = len(list(takewhile(lambda run: run["inputs"] == runs[0]["inputs"], runs)))
        rounds = [("answer", numbers[:here]), ("slopes", numbers[here:])]
    return [one for one in rounds if one[1]]


def remark(verifications: Sequence[Verification], searched: str) -> str:
    """For the note on an answer, from its verifications and the search's verdict. Empty if all agree."""
    if not verifications:
        return ""
    latest, sentences = verifications[-1], []
    if latest.feasible != searched:
        sentences.append(f'A verification {_FINDINGS[latest.feasible]}, where the search said "{searched}".')
    if latest.feasible != "no" and any(one.feasible == "no" for one in verifications):
        sentences.append(f"An earlier verification {_FINDINGS['no']}.")
    if latest.safer:
        sentences.append(f"Fresh runs confirmed a safer point: {point(latest.safer.inputs)}.")
    return " ".join(sentences)


def doubted(found: Tradeoff) -> Tradeoff:
    """Its verdicts rest on the model whose own "yes" has proved wrong."""
    doubt = {"feasible": "unsure", "note": _REFUTED}
    points = [one.model_copy(update=doubt) if one.feasible == "yes" else one for one in found.points]
    return found.model_copy(update={"points": points})
