"""The heuristic of Angün, Kleijnen, den Hertog and Gürkan. Its steps: docs/explanation/heuristic.md."""

from orchestrator.methods.heuristic.search import step

__all__ = ["step"]
