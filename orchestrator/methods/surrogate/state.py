"""What is kept of a job's model from one fit to the next."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from orchestrator.methods.interface import History
from orchestrator.model import Fit


@dataclass
class SurrogateState:
    """Points are in the user's units. Where one is not set, the best run stands in."""

    fits: list[Fit | None] = field(default_factory=list)  # of each output, and then of where runs fail
    size_fits: list[Fit | None] = field(default_factory=list)  # of each output's noise, where it is modelled
    origin: list[float] = field(default_factory=list)  # the point that set the inputs' scales
    focus: list[float] = field(default_factory=list)  # the point at which the model has to be right
    disagreeing: list[list[int]] = field(default_factory=list)  # sources, each with the output that shows it
    discrepancies: list[list[float]] = field(default_factory=list)  # of each output, for each other source
    misleading: list[int] = field(default_factory=list)  # levels of fidelity, whose runs the model leaves out

    def trusts(self, history: History) -> NDArray[np.bool_]:
        """For each run, whether a verdict may rest on it."""
        return ~np.isin(history.sources, [source for source, _ in self.disagreeing])
