"""What a coordinator sends to a worker, and what comes back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

Inputs = dict[str, Any]  # a value, or a list of them for a vector
Seed = int | dict[str, int]

CORES = "cores"  # the Dask resource by which a worker offers more cores than it has threads
FOR_PLACEHOLDERS = ""  # among a run's inputs: further ones, which a function is not given


class Needs(NamedTuple):
    """Of one run. Each is 0 if the job does not say."""

    cores: int = 0  # of each rank
    ranks: int = 0
    gpus: int = 0

    @property
    def width(self) -> int:
        """All its cores."""
        return (self.cores or 1) * (self.ranks or 1)

    def __str__(self) -> str:
        counts = {"core": self.width, "GPU": self.gpus}
        return " and ".join(f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count)

    def placeholders(self, slot: int = 0, devices: Sequence[str] = ()) -> dict[str, Any]:
        gpus = ",".join(devices or map(str, range(self.gpus)))
        return {name: one for name, one in (self._asdict() | {"gpus": gpus}).items() if one} | {"slot": slot}


def with_placeholders(inputs: Inputs, ours: dict[str, Any]) -> Inputs:
    """The user's own names win."""
    more = {name: one for name, one in ours.items() if name not in inputs}
    return inputs | {FOR_PLACEHOLDERS: more | inputs.get(FOR_PLACEHOLDERS, {})}


@dataclass(frozen=True)
class Simulator:
    """How to make one run. Exactly one of `python`, `function` and `command` is set."""

    outputs: tuple[str, ...]  # those that the job names, numbers or vectors; a run without them has failed
    python: str | None = None  # "model.py:simulate", a path in the bundle; or "package.module:simulate"
    function: bytes | None = None  # a callable, cloudpickled
    import_path: tuple[str, ...] = ()  # folders to search too, where they exist on the worker
    command: tuple[str, ...] | None = None
    templates: dict[str, str] = field(default_factory=dict)  # file to write: its template in the bundle
    results: str | None = None  # None: standard output
    patterns: dict[str, str] = field(default_factory=dict)
    located: dict[str, dict[str, Any]] = field(default_factory=dict)  # [simulator.outputs]
    fails_on: str | None = None
    succeeds_on: str | None = None
    keep: tuple[str, ...] = ()  # globs in the run's folder
    env: dict[str, str] = field(default_factory=dict)
    secrets: tuple[str, ...] = ()  # variables that the worker's environment must have
    timeout: float | None = None  # seconds
    memory: int | None = None  # bytes, for the run's whole process tree
    needs: Needs = field(default_factory=Needs)


class Source(NamedTuple):
    """Where an output was read."""

    file: str  # "" for standard output
    line: int
    text: str
    among: int = 1  # values of its kind
    take: str = "last"  # what was made of them
    skipped: str = ""  # the lines of its table that gave no value, and why


class Shape(NamedTuple):
    """How an output that was found by its name stood in the text, to compare runs by."""

    kind: str
    unit: str
    rank: int  # how much the words around it look like a run's last word
    ended: bool  # False if it is the last of a series, and nothing says that the series is whole


@dataclass(frozen=True)
class Outcome:
    """One attempt at a run."""

    outputs: dict[str, float]  # every finite number found, also when the attempt failed
    seconds: float
    failure: str | None = None  # the cause, in one line
    retry: bool = False  # whether another attempt with the same seed could end otherwise
    log: str = ""  # for a failure: what was run, and the ends of what it printed
    worker: str = ""
    sources: dict[str, Source] = field(default_factory=dict)
    shapes: dict[str, Shape] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    advice: str = ""  # lines of a job file: those that would read an output that failed, or those to pin
    files: dict[str, bytes] = field(default_factory=dict)  # those that `keep` names
    lengths: dict[str, int] = field(default_factory=dict)  # of the vectors, whose elements are the outputs
