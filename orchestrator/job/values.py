"""Durations, sizes and other values as people write them, and the lenient field types that read them."""

import re
from datetime import time, timedelta
from typing import Annotated

from pydantic import BeforeValidator, ConfigDict

_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60}
_SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600, "d": 86400, "day": 86400, "": 1}
_BYTES = {"": 1, "b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", 1)
    for suffix, base in (("", 1000), ("b", 1000), ("ib", 1024))
}
_TERM = r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)\s*"
STRICT = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def parse_seconds(value: object) -> object:
    """ "1h30m" as 5400. Anything but text is left for pydantic to judge."""
    if not isinstance(value, str):
        return value
    if clock := re.fullmatch(r"\s*(?:(\d+)-)?(\d+):(\d\d):(\d\d)\s*", value):  # as Slurm writes a walltime
        value = "{}d{}h{}m{}s".format(*clock.groups("0"))
    text, total, last = value.lower(), 0.0, 1.0
    while text and (term := re.match(_TERM, text)):
        unit = _SECONDS.get(term[2], _SECONDS.get(term[2].removesuffix("s")))
        if total and not term[2]:  # 1h30 has minutes, and 1d12 hours
            unit = {86400: 3600, 3600: 60, 60: 1}.get(int(last))
        if unit is None:
            break
        total, text, last = total + float(term[1]) * unit, text[term.end() :], unit
    if text:
        raise ValueError(f'{value!r} is not a duration. Write seconds, or "90s", "10m" or "1h30m"')
    return total


def parse_bytes(value: object) -> object:
    if not isinstance(value, str):
        return value
    term = re.fullmatch(_TERM, value.lower())
    if term is None or term[2] not in _BYTES:
        raise ValueError(f'{value!r} is not a size. Write bytes, or "500MB" or "2GiB"')
    return int(float(term[1]) * _BYTES[term[2]])


def format_seconds(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 172800 else f"{seconds / 86400:.1f} days"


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
