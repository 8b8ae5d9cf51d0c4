"""Write the line of [simulator.outputs] that picks a value. Each is tried before it is offered."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from workers.reading.by_name.labels import Label, label_of
from workers.reading.by_name.mentions import Mention, name_parts
from workers.reading.located import Place, read_place
from workers.reading.outputs import Printed
from workers.reading.text import around

_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?(?![\d.]*\w{4})")
_NUMERAL = re.compile(r"[-+]?[\d.]+(?:,\d+(?![.\d]))?(?:[eEdD][-+]?\d+)?|[^\s,;|\"'<)\]}]*")
_SHOWN = 4


def offers(text: str, lines: Sequence[str], output: str, mentions: Sequence[Mention]) -> list[str]:
    """For the first and last few: a line that shows it, and one that picks it."""
    mentions = sorted(mentions, key=lambda one: (one.line, one.column or 0))
    key = output if re.fullmatch(r"[A-Za-z0-9_-]+", output) else _quoted(output)
    found = []
    for one in mentions[: _SHOWN - 1] + mentions[_SHOWN - 1 :][-1:]:
        found.append(f"  line {one.line}: {around(lines[one.line - 1], one.column or 0)}")
        if place := next((place for place in _places(lines, one) if _picks(text, place, one)), None):
            found.append(f"    {key} = {{ {', '.join(f'{k} = {_quoted(v)}' for k, v in place.items())} }}")
    return found


def near_misses(lines: Sequence[str], indexes: Sequence[int], output: str) -> list[Mention]:
    """The last few lines in which the name stands with a number, in whatever form."""
    name = re.compile(r"(?i)(?<![^\W_])" + r"[\W_]".join(map(re.escape, name_parts(output))) + r"(?![^\W_])")

    def missed(index: int) -> Iterator[Mention]:
        line = lines[index]
        for match in islice(name.finditer(line), 2):
            after = _NUMBER.search(line, match.end(), match.end() + 100)
            if number := after or _NUMBER.match(line, len(line) - len(line.lstrip())):
                words = line[max(match.start() - 100, 0) : match.start()] + " | "
                label = label_of(words + line[match.end() : number.start()]) if after else Label()
                yield Mention("a line", output, Printed(number[0]), index + 1, label, column=number.start())

    return list(islice((one for index in reversed(indexes) for one in missed(index)), 20))[::-1]


def _places(lines: Sequence[str], mention: Mention) -> Iterator[Place]:
    """From the plainest on."""
    patterns = []
    if mention.column is not None:
        line = lines[mention.line - 1]
        before, value = line[: mention.column], re.match(_NUMERAL, line[mention.column :])
        end = mention.column + len(
            mention.shown.split(" ")[0] if mention.kind == "a table" else value[0] if value else ""
        )
        stop = line[end : end + 1].strip()
        group = rf"([^\s{re.escape(stop)}]+)" if stop else r"(\S+)"
        lead = (
            r"^\s*" + _loosely(before.lstrip())
            if len(before) <= 80
            else _loosely(before[-60:].split(" ", 1)[-1])
        )
        rest = "" if re.search(r"[^\W\d]", before) else _loosely(line[end:].rstrip()[:60])
        patterns = [lead + group + rest, lead + group + _loosely(line[end:].rstrip()[:60])]
        if mention.heading:
            headed = f"{_loosely(mention.heading[:60], exact=True)}(?s:.*?){patterns[0]}"
            patterns.insert(bool(re.search(r"\d", mention.heading)), headed)
        if len(before) <= 80:
            patterns.append(r"^\s*" + _loosely(before.lstrip(), exact=True) + group)
    places = [*mention.places, *({"pattern": pattern} for pattern in patterns)]
    yield from places
    yield from ({**place, "take": take} for take in ("first", "last") for place in places)


def _loosely(text: str, exact: bool = False) -> str:
    """A pattern for this text, with any spacing and, unless `exact`, any numbers."""
    pieces = re.split(rf"(\s+|\.{{3,}}|{'$^' if exact else _NUMBER.pattern})", text)
    gaps = (r"\s+" if gap.isspace() else r"\.+" if gap[:2] == ".." else r"[-+.\w]+" for gap in pieces[1::2])
    return "".join(re.sub(r"([\\.^$*+?{}()\[\]|])", r"\\\1", word) + next(gaps, "") for word in pieces[::2])


def _picks(text: str, place: Place, mention: Mention) -> bool:
    try:
        reading = read_place(text, place)
    except ValueError:
        return False
    return reading.source.line == mention.line and mention.number in (None, reading.value)


def _quoted(text: str) -> str:
    plain = text.isprintable() and "'" not in text and ("\\" in text or '"' in text)
    return f"'{text}'" if plain else json.dumps(text, ensure_ascii=False)
