"""The scheduler's side of the dashboard: the records of the jobs that it has seen."""

import copy
import json
import logging
from dataclasses import dataclass
from itertools import chain, count
from typing import Any, NamedTuple

from distributed.diagnostics.plugin import SchedulerPlugin

from orchestrator.journal.copies import Outline, continues, only_adds_findings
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


class FeedPosition(NamedTuple):
    """Of a foreground job on the board."""

    key: str  # its id; or, if another course of that job is shown there, its id with "-copy"
    held: int  # of its events
    submitted: int  # the events of the submitted job that it adds findings to, or 0
    has_page: bool


@dataclass
class _Feed:
    """The events of one foreground job."""

    client: str = ""  # that sends them
    last: tuple[int, float] = (0, 0.0)  # the number and time of the latest that is known of
    due: int = 0  # it is shown once so many have come, so that no earlier verdict is seen on the way
    record: Record | None = None


class Board(SchedulerPlugin):  # type: ignore[misc]
    """Foreground jobs arrive as events, and the supervisor gives its own records."""

    def __init__(self, scheduler: Any) -> None:
        self.records: dict[str, Record] = {}
        self.has_page = False
        self._scheduler_id = scheduler.id
        self._submitted: dict[str, Record] = {}
        self._feeds: dict[str, _Feed] = {}  # the latest last
        gauges().sources[scheduler.id] = self.records
        try:
            self.has_page = add_page(scheduler, "optimization", Page, parts=Parts(self.records))
        except Exception as error:
            logger.warning("This version of Dask cannot show grsm's page; jobs run without it: %r", error)

    def show_submitted(self, key: str, record: Record) -> None:
        """Call it again when a finished job changes."""
        self._submitted[key] = record
        self.records[key] = _at_rest(record) if record.state == "finished" else record
        self._feeds.pop(key, None)

    def open_feed(self, job_id: str, client: str, outline: Outline) -> FeedPosition:
        """A fetched copy that verifies a submitted job, or makes a trade-off, is shown as that job."""
        own = [key for key, feed in self._feeds.items() if continues(outline, *feed.last)]
        own = [key for key in own if key.startswith(job_id)]
        keys = chain(own, [job_id, f"{job_id}-copy"], (f"{job_id}-copy-{number}" for number in count(2)))
        key = next(key for key in keys if self._may_take(key, outline, key in own))
        earlier = self._feeds.pop(key, None)
        feed = self._feeds[key] = earlier if earlier and key in own else _Feed(due=len(outline))
        feed.client, feed.last = client, (len(outline), outline[-1][1])
        self._forget_old()
        submitted = self._submitted[key].seq if key in self._submitted else 0
        return FeedPosition(key, feed.record.seq if feed.record else 0, submitted, self.has_page)

    def log_event(self, topic: str, msg: Any) -> None:
        feed = self._feeds.get(msg["id"]) if topic == TOPIC else None
        if feed is None or feed.client != msg["client"]:
            return
        events = json.loads(msg["events"])
        record = feed.record = feed.record or Record.of(events)
        for event in events:
            if event["seq"] == record.seq + 1:
                record.apply(event)
        feed.last = max(feed.last, (record.seq, record.updated))
        if record.seq >= feed.due:
            self.records[msg["id"]] = record

    def remove_client(self, scheduler: Any, client: str) -> None:
        for key, feed in self._feeds.items():
            if feed.client == client and feed.record and self.records.get(key) is feed.record:
                self.records[key] = _at_rest(feed.record)

    async def close(self) -> None:
        gauges().sources.pop(self._scheduler_id, None)

    def _may_take(self, key: str, outline: Outline, own: bool) -> bool:
        if key in self._submitted:
            return only_adds_findings(outline, self._submitted[key]) and (own or not self._is_live(key))
        return own or key not in self._feeds

    def _is_live(self, key: str) -> bool:
        record = self.records.get(key)
        return record is not None and (record.state in ACTIVE or bool(record.inquiry))

    def _forget_old(self) -> None:
        ended = [key for key in list(self._feeds)[:-1] if not self._is_live(key)]
        for key in ended[:-MOST_ENDED]:
            del self._feeds[key]
            self.records.pop(key, None)
            if key in self._submitted:
                self.show_submitted(key, self._submitted[key])


def _at_rest(record: Record) -> Record:
    """With no work under way. It is a copy, since the record itself must be able to go on with that work."""
    shown = copy.copy(record)
    shown.abandon()
    return shown


def board_of(scheduler: Any) -> Board:
    """The scheduler's one board, which is added with its page on first use."""
    if _NAME not in scheduler.plugins:
        scheduler.add_plugin(Board(scheduler), name=_NAME)
    board: Board = scheduler.plugins[_NAME]
    return board


def open_feed(version: str, job_id: str, client: str, outline: Outline, dask_scheduler: Any) -> FeedPosition:
    """Run on the scheduler by a foreground job, before it sends events."""
    if version != __version__:
        raise RuntimeError(f"it has grsm {__version__}, and the job has {version}")
    return board_of(dask_scheduler).open_feed(job_id, client, outline)
