"""Keep the two ends of a stream of any length."""

import os
from pathlib import Path

from workers import limits
from workers.reading.text import GAP, decode, encoding_of


class Capture:
    def __init__(self, spool: Path | None = None) -> None:
        """Once the ends are not all of it, the file `spool` gets the stream, up to the limit for that."""
        self._spool, self._size = spool, 0
        self._head = bytearray()
        self._tail = bytearray()
        self._dropped = 0

    @classmethod
    def of_file(cls, path: Path) -> "Capture":
        capture = cls()
        with path.open("rb") as file:
            capture.add(file.read(limits.KEPT_BYTES))
            capture._dropped = max(0, os.fstat(file.fileno()).st_size - 2 * limits.KEPT_BYTES)
            file.seek(capture._dropped, os.SEEK_CUR)
            capture.add(file.read(limits.KEPT_BYTES))
        capture._spool, capture._size = path, path.stat().st_size
        return capture

    @property
    def whole(self) -> bool:
        return not self._dropped

    def add(self, data: bytes) -> None:
        self._size += len(data)
        if self._spool and 2 * limits.KEPT_BYTES < self._size <= limits.WHOLE_BYTES:
            try:
                with self._spool.open("wb" if self.whole else "ab") as file:
                    file.write(self._head + self._tail + data if self.whole else data)
            except OSError:
                self._spool = None
        room = limits.KEPT_BYTES - len(self._head)
        self._head += data[:room]
        self._tail += data[room:]
        if (excess := len(self._tail) - limits.KEPT_BYTES) > 0:
            del self._tail[:excess]
            self._dropped += excess

    def entire(self) -> str | None:
        """All of it; None if that is past the limit, or there was no room for it."""
        if self._size > limits.WHOLE_BYTES or not (self.whole or self._spool):
            return None
        return decode(self._spool.read_bytes()) if self._spool and not self.whole else self.text()

    def text(self) -> str:
        """What was kept. The lines on either side of a gap go too, as half a number is a wrong number."""
        if self.whole:
            return decode(bytes(self._head + self._tail))
        encoding = encoding_of(bytes(self._head[: self._head.rfind(b"\n") + 1] or self._head))
        head = decode(bytes(self._head), encoding).rpartition("\n")[0]
        aligned = self._tail[-self._dropped % 4 :]
        tail = decode(bytes(aligned), encoding).partition("\n")[2]
        return f"{head}\n{GAP}\n{tail}"

    def excerpt(self) -> str:
        """The ends, short enough for a log."""
        text, most = self.text(), limits.LOG_CHARACTERS
        return (text if len(text) <= 2 * most else f"{text[:most]}\n[...]\n{text[-most:]}").strip("\n")


def compose_log(opening: str, sections: dict[str, str]) -> str:
    """The log of a failed run: what was run, then each section that has something to show."""
    return "\n".join([opening, *(f"--- {title} ---\n{text}" for title, text in sections.items() if text)])
