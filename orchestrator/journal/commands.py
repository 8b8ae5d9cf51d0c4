"""Verifications and trade-offs as the journal has them: the plan of one under way, and what each says."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any, Self

from orchestrator.runs import Run
from orchestrator.verdicts import Tradeoff, Verification
from orchestrator.wording import point

_FINDINGS = {
    "yes": "confirmed this answer",
    "unsure": "could not confirm this answer",
    "no": "showed that this answer is not feasible",
}
_REFUTED = "A later verification refuted the job's answer. Repeat the trade-off with --runs."


@dataclass
class VerificationPlan:
    """What was asked, and each stage so far: its kind and its runs."""

    cap: int | None = None
    optimality: bool = True
    stages: list[tuple[str, list[int]]] = field(default_factory=list)

    @classmethod
    def of_one_round(cls, runs: Sequence[Run]) -> Self:
        """An event that names no stage holds a whole verification: replications, and then any design."""
        here = len(list(takewhile(lambda run: run.inputs == runs[0].inputs, runs)))
        numbers = [run.number for run in runs]
        stages = [("answer", numbers[:here]), ("slopes", numbers[here:])]
        return cls(len(runs), here < len(runs), [stage for stage in stages if stage[1]])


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


@dataclass
class TradeoffPlan:
    """What was asked, and the runs proposed so far."""

    constraint: str  # its label
    bounds: list[float]
    runs: int  # to make in all
    proposed: list[int] = field(default_factory=list)
    state: dict[str, Any] = field(default_factory=dict)  # the method's


def doubted(found: Tradeoff) -> Tradeoff:
    """Its verdicts rest on the model whose own "yes" has proved wrong."""
    doubt = {"feasible": "unsure", "note": _REFUTED}
    points = [one.model_copy(update=doubt) if one.feasible == "yes" else one for one in found.points]
    return found.model_copy(update={"points": points})
