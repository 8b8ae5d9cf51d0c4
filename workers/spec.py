"""What a coordinator sends to a worker, and what comes back."""

from dataclasses import dataclass, field

Inputs = dict[str, bool | int | float | str]
Seed = int | dict[str, int]


@dataclass(frozen=True)
class Simulator:
    """How to make one run. Exactly one of `python`, `function` and `command` is set."""

    outputs: tuple[str, ...]  # the outputs that the job names; a run without them has failed
    formulas: tuple[str, ...] = ()  # those of a run's inputs that are for placeholders, not for a function
    python: str | None = None  # "model.py:simulate", a path in the bundle; or "package.module:simulate"
    function: bytes | None = None  # a callable, cloudpickled
    import_path: tuple[str, ...] = ()  # folders to search too, where they exist on the worker
    command: tuple[str, ...] | None = None
    templates: dict[str, str] = field(default_factory=dict)  # file to write: its template in the bundle
    results: str | None = None  # None: standard output
    patterns: dict[str, str] = field(default_factory=dict)
    located: dict[str, dict[str, str]] = field(default_factory=dict)  # [simulator.outputs]
    fails_on: str | None = None
    succeeds_on: str | None = None
    env: dict[str, str] = field(default_factory=dict)
    timeout: float | None = None  # seconds
    memory: int | None = None  # bytes, for the run's whole process tree


@dataclass(frozen=True)
class Outcome:
    """One attempt at a run."""

    outputs: dict[str, float]  # every finite number found, also when the attempt failed
    seconds: float
    failure: str | None = None  # the cause, in one line
    retry: bool = False  # whether another attempt with the same seed could end otherwise
    log: str = ""  # for a failure: what was run, and the ends of what it printed
    worker: str = ""
