"""Start a Dask cluster in this process. As a program, it serves one foreground job, and ends with it."""

import asyncio
import json
import logging
import signal
import socket
import sys
import tempfile
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import dask
from distributed import LocalCluster, Nanny

from orchestrator.cluster.connection.tls import no_tls, security_from
from orchestrator.cluster.options import HostOptions
from orchestrator.errors import BadInput, GrsmError
from workers import dask_internals, system
from workers.machine import cores

Prepare = Callable[[Any], Awaitable[object]]

_DASHBOARD_PORT = 8787
# Ctrl-C reaches the workers too. They leave it to this process, which closes them in order. They start
# with it ignored, and then take a handler instead, which their simulators do not inherit.
_IGNORE_CTRL_C = "import signal; signal.signal(signal.SIGINT, lambda *_: None)"
CONFIG = {
    "distributed.deploy.lost-worker-timeout": "1 day",  # else a slow restart shrinks the cluster for good
    "distributed.scheduler.worker-saturation": 1.0,  # a run waits for a free slot, not behind a long run
    # A fork server imports Dask once for all workers, but its socket needs a short path.
    "distributed.worker.multiprocessing-method": "forkserver"
    if system.fork_server() and len(tempfile.gettempdir().encode()) < 64
    else "spawn",
    "distributed.worker.profile.enabled": False,  # it would only sample threads that are waiting
    # What a user keeps for other clusters:
    "distributed.comm.require-encryption": False,  # --tls decides
    "distributed.comm.default-scheme": "tcp",
    "distributed.scheduler.blocked-handlers": [],
    "distributed.scheduler.contact-address": None,
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.scheduler.work-stealing": True,
    "distributed.worker.blocked-handlers": [],
    "distributed.worker.lifetime.duration": None,
}
_FOR_ONE_JOB = {
    "distributed.scheduler.idle-timeout": None,
    "distributed.dashboard.link": "{scheme}://{host}:{port}/status",
}


class _PersistentNanny(Nanny):  # type: ignore[misc]
    """Restarts a worker that lost its link to the scheduler. Dask's own would close for good."""

    def close_gracefully(self, reason: str = "nanny-close-gracefully") -> None:
        if reason not in dask_internals.LOST_LINK:
            super().close_gracefully(reason)


@contextmanager
def host_cluster(
    options: HostOptions, warn: Callable[[str], None], prepare: Prepare | None = None
) -> Iterator[Any]:
    """Each worker makes one run at a time, and is restarted if it dies or loses its link.

    `prepare(scheduler)` is awaited before any worker starts, and may refuse by raising.
    """
    roles = ["scheduler"] if options.workers == 0 else ["scheduler", "worker"]
    security = security_from(options.tls, *roles) if options.tls else no_tls()
    _check_ports(options)
    if options.batch:
        options.batch.within(options.workers)
    dashboard_port = options.dashboard_port
    if dashboard_port is None:
        taken = options.port == _DASHBOARD_PORT or _bind_error(options.dashboard_host, _DASHBOARD_PORT)
        dashboard_port = 0 if taken else _DASHBOARD_PORT
    with (
        tempfile.TemporaryDirectory(prefix="grsm-cluster-", ignore_cleanup_errors=True) as scratch,
        dask.config.set(CONFIG | {"temporary-directory": scratch}),
        LocalCluster(
            n_workers=0,
            threads_per_worker=1,
            worker_class=_PersistentNanny,
            host=bracketed(options.host),
            scheduler_port=options.port,
            dashboard_address=f"{bracketed(options.dashboard_host)}:{dashboard_port}",
            worker_dashboard_address="127.0.0.1:0",
            protocol="tls://" if options.tls else "tcp://",
            security=security,
            resources=options.worker_resources or None,
            memory_limit=0,
            preload=[_IGNORE_CTRL_C, "workers.tls_errors"],
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        if prepare:
            cluster.sync(prepare, cluster.scheduler)
        with _batch_workers(cluster, options, warn) if options.batch else _local_workers(cluster, options):
            yield cluster


def bracketed(host: str) -> str:
    """As it is written before a port."""
    return f"[{host}]" if ":" in host else host


@contextmanager
def _local_workers(cluster: Any, options: HostOptions) -> Iterator[None]:
    count = cores() if options.workers is None else options.workers

    async def start() -> None:
        dask_internals.worker_options(cluster)["dashboard"] = False  # its pages would have it import Bokeh
        cluster.scale(count)
        await asyncio.shield(cluster)  # Dask cannot close a worker whose start was interrupted

    if count and dask_internals.start_method() == "forkserver":  # this tells it what to import
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            system.fork_server().ensure_running()
        finally:
            signal.signal(signal.SIGINT, handler)
    cluster.sync(start)
    yield


@contextmanager
def _batch_workers(cluster: Any, options: HostOptions, warn: Callable[[str], None]) -> Iterator[None]:
    from orchestrator.cluster.batch.autoscaler import Autoscaler

    autoscaler = Autoscaler(cluster.scheduler, options, warn)
    try:
        cluster.sync(autoscaler.start)
        yield
    finally:
        handlers = {
            number: signal.signal(number, lambda *_: None) for number in system.ENDINGS
        }  # users pay for any left
        cluster.sync(autoscaler.close)
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _check_ports(options: HostOptions) -> None:
    if options.port and options.port == options.dashboard_port:
        raise BadInput(f"--port and --dashboard-port are both {options.port}. Give each its own.")
    for host, port, flag in (
        (options.host, options.port, "--"),
        (options.dashboard_host, options.dashboard_port or 0, "--dashboard-"),
    ):
        if error := _bind_error(host, 0):
            where = f"{flag}host" + (", or host in the batch file" if options.batch and flag == "--" else "")
            raise BadInput(f"Cannot listen on '{host}': {error}. Give this machine's address as {where}.")
        if error := _bind_error(host, port):
            raise BadInput(f"Cannot listen on {host}:{port}: {error}. Choose another with {flag}port.")


def _bind_error(host: str, port: int) -> str | None:
    try:
        socket.create_server((host, port), family=socket.getaddrinfo(host, port)[0][0]).close()
    except OSError as error:
        return str(error.strerror).partition(" (while")[0].rstrip(".")
    except UnicodeError:
        return "Not a host's name"
    return None


def _serve_parent() -> None:
    """Read the options, print the address, and serve until the parent's pipe closes, however it ends."""
    options = HostOptions.model_validate_json(sys.stdin.readline())
    # Workers on this machine fall silent only when all is suspended, and then they should be waited for.
    dask.config.set(_FOR_ONE_JOB | ({} if options.batch else {"distributed.scheduler.worker-ttl": None}))
    for number in (
        system.ENDINGS if options.batch else ()
    ):  # a batch system signals every process of our own job
        signal.signal(number, lambda *_: sys.exit())
    try:
        with host_cluster(options, lambda text: _reply(warning=text)) as cluster:
            _reply(address=cluster.scheduler_address)
            while not system.readable([0], 60):
                pass
    except GrsmError as error:
        _reply(error=str(error))


def _reply(**fields: str) -> None:
    with suppress(OSError):
        print(json.dumps(fields), flush=True)


if __name__ == "__main__":
    _serve_parent()
