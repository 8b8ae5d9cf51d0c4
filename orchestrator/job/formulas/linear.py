"""Read one side of a constraint: a number, an output's name, or a linear sum of inputs."""

import ast
import math
import re
from collections.abc import Sequence
from contextlib import suppress

from orchestrator.job.formulas.syntax import OPERATORS
from orchestrator.job.mistakes import did_you_mean
from workers.reading.text import parse_number

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_UNITS = re.compile(r"\[[^][]*\]|\s\([^()+*]*\)")

Terms = dict[str, float]  # input: coefficient, and the constant under ""


class NotASum(ValueError):
    """A side that would have to be a formula."""


class LinearParser:
    """`inputs` are all the names that may stand in a sum."""

    def __init__(self, inputs: Sequence[str], formulas: Sequence[str]) -> None:
        self._inputs, self._formulas = inputs, formulas

    def shown(self, side: str) -> str:
        return side if "`" in side or self.name(side) == side else _respelt(side)

    def name(self, side: str) -> str | None:
        """Of an input or an output."""
        return bare if (bare := _unquoted(side) or side) in self._inputs else self.output(side)

    def output(self, side: str) -> str | None:
        """A name such as `fill_rate`, `mean wait`, `fill-rate`, `v(out)` or `CO2 [kg/h]`, if it is one."""
        if (_unquoted(side) or side) in self._inputs or _respelt(side) in self._inputs:
            return None
        if _unquoted(side) or side in self._formulas:
            return _unquoted(side) or side
        if "`" in side:
            return None
        if self._is_word(plain := _respelt(side)) and re.match(r"[^\W\d]", plain) and "/" not in plain:
            return plain
        with suppress(ValueError):
            self.terms(side)
            return None
        without_units = _respelt(_UNITS.sub("", side))
        return side if self._is_word(without_units) and re.search(r"[^\W\deEdD]|[^\W\d]{2}", side) else None

    def constant(self, side: str) -> float | None:
        try:
            terms = self.terms(side)
        except NotASum:
            return None
        if not math.isfinite(terms.get("", 0)):
            raise ValueError("holds a number that is too large.")
        return terms[""] if set(terms) == {""} else None

    def terms(self, side: str) -> Terms:
        side = side if side in self._inputs else _respelt(side)
        side = re.sub(r"(?<![\w`])\d+(_\d+)+\b", self._ungrouped, side)
        if re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+", side):
            raise ValueError(f"is ambiguous: write {side} with a decimal point and no thousands separator.")
        if re.fullmatch(r"[-+]?[\d.,]+([dDeE][-+]?\d+)?\s*%?", side):
            try:
                number = parse_number(side.rstrip("% "), decimal_comma="," in side)
            except ValueError:
                raise ValueError(f"holds '{side}', which is not a number.") from None
            return {"": number / 100 if side.endswith("%") else number}
        try:
            return self._linear(ast.parse(self._source(side), mode="eval").body)
        except (SyntaxError, RecursionError, MemoryError, ArithmeticError):
            raise NotASum(f"cannot be read at '{side}'. Write a rule like '2*a + b <= 10'.") from None

    def _ungrouped(self, match: re.Match[str]) -> str:
        return match[0] if any(match[0] in name for name in self._inputs) else match[0].replace("_", "")

    def _is_word(self, side: str) -> bool:
        if re.search(r"[+*]|\s[-/]|[-/]\s|^-", side):
            return False
        words = re.findall(r"[^\W²³]+", side)
        return not (re.search(r"[-/(²³]", side) and any(word in self._inputs for word in words))

    def _source(self, side: str) -> str:
        """With the inputs as x0, x1 and so on."""
        spelt = {_respelt(name): name for name in self._inputs} | {name: name for name in self._inputs}
        names = "|".join(re.escape(name) for name in sorted(spelt, key=len, reverse=True))
        token = (
            rf"`(?P<quoted>[^`]+)`|(?P<name>(?:{names})(?!\w))|(?P<number>{_NUMBER})|(?P<word>\w+)|\*\*|\S"
        )
        source, previous = [], None
        for match in re.finditer(token, side):
            if match.lastgroup == "number":
                source.append(repr(min(float(match[0]), 1e308)))
            elif match.lastgroup:
                word, called = match[match.lastgroup], side[match.end() :].lstrip().startswith("(")
                index = self._inputs.index(spelt.get(word) or self._input_like(word, called))
                source.append(f"{'*' * (previous == 'number')}x{index}")  # 2a is 2*a
            else:
                source.append(match[0] if match[0] in "+-/()**" else "?")
            previous = match.lastgroup
        return " ".join(source)

    def _input_like(self, word: str, called: bool) -> str:
        alike = [name for name in self._inputs if name.casefold() == word.casefold()]
        if len(alike) == 1 and word not in self._formulas:
            return alike[0]
        if called or word.endswith(("²", "³")):
            raise NotASum("is not linear in the inputs.")
        raise NotASum(f"names '{word}', which is not an input.{did_you_mean(word, self._inputs)}")

    def _linear(self, node: ast.expr) -> Terms:
        match node:
            case ast.Constant(value=float(number)):
                return {"": number}
            case ast.Name(id=name):
                return {self._inputs[int(name[1:])]: 1.0}
            case ast.UnaryOp(op=op, operand=operand):
                return add({}, self._linear(operand), -1 if isinstance(op, ast.USub) else 1)
            case ast.BinOp(left=left, op=op, right=right):
                a, b = self._linear(left), self._linear(right)
                if isinstance(op, ast.Add | ast.Sub):
                    return add(a, b, 1 if isinstance(op, ast.Add) else -1)
                if isinstance(op, ast.Mult) and set(a) == {""}:
                    return add({}, b, a[""])
                if isinstance(op, ast.Mult | ast.Div) and set(b) == {""}:
                    return add({}, a, b[""] if isinstance(op, ast.Mult) else 1 / b[""])
                if isinstance(op, ast.Pow) and set(a) == set(b) == {""} and a[""] > 0:
                    return {"": a[""] ** b[""]}
        raise NotASum("is not linear in the inputs.")


def add(a: Terms, b: Terms, weight: float) -> Terms:
    return {name: a.get(name, 0.0) + weight * b.get(name, 0.0) for name in a | b}


def as_formula(left: str, sign: str, right: str, reader: LinearParser) -> str:
    """How to write a constraint that is more than a bound or a linear rule."""
    if reader.constant(right) is not None:
        formula, constraint = left, f"quantity {sign} {right}"
    elif reader.constant(left) is not None:
        formula, constraint = right, f"{left} {sign} quantity"
    else:
        formula, constraint = f"{left} - ({right})", f"quantity {sign} 0"
    return (
        f"For a formula, write under [formulas]: quantity = \"{formula}\", and here '{constraint}'. "
        "For one name, put backticks around it."
    )


def _respelt(side: str) -> str:
    return side.translate(str.maketrans(OPERATORS))


def _unquoted(side: str) -> str | None:
    return side[1:-1] if re.fullmatch("`[^`]+`", side) else None
