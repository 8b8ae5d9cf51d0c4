"""Types that several tables of a job share, each lenient in the way that people are."""

from datetime import time, timedelta
from typing import Annotated

from pydantic import BeforeValidator, ConfigDict

from orchestrator.job.quantities import parse_seconds

STRICT = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _not_a_switch(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("this takes a number, not true or false")
    return value


def _duration(value: object) -> object:
    if isinstance(value, time):  # TOML reads a bare 08:00:00 as a time of day
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    return value.total_seconds() if isinstance(value, timedelta) else parse_seconds(_not_a_switch(value))


Size = Annotated[float, BeforeValidator(_not_a_switch)]
Seconds = Annotated[float, BeforeValidator(_duration)]
Whole = Annotated[int, BeforeValidator(_not_a_switch)]
Texts = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Word = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value)]
