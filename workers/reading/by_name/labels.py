"""What a value is a value of: the words of its line, row or object, and of the headings above it."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

from workers.reading.by_name.pairs import Pair, pairs_in
from workers.reading.by_name.words import FINAL, IDLE, OTHER, PROGRESS, THINGS, WORD, Words, words_of
from workers.reading.text import fold

_REACH = 200  # lines, in which a heading is looked for
_BAR = re.compile(r"(?<![\d/])\d+(?: ?%(?! ?(?:CI|conf))| ?(?:/|of) ?\d+(?![\d/]))")  # 40%, or 4 of 10
_RULE = re.compile(r"\s*[-=_*#~+|\u2500-\u257f][-=_*#~+|\u2500-\u257f\s]{2,}")
_MARKED = re.compile(r".*:\s*\{?|\[[^]]*\]|(?:<?[-=*#]{2,}|# |<\w).*")
_SPACED = re.compile(r"\b[A-Z](?: [A-Z]){2,}\b")  # R E S U L T S
_SENTENCE = re.compile(r"(?i)^\W*(?:warn|info|debug|note|\w{3,}ing\b)|\w\wed\b|[.!…]$")


class Above(NamedTuple):
    sure: Sequence[str] = ()  # headings, from the outermost in
    possible: str = ""  # a short line that is not marked as a heading
    sentence: str = ""  # what stands where a heading would
    path: Sequence[str] = ()  # the keys that it is indented under, as in YAML

    @property
    def nearest(self) -> str:
        return self.possible or "".join(self.sure[-1:])


class Label(NamedTuple):
    words: Words  # of the line before the name, its headings, its row or its object
    every: Words  # also those of a remark after the value, and of a line above that may be a heading
    numbers: Mapping[str, str]  # 3, for the "step" of "step 3"
    lead: Words  # the words before the first counter, which say what is being counted
    above: Above
    remark: str

    @property
    def moment(self) -> list[str]:
        """What its counters and clocks show."""
        return [number for word, number in self.numbers.items() if word in PROGRESS]

    def follows(self, other: "Label") -> bool:
        """Whether it is another moment of the same count."""
        return bool(self.moment and other.moment) and self.moment != other.moment and self.lead == other.lead

    def is_parallel(self, other: "Label") -> bool:
        """Whether both have a remark, or headings of their own and of about one length."""
        ours, theirs = self.above.nearest, other.above.nearest
        is_alike = ours and theirs and ours != theirs and abs(ours.count(" ") - theirs.count(" ")) < 2
        return bool(is_alike or (self.remark and other.remark))

    @property
    def rank(self) -> int:
        """How much it looks like a run's last word: from 0 to 2."""
        return 0 if self.every & OTHER else 2 if self.every & FINAL else 0 if self.every & PROGRESS else 1


def label_of(
    tags: Sequence[str], above: Above | None = None, remark: str = "", ids: Words = frozenset()
) -> Label:
    """Each of the `ids` is a word in full, since it names a thing and not a moment."""
    above = above or Above()
    text, loose = " | ".join([*above.sure, *tags]), f"{above.possible} | {remark}"
    found, words = WORD.findall(fold(f"{text} | {loose}")), words_of(text)
    numbers = {word: n for word, n in found if word in PROGRESS or (n.isdigit() and word not in IDLE)}
    lead = frozenset(takewhile(lambda word: word not in PROGRESS, (word for word, _ in found))) - IDLE
    if bar := _BAR.search(text):
        numbers["progress"], words, lead = bar[0], words | {"progress"}, words_of(text[: bar.start()])
    return Label(words | ids, words | ids | words_of(loose), numbers, lead | ids, above, remark.strip(" ,;"))


def above(lines: Sequence[str], index: int) -> Above:
    """Every line that it is indented under, and the heading of its own block of lines."""
    sure, path, possible, sentence = list[str](), list[str](), "", ""
    depth, seeking, below, gap = indent(lines[index]), True, index, False
    reach = [line.rstrip() for line in lines[max(index - _REACH, 0) : index]]
    for at in range(index - 1, max(index - _REACH, -1), -1):
        line, keyed = _parsed(lines[at][:300])
        if not (text := line.strip()) or _RULE.fullmatch(line):
            gap |= not text
            continue
        if text[-1] == ":" and indent(line) >= depth and any(f"{text} " in one for one in reach):
            continue  # `cost:` is no heading after `cost: 15`
        if indent(line) < depth and not (keyed and keyed[-1].numeric and text[0] != "-"):
            depth, seeking = indent(line), False
            path[:0] = [text[:-1].strip("-\"' ")] * (text[-1] == ":")
            sure[:0] = [text] * (text[-1] == ":" or not is_sentence(text))
        elif seeking and indent(lines[below]) <= max(depth, indent(line)) and not keyed:
            ruled = any(_RULE.fullmatch(one) for one in (lines[at + 1], lines[max(at - 1, 0)]))
            if _MARKED.fullmatch(text) or (ruled and not is_sentence(text)):
                sure.insert(0, text)
            else:
                possible, sentence = (possible, text) if is_sentence(text) else (possible or text, "")
            seeking = False
        elif seeking and (gap or not keyed):  # another block has begun, unless this is a [section]
            seeking = any(one[:1] + one[-1:] == "[]" for one in reach)
        elif seeking and len(keyed) == 1 and (not possible or fold(keyed[0].name) in THINGS):
            is_tag = keyed[0].value.isalpha() and not line[keyed[0].end :].strip("\"', ")  # `mode = car`
            is_new = not words_of(possible) & (THINGS | PROGRESS)
            possible = text if is_new and (is_tag or fold(keyed[0].name) in THINGS | PROGRESS) else possible
        below = at
        if not seeking and not depth:
            break
    return Above(sure, possible, sentence, path)


def indent(line: str) -> int:
    return len(line) - len(line.lstrip())


@lru_cache(2 * _REACH)  # neighbouring mentions look at the same lines
def _parsed(line: str) -> tuple[str, list[Pair]]:
    line = _SPACED.sub(lambda word: word[0].replace(" ", ""), line)
    return line, [pair for pair in pairs_in(line) if pair.value.strip("{")]


def is_sentence(text: str) -> bool:
    words = words_of(text)
    return not words or len(text.split()) > 6 or bool(_SENTENCE.search(text) and not words & OTHER)
