"""python -m benchmarks.speed [NAME ...]: all of them by default, but for `botorch`, which needs PyTorch."""

import sys
from functools import partial

from benchmarks.speed import busy, large, race, stragglers

BENCHMARKS = {
    "rounds": busy.rounds,
    "overhead": busy.overhead,
    "speculate": busy.speculate,
    "slots": busy.slots,
    "asynchronous": stragglers.asynchronous,
    "tolerance": stragglers.tolerance,
    "wide": stragglers.wide,
    "waiting-16": partial(stragglers.race, 16),
    "waiting-64": partial(stragglers.race, 64),
    "crowd": busy.crowd,
    "large": large.large,
    "botorch": race.race,
}

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"No benchmark {unknown.pop()}. They are: {', '.join(BENCHMARKS)}.")
for name in sys.argv[1:] or list(BENCHMARKS)[:-1]:
    for figure, value in BENCHMARKS[name]():
        print(f"| {name} | {figure} | {value} |", flush=True)
