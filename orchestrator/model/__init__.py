"""The statistical model of one output, from arrays alone. docs/model.md explains it.

``fit(runs, values, limits)`` gives an `Output`, which predicts means, says how far to trust them, and
says what further runs would teach.
"""

from orchestrator.model.choice import fit, fit_chance
from orchestrator.model.fitting import Fit
from orchestrator.model.kinds import OutputKind, detect_kind, replicate_spreads
from orchestrator.model.outlook import Outlook
from orchestrator.model.output import Known, Output, Prospect
from orchestrator.model.partial import PartlyKnown
from orchestrator.model.runs import Runs

__all__ = [
    "Fit",
    "Known",
    "Outlook",
    "Output",
    "OutputKind",
    "PartlyKnown",
    "Prospect",
    "Runs",
    "detect_kind",
    "fit",
    "fit_chance",
    "replicate_spreads",
]
