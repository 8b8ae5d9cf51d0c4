"""The heuristic of Angün, Kleijnen, den Hertog and Gürkan. docs/explanation/heuristic.md numbers its steps."""

from orchestrator.methods.heuristic.search import step

__all__ = ["step"]
