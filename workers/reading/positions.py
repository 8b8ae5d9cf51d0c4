"""Where in a text a value was found."""

from typing import NamedTuple

_LONGEST_LINE = 10_000  # that is searched for its start


class Found(NamedTuple):
    text: str
    line: int
    column: int = 0


class Cursor:
    """It only moves forward, so a text's lines are counted once."""

    def __init__(self, text: str) -> None:
        self._text, self._line, self.position = text, 1, 0

    def line_at(self, position: int) -> int:
        position = max(position, self.position)
        self._line += self._text.count("\n", self.position, position)
        self.position = position
        return self._line

    def found(self, value: str, position: int) -> Found:
        line, at = self.line_at(position), self.position
        return Found(value, line, at - self._text.rfind("\n", max(at - _LONGEST_LINE, 0), at) - 1)
