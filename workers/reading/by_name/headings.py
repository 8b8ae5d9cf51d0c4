"""What stands above a line and says what it is about."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from workers.reading.by_name.labels import OTHER, PROGRESS, words_of
from workers.reading.by_name.pairs import Pair, pairs_in
from workers.reading.text import fold

_REACH = 200  # lines
_RULE = re.compile(r"\s*[-=_*#~+|\u2500-\u257f][-=_*#~+|\u2500-\u257f\s]{2,}")
_MARKED = re.compile(r".*:\s*\{?|\[[^]]*\]|(?:<?[-=*#]{2,}|# |<\w).*")
_SPACED = re.compile(r"\b[A-Z](?: [A-Z]){2,}\b")  # R E S U L T S
_SENTENCE = re.compile(r"(?i)^\W*(?:warn|info|debug|note|\w{3,}ing\b)|\w\wed\b|[.!…]$")


class Headings(NamedTuple):
    sure: list[str]  # from the outermost in
    possible: str  # a short line that is not marked as a heading
    path: list[str]  # the keys that it is indented under, as in YAML
    sentence: str  # what stands where a heading would

    @property
    def nearest(self) -> str:
        return self.possible or "".join(self.sure[-1:])


def headings_of(lines: Sequence[str], index: int) -> Headings:
    """Every line that it is indented under, and the heading of its own block of lines."""
    sure, path, possible, sentence = list[str](), list[str](), "", ""
    depth, seeking, below, gap = indent(lines[index]), True, index, False
    for above in range(index - 1, max(index - _REACH, -1), -1):
        line, keyed = _parsed(lines[above][:300])
        if not (text := line.strip()) or _RULE.fullmatch(line):
            gap |= not text
            continue
        if indent(line) >= depth and _is_left_blank(lines, above):
            continue
        if indent(line) < depth and not (keyed and keyed[-1].numeric and text[0] != "-"):
            depth = indent(line)
            if is_key := text.endswith(":"):
                path.insert(0, text[:-1].strip("-\"' "))
            if is_key or not _is_sentence(text):
                sure.insert(0, text)
            seeking = False
        elif seeking and indent(lines[below]) <= max(depth, indent(line)) and not keyed:
            ruled = any(_RULE.fullmatch(one) for one in (lines[above + 1], lines[max(above - 1, 0)]))
            if _MARKED.fullmatch(text) or (ruled and not _is_sentence(text)):
                sure.insert(0, text)
            elif not _is_sentence(text):
                possible = possible or text
            else:
                sentence = text
            seeking = False
        elif seeking and (gap or not keyed):  # another block has begun
            seeking = _in_sections(lines, above)
        elif seeking and len(keyed) == 1 and not possible:
            (pair,) = keyed
            tag = pair.value.isalpha() and not line[pair.end :].strip("\"', ")
            possible = text if tag or fold(pair.name) in PROGRESS else ""
        below = above
        if not seeking and not depth:
            break
    return Headings(sure, possible, path, sentence)


def indent(line: str) -> int:
    return len(line) - len(line.lstrip())


@lru_cache(2 * _REACH)  # neighbouring mentions look at the same lines
def _parsed(line: str) -> tuple[str, list[Pair]]:
    line = _SPACED.sub(lambda word: word[0].replace(" ", ""), line)
    return line, [pair for pair in pairs_in(line) if pair.value.strip("{")]


def _is_sentence(text: str) -> bool:
    words = words_of(text)
    return not words or len(text.split()) > 6 or bool(_SENTENCE.search(text) and not words & OTHER)


def _is_left_blank(lines: Sequence[str], index: int) -> bool:
    """`cost:` is no heading after `cost: 15`."""
    text = lines[index].rstrip()
    earlier = lines[max(index - _REACH, 0) : index] if text.endswith(":") else ()
    return any(line.startswith(text) and line[len(text) :].strip() for line in earlier)


def _in_sections(lines: Sequence[str], index: int) -> bool:
    """A [section] goes on past blank lines."""
    return any(re.fullmatch(r"\[[^]]*\]", line) for line in lines[max(index - _REACH, 0) : index])
