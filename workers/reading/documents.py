"""Find values in XML and JSON by their paths. A document is parsed whole, so a cut one gives nothing."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from workers import limits
from workers.reading.positions import Cursor, Found, Series

Steps = Sequence[str | int]

_ATTRIBUTE = re.compile(r"(?:(.*)/)?@((?:\{[^}]*\})?[^]/\[={}]+)")
_XML_STEPS = re.compile(r"(?:[^\W\d][\w.-]*|\*|\.\.?)?(?:/(?:[^\W\d][\w.-]*|\*|\.\.?)?)*")
_SHORT_STEP = re.compile(r"""\.?(?:\[(-?\d+|\*)\]|\[(?:"([^"]*)"|'([^']*)')\]|([^.\[\]]+))""")
_OBJECT = re.compile(r'(?=\{\s*")')
_ARRAY = re.compile(r'\s*(?=\[\s*(?:[\[{"\]]|[-+\d.eE]+\s*(?:,|\]\s*$)))')  # but not [1] or [INFO] in a log
_BETWEEN = re.compile(r"[\s,:]*")
_DECODER = json.JSONDecoder(parse_int=float)


def in_xml(text: str, path: str) -> Series:
    """`path` is ElementTree's subset of XPath, and may end in /@attribute. It starts at the root element,
    whose own name may be written or not. So may a namespace."""
    elements, attribute = xml_path(path)
    root, lines = parsed_xml(text)
    top = Element("")
    top.append(root)
    first, second = (top, root) if path.lstrip().startswith("/") else (root, top)
    if not (found := first.findall(elements) or second.findall(elements)):
        for element in lines:
            element.tag = local_name(element.tag)
        found = first.findall(elements) or second.findall(elements)
    if attribute:
        return Series([Found(one.attrib[attribute], lines[one]) for one in found if attribute in one.attrib])
    return Series([_text_of(one, lines[one]) for one in found])


def xml_path(path: str) -> tuple[str, str]:
    """The path to the elements, and the attribute or "". Raises ValueError."""
    match = _ATTRIBUTE.fullmatch(path := path.strip().removesuffix("/text()"))
    elements, attribute = (match[1] or ".", match[2]) if match else (path, "")
    elements = "." * elements.startswith("/") + elements + "/*" * elements.endswith("/")
    bare = re.sub(r"""\[(?:'[^']*'|"[^"]*"|[^]])*\]|\{[^}]*\}""", "", elements)
    try:
        Element("").findall(elements)
        if not _XML_STEPS.fullmatch(bare) or re.search(r"[*|()\s]", attribute):
            raise SyntaxError  # ElementTree would look for an element of that name
    except (SyntaxError, TypeError, KeyError, StopIteration):
        raise ValueError(
            "this is not a path that ElementTree takes, such as vehicles/@delay, edge[@id='north']/speed "
            "or {urn:example}cost"
        ) from None
    return elements, attribute


def parsed_xml(text: str) -> tuple[Element, dict[Element, int]]:
    """The root, and each element's line. A document that declares entities is refused."""
    builder, parser, lines = TreeBuilder(), expat.ParserCreate(), dict[Element, int]()
    scopes: list[tuple[str, dict[str, str]]] = [("", {})]  # expat would refuse a prefix that is not declared

    def start(tag: str, attributes: dict[str, str]) -> None:
        spaces = scopes[-1][1]
        if ":" in (names := " ".join(attributes)) or "xmlns" in names:
            spaces = spaces | {k[6:]: f"{{{v}}}" * bool(v) for k, v in attributes.items() if k[:5] == "xmlns"}
            attributes |= {
                _qualified(k, spaces): v
                for k, v in attributes.items()
                if k.split(":")[0] in spaces and ":" in k
            }
        scopes.append((tag := _qualified(tag, spaces), spaces))
        lines[builder.start(tag, attributes)] = parser.CurrentLineNumber + skipped

    def refuse(*_: object) -> NoReturn:
        raise ValueError("the XML has entities of its own, which are not expanded")

    parser.StartElementHandler, parser.CharacterDataHandler = start, builder.data
    parser.EndElementHandler = lambda _: builder.end(scopes.pop()[0])
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    skipped = text.count("\n", 0, len(text) - len(text.lstrip()))
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        cause = expat.errors.messages[error.code]
        raise ValueError(f"the XML is damaged at line {error.lineno + skipped} ({cause})") from None
    return builder.close(), lines


def xml_in(text: str) -> dict[Element, int]:
    """The elements with their lines, if the text is one XML document. One cut short is a ValueError."""
    try:
        return parsed_xml(text)[1] if re.match(r"\s*<", text) else {}
    except ValueError as error:
        if "unclosed" in str(error) or (re.match(r"\s*<\?xml", text) and "no element" in str(error)):
            raise
        return {}


def local_name(tag: str) -> str:
    return tag.rpartition("}")[2]


def _qualified(name: str, spaces: dict[str, str]) -> str:
    prefix, _, local = name.rpartition(":")
    return spaces.get(prefix, "") + local


def _text_of(element: Element, line: int) -> Found:
    """Its own text; or, if it has none, the one text that is inside it."""
    own = [text for text in (element.text, *(child.tail for child in element)) if text and text.strip()]
    texts = own or [text for text in element.itertext() if text.strip()]
    if len(texts) > 1:
        inner = ", ".join(dict.fromkeys(local_name(child.tag) for child in element))
        return Found(
            texts[0], line, fault=f"the element holds several texts: add one of {inner:.100} to the path"
        )
    return Found("".join(texts), line)


class Document(NamedTuple):
    """An outermost JSON value in a text."""

    start: int
    end: int  # or where the damage is
    value: Any
    fault: str = ""


class JsonText:
    """A text that is one JSON document, one a line, or a log with objects in it."""

    def __init__(self, text: str, arrays: bool = True) -> None:
        """Without `arrays`, the objects in an outermost array are documents of their own."""
        self._text, self._cursor = text, Cursor(text)
        self._members = lru_cache(64)(self._members_at)
        self.documents: list[Document] = []
        match = (arrays and _ARRAY.match(text)) or _OBJECT.search(text)
        while match:
            self.documents.append(document := self._document_at(match.end()))
            match = _OBJECT.search(text, max(document.end, document.start + 1))

    def found(self, document: Document, steps: Steps) -> list[Found]:
        """The value at the end of these steps, as it is written. A member may be there more than once."""
        spans = [(document.start, document.end)]
        for step in steps:
            spans = self._members(spans[-1][0])[step]
        if self._text[spans[-1][0]] == "[" and len(items := self._members(spans[-1][0])) == 1:
            spans = items[0]  # as R writes one number
        written = ((self._text[start : min(end, start + 200)], start) for start, end in spans)
        return [self._cursor.found(text.strip('"'), start + (text[0] == '"')) for text, start in written]

    def outside(self) -> str:
        """The text with its whole documents blanked out, line for line."""
        pieces, done = [], 0
        for start, end, *_ in (one for one in self.documents if not one.fault):
            pieces += [self._text[done:start], "\n" * self._text.count("\n", start, end) or ";"]
            done = end
        return "".join(pieces) + self._text[done:]

    def line_at(self, position: int) -> int:
        return self._cursor.found("", position).line

    def _document_at(self, start: int) -> Document:
        size = 1024  # an error costs time in proportion to the text given, so the view is widened by steps
        while True:
            try:
                value, length = _DECODER.raw_decode(self._text[start : start + size])
            except json.JSONDecodeError as error:
                is_cut = error.pos > size - 16 or error.msg.startswith("Unterminated string")
                if not is_cut or start + size >= len(self._text):
                    return Document(start, start + error.pos, None, error.msg.lower())
                size *= 8
            except RecursionError:
                return Document(start, min(start + size, len(self._text)), None, "it is nested too deep")
            else:
                return Document(start, start + length, value)

    def _members_at(self, at: int) -> dict[str | int, list[tuple[int, int]]]:
        """Where the members of an object, or the items of an array, stand. Python's parser keeps no
        places."""
        text, spans = self._text, dict[str | int, list[tuple[int, int]]]()
        is_object, at = text[at] == "{", at + 1
        while text[at := _after_space(text, at)] not in "]}":
            key, at = _DECODER.raw_decode(text, at) if is_object else (len(spans), at)
            start = _after_space(text, at)
            at = _DECODER.raw_decode(text, start)[1]
            spans.setdefault(key, []).append((start, at))
        return spans


def in_json(text: str, path: str) -> Series:
    """By RFC 9535; or, where that finds nothing, as a short path. A list at the end is many values."""
    query, short = json_path(path)
    whole, items = JsonText(text), list[tuple[Document, Steps, Any]]()
    for document in whole.documents:
        if document.fault:
            raise ValueError(f"the JSON is damaged at line {whole.line_at(document.end)} ({document.fault})")
        try:
            nodes = [(node.parts, node.obj) for node in query.finditer(document.value)] if query else []
            if not nodes and short is not None:
                nodes = list(_by_short_path((), document.value, short))
            items += [(document, *item) for node in nodes for item in _items(*node)]
        except (RecursionError, _library().JSONPathError) as error:
            raise ValueError(f"the JSON is nested too deep for the path ({error!s:.60})") from None
    # Finding where a value is written takes time, so it is not done for those that no message can show.
    numbers = [value for *_, value in items if isinstance(value, float) and math.isfinite(value)]
    extremes, values, doubts = {min(numbers, default=0), max(numbers, default=0)}, list[Found](), []
    for index, (document, steps, value) in enumerate(items):
        is_plain = isinstance(value, float) and math.isfinite(value) and value not in extremes
        if is_plain and limits.MENTIONS < index < len(items) - limits.MENTIONS - 1:
            values.append(Found(f"{value:.17e}", values[-1].line))
        else:
            *earlier, last = whole.found(document, steps)
            values.append(last)
            extremes -= {value} if isinstance(value, float) else set()
            doubts += [(one.line, "has a member of the same name, which is passed over") for one in earlier]
    return Series(values, doubts=tuple(doubts))


def json_path(path: str) -> tuple[Any, list[str | int | None] | None]:
    """The query that it is by RFC 9535, where `$.` may be left out; and its steps, if it is a short path.

    A short path has only names, indexes and [*], which is None. Raises ValueError if it is neither.
    """
    rest = re.sub(r"^\$(?=[.\[]|$)", "", path)
    if re.fullmatch(r"\.?\w+(?:\.\w+)*", rest):  # names alone mean the same either way, and this is quicker
        return None, [*rest.lstrip(".").split(".")]
    try:
        rooted = "$" + "." * (rest[:1] not in ("", ".", "[")) + rest
        query, fault = _library().JSONPathEnvironment(strict=True).compile(rooted), ""
    except _library().JSONPathError as error:
        query, fault = None, str(error).partition("\n")[0]
    steps: list[str | int | None] = []
    while (match := _SHORT_STEP.match(rest)) and match[4] != "*":
        index, *names = match.groups()
        steps.append(
            None if index == "*" else int(index) if index else next(n for n in names if n is not None)
        )
        rest = rest[match.end() :]
    if rest and not query:
        raise ValueError(f"this is not a JSONPath such as summary.cost, steps[-1].cost or ['a.b'] ({fault})")
    return query, None if rest else steps


def _library() -> Any:
    """Imported when it is needed, as most workers never do."""
    import jsonpath

    return jsonpath


def _by_short_path(at: Steps, value: Any, steps: list[str | int | None]) -> Iterator[tuple[Steps, Any]]:
    """A name that meets a list is looked for in each item, and a member's own name may hold dots and
    spaces."""
    if not steps:
        yield at, value
    elif isinstance(value, list) and isinstance(steps[0], int):
        if -len(value) <= steps[0] < len(value):
            yield from _by_short_path((*at, steps[0] % len(value)), value[steps[0]], steps[1:])
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _by_short_path((*at, index), item, steps[steps[0] is None :])
    elif steps[0] is None:
        yield from _by_short_path(at, value, steps[1:])
    elif isinstance(value, dict):
        for count in range(1, len(steps) + 1):
            if (name := ".".join(map(str, steps[:count]))) in value:
                yield from _by_short_path((*at, name), value[name], steps[count:])


def _items(at: Steps, value: Any) -> Iterator[tuple[Steps, Any]]:
    if isinstance(value, list):
        for index, item in enumerate(value):
            yield from _items((*at, index), item)
    else:
        yield at, value


def _after_space(text: str, at: int) -> int:
    match = _BETWEEN.match(text, at)
    return match.end() if match else at
