"""The values that one input may take."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from math import inf, nan

import numpy as np
from numpy.typing import NDArray

from orchestrator.runs import Value

Array = NDArray[np.float64]

COARSE = 1000  # values; a search takes more than so many for a continuum, and only rounds to them
FINEST_STEP = 1e-13  # of an input's largest value: floating point cannot count finer ones


@dataclass(frozen=True)
class Domain:
    """Methods know a value by a number, its place: the value itself, or the index of a choice."""

    lower: float
    upper: float
    step: float = 0.0  # if not 0, the places are ``lower + n * step``, and `upper` is one of them
    levels: tuple[float, ...] = ()  # or else they are these, which rise
    choices: tuple[Value, ...] = ()  # what the places 0, 1, 2... stand for; they have no order
    digits: int = 0  # if not 0, a value is rounded to so many significant digits
    log: bool = False  # ratios matter, and not differences
    whole: bool = False  # the values are of type int

    @property
    def count(self) -> float:
        return len(self.levels) or (round((self.upper - self.lower) / self.step) + 1 if self.step else inf)

    @property
    def discrete(self) -> bool:
        """Whether a search must move from value to value."""
        return bool(self.levels) or self.count <= COARSE or (self.whole and self.step == 1)

    @property
    def middle(self) -> float:
        """The default start, which may lie between two steps."""
        if self.choices:
            return 0.0
        if self.log:
            mean = float(f"{np.sqrt(self.lower) * np.sqrt(self.upper):.7g}")
            return min(max(mean, self.lower), self.upper)
        return self.levels[(len(self.levels) - 1) // 2] if self.levels else (self.lower + self.upper) / 2

    @property
    def places(self) -> Array:
        """All of them, if they can be counted."""
        return self.ranked(np.arange(int(self.count), dtype=np.float64))

    def rank(self, x: Array) -> Array:
        """How many values lie below `x`; between two values, a fraction."""
        if self.levels:
            return np.asarray(np.interp(x, self.levels, np.arange(len(self.levels))))
        return (x - self.lower) / self.step

    def ranked(self, n: Array) -> Array:
        """The inverse of `rank`. A step of 0.1 gives 0.3, and not 0.30000000000000004."""
        if self.levels:
            return np.asarray(np.interp(n, np.arange(len(self.levels)), self.levels))
        x = self.lower + n * self.step
        return np.where(n == np.round(n), np.round(x, self._decimals), x) if self._decimals < 23 else x

    def rounded(self, x: Array) -> Array:
        """The nearest places."""
        x = np.clip(x, self.lower, self.upper)
        if self.count < inf:
            x = self.ranked(np.round(self.rank(x)))
        if self.digits:
            x = np.reshape([float(f"{one:.{self.digits}g}") for one in np.ravel(x)], np.shape(x))
        return np.asarray(np.clip(x, self.lower, self.upper) + 0.0)  # adding 0.0 turns -0.0 into 0.0

    def nearest(self, x: float) -> float:
        return float(self.rounded(np.array(x)))

    def value(self, x: float) -> Value:
        """What the user and the simulator see."""
        if self.choices:
            return self.choices[round(x)]
        if self.levels and x in self.levels:
            return self.levels[self.levels.index(x)]  # 4 stays an int, and 4.5 a float
        return round(x) if self.whole and x == round(x) else float(x)

    def place(self, value: Value) -> float:
        """The inverse of `value`; NaN for a choice that is not among these, or text that is no number."""
        if self.choices:
            return float(self.choices.index(value)) if value in self.choices else nan
        return nan if isinstance(value, str) else value + 0.0

    @cached_property
    def _decimals(self) -> int:
        return max(decimals(self.lower), decimals(self.step))


def decimals(number: float) -> int:
    """The digits after the point, as it is written."""
    return max(-int(Decimal(repr(number)).normalize().as_tuple().exponent), 0)
