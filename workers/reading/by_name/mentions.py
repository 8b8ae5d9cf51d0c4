"""Every place at which a text gives a value under a name: in lines, tables, JSON and XML."""

import re
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple, TypeVar
from xml.etree.ElementTree import Element

from workers import limits
from workers.reading.by_name.labels import Label, above, indent, label_of
from workers.reading.by_name.pairs import Pair, pairs_in, uncommented, unit_in
from workers.reading.by_name.words import PROGRESS, words_of
from workers.reading.cells import kinds_of
from workers.reading.documents import JsonText, Steps, local_name, parsed_xml
from workers.reading.located import Place
from workers.reading.outputs import Printed, finite
from workers.reading.series import series_of
from workers.reading.tables import Table, tables_in
from workers.reading.text import GAP, fold, looks_numeric, quote
from workers.reading.units import SPREAD, split_bracket, without_unit

Item = TypeVar("Item")

_NO_NUMBERS = str.maketrans("", "", "0123456789+-. ")


class Mention(NamedTuple):
    kind: str  # "a line", "a table", "JSON" or "XML"
    name: str  # as the text spells it, with any bracket
    value: Printed
    line: int  # from 1
    column: int  # where the value begins in its line; -1 if that is not known
    label: Label
    unit: str = ""
    places: tuple[Place, ...] = ()  # entries of [simulator.outputs], other than patterns, that may pick it
    doubt: str = ""  # what is not understood in its line or its table
    fault: str = ""  # the damage to its row

    @property
    def shown(self) -> str:
        return self.value.text.strip()

    @property
    def number(self) -> float | None:
        try:
            return finite(self.value)
        except ValueError:
            return None


class Log:
    """A text, taken apart once for all its outputs."""

    def __init__(self, text: str, outputs: Sequence[str]) -> None:
        self.text, self.lines, self._outputs = text, text.split("\n"), outputs
        self._json, self._cells = JsonText(text, arrays=False), dict[str, Printed]()
        self._objects = [one for one in self._json.documents if not one.fault]
        self.damaged = [self._json.line_at(one.start) for one in self._json.documents if one.fault]
        ends, starts = [0, *(one.end for one in self._objects)], [one.start for one in self._objects]
        gaps = ("\n" * text.count("\n", one.start, one.end) or ";" for one in self._objects)
        bare = "".join(text[end:start] + gap for end, start, gap in zip(ends, starts, gaps, strict=False))
        self.bare = (bare + text[ends[-1] :]).split("\n") if starts else self.lines  # without the JSON
        self._holding: dict[str, list[int]] = {}

    def mentions(self, output: str) -> list[Mention]:
        """In the order of the text. A ValueError says that the document which holds them is cut short."""
        finders = [self._in_xml] if self._xml else [self._in_json, self._in_lines, self._in_tables]
        found = [
            one
            for finder in finders
            for one in finder(output)
            if one.name == output or one.name not in self._outputs
        ]
        return sorted(found, key=lambda one: (one.line, one.column))

    def holding(self, output: str) -> list[int]:
        """The indexes of the lines that may hold this name. Of those that differ only in numbers, the two
        ends."""
        if output not in self._holding:
            part = fold(max(re.findall(r"[^\W_]+", output.rpartition(".")[2]) or [output], key=len))
            first, last = (
                defaultdict[str, list[int]](list),
                defaultdict[str, deque[int]](lambda: deque(maxlen=limits.LIKE_LINES)),
            )
            for index, line in enumerate(self.lines):
                if part in (line.lower() if line.isascii() else fold(line)):
                    form = line[:1000].translate(_NO_NUMBERS)
                    (first[form] if len(first[form]) < 2 else last[form]).append(index)
            self._holding[output] = sorted(i for some in (*first.values(), *last.values()) for i in some)
        return self._holding[output]

    def last_values(self) -> dict[str, object]:
        """Of every name in the last lines and objects, and in the last row of a table that has an output.

        A line that is indented under `key:` has a dotted name, if its own is under another key too.
        """
        found: list[tuple[int, str, str, object]] = [
            (self._json.line_at(one.start), "", name, value)
            for one in self._objects[-limits.EXTRA_OUTPUTS :]
            for name, _, value in _members(one.value)
        ]
        paired = (i for i in reversed(range(len(self.bare))) if "=" in self.bare[i] or ":" in self.bare[i])
        keys, homes = list[tuple[int, str]](), defaultdict(set)
        for index in sorted(islice((i for i in paired if len(self.bare[i]) <= 10_000), limits.EXTRA_OUTPUTS)):
            line = self.bare[index].rstrip()
            keys = [key for key in keys if key[0] < indent(line)][:20]
            keys += [(indent(line), line[:-1].strip("-\"' \t")[:60])] * line.endswith(":")
            for pair in pairs_in(line):
                if (pair.numeric or pair.value.isalpha()) and not pair.name.startswith("<"):
                    found.append(
                        (index + 1, "".join(f"{key}." for _, key in keys), pair.name, Printed(pair.value))
                    )
                    homes[pair.name].add(re.sub(r"\d", "", found[-1][1]))
        found.sort(key=lambda item: item[0])
        return {home * (len(homes[name]) > 1) + name: value for _, home, name, value in found} | self._cells

    def _in_lines(self, output: str) -> list[Mention]:
        """`outer.inner` also names a line that is indented under `outer:`."""
        lines, leaf, mentions = self.bare, output.rpartition(".")[2], list[Mention]()
        wanted = {fold(name) for name in (*self._outputs, leaf)}
        for index in reversed(self.holding(output)):
            line, pairs = lines[index], pairs_in(lines[index], wanted)
            ours = [
                i for i, pair in enumerate(pairs) if is_named(pair.name, output) or is_named(pair.name, leaf)
            ]
            for place in reversed(ours[-5:] if len(mentions) < limits.MENTIONS else []):
                pair, over = pairs[place], above(lines, index)
                names = (".".join([*over.path[i:], pair.name]) for i in reversed(range(len(over.path) + 1)))
                if not (name := next((name for name in names if is_named(name, output)), "")):
                    continue
                rest = line[pair.end : pairs[place + 1].start if pairs[place + 1 :] else pair.end + 200]
                (bracket, doubt), unit = _bracket(name, output), unit_in(rest)
                remark = "" if re.search(r"(?<![^\W\d]|\^)\d", rest) else rest
                label = label_of(
                    [_before(line, pairs[max(place - 50, 0) : place], pair, wanted), bracket], over, remark
                )
                below = [one.strip() for one in lines[index + 1 : index + 4]]
                if unit is None:
                    doubt = f"{quote(rest.strip())} after the number is not understood"
                elif (
                    not rest.strip()
                    and not pairs[place + 1 :]
                    and _goes_on_below(line, "".join(lines[index + 1 : index + 2]))
                ):
                    doubt = "its numbers may go on in the next line"
                one = Mention(
                    "a line",
                    name,
                    Printed(pair.value),
                    index + 1,
                    pair.at,
                    label,
                    bracket or unit or "",
                    (),
                    doubt,
                )
                if not pair.value and line.rstrip()[-1] == "=" and kinds_of(below) in ("-n", "-n-"):
                    one = one._replace(
                        value=Printed(below[1]), line=index + 3, column=indent(lines[index + 2])
                    )  # MATLAB
                mentions.append(one)
        forms = {_form(lines, one) for one in mentions if one.shown}
        return [one for one in mentions if one.shown or not _is_heading(lines, one, forms)]

    def _in_tables(self, output: str) -> Iterator[Mention]:
        for table in self._tables:
            for column in (i for i, name in enumerate(table.header) if is_named(name, output)):
                name, series, over = (
                    table.header[column],
                    series_of(table, column, True),
                    above(self.bare, table.line - 1),
                )
                (bracket, doubt), rows = _bracket(name, output), dict(_ends(table.rows, 1000))
                doubt = next((f"line {line} {what}" for line, what in series.doubts), doubt)
                ours = [any(is_named(cell, one) for one in self._outputs) for cell in table.header]
                for text, line, _, fault in _ends(series.values, limits.LIKE_LINES):
                    cells = rows.get(line, [])
                    label, at = label_of([*_tags(table.header, cells, ours), bracket], over), 0
                    for cell in cells[:column]:
                        at = self.bare[line - 1].find(cell, at) + len(cell)
                    at, value = self.bare[line - 1].find(text, at), Printed(text, table.marks)
                    yield Mention(
                        "a table", name, value, line, at, label, bracket, ({"column": name},), doubt, fault
                    )

    @cached_property
    def _tables(self) -> list[Table]:
        among = sorted({index for output in self._outputs for index in self.holding(output)})
        tables = tables_in(self.bare, self._outputs, among)[-limits.TABLES :]
        for table in (table for table in tables if table.rows and not table.damaged):
            self._cells |= {
                n: Printed(c, table.marks) for n, c in zip(table.header, table.rows[-1][1], strict=True) if n
            }
        return tables

    def _in_json(self, output: str) -> Iterator[Mention]:
        text, last = self.text, self._json.documents[-1:]
        for start, end, *_ in (one for one in self._json.documents if one.fault):
            is_cut = GAP in text[end - 2 : end + len(GAP) + 2] or (last[0].fault and "}" not in text[end:])
            if is_cut and f'"{fold(output.partition(".")[0])}"' in fold(text[start : end + 100]):
                raise ValueError(f"the JSON that begins at line {self._json.line_at(start)} is cut short")
        part = re.compile(re.escape(output.rpartition(".")[2]) + r'"|\\u', re.I)
        holders = [one for one in self._objects if part.search(text, one.start, one.end)]
        for document in _ends(holders, limits.MENTIONS):
            members, line = list(_members(document.value)), self._json.line_at(document.start)
            for name, steps, _ in (member for member in members if fold(member[0]) == fold(output)):
                prefix = (
                    text[max(document.start - 200, 0) : document.start].rpartition("\n")[2].rpartition("}")[2]
                )
                tags = [prefix, *(_tag(key, value) for key, _, value in members[:50] if key != name)]
                label, path = label_of(tags, above(self.bare, line - 1)), _json_path(steps)
                for found in self._json.found(document, steps):
                    yield Mention(
                        "JSON",
                        name,
                        Printed(found.text),
                        found.line,
                        found.column,
                        label,
                        "",
                        ({"json": path},),
                    )

    @cached_property
    def _xml(self) -> tuple[Element, dict[Element, int]] | None:
        """If the text is one XML document. One that is cut short is a ValueError."""
        try:
            return parsed_xml(self.text) if re.match(r"\s*<", self.text) else None
        except ValueError as error:
            if "unclosed" in str(error) or (re.match(r"\s*<\?xml", self.text) and "no element" in str(error)):
                raise
            return None

    def _in_xml(self, output: str) -> Iterator[Mention]:
        assert self._xml is not None
        lines = self._xml[1]
        names = {
            n for n in {n for one in lines for n in (one.tag, *one.keys())} if is_named(local_name(n), output)
        }
        parents = {child: parent for parent in lines for child in parent}
        for element in _ends(
            [e for e in lines if e.tag in names or not names.isdisjoint(e.keys())], limits.MENTIONS
        ):
            path = [element]
            while path[0] in parents and len(path) < 100:
                path.insert(0, parents[path[0]])
            tags = [local_name(one.tag) for one in path if one.tag not in names]
            label = label_of(
                [*tags, *(_tag(*item) for one in path for item in one.items() if "xmlns" not in item[0])]
            )
            ids = {
                f"#{one.get('id')}" for one in path if one.get("id")
            }  # each names a thing, and not a moment
            label = label._replace(words=label.words | ids, every=label.every | ids, lead=label.lead | ids)
            found = {f"/@{name}": value for name, value in element.items() if name in names}
            found |= {"": element.text or ""} if element.tag in names and not len(element) else {}
            for end, value in found.items():
                ways = (
                    [local_name(one.tag) + _which(one) * exact for one in path[1:]] for exact in (False, True)
                )
                places = tuple({"xml": ("/".join(steps) or ".") + end} for steps in ways)
                yield Mention(
                    "XML",
                    local_name(end[2:] or element.tag),
                    Printed(value),
                    lines[element],
                    -1,
                    label,
                    "",
                    places,
                )


def is_named(spelling: str, output: str) -> bool:
    """It may have a unit, or after a space any bracket but a spread: `cost (std)` is never `cost`."""
    bare, bracket = split_bracket(spelling)
    is_loose = spelling[len(bare) :][:1] == " " and not SPREAD.search(bracket)
    return fold(output) in (fold(spelling), fold(without_unit(spelling)[0]), fold(bare) * is_loose)


def _bracket(name: str, output: str) -> tuple[str, str]:
    """The bracket that a name has beyond the output's, and the doubt if it is no unit."""
    bracket = "" if fold(name) == fold(output) else split_bracket(name)[1]
    return bracket, f"{quote(bracket)} in its name is not known as a unit" * bool(
        bracket and without_unit(name)[0] == name
    )


def _ends(items: Sequence[Item], last: int) -> list[Item]:
    """The first two, and the last so many."""
    return [*items[:2], *items[max(len(items) - last, 2) :]]


def _before(line: str, earlier: list[Pair], pair: Pair, wanted: set[str]) -> str:
    """The text before a pair, without other numbers' pairs; but with counters, and a first whole number."""
    pieces, done = [], max(pair.start - 1000, 0)
    for one in earlier:
        counts = fold(one.name) in PROGRESS or (one is earlier[0] and one.value.isdigit())
        if one.numeric and (not counts or fold(one.name) in wanted):
            pieces.append(line[done : one.start])
            done = one.end
    return " | ".join([*pieces, line[done : pair.start]])


def _goes_on_below(line: str, below: str) -> bool:
    return (
        line == uncommented(line)
        and indent(below) > indent(line)
        and set(kinds_of(below.split()[:9])) == {"n"}
    )


def _form(lines: Sequence[str], mention: Mention) -> str:
    return re.sub(r"[\d\s]", "", lines[mention.line - 1][max(mention.column - 200, 0) : mention.column])


def _is_heading(lines: Sequence[str], mention: Mention, forms: set[str]) -> bool:
    """`cost:` is a value left blank only where the same line has had a value, and nothing is under it."""
    line = lines[mention.line - 1]
    below = next((one for one in lines[mention.line : mention.line + 5] if one.strip()), "")
    holds = indent(below) > indent(line) and any(letter.isalpha() for letter in below)
    return line[: mention.column].rstrip().endswith(":") and (holds or _form(lines, mention) not in forms)


def _tags(header: list[str], cells: list[str], ours: list[bool]) -> Iterator[str]:
    """What a row's other cells say of it: the first, its counters, and its words."""
    for place, (name, cell, kind) in enumerate(zip(header, cells, kinds_of(cells), strict=False)):
        if not ours[place] and (not place or words_of(name) & PROGRESS or kind == "w"):
            yield cell if kind == "w" and (not place or not words_of(name) & PROGRESS) else f"{name} {cell}"


def _members(value: dict[str, Any], at: tuple[str, ...] = ()) -> Iterator[tuple[str, Steps, Any]]:
    """Each with its dotted name and the steps to it. A list of one item is that item."""
    for key, inner in value.items():
        if isinstance(inner, dict):
            yield from _members(inner, (*at, key)) if len(at) < 100 else ()
        elif isinstance(inner, list) and len(inner) == 1:
            yield ".".join((*at, key)), (*at, key, 0), inner[0]
        else:
            yield ".".join((*at, key)), (*at, key), inner


def _tag(name: str, value: object) -> str:
    """What a member or an attribute says of its object: a counter, or a short text."""
    if fold(name) in PROGRESS and not isinstance(value, list):
        return f"{name} {value}"
    return value if isinstance(value, str) and len(value) <= 40 and not looks_numeric(value) else ""


def _json_path(steps: Steps) -> str:
    names = [step for step in steps if isinstance(step, str)]
    return "".join(f".{name}" if name.isidentifier() else f"[{name!r}]" for name in names).removeprefix(".")


def _which(element: Element) -> str:
    """A test that tells it from its like."""
    names = [name for name, value in element.items() if name in ("id", "name") or not looks_numeric(value)]
    return next((f"[@{name}='{element.get(name)}']" for name in names if "'" not in element.attrib[name]), "")
