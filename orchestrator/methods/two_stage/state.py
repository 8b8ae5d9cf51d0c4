"""What the method keeps between rounds."""

from dataclasses import asdict, dataclass, field

import numpy as np
from numpy.typing import NDArray

from orchestrator.methods.interface import History, State
from orchestrator.methods.two_stage import tuning
from orchestrator.model import Fit

_LAYOUT = "two-stage 3"


@dataclass
class Memory:
    """Points are in the user's units, since the frame may change."""

    fits: list[Fit | None] = field(default_factory=list)  # of each output, and then of where runs fail
    best: list[float] = field(default_factory=list)  # the run that set the frame
    centre: list[float] = field(default_factory=list)  # the model's optimum
    focus: list[float] = field(default_factory=list)  # the centre before that, for which `fits` were made
    radius: float = tuning.RADIUS[1]  # how far from the centre the true optimum may be, along an input
    horizon: int = 0  # with a tolerance: the runs after which the answer is next judged
    lap: int = 0  # with no rounds: the runs after which a step next does what each round would
    doubt: float | None = None  # the objective that more runs could gain at the centre, if that is feasible
    disagreeing: list[list[int]] = field(default_factory=list)  # sources, each with the output that shows it
    discrepancies: list[list[float]] = field(default_factory=list)  # of each output, for each source

    def trusts(self, history: History) -> NDArray[np.bool_]:
        """For each run, whether a verdict may rest on it."""
        return ~np.isin(history.source, [source for source, _ in self.disagreeing])

    def dump(self) -> State:
        return {"layout": _LAYOUT, **asdict(self)}

    @classmethod
    def load(cls, state: State | None) -> "Memory":
        """A blank memory unless `state` has this layout."""
        if state is None or state.get("layout") != _LAYOUT:
            return cls()
        fields = {name: value for name, value in state.items() if name != "layout"}
        fields["fits"] = [fit and Fit(**fit) for fit in state["fits"]]
        return cls(**fields)
