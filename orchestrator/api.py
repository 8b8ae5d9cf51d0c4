"""The functions of the Python interface. docs/reference/python.md is their manual."""

import os
import weakref
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from orchestrator.cluster.options import INLINE, HostOptions, Target
from orchestrator.engine.dispatch.pool import PoolMaker
from orchestrator.engine.prepare import Prepared, journal_for, prepare_file, prepare_function
from orchestrator.engine.resume import change_budget, check_unchanged, designs_now, given_designs
from orchestrator.errors import BadInput
from orchestrator.foreground import Found, pool_maker, run_inquiry, run_job
from orchestrator.job.inputs import Input
from orchestrator.job.packaging.callables import Function
from orchestrator.journal.folder import JOURNAL, Journal, read_record
from orchestrator.journal.inquiries import COMPARE, SCREEN
from orchestrator.results import Result
from orchestrator.verdicts import Comparison, Screening, Tradeoff, Verification
from orchestrator.views.terminal.progress import showing_progress

if TYPE_CHECKING:
    from orchestrator.hosting.handle import JobHandle

AnyPath = str | os.PathLike[str]

# What `verify` and `tradeoff` need of each living result, by its id. So a result stays plain data.
_origins: dict[int, tuple[Journal, Function | None, bool]] = {}


def optimize(
    simulate: Function | AnyPath,
    inputs: Mapping[str, Input | tuple[float, float]] | None = None,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    constraints: Sequence[str] | None = None,
    budget: int | None = None,
    seed: int | None = None,
    method: Literal["two-stage", "heuristic"] | None = None,
    cluster: object = None,
    workers: int | None = None,
    tls: AnyPath | None = None,
    out: AnyPath | None = None,
    progress: bool = True,
    **settings: Any,
) -> Result:
    """Find the inputs that minimise (or maximise) the mean of one output of `simulate(inputs, seed)`.

    `simulate` may also be a job file, whose keys the keywords then replace. `settings` are the other keys
    of a job file, with those of [simulator] among them: `formulas`, `batch`, `warm_start`, `timeout`...

    `cluster` is None for a local Dask cluster, of so many `workers`; a Client, a cluster object or an
    address, with the certificates in the folder `tls`; or "inline" for this process. With `out`, a new
    folder, every run is journalled there and the job can be resumed.
    """
    target = _target(cluster, workers, tls)
    settings.update(inputs=inputs, minimize=minimize, maximize=maximize, constraints=constraints)
    settings.update(budget=budget, seed=seed, method=method)
    prepared = _prepare(simulate, settings, target)
    with Journal.create(None if out is None else Path(out), *prepared) as journal:
        return _run(journal, target, simulate if callable(simulate) else None, progress)


def resume(
    folder: AnyPath,
    simulate: Function | None = None,
    *,
    budget: int | None = None,
    cluster: object = None,
    workers: int | None = None,
    tls: AnyPath | None = None,
    force: bool = False,
    progress: bool = True,
) -> Result:
    """Go on with the job in `folder`, perhaps with a larger budget. A finished job just gives its result.

    The folder holds the simulator, so `simulate` is optional. A job or simulator that has changed is
    refused, unless `force` says to go on with the changed one.
    """
    target = _target(cluster, workers, tls)
    with Journal.open(Path(folder)) as journal:
        check_unchanged(journal, simulate, budget, force)
        change_budget(journal, budget)
        return _run(journal, target, simulate, progress)


def verify(
    job: Result | AnyPath,
    runs: int | None = None,
    *,
    optimality: bool = True,
    cluster: object = None,
    workers: int | None = None,
    tls: AnyPath | None = None,
    progress: bool = True,
) -> Verification:
    """Test an answer, given as a result or a job folder, with `runs` runs on seeds that it never saw.

    By default it makes as many runs as its verdicts need. If it cannot confirm the answer, it seeks a `safer`
    point. A result that was made inline is verified inline, unless `cluster` says otherwise.
    """
    from orchestrator.engine.commands.verify import verify_job

    return _inquire(
        *_reopened(job, cluster, workers, tls),
        progress,
        partial(verify_job, runs=runs, optimality=optimality),
    )


def tradeoff(
    job: Result | AnyPath,
    vary: str | Sequence[str],
    low: float | Sequence[float],
    high: float | Sequence[float],
    *,
    points: int | None = None,
    runs: int | None = None,
    cluster: object = None,
    workers: int | None = None,
    tls: AnyPath | None = None,
    progress: bool = True,
) -> Tradeoff:
    """The answers that a finished job would have, with its bound on `vary` at `points` from `low` to `high`.

    With lists for those three, two or three bounds vary over a grid. Without `points`, more points then fill
    in the front. It uses all of the job's runs, and makes `runs` more: by default up to twice as many as
    the job made. With none, it reads the model alone. `job` and `cluster` are as for `verify`.
    """
    from orchestrator.engine.commands.tradeoff import ranges_of, trade_off

    ask = partial(trade_off, ranges=ranges_of(vary, low, high), points=points, runs=runs)
    return _inquire(*_reopened(job, cluster, workers, tls), progress, ask)


def compare(
    job: Result | AnyPath | Function,
    designs: Mapping[str, Mapping[str, Any]] | AnyPath | None = None,
    *,
    runs: int | None = None,
    cluster: object = None,
    workers: int | None = None,
    tls: AnyPath | None = None,
    out: AnyPath | None = None,
    progress: bool = True,
    **settings: Any,
) -> Comparison:
    """Rank `designs`, given as {name: inputs} or as a table, by at most `runs` runs on common seeds.

    `job` is a job file, or a function with `settings` as for `optimize`. A result or a job folder adds the
    designs "answer" and "start".
    """
    from orchestrator.engine.commands.compare import compare_designs, planned

    designs = os.path.abspath(designs) if isinstance(designs, str | os.PathLike) else designs
    if _is_begun(job, out, settings):

        def ask(journal: Journal, make_pool: PoolMaker) -> Comparison:
            given = designs_now(journal) if designs is None else given_designs(journal, designs, Path())
            return compare_designs(journal, make_pool, given, runs)

        return _inquire(*_reopened(job, cluster, workers, tls), progress, ask)
    target = _target(cluster, workers, tls)
    prepared = _prepare(job, settings | {"designs": designs}, target, search=False)
    planned(prepared.package.job, given := prepared.package.job.designs, runs)
    journal = journal_for(COMPARE, prepared, None if out is None else Path(out))
    return _inquire(
        journal,
        target,
        job if callable(job) else None,
        progress,
        partial(compare_designs, given=given, runs=runs),
    )


def screen(
    job: Result | AnyPath | Function,
    *,
    runs: int | None = None,
    cluster: object = None,
    workers: int | None = None,
    tls: AnyPath | None = None,
    out: AnyPath | None = None,
    progress: bool = True,
    **settings: Any,
) -> Screening:
    """Find which inputs matter, by at most `runs` runs. `job` is as for `compare`.

    The folder `out` serves as a warm start.
    """
    from orchestrator.engine.commands.screen import planned, screen_inputs

    if _is_begun(job, out, settings):
        return _inquire(*_reopened(job, cluster, workers, tls), progress, partial(screen_inputs, runs=runs))
    target = _target(cluster, workers, tls)
    planned((prepared := _prepare(job, settings, target, search=False)).package.job, runs)
    journal = journal_for(SCREEN, prepared, None if out is None else Path(out))
    return _inquire(
        journal, target, job if callable(job) else None, progress, partial(screen_inputs, runs=runs)
    )


def check(
    simulate: Function | AnyPath,
    inputs: Mapping[str, Input | tuple[float, float]] | None = None,
    *,
    run: bool = True,
    cluster: object = None,
    workers: int | None = None,
    tls: AnyPath | None = None,
    **job: Any,
) -> dict[str, Any]:
    """Validate a job and, with `run`, try its simulator at the start. Gives what `grsm check --json` prints.

    `job` is as for `optimize`. The runs are made inline, unless `cluster` or `workers` says otherwise.
    """
    target = _target(INLINE if cluster is None and workers is None else cluster, workers, tls)
    prepared = _prepare(simulate, job | {"inputs": inputs}, target, run)
    if not run:
        return prepared.findings(before_runs=True)

    from orchestrator.engine.commands.check import check_simulator

    make_pool = pool_maker(target, None, simulate if callable(simulate) else None)
    return prepared.findings(before_runs=False) | check_simulator(
        Journal.create(None, prepared.package), make_pool
    )


def report(job: Result | AnyPath, out: AnyPath | None = None) -> Path:
    """Write the report of a result or a job folder as one HTML file, and give its path.

    By default that is report.html in the job's folder or, if it has none, in the working directory.
    """
    from orchestrator.views.report import write_report

    folder = _folder_of(job)
    record = _journal_of(job).record if folder is None else read_record(folder)
    return write_report(record, folder, None if out is None else Path(out))


def deck(job: Result | AnyPath, out: AnyPath | None = None, *, run: int | None = None) -> dict[str, Any]:
    """Write a program's input files, filled in for the answer or for one `run`, into the new folder `out`.

    Gives what `grsm deck --json` prints.
    """
    from orchestrator.engine.commands.deck import write_deck

    if (folder := _folder_of(job)) is None:
        raise BadInput(
            "A deck is written from a job's folder, and this result has none. Give optimize() out=."
        )
    return write_deck(folder, None if out is None else Path(out), run)


def submit(
    simulate: Function | AnyPath, *, cluster: object, tls: AnyPath | None = None, **job: Any
) -> "JobHandle":
    """Hand a job to a cluster, where it goes on without this process. `job` is as for `optimize`."""
    target = _target(cluster, job.pop("workers", None), tls)
    prepared = _prepare(simulate, job, target)

    from orchestrator.hosting.handle import submit_job

    return submit_job(prepared, target)


def _target(cluster: object, workers: int | None, tls: AnyPath | None) -> Target:
    if workers is not None and cluster is not None:
        raise BadInput("workers= starts a local cluster, and cluster= says where else to run. Give one.")
    if workers is not None and (
        isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1
    ):
        raise BadInput(f"workers= takes a whole number from 1, not {workers!r:.60}.")
    if tls is not None and cluster in (None, INLINE):
        raise BadInput("tls= has the certificates of a running cluster. Give its address as cluster=.")
    return Target(cluster, None if tls is None else Path(tls), HostOptions(workers=workers))


def _prepare(
    simulate: object, keys: Mapping[str, Any], target: Target, runs: bool = True, search: bool = True
) -> Prepared:
    if isinstance(simulate, str | os.PathLike):
        return prepare_file(Path(simulate), keys, target.here and runs, search)
    if not callable(simulate):
        raise BadInput(f"The simulator must be a function or a job file's path, not {simulate!r:.60}.")
    return prepare_function(simulate, keys, not target.inline, search)


def _is_begun(job: object, out: AnyPath | None, settings: Mapping[str, Any]) -> bool:
    """Whether it is a result or a job folder, which has its own keys and its own place."""
    begun = isinstance(job, Result) or (isinstance(job, str | os.PathLike) and Path(job, JOURNAL).is_file())
    for key in [*settings, *["out"] * (out is not None)] if begun else ():
        raise BadInput(
            f"A result or a job folder goes on as it is, so it takes no {key}=. Give its job file instead."
        )
    return begun


def _inquire(
    journal: Journal,
    target: Target,
    function: Function | None,
    progress: bool,
    ask: Callable[[Journal, PoolMaker], Found],
) -> Found:
    with journal, showing_progress(journal, progress) as say:
        return run_inquiry(journal, target, say, function, ask)


def _reopened(
    job: Any, cluster: object, workers: int | None, tls: AnyPath | None
) -> tuple[Journal, Target, Function | None]:
    _, function, inline = _origins.get(id(job), (None, None, False))
    target = _target(INLINE if inline and cluster is None and workers is None else cluster, workers, tls)
    return _journal_of(job) if (folder := _folder_of(job)) is None else Journal.open(folder), target, function


def _folder_of(job: Result | AnyPath) -> Path | None:
    return job.folder if isinstance(job, Result) else Path(job)


def _journal_of(result: object) -> Journal:
    if id(result) not in _origins:
        raise BadInput("This result has no job with it. Give the job's folder; fetch a submitted job first.")
    return _origins[id(result)][0]


def _run(journal: Journal, target: Target, function: Function | None, progress: bool) -> Result:
    with showing_progress(journal, progress) as say:
        result = run_job(journal, target, say, function)
    _origins[id(result)] = journal, function, target.inline
    weakref.finalize(result, _origins.pop, id(result))
    return result
