"""A text, taken apart once for all its outputs."""

from collections.abc import Sequence
from functools import cached_property
from xml.etree.ElementTree import Element

from workers import limits
from workers.reading.by_name.lines import in_lines, other_values
from workers.reading.by_name.members import in_elements, in_objects, objects_in, outside, xml_of
from workers.reading.by_name.mentions import Mention, ends_of, name_parts, thinned
from workers.reading.by_name.rows import in_tables
from workers.reading.outputs import Printed
from workers.reading.text import GAP, fold


class Log:
    def __init__(self, text: str, outputs: Sequence[str]) -> None:
        self.text, self.lines, self._outputs = text, text.split("\n"), outputs
        self._objects = list(objects_in(text))
        self.bare = outside(text, self._objects).split("\n") if self._objects else self.lines  # without JSON
        self._cells: dict[str, Printed] = {}

    def mentions(self, output: str) -> list[Mention]:
        """In the order of the text. A ValueError says that the last of them is damaged."""
        self._check_json(output)
        mentions = in_elements(*self._xml, output) if self._xml else self._in_text(output)
        theirs = set(self._outputs) - {output}
        return sorted((one for one in mentions if one.name not in theirs), key=lambda one: one.line)

    def last_values(self) -> dict[str, object]:
        """Of every name, once the outputs' mentions have been listed."""
        members = [(one.line, *item) for one in self._objects[-1000:] for item in (one.members or {}).items()]
        found = sorted([*members, *other_values(self.bare)], key=lambda item: item[0])
        return {name: value for _, name, value in found} | {n: cell for n, cell in self._cells.items() if n}

    def _in_text(self, output: str) -> list[Mention]:
        indexes = holding(self.bare, output.rpartition(".")[2] or output)
        mentions = in_objects(self.text, self._objects, self.bare, output)
        mentions += in_lines(self.bare, indexes, output, self._outputs)
        rest = sorted(set(indexes) - {one.line - 1 for one in mentions})
        try:
            rows, cells = in_tables(self.bare, ends_of(rest, limits.MENTIONS), output, self._outputs)
        except ValueError:
            if mentions:
                return mentions
            raise
        self._cells |= {} if mentions else cells
        return mentions + rows

    def _check_json(self, output: str) -> None:
        name = f'"{fold(output.partition(".")[0])}"'
        for start, end, line, members in self._objects:
            if members is None:
                part = self.text[start : end + 100]
                if name in fold(part) and (GAP in part or not self._objects[-1].members):
                    raise ValueError(f"the JSON that begins at line {line} is cut short")

    @cached_property
    def _xml(self) -> tuple[Element, dict[Element, int]] | None:
        return xml_of(self.text)


def holding(lines: Sequence[str], output: str) -> list[int]:
    """The indexes of the lines that may hold this name."""
    part = fold(max(name_parts(output), key=len))
    folded = ((index, line.lower() if line.isascii() else fold(line)) for index, line in enumerate(lines))
    return thinned((index, line) for index, line in folded if part in line)
