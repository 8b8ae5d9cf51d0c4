"""Formulas with statistics over runs. Each statistic becomes an output of its own, for a method to estimate,
and the formula becomes a function of those estimates."""

from collections.abc import Callable
from typing import NamedTuple

from orchestrator.job import limits
from orchestrator.job.formulas.tree import Node, named


class Term(NamedTuple):
    """A statistic of an output or a formula that each run has."""

    statistic: str
    level: float
    of: str


class Statistics:
    """`add` each formula after those that it uses. `varies` says whether a name differs from run to run."""

    def __init__(self, varies: Callable[[str], bool]) -> None:
        self.terms: dict[str, Term] = {}  # a plain mean has none: it keeps the name of what it is of
        self.composites: dict[str, Node] = {}  # in terms, means and what is known of the inputs
        self.helpers: dict[str, Node] = {}  # what a statistic is of, where that has no name
        self._varies, self._sizes, self._named = varies, dict[str, int](), dict[Node, str]()
        self._counts: dict[str, int] = {}  # of each formula's helpers

    def __contains__(self, name: str) -> bool:
        return name in self.terms or name in self.composites

    def add(self, name: str, tree: Node) -> Node | None:
        """The tree for each run to work out; None if it is one of statistics. Raises ValueError."""
        if not any(map(self._is_statistical, tree.walk())):
            return tree
        if tree.op == "statistic" and isinstance(term := self._term(name, tree), Term):
            self.terms[name] = term
            return None
        self._sizes[name] = sum(
            self._sizes.get(one.detail, 1) if one.op == "name" else 1 for one in tree.walk()
        )
        if self._sizes[name] > limits.FORMULA_STEPS:
            raise ValueError(f"it takes over {limits.FORMULA_STEPS:,} steps. Use shorter vectors.")
        found = self._rewritten(name, tree)
        if not any(one in self or one in self.helpers or self._varies(one) for one in found.names):
            return found
        self.composites[name] = found
        return None

    def _is_statistical(self, node: Node) -> bool:
        return node.op == "statistic" or (node.op == "name" and node.detail in self)

    def _rewritten(self, formula: str, node: Node) -> Node:
        if node.op == "statistic":
            term = self._term(formula, node)
            if not isinstance(term, Term) or term.statistic == "expected":
                return named(term.of) if isinstance(term, Term) else term
            name = f"{term.statistic}({term.of}{f', {term.level:g}' * bool(term.level)})"
            self.terms[name] = term
            return named(name)
        if node.op == "name" and node.detail not in self and self._varies(node.detail):
            raise ValueError(
                f"'{node.detail}' differs from run to run, and stands beside a statistic over runs. "
                f"For its mean, write expected({node.detail})."
            )
        if node.op == "name":
            return self.composites.get(node.detail, node)
        return node._replace(args=tuple(self._rewritten(formula, arg) for arg in node.args))

    def _term(self, formula: str, node: Node) -> Term | Node:
        """Or else its value, if it is of something that is the same in every run."""
        (inner,), (statistic, level) = node.args, node.detail
        if any(map(self._is_statistical, inner.walk())):
            raise ValueError(
                f"it has a statistic inside {statistic}(...). A statistic is one number for all runs: take "
                "it outside, as in std(x) / expected(x)."
            )
        if not any(map(self._varies, inner.names)):
            return Node("number", detail=0.0) if statistic == "std" else inner
        if inner.op != "name" and inner not in self._named:
            number = self._counts[formula] = self._counts.get(formula, 0) + 1
            self._named[inner] = f"{formula} (term {number})"
            self.helpers[self._named[inner]] = inner
        return Term(statistic, level, self._named.get(inner, inner.detail))
