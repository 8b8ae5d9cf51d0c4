"""Write the entry of [simulator.outputs] that picks a value. Each is tried before it is offered."""

import re
from collections.abc import Iterator, Sequence

from workers.reading.by_name.mentions import Log, Mention
from workers.reading.by_name.words import words_of
from workers.reading.located import KINDS, Place, entry
from workers.reading.outputs import number_in
from workers.reading.positions import Found
from workers.reading.text import NUMERAL, around

_LEADING = re.compile(r"(?:[-+]?[\d.]+(?:,\d+(?![.\d]))?(?:[eEdD][-+]?\d+)?)?")  # the 12.5 of 12.5ms


class Adviser:
    """Knows which places lead to which mentions of one output."""

    def __init__(self, log: Log, output: str) -> None:
        self._log, self._output, self._found = log, output, dict[tuple[str, str], list[Found]]()
        self.mentions: list[Mention] = []

    def offers(self, mentions: Sequence[Mention], lead: str, by_name: bool = True) -> str:
        """For the first few and the last: a line that shows it, and the entry that picks it."""
        mentions = sorted(mentions, key=lambda one: (one.line, one.column))
        lines = [f"{lead}, put its entry under [simulator.outputs]:"] * bool(mentions)
        for one in mentions[:3] + mentions[3:][-1:]:
            lines.append(f"  line {one.line}: {around(self._log.lines[one.line - 1], one.column)}")
            if place := self.place(one, by_name and one in self.mentions, True):
                is_alone = all(
                    other.kin == one.kin for other in self.at(place)
                )  # else rivals would be weighed
                kept = {key: value for key, value in place.items() if key != "by_name" or is_alone}
                lines.append(f"    {entry(self._output, kept)}")
        return "\n".join(lines)

    def place(self, mention: Mention, by_name: bool, settles: bool) -> Place | None:
        """The first that leads to this mention and only to its like; or else one that has it at an end."""
        fallback, keys = None, {"by_name": True} if by_name else {}
        for place in filter(mention.is_settled_by, candidates(self._log.lines, mention)):
            found = self._values(place) or [Found("", 0)]
            if _is_at(mention, found[-1]) and all(_are_alike(one, mention) for one in self.at(place)):
                return {**place, **({"take": "last"} if settles else {}), **keys}
            for take in (take for take, end in (("first", 0), ("last", -1)) if _is_at(mention, found[end])):
                fallback = fallback or {**place, "take": take, **keys}
        return fallback

    def at(self, place: Place) -> list[Mention]:
        """The mentions that a place leads to."""
        found = {one.line: list[Found]() for one in self.mentions}
        for one in self._values(place):
            found.get(one.line, []).append(one)
        return [one for one in self.mentions if any(_is_at(one, each) for each in found[one.line])]

    def _values(self, place: Place) -> list[Found]:
        key = next((kind, place[kind]) for kind in KINDS if kind in place)
        if key not in self._found:
            try:
                self._found[key] = KINDS[key[0]](self._log.text, key[1]).values
            except ValueError:
                self._found[key] = []
        return self._found[key]


def candidates(lines: Sequence[str], mention: Mention) -> Iterator[Place]:
    """Places that may pick it, from the one that the fewest changes to the text can upset."""
    yield from mention.places
    if mention.column < 0:
        return
    before, after = lines[mention.line - 1][: mention.column], lines[mention.line - 1][mention.column :]
    if mention.name and mention.name not in before and lines[mention.line - 3 :][0].rstrip()[-1:] == "=":
        before = lines[mention.line - 3]  # MATLAB's value is below its name
    is_whole = number_in(mention.value) is not None and after.startswith(mention.shown)
    rest = (after[len(mention.shown) :] if is_whole else _LEADING.sub("", after, count=1)).rstrip()
    group = rf"([^\s{re.escape(rest[0])}]+)" if rest[:1].strip() else r"(\S+)"
    tail = _loosely(rest if len(rest) <= 60 else rest[:60].rpartition(" ")[0]) + (
        r"\s*$" if len(rest) <= 60 else ".*$"
    )
    is_short, start = len(before) <= 80, before.rfind(mention.name.rpartition(".")[2])
    leads = [r"^\s*" + _loosely(before.lstrip()) if is_short else _loosely(before[-60:].split(" ", 1)[-1])]
    if mention.name and start >= 0 and not mention.is_cell:
        words = [w for w in re.findall(r"\b[^\W\d]+\b", before[:start]) if words_of(w) & mention.label.words]
        edge = r"\b" * before[start].isalnum() if before[:start].strip() else r"^\s*"
        name = edge + _loosely(before[start:], exact=True)
        leads[:0] = [name, "".join(rf"\b{word}\b.*" for word in words[:4]) + name]
    if heading := mention.label.above.nearest[:60]:
        leads += [f"{_loosely(heading, exact)}(?s:.*?){leads[0]}" for exact in (False, True)]
    leads += [r"^\s*" + _loosely(before.lstrip(), exact=True)] * is_short
    for end in [tail] if mention.doubt or not re.search(r"[^\W\d]", before) else ["", tail]:
        yield from ({"pattern": lead + group + end} for lead in dict.fromkeys(leads))


def _is_at(mention: Mention, found: Found) -> bool:
    is_same = mention.shown == found.text.strip() and (
        not found.column or mention.column in (-1, found.column)
    )
    is_part = number_in(mention.value) is None and mention.column == found.column
    return mention.line == found.line and (is_same or is_part)


def _are_alike(one: Mention, other: Mention) -> bool:
    """Whether they differ at most in their counters."""
    return one.kin == other.kin and (one.label.numbers == other.label.numbers or bool(one.label.moment))


def _loosely(text: str, exact: bool = False) -> str:
    """A pattern for this text, with any spacing and, unless `exact`, any numbers."""
    pieces = re.split(rf"(\s*(?::?=>?|:)\s*|\s+|\.{{3,}}|{'$^' if exact else NUMERAL.pattern})", text)
    for at, piece in enumerate(pieces):
        sign = rf"\s*{piece.strip()}\s*" if re.search("[:=]", piece) else ""
        gap = sign or (r"\s+" if piece.isspace() else r"\.+" if piece[:2] == ".." else r"[-+.\w]+")
        pieces[at] = gap if at % 2 else re.sub(r"([\\.^$*+?{}()\[\]|])", r"\\\1", piece)
    return "".join(pieces)
