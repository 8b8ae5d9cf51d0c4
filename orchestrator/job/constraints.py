"""Read a constraint: a bound on a mean output or on a chance, or a rule on inputs."""

import math
import re
from collections.abc import Container, Mapping, Sequence
from itertools import pairwise
from types import MappingProxyType
from typing import Any, NamedTuple

from orchestrator.job import limits
from orchestrator.job.formulas.linear import LinearParser, NotASum, add, as_formula
from orchestrator.job.formulas.syntax import REDUCTIONS, SIGNS, STATISTICS
from orchestrator.job.formulas.vectors import Data
from workers.vectors import elements, vector_of

_CHANCE = re.compile(r"(?i:p|pr|prob)\s*\((.*[<>≤≥⩽⩾≦≧=].*)\)", re.DOTALL)
_CALLED = (*REDUCTIONS, *STATISTICS)
_NAME = re.compile(  # neither one word of a longer name, nor what a function takes
    r"(?!(?i:p|pr|prob)\s*\()\w+\([^()]*\)|(?P<name>`(?P<quoted>[^`]+)`|(?<![\w.])(?P<word>[^\W\d]\w*"
    r"(?: (?!and\b)(?<!\band )[^\W\d]\w*)*))(?:\[(?P<index>[-\d\s:]+)\])?"
)
_STRICTLY = 1e-9  # how far inside `<` keeps, as a share of the rule's size


class OutputBound(NamedTuple):
    """``sign * mean(output) <= sign * limit``."""

    output: str
    sign: float
    limit: float
    label: str
    event: str = ""  # for a chance, the formula that is true when it comes about
    whole: str = ""  # for an element of a vector, the label of the bound on all of it

    @property
    def as_typed(self) -> str:
        return self.whole or self.label

    def breach(self, value: float) -> float:
        """How far `value` is beyond the bound: negative inside it."""
        return self.sign * (value - self.limit)


class InputRule(NamedTuple):
    """``sum(terms[name] * values[name]) <= limit``, or equal to it, for inputs and formulas of them alone."""

    terms: dict[str, float]
    limit: float
    label: str
    sign: str
    whole: str = ""

    @property
    def as_typed(self) -> str:
        return self.whole or self.label

    def moved(self, limit: float, label: str) -> "InputRule":
        """With a limit as it would be typed: `<` keeps a hair inside it."""
        hair = _STRICTLY * max(abs(limit), *map(abs, self.terms.values())) * (self.sign == "<")
        return self._replace(limit=limit - hair, label=label)


class Vectors(NamedTuple):
    """What a constraint may name that is not one number."""

    lengths: Mapping[str, int] = {}
    data: Data = MappingProxyType({})
    open: Container[str] = ()  # formulas that may yet prove to be vectors, and until then take no index


def parse_constraint(
    text: str, inputs: Sequence[str], formulas: Sequence[str] = (), vectors: Vectors | None = None
) -> list[OutputBound | InputRule]:
    """One part for each comparison and element. A ValueError's message goes on from the constraint's text.

    `inputs` has the formulas of inputs alone too.
    """
    if len(text) > limits.FORMULA_CHARACTERS:
        raise ValueError(f"is longer than {limits.FORMULA_CHARACTERS} characters.")
    reader, vectors, found = LinearParser(inputs, formulas), vectors or Vectors(), []
    sides, signs = _split(text)
    for (left, right), sign in zip(pairwise(sides), signs, strict=True):
        for called in re.findall(rf"(?<![\w`])(?:{'|'.join(_CALLED)})\s*\((.*)\)", f"{left}\n{right}"):
            if any(f"{word}[0]" in inputs for word in re.findall(r"\w+", called)):
                raise ValueError(f"has a function of a vector. {as_formula(left, sign, right, reader)}")
        each = [one.partition("\0") for one in _by_element(f"{left}\0{right}", vectors)]
        parts = [_compare(first, second, sign, reader) for first, _, second in each]
        found += [part._replace(whole=f"{left} {sign} {right}" * bool(each[1:])) for part in parts]
    return found


def _by_element(text: str, vectors: Vectors) -> list[str]:
    """The text once for each element of its vectors, with numbers in place of data."""
    pieces: list[list[str]] = []
    lengths: dict[int, str] = {}
    done = 0
    for match in _NAME.finditer(text):
        name = match["quoted"] or match["word"]
        if name in vectors.open and match["index"]:
            each = [match["name"]]
        elif name in vectors.data or vectors.lengths.get(name):
            value = vectors.data.get(name, elements(name, vectors.lengths.get(name, 0)))
            if isinstance(value, list):
                value = _picked(name, value, match["index"])
                lengths |= {len(value): name} if isinstance(value, list) else {}
            each = [_spelt(one) for one in (value if isinstance(value, list) else [value])]
        else:
            continue
        pieces, done = [*pieces, [text[done : match.start()]], each], match.end()
    if len(lengths) > 1:
        (a, first), (b, second), *_ = lengths.items()
        raise ValueError(f"has {a} elements of '{first}', and {b} of '{second}'. Give them the same length.")
    pieces.append([text[done:]])
    return ["".join(one[index % len(one)] for one in pieces) for index in range(max(lengths, default=1))]


def _picked(name: str, values: list[Any], index: str | None) -> Any:
    try:
        ends = [int(part) if part.strip() else None for part in (index or ":").split(":")]
        picked = values[slice(*ends)] if ends[1:] else values[ends[0] or 0]
    except (IndexError, ValueError, TypeError):
        picked = []
    if picked == []:
        raise ValueError(f"names {name}[{index}], and '{name}' has {len(values)} elements, from [0] on.")
    return picked


def _spelt(one: str | float) -> str:
    if isinstance(one, str):
        return one if vector_of(one).isidentifier() else f"`{one}`"
    return f"({one!r})" if one < 0 else repr(one).removesuffix(".0")


def _split(text: str, example: str = "fill_rate >= 0.9") -> tuple[list[str], list[str]]:
    """At the signs that are neither in backticks nor inside a chance."""
    pieces, depth = [""], 0
    for token in re.findall(r"(?s)`[^`]*`|(?<!\w)(?i:p|pr|prob)\s*\((?=.*\))|=[<>]|[<>!=]=?|.", text):
        if not depth and (token in SIGNS or re.fullmatch(r"[<>!=]=?", token)):
            pieces += [SIGNS.get(token, token), ""]
            continue
        if token[0] != "`" and (depth or len(token) > 1):
            depth += token.endswith("(") - (token == ")")
        pieces[-1] += token
    sides, signs = [side.strip() for side in pieces[::2]], pieces[1::2]
    if not signs or not all(sides):
        raise ValueError(f"needs a comparison with two sides, such as '{example}'.")
    if any(sign[0] == "!" for sign in signs):
        raise ValueError("is neither an inequality nor an equality. Use <=, >= or ==.")
    return sides, ["==" if sign == "=" else sign for sign in signs]


def _compare(left: str, right: str, sign: str, reader: LinearParser) -> OutputBound | InputRule:
    label, direction = f"{reader.shown(left)} {sign} {reader.shown(right)}", -1.0 if sign[0] == ">" else 1.0
    for side, other, way in ((left, right, direction), (right, left, -direction)):
        chance = _CHANCE.fullmatch(side)
        name = side if chance else reader.output(side)
        if name is None or (limit := reader.constant(other)) is None:
            continue
        if sign == "==":
            raise ValueError(
                f"asks the mean of '{name}' to be exact, which no runs can show. Give it a range, as in "
                f"'1.9 <= {side} <= 2.1'. Only inputs can be in an equality."
            )
        if chance and not 0 < limit < 1:
            raise ValueError(
                "needs a chance between 0 and 1, such as 0.99 or 99%: no runs can show certainty."
            )
        return OutputBound(name, way, limit, label, _event(chance[1], reader) if chance else "")
    try:
        terms = add(reader.terms(left), reader.terms(right), -1)
    except NotASum as error:
        raise ValueError(f"{error} {as_formula(left, sign, right, reader)}") from None
    limit = -direction * terms.pop("", 0.0)
    terms = {name: direction * weight for name, weight in terms.items() if weight}
    if not terms:
        raise ValueError("holds no input and no output.")
    if not all(map(math.isfinite, [limit, *terms.values()])):
        raise ValueError("holds a number that is too large.")
    return InputRule(terms, limit, label, sign.replace(">", "<")).moved(limit, label)


def _event(text: str, reader: LinearParser) -> str:
    """What stands inside P(...), as a formula."""
    parts = []
    for clause in re.split(r"\s+and\s+(?=(?:[^`]*`[^`]*`)*[^`]*$)", text):
        sides, signs = _split(clause, "P(pressure >= 60) >= 0.9")
        words = []
        for side in sides:
            if (number := reader.constant(side)) is None and (name := reader.name(side)) is None:
                raise ValueError(
                    f"has '{side}' inside a chance, where only a name or a number may stand. Write under "
                    f'[formulas]: quantity = "{side}", and use that name.'
                )
            words.append(f"`{name}`" if number is None else repr(number))
        parts.append(
            words[0] + "".join(f" {sign} {word}" for sign, word in zip(signs, words[1:], strict=True))
        )
    return " and ".join(parts)
