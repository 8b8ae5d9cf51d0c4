"""The statistical model of one output, from arrays alone. docs/model.md explains it.

``fit(runs, values, limits)`` gives an `Output`: the calibrated posterior of the output's mean.
"""

from orchestrator.model.calibration import SCORES
from orchestrator.model.fitting import Fit
from orchestrator.model.kinds import OutputKind, detect_kind, replicate_spreads
from orchestrator.model.output import Known, Lookahead, Output
from orchestrator.model.runs import Runs
from orchestrator.model.selection import fit, fit_chance

__all__ = [
    "SCORES",
    "Fit",
    "Known",
    "Lookahead",
    "Output",
    "OutputKind",
    "Runs",
    "detect_kind",
    "fit",
    "fit_chance",
    "replicate_spreads",
]
