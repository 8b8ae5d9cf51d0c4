"""Events as lines of JSON, each numbered and checksummed."""

import json
import zlib
from pathlib import Path
from typing import Any

from orchestrator.errors import BadInput

FORMAT = 3
Event = dict[str, Any]

_CRC = b',"crc":"'


def encode(event: Event) -> bytes:
    body = json.dumps(event, separators=(",", ":"), allow_nan=False).encode()[:-1]
    return body + _CRC + b'%08x"}\n' % zlib.crc32(body)


def decode(data: bytes, path: Path, first: int = 1) -> tuple[list[Event], int]:
    """The events in `data`, which starts at line `first`, and how many bytes they take.

    A last line that is not sound is being written, or was torn by a crash: it is left out. Any other
    is damage, and so is a line that is missing or out of order.
    """
    events: list[Event] = []
    size, lines = 0, data.splitlines(keepends=True)
    for number, line in enumerate(lines, first):
        event = _sound(line)
        if event is None and not data[size + len(line) :].strip() and line.count(_CRC) < 2:
            break
        if event is not None and event["v"] > FORMAT:
            raise BadInput(f"{path} is in format {event['v']}, from a later grsm. Upgrade grsm to open it.")
        if event is None or event["seq"] != number:
            fault = "it does not match its checksum" if event is None else f"it holds event {event['seq']}"
            raise BadInput(
                f"{path} is damaged at line {number}: {fault}. Nothing was changed. Restore the file from a "
                f"copy; or keep a copy, and cut it after line {number - 1} to go on from there."
            )
        events.append(event)
        size += len(line)
    return events, size


def _sound(line: bytes) -> Event | None:
    body, _, crc = line.rstrip(b"\r\n").rpartition(_CRC)
    if not body or crc != b'%08x"}' % zlib.crc32(body):
        return None
    event: Event = json.loads(body + b"}")
    return event
