"""What the heuristic remembers between rounds. Runs are known by their index in the history."""

from dataclasses import asdict, dataclass, field
from typing import Literal

from orchestrator.methods.heuristic.areas import Area
from orchestrator.methods.interface import State

_LAYOUT = "heuristic-1"


@dataclass
class HeuristicState:
    area: Area
    width: list[float]
    first_seed: int  # design row i has seed number first_seed + i
    phase: Literal["design", "line", "seek", "spread"] = "design"
    iterate: int | None = None
    row: int = 0  # the iterate's row in every design
    trail: list[int] = field(default_factory=list)  # every feasible iterate so far
    renewed: bool = False  # whether the design in hand repeats the last one with new seeds
    failures: int = 0  # line searches in a row that found nothing
    draws: int = 0  # counts uses of the random generator, so that each has its own stream
    variance: list[float] = field(default_factory=list)
    freedom: int = 0
    direction: list[float] = field(default_factory=list)
    probes: list[list[float]] = field(default_factory=list)  # the step's end; or where to seek the interior
    best: int = 0
    best_at: float = 0.0  # along the step: 0 is the iterate, and 1 the end
    other_at: float = 1.0
    compared: int = 0

    def dump(self) -> State:
        return {"layout": _LAYOUT, **asdict(self)}

    @classmethod
    def load(cls, state: State | None) -> "HeuristicState | None":
        if state is None or state.get("layout") != _LAYOUT:
            return None
        fields = {name: value for name, value in state.items() if name != "layout"}
        fields.update(area=Area(**state["area"]), trail=list(state["trail"]))
        return cls(**fields)
