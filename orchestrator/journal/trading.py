"""A trade-off that is under way, as the journal has it."""

from dataclasses import dataclass, field
from typing import Any

from orchestrator.verdicts import Tradeoff

_REFUTED = "A later verification refuted the job's answer. Repeat the trade-off with --runs."


@dataclass
class Sweep:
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
