"""Every place at which a text gives a value under a name: in lines, tables, JSON and XML."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple, TypeVar
from xml.etree.ElementTree import Element

from workers import limits
from workers.reading.by_name.labels import Label, above, indent, label_of
from workers.reading.by_name.pairs import Pair, pairs_in, unit_in
from workers.reading.by_name.words import PROGRESS, THINGS, words_of
from workers.reading.cells import kinds_of
from workers.reading.documents import JsonText, local_name, xml_in
from workers.reading.located import Place
from workers.reading.outputs import Printed, number_in
from workers.reading.series import series_of
from workers.reading.tables import Table, tables_in
from workers.reading.text import GAP, fold, looks_numeric, quote
from workers.reading.units import has_name, split_bracket, without_unit

Item = TypeVar("Item")

_CLOCK = re.compile(r"(?i)(?:second|minute|hour|day|year)s\b|time|iter|step|epoch|\w+(?:step|iter)\b")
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
    def is_cell(self) -> bool:
        return self.kind == "a table"

    @property
    def kin(self) -> object:
        """The same for the mentions of one series."""
        return self.kind, self.name, self.label.words, self.label.every

    def is_settled_by(self, place: Place) -> bool:
        """Whether the place spells out what is in doubt: the line to its end, or the column's name."""
        is_named = place.get("column") == self.name and self.doubt.endswith("unit")
        return not self.doubt or is_named or place.get("pattern", "").endswith("$")

    def agrees(self, other: "Mention") -> bool:
        """Whether both are the same number, though one may be rounded to three digits or more."""
        numbers = [number_in(one.value) for one in (self, other)]
        few, many = sorted(len(re.sub(r"^[-+0.,]*|[eEdD].*|\D", "", one.shown)) for one in (self, other))
        digits = few if 3 <= few < many and not (self.shown.isdigit() or other.shown.isdigit()) else 17
        return self.shown == other.shown if None in numbers else len({f"{n:.{digits}g}" for n in numbers}) < 2


class Log:
    """A text, taken apart once for all its outputs."""

    def __init__(self, text: str, outputs: Sequence[str]) -> None:
        self.text, self.lines, self._outputs = text, text.split("\n"), outputs
        self._json, self._holding = JsonText(text, arrays=False), dict[str, list[int]]()
        self._objects = [one for one in self._json.documents if not one.fault]
        self.damaged = [self._json.line_at(one.start) for one in self._json.documents if one.fault]
        self.bare = self._json.outside().split("\n") if self._objects else self.lines

    def mentions(self, output: str) -> list[Mention]:
        """In the order of the text. A ValueError says that the document which holds them is cut short."""
        if self._xml:
            return list(self._in_xml(output))
        found = [*self._in_json(output), *self._in_lines(output), *self._in_tables(output)]
        found = [one for one in found if one.name == output or one.name not in self._outputs]
        exact = [one for one in found if one.name == output and len(output) < 3]  # T is not t
        found = sorted(exact or found, key=lambda one: (one.line, one.column))
        # What comes before the first number is a legend, or no table after all.
        sound = (i for i, one in enumerate(found) if looks_numeric(one.shown) or one.kin == found[-1].kin)
        return found[next(sound, 0) :]

    def holding(self, output: str) -> list[int]:
        """The indexes of the lines that may hold it; of those that differ only in numbers, the two ends."""
        if output not in self._holding:
            part = fold(max(re.findall(r"[^\W_]+", output.rpartition(".")[2]) or [output], key=len))
            forms = defaultdict(list)
            for index, line in enumerate(self.lines):
                if part in (line.lower() if line.isascii() else fold(line)):
                    forms[line[:1000].translate(_NO_NUMBERS)].append(index)
            self._holding[output] = sorted(i for some in forms.values() for i in _ends(some))
        return self._holding[output]

    def last_values(self) -> dict[str, object]:
        """Of every name in the last lines and objects, and in the last row of a table that has an output.
        A line that is indented under `key:` has a dotted name, if its own is under another key too."""
        lines, keys, homes = self.bare, list[tuple[int, str]](), defaultdict(set)
        objects = [
            (self._json.line_at(one.start), one.value) for one in self._objects[-limits.EXTRA_OUTPUTS :]
        ]
        found = [
            (line, "", ".".join(steps), value) for line, one in objects for steps, value in _members(one)
        ]
        paired = (i for i in reversed(range(len(lines))) if "=" in lines[i] or ":" in lines[i])
        for index in sorted(islice((i for i in paired if len(lines[i]) <= 10_000), limits.EXTRA_OUTPUTS)):
            line = lines[index].rstrip()
            keys = [key for key in keys if key[0] < indent(line)][:20]
            keys += [(indent(line), line[:-1].strip("-\"' \t")[:60])] * line.endswith(":")
            home = "".join(f"{key}." for _, key in keys)
            for pair in pairs_in(line):
                if (pair.numeric or pair.value.isalpha()) and not pair.name.startswith("<"):
                    found.append((index + 1, home, pair.name, Printed(pair.value)))
                    homes[pair.name].add(re.sub(r"\d", "", home))
        for table in (table for table in self._tables if table.rows and not table.damaged):
            cells = zip(table.header, table.rows[-1][1], strict=True)
            found += [(len(lines), "", name, Printed(cell, table.marks)) for name, cell in cells if name]
        found.sort(key=lambda item: item[0])
        return {home * (len(homes[name]) > 1) + name: value for _, home, name, value in found}

    def _in_lines(self, output: str) -> list[Mention]:
        found = (one for i in reversed(self.holding(output)) for one in self._in_line(i, output))
        mentions = list(islice(found, limits.MENTIONS))
        # `cost:` is a value left blank where others stand in its place, and else a heading.
        leads = {
            id(one): self.bare[one.line - 1][: one.column].rstrip().translate(_NO_NUMBERS) for one in mentions
        }
        filled = {leads[id(one)] for one in mentions if one.shown}
        return [one for one in mentions if leads[id(one)] in filled or not leads[id(one)].endswith(":")]

    def _in_line(self, index: int, output: str) -> Iterator[Mention]:
        """`outer.inner` also names a line that is indented under `outer:`."""
        line, leaf, below = self.bare[index], output.rpartition(".")[2], self.bare[index + 1 : index + 4]
        wanted = {fold(name) for name in (*self._outputs, leaf)}
        pairs, is_above = pairs_in(line, wanted), bool(below) and indent(below[0]) > indent(line)
        for at in [
            i for i, one in enumerate(pairs) if has_name(one.name, output) or has_name(one.name, leaf)
        ][-5:]:
            pair, over, is_last = pairs[at], above(self.bare, index), at + 1 == len(pairs)
            names = (".".join([*over.path[i:], pair.name]) for i in reversed(range(len(over.path) + 1)))
            name = next((name for name in names if has_name(name, output)), "")
            if not name or (not pair.value and is_above and re.search("[:=]", below[0])):
                continue
            rest = line[pair.end : pair.end + 200 if is_last else pairs[at + 1].start]
            (bracket, doubt), unit = _bracket(name, output), unit_in(rest)
            if unit is None:
                doubt = f"{quote(rest.strip())} after the number is not understood"
            elif is_last and is_above and not rest.strip() and set(kinds_of(below[0].split()[:9])) == {"n"}:
                doubt = "its numbers may go on in the next line"
            remark = "" if re.search(r"(?<![^\W\d]|\^)\d", rest) else rest
            label = label_of(
                [_before(line, pairs[max(at - 50, 0) : at], pair, wanted), bracket], over, remark
            )
            value = Printed(pair.value), index + 1, pair.at
            if line.rstrip()[-1] == "=" and is_last and kinds_of([x.strip() for x in below]) in ("-n", "-n-"):
                value = Printed(below[1].strip()), index + 3, indent(below[1])  # as MATLAB prints it
            yield Mention("a line", name, *value, label, bracket or unit or "", (), doubt)

    @cached_property
    def _tables(self) -> list[Table]:
        among = sorted({index for output in self._outputs for index in self.holding(output)})
        among = [i for i in among if not any(pair.numeric for pair in pairs_in(self.bare[i][:1000]))]
        tables = tables_in(self.bare, self._outputs, among)[-limits.TABLES :]
        return [replace(table, rows=_ends(table.rows, limits.MENTIONS)) for table in tables]

    def _in_tables(self, output: str) -> Iterator[Mention]:
        for table in self._tables:
            ours = [any(has_name(cell, one) for one in self._outputs) for cell in table.header]
            for column, name in ((i, name) for i, name in enumerate(table.header) if has_name(name, output)):
                series, over = series_of(table, column, True), above(self.bare, table.line - 1)
                (unit, doubt), rows = _bracket(name, output), dict(table.rows)
                doubt = next((f"line {line} {what}" for line, what in series.doubts), doubt)
                for text, line, _, fault in _ends(series.values):
                    cells, at = rows.get(line, []), 0
                    for cell in [*cells[:column], text]:
                        at = self.bare[line - 1].find(cell, at) + len(cell)
                    label = label_of([*_tags(table.header, cells, ours), unit], over)
                    value = Printed(text, table.marks), line, at - len(text)
                    yield Mention("a table", name, *value, label, unit, ({"column": name},), doubt, fault)

    def _in_json(self, output: str) -> Iterator[Mention]:
        text, key = self.text, f'"{fold(output.partition(".")[0])}"'
        for start, end, *_ in (one for one in self._json.documents if one.fault):
            is_cut = GAP in text[end - 2 : end + len(GAP) + 2] or text.find("}", end) < 0
            if is_cut and key in fold(text[start : end + 100]):
                raise ValueError(f"the JSON that begins at line {self._json.line_at(start)} is cut short")
        part = re.compile(re.escape(output.rpartition(".")[2]) + r'"|\\u', re.I)
        for one in _ends(
            [one for one in self._objects if part.search(text, one.start, one.end)], limits.MENTIONS
        ):
            members, over = dict(_members(one.value)), above(self.bare, self._json.line_at(one.start) - 1)
            lead = re.split(r"[\n}]", text[max(one.start - 200, 0) : one.start])[-1]
            for steps in (steps for steps in members if fold(".".join(steps)) == fold(output)):
                tags = [_tag(".".join(k), value) for k, value in islice(members.items(), 50) if k != steps]
                path = "".join(f".{s}" if s.isidentifier() else f"[{s!r}]" for s in steps).removeprefix(".")
                for found in self._json.found(one, steps):
                    value, label = (
                        (Printed(found.text), found.line, found.column),
                        label_of([lead, *tags], over),
                    )
                    yield Mention("JSON", ".".join(steps), *value, label, "", ({"json": path},))

    @cached_property
    def _xml(self) -> dict[Element, int]:
        return xml_in(self.text)

    def _in_xml(self, output: str) -> Iterator[Mention]:
        every = {name for one in self._xml for name in (one.tag, *one.keys())}
        names = {name for name in every if has_name(local_name(name), output)}
        parents = {child: parent for parent in self._xml for child in parent}
        for element in _ends([e for e in self._xml if names & {e.tag, *e.keys()}], limits.MENTIONS):
            path = [element]
            while path[0] in parents and len(path) < 100:
                path.insert(0, parents[path[0]])
            tags = [local_name(one.tag) for one in path if one.tag not in names]
            tags += [_tag(*item) for one in path for item in one.items() if "xmlns" not in item[0]]
            label = label_of(tags, ids=frozenset(f"#{one.get('id')}" for one in path if one.get("id")))
            ways = ["/".join(local_name(e.tag) + _which(e) * exact for e in path[1:]) for exact in (0, 1)]
            found = {f"/@{name}": text for name, text in element.items() if name in names}
            found |= {"": element.text or ""} if element.tag in names and not len(element) else {}
            for end, text in found.items():
                name, places = (
                    local_name(end[2:] or element.tag),
                    tuple({"xml": (w or ".") + end} for w in ways),
                )
                yield Mention("XML", name, Printed(text), self._xml[element], -1, label, "", places)


def _bracket(name: str, output: str) -> tuple[str, str]:
    """The bracket that a name has beyond the output's, and the doubt if it is no unit."""
    bracket = "" if fold(name) == fold(output) else split_bracket(name)[1]
    is_known = not bracket or without_unit(name)[0] != name
    return bracket, "" if is_known else f"{quote(bracket)} in its name is not known as a unit"


def _ends(items: Sequence[Item], last: int = limits.LIKE_LINES) -> list[Item]:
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


def _tags(header: list[str], cells: list[str], ours: list[bool]) -> Iterator[str]:
    """What a row's other cells say of it: the first, its counters, and its words."""
    for place, (name, cell, kind) in enumerate(zip(header, cells, kinds_of(cells), strict=False)):
        name = "time" if _CLOCK.match(name) and not words_of(name) & PROGRESS else split_bracket(name)[0]
        is_counter = words_of(name) & PROGRESS
        if not ours[place] and (not place or is_counter or kind == "w"):
            number = cell if is_counter else re.sub(r"\D", "", cell)  # of a thing, as in `pump 2`
            yield cell if kind == "w" and not (place and is_counter) else f"{name} {number}"


def _members(value: dict[str, Any], at: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each with the names that lead to it. A list of one item is that item."""
    for key, inner in value.items():
        if not isinstance(inner, dict):
            yield (*at, key), inner[0] if isinstance(inner, list) and len(inner) == 1 else inner
        elif len(at) < 100:
            yield from _members(inner, (*at, key))


def _tag(name: str, value: object) -> str:
    """What a member or an attribute says of its object: a counter, or a short text."""
    if fold(name) in PROGRESS or (words_of(name) & THINGS and isinstance(value, float)):
        return f"{name} {str(value).removesuffix('.0')}" * (not isinstance(value, list))
    return value if isinstance(value, str) and len(value) <= 40 and not looks_numeric(value) else ""


def _which(element: Element) -> str:
    """A test that tells it from its like."""
    names = [name for name, value in element.items() if name in ("id", "name") or not looks_numeric(value)]
    return next((f"[@{name}='{element.get(name)}']" for name in names if "'" not in element.attrib[name]), "")
