"""The keys under [simulator], and their types. `checks.simulator` holds the mistakes that span several."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, model_serializer

from orchestrator.job import limits
from orchestrator.job.values import STRICT, Seconds, Texts, Whole, Word, parse_bytes
from workers import system
from workers.spec import Needs


def _words(command: object) -> object:
    """As a shell splits a line, or lines that backslashes join."""
    if not isinstance(command, str):
        return command
    return system.split_command(re.sub(r"('[^']*'|\\[^\n])|\\\n", lambda match: match[1] or "", command))


def _skipped(given: object) -> object:
    """A count, or a share such as "20%"."""
    text = str(given).replace(" ", "")
    if text.isascii() and text.isdigit():
        return int(text)
    if not re.fullmatch(r"[0-9]{1,2}(\.[0-9]+)?%", text):
        raise ValueError(f'this takes a number of values, or a share such as "20%", not {given!r:.60}')
    return text


Command = Annotated[list[Word], BeforeValidator(_words)]
File = Annotated[str, AfterValidator(system.portable)]  # so that workers of another system find it too
Globs = Annotated[Texts, AfterValidator(lambda globs: list(map(system.portable, globs)))]


class Located(BaseModel):
    """Where a program's output is: an entry of [simulator.outputs]."""

    model_config = STRICT

    file: File | None = Field(None, min_length=1)
    xml: str | None = Field(None, min_length=1)
    json_path: str | None = Field(None, min_length=1, alias="json")
    column: Word | None = Field(None, min_length=1)
    pattern: str | None = Field(None, min_length=1)
    take: Literal["first", "last", "min", "max", "mean", "sum", "all"] | None = None
    skip: Annotated[int | str, BeforeValidator(_skipped)] | None = None
    by_name: bool | None = None

    @model_serializer
    def place(self) -> dict[str, Any]:
        """The keys that were given, as a job file spells them."""
        return {key.removesuffix("_path"): value for key, value in vars(self).items() if value is not None}


class SimulatorSettings(BaseModel):
    model_config = STRICT

    python: File | None = None
    command: Command | None = Field(None, min_length=1)
    files: Globs = []
    templates: dict[File, File] = {}
    results: File | None = None
    patterns: dict[str, str] = {}
    outputs: dict[str, Located] = {}
    fails_on: str | None = Field(None, min_length=1)
    succeeds_on: str | None = Field(None, min_length=1)
    keep: Globs = []
    max_seed: Whole | None = Field(None, ge=1)
    streams: Texts = Field([], max_length=limits.STREAMS)
    env: dict[str, Word] = {}
    secrets: Texts = []
    cores: Whole | None = Field(None, ge=1)
    ranks: Whole | None = Field(None, ge=1)
    gpus: Whole | None = Field(None, ge=0)
    resources: dict[str, Annotated[float, Field(gt=0)]] = {}
    timeout: Seconds | None = Field(None, gt=0)
    memory: Annotated[int | None, BeforeValidator(parse_bytes)] = Field(None, ge=10**6)
    retries: Whole = Field(1, ge=0, le=100)

    @property
    def needs(self) -> Needs:
        return Needs(self.cores or 0, self.ranks or 0, self.gpus or 0)

    @property
    def needs_a_process(self) -> bool:
        """Whether a function cannot simply be called."""
        return bool(self.timeout or self.memory or self.env or self.keep or self.secrets or any(self.needs))
