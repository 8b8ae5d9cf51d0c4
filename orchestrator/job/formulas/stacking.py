"""Work out a formula that sums many like terms, with all of them at once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from orchestrator.job.formulas.arithmetic import Column, Columns, evaluate
from orchestrator.job.formulas.tree import Node, named
from orchestrator.methods.domain import Array

_MANY = 8  # terms

Function = Callable[[Columns, Array], Column]


def stacked(node: Node, places: Mapping[str, int]) -> Function:
    """A function of some columns, and of an array whose last axis has the names in `places`."""
    sums: dict[Node, tuple[str, Function]] = {}

    def without_sums(part: Node) -> Node:
        if len(part.args) < _MANY or part.op not in ("sum", "min", "max"):
            return part._replace(args=tuple(map(without_sums, part.args)))
        if part not in sums:
            reduced = _reduction(part._replace(args=tuple(map(without_sums, part.args))), places)
            sums[part] = f"\0{len(sums)}", reduced
        return named(sums[part][0])

    rest = without_sums(node)
    names, steps = [name for name in rest.names if name in places], list(sums.values())

    def value(columns: Columns, array: Array) -> Column:
        known = {**columns, **{name: array[..., places[name]] for name in names}}
        for name, reduced in steps:
            known[name] = reduced(known, array)
        return evaluate(rest, known, relaxed=True)

    return value


def _reduction(node: Node, places: Mapping[str, int]) -> Function:
    """Terms of one form share a tree, whose leaves have an entry for each."""
    groups: dict[Node, list[tuple[float, list[Node]]]] = {}
    for term, weight in zip(node.args, node.detail or [1.0] * len(node.args), strict=True):
        leaves: list[Node] = []
        groups.setdefault(_form(term, leaves, places), []).append((weight, leaves))
    parts = [
        (
            form,
            np.array([one for one, _ in terms]),
            [_stack(same, places) for same in zip(*(one for _, one in terms), strict=True)],
        )
        for form, terms in groups.items()
    ]

    def value(columns: Columns, array: Array) -> Column:
        found = []
        for form, weights, stacks in parts:
            terms = evaluate(
                form, {str(i): stack(columns, array) for i, stack in enumerate(stacks)}, relaxed=True
            )
            found.append(terms @ weights if node.op == "sum" else getattr(terms, node.op)(axis=-1))
        return getattr(np, node.op)(np.broadcast_arrays(*found), axis=0)

    return value


def _form(node: Node, leaves: list[Node], places: Mapping[str, int]) -> Node:
    """With a numbered name for each name and number, which go into `leaves`. Its arg tells their kind."""
    if node.op not in ("name", "number"):
        return node._replace(args=tuple(_form(arg, leaves, places) for arg in node.args))
    leaves.append(node)
    kind = Node(node.op, detail=node.detail in places)
    return Node("name", (kind,), str(len(leaves) - 1))


def _stack(leaves: Sequence[Node], places: Mapping[str, int]) -> Function:
    details: list[Any] = [leaf.detail for leaf in leaves]
    if leaves[0].op == "number":
        numbers = np.array(details)
        return lambda columns, array: numbers
    if details[0] in places:
        rows = np.array([places[name] for name in details])
        return lambda columns, array: array[..., rows]
    return lambda columns, array: np.stack(np.broadcast_arrays(*(columns[name] for name in details)), axis=-1)
