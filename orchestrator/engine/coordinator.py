"""Run a job to its end, and journal any other ending."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from orchestrator.engine.pool import PoolMaker
from orchestrator.engine.rounds import make_runs
from orchestrator.engine.search import Search
from orchestrator.errors import GrsmError, JobInterrupted
from orchestrator.journal.folder import Journal
from orchestrator.journal.record import Record
from orchestrator.results import Result

_FIRST_STAGE = ("design", "seek")


def coordinate(journal: Journal, make_pool: PoolMaker) -> Result:
    record = journal.record
    if record.state != "finished":
        with _noting_the_ending(journal):
            search = Search(journal)
            if search.pending():
                with make_pool(journal) as pool:
                    hinted = False
                    while runs := search.pending():
                        make_runs(journal, pool, runs)
                        if journal.disk_is_full:
                            raise JobInterrupted(f"The disk that holds {journal.folder} is full. Make room.")
                        if not hinted and (hint := idle_hint(record)):
                            journal.notice(hint)
                            hinted = True
    return record.result(journal.folder)


def idle_hint(record: Record) -> str | None:
    """The setting that would use the cluster, if the last round left half of it idle."""
    job, last, slots = record.job, record.rounds[-1], record.slots[-1][1] if record.slots else 0
    if slots < 4 or 2 * len(last.runs) > slots or job.budget - record.spent <= len(last.runs):
        return None
    idle = f"A round of {len(last.runs)} leaves most of the cluster's {slots} slots idle."
    if job.method == "heuristic" and last.step == "line" and not job.heuristic.speculate:
        return f"{idle} speculate = true, under [heuristic], makes each line search one round."
    if job.method == "two-stage" and last.step not in _FIRST_STAGE and (job.batch or 0) < slots:
        return f"{idle} batch = {slots} would fill them; give it a budget of several such rounds."
    return None


@contextmanager
def _noting_the_ending(journal: Journal) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        resumable = isinstance(error, JobInterrupted) or not isinstance(error, Exception)
        message = str(error) if isinstance(error, GrsmError) or resumable else f"A fault in grsm: {error!r}"
        if journal.record.state != "finished":
            with suppress(JobInterrupted):
                journal.add("stopped", state="interrupted" if resumable else "failed", message=message)
        raise
