"""Read a text's outputs by their names: each is a value, with any doubts about it, or a fault."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from workers.reading.by_name.advice import Adviser
from workers.reading.by_name.choice import Choice, choose, likeliest
from workers.reading.by_name.endings import damage_after, in_other_forms, is_closed, is_left_behind, unread
from workers.reading.by_name.mentions import Log, Mention
from workers.reading.located import Place
from workers.reading.outputs import Printed, number_in
from workers.reading.text import around, decimal_mark
from workers.spec import Shape, Source

ASKS_FOR_SIGNS = "If such a run has failed, set fails_on or succeeds_on."
_NO_PAIR = re.compile(r"-?0,\d+[1-9]|.*,0\d+|.*[.eEdD ].*")  # a decimal comma, and not two whole numbers


class NamedValue(NamedTuple):
    """A value; or a `fault`, which goes on from the output's name; or neither, if the name is not there."""

    value: Printed | None = None
    source: Source | None = None
    shape: Shape | None = None
    fault: str = ""
    retry: bool = True
    advice: str = ""
    warnings: Sequence[str] = ()


class Finder:
    def __init__(self, text: str, outputs: Sequence[str], pins: Mapping[str, Place]) -> None:
        """An output that has a place among the `pins` is read there, with the same checks as any other."""
        self._log, self._faults, self._choices = Log(text, outputs), dict[str, str](), dict[str, Choice]()
        self._advisers = {output: Adviser(self._log, output) for output in outputs}
        for output, adviser in self._advisers.items():
            try:
                adviser.mentions += self._log.mentions(output)
            except ValueError as error:
                self._faults[output] = f"cannot be read: {error}"
        tabled = any({one.is_cell for one in each.mentions} == {True} for each in self._advisers.values())
        for output, adviser in self._advisers.items():
            if output in pins and not adviser.at(pins[output]):
                self._faults.setdefault(output, "is missing: nothing at its place has that name")
            elif adviser.mentions:
                self._choices[output] = self._choice(output, pins.get(output), tabled)
        self.last_values = self._log.last_values()
        # The decimal marks in use: 0,95 in one output settles what 1,234 means in another.
        texts = [one.shown for choice in self._choices.values() for one in choice.series]
        others = (value.text for value in self.last_values.values() if isinstance(value, Printed))
        self.marks = frozenset(filter(None, map(decimal_mark, [*texts, *filter(_NO_PAIR.fullmatch, others)])))

    def finding(self, output: str) -> NamedValue:
        lines, adviser = self._log.lines, self._advisers[output]
        if output not in self._choices:
            near = adviser.mentions or list(in_other_forms(lines, self._log.holding(output), output))
            return NamedValue(
                fault=self._faults.get(output, ""), advice=adviser.offers(near[-20:], "If it is here")
            )
        choice = self._choices[output]
        chosen = choice.series[-1]
        if chosen.fault:
            return NamedValue(fault=f"cannot be read: line {chosen.line}: {chosen.fault}")
        if choice.rivals:
            some = sorted([*choice.rivals[-2:], chosen], key=lambda one: one.line)
            fault = " or ".join(f"{one.shown:.30} (line {one.line})" for one in some)
            advice = adviser.offers([*choice.rivals, chosen], "Whichever is meant")
            return NamedValue(fault=f"has rival readings, and could be {fault}", retry=False, advice=advice)
        source = Source("", chosen.line, around(lines[chosen.line - 1], chosen.column), len(choice.series))
        ended = not choice.is_passing or is_closed(lines, chosen)
        found = NamedValue(chosen.value, source, Shape(chosen.kind, chosen.unit, chosen.label.rank, ended))
        if any(number_in(one.series[-1].value, self.marks) is None for one in self._choices.values()):
            is_partial = number_in(chosen.value) is None and bool(re.match(r"-?[\d.,]+[^\d.,]", chosen.shown))
            return found._replace(
                advice=adviser.offers([chosen] * is_partial, "If the number alone is meant", False)
            )
        damage, is_sure = self._damage(output)
        advice = adviser.offers([chosen] * bool(damage), "If such a run is sound all the same", False)
        if is_sure:
            return NamedValue(fault=f"is not final at line {chosen.line}: {damage}", advice=advice)
        read, warnings = f"{output} is read as {chosen.shown:.30} from line {chosen.line}, but", []
        if doubt := "could be another" if choice.doubts else chosen.doubt:
            lead = "Whichever is meant" if choice.doubts else "If that is right"
            warnings.append(f"{read} {doubt}.\n{adviser.offers([*choice.doubts[-1:], chosen], lead)}")
        if damage:
            warnings.append(f"{read} {damage}.\n{ASKS_FOR_SIGNS} {advice}")
        return found._replace(warnings=warnings)

    def pin(self, output: str) -> Place | None:
        """The place at which the output is read as it was by its name. With `take`, it settles a doubt."""
        series, _, doubts = self._choices[output]
        return self._advisers[output].place(series[-1], True, bool(doubts or series[-1].doubt))

    def _choice(self, output: str, pin: Place | None, tabled: bool) -> Choice:
        mentions, log = self._advisers[output].mentions, self._log
        there = self._advisers[output].at(pin) if pin else []
        # A pattern may miss a value that is damaged, and no earlier one must stand in for that.
        later = [
            one for one in mentions if there and one.line > there[-1].line and one.kind == there[-1].kind
        ]
        later = [one for one in later if one.label.words == there[-1].label.words or not one.shown]
        later = [one for one in later if one.doubt or number_in(one.value) is None]
        chosen: Mention = [*there, *later][-1] if pin else likeliest(mentions, output, tabled)
        chosen = there[0] if pin and pin.get("take") == "first" else chosen
        series, rivals, doubts = choose(chosen, mentions, output, log.lines)
        if pin and "take" in pin and chosen in there:
            series[-1] = chosen._replace(doubt="") if chosen.is_settled_by(pin) else chosen
            return Choice(series, [], [one for one in rivals if one in there and pin["take"] == "last"])
        doubts += unread(log, output, chosen, {one.line for one in mentions})
        return Choice(series, [], doubts + rivals) if pin else Choice(series, rivals, doubts)

    def _damage(self, output: str) -> tuple[str, bool]:
        """What shows that the run may have broken off, and whether that fails it."""
        choice = self._choices[output]
        for other, theirs in self._choices.items():
            if other != output and is_left_behind(choice.series, theirs.series):
                return f"{other!r} has a later value, at line {theirs.series[-1].line}, and it has none", True
        damage, is_sure = damage_after(self._log, choice.series)
        return damage, is_sure and (choice.is_passing or choice.series[-1].is_cell)
