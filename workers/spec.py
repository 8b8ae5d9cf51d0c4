"""What a coordinator sends to a worker, and what comes back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

Inputs = dict[str, Any]  # a value, or a list of them for a vector
Seed = int | dict[str, int]

FOR_PLACEHOLDERS = ""  # among a run's inputs: further ones, which a function is not given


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
