"""A parsed formula."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple


class Node(NamedTuple):
    """An operation on `args`.

    | `op` | `args` | `detail` |
    |---|---|---|
    | number, text, name | | the number, text or name |
    | sum | the terms | their weights |
    | compare | the sides | the sign between each two, such as "<=" |
    | table | the keys, and then the entries | for each entry, a tuple of its keys |
    | if | the condition, and the values if it holds and if not | |
    | ``* / // % **``, and, or, not, or a function's name | the operands | |
    | statistic | what it is of | its name, and its level or 0 |

    These are only in a tree whose vectors have not been written out:

    | rows | the entries of a list or a table | for each, a tuple of its keys |
    | index | a vector or a table, and then the keys | |
    | slice | a vector | its start, stop and step |
    | reduce | a vector | sum, mean, min or max |
    """

    op: str
    args: tuple["Node", ...] = ()
    detail: Any = None

    def walk(self) -> Iterator["Node"]:
        yield self
        for arg in self.args:
            yield from arg.walk()

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(node.detail for node in self.walk() if node.op == "name"))

    @property
    def keys_and_entries(self) -> tuple[tuple["Node", ...], dict[tuple[Any, ...], "Node"]]:
        """Of a table."""
        count = len(self.detail[0])
        return self.args[:count], dict(zip(self.detail, self.args[count:], strict=True))


ONE = Node("number", detail=1.0)
Terms = dict[Node, float]  # a sum: each term's weight, and the constant under ONE


def named(name: str) -> Node:
    return Node("name", detail=name)


def total(terms: Mapping[Node, float]) -> Node:
    return Node("sum", tuple(terms), tuple(terms.values()))
