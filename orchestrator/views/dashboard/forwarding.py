"""Send a foreground job's events to the scheduler, for the dashboard."""

import asyncio
import json
from contextlib import suppress

from distributed import Client

from orchestrator.job.file.masking import masked, masked_keys
from orchestrator.journal.copies import outline_of
from orchestrator.journal.folder import Journal
from orchestrator.journal.inquiries import PROPOSING
from orchestrator.journal.lines import Event
from orchestrator.views.dashboard.plugin import TOPIC, FeedPosition, open_feed
from workers import dask_internals
from workers.version import __version__

_SECONDS = 0.5
_MOST_EVENTS = 200  # in one message, so that a long backlog does not hold up the scheduler


async def find_place(journal: Journal, client: Client) -> FeedPosition:
    """This also gives the scheduler our page and gauges, if it lacks them."""
    outline = outline_of(journal.events)
    return FeedPosition(
        *await client.run_on_scheduler(open_feed, __version__, journal.record.id, client.id, outline)
    )


async def forward_events(journal: Journal, client: Client, done: asyncio.Event | None = None) -> None:
    """Those that the scheduler lacks; and until `done`, new ones as they come."""
    place = await find_place(journal, client)
    sent = place.held
    while (done and not done.is_set()) or sent < len(journal.events):
        if events := journal.events[sent : sent + _MOST_EVENTS]:
            light = json.dumps([_light(event, journal.record.env_values) for event in events])
            message = {"id": place.key, "client": client.id, "events": light}
            try:
                await dask_internals.log_event(client, TOPIC, message)
                sent += len(events)
            except OSError:  # if it did arrive, the board skips it the second time
                await asyncio.sleep(_SECONDS)
        if done and len(events) < _MOST_EVENTS:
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
    return event | {"state": None} if event["event"] in ("round", *PROPOSING.values()) else event
