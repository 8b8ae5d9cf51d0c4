"""Where in a text a value was found."""

from typing import NamedTuple

_LONGEST_LINE = 10_000  # that is searched for its start


class Found(NamedTuple):
    text: str
    line: int
    column: int = 0
    fault: str = ""  # why it cannot be used, should it be needed


class Series(NamedTuple):
    """All the values at a place, in order."""

    values: list[Found]
    skipped: tuple[tuple[int, str], ...] = ()  # lines among them that give none, each with the reason
    doubts: tuple[tuple[int, str], ...] = ()  # lines that could have been taken otherwise, and how they were


class Cursor:
    """Lines are counted from the last position, so a text's are counted once."""

    def __init__(self, text: str) -> None:
        self._text, self._line, self._position = text, 1, 0

    def found(self, value: str, at: int) -> Found:
        text, last, at = self._text, self._position, max(at, 0)
        self._line += text.count("\n", last, at) - text.count("\n", at, last)
        self._position = at
        return Found(value, self._line, at - text.rfind("\n", max(at - _LONGEST_LINE, 0), at) - 1)
