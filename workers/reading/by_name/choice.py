"""Choose among an output's mentions, and account for the others.

The last counts. Another is accounted for if it came on the way to the last, is plainly another thing, or is
the same number. If not, it is a rival where the words set the two apart, and else a doubt.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from workers.reading.by_name.mentions import Mention
from workers.reading.by_name.words import BEFORE, FINAL, OTHER, OTHER_ALONE, PROGRESS, RESULT, WORD, words_of
from workers.reading.text import fold, form_of


class Choice(NamedTuple):
    series: list[Mention]  # those with one label; the last is chosen
    rivals: list[Mention]
    doubtful: list[Mention]

    @property
    def chosen(self) -> Mention:
        return self.series[-1]

    @property
    def is_passing(self) -> bool:
        """Whether it is one of a series, and no closing statement."""
        words = self.chosen.label.every
        return not words & FINAL and (len(self.series) > 1 or bool(words & (PROGRESS | BEFORE)))


def likeliest(mentions: Sequence[Mention], output: str, tabled: bool) -> Mention:
    """A table comes after any statement, unless another output is only in a table; `cost (max)` after
    `cost`; and `Cost` after a single or final `cost`."""
    bracketed = [one for one in mentions if one.name != output and words_of(one.unit) & (OTHER | OTHER_ALONE)]
    some = [one for one in mentions if one not in bracketed] or list(mentions)
    some = [one for one in some if (one.kind == "a table") == tabled] or some
    exact = [one for one in some if one.name == output]
    if exact and (len(exact) == 1 or exact[-1].label.every & FINAL):
        rank = exact[-1].label.rank
        some = exact if rank and all(one.label.rank <= rank for one in some if one.name != output) else some
    return some[-1]


def choose(chosen: Mention, mentions: Sequence[Mention], lines: Sequence[str]) -> Choice:
    groups: dict[object, list[Mention]] = {}
    for one in mentions:
        groups.setdefault(kin(one), []).append(one)
    series = groups.pop(kin(chosen))
    series = series[: series.index(chosen) + 1]
    choice = Choice(series, [], [])
    for others in [*groups.values(), *([series[:-1]] if series[1:] else [])]:
        other = others[-1]
        if _is_accounted_for(series, others, lines):
            continue
        is_rival = _is_rival(series, others)
        if agree(other, chosen):  # rivals may still part at other inputs
            choice.doubtful.extend([other] * is_rival)
        else:
            (choice.rivals if is_rival else choice.doubtful).append(other)
    return choice


def kin(mention: Mention) -> object:
    """The same for the mentions of one series."""
    return mention.kind, mention.name, mention.label.words, mention.label.every


def agree(one: Mention, other: Mention) -> bool:
    """Whether both are the same number, though one may be rounded to three digits or more."""
    if one.number is None or other.number is None:
        return one.shown == other.shown
    few, many = sorted(len(re.sub(r"^[-+0.,]*|[eEdD].*|\D", "", each.shown)) for each in (one, other))
    is_rounded = 3 <= few < many and not any(each.shown.isdigit() for each in (one, other))
    return one.number == other.number or (is_rounded and f"{one.number:.{few}g}" == f"{other.number:.{few}g}")


def _is_accounted_for(series: list[Mention], others: list[Mention], lines: Sequence[str]) -> bool:
    """`ours` and `theirs` are the words that only the chosen one has, and only the other."""
    chosen, other = series[-1], others[-1]
    ours, theirs = chosen.label.every - other.label.every, other.label.every - chosen.label.every
    if _is_another_thing(ours):
        return False
    if (other.line, other.column) > (chosen.line, chosen.column):
        return bool(theirs & (OTHER | OTHER_ALONE))
    if (other.kind == "a table") != (chosen.kind == "a table") or (
        other.name != chosen.name
        and not ours
        and not theirs
        and chosen.kind != "a table"
        and len(series) == 1
        and other.unit == chosen.unit
    ):
        return True
    if not ours and not theirs:
        return _is_next(series, other, lines)
    if _is_later(chosen, other):
        return len(series) < 2 or other.line < series[0].line
    if theirs & FINAL and not ours & FINAL:
        return False
    if theirs & (PROGRESS | BEFORE) and not ours & BEFORE:
        return bool(ours & FINAL) or ours <= PROGRESS or not ours & chosen.label.words
    if ours:  # a total, or a result; but "final residuals" may not sum up "outlet"
        return (ours <= FINAL and (not theirs & FINAL or theirs <= FINAL)) or bool(
            ours & FINAL and not theirs
        )
    is_banner = not theirs & other.label.words and other.line < series[0].line
    return (is_banner or bool(theirs & (OTHER | OTHER_ALONE))) and not _is_introduced(series, other)


def _is_rival(series: list[Mention], others: list[Mention]) -> bool:
    chosen, other = series[-1], others[-1]
    ours, theirs = chosen.label.every - other.label.every, other.label.every - chosen.label.every
    if other.line > chosen.line:  # a value on the way to a table
        return bool(
            ours & OTHER
            or (ours & (PROGRESS | BEFORE) and not ours & FINAL and other.kind == "a table" != chosen.kind)
        )
    if _is_another_thing(ours) or (not ours and not theirs):
        return bool(ours) or (other.line == chosen.line and chosen.kind in ("a line", "a table"))
    if _is_later(chosen, other) or (ours & FINAL and not theirs & FINAL):
        return False
    if theirs & FINAL and not ours & FINAL:  # the result came before it
        return True
    if ours <= PROGRESS or (theirs & (PROGRESS | BEFORE) and not ours & BEFORE):
        return False
    is_led_up_to = len(others) > 1 and other.line < series[0].line and len(series) == 1
    return not is_led_up_to and bool(ours & chosen.label.words or (theirs and _are_parallel(chosen, other)))


def _is_another_thing(words: frozenset[str]) -> bool:
    """Such as a spread or a timing."""
    return bool(words & OTHER or (words and words <= OTHER_ALONE))


def _is_later(one: Mention, other: Mention) -> bool:
    """Whether it is another moment of the same count."""
    ours, theirs = one.label, other.label
    return bool(ours.moment and theirs.moment) and ours.moment != theirs.moment and ours.lead == theirs.lead


def _is_next(series: list[Mention], other: Mention, lines: Sequence[str]) -> bool:
    """Whether two mentions with the same words are moments, rather than things such as `pump 1` and `pump
    2`."""
    chosen, ours, theirs = series[-1], series[-1].label, other.label
    if (
        other.line == chosen.line
        and chosen.kind != "XML"
        and (chosen.kind != "JSON" or ours.moment == theirs.moment)
    ):
        return False
    if ours.every & PROGRESS and (ours.moment != theirs.moment or not ours.moment):
        return True
    if ours.numbers != theirs.numbers or _is_introduced(series, other):
        return False
    if (ours.every | words_of(chosen.name)) & RESULT:  # a result comes once
        return False
    between = [line for line in lines[other.line : chosen.line - 1] if line.strip()]
    if sum(":" not in line and "=" not in line for line in between) <= 5 or chosen.kind in ("XML", "JSON"):
        return True
    earlier, later = _counters(lines[max(other.line - 2000, 0) : other.line]), _counters(between[-2000:])
    return any(later[form] > earlier[form] for form in earlier.keys() & later.keys())


def _counters(lines: Sequence[str]) -> dict[str, float]:
    """The last count that lines such as `Begin step 3` show, by their words."""
    found = (match for line in lines for match in WORD.finditer(fold(line[:60])) if match[1] in PROGRESS)
    return {
        form_of(m.string[: m.start(2)]): float(m[2]) for m in found if re.fullmatch(r"\d+\.?\d*", m[2] or "")
    }


def _is_introduced(series: list[Mention], other: Mention) -> bool:
    """Whether a new sentence stands before the last, and does not announce a result."""
    told = words_of(series[-1].label.above.sentence)
    return (
        bool(told)
        and not told & FINAL
        and all(told != words_of(one.label.above.sentence) for one in (*series[:-1], other))
    )


def _are_parallel(one: Mention, other: Mention) -> bool:
    """Whether both have a remark, or headings of their own and of about one length."""
    ours, theirs = one.label.above.nearest, other.label.above.nearest
    is_alike = ours and theirs and ours != theirs and abs(ours.count(" ") - theirs.count(" ")) < 2
    return bool(is_alike or (one.label.remark and other.label.remark))
