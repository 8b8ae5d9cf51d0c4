"""Put a job's runs on the cluster that the user chose, while they watch.

Dask and SciPy are imported only once they are needed: by then the job is checked and journalled.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from orchestrator.cluster.local import local_cluster
from orchestrator.cluster.options import Target
from orchestrator.engine.inline import inline_pool
from orchestrator.engine.pool import Pool, PoolMaker
from orchestrator.job.callables import Function
from orchestrator.journal.folder import Journal
from orchestrator.results import Result
from orchestrator.verdicts import Tradeoff, Verification

Say = Callable[[str], None]


def run_job(journal: Journal, target: Target, say: Say, function: Function | None = None) -> Result:
    if journal.record.state == "finished":
        return journal.record.result(journal.folder)

    from orchestrator.engine.coordinator import coordinate

    return coordinate(journal, pool_maker(target, say, function))


def run_verification(
    journal: Journal, target: Target, say: Say, function: Function | None, runs: int | None, optimality: bool
) -> Verification:
    from orchestrator.engine.verify import verify_job

    return verify_job(journal, pool_maker(target, say, function), runs, optimality)


def run_tradeoff(
    journal: Journal,
    target: Target,
    say: Say,
    function: Function | None,
    vary: str,
    ends: tuple[float, float],
    points: int,
    runs: int | None,
) -> Tradeoff:
    from orchestrator.engine.trading import trade_off

    return trade_off(journal, pool_maker(target, say, function), vary, ends, points, runs)


def pool_maker(target: Target, say: Say | None, function: Function | None = None) -> PoolMaker:
    """With no `say` to give its link to, the job stays off the dashboard."""
    return partial(inline_pool, function=function) if target.inline else partial(_on_dask, target, say)


@contextmanager
def _on_dask(target: Target, say: Say | None, journal: Journal) -> Iterator[Pool]:
    journal.package.simulator()  # a job with none is refused before a cluster starts
    with ExitStack() as stack:
        address = None
        if target.cluster is None:
            options = {"resources": journal.record.job.simulator.resources, "tls": target.tls}
            address = stack.enter_context(local_cluster(target.host.model_copy(update=options)))

        from orchestrator.cluster.connect import connect
        from orchestrator.cluster.link import Scheduler
        from orchestrator.cluster.pool import dask_pool
        from orchestrator.cluster.tls import no_tls
        from orchestrator.views.dashboard.forwarding import forward_events, has_page

        ours = address is not None
        with connect(
            address() if address else target.cluster, target.tls or (no_tls() if ours else None)
        ) as client:
            scheduler = Scheduler(
                client.scheduler.address, client.security, ours, ours and not target.host.slurm
            )
            page = has_page(client, journal) if say else None
            rider = None if page is None else partial(forward_events, journal)
            if say and page:
                with suppress(KeyError):  # a scheduler with no dashboard
                    among_others = "" if ours else f"?job={journal.record.id}"
                    say(f"Dashboard: {_dashboard(client, target)}optimization{among_others}")
        yield stack.enter_context(dask_pool(scheduler, journal, rider))


def _dashboard(client: Any, target: Target) -> str:
    if target.host.slurm:  # the scheduler listens for the nodes, but its dashboard does not
        return f"http://{target.host.dashboard_host}:{client.scheduler_info()['services']['dashboard']}/"
    return str(client.dashboard_link.removesuffix("status"))
