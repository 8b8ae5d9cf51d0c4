"""Every name of Dask's that we use and that its manual does not promise. A test tries each.

A `peer` is a client or a worker. A `state` is what the scheduler knows of a worker.
"""

import contextlib
import threading
from collections.abc import Hashable, Iterator
from typing import Any

import workers.tls_errors  # noqa: F401 (every process that has both Dask and grsm passes here)

_KEEPER = "grsm-runs"  # a client that exists only as a name

# A client's and a worker's calls to the scheduler


def scheduler_address(peer: Any) -> str:
    return str(peer.scheduler.address)


async def get_metadata(peer: Any, keys: list[str]) -> Any:
    return await peer.scheduler.get_metadata(keys=keys, default=None)


async def set_metadata(peer: Any, keys: list[str], value: Any) -> None:
    await peer.scheduler.set_metadata(keys=keys, value=value)


async def log_event(peer: Any, topic: str, message: Any) -> None:
    await peer.scheduler.log_event(topic=topic, msg=message)


async def is_connected(peer: Any, client: str) -> bool:
    actions = [event.get("action") for _, event in await peer.scheduler.events(topic=client)]
    comings = [action for action in actions if action in ("add-client", "remove-client")]
    return bool(actions) and comings[-1:] != ["remove-client"]


async def last_seen(peer: Any, worker: str) -> float | None:
    seen: float | None = (
        (await peer.scheduler.identity(n_workers=-1))["workers"].get(worker, {}).get("last_seen")
    )
    return seen


async def gather(peer: Any, keys: list[str]) -> dict[str, Any]:
    """The results that can be had now. `Client.gather` would wait for lost ones to be made again."""
    return dict((await peer.scheduler.gather(keys=keys)).get("data", ()))


def stream_of(client: Any) -> object:
    """It is replaced when the client connects again."""
    return client.scheduler_comm


# In a worker


def threads_of(worker: Any) -> int:
    return int(worker.state.nthreads)


def resources_of(worker: Any) -> dict[str, float]:
    return dict(worker.state.total_resources)


@contextlib.contextmanager
def unprofiled(worker: Any) -> Iterator[None]:
    """Hide this task's thread from Dask's profiler, which reads each stack a hundred times a second. Ours
    only wait, and some hundreds of them would cost a core."""
    thread = threading.get_ident()
    with worker.active_threads_lock:
        key = worker.active_threads.pop(thread)
    try:
        yield
    finally:
        with worker.active_threads_lock:
            worker.active_threads[thread] = key


def is_leaving(worker: Any) -> bool:
    return worker.status.name in ("closing", "closed", "failed")


# In the scheduler


def sent_to(state: Any) -> list[Hashable]:
    return [task.key for task in state.processing]


def results_on(state: Any) -> list[Hashable]:
    return [task.key for task in state.has_what]


def has_cancelled_tasks(state: Any) -> bool:
    """Those that are still running, of which only the worker knows."""
    counts = state.metrics.get("task_counts", {})
    return bool(counts.get("cancelled") or counts.get("resumed"))


def unfinished(scheduler: Any) -> Iterator[dict[str, float]]:
    """The resources that each such task needs."""
    tasks = (task for task in scheduler.tasks.values() if task.state in ("no-worker", "queued", "processing"))
    return (task.resource_restrictions or {} for task in tasks)


def expect_duration(scheduler: Any, key: str, seconds: float) -> None:
    """Of all tasks whose keys begin alike."""
    scheduler.tasks[key].prefix.duration_average = seconds


def keep(scheduler: Any, key: str) -> bool:
    """A task that is with a worker, even if its client leaves. False if it is not."""
    if running := key in scheduler.tasks and scheduler.tasks[key].state == "processing":
        scheduler.client_desires_keys(keys=[key], client=_KEEPER)
    return running


def let_go(scheduler: Any, key: str) -> None:
    scheduler.client_releases_keys(keys=[key], client=_KEEPER)


def http_port(scheduler: Any) -> int:
    return int(scheduler.http_server.port)


def dashboard_of(scheduler: Any) -> tuple[Any, str] | None:
    """The Tornado application that serves it, and its prefix. None if it is switched off."""
    server = scheduler.http_application
    return next(
        ((server, app.prefix) for app in server.applications if "/status" in getattr(app, "app_paths", ())),
        None,
    )


def dashboard_templates(scheduler: Any) -> tuple[Any, dict[str, Any]]:
    """Their Jinja environment; and their variables, of which `pages` makes the navigation bar."""
    from distributed.dashboard.components.scheduler import env
    from distributed.dashboard.scheduler import template_variables

    return env, template_variables(scheduler)


# Of a LocalCluster

# The reasons that a worker gives its nanny for closing, when its link to the scheduler breaks
LOST_LINK = ("worker-handle-scheduler-connection-broken", "worker-heartbeat-missing")


def worker_options(cluster: Any) -> dict[str, Any]:
    """Those of workers to come."""
    options: dict[str, Any] = cluster.new_spec["options"]
    return options


def start_method() -> str:
    from distributed.utils import get_mp_context

    return str(get_mp_context().get_start_method())
