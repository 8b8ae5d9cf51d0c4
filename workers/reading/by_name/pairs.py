"""Split a line into its `name = value` and `name: value` pairs."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from workers.reading.by_name.labels import PROGRESS
from workers.reading.text import fold, looks_numeric, without_unit

_COMMENT = re.compile(r"(?:^|\s)(?:#|!|//)")
_EQUALS = re.compile(r":?=>?|:(?![0-9])|(?<!\b[0-9])(?<!\b[0-9]{2}):")  # not the colons of 12:30:05
# Up to a space or a separator, but with the comma of 12,5, the space of 1 234 and the # of 1.#INF.
_VALUE = re.compile(
    r"\s*(?:np\.\w+\()?[\"']?("
    r"(?:[+\-−]\s+(?=[0-9]))?(?:[+\-−]?[0-9]{1,3}(?:[ \xa0\u202f][0-9]{3}(?![0-9]))+)?"
    r"(?:[^\s,;|\"'(){}\]#!]|[,'](?=[0-9])|(?<=\.)#(?=[A-Z]))*)"
)
# After a number, each of these makes it less than the whole value.
_GOES_ON = re.compile(
    r"""\s+(?:[-+*/x×]\s*|[EeDd][+-])?(?!1/)\.?[0-9]          # a list, a sum or a power of ten
      | \s*(?:-+>|→|\.\.|to\s)\s*-?\.?[0-9]                   # a change or a range
      | [,;]\s+-?[0-9.]+(?:[eE][-+]?[0-9]+)?\s*(?:[,;]|$)     # a list
      | \s+(?:%|‰|(?:per\s?cent|pct|k|thousand|[mb]illion|mio|bn)(?![\w/]))
      | \s+(?:d|days?|h|hrs?|hours?|m|mins?|minutes?),?\s+[0-9.]+\s*(?:h|m|s)[a-z]*\b
    """,
    re.VERBOSE,
)
_BEFORE_NAME = re.compile(r".*(?:[,;{|>\t]|\](?=\s*\S)|\s-\s|\d%(?=[^\W\d]))")
_COUNTED = re.compile(r"(?:.*\s)?([^\W\d]+)\s+\d[\d./]*\s+(?=\D)")  # the "step 3 " of `step 3 cost = 1`


class Pair(NamedTuple):
    name: str
    value: str
    start: int  # of the name in the line
    at: int  # of the value
    end: int

    @property
    def numeric(self) -> bool:
        return looks_numeric(self.value)


def pairs_in(line: str, wanted: Collection[str] = ()) -> Iterator[Pair]:
    """`wanted` are folded names, which may hold what would otherwise end or split a name."""
    line = _COMMENT.split(line, maxsplit=1)[0].rstrip()
    whole = [m.span() for name in wanted if ":" in name for m in re.finditer(re.escape(name), line, re.I)]
    signs = [m for m in _EQUALS.finditer(line) if not any(a <= m.start() < b for a, b in whole)]
    begin = 0
    for sign, after in zip(signs, [*signs[1:], None], strict=False):
        before, piece = line[begin : sign.start()], line[sign.end() : after.start() if after else None]
        value = _VALUE.match(piece)
        assert value is not None  # every part of the pattern is optional
        numeric = looks_numeric(value[1])
        if name := _name(before, wanted):
            cut = not value[1] or _GOES_ON.match(piece, value.end())
            text, end = (piece.strip(), len(piece)) if cut else (value[1], value.end())
            yield Pair(name, text, begin + before.rfind(name), sign.end() + value.start(1), sign.end() + end)
        tight = sign[0] == "=" and value.start(1) <= 1 and piece[:1] != " " and len(piece.split()) == 2
        begin = sign.end() + value.end() * (
            numeric or tight
        )  # `mode=fast cost=1`, but not `note: low cost = 1`


def _name(before: str, wanted: Collection[str]) -> str:
    """The name that ends this text. All its words count: `holding cost` is not `cost`."""
    name = before.strip()[-200:]
    if fold(name) in wanted:
        return name
    if prefix := _BEFORE_NAME.match(name):
        name = name[prefix.end() :]
    name = name.strip(" \"'.*-│└├┌")
    if fold(name) not in wanted and (counted := _COUNTED.match(name)) and fold(counted[1]) in PROGRESS:
        name = name[counted.end() :]
    return name if any(letter.isalpha() for letter in name) or fold(without_unit(name)[0]) in wanted else ""
