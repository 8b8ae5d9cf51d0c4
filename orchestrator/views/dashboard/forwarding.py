"""Send a foreground job's events to the scheduler, for the dashboard."""

import asyncio
import json
from contextlib import suppress

from distributed import Client

from orchestrator.cluster.connect import within
from orchestrator.job.masking import masked, masked_keys
from orchestrator.journal.folder import Journal
from orchestrator.journal.lines import Event
from orchestrator.views.dashboard.plugin import TOPIC, install_page
from workers.version import __version__

_SECONDS = 0.5
_MOST_EVENTS = 200  # in one message, so that a long backlog does not hold up the scheduler


def has_page(client: Client, journal: Journal) -> bool | None:
    """Give the scheduler our page and gauges. None if it can have neither, and then nothing else is lost."""
    try:
        return bool(within(20, client, lambda: client.run_on_scheduler(install_page, __version__)))
    except Exception as error:
        journal.notice(f"The dashboard will not show this job: the scheduler cannot load grsm ({error}).")
        return None


async def forward_events(journal: Journal, client: Client, done: asyncio.Event) -> None:
    """All events from the first, since the scheduler may be another than the last connection's."""
    sent = 0
    with suppress(Exception):
        await client.run_on_scheduler(install_page, __version__)
        while not done.is_set() or sent < len(journal.events):
            if events := journal.events[sent : sent + _MOST_EVENTS]:
                light = json.dumps([_light(event, journal.record.env_values) for event in events])
                message = {"id": journal.record.id, "client": client.id, "events": light}
                try:
                    await client.scheduler.log_event(topic=TOPIC, msg=message)
                    sent += len(events)
                except OSError:  # it may or may not have arrived
                    sent = 0
                    await asyncio.sleep(_SECONDS)
            if len(events) < _MOST_EVENTS:
                with suppress(TimeoutError):
                    await asyncio.wait_for(done.wait(), _SECONDS)


def _light(event: Event, values: set[str]) -> Event:
    """Without what the page does not show, or must not: others can read the scheduler's events."""
    event = event | {
        key: masked(event[key], values) for key in ("failure", "message", "text") if event.get(key)
    }
    if event["event"] in ("created", "changed"):
        changes = [masked(text, values) for text in event.get("changes", ())]
        return event | {"warm": [], "source": {}, "job": masked_keys(event["job"]), "changes": changes}
    return event | {"state": None} if event["event"] in ("round", "trading") else event
