"""The statistical model of one output, from arrays alone. docs/explanation/model.md explains it.

``fit(runs, values, limits)`` gives an `Output`: the calibrated posterior of the output's mean.
"""

from orchestrator.model.calibration import SCORES
from orchestrator.model.fitting import Fit
from orchestrator.model.followers import Followers, leaders_of
from orchestrator.model.kinds import OutputKind, detect_kind, replicate_spreads
from orchestrator.model.link import Asinh
from orchestrator.model.output import Candidates, Known, Lookahead, Output
from orchestrator.model.runs import Runs
from orchestrator.model.selection import fit, fit_chance, fit_leader, on_one_scale, over_scenarios

__all__ = [
    "SCORES",
    "Asinh",
    "Candidates",
    "Fit",
    "Followers",
    "Known",
    "Lookahead",
    "Output",
    "OutputKind",
    "Runs",
    "detect_kind",
    "fit",
    "fit_chance",
    "fit_leader",
    "leaders_of",
    "on_one_scale",
    "over_scenarios",
    "replicate_spreads",
]
