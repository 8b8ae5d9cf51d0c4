"""Read a text's outputs by their names: each is a value, with any doubts about it, or a fault."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from workers.reading.by_name import endings
from workers.reading.by_name.advice import near_misses, offers
from workers.reading.by_name.choice import choose
from workers.reading.by_name.labels import FINAL, OTHER, OTHER_ALONE, PROGRESS
from workers.reading.by_name.log import Log, holding
from workers.reading.by_name.mentions import Mention
from workers.reading.outputs import Printed, finite
from workers.reading.text import GAP, around, decimal_mark, quote
from workers.spec import Shape, Source

_NO_PAIR = re.compile(r"-?0,\d+[1-9]|.*,0\d+|.*[.eEdD ].*")  # a decimal comma, and not two whole numbers


@dataclass
class Finding:
    """A value; or a `fault`, which goes on from the output's name; or neither, if the name is not there."""

    value: object = None
    source: Source | None = None
    shape: Shape | None = None
    fault: str = ""
    retry: bool = False
    advice: list[str] = field(default_factory=list)  # lines
    warnings: list[str] = field(default_factory=list)


class Finder:
    def __init__(self, text: str, outputs: Sequence[str]) -> None:
        self._log = Log(text, outputs)
        self._faults: dict[str, str] = {}
        found = {}
        for output in outputs:
            try:
                found[output] = self._log.mentions(output)
            except ValueError as error:
                self._faults[output] = f"cannot be read: {error}"
        tabled = any({one.kind for one in mentions} == {"a table"} for mentions in found.values())
        self._choices = {name: choose(mentions, name, tabled) for name, mentions in found.items() if mentions}
        self._taken = {one.line for mentions in found.values() for one in mentions}
        self.last_values = self._log.last_values()

    def finding(self, output: str) -> Finding:
        lines = self._log.lines
        if output in self._faults:
            return Finding(fault=self._faults[output], retry=True)
        if output not in self._choices:
            missed = near_misses(lines, holding(lines, output), output)
            return Finding(advice=self._advice(output, missed, "If one of these is it, say so"))
        choice = self._choices[output]
        chosen = choice.chosen
        if choice.rivals:
            some = sorted([*choice.rivals[-2:], chosen], key=lambda one: one.line)
            listed = " or ".join(f"{one.shown:.30} (line {one.line})" for one in some)
            advice = self._advice(output, [*choice.rivals, chosen], "Say which is meant")
            return Finding(fault=f"has rival readings, and could be {listed}", advice=advice)
        if damage := self._damage(output):
            advice = self._advice(output, [chosen], "To read it all the same, say so")
            return Finding(fault=f"is not final at line {chosen.line}: {damage}", retry=True, advice=advice)
        ended = not choice.is_passing or endings.is_closed(lines, chosen)
        partial = chosen.number is None and re.match(r"-?[\d.]+[^\d.,]", chosen.shown)
        return Finding(
            chosen.value,
            Source("", chosen.line, around(lines[chosen.line - 1], chosen.column or 0), len(choice.series)),
            Shape(chosen.kind, chosen.unit, chosen.label.rank, ended),
            advice=self._advice(output, [chosen], "To read the number alone, say so") if partial else [],
            warnings=list(self._warnings(output)),
        )

    @cached_property
    def marks(self) -> frozenset[str]:
        """The decimal marks in use: 0,95 in one output settles what 1,234 means in another."""
        ours = [one.value for choice in self._choices.values() for one in choice.series]
        texts = [value.text for value in ours if isinstance(value, Printed)]
        others = (value.text for value in self.last_values.values() if isinstance(value, Printed))
        return frozenset(filter(None, map(decimal_mark, [*texts, *filter(_NO_PAIR.fullmatch, others)])))

    @cached_property
    def _all_numbers(self) -> bool:
        values, marks = [choice.chosen.value for choice in self._choices.values()], self.marks
        try:
            for value in values:
                finite(Printed(value.text, value.marks or marks) if isinstance(value, Printed) else value)
        except ValueError:
            return False
        return True

    def _damage(self, output: str) -> str:
        """Nothing is said beside an output that is no number, which fails the run more plainly."""
        ours, lines = self._choices[output], self._log.lines
        if not self._all_numbers:
            return ""
        for other, theirs in self._choices.items():
            if other != output and endings.is_left_behind(ours.series, theirs.series):
                return f"{other!r} has a later value, at line {theirs.chosen.line}, and it has none"
        if ours.is_passing or ours.chosen.kind == "a table":
            if line := endings.failure_after(lines, ours.chosen):
                return self._quoted(line)
            line = endings.next_step(lines, ours.chosen)
            if line and ours.series[1:] and not "".join(lines[line:]).strip():
                return f"{self._quoted(line)}, and nothing follows"
            if GAP in lines[ours.chosen.line :]:
                return "later values may be in the part of the output that was cut"
        return ""

    def _warnings(self, output: str) -> Iterator[str]:
        chosen, lines = self._choices[output].chosen, self._log.lines
        read = f"{output} is read as {chosen.shown:.30} from line {chosen.line}"
        if others := self._choices[output].possible + self._later(output, chosen):
            advice = self._advice(output, [*others, chosen], "Say which is meant")
            yield "\n".join([f"{read}, but could be another.", *advice])
        if line := endings.failure_after(lines, chosen) or endings.next_step(lines, chosen):
            yield f"{read}, but {self._quoted(line)}. If such a run has failed, set fails_on or succeeds_on."
        if GAP in lines[chosen.line :]:
            yield f"{read}, but the output is too long to read whole, and may have a later value."

    def _later(self, output: str, chosen: Mention) -> list[Mention]:
        """Such as `Final cost = 12.5` and `The cost is 12.5`; but not `holding cost = 3`."""
        bare = self._log.bare[chosen.line :]
        indexes = [chosen.line + i for i in holding(bare, output) if chosen.line + i + 1 not in self._taken]
        return [
            one
            for one in near_misses(self._log.bare, indexes, output)
            if (not (words := one.label.words) or words & (FINAL | PROGRESS))
            and not words & (OTHER | OTHER_ALONE)
            and not one.agrees(chosen)
        ][-2:]

    def _advice(self, output: str, mentions: list[Mention], lead: str) -> list[str]:
        found = offers(self._log.text, self._log.lines, output, mentions)
        return [f"{lead} under [simulator.outputs]:", *found] if found else []

    def _quoted(self, line: int) -> str:
        return f"line {line} says {quote(self._log.lines[line - 1].strip(), 100)}"
