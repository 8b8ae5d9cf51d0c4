"""Jobs in a user's own terms, each beside another way to solve it. They run through `Study`, as a user's do.

A draw such as `blend-2` takes its size, optimum and noise from its number.
"""

import zlib
from functools import cache

from numpy.random import default_rng

from benchmarks.quality.posed.chances import likely, surely
from benchmarks.quality.posed.costs import priced, upkeep
from benchmarks.quality.posed.job import Posed
from benchmarks.quality.posed.mixed import mixed, pumping
from benchmarks.quality.posed.mixtures import blend, junction

FAMILIES = {one.__name__: one for one in (mixed, pumping, blend, junction, priced, upkeep, likely, surely)}
DRAWS = {"tuning": range(6), "held-out": range(100, 106)}  # any other number may be tuned on too


@cache
def draw(name: str) -> Posed:
    family, number = name.split("-")
    return FAMILIES[family](default_rng([zlib.crc32(family.encode()), int(number)]), int(number))
