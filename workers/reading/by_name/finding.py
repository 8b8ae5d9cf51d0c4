"""Read a text's outputs by their names: each is a value, with any doubts about it, or a fault."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from workers.reading.by_name import endings
from workers.reading.by_name.advice import candidates, offers
from workers.reading.by_name.choice import Choice, choose, kin, likeliest
from workers.reading.by_name.mentions import Log, Mention
from workers.reading.by_name.words import PROGRESS
from workers.reading.located import Place, read_place, series_at
from workers.reading.outputs import Printed
from workers.reading.positions import Series
from workers.reading.text import GAP, around, decimal_mark, quote
from workers.spec import Shape, Source

_NO_PAIR = re.compile(r"-?0,\d+[1-9]|.*,0\d+|.*[.eEdD ].*")  # a decimal comma, and not two whole numbers


@dataclass
class Finding:
    """A value; or a `fault`, which goes on from the output's name; or neither, if the name is not there."""

    value: Printed | None = None
    source: Source | None = None
    shape: Shape | None = None
    fault: str = ""
    retry: bool = False
    advice: list[str] = field(default_factory=list)  # lines
    warnings: list[str] = field(default_factory=list)


class Finder:
    def __init__(self, text: str, outputs: Sequence[str], pins: Mapping[str, Place]) -> None:
        """An output that has a place among the `pins` is read there, with the same checks as any other."""
        self._log, self._pins = Log(text, outputs), pins
        self._faults, self._mentions, self._choices = (
            dict[str, str](),
            dict[str, list[Mention]](),
            dict[str, Choice](),
        )
        self._series: dict[str, Series | None] = {}
        for output in outputs:
            try:
                self._mentions[output] = self._log.mentions(output)
            except ValueError as error:
                self._faults[output] = f"cannot be read: {error}"
        tabled = any({one.kind for one in some} == {"a table"} for some in self._mentions.values())
        for output, mentions in self._mentions.items():
            if output in pins and not (some := self._at(output, pins[output])):
                self._faults[output] = "is missing: nothing has that name at its place in [simulator.outputs]"
            elif output in pins:
                self._choices[output] = self._pinned(output, some)
            elif mentions:
                self._choices[output] = choose(likeliest(mentions, output, tabled), mentions, self._log.lines)
        self.last_values = self._log.last_values()

    def finding(self, output: str) -> Finding:
        lines = self._log.lines
        if output not in self._choices:
            missed = self._mentions.get(output, [])[-2:] or endings.in_other_forms(
                lines, self._log.holding(output), output
            )
            advice = self._advice(output, missed, "If one of these is it, say so")
            return Finding(fault=self._faults.get(output, ""), retry=True, advice=advice)
        choice = self._choices[output]
        chosen = choice.chosen
        if chosen.fault:
            return Finding(fault=f"cannot be read: line {chosen.line}: {chosen.fault}", retry=True)
        if choice.rivals:
            some = sorted([*choice.rivals[-2:], chosen], key=lambda one: one.line)
            listed = " or ".join(f"{one.shown:.30} (line {one.line})" for one in some)
            advice = self._advice(output, [*choice.rivals, chosen], "Say which is meant")
            return Finding(fault=f"has rival readings, and could be {listed}", advice=advice)
        source = Source("", chosen.line, around(lines[chosen.line - 1], chosen.column), len(choice.series))
        shape = Shape(
            chosen.kind,
            chosen.unit,
            chosen.label.rank,
            not choice.is_passing or endings.is_closed(lines, chosen),
        )
        if not self._are_numbers:  # which fails the run more plainly than anything below
            is_partial = chosen.number is None and re.match(r"-?[\d.,]+[^\d.,]", chosen.shown)
            advice = self._advice(
                output, [chosen] * bool(is_partial), "To read the number alone, say so", False
            )
            return Finding(chosen.value, source, shape, advice=advice)
        damage, is_fatal = self._damage(output)
        if is_fatal:
            advice = self._advice(output, [chosen], "To read it all the same, say so", False)
            return Finding(fault=f"is not final at line {chosen.line}: {damage}", retry=True, advice=advice)
        return Finding(chosen.value, source, shape, warnings=list(self._warnings(output, damage)))

    def pin(self, output: str) -> Place | None:
        """The place at which the output is read as it was by its name."""
        choice = self._choices[output]
        is_in_doubt = bool(choice.chosen.doubt or self._others(output))
        return self._place(output, choice.chosen, True, is_in_doubt)

    @cached_property
    def marks(self) -> frozenset[str]:
        """The decimal marks in use: 0,95 in one output settles what 1,234 means in another."""
        texts = [one.shown for choice in self._choices.values() for one in choice.series]
        others = (value.text for value in self.last_values.values() if isinstance(value, Printed))
        return frozenset(filter(None, map(decimal_mark, [*texts, *filter(_NO_PAIR.fullmatch, others)])))

    @cached_property
    def _are_numbers(self) -> bool:
        chosen = [choice.chosen for choice in self._choices.values()]
        return all(
            one._replace(value=Printed(one.shown, one.value.marks or self.marks)).number is not None
            for one in chosen
        )

    def _pinned(self, output: str, some: list[Mention]) -> Choice:
        """With `take`, the job has settled the doubts about this place. Without, no other mention is a
        rival."""
        mentions, take = self._mentions[output], self._pins[output].get("take")
        chosen = (
            some[0]
            if take == "first"
            else [
                one
                for one in mentions
                if _are_alike(one, some[-1]) and (one in some or one.number is None or one.doubt)
            ][-1]
        )
        choice = choose(chosen, mentions, self._log.lines)
        if not take or chosen not in some:
            return Choice(choice.series, [], choice.doubtful + choice.rivals)
        return Choice([*choice.series[:-1], chosen._replace(doubt="")], [], [])

    def _damage(self, output: str) -> tuple[str, bool]:
        """What shows that the run may have broken off, and whether that fails it."""
        choice, lines = self._choices[output], self._log.lines
        chosen, is_passing = choice.chosen, choice.is_passing or choice.chosen.kind == "a table"
        for other, theirs in self._choices.items():
            if other != output and endings.is_left_behind(choice.series, theirs.series):
                return f"{other!r} has a later value, at line {theirs.chosen.line}, and it has none", True
        if line := endings.failure_after(lines, chosen):
            return self._quoted(line), is_passing
        if GAP in lines[chosen.line :]:
            return "later values may be in the part of the output that was cut", is_passing
        if line := endings.next_step(lines, chosen):
            is_bare = (
                len(choice.series) > 1
                and not re.search(r"=|:\s*\S", lines[line - 1])
                and not "".join(lines[line:]).strip()
            )
            return f"{self._quoted(line)}, and no value follows", is_passing and is_bare
        if later := [line for line in self._log.damaged if line > chosen.line and chosen.kind == "JSON"]:
            return f"{self._quoted(later[0])}, which is no whole JSON", False
        return "the text seems to stop in the middle of a line" * endings.is_cut_short(
            lines, choice.series
        ), False

    def _others(self, output: str) -> list[Mention]:
        """What is not accounted for, of all that has the name."""
        if "take" in self._pins.get(output, {}):
            return self._choices[output].doubtful
        known = {one.line for one in self._mentions[output]}
        return self._choices[output].doubtful + endings.unread(
            self._log, output, self._choices[output].chosen, known
        )

    def _warnings(self, output: str, damage: str) -> Iterator[str]:
        chosen = self._choices[output].chosen
        read = f"{output} is read as {chosen.shown:.30} from line {chosen.line}, but"
        if others := self._others(output):
            yield "\n".join(
                [
                    f"{read} could be another.",
                    *self._advice(output, [others[-1], chosen], "Say which is meant"),
                ]
            )
        elif chosen.doubt:
            yield "\n".join(
                [f"{read} {chosen.doubt}.", *self._advice(output, [chosen], "If that is right, say so")]
            )
        if damage:
            lead = "If such a run has failed, set fails_on or succeeds_on. If not, say so"
            yield "\n".join([f"{read} {damage}.", *self._advice(output, [chosen], lead, False)])

    def _advice(self, output: str, mentions: list[Mention], lead: str, by_name: bool = True) -> list[str]:
        return offers(
            self._log.lines, output, mentions, lambda one: self._place(output, one, by_name, True), lead
        )

    def _place(self, output: str, mention: Mention, by_name: bool, settles: bool) -> Place | None:
        """The first place that has this mention and only its like; failing that, one that has it at an
        end."""
        is_known = any(
            _is_at(mention, one.line, one.column, one.shown) for one in self._mentions.get(output, ())
        )
        fallback = None
        for place in candidates(self._log.lines, mention):
            series = self._series_at(place)
            for take, found in (
                {"last": series.values[-1], "first": series.values[0]}.items() if series else ()
            ):
                if not _is_at(mention, found.line, found.column, found.text):
                    continue
                whole = {**place, **({"take": take} if settles or take == "first" else {})}
                try:
                    if mention.number not in (
                        None,
                        read_place(self._log.text, {**place, "take": take}, series).value,
                    ):
                        continue
                except ValueError:
                    continue
                whole |= {"by_name": True} if by_name and is_known else {}
                if take == "last" and all(_are_alike(one, mention) for one in self._at(output, place)):
                    return whole
                fallback = fallback or whole
        return fallback

    def _at(self, output: str, place: Place) -> list[Mention]:
        series, mentions = self._series_at(place), self._mentions.get(output, [])
        lines = {one.line for one in mentions}
        found = [one for one in series.values if one.line in lines] if series else []
        if "column" in place and series:  # a row that sums up is no part of a column, but it is read by name
            return [
                one
                for one in mentions
                if place["column"] in (p["column"] for p in one.places if "column" in p)
                and (one.line in {f.line for f in found} or one.fault)
            ]
        by_line = {line: [one for one in found if one.line == line] for line in lines}
        return [
            one for one in mentions if any(_is_at(one, f.line, f.column, f.text) for f in by_line[one.line])
        ]

    def _series_at(self, place: Place) -> Series | None:
        key = repr([item for item in place.items() if item[0] not in ("take", "by_name")])
        if key not in self._series:
            try:
                self._series[key] = series_at(self._log.text, place)
            except ValueError:
                self._series[key] = None
        return self._series[key]

    def _quoted(self, line: int) -> str:
        return f"line {line} says {quote(self._log.lines[line - 1].strip(), 100)}"


def _is_at(mention: Mention, line: int, column: int, text: str) -> bool:
    return mention.line == line and (
        mention.column == column
        if column and mention.column >= 0
        else mention.shown == text.strip() or mention.column == column
    )


def _are_alike(one: Mention, other: Mention) -> bool:
    """Whether they differ at most in their counters."""
    ours, theirs = (
        {w: n for w, n in each.label.numbers.items() if w not in PROGRESS} for each in (one, other)
    )
    return kin(one) == kin(other) and (ours == theirs or bool(one.label.moment))
