"""The scheduler's side of the dashboard: the records of the jobs that it has seen."""

import json
import logging
from typing import Any

from distributed.diagnostics.plugin import SchedulerPlugin

from orchestrator.journal.record import ACTIVE, Record
from orchestrator.views.dashboard.hooks import add_page
from orchestrator.views.dashboard.metrics import gauges
from orchestrator.views.dashboard.page import Page
from orchestrator.views.dashboard.parts import Parts
from workers.version import __version__

TOPIC = "grsm"
MOST_ENDED = 20  # foreground jobs that are remembered after they end
_NAME = "grsm-dashboard"

logger = logging.getLogger("grsm")


class Board(SchedulerPlugin):  # type: ignore[misc]
    """Foreground jobs arrive as events; the supervisor puts its own records into `records`."""

    def __init__(self, scheduler: Any) -> None:
        self.records: dict[str, Record] = {}
        self.has_page = False
        self._scheduler_id = scheduler.id
        self._clients: dict[str, str] = {}  # foreground job: its coordinator's client, the latest last
        gauges().sources[scheduler.id] = self.records
        try:
            self.has_page = add_page(scheduler, "optimization", Page, parts=Parts(self.records))
        except Exception as error:
            logger.warning("This version of Dask cannot show grsm's page; jobs run without it: %r", error)

    def log_event(self, topic: str, msg: Any) -> None:
        if topic != TOPIC:
            return
        key, events = msg["id"], json.loads(msg["events"])
        if key in self.records and key not in self._clients:  # a submitted job, fetched and taken further
            key += "-copy"
        if events[0]["seq"] == 1:
            self._clients.pop(key, None)
            self.records[key], self._clients[key] = Record.of(events), msg["client"]
            self._forget_old()
        elif self._clients.get(key) == msg["client"]:
            for event in events:
                self.records[key].apply(event)

    def remove_client(self, scheduler: Any, client: str) -> None:
        for key, owner in self._clients.items():
            if owner == client:
                self.records[key].abandon()

    async def close(self) -> None:
        gauges().sources.pop(self._scheduler_id, None)

    def _forget_old(self) -> None:
        ended = [key for key in list(self._clients)[:-1] if not _is_live(self.records[key])]
        for key in ended[:-MOST_ENDED]:
            del self.records[key], self._clients[key]


def board_of(scheduler: Any) -> Board:
    """The scheduler's one board, which is added with its page on first use."""
    if _NAME not in scheduler.plugins:
        scheduler.add_plugin(Board(scheduler), name=_NAME)
    board: Board = scheduler.plugins[_NAME]
    return board


def install_page(version: str, dask_scheduler: Any) -> bool:
    """Run on the scheduler by a foreground job. Returns whether the page is there."""
    if version != __version__:
        raise RuntimeError(f"it has grsm {__version__}, and the job has {version}")
    return board_of(dask_scheduler).has_page


def _is_live(record: Record) -> bool:
    return record.state in ACTIVE or bool(record.verifying or record.sweep)
