"""The words around a value, which tell what it is a value of."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import takewhile

from workers.reading.text import fold

Words = frozenset[str]


def _set(text: str) -> Words:
    return frozenset(text.split())


# A value with one of these is on the way to a later one.
PROGRESS = _set(
    "iter iteration iterations it itr step steps timestep epoch t time timestamp date clock elapsed minute "
    "hour day week month year period cycle pass gen generation round sweep loop batch tick frame stage phase "
    "level increment checkpoint interval progress running current intermediate interim partial i k "
    "refinement zeit schritt tag temps pas jour tiempo paso"
)
BEFORE = _set(
    "initial init start starting begin baseline before warm warmup burn transient input inputs parameters "
    "params config configuration settings options default defaults guess estimate preliminary previous old "
    "coarse debug trace"
)
ENDED = _set("done finished complete completed end ended converged success successfully termination fin ende")
FINAL = ENDED | _set(
    "final result results summary output outputs total totals overall all mean average avg best solution "
    "optimum optimal report ok averages means global ergebnis ergebnisse endergebnis résultats resultados"
)
# These make it another quantity wherever they stand; the next, when they are all that sets it apart.
OTHER = _set(
    "std stdev stddev sd sigma deviation deviations var variance stderr sem se ci halfwidth percentile "
    "quantile timing timings timer timers profile profiler profiling cpu rms fluctuations "
    "residual residuals uncertainty"
)
OTHER_ALONE = _set(
    "min max minimum maximum lower upper median count error errors warning warn tolerance limit limits "
    "target targets weight weights change delta worst"
)
_IDLE = _set(
    "the a an of for in at on to is are was with and after info notice root main am pm utc z np float "
    "mon tue wed thu fri sat sun jan feb mar apr may jun jul aug sep oct nov dec"
)
_WORD = re.compile(
    r"(?<![^\W_])(?![a-f]{1,5}\d[a-f\d]{3})([^\W\d_]+)(?:[\s#=:_\"']*(\d+(?:[.,:/-]\d+)*)|(?![^\W_]))"
)
_BAR = re.compile(r"(?<![\d/])\d+(?: ?%(?! ?(?:CI|conf))| ?(?:/|of) ?\d+(?![\d/]))")  # 40%, or 4 of 10


@dataclass(frozen=True)
class Label:
    words: Words = frozenset()  # of the line before the name, its headings, its row or its object
    loose: Words = frozenset()  # of a remark after the value, or of a line above that may be a heading
    numbers: Mapping[str, str] = field(default_factory=dict)  # 3, for the "step" of "step 3"
    lead: Words = frozenset()  # the words before the first counter, which say what is being counted

    @property
    def every(self) -> Words:
        return self.words | self.loose

    @property
    def moment(self) -> list[str]:
        """What its counters and clocks show."""
        return [number for word, number in self.numbers.items() if word in PROGRESS]

    def follows(self, other: "Label") -> bool:
        """Whether it is another moment of the same count."""
        return bool(self.moment and other.moment) and self.moment != other.moment and self.lead == other.lead

    @property
    def rank(self) -> int:
        """How much it looks like a run's last word: from 0 to 2."""
        return 0 if self.every & OTHER else 2 if self.every & FINAL else 0 if self.every & PROGRESS else 1


def label_of(text: str, loose: str = "") -> Label:
    found = _WORD.findall(fold(f"{text} | {loose}"))
    numbers = {word: n for word, n in found if word in PROGRESS or (n.isdigit() and word not in _IDLE)}
    if bar := _BAR.search(text):
        numbers["progress"] = bar[0]
        return Label(words_of(text) | {"progress"}, words_of(loose), numbers, words_of(text[: bar.start()]))
    lead = takewhile(lambda word: word not in PROGRESS, (word for word, _ in found))
    return Label(words_of(text), words_of(loose), numbers, frozenset(lead) - _IDLE)


def words_of(text: str) -> Words:
    return frozenset(word for word, _ in _WORD.findall(fold(text))) - _IDLE
