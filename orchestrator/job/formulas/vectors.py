"""Write a job's formulas out element by element, so that all the rest deals in single numbers.

The length of an output is not known before the first run. Until then it passes for one number, and so does
any part or sum of it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, cast

from orchestrator.job import limits
from orchestrator.job.formulas.arithmetic import folded
from orchestrator.job.formulas.syntax import whole_number
from orchestrator.job.formulas.tree import Node, named
from workers.vectors import elements

Data = Mapping[str, float | list[float]]
PI: Data = {"pi": math.pi}


class Lookup(NamedTuple):
    """A table that is still to be looked up."""

    entries: dict[tuple[Any, ...], Node]


Written = Node | list[Node] | Lookup


class Expansion:
    """`add` each formula after those that it uses. `lengths` are those of the vectors that have names, and
    `is_open` says whether a name is an output's whose length is not known."""

    def __init__(self, data: Data, lengths: Mapping[str, int], is_open: Callable[[str], bool]) -> None:
        self._formulas: set[str] = set()
        self.lengths = {name: length for name, length in lengths.items() if length}
        self.open: set[str] = set()  # the formulas that may yet prove to be vectors
        self._is_open, self._steps = is_open, 0
        self._constants: dict[str, Written] = {
            name: [_number(one) for one in value] if isinstance(value, list) else _number(value)
            for name, value in data.items()
        }

    def add(self, name: str, tree: Node) -> dict[str, Node]:
        """The trees of its elements, or its own; none for a table. Raises ValueError."""
        found = self._written(tree)
        self._formulas.add(name)
        if isinstance(found, Lookup):
            self._constants[name] = found
            return {}
        if isinstance(found, list):
            self.lengths[name] = len(found)
            if all(one.op in ("number", "text") for one in found):
                self._constants[name] = found
            return dict(zip(elements(name, len(found)), found, strict=True))
        self.open |= {name} if self._may_be_a_vector(tree) else set()
        return {name: found}

    def _written(self, node: Node) -> Written:
        if node.op == "name":
            if node.detail in self.lengths and node.detail not in self._constants:
                return list(map(named, elements(node.detail, self.lengths[node.detail])))
            return self._constants.get(node.detail, node)
        if not node.args:
            return node
        if node.op == "index":
            return self._indexed(node.args[0], node.args[1:])
        args = [self._values(arg) for arg in node.args]
        if node.op == "rows":
            if any(isinstance(arg, list) for arg in args):
                raise ValueError("a list or a table holds single values, and not vectors.")
            entries = [arg for arg in args if isinstance(arg, Node)]
            is_list = node.detail == tuple((index,) for index in range(len(args)))
            return entries if is_list else Lookup(dict(zip(node.detail, entries, strict=True)))
        if node.op in ("slice", "reduce"):
            return self._of_a_vector(node, args[0])
        return self._each(node.args, args, lambda parts: folded(node._replace(args=parts)))

    def _values(self, node: Node) -> Node | list[Node]:
        if isinstance(found := self._written(node), Lookup):
            raise ValueError(f"{_called(node)} is a table. Look a key up in it, as in price[pipe].")
        return found

    def _each(
        self,
        nodes: Sequence[Node],
        args: Sequence[Node | list[Node]],
        made: Callable[[tuple[Node, ...]], Node],
    ) -> Node | list[Node]:
        """A single number stands for each element."""
        lengths = {
            len(arg): _called(node) for node, arg in zip(nodes, args, strict=True) if isinstance(arg, list)
        }
        if len(lengths) > 1:
            (a, first), (b, second), *_ = lengths.items()
            raise ValueError(f"{first} has {a} elements, and {second} has {b}. Give them the same length.")
        self._steps += max(lengths, default=0)
        if self._steps > limits.FORMULA_STEPS:
            raise ValueError(f"the formulas take over {limits.FORMULA_STEPS:,} steps. Use shorter vectors.")
        found = [
            made(tuple(arg[index] if isinstance(arg, list) else arg for arg in args))
            for index in range(max(lengths, default=1))
        ]
        return found if lengths else found[0]

    def _of_a_vector(self, node: Node, vector: Node | list[Node]) -> Node | list[Node]:
        if isinstance(vector, Node):
            if self._may_be_a_vector(node.args[0]):
                return vector
            over_runs = {"mean": "expected(x)", "max": "quantile(x, 0.99)", "min": "quantile(x, 0.01)"}
            hint = f" Over runs, write {over_runs[node.detail]}." if node.detail in over_runs else ""
            what = "a slice" if node.op == "slice" else node.detail
            several = ", or two values or more" * (what in ("min", "max"))
            raise ValueError(
                f"{what} takes a vector{several}, and {_called(node.args[0])} is one number.{hint}"
            )
        if node.op == "slice":
            if not (part := vector[slice(*node.detail)]):
                raise ValueError(
                    f"its slice leaves none of the {len(vector)} elements of {_called(node.args[0])}."
                )
            return part
        if node.detail in ("min", "max"):
            return folded(Node(node.detail, tuple(vector)))
        weight = 1 / len(vector) if node.detail == "mean" else 1.0
        return folded(Node("sum", tuple(vector), (weight,) * len(vector)))

    def _indexed(self, base: Node, keys: Sequence[Node]) -> Node | list[Node]:
        found, values = self._written(base), [self._values(key) for key in keys]
        if isinstance(found, Node):
            if isinstance(key := values[0], list) or key.op != "number" or keys[1:]:
                raise ValueError(
                    f"{_called(base)} is no table or vector. A name with [units] needs backticks."
                )
            if base.op == "name" and base.detail not in self._formulas and found == base and key.detail >= 0:
                return named(f"{base.detail}[{whole_number(key)}]")
            if self._may_be_a_vector(base):
                return found
            raise ValueError(f"{_called(base)} is one number, so it takes no index.")
        entries = (
            found.entries if isinstance(found, Lookup) else {(float(i),): one for i, one in enumerate(found)}
        )
        if len(next(iter(entries))) != len(keys):
            raise ValueError(
                f"{_called(base)} takes {len(next(iter(entries)))} keys, and is given {len(keys)}."
            )

        def entry(key: tuple[Node, ...]) -> Node:
            if isinstance(found, list) and key[0].op == "number":
                index: int = whole_number(key[0])
                if not -len(found) <= index < len(found):
                    raise ValueError(
                        f"{_called(base)} has {len(found)} elements, from [0] on, and no [{index}]."
                    )
                return cast(Node, found[index])
            return Node("table", (*key, *entries.values()), tuple(entries))

        return self._each(keys, values, entry)

    def _may_be_a_vector(self, node: Node) -> bool:
        if node.op == "name":
            return node.detail in self.open or (
                node.detail not in self._constants and self._is_open(node.detail)
            )
        return node.op != "reduce" and any(map(self._may_be_a_vector, node.args[node.op == "index" :]))


def _number(value: float) -> Node:
    return Node("number", detail=float(value))


def _called(node: Node) -> str:
    """A part of a formula, by its first name."""
    if node.op == "name":
        return f"'{node.detail}'"
    return f"the part with '{node.names[0]}'" if node.names else "a list or number in it"
