"""A trade-off that is under way, as the journal has it."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Sweep:
    constraint: str  # its label
    bounds: list[float]
    runs: int  # to make in all
    proposed: list[int] = field(default_factory=list)
    state: dict[str, Any] = field(default_factory=dict)  # the method's
