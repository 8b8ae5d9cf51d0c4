"""Write the entry of [simulator.outputs] that picks a value. Each is tried on the text before it is
offered."""

import json
import re
from collections.abc import Callable, Iterator, Sequence

from workers.reading.by_name.endings import NUMBER
from workers.reading.by_name.mentions import Mention
from workers.reading.by_name.words import words_of
from workers.reading.located import Place
from workers.reading.text import around

_NUMERAL = re.compile(r"[-+]?[\d.]+(?:,\d+(?![.\d]))?(?:[eEdD][-+]?\d+)?|[^\s,;|\"'<)\]}]*")
_SHOWN = 4


def offers(
    lines: Sequence[str],
    output: str,
    mentions: Sequence[Mention],
    place_of: Callable[[Mention], Place | None],
    lead: str,
) -> list[str]:
    """For the first few and the last: a line that shows it, and the entry that picks it."""
    mentions = sorted(mentions, key=lambda one: (one.line, one.column))
    found = [f"{lead} under [simulator.outputs]:"] * bool(mentions)
    for one in mentions[: _SHOWN - 1] + mentions[_SHOWN - 1 :][-1:]:
        found.append(f"  line {one.line}: {around(lines[one.line - 1], one.column)}")
        found += [f"    {entry(output, place)}" for place in [place_of(one)] if place]
    return found


def entry(output: str, place: Place) -> str:
    """As a job file has it."""
    key = output if re.fullmatch(r"[A-Za-z0-9_-]+", output) else _toml(output)
    return f"{key} = {{ {', '.join(f'{name} = {_toml(value)}' for name, value in place.items())} }}"


def candidates(lines: Sequence[str], mention: Mention) -> Iterator[Place]:
    """Places that may pick it, from the one that the fewest changes to the text can upset."""
    yield from mention.places
    if mention.column < 0:
        return
    before, after = lines[mention.line - 1][: mention.column], lines[mention.line - 1][mention.column :]
    if (
        mention.kind == "a line"
        and mention.name
        and not before.strip()
        and lines[mention.line - 3 :][0].rstrip()[-1:] == "="
    ):
        before = lines[mention.line - 3].rstrip() + " "  # MATLAB's value is below its name
    value = _NUMERAL.match(after)
    rest = after[
        len(mention.shown)
        if mention.number is not None and after.startswith(mention.shown)
        else value.end()
        if value
        else 0 :
    ]
    group = rf"([^\s{re.escape(rest[0])}]+)" if rest[:1].strip() else r"(\S+)"
    tail = _loosely(rest.rstrip()[:60]) + r"\s*$" * (len(rest.rstrip()) <= 60)
    group += tail * bool(mention.doubt or not re.search(r"[^\W\d]", before))
    leads = [
        r"^\s*" + _loosely(before.lstrip()) if len(before) <= 80 else _loosely(before[-60:].split(" ", 1)[-1])
    ]
    start = before.rfind(mention.name.rpartition(".")[2] if mention.name not in before else mention.name)
    if start >= 0 and mention.kind != "a table" and mention.name:
        words = [
            rf"\b{w}\b.*"
            for w in re.findall(r"\b[^\W\d]+\b", before[:start][-200:])
            if words_of(w) & mention.label.words
        ]
        name = r"\b" * before[start].isalnum() + _loosely(before[start:], exact=True)
        name = name if before[:start].strip() else r"^\s*" + name.removeprefix(r"\b")
        leads[:0] = [name, "".join(words[:4]) + name]
    patterns = [lead + group for lead in leads]
    if heading := mention.label.above.nearest:
        patterns += [f"{_loosely(heading[:60], exact)}(?s:.*?){patterns[0]}" for exact in (False, True)]
    patterns += [
        patterns[len(leads) - 1] + tail,
        *[r"^\s*" + _loosely(before.lstrip(), True) + group] * (len(before) <= 80),
    ]
    yield from ({"pattern": pattern} for pattern in dict.fromkeys(patterns))


def _loosely(text: str, exact: bool = False) -> str:
    """A pattern for this text, with any spacing and, unless `exact`, any numbers."""
    pieces = re.split(rf"(\s*(?::?=>?|:)(?!\d\d)\s*|\s+|\.{{3,}}|{'$^' if exact else NUMBER.pattern})", text)
    gaps = (
        r"\s+"
        if gap.isspace()
        else r"\.+"
        if gap[:2] == ".."
        else r"[-+.\w]+"
        if NUMBER.match(gap)
        else rf"\s*{gap.strip()}\s*"
        for gap in pieces[1::2]
    )
    return "".join(re.sub(r"([\\.^$*+?{}()\[\]|])", r"\\\1", word) + next(gaps, "") for word in pieces[::2])


def _toml(value: object) -> str:
    is_raw = (
        isinstance(value, str)
        and value.isprintable()
        and "'" not in value
        and ("\\" in value or '"' in value)
    )
    return f"'{value}'" if is_raw else json.dumps(value, ensure_ascii=False)
