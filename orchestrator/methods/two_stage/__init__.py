"""The default method: an opening design, then a model of all runs. docs/explanation/method.md explains it."""

from orchestrator.methods.two_stage.plan import too_few, usual_round, widest
from orchestrator.methods.two_stage.search import step
from orchestrator.methods.two_stage.state import SearchState

__all__ = ["SearchState", "step", "too_few", "usual_round", "widest"]
