"""Send a foreground job's events to the scheduler, for the dashboard."""

import asyncio
import json
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from distributed import Client

from orchestrator.cluster.connect import within
from orchestrator.dashboard.plugin import TOPIC, install_page
from orchestrator.job.masking import masked, masked_keys
from orchestrator.journal.folder import Journal
from orchestrator.journal.lines import Event
from workers.version import __version__

_SECONDS = 0.5
_MOST_EVENTS = 200  # in one message, so that a long backlog does not hold up the scheduler


@contextmanager
def feeding(client: Client, journal: Journal) -> Iterator[bool]:
    """Yields whether the scheduler has the page. If it cannot have it, nothing else is lost."""
    try:
        shown = within(20, client, lambda: client.run_on_scheduler(install_page, __version__))
    except Exception as error:
        journal.notice(f"The dashboard will not show this job: the scheduler cannot load grsm ({error}).")
        yield False
        return
    unsent = deque(journal.events)

    async def flush() -> None:
        while unsent:
            events = [
                _light(unsent.popleft(), journal.record.env_values)
                for _ in range(min(len(unsent), _MOST_EVENTS))
            ]
            message = {"id": journal.record.id, "client": client.id, "events": json.dumps(events)}
            await client.scheduler.log_event(topic=TOPIC, msg=message)

    async def keep_flushing() -> None:
        with suppress(OSError):
            while not done.is_set():
                await flush()
                with suppress(TimeoutError):
                    await asyncio.wait_for(done.wait(), _SECONDS)
            await flush()

    done = asyncio.Event()
    journal.listeners.append(unsent.extend)
    flushing = asyncio.run_coroutine_threadsafe(keep_flushing(), client.loop.asyncio_loop)
    try:
        yield shown
    finally:
        journal.listeners.remove(unsent.extend)
        with suppress(Exception):
            client.loop.add_callback(done.set)
            flushing.result(2 if client.status == "running" else 0)
        flushing.cancel()


def _light(event: Event, values: set[str]) -> Event:
    """Without what the page does not show, or must not: others can read the scheduler's events."""
    event = event | {
        key: masked(event[key], values) for key in ("failure", "message", "text") if event.get(key)
    }
    if event["event"] in ("created", "changed"):
        changes = [masked(text, values) for text in event.get("changes", ())]
        return event | {"warm": [], "source": {}, "job": masked_keys(event["job"]), "changes": changes}
    return event | {"state": None} if event["event"] == "round" else event
