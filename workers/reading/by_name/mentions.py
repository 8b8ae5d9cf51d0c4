"""One place at which a text gives a value under an output's name."""

import re
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from workers import limits
from workers.reading.by_name.labels import Label
from workers.reading.outputs import Printed, finite
from workers.reading.text import fold, without_unit

Item = TypeVar("Item")

_NO_NUMBERS = str.maketrans("", "", "0123456789+-. ")


@dataclass(frozen=True)
class Mention:
    kind: str  # "a line", "a table", "JSON" or "XML"
    name: str  # as the text spells it, with any unit in brackets
    value: object  # `Printed`, or what JSON made of it
    line: int  # from 1
    label: Label
    unit: str = ""
    column: int | None = None  # where the value begins in its line
    heading: str = ""  # the text of the nearest, if it has one
    places: tuple[Mapping[str, str], ...] = ()  # entries of [simulator.outputs] that may pick it
    remark: str = ""  # the words after the value
    told: str = ""  # the sentence before its block of lines, if that has no heading

    @property
    def shown(self) -> str:
        if isinstance(self.value, Printed):
            return self.value.text.strip()
        return str(self.value).removesuffix(".0")

    @cached_property
    def number(self) -> float | None:
        try:
            return finite(self.value)
        except ValueError:
            return None

    def agrees(self, other: "Mention") -> bool:
        """Whether both are the same number, though one may have fewer decimals."""
        if self.number is None or other.number is None:
            return self.shown == other.shown
        decimals = [re.fullmatch(r"-?\d*[.,](\d+)", one.shown) for one in (self, other)]
        lengths = sorted(len(found[1]) for found in decimals if found)
        rounded = len(set(lengths)) == 2 and abs(self.number) >= 10 ** (2 - lengths[0])
        return abs(self.number - other.number) <= (0.5 * 10 ** -lengths[0] if rounded else 0)


def is_named(spelling: str, output: str) -> bool:
    return fold(output) in (fold(spelling), fold(without_unit(spelling)[0]))


def name_parts(output: str) -> list[str]:
    """`fill_rate` may be written `Fill rate`."""
    return re.findall(r"[^\W_]+", output) or [output]


def ends_of(items: Sequence[Item], last: int) -> list[Item]:
    """The first two, and the last so many."""
    return [*items[:2], *items[2:][-last:]]


def thinned(lines: Iterable[tuple[int, str]]) -> list[int]:
    """The indexes of these lines; but of those that differ in their numbers alone, only the two ends."""
    first: dict[str, list[int]] = defaultdict(list)
    last: dict[str, deque[int]] = defaultdict(lambda: deque(maxlen=limits.LIKE_LINES))
    for index, line in lines:
        form = line[:1000].translate(_NO_NUMBERS)
        (first if len(first[form]) < 2 else last)[form].append(index)
    return sorted(index for ends in (first, last) for indexes in ends.values() for index in indexes)
