"""The page's HTML. This runs on the scheduler's event loop, so a part is drawn only when it has changed."""

import time
from collections.abc import Callable, Mapping, Sized
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from orchestrator.journal.inquiries import NOUNS
from orchestrator.journal.record import Record
from orchestrator.journal.status import are_brief, seconds_left, under_way
from orchestrator.views.dashboard.listing import listed
from orchestrator.views.plots.failures import failures_of
from orchestrator.views.plots.profiles import profiles_of
from orchestrator.views.plots.progress import Progress
from orchestrator.views.plots.runs import head_of, output_names, rows_of
from orchestrator.views.plots.templates import render
from orchestrator.views.plots.tradeoffs import fronts_of

MOST_ROWS = 400  # in one reply, so that a long job does not hold up the scheduler
_TEMPLATES = Path(__file__).parent / "templates"
_MOST_KEPT = 64
_STEPS = {
    "design": "a small design, to measure slopes",
    "line": "a search along a line",
    "seek": "a search for a feasible point",
    "model": "runs chosen by the fitted surface",
}


class Part(NamedTuple):
    version: str
    html: str


class Parts:
    """Of the list of jobs, and of one job: by default the first."""

    def __init__(self, records: Mapping[str, Record]) -> None:
        self._records = records
        self._drawn: dict[str, str] = {}  # version: HTML, the last used last

    def page(self, job: str) -> str:
        return render(_TEMPLATES / "page.html", parts=self.drawn(job))

    def drawn(self, job: str) -> dict[str, Part]:
        jobs = listed(self._records)
        job = job or next(iter(jobs), "")
        record, unlisted = self._records.get(job), len(self._records) - len(jobs)
        now, moment = time.time(), record and _moment(record)
        shows: dict[str, tuple[object, Callable[[], str]]] = {
            "jobs": (
                [unlisted, {key: _moment(one) for key, one in jobs.items()}],
                lambda: render(_TEMPLATES / "jobs.html", jobs=jobs, chosen=job, unlisted=unlisted),
            ),
            "summary": (moment, lambda: _summary(job, record)),
            "under-way": (
                record and record.under_way and (moment, int(now)),
                lambda: _under_way(record, now),
            ),
            "charts": (
                record
                and (record.state, _results(record), record.tradeoffs, record.comparison, record.screening),
                lambda: _charts(record),
            ),
            "news": (moment, lambda: _news(record)),
        }
        return {name: self._part([name, job, what], draw) for name, (what, draw) in shows.items()}

    def runs(self, job: str, epoch: str, held: int) -> dict[str, Any] | None:
        """The next for a viewer who has `held` rows of that `epoch`. None if they have all."""
        record = self._records.get(job := job or next(iter(listed(self._records)), ""))
        head = (
            head_of(record, job)
            if record
            else {"job": "", "epoch": "", "inputs": [], "outputs": [], "bounds": []}
        )
        rows = rows_of(record, held * (head["epoch"] == epoch), MOST_ROWS) if record else []
        return (
            {"head": head, "rows": rows, "more": len(rows) == MOST_ROWS}
            if rows or head["epoch"] != epoch
            else None
        )

    def _part(self, shows: object, draw: Callable[[], str]) -> Part:
        version = sha256(ascii(shows).encode()).hexdigest()[:16]
        self._drawn[version] = self._drawn.pop(version, "") or draw()
        if len(self._drawn) > _MOST_KEPT:
            del self._drawn[next(iter(self._drawn))]
        return Part(version, self._drawn[version])


def _moment(record: Record) -> tuple[object, ...]:
    """Differs whenever the record has changed, even within one tick of the journal's clock."""
    growing: list[Sized] = [record.runs, record.log, record.slots, record.under_way]
    return (
        record.updated,
        record.state,
        record.message,
        bool(record.inquiry),
        *map(len, growing),
        *_results(record),
    )


def _results(record: Record) -> tuple[object, ...]:
    counts = map(len, [record.ended, record.bests, record.verifications, record.amendments])
    return record.created, record.revisions, *counts


def _summary(key: str, record: Record | None) -> str:
    if record is None:
        return render(_TEMPLATES / "nothing.html", wanted=key)
    return render(
        _TEMPLATES / "summary.html",
        key=key,
        record=record,
        steps=_STEPS,
        nouns=NOUNS,
        left=seconds_left(record),
    )


def _under_way(record: Record | None, now: float) -> str:
    if record is None or not record.under_way:
        return ""
    runs, usual = under_way(record, now), record.usual_seconds
    return render(
        _TEMPLATES / "under_way.html", record=record, runs=runs, usual=usual, brief=are_brief(usual)
    )


def _charts(record: Record | None) -> str:
    if record is None:
        return ""
    progress = Progress(record, output_names(record))
    return render(
        _TEMPLATES / "charts.html",
        record=record,
        progress=progress,
        profiles=profiles_of(record.job, record.answer),
        fronts=fronts_of(record),
    )


def _news(record: Record | None) -> str:
    return render(_TEMPLATES / "news.html", record=record, failures=failures_of(record)) if record else ""
