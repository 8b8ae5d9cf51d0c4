"""One submitted job, as the supervisor sees it. Its journal is the only state that lasts."""

import asyncio
import json
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from orchestrator.journal.file import Reader
from orchestrator.journal.folder import JOURNAL, Journal
from orchestrator.journal.record import Record
from orchestrator.journal.status import status_of
from workers import system

_GRACE = 8  # seconds for a coordinator to stop by itself


class HostedJob:
    """Files are read and written in threads, and the record changes only on the scheduler's loop."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._reader = folder, Reader(folder / JOURNAL)
        self.record = Record.of(self._reader.read())
        self.process: subprocess.Popen[bytes] | None = None
        self.queued = False
        if self.record.state in ("queued", "running", "interrupted"):
            self.queue()
        self.crashes, self.spent_at_start = 0, 0
        self.turn = asyncio.Lock()  # held while reading, writing, starting or stopping

    @property
    def active(self) -> bool:
        return self.queued or self.process is not None

    def queue(self) -> None:
        self.queued, self.record.state, self.record.message = True, "queued", ""

    def status(self) -> dict[str, Any]:
        status = status_of(self.record)
        if self.process:  # the journal lags behind a coordinator's start, and runs ahead of its exit
            status["state"] = "running"
        return status

    async def catch_up(self) -> None:
        for event in await asyncio.to_thread(self._reader.read):
            self.record.apply(event)

    async def write(self, change: Callable[[Journal], None]) -> None:
        """Only while no coordinator runs."""

        def work() -> None:
            with Journal.open(self.folder, patience=_GRACE) as journal:
                change(journal)

        await asyncio.to_thread(work)
        await self.catch_up()

    def start(self, orders: dict[str, Any]) -> None:
        with (self.folder / "coordinator.log").open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "orchestrator.hosting.child", str(self.folder)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                bufsize=0,
                **system.APART,
            )
        self.queued, self.spent_at_start = False, self.record.spent
        assert self.process.stdin
        with suppress(OSError):
            self.process.stdin.write(json.dumps(orders).encode() + b"\n")

    async def stop(self) -> None:
        """End the coordinator, if there is one. It stops when its pipe closes."""
        if process := self.process:
            assert process.stdin
            process.stdin.close()
            for _ in range(20 * _GRACE):
                if process.poll() is not None:
                    break
                await asyncio.sleep(0.05)
            process.kill()
            process.wait()
            await self.catch_up()
        self.process, self.queued, self.record.under_way = None, False, {}
