"""From a formula's text to its tree. A ValueError's message says what is wrong, and the mend."""

import ast
import re
import warnings
from typing import Any

import numpy as np

from orchestrator.job import limits
from orchestrator.job.formulas.arithmetic import FUNCTIONS, folded
from orchestrator.job.formulas.tree import Node, named
from orchestrator.job.mistakes import did_you_mean

SIGNS = {"≤": "<=", "≥": ">=", "⩽": "<=", "⩾": ">=", "≦": "<=", "≧": ">=", "=<": "<=", "=>": ">="}
OPERATORS = {"−": "-", "–": "-", "×": "*", "·": "*", "^": "**"}

_TOKEN = re.compile(
    r"""`(?P<quoted>[^`]+)`|(?P<text>'[^']*'|"[^"]*")|(?P<word>[^\W\d]\w*)"""
    r"|(?P<number>(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|\*\*|//|[<>=!]=|=[<>]|\S"
)
_PUNCTUATION = {*"+-*/%()[]{}:,<>", "**", "//", "<=", ">=", "==", "!="}
_KEYWORDS = ("if", "else", "and", "or", "not", "in")
_TRUTHS = {"True": 1.0, "true": 1.0, "False": 0.0, "false": 0.0}
_BINARY = {ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%", ast.Pow: "**"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_TABLE = "A table has a key for each entry, as in {4: 11, 6: 16}[pipe]."
_OTHER_NAMES = {"arcsin": "asin", "arccos": "acos", "arctan": "atan"}
REDUCTIONS = ("sum", "mean", "min", "max")
STATISTICS = ("expected", "std", "quantile", "cvar", "highest", "lowest")
_LEVELS = (0.001, 0.999)


def parse(text: str) -> Node:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise ValueError(f"it is longer than {limits.FORMULA_CHARACTERS} characters. Split it into several.")
    atoms: list[Node] = []
    source = " ".join(_translated(match, atoms) for match in _TOKEN.finditer(text))
    try:
        with warnings.catch_warnings(action="ignore"):
            expression = ast.parse(source, mode="eval").body
    except SyntaxError as error:
        if "nested" in error.msg:
            raise _too_deep() from None
        raise ValueError(
            "it cannot be read. Write * for a product, 0.05 for 5%, and backticks around a name such as "
            "`CO2 [kg/h]`."
        ) from None
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    return _Reader(atoms).node(expression, 0)


def _translated(match: re.Match[str], atoms: list[Node]) -> str:
    """Python's parser sees only our own words: it would take `yield` for a keyword, and respell `µ`."""
    token, kind = match[0], match.lastgroup
    if kind is None:
        if (token := (SIGNS | OPERATORS).get(token, token)) not in _PUNCTUATION:
            hint = " Compare with ==." if token == "=" else " Put backticks around a name that holds it."
            raise ValueError(f"{token!r} has no meaning in a formula.{hint}")
        return token
    if kind == "word" and token in _KEYWORDS:
        return token
    if kind == "number" or token in _TRUTHS:
        atoms.append(Node("number", detail=_TRUTHS[token] if token in _TRUTHS else float(token)))
    else:
        atoms.append(Node("text", detail=token[1:-1]) if kind == "text" else named(match[kind]))
    return f"a{len(atoms) - 1}"


class _Reader:
    """The whitelist: whatever is not matched here is refused."""

    def __init__(self, atoms: list[Node]) -> None:
        self._atoms = atoms

    def node(self, found: ast.expr, depth: int) -> Node:
        if depth > limits.FORMULA_DEPTH:
            raise _too_deep()
        node = self._read(found, depth + 1)
        if node.op == "**" and node.args[1].op == "number" and abs(node.args[1].detail) > limits.POWER:
            raise ValueError(f"it has a power beyond {limits.POWER}. Use exp and log.")
        if node.op == "number" and not np.isfinite(node.detail):
            raise ValueError("it holds a number that is too large.")
        return folded(node)

    def _read(self, found: ast.expr, depth: int) -> Node:
        def each(*parts: ast.expr) -> tuple[Node, ...]:
            return tuple(self.node(part, depth) for part in parts)

        match found:
            case ast.Name(id=word):
                return self._atoms[int(word[1:])]
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms = []  # a long sum leans to the left, and counts as one level
                while isinstance(found, ast.BinOp) and isinstance(found.op, ast.Add | ast.Sub):
                    terms.append((found.right, 1.0 if isinstance(found.op, ast.Add) else -1.0))
                    found = found.left
                parts, weights = zip((found, 1.0), *reversed(terms), strict=True)
                return Node("sum", each(*parts), weights)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _BINARY:
                return Node(_BINARY[type(op)], each(left, right))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return Node("not", each(operand))
            case ast.UnaryOp(op=op, operand=operand):
                return Node("sum", each(operand), (-1.0 if isinstance(op, ast.USub) else 1.0,))
            case ast.BoolOp(op=op, values=values):
                return Node("and" if isinstance(op, ast.And) else "or", each(*values))
            case ast.Compare(
                left=left,
                ops=[ast.In() | ast.NotIn() as op],
                comparators=[ast.Tuple(elts=items) | ast.List(elts=items) | ast.Set(elts=items)],
            ) if items and isinstance(left, ast.Name):
                among = Node("or", tuple(Node("compare", each(left, item), ("==",)) for item in items))
                return among if isinstance(op, ast.In) else Node("not", (among,))
            case ast.Compare(left=left, ops=ops, comparators=rest) if {*map(type, ops)} <= {*_COMPARISONS}:
                return Node("compare", each(left, *rest), tuple(_COMPARISONS[type(op)] for op in ops))
            case ast.IfExp(test=test, body=body, orelse=orelse):
                return Node("if", each(test, body, orelse))
            case ast.Call(func=ast.Name(id=word), args=args, keywords=[]):
                return _call(self._atoms[int(word[1:])], each(*args))
            case ast.Subscript(value=value, slice=ast.Slice(lower=lower, upper=upper, step=step)):
                ends = [part and whole_number(self.node(part, depth)) for part in (lower, upper, step)]
                if ends[2] == 0:
                    raise ValueError("a slice cannot have a step of 0.")
                return Node("slice", each(value), tuple(ends))
            case ast.Subscript():
                keys: list[ast.expr] = []
                while isinstance(found, ast.Subscript) and not isinstance(found.slice, ast.Slice):
                    keys[:0] = found.slice.elts if isinstance(found.slice, ast.Tuple) else [found.slice]
                    found = found.value
                return Node("index", each(found, *keys))
            case ast.List() | ast.Dict():
                rows = self._rows(found, depth)
                if len({len(key) for key, _ in rows}) != 1:
                    raise ValueError(f"its table or list is empty, or uneven. {_TABLE}")
                if len(dict(rows)) < len(rows):
                    raise ValueError("its table has a key twice. Keep one.")
                return Node("rows", each(*(entry for _, entry in rows)), tuple(key for key, _ in rows))
        raise ValueError(
            f"it holds more than arithmetic, comparisons, 'x if c else y', tables and "
            f"{', '.join(FUNCTIONS)}. {_TABLE}"
        )

    def _rows(self, table: ast.expr, depth: int) -> list[tuple[tuple[Any, ...], ast.expr]]:
        """Each entry with its keys. A table of tables has a key for each level."""
        if depth > limits.FORMULA_DEPTH:
            raise _too_deep()
        if isinstance(table, ast.List):
            rows = [((float(index),), entry) for index, entry in enumerate(table.elts)]
        elif isinstance(table, ast.Dict):
            rows = [
                (self._key(key, depth), entry) for key, entry in zip(table.keys, table.values, strict=True)
            ]
        else:
            return [((), table)]
        return [(key + more, inner) for key, entry in rows for more, inner in self._rows(entry, depth + 1)]

    def _key(self, key: ast.expr | None, depth: int) -> tuple[Any, ...]:
        parts = [] if key is None else key.elts if isinstance(key, ast.Tuple) else [key]
        nodes = [self.node(part, depth) for part in parts]
        if not nodes or any(node.op not in ("number", "text") for node in nodes):
            raise ValueError("a table's keys must be numbers, or text in quotes, as in {'FIFO': 1}[rule].")
        return tuple(node.detail for node in nodes)


def whole_number(node: Node) -> int:
    if node.op != "number" or node.detail % 1:
        raise ValueError("an index or a slice takes whole numbers, as in staff[0] or staff[:6].")
    return int(node.detail)


def _call(function: Node, args: tuple[Node, ...]) -> Node:
    name = _OTHER_NAMES.get(function.detail, str(function.detail))
    known = list(dict.fromkeys([*FUNCTIONS, *REDUCTIONS, *STATISTICS]))
    if function.op != "name" or name not in known:
        raise ValueError(
            f"'{name}' is not one of the functions {', '.join(known)}.{did_you_mean(name, known)} "
            "Put backticks around a name such as `v(out)`."
        )
    if name in ("quantile", "cvar"):
        if len(args) != 2 or args[1].op != "number" or not _LEVELS[0] <= args[1].detail <= _LEVELS[1]:
            raise ValueError(
                f"{name} takes a value, and a level from {_LEVELS[0]} to {_LEVELS[1]}, as in {name}(x, 0.95)."
            )
        return Node("statistic", args[:1], (name, args[1].detail))
    if len(args) == 1 and name in (*STATISTICS, *REDUCTIONS):
        return Node("reduce", args, name) if name in REDUCTIONS else Node("statistic", args, (name, 0.0))
    if not args or (len(args) > 1 + (name == "round") and name not in ("min", "max")):
        raise ValueError(f"{name} takes one {'vector' if name in REDUCTIONS else 'value'}.")
    return Node(name, args)


def _too_deep() -> ValueError:
    return ValueError(f"it is nested over {limits.FORMULA_DEPTH} deep. Split it into several formulas.")
