"""A job's formulas. They are data: parsed against a whitelist, and worked out by our own code."""

from orchestrator.job.formulas.formula_set import FormulaSet, Names
from orchestrator.job.formulas.syntax import parse
from orchestrator.job.formulas.tree import Node

__all__ = ["FormulaSet", "Names", "Node", "parse"]
