"""Choose among an output's mentions, and account for the others."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from workers.reading.by_name.labels import is_sentence
from workers.reading.by_name.mentions import Mention
from workers.reading.by_name.pairs import pairs_in
from workers.reading.by_name.words import (
    APART,
    EARLY,
    FINAL,
    OTHER,
    PROGRESS,
    RESULT,
    THINGS,
    counter_in,
    words_of,
)
from workers.reading.outputs import Printed, number_in

Conflict = Literal["known", "doubt", "rival"]  # of another mention: a doubt warns, and a rival fails the run
_LONGEST_LEAD = 24  # letters before a step's number: more make a sentence about a step, not its heading


class Choice(NamedTuple):
    series: list[Mention]  # those with one label; the last is chosen
    rivals: list[Mention]
    doubts: list[Mention]

    @property
    def is_passing(self) -> bool:
        """Whether it is one of a series, and no closing statement."""
        words = self.series[-1].label.every
        return not words & FINAL and (len(self.series) > 1 or bool(words & EARLY))


def likeliest(mentions: list[Mention], output: str, tabled: bool) -> Mention:
    """The last. But `cost` goes before `cost (max)`, a statement before a table unless the job is `tabled`,
    which is to say that it reads a table anyway, and a single or final `cost` before `Cost`."""
    some = [one for one in mentions if one.name == output or not words_of(one.unit) & APART] or mentions
    some = [one for one in some if one.is_cell == tabled] or some
    exact = [one for one in some if one.name == output]
    is_settled = len(exact) == 1 or bool(exact and exact[-1].label.every & FINAL)
    is_settled &= len({one.is_cell for one in mentions}) == 1
    rank = max([1, *(one.label.rank for one in some if one.name != output)])
    return exact[-1] if is_settled and exact[-1].label.rank >= rank else some[-1]


def choose(chosen: Mention, mentions: list[Mention], output: str, lines: Sequence[str]) -> Choice:
    groups: dict[object, list[Mention]] = {}
    for one in mentions:
        groups.setdefault(one.kin, []).append(one)
    series = groups.pop(chosen.kin)
    choice = Choice(series := series[: series.index(chosen) + 1], [], [])
    for others in filter(None, [*groups.values(), series[:-1]]):
        conflict, other = _conflict(series, others, lines), others[-1]
        is_same = other.agrees(chosen)  # but rivals may part at other inputs
        is_respelt = chosen.name == output != other.name and chosen.label.rank > 0
        if conflict == "rival" and not is_same and not is_respelt:
            choice.rivals.append(other)
        elif conflict == "rival" or (conflict == "doubt" and not is_same):
            choice.doubts.append(other)
    return choice


def _conflict(series: list[Mention], others: list[Mention], lines: Sequence[str]) -> Conflict:
    """`ours` and `theirs` are the words that only the chosen mention has, and only the other."""
    chosen, other = series[-1], others[-1]
    ours, theirs = chosen.label.every - other.label.every, other.label.every - chosen.label.every
    is_closing, is_before = bool(ours & FINAL), other.line < series[0].line
    if ours & OTHER or (ours and ours <= APART):  # it is itself a spread or a timing
        return "rival"
    if other.name != chosen.name and theirs & words_of(other.unit) & APART:  # as `cost (max)` is
        return "known"
    if other.line > chosen.line:
        is_overtaken = ours & EARLY and not is_closing and other.is_cell and not chosen.is_cell
        return "known" if theirs & APART else "rival" if is_overtaken else "doubt"
    if other.is_cell != chosen.is_cell:
        return _known_if(is_closing or theirs & (EARLY | APART) or not (other.is_cell or theirs & FINAL))
    if not ours and not theirs:
        is_beside = other.line == chosen.line and chosen.kind in ("a line", "a table")
        return "rival" if is_beside else _known_if(_is_next(series, other, lines))
    if chosen.label.follows(other.label):
        is_apace = any(one.label.moment == other.label.moment for one in series)  # as train and test are
        return _known_if(
            theirs & (EARLY - PROGRESS) or (_counts_on([other, series[0]]) if is_before else not is_apace)
        )
    if theirs & FINAL and not is_closing:  # the result came before it
        return "rival"
    if theirs & EARLY and not ours & (EARLY - PROGRESS):  # the other was on the way
        return _known_if(is_closing or ours <= PROGRESS or not ours & chosen.label.words)
    if is_closing and (theirs <= FINAL >= ours or not theirs & FINAL):  # "final flux" may not sum up "inlet"
        return _known_if(ours <= FINAL or not theirs)
    if not ours:
        is_banner = is_before and not theirs & other.label.words and not chosen.label.above.possible
        return _known_if((is_banner or theirs & APART) and not _is_introduced(series, other))
    is_led_up_to = len(others) > 1 and is_before and len(series) == 1
    is_set_apart = ours & chosen.label.words or (theirs and chosen.label.is_parallel(other.label))
    return "rival" if is_set_apart and not is_led_up_to and not ours <= PROGRESS | THINGS else "doubt"


def _known_if(condition: object) -> Conflict:
    return "known" if condition else "doubt"


def _is_next(series: list[Mention], other: Mention, lines: Sequence[str]) -> bool:
    """Whether mentions with the same words are moments, and not things such as `pump 1` and `pump 2`."""
    chosen, ours, theirs = series[-1], series[-1].label, other.label
    if ours.every & PROGRESS and (ours.moment != theirs.moment or not ours.moment):
        return _counts_on(series)
    is_result = (ours.every | words_of(chosen.name)) & RESULT  # which comes only once
    if ours.numbers != theirs.numbers or is_result or _is_introduced(series, other):
        return False
    if chosen.kind in ("XML", "JSON"):  # the items of a list are things, but a line for each is a log
        return other.line < chosen.line and lines[other.line - 1].rstrip().endswith("}")
    before, between = lines[: other.line][-2000:], lines[other.line : chosen.line - 1][-2000:]
    prose = [line for line in between if not _holds_only_values(line)]
    if len(prose) <= 5 and all(is_sentence(line.strip()) and not re.search(r"\d", line) for line in prose):
        return True
    # Other text may begin another case. They are steps only if one line such as `Begin step 3` counts on.
    earlier, later = dict(filter(None, map(counter_in, before))), list(filter(None, map(counter_in, between)))
    leads = [lead for lead, _ in later if len(lead) <= _LONGEST_LEAD]
    return any(leads.count(lead) == 1 and count > earlier.get(lead, count) for lead, count in later)


def _holds_only_values(line: str) -> bool:
    pairs = pairs_in(line[:200])
    return (
        all(pair.numeric or line.rstrip()[-1] == "=" for pair in pairs) if pairs else not words_of(line[:200])
    )


def _counts_on(mentions: list[Mention]) -> bool:
    """Whether some counter never goes back, as all do for another case or replicate. A date is trusted."""
    for word in mentions[-1].label.numbers.keys() & PROGRESS:
        counts = [number_in(Printed(one.label.numbers.get(word, ""))) for one in mentions]
        known = [count for count in counts if count is not None]
        if len(known) < 2 or (known == sorted(known) and known[0] < known[-1]):
            return True
    return not mentions[-1].label.moment


def _is_introduced(series: list[Mention], other: Mention) -> bool:
    """Whether a new sentence stands before the last, and does not announce a result."""
    *earlier, told = (words_of(one.label.above.sentence) for one in (other, *series))
    return bool(told) and not told & FINAL and told not in earlier
