"""The grammar of a line: its `name = value` and `name: value` pairs, and what may follow a value."""

import re
from collections.abc import Collection
from typing import NamedTuple

from workers.reading.by_name.words import FINAL, PROGRESS, words_of
from workers.reading.text import fold, looks_numeric
from workers.reading.units import SCALE, is_unit, split_bracket

_COMMENT = re.compile(r"(?:^|\s)(?:#|!|//)")
_EQUALS = re.compile(r":?=>?|:(?![0-9])|(?<!\b[0-9])(?<!\b[0-9]{2}):")  # not the colons of 12:30:05
# Up to a space or a separator, but with the comma of 12,5, the space of 1 234, the # of 1.#INF and the 4 of
# 3.2(4).
_VALUE = re.compile(
    r"\s*(?:np\.\w+\()?[\"']?("
    r"(?:[+\-−]\s+(?=[0-9]))?(?:[+\-−]?[0-9]{1,3}(?:[ \xa0\u202f][0-9]{3}(?![0-9]))+)?"
    r"(?:[^\s,;|\"'(){}\]#!]|[,'](?=[0-9])|(?<=\.)#(?=[A-Z])|(?<=[0-9])\([0-9]+\))*)"
)
_TIME = r"(?:w(?:ee)?ks?|d(?:ays?)?|h(?:(?:ou)?rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?)\b"
# After a number, each of these makes it less than the whole value.
_GOES_ON = re.compile(
    rf"""\s+(?:[-+*/x×·]\s*|[EeDd]\s*[+-]?)?(?!1/)\.?[0-9]     # a list, a sum or a power of ten
      | \s*(?:-+>|→|\.\.|to\s)\s*-?\.?[0-9]                   # a change or a range
      | [,;]\s+-?[0-9.]+(?:[eE][-+]?[0-9]+)?\s*(?:[,;]|$)     # a list
      | \s+(?:%|‰|(?:per\s?cent|pct|k|{SCALE.pattern})(?![\w/]))
      | \s+(?!s){_TIME},?\s+(?:and\s+)?[0-9.]+(?::[0-9]|\s*{_TIME})  # a duration
    """,
    re.VERBOSE,
)
_BEFORE_NAME = re.compile(  # a separator, or a logger's clock or level
    r".*(?:[,;{|\t]|(?<!\w-)>|\](?=\s*\S)|\s-\s|\d%(?=[^\W\d])|:\d\d[.,\dZ]*\s|\b(?:INFO|DEBUG|WARN(?:ING)?)\s)"
)
_COUNTED = re.compile(r"(?:.*\s)?([^\W\d]+)\s+\d[\d./]*\s+(?=\D)")  # the "step 3 " of `step 3 cost = 1`
_MARGIN = re.compile(r"(?:±|\+/?-)\s*[\d.]+(?:[eEdD][-+]?\d+)?\s*%?")
_CLAUSE = re.compile(
    r"(?i)[,;|]|<-|\s-+\s|(?:^|\s)(?:at|after|for|over|on|with|from|between|in(?=\s+\S))\s|\s@"
)
_BRACKET = re.compile(r"[(\[]([^()\[\]]*)(?:[)\]]|$)")
_FACTOR = re.compile(  # or more values, between bars
    rf"{SCALE.pattern}|(?:^|[\s(\[])(?:[x×*]\s*\d|10\s*(?:\^|\*\*)|1[eE][-+]?\d+\s*[)\]])"
    r"|[(\[](?:in )?'?1?000s?\b|^\s*\|\s*[-\d.]+\s*(?:\||$)"
)


class Pair(NamedTuple):
    name: str
    value: str
    start: int  # of the name in the line
    at: int  # of the value
    end: int

    @property
    def numeric(self) -> bool:
        return looks_numeric(self.value)


def pairs_in(line: str, wanted: Collection[str] = ()) -> list[Pair]:
    """`wanted` are folded names, which may hold what would otherwise end or split a name."""
    line, pairs, begin = uncommented(line), list[Pair](), 0
    whole = [m.span() for name in wanted if ":" in name for m in re.finditer(re.escape(name), line, re.I)]
    signs = [m for m in _EQUALS.finditer(line) if not any(a <= m.start() < b for a, b in whole)]
    for sign, after in zip(signs, [*signs[1:], None], strict=False):
        before, piece = line[begin : sign.start()], line[sign.end() : after.start() if after else None]
        value = _VALUE.match(piece)
        assert value is not None  # every part of the pattern is optional
        if name := _name(before, wanted, pairs[-1].value if pairs else ""):
            cut = not value[1] or _GOES_ON.match(piece, value.end())
            text, end = (piece.strip(), len(piece)) if cut else (value[1], value.end())
            start, at = begin + before.rfind(name), sign.end() + value.start(1)
            pairs.append(Pair(name, text, start, at, sign.end() + end))
        # The value is no part of the next name in `mode=fast cost=1`, but it is in `note: low cost = 1`.
        tight = sign[0] == "=" and value.start(1) <= 1 and piece[:1] != " " and len(piece.split()) == 2
        begin = sign.end() + value.end() * (looks_numeric(value[1]) or tight)
    return pairs


def uncommented(line: str) -> str:
    return _COMMENT.split(line, maxsplit=1)[0].rstrip()


def unit_in(rest: str) -> str | None:
    """The unit in what follows a value, which may be "". None if not all of that is understood.

    It may be a margin of error, a unit, remarks in brackets, a word such as `converged`, and a further
    clause.
    """
    if _FACTOR.search(rest):
        return None
    rest = _MARGIN.sub("", uncommented(rest).lstrip("\"')]}"))
    units = [inner for inner in _BRACKET.findall(rest) if is_unit(inner)]
    rest = _BRACKET.sub(lambda one: "" if one[1] in units or _is_remark(one[1]) else "?", rest)
    unit = _CLAUSE.split(rest)[0].strip(" \t\"')]}*/>│:=<-").removesuffix(".")
    if _is_closing(unit.rpartition(" ")[2]):
        unit = unit.rpartition(" ")[0]
    if re.search(r"^[MB](?!\S)|(?:^|\s)\d(?!/)", unit) or not is_unit(unit):  # M may be a million
        return None
    return unit or "".join(units[:1])


def _is_remark(text: str) -> bool:
    """Such as `std 0.4`, `11.2, 13.8`, `over all days` or `converged`."""
    return bool(re.search(r"\d", text) or _CLAUSE.match(text)) or _is_closing(text)


def _is_closing(text: str) -> bool:
    return bool(words := words_of(text)) and words <= FINAL | {"accepted"}


def _name(before: str, wanted: Collection[str], previous: str) -> str:
    """The name that ends this text. All its words count: `holding cost` is not `cost`."""
    name = before.strip()[-200:]
    if fold(name) in wanted:
        return name
    if prefix := _BEFORE_NAME.match(name):
        name = name[prefix.end() :]
    name = name.strip(" \"'.*-│└├┌").removeprefix("+ ")
    if fold(name) not in wanted and (counted := _COUNTED.match(name)) and fold(counted[1]) in PROGRESS:
        name = name[counted.end() :]
    head, _, bare = name.partition("  ")  # the `previous` value or its unit, in `mass = 1 kg   cost = 2`
    if previous and not prefix and fold(bare) in wanted and (head == previous or is_unit(head)):
        return bare.strip()
    return name if any(letter.isalpha() for letter in name) or fold(split_bracket(name)[0]) in wanted else ""
