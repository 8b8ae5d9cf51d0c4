"""Choose among an output's mentions. The last counts, if the words around the others show that it follows
from them. Otherwise they are its rivals."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from workers.reading.by_name.labels import BEFORE, FINAL, OTHER, OTHER_ALONE, PROGRESS, Words, words_of
from workers.reading.by_name.mentions import Mention
from workers.reading.text import fold


class Standing(IntEnum):
    """Of another mention, beside the chosen one."""

    PASSED = 0  # it came on the way, or is plainly another thing
    POSSIBLE = 1  # worth a warning
    RIVAL = 2  # nothing tells which is meant


class Choice(NamedTuple):
    series: list[Mention]  # those with one label; the last is chosen
    rivals: list[Mention]
    possible: list[Mention]

    @property
    def chosen(self) -> Mention:
        return self.series[-1]

    @property
    def is_passing(self) -> bool:
        """Whether it is one of a series, and no closing statement."""
        words = self.chosen.label.every
        return not words & FINAL and (len(self.series) > 1 or bool(words & (PROGRESS | BEFORE)))


def choose(mentions: Sequence[Mention], output: str, tabled: bool) -> Choice:
    """`mentions` are in the order of the text. `tabled` says that another output is only in a table."""
    mentions, respelt = _as_spelt(mentions, output)
    groups: dict[tuple[str, str, Words, Words], list[Mention]] = {}
    for one in mentions:
        groups.setdefault((one.kind, one.name, one.label.words, one.label.loose), []).append(one)
    ours = max(
        groups.values(), key=lambda some: (_claim(some, output, tabled), some[-1].line, some[-1].column or 0)
    )
    standings = [
        (some[-1], _standing(ours, some, output, tabled)) for some in groups.values() if some is not ours
    ]
    standings += [(one, _within(ours[-1], one, len(ours) == 2)) for one in ours[-2:-1]]
    standings += [(one, Standing.POSSIBLE) for one in respelt[-1:] if one.line > ours[-1].line]
    rivals, possible = [], []
    for other, standing in standings:
        agrees = other.agrees(ours[-1])  # if so, they may still part at other inputs
        if standing == Standing.RIVAL and not agrees:
            rivals.append(other)
        elif standing > agrees:
            possible.append(other)
    return Choice(ours, rivals, possible)


def _as_spelt(mentions: Sequence[Mention], output: str) -> tuple[list[Mention], list[Mention]]:
    """One statement of the name as the job spells it puts `Cost` and `cost (per day)` aside."""
    exact = [one for one in mentions if one.name == output]
    rest = [one for one in mentions if one.name != output]
    settled = len(exact) == 1 or bool(exact and exact[-1].label.every & FINAL)
    settled = settled and len({one.kind == "a table" for one in mentions}) == 1
    if not settled or exact[-1].label.rank == 0 or any(one.label.rank > exact[-1].label.rank for one in rest):
        return list(mentions), []
    return exact, [one for one in rest if not one.label.words & (OTHER | OTHER_ALONE)]


def _claim(series: list[Mention], output: str, tabled: bool) -> tuple[bool, bool]:
    """`cost (std)` comes after `cost`, and a table after any statement unless the job needs it anyway."""
    mention = series[-1]
    bracket = words_of(mention.unit) if fold(mention.name) != fold(output) else frozenset()
    return not bracket & (OTHER | OTHER_ALONE), (mention.kind == "a table") == tabled


def _standing(series: list[Mention], others: list[Mention], output: str, tabled: bool) -> Standing:
    """`ours` and `theirs` are the words that only the chosen series has, and only the other."""
    chosen, other = series[-1], others[-1]
    ours, theirs = chosen.label.every - other.label.every, other.label.every - chosen.label.every
    if _claim(others, output, tabled) < _claim(series, output, tabled):
        return _of_lesser_claim(chosen, other, ours, theirs)
    if ours & OTHER or (ours and ours <= OTHER_ALONE):  # it is itself a spread or a timing
        return Standing.RIVAL
    if not ours and not theirs:
        return _within(chosen, other)
    if chosen.label.follows(other.label):
        return Standing.PASSED if len(series) < 2 or others[-1].line < series[0].line else Standing.POSSIBLE
    if theirs & FINAL and not ours & FINAL:  # the result came before it
        return Standing.RIVAL
    if not ours and _is_introduced(chosen, other) and not theirs & (PROGRESS | BEFORE):
        return Standing.POSSIBLE
    if not ours or ours | theirs <= FINAL:
        return Standing.PASSED
    if ours & FINAL and not theirs & FINAL:  # but "final residuals" may not sum up "outlet"
        subjects = ours - FINAL and theirs and not theirs & (PROGRESS | BEFORE)
        return Standing.POSSIBLE if subjects else Standing.PASSED
    if theirs & (PROGRESS | BEFORE) and not ours & BEFORE:  # the other was on the way
        return Standing.PASSED if ours <= PROGRESS or not ours & chosen.label.words else Standing.POSSIBLE
    led_up_to = len(others) > 1 and other.line < series[0].line and len(series) == 1
    faint = not ours & chosen.label.words and not (theirs and _are_parallel(chosen, other))
    return Standing.POSSIBLE if led_up_to or faint or ours <= PROGRESS else Standing.RIVAL


def _are_parallel(one: Mention, other: Mention) -> bool:
    """Whether both have a remark, or headings of their own and of about one length."""
    headed = one.heading and other.heading and one.heading != other.heading
    alike = headed and abs(one.heading.count(" ") - other.heading.count(" ")) < 2
    return bool(alike or (one.remark and other.remark))


def _of_lesser_claim(chosen: Mention, other: Mention, ours: Words, theirs: Words) -> Standing:
    """A table beside a statement, or `cost (std)` beside `cost`."""
    if ours & OTHER:
        return Standing.RIVAL
    if other.line <= chosen.line or theirs & (OTHER | OTHER_ALONE):
        return Standing.PASSED
    passing = ours & (PROGRESS | BEFORE) and not ours & FINAL and chosen.kind != "a table"
    return Standing.RIVAL if passing else Standing.POSSIBLE


def _within(chosen: Mention, other: Mention, twice: bool = False) -> Standing:
    """They have the same words. `pump 1` and `pump 2` may be things, though, rather than moments;
    and a name that stands just `twice` may be told apart by the sentence before it.
    """
    if other.line == chosen.line and chosen.kind in ("a line", "a table"):
        return Standing.RIVAL
    if chosen.label.every & PROGRESS and (
        chosen.label.moment != other.label.moment or not chosen.label.moment
    ):
        return Standing.PASSED
    if twice and _is_introduced(chosen, other):
        return Standing.POSSIBLE
    return Standing.PASSED if chosen.label.numbers == other.label.numbers else Standing.POSSIBLE


def _is_introduced(chosen: Mention, other: Mention) -> bool:
    """Whether a sentence of its own stands before it, and does not announce a result."""
    told = words_of(chosen.told)
    return bool(told) and told != words_of(other.told) and not told & FINAL
