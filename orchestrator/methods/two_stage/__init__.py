"""The default method: an opening design, then a model of all runs. docs/two-stage.md explains it."""

from orchestrator.methods.two_stage.plan import too_few, usual_round, widest
from orchestrator.methods.two_stage.prediction import fit_surface
from orchestrator.methods.two_stage.search import step

__all__ = ["fit_surface", "step", "too_few", "usual_round", "widest"]
