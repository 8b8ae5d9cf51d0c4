"""An axis: its range, and round numbers along it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from orchestrator.methods.domain import Domain
from orchestrator.wording import grouped, number
from orchestrator.wording import value as written

_LARGEST = 1e300  # so that no difference of two values overflows


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    title: str = ""
    whole: bool = False  # only whole numbers are marked
    log: bool = False
    marks: tuple[tuple[float, str], ...] = ()  # in place of round numbers

    @classmethod
    def around(cls, values: Iterable[float], title: str = "", whole: bool = False) -> Self:
        """With a margin, and with some width even if the values are all alike, or there are none."""
        held = [min(max(value, -_LARGEST), _LARGEST) for value in values] or [0.0]
        low, high = min(held), max(held)
        size = max(abs(low), abs(high))
        margin = 0.05 * (high - low if high - low > 1e-12 * size else size)
        margin = margin if margin > 1 / _LARGEST else 1.0
        return cls(low - margin, high + margin, title, whole)

    @classmethod
    def of_the_bulk(cls, values: list[float], needed: list[float]) -> Self:
        """Around `needed`, and those `values` that are not so wild as to flatten a chart."""
        if len(values) < 12:
            return cls.around(needed + values)
        ordered, tail = sorted(values), len(values) // 6
        core = [*needed, ordered[tail], ordered[-1 - tail]]
        low, high = min(core), max(core)
        reach = high - low or math.inf
        return cls.around(needed + [value for value in values if low - reach <= value <= high + reach])

    @classmethod
    def of_input(cls, domain: Domain, ends: tuple[float, float] | None = None, title: str = "") -> Self:
        """For its places, marked with its own values. By default, all of them and a margin."""
        listed = domain.levels or range(len(domain.choices))
        marks = tuple((place, _clipped(written(domain.value(place)))) for place in listed)
        low, high = (domain.lower, domain.upper) if ends is None else ends
        if ends is None and domain.log:
            low, high = low * (low / high) ** 0.05, high * (high / low) ** 0.05
        elif ends is None:
            margin = 0.5 if domain.choices else 0.05 * (high - low)
            low, high = low - margin, high + margin
        return cls(low, high, title, domain.whole, domain.log, marks)

    def at(self, share: float) -> float:
        """The inverse of `share`."""
        if self.log:
            return float(self.low * (self.high / self.low) ** share)
        return self.low + share * (self.high - self.low)

    def __contains__(self, value: float) -> bool:
        return self.low <= value <= self.high

    def clipped(self, value: float, widths: float) -> float:
        """No further than so many of its own widths beyond an end."""
        reach = widths * (self.high - self.low)
        return min(max(value, self.low - reach), self.high + reach)

    def share(self, value: float) -> float:
        """How far along a value lies, from 0 to 1. One beyond an end is put at that end."""
        value = min(max(value, self.low), self.high)
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """At most about `most` values, with their labels."""
        if marks := [mark for mark in self.marks if mark[0] in self]:
            return self._spaced(marks, 2 * most)
        if not self.log or self.high < 10 * self.low:
            return self._even(most)
        powers = range(math.floor(math.log10(self.low)), math.floor(math.log10(self.high)) + 1)
        factors = (1, 2, 5) if math.log10(self.high / self.low) * 3 <= most else (1,)
        values = [float(f"{factor}e{power}") for power in powers for factor in factors]
        return self._spaced(
            [(value, grouped(number(value))) for value in values if value in self], 1.5 * most
        )

    def _spaced(self, marks: list[tuple[float, str]], most: float) -> list[tuple[float, str]]:
        kept = marks[:1]
        for mark in marks[1:]:
            if self.share(mark[0]) - self.share(kept[-1][0]) >= 1 / most:
                kept.append(mark)
        return kept

    def _even(self, most: int) -> list[tuple[float, str]]:
        """1, 2 or 5 times a power of ten apart."""
        least = max((self.high - self.low) / most, float(self.whole))
        power = math.floor(math.log10(least))
        step = next(size for factor in (1, 2, 5, 10) if (size := factor * 10.0**power) >= least)
        values = [index * step for index in range(math.ceil(self.low / step), int(self.high // step) + 2)]
        values = [value for value in values if value <= self.high + 1e-9 * step]
        places = -math.floor(math.log10(step) + 1e-9)
        size = max(abs(self.low), abs(self.high))
        if 1e-3 <= size < 1e12:
            return [(value, f"{value:,.{max(places, 0)}f}") for value in values]
        digits = max(0, math.floor(math.log10(size)) + places)
        return [(value, f"{value:.{digits}e}" if value else "0") for value in values]


def _clipped(label: str) -> str:
    return label if len(label) <= 14 else label[:13] + "…"
