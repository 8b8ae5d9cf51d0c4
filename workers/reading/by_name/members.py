"""Mentions among the members of JSON objects, and the elements and attributes of XML."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from workers import limits
from workers.reading.by_name.headings import headings_of
from workers.reading.by_name.labels import PROGRESS, Label, label_of
from workers.reading.by_name.mentions import Mention, ends_of, is_named
from workers.reading.documents import parsed_xml
from workers.reading.outputs import Printed
from workers.reading.positions import Cursor
from workers.reading.text import GAP, fold, looks_numeric

_OBJECT = re.compile(r'\{\s*"')


class Object(NamedTuple):
    """An outermost JSON object in a text."""

    start: int
    end: int
    line: int
    members: dict[str, Any] | None  # by their dotted names; None if it is cut short


def objects_in(text: str) -> Iterator[Object]:
    """What only looks like JSON is left to be read as lines."""
    decoder = json.JSONDecoder(parse_int=float)
    position, cursor, closed = 0, Cursor(text), text.rfind("}")
    while match := _OBJECT.search(text, position):
        start, position = match.start(), match.end()
        line = cursor.line_at(start)
        # Errors cost time in proportion to the text given, so widen the view only as far as needed.
        size = 1024
        while True:
            try:
                members, length = decoder.raw_decode(text[start : start + size])
                flat = dict(_flatten(members, ""))
            except json.JSONDecodeError as error:
                cut_short = error.pos > size - 16 or error.msg.startswith("Unterminated string")
                if cut_short and start + size < len(text):
                    size *= 8
                    continue
                position = max(position, start + error.pos)
                if position > closed or GAP in text[position - 2 : position + len(GAP) + 2]:
                    yield Object(start, position, line, None)
            except RecursionError:
                position = start + size
            else:
                position = start + length
                yield Object(start, position, line, flat)
            break


def outside(text: str, objects: Sequence[Object]) -> str:
    """The text with its whole objects blanked out, line for line."""
    pieces, done = [], 0
    for start, end, _, members in objects:
        if members is not None:
            pieces += [text[done:start], "\n" * text.count("\n", start, end) or ";"]
            done = end
    return "".join(pieces) + text[done:]


def in_objects(text: str, objects: Sequence[Object], lines: Sequence[str], output: str) -> list[Mention]:
    """`lines` are those `outside` the objects."""
    names = {name for name in {n for one in objects for n in one.members or ()} if fold(name) == fold(output)}
    holders = [one for one in objects if one.members and not names.isdisjoint(one.members)]
    mentions = []
    for start, end, line, members in ends_of(holders, limits.LIKE_LINES):
        assert members is not None
        above = headings_of(lines, line - 1)
        prefix = text[max(text.rfind("\n", max(start - 200, 0), start), start - 200, 0) : start]
        tags = [_tag(name, value) for name, value in list(members.items())[:50] if name not in names]
        label = label_of(" | ".join([*above.sure, prefix.rpartition("}")[2], *tags]), above.possible)
        for name in sorted(names & members.keys()):
            at = _value_at(text, start, end, name, members[name])
            column, places = at - text.rfind("\n", 0, at) - 1, ({"json": name},)
            number = line + text.count("\n", start, at)
            mentions.append(Mention("JSON", name, members[name], number, label, "", column, "", places))
    return mentions


def xml_of(text: str) -> tuple[Element, dict[Element, int]] | None:
    """The root and each element's line, if the text is one XML document. One cut short is a ValueError."""
    try:
        return parsed_xml(text) if re.match(r"\s*<", text) else None
    except ValueError as error:
        if "unclosed" in str(error) or (re.match(r"\s*<\?xml", text) and "no element found" in str(error)):
            raise
        return None


def in_elements(root: Element, lines: dict[Element, int], output: str) -> list[Mention]:
    every = {name for element in lines for name in (element.tag, *element.keys())}
    names = {name for name in every if is_named(name, output)}
    holders = [path for path in _walk(root) if path[-1].tag in names or not names.isdisjoint(path[-1].keys())]
    mentions = []
    for path in ends_of(holders, limits.MENTIONS):
        element = path[-1]
        found = {f"/@{name}": value for name, value in element.items() if name in names}
        found |= {"": element.text or ""} if element.tag in names and not len(element) else {}
        for attribute, value in found.items():
            steps = [[one.tag for one in path[1:]], [one.tag + _which(one) for one in path[1:]]]
            places = tuple({"xml": ("/".join(tags) or ".") + attribute} for tags in steps)
            name, label = attribute[2:] or element.tag, _xml_label(path, output)
            mentions.append(Mention("XML", name, Printed(value), lines[element], label, places=places))
    return mentions


def _flatten(members: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in members.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        elif value is None:
            yield prefix + name, "null"
        else:
            yield prefix + name, value[0] if isinstance(value, list) and len(value) == 1 else value


def _tag(name: str, value: object) -> str:
    """What a member says of its object: a counter, or a short text."""
    if fold(name) in PROGRESS and not isinstance(value, list):
        return f"{name} {value}"
    return value if isinstance(value, str) and len(value) <= 40 and not looks_numeric(value) else ""


def _value_at(text: str, start: int, end: int, name: str, value: object) -> int:
    """Of the members whose names end alike, the first that has this value."""
    key = re.compile(rf'{re.escape(name.rpartition(".")[2])}"\s*:\s*\[?\s*"?([^\s,"\]}}]*)')
    first = None
    for match in key.finditer(text, start, end):
        first = first or match.start(1)
        if not isinstance(value, float) or (
            re.fullmatch(r"[-\d][-+.\deE]*", match[1]) and _is(match[1], value)
        ):
            return match.start(1)
    return first or start


def _is(text: str, value: float) -> bool:
    try:
        return float(text) == value
    except ValueError:
        return False


def _walk(root: Element) -> Iterator[list[Element]]:
    """The path to each element."""
    stack = [[root]]
    while stack:
        path = stack.pop()
        yield path
        stack += ([*path, child] for child in reversed(path[-1]) if len(path) < 100)


def _which(element: Element) -> str:
    """A test that tells it from its like."""
    names = [name for name, value in element.items() if name in ("id", "name") or not looks_numeric(value)]
    return next((f"[@{name}='{element.get(name)}']" for name in names if "'" not in element.attrib[name]), "")


def _xml_label(path: list[Element], output: str) -> Label:
    """An id is a word in full, since it names a thing and not a moment."""
    tags = [one.tag for one in path if not is_named(one.tag, output)]
    label = label_of(" | ".join([*tags, *(_tag(*item) for one in path for item in one.items())]))
    ids = {f"#{one.get('id')}" for one in path if one.get("id")}
    return replace(label, words=label.words | ids, lead=label.lead | ids)
