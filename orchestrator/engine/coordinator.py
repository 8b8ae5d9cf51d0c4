"""Run a job to its end, and journal any other ending."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from orchestrator.engine.dispatch.dispatcher import Dispatcher
from orchestrator.engine.dispatch.patience import given_patience
from orchestrator.engine.dispatch.pool import Pool, PoolMaker
from orchestrator.engine.search.driver import Search
from orchestrator.engine.search.hints import idle_hint
from orchestrator.errors import GrsmError, JobInterrupted
from orchestrator.journal.folder import Journal
from orchestrator.journal.record import ACTIVE
from orchestrator.results import Result


def coordinate(journal: Journal, make_pool: PoolMaker) -> Result:
    record = journal.record
    if record.state != "finished":
        given_patience()  # a mistake in it is found before any run
        with noting_the_ending(journal):
            search = Search(journal)
            if search.pending():
                with make_pool(journal) as pool, noting_the_ending(journal):  # for the dashboard too
                    _spend(journal, search, pool)
    return record.result(journal.folder)


def _spend(journal: Journal, search: Search, pool: Pool) -> None:
    record, dispatcher, hinted = journal.record, Dispatcher(journal, pool), False
    while record.state != "finished":
        dispatcher.start(record.pending)
        pool.expect(search.demand)
        pool.allow(search.pace.seconds_to_end if search.has_an_answer else math.inf)
        if search.is_over:
            dispatcher.closed = True
            while dispatcher.under_way and (seconds := search.pace.seconds_to_end) > 0:
                dispatcher.wait(seconds)
            return search.finish()
        if dispatcher.left:
            seconds = search.pace.seconds_to_begin
            dispatcher.wait(seconds if seconds > 0 else 1)
        if search.pace.seconds_left < 0 and not (search.has_an_answer or dispatcher.slots):
            raise JobInterrupted("The time limit has passed with no worker to make the first runs.")
        if journal.disk_is_full and not record.pending:
            raise JobInterrupted(f"The disk that holds {journal.folder} is full. Make room.")
        if not hinted and (record.job.asynchronous or not record.pending) and (hint := idle_hint(record)):
            journal.notice(hint)
            hinted = True
        if not journal.disk_is_full:
            search.pending(dispatcher.slots, dispatcher.held)
    return None


@contextmanager
def noting_the_ending(journal: Journal) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        resumable = isinstance(error, JobInterrupted) or not isinstance(error, Exception)
        message = str(error) if isinstance(error, GrsmError) or resumable else f"A fault in grsm: {error!r}"
        if journal.record.state in ACTIVE:
            with suppress(JobInterrupted):
                journal.add("stopped", state="interrupted" if resumable else "failed", message=message)
        raise
