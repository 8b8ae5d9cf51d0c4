"""All the formulas of a job: what each needs, what it comes to, and which part of it is known."""

import re
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import islice
from typing import NamedTuple

import numpy as np

from orchestrator.job.formulas.arithmetic import Column, Columns, evaluate, fault
from orchestrator.job.formulas.kinds import Kind, kind_of, kind_of_input
from orchestrator.job.formulas.statistics import Statistics
from orchestrator.job.formulas.syntax import parse
from orchestrator.job.formulas.tree import ONE, Node, Terms
from orchestrator.job.formulas.vectors import PI, Data, Expansion
from orchestrator.job.mistakes import Key, Mistake
from orchestrator.methods.domain import Array, Domain
from orchestrator.runs import Value
from workers.vectors import vector_of


class Names(NamedTuple):
    """What a formula may name, beside other formulas and the simulator's outputs."""

    inputs: Mapping[str, Domain]  # element by element
    contexts: Mapping[str, Domain]  # the keys of the scenarios, and of the fidelity
    data: Data
    lengths: Mapping[str, int]  # of the vectors among the first two, and among the outputs
    settled: bool  # runs have shown which outputs are vectors


class FormulaSet:
    """`trees` are the formulas that each run has, element by element. `statistics` has the others."""

    def __init__(self, texts: Mapping[str, str], names: Names, keys: Mapping[str, Key] | None = None) -> None:
        """Raises `Mistake`. `keys` says where a formula stands, if not under [formulas]."""
        self._domains, self._keys, every = names.inputs, keys or {}, {**names.inputs, **names.contexts}
        ours = {*every, *texts, *names.data, *names.lengths}
        self.typed = {name: self._parsed(name, text, ours) for name, text in texts.items()}
        self.kinds: dict[str, Kind] = {name: kind_of_input(domain) for name, domain in every.items()}
        self.trees: dict[str, Node] = {}  # each after those that it uses
        self._uses: dict[str, list[str]] = {}
        self._outputs: dict[str, tuple[str, ...]] = dict.fromkeys(names.inputs, ())
        self._terms: dict[str, Terms] = {}
        self.statistics = Statistics(lambda name: bool(self.outputs([name])))
        data = {**PI, **names.data} if "pi" not in ours else names.data
        expansion = Expansion(data, names.lengths, lambda name: not names.settled and name not in ours)
        self.lengths, self.open = expansion.lengths, expansion.open
        for name in self._in_order():
            try:
                for element, tree in expansion.add(name, self.typed[name]).items():
                    helpers = len(self.statistics.helpers)
                    plain = self.statistics.add(element, tree)
                    for helper in islice(self.statistics.helpers.items(), helpers, None):
                        self._add(*helper, every)
                    self.kinds[element] = kind_of(tree, self.kinds, every)
                    if plain is not None:
                        self._add(element, plain, every)
            except ValueError as error:
                raise self._mistake(name, str(error)) from None

    def __contains__(self, name: str) -> bool:
        return name in self.trees or name in self.statistics

    def _add(self, name: str, tree: Node, domains: Mapping[str, Domain]) -> None:
        self.trees[name], self._uses[name], self.kinds[name] = (
            tree,
            tree.names,
            kind_of(tree, self.kinds, domains),
        )
        self._outputs[name], self._terms[name] = self.outputs(self._uses[name]), self.terms(tree)

    @property
    def known(self) -> list[str]:
        """The formulas of inputs alone."""
        return [name for name in self.trees if not self._outputs[name]]

    def outputs(self, names: Iterable[str]) -> tuple[str, ...]:
        """The simulator's outputs, and the keys of contexts, that these names rest on."""
        return tuple(dict.fromkeys(one for name in names for one in self._outputs.get(name, (name,))))

    def inputs(self, names: Iterable[str]) -> list[str]:
        needed = self.needed(names)
        return [name for name in self._domains if name in needed]

    def terms(self, node: Node) -> Terms:
        """`node` as a sum, with other formulas, fixed inputs and constant factors multiplied out."""
        if node.op == "number":
            return {ONE: node.detail}
        if node.op == "name":
            domain = self._domains.get(node.detail)
            if domain and domain.lower == domain.upper and self.kinds[node.detail] != "text":
                return {ONE: float(domain.value(domain.lower))}
            return self._terms.get(node.detail, {node: 1.0})
        parts = [self.terms(arg) for arg in node.args] if node.op in ("sum", "*", "/") else []
        if node.op == "sum":
            weighted = list(zip(parts, node.detail, strict=True))
        elif parts and parts[1].keys() == {ONE} and (node.op == "*" or parts[1][ONE]):
            weighted = [(parts[0], parts[1][ONE] if node.op == "*" else 1 / parts[1][ONE])]
        elif node.op == "*" and parts[0].keys() == {ONE}:
            weighted = [(parts[1], parts[0][ONE])]
        else:
            return {node: 1.0}
        terms: Terms = {}
        for part, factor in weighted:
            for term, weight in part.items():
                terms[term] = terms.get(term, 0.0) + factor * weight
        return terms

    def at_places(
        self, nodes: list[Node], places: Mapping[str, Array], outputs: Columns | None = None
    ) -> list[Column]:
        """The nodes' values, for columns of the inputs' places. Without `outputs`, those may lie between
        an input's values."""
        columns = dict(outputs or {})
        needed = self.needed(name for node in nodes for name in node.names)
        for name in needed & self._domains.keys():
            choices = np.array(self._domains[name].choices, object if self.kinds[name] == "text" else float)
            columns[name] = choices[np.round(places[name]).astype(int)] if len(choices) else places[name]
        for name, tree in self.trees.items():
            if name in needed:
                columns[name] = evaluate(tree, columns, relaxed=outputs is None)
        return [evaluate(node, columns, relaxed=outputs is None) for node in nodes]

    def of_run(
        self, inputs: Mapping[str, Value], outputs: Mapping[str, float], names: Iterable[str] | None = None
    ) -> tuple[dict[str, Value], dict[str, str]]:
        """The value of each formula that has one; and for each that has none, why. Those that rest on a
        missing output are in neither. With `names`, only what those need is worked out."""
        wanted = self.trees.keys() if names is None else self.needed(names)
        given = {name: value for name, value in outputs.items() if name not in self.trees} | dict(inputs)
        columns = {
            name: np.array(
                value, object if isinstance(value, str) or self.kinds.get(name) == "text" else float
            )
            for name, value in given.items()
        }
        values: dict[str, Value] = {}
        faults: dict[str, str] = {}
        for name, tree in self.trees.items():
            if name not in wanted or not columns.keys() >= {*self._uses[name]}:
                continue
            columns[name] = np.asarray(evaluate(tree, columns))
            if (value := columns[name].item()) == value:
                values[name] = round(value) if self.kinds[name] == "whole" and not value % 1 else value
            else:
                culprit, why = fault(tree, columns)
                faults[name] = faults.get(culprit or "") or f"the formula '{name}' {why}"
        return values, faults

    def needed(self, names: Iterable[str]) -> set[str]:
        """These, and all that they rest on."""
        needed = set(names)
        for name in reversed(self.trees):
            if name in needed:
                needed.update(self._uses[name])
        return needed

    def _parsed(self, name: str, text: str, names: set[str]) -> Node:
        """A name such as `wall-height`, without backticks, would pass for a sum of two outputs."""
        bare = re.sub(r"""`[^`]*`|'[^']*'|"[^"]*\"""", "", text)
        for one in names:
            odd = not one.isidentifier() and not set(re.findall(r"[^\W\d]\w*", one)) <= names
            odd &= not vector_of(one).isidentifier()
            if odd and one != name and re.search(rf"(?<!\w){re.escape(one)}(?!\w)", bare):
                raise self._mistake(name, f"put backticks around the name `{one}`.")
        try:
            return parse(text)
        except ValueError as error:
            raise self._mistake(name, str(error)) from None

    def _in_order(self) -> list[str]:
        try:
            uses = {
                name: [one if one in self.typed else vector_of(one) for one in tree.names]
                for name, tree in self.typed.items()
            }
            return [name for name in TopologicalSorter(uses).static_order() if name in uses]
        except CycleError as error:
            circle = error.args[1][::-1]
            advice = "If it builds on an output, give it another name than that has."
            raise self._mistake(
                circle[0], f"it needs itself ({' needs '.join(circle):.300}). {advice}"
            ) from None

    def _mistake(self, name: str, text: str) -> Mistake:
        return Mistake(self._keys.get(name, ("formulas", name)), text)
