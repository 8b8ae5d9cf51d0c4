"""Work out a tree, for many runs or points at once. What has no value is NaN, and so is all that needs it."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from orchestrator.job.formulas.tree import Node

Column = Any  # an array of floats or, for text, of objects; or just one of either
Columns = Mapping[str, Column]

FUNCTIONS: dict[str, Callable[..., Column]] = {
    "min": lambda *args: reduce(np.minimum, args),
    "max": lambda *args: reduce(np.maximum, args),
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": lambda a, digits=0: np.round(a * 10.0**digits) / 10.0**digits,
}
_OPERATIONS: dict[str, Callable[..., Column]] = FUNCTIONS | {
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": np.power,
    "not": lambda a: 1.0 * (a == 0),
}
_UNFOLDED = ("table", "statistic", "rows", "index", "slice", "reduce")
_SIGNS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}


def evaluate(node: Node, columns: Columns, relaxed: bool = False) -> Column:
    """If `relaxed`, a table is interpolated between its keys, for a search that moves between them."""
    with np.errstate(all="ignore"):
        return _value(node, columns, relaxed)


def fault(node: Node, columns: Columns) -> tuple[str | None, str]:
    """Why `node` has no value for one run: a name that has none, or else what goes wrong, as a phrase."""
    if node.op == "name":
        return node.detail, ""
    values = [np.asarray(evaluate(arg, columns)).item() for arg in node.args]
    needed = list(range(len(values)))
    if node.op == "if":
        needed = [0, 1 if values[0] else 2]
    elif node.op == "table":
        count = len(node.detail[0])
        needed, key = needed[:count], tuple(values[:count])
        needed += [count + node.detail.index(key)] if key in node.detail else []
    for index in needed:
        if values[index] != values[index]:
            return fault(node.args[index], columns)
    if node.op == "table":
        return None, f"has no entry for {', '.join(map(shown, key))}"
    if (node.op in ("/", "//", "%") and values[1] == 0) or (node.op == "**" and values[0] == 0):
        return None, "divides by zero"
    if node.op in ("sqrt", "log", "log10", "asin", "acos"):
        return None, f"takes the {node.op} of {shown(values[0])}"
    if node.op == "**" and values[0] < 0 and values[1] % 1:
        return None, f"raises {shown(values[0])} to the power {shown(values[1])}"
    return None, "gives a number that is too large"


def folded(node: Node) -> Node:
    """An operation on numbers alone as its value, so that its fault is named before any run."""
    if not node.args or node.op in _UNFOLDED or any(arg.op != "number" for arg in node.args):
        return node
    if np.isnan(value := evaluate(node, {})):
        raise ValueError(f"it {fault(node, {})[1]}.")
    return Node("number", detail=float(value))


def shown(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else repr(value)


def _value(node: Node, columns: Columns, relaxed: bool) -> Column:
    if node.op == "name":
        return columns[node.detail]
    if node.op in ("number", "text"):
        return np.array(node.detail, dtype=float if node.op == "number" else object)
    args = [_value(arg, columns, relaxed) for arg in node.args]
    if node.op == "if":
        return _either(*args)
    if node.op == "and":
        return reduce(lambda a, b: _either(a, b, a), args)
    if node.op == "or":
        return reduce(lambda a, b: _either(a, a, b), args)
    if node.op == "table":
        return _looked_up(node.detail, args, relaxed)
    if node.op == "compare":
        pairs = zip(node.detail, pairwise(args), strict=True)
        tests = (
            np.where((a != a) | (b != b), np.nan, getattr(operator, _SIGNS[sign])(a, b))
            for sign, (a, b) in pairs
        )
        return reduce(lambda a, b: _either(a, b, a), tests)
    if node.op == "sum":
        value = sum(weight * arg for weight, arg in zip(node.detail, args, strict=True))
        return np.where(np.isfinite(value), value, np.nan)
    value = _OPERATIONS[node.op](*args)
    return np.where(np.isfinite(value) & ~np.isnan(args[0] * 0 + args[-1]), value, np.nan)


def _either(test: Column, then: Column, otherwise: Column) -> Column:
    return np.where(np.isnan(test), np.nan, np.where(test != 0, then, otherwise))


def _looked_up(rows: tuple[tuple[Any, ...], ...], args: list[Column], relaxed: bool) -> Column:
    keys, entries = args[: len(rows[0])], args[len(rows[0]) :]
    numeric = all(entry.dtype != object for entry in entries)
    blends = [
        _weights(list(dict.fromkeys(known)), key, relaxed and numeric)
        for known, key in zip(zip(*rows, strict=True), keys, strict=True)
    ]
    value, found = np.array(0.0), np.array(0.0)
    for row, entry in zip(rows, entries, strict=True):
        weight = reduce(np.multiply, (blend[part] for blend, part in zip(blends, row, strict=True)))
        value, found = (
            np.where(weight > 0, value + weight * entry if numeric else entry, value),
            found + weight,
        )
    return np.where(found > 0, value / found if numeric else value, np.nan)


def _weights(known: list[Any], key: Column, between: bool) -> dict[Any, Column]:
    """How much each of a table's `known` keys counts: 1 or 0, or a share if `key` may lie `between` two."""
    if not between or key.dtype == object or any(isinstance(one, str) for one in known):
        return {one: 1.0 * np.asarray(key.astype(object) == one) for one in known}
    rank = np.interp(key, known := sorted(known), np.arange(len(known)))
    return {one: np.maximum(1 - np.abs(rank - index), 0) for index, one in enumerate(known)}
