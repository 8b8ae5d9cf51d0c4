"""Find values in XML and JSON by their paths. A document is parsed whole, so a cut one gives nothing."""

import json
import re
from collections.abc import Iterator
from typing import Any, NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from workers.reading.positions import Cursor, Found

_ATTRIBUTE = re.compile(r"(?:(.*)/)?@([^]/\[=]+)")
_STEP = re.compile(r"""\.?(?:\[(-?\d+|\*)\]|\[(?:"([^"]*)"|'([^']*)')\]|([^.\[\]]+))""")
_OBJECT = re.compile(r'(?=\{\s*")')
_COLON = re.compile(r'\s*:\s*"?')
_ARRAY = re.compile(
    r'\s*(?=\[\s*(?:[\[{"\]]|[-+\d.eE]+\s*(?:,|\]\s*$)))'
)  # but no log that opens with [1] or [INFO]


def in_xml(text: str, path: str) -> Iterator[Found]:
    """`path` is ElementTree's subset of XPath, and may end in /@attribute. It starts at the root element,
    whose own name may be written or not."""
    elements, attribute = xml_path(path)
    root, lines = parsed_xml(text)
    top = Element("")
    top.append(root)
    for element in root.findall(elements) or top.findall(elements):
        value = element.get(attribute) if attribute else "".join(element.itertext())
        if value is not None:
            yield Found(value, lines[element])


def xml_path(path: str) -> tuple[str, str]:
    """The path to the elements, and the attribute or "". Raises ValueError."""
    match = _ATTRIBUTE.fullmatch(path := path.strip().removesuffix("/text()"))
    elements, attribute = (match[1] or ".", match[2]) if match else (path, "")
    elements = "." * elements.startswith("/") + elements + "/*" * elements.endswith("/")
    try:
        Element("").findall(elements)
    except (SyntaxError, TypeError, KeyError, StopIteration):
        raise ValueError("this is not a path such as vehicles/@delay or edge[@id='north']/speed") from None
    return elements, attribute


def in_json(text: str, path: str) -> Iterator[Found]:
    """A name that meets a list is looked for in each item, and a list at the end is many values.

    The text may be one document, one a line, or a log with objects in it.
    """
    steps = json_path(path)
    try:
        cursor = Cursor(text)
        for start, document in _documents(text):
            for value in _walk(document, steps):
                shown = value if isinstance(value, str) else json.dumps(value)
                yield cursor.found(shown, _written_at(text, max(start, cursor.position), steps, shown))
    except RecursionError:
        raise ValueError("the JSON is nested too deep") from None


def json_path(path: str) -> list[str | int]:
    """Raises ValueError."""
    steps: list[str | int] = []
    rest = re.sub(r"^\$(?=[.\[]|$)", "", path)
    while match := _STEP.match(rest):
        index, *names = match.groups()
        if index != "*" and names[2] != "*":
            steps.append(int(index) if index else next(name for name in names if name is not None))
        elif not index:
            break
        rest = rest[match.end() :]
    if rest:
        raise ValueError("this is not a path such as summary.cost, steps[-1].cost or ['a.b']")
    return steps


def parsed_xml(text: str) -> tuple[Element, dict[Element, int]]:
    """Namespaces' prefixes are dropped, and a document that declares entities is refused."""
    builder, parser, lines = TreeBuilder(), expat.ParserCreate(), dict[Element, int]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        lines[builder.start(tag.rpartition(":")[2], attributes)] = parser.CurrentLineNumber + skipped

    def refuse(*_: object) -> NoReturn:
        raise ValueError("the XML has entities of its own, which are not expanded")

    parser.StartElementHandler, parser.CharacterDataHandler = start, builder.data
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    skipped = text.count("\n", 0, len(text) - len(text.lstrip()))
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        cause = expat.errors.messages[error.code]
        raise ValueError(f"the XML is damaged at line {error.lineno + skipped} ({cause})") from None
    return builder.close(), lines


def _written_at(text: str, start: int, steps: list[str | int], value: str) -> int:
    """Python's parser keeps no places, so the path's last name is looked for with the value after it."""
    name = next((step for step in reversed(steps) if isinstance(step, str)), "")
    at = start
    while (at := text.find(f'{name}"', at, start + 2**16 * (1 if start else 2**10))) >= 0:
        at += len(name) + 1
        if lead := _COLON.match(text, at):
            if text.startswith(value, lead.end()):
                return lead.end()
            if text[lead.end() : lead.end() + 1] == "[":
                return max(text.find(value, lead.end()), start)
    return max(text.find(value, start, start + 2**16), start)


def _documents(text: str) -> Iterator[tuple[int, Any]]:
    """Each with its start. Numbers stay text, as they were written."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    match = _ARRAY.match(text) or _OBJECT.search(text)
    while match:
        try:
            document, end = decoder.raw_decode(text, match.end())
        except json.JSONDecodeError as error:
            raise ValueError(f"the JSON is damaged at line {error.lineno} ({error.msg.lower()})") from None
        yield match.end(), document
        match = _OBJECT.search(text, end)


def _walk(value: Any, steps: list[str | int]) -> Iterator[Any]:
    if isinstance(value, list) and steps and isinstance(steps[0], int):
        if -len(value) <= steps[0] < len(value):
            yield from _walk(value[steps[0]], steps[1:])
    elif isinstance(value, list):
        for item in value:
            yield from _walk(item, steps)
    elif not steps:
        yield value
    elif isinstance(value, dict):
        for count in range(1, len(steps) + 1):  # a member's own name may have dots
            if (name := ".".join(map(str, steps[:count]))) in value:
                yield from _walk(value[name], steps[count:])
