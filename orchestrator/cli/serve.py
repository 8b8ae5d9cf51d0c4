"""Commands for whoever runs a cluster: cluster and certs."""

import asyncio
from concurrent.futures import wait
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from orchestrator.cli import options as o
from orchestrator.cli.output import show, tell
from orchestrator.hosting.settings import DEFAULT_MAX_JOBS, DEFAULT_STATE


def cluster(
    workers: Annotated[
        int | None, Option(min=0, help="Workers here (default: one a core); with --batch, the most.")
    ] = None,
    port: Annotated[int, Option(min=0, max=65535, help="The scheduler's port; 0 for any.")] = 8786,
    dashboard_port: Annotated[
        int | None, Option(min=0, max=65535, help="Default: 8787, if it is free.")
    ] = None,
    state: Annotated[Path, Option(metavar="DIR", envvar="GRSM_STATE", help="Keeps the jobs.")] = Path(
        DEFAULT_STATE
    ),
    max_jobs: Annotated[
        int, Option(min=1, envvar="GRSM_MAX_JOBS", help="More than this wait.")
    ] = DEFAULT_MAX_JOBS,
    host: Annotated[
        str | None,
        Option(metavar="HOST", help="The address to listen on (default: loopback). Beyond it, give --tls."),
    ] = None,
    dashboard_host: Annotated[
        str, Option(metavar="HOST", help="The same for the dashboard, which has no login.")
    ] = "127.0.0.1",
    batch: o.Batch = None,
    tls: o.Tls = None,
    insecure: o.Insecure = False,
    as_json: o.AsJson = False,
) -> None:
    """Run a cluster that takes submitted jobs, until it is interrupted."""
    from orchestrator.cluster.batch_file import read_batch_file
    from orchestrator.cluster.options import HostOptions, refuse_exposure

    file = read_batch_file(batch) if batch else None
    host = host or (file.scheduler_host() if file else "127.0.0.1")
    if not (tls or insecure):
        refuse_exposure(host)

    from orchestrator.cluster.launch.host import bracketed, host_cluster
    from orchestrator.hosting.supervisor import supervisor_of
    from workers import dask_internals

    options = HostOptions(
        workers=workers,
        host=host,
        port=port,
        dashboard_host=dashboard_host,
        dashboard_port=dashboard_port,
        tls=tls,
        batch=file,
    )
    with host_cluster(options, tell, lambda scheduler: supervisor_of(scheduler, state, max_jobs)) as running:
        address = running.scheduler_address
        page = (
            f"http://{bracketed(dashboard_host)}:{dask_internals.http_port(running.scheduler)}/optimization"
        )
        text = f"Scheduler: {address}\nDashboard: {page}\nState folder: {state.absolute()}"
        show({"scheduler": address, "dashboard": page, "state": str(state.absolute())}, text, as_json)
        tell(f"Submit a job with: grsm submit JOB --scheduler {address}{' --tls DIR' if tls else ''}")
        supervisor = running.sync(supervisor_of, running.scheduler)
        try:
            finished = asyncio.run_coroutine_threadsafe(
                running.scheduler.finished(), running.loop.asyncio_loop
            )
            while not wait([finished], 0.5).done:  # on Windows, Ctrl-C does not end a wait
                pass
            running.shutdown_scheduler = False  # else Dask waits on the one that has gone
        finally:
            running.sync(supervisor.before_close)  # jobs end their runs first, so workers close at once
    tell("A client shut the scheduler down.")


def certs(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write them.", show_default=False)],
    as_json: o.AsJson = False,
) -> None:
    """Make the certificates for one cluster and its clients."""
    from orchestrator.cluster.connection.certificates import write_certificates

    paths, end = write_certificates(folder)
    text = (
        f"Wrote certificates in {folder}, good until {end:%Y-%m-%d}. Use them with --tls.\n"
        "Each machine needs ca.pem, and the .pem and .key of its role: client, scheduler or worker.\n"
        "Whoever has one of the keys can run code on the cluster."
    )
    show({"files": list(map(str, paths)), "expires": f"{end:%Y-%m-%d}"}, text, as_json)
