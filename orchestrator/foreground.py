"""Put a job's runs on the cluster that the user chose, while they watch.

Dask and SciPy are imported only once they are needed: by then the job is checked and journalled.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache, partial
from typing import TYPE_CHECKING, Any, TypeVar

from orchestrator.cluster.launch.local import local_cluster
from orchestrator.cluster.options import Target, runs_that_fit
from orchestrator.engine.dispatch.inline import inline_pool
from orchestrator.engine.dispatch.pool import Pool, PoolMaker
from orchestrator.errors import GrsmError
from orchestrator.job.packaging.callables import Function
from orchestrator.journal.folder import Journal
from orchestrator.results import Result

if TYPE_CHECKING:
    from orchestrator.views.dashboard.plugin import FeedPosition

Say = Callable[[str], None]
Found = TypeVar("Found")

_SECONDS = 20  # for the scheduler's dashboard to answer


def run_job(journal: Journal, target: Target, say: Say, function: Function | None = None) -> Result:
    if journal.record.state == "finished":
        return journal.record.result(journal.folder)

    from orchestrator.engine.coordinator import coordinate

    with _followed(journal, target, say, function) as make_pool:
        return coordinate(journal, make_pool)


def run_inquiry(
    journal: Journal,
    target: Target,
    say: Say,
    function: Function | None,
    ask: Callable[[Journal, PoolMaker], Found],
) -> Found:
    with _followed(journal, target, say, function) as make_pool:
        return ask(journal, make_pool)


def pool_maker(target: Target, say: Say | None, function: Function | None = None) -> PoolMaker:
    """With no `say` to give its link to, the job stays off the dashboard."""
    return partial(_inline, function) if target.inline else partial(_on_dask, target, say)


def _inline(function: Function | None, journal: Journal) -> AbstractContextManager[Pool]:
    runs_that_fit(journal.record.job.simulator.needs)
    return inline_pool(journal, function)


@contextmanager
def _followed(journal: Journal, target: Target, say: Say, function: Function | None) -> Iterator[PoolMaker]:
    """An outcome is worked out after the pool has closed, or with no pool, so it is sent on its own."""
    say_once = cache(say)
    yield pool_maker(target, say_once, function)
    if target.cluster is not None and not target.inline:
        try:
            _send_outcome(journal, target, say_once)
        except (GrsmError, OSError) as error:
            say(f"The outcome is saved, but the scheduler may not show it. {error}".strip())


def _send_outcome(journal: Journal, target: Target, say: Say) -> None:
    from orchestrator.cluster.connection.connect import connect, within
    from orchestrator.hosting.handle import hand_back
    from orchestrator.views.dashboard.forwarding import find_place, forward_events

    with connect(target.cluster, target.tls) as client:
        try:
            place = within(_SECONDS, client, partial(find_place, journal, client))
        except OSError:
            raise
        except Exception:  # a scheduler that cannot load grsm shows nothing of the job
            return
        _say_where(journal, target, client, place, say)
        if place.submitted:
            hand_back(journal, Target(client), place.submitted)
            say(f"The submitted job {place.key} has this outcome too.")
        elif place.held < len(journal.events):
            within(_SECONDS, client, partial(forward_events, journal, client))


@contextmanager
def _on_dask(target: Target, say: Say | None, journal: Journal) -> Iterator[Pool]:
    needs = journal.package.simulator().needs  # a job with none is refused before a cluster starts
    with ExitStack() as stack:
        address = None
        if target.cluster is None:
            options = {"resources": journal.record.job.simulator.resources, "tls": target.tls}
            host = target.host.model_copy(update=options).fitted_to(needs)
            if target.host.workers not in (None, host.workers):
                journal.notice(f"A run needs {needs}, so this machine makes {host.workers} at once.")
            address = stack.enter_context(local_cluster(host))

        from orchestrator.cluster.connection.connect import connect, within
        from orchestrator.cluster.connection.reconnect import Scheduler
        from orchestrator.cluster.connection.tls import no_tls
        from orchestrator.cluster.pool.dask_pool import dask_pool
        from orchestrator.views.dashboard.forwarding import find_place, forward_events
        from workers import dask_internals

        ours = address is not None
        with connect(
            address() if address else target.cluster, target.tls or (no_tls() if ours else None)
        ) as client:
            scheduler = Scheduler(
                dask_internals.scheduler_address(client),
                client.security,
                ours,
                ours and not target.host.batch,
            )
            side_task = None
            try:
                if say:
                    place = within(_SECONDS, client, partial(find_place, journal, client))
                    side_task = partial(forward_events, journal)
                    _say_where(journal, target, client, place, say)
            except Exception as error:
                journal.notice(
                    f"The dashboard will not show this job: the scheduler cannot load grsm ({error})."
                )
        yield stack.enter_context(dask_pool(scheduler, journal, side_task))


def _say_where(journal: Journal, target: Target, client: Any, place: "FeedPosition", say: Say) -> None:
    if place.key != journal.record.id:
        say(
            f"The scheduler has another copy of {journal.record.id}, which this work does not change. "
            f"It shows this folder as {place.key}."
        )
    if place.has_page:
        with suppress(KeyError):  # a scheduler with no dashboard
            among_others = "" if target.cluster is None else f"?job={place.key}"
            say(f"Dashboard: {_dashboard(client, target)}optimization{among_others}")


def _dashboard(client: Any, target: Target) -> str:
    if target.host.batch:  # the scheduler listens for the nodes, but its dashboard does not
        return f"http://{target.host.dashboard_host}:{client.scheduler_info()['services']['dashboard']}/"
    return str(client.dashboard_link.removesuffix("status"))
