"""Where runs may be made, and how to bring a point there."""

from orchestrator.methods.domain import Array
from orchestrator.methods.space.space import Space

__all__ = ["Array", "Space"]
