"""Mentions in lines of the form `name = value`."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from workers import limits
from workers.reading.by_name.headings import headings_of, indent
from workers.reading.by_name.labels import PROGRESS, label_of
from workers.reading.by_name.mentions import Mention, is_named
from workers.reading.by_name.pairs import Pair, pairs_in
from workers.reading.outputs import Printed
from workers.reading.text import fold, looks_numeric, without_unit


def in_lines(lines: Sequence[str], indexes: list[int], output: str, outputs: Sequence[str]) -> list[Mention]:
    """In the lines at these indexes. `outer.inner` also names a line that is indented under `outer:`."""
    wanted = {fold(name) for name in (*outputs, output.rpartition(".")[2])}
    found = (one for index in reversed(indexes) for one in islice(_in_line(lines, index, output, wanted), 5))
    mentions = list(islice(found, limits.MENTIONS))[::-1]
    forms = {_form(lines, one) for one in mentions if one.shown}
    return [one for one in mentions if one.shown or not _is_heading(lines, one, forms)]


def other_values(lines: Sequence[str]) -> Iterator[tuple[int, str, Printed]]:
    """Every pair in the last lines that may have any, with its line.

    One that is indented under `key:` has a dotted name, if its own is under another key too.
    """
    paired = (i for i in reversed(range(len(lines))) if "=" in lines[i] or ":" in lines[i])
    keys: list[tuple[int, str]] = []  # with their indents
    found, homes = [], defaultdict(set)
    for index in list(islice((i for i in paired if len(lines[i]) <= 10_000), limits.EXTRA_OUTPUTS))[::-1]:
        line = lines[index].rstrip()
        keys = [key for key in keys if key[0] < indent(line)][:20]
        if line.endswith(":"):
            keys.append((indent(line), line[:-1].strip("-\"' \t")[:60]))
        home = "".join(f"{key}." for _, key in keys)
        for pair in pairs_in(line):
            if (pair.numeric or pair.value.isalpha()) and not pair.name.startswith("<"):
                found.append((index + 1, home, pair))
                homes[pair.name].add(re.sub(r"\d", "", home))
    for number, home, pair in found:
        yield number, home * (len(homes[pair.name]) > 1) + pair.name, Printed(pair.value)


def _in_line(lines: Sequence[str], index: int, output: str, wanted: set[str]) -> Iterator[Mention]:
    """From the right."""
    line = lines[index]
    pairs = list(pairs_in(line, wanted))
    for place, pair in reversed(list(enumerate(pairs))):
        if not is_named(pair.name, output) and not is_named(pair.name, output.rpartition(".")[2]):
            continue
        above, name = headings_of(lines, index), pair.name
        nested = (".".join([*above.path[start:], name]) for start in range(len(above.path)))
        if not is_named(name, output) and not (name := next((n for n in nested if is_named(n, output)), "")):
            continue
        unit = "" if fold(name) == fold(output) else without_unit(name)[1]
        after = line[pair.end : pairs[place + 1].start if place + 1 < len(pairs) else pair.end + 200]
        remark = "" if re.search(r"(?<![^\W\d]|\^)\d", after) else after
        near = pairs[max(place - 50, 0) : place]
        words = " | ".join([*above.sure, _before(line, near, pair, wanted), unit])
        label = label_of(words, f"{above.possible} | {remark}")
        unit = unit or "".join(re.findall(r"^ ([^\s,;|#!(\[]+)\s*(?:[,;|#!]|$)", remark))
        mention = Mention("a line", name, Printed(pair.value), index + 1, label, unit, pair.at, above.nearest)
        mention = replace(mention, remark=remark.strip(" ,;"), told=above.sentence)
        yield _from_below(lines, mention) if line.rstrip().endswith("=") and not pair.value else mention


def _from_below(lines: Sequence[str], mention: Mention) -> Mention:
    """MATLAB prints `cost =`, and the number alone between blank lines."""
    below = [line.strip() for line in lines[mention.line : mention.line + 3]]
    if len(below) < 2 or below[0] or "".join(below[2:]) or not looks_numeric(below[1]):
        return mention
    return replace(mention, value=Printed(below[1]), line=mention.line + 2, column=None)


def _before(line: str, earlier: list[Pair], pair: Pair, wanted: set[str]) -> str:
    """The text before a pair, without other numbers' pairs; but with counters, and a first whole number."""
    pieces, done = [], max(pair.start - 1000, 0)
    for one in earlier:
        counts = fold(one.name) in PROGRESS or (one is earlier[0] and one.value.isdigit())
        if one.numeric and (not counts or fold(one.name) in wanted):
            pieces.append(line[done : one.start])
            done = one.end
    return " | ".join([*pieces, line[done : pair.start]])


def _form(lines: Sequence[str], mention: Mention) -> str:
    end = mention.column or 0
    return re.sub(r"[\d\s]", "", lines[mention.line - 1][max(end - 200, 0) : end])


def _is_heading(lines: Sequence[str], mention: Mention, forms: set[str]) -> bool:
    """`cost:` is a value left blank only where the same line has had a value, and nothing is under it."""
    line = lines[mention.line - 1]
    below = next((one for one in lines[mention.line : mention.line + 5] if one.strip()), "")
    holds = indent(below) > indent(line) and any(letter.isalpha() for letter in below)
    return line[: mention.column].rstrip().endswith(":") and (holds or _form(lines, mention) not in forms)
