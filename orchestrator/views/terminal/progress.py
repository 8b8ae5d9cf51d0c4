"""A progress bar on standard error; in a pipe or a log, a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Column

from orchestrator.job.values import format_seconds
from orchestrator.journal.folder import Journal
from orchestrator.journal.lines import Event
from orchestrator.journal.status import status_of
from orchestrator.wording import left_out, number, printable

_PLAIN_EVERY = 5  # seconds
_MOST_FAILURES = 10  # shown one by one; the journal has them all


class Bar:
    """Shows a job's status, as `status_of` gives it."""

    def __init__(self) -> None:
        plain: dict[str, Any] = {"markup": False, "highlight": False, "emoji": False, "soft_wrap": True}
        self._console = Console(stderr=True, force_jupyter=False, **plain)  # a live bar there needs widgets
        self._live = self._console.is_terminal
        text = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True))
        self._bar = Progress(
            BarColumn(20),
            text,
            console=self._console,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
        )
        self._task = self._bar.add_task("starting", total=None)
        self._shown, self._last = time.monotonic() - _PLAIN_EVERY, ""

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._bar.stop()

    def say(self, text: str) -> None:
        if self._live:
            self._console.print(printable(text))
            return
        with suppress(OSError):  # nobody is listening, which is no reason to stop a job
            print(printable(text), file=sys.stderr, flush=True)

    def show(self, status: dict[str, Any]) -> None:
        line = printable(progress_line(status))
        if self._live:
            self._bar.update(
                self._task,
                description=line,
                completed=status.get("budget_used", status["runs"]),
                total=status["budget"],
            )
        elif line != self._last and status["runs"] and time.monotonic() - self._shown > _PLAIN_EVERY:
            self._shown, self._last = time.monotonic(), line
            self.say(line)


def progress_line(status: dict[str, Any]) -> str:
    runs, used = status["runs"], status.get("budget_used", status["runs"])
    parts = [
        f"{runs}/{status['budget']} runs" if used == runs else f"{runs} runs, cost {used}/{status['budget']}"
    ]
    if status["failed_runs"]:
        parts.append(f"{status['failed_runs']} failed")
    if best := status["best"]:
        value = number(best["outputs"][status["objective"]]["mean"])
        unsure = best["feasible"] == "unsure" and status["stop_reason"] is not None
        verdict = " (infeasible)" * (best["feasible"] == "no") + " (feasibility unsure)" * unsure
        parts.append(f"best {status['objective']} {value}{verdict}")
    if status["state"] == "queued":
        parts.append("queued")
    elif status["seconds_left"] is not None:
        parts.append(f"about {format_seconds(status['seconds_left'])} left")
    return ", ".join(parts)


@contextmanager
def showing_progress(
    journal: Journal, shown: bool = True, failures: int = _MOST_FAILURES
) -> Iterator[Callable[[str], None]]:
    """Follow a journal as it is written, with so many `failures`. Yields what prints a line above the bar."""
    if not shown:
        yield lambda text: None
        return
    record = journal.record

    def follow(events: list[Event]) -> None:
        nonlocal failures
        for event in events:
            if event["event"] == "notice":
                bar.say(event["text"])
            elif event["event"] == "left_out":
                bar.say(left_out({event["worker"]: event["failure"]}))
            elif event["event"] in ("run", "suspect") and event["failure"]:
                failures -= 1
                if failures >= 0:
                    bar.say(f"Run {event['run']} failed: {event['failure']}")
        if record.inquiry:
            show_runs(record.inquiry.proposed, record.inquiry.most_runs)
        elif record.state != "finished":
            bar.show(status_of(record))

    def show_runs(numbers: list[int], total: int) -> None:
        """In place of the search's."""
        made = sum(number in record.ended for number in numbers)
        bar.show(
            status_of(record)
            | {
                "runs": made,
                "budget_used": made,
                "budget": total,
                "failed_runs": 0,
                "best": None,
                "state": "running",
            }
        )

    with Bar() as bar:
        while journal.preface:
            bar.say(journal.preface.pop(0))
        journal.listeners.append(follow)
        try:
            yield bar.say
        finally:
            journal.listeners.remove(follow)
