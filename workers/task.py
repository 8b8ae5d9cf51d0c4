"""What a Dask worker does for a job: take its simulator in, make runs, and let it go.

Everything here takes and returns plain data, so that a worker with another release can still say so.
"""

import asyncio
import pickle
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from typing import Any

from workers import dask_internals
from workers.job_state import Ticket, WorkerJobState
from workers.processes.claims import Cores
from workers.processes.environment import thread_limits
from workers.processes.runner import Runner
from workers.spec import CORES, Simulator
from workers.version import __version__

_TICK = 0.25  # seconds
_SMALL = 2000  # bytes

_jobs: dict[tuple[str, str], WorkerJobState] = {}  # by job and worker, since workers may share a process
_cores: dict[str, Cores] = {}  # of each worker that has a job
_watchers: set[asyncio.Task[None]] = set()


def topic(job: str) -> str:
    """Names the job's events, and its metadata, on the scheduler."""
    return f"grsm-{job}"


async def equip(job: str, terms: dict[str, Any], dask_worker: Any) -> dict[str, Any] | str | None:
    """Get ready for a job's runs. Returns what this worker offers, and the attempts that it has `held` for an
    earlier coordinator; or why it cannot make runs; or None if the simulator is not on the scheduler."""
    if terms["version"] != __version__:
        return f"it has grsm {__version__}, and the job has {terms['version']}. Install the same one"
    python = "{}.{}".format(*sys.version_info)
    if terms["python"] not in (None, python):
        return f"it has Python {python}, and the function is from {terms['python']}. Use the same one"
    place = job, dask_worker.address
    if place in _jobs and _jobs[place].digest != terms["digest"]:
        await release(job, dask_worker)
    if place not in _jobs:
        if (payload := terms["payload"] or await _download(job, terms, dask_worker)) is None:
            return None
        try:
            runner = await asyncio.to_thread(_runner, payload)
        except ValueError as error:  # a file's name does not suit this system
            return str(error)
        if place not in _jobs:  # else another call was quicker
            _jobs[place] = WorkerJobState(terms["digest"], runner)
            watcher = asyncio.create_task(_watch(job, dask_worker, _jobs[place]))
            _watchers.add(watcher)
            watcher.add_done_callback(_watchers.discard)
    has, needs = dask_internals.resources_of(dask_worker), terms["resources"]
    threads = dask_internals.threads_of(dask_worker)
    if dask_worker.address not in _cores:
        offered = max(int(has.get(CORES, 0)), threads)
        _cores[dask_worker.address] = Cores(dask_internals.scheduler_address(dask_worker), offered)
    cores = _cores[dask_worker.address]
    return {
        "pool": cores.pool,
        "cores": len(cores.own),
        "devices": _jobs[place].runner.devices,
        "slots": min([threads, *(int(has.get(name, 0) / needs[name]) for name in needs)]),
        "held": _jobs[place].renew(terms["lease"], terms["client"], terms["patience"]),
    }


def run(*fields: Any) -> dict[str, Any]:
    """The attempt of a `Ticket`, made only once. The reply has no "outcome" if it was not really made."""
    from distributed import get_worker

    worker, ticket = get_worker(), Ticket(*fields)
    reply: dict[str, Any] = {"worker": worker.address}

    def tell(what: str, **more: Any) -> None:
        worker.log_event(
            topic(ticket.job), {"key": ticket.key, "worker": worker.address, "what": what} | more
        )

    def tell_progress(what: str) -> None:
        """A coordinator that has taken the attempt up knows of it."""
        if state and ticket.lease == state.lease:
            if ticket.brief and what == "began":
                state.untold[ticket.key] = lambda: tell(what)
            else:
                tell(what)

    state = _jobs.get((ticket.job, worker.address))
    if state and (held := state.find(ticket.key)):
        return held.reply.result()
    if not state or not (held := state.begin(ticket)):
        tell("declined")
        return reply
    try:
        with dask_internals.unprofiled(worker):
            outcome = state.runner.run(*ticket.wanted[2:], _cores.get(worker.address), tell_progress)
        if not state.runner.closed:
            reply["outcome"] = vars(outcome)
    except OSError as error:
        reply["trouble"] = f"it cannot start a run ({error})"
    finally:
        state.untold.pop(ticket.key, None)
        held.reply.set_result(reply)
    if ticket.lease != state.lease:
        tell("ended")
    elif ticket.brief and len(packed := pickle.dumps(reply)) < _SMALL:
        tell("replied", reply=packed)  # which saves fetching it
    return reply


async def reply_to(job: str, key: str, dask_worker: Any) -> dict[str, Any] | None:
    """That of an attempt which has ended, without waiting for a free thread."""
    state = _jobs.get((job, dask_worker.address))
    held = state.find(key) if state else None
    return held.reply.result() if held and held.reply.done() else None


async def withdraw(job: str, key: str, dask_worker: Any) -> bool:
    state = _jobs.get((job, dask_worker.address))
    return not state or state.withdraw(key)


async def release(job: str, dask_worker: Any) -> None:
    """End the job's processes on this worker, and remove its scratch."""
    if state := _jobs.pop((job, dask_worker.address), None):
        closing = threading.Thread(target=state.runner.close)  # the worker's executors may have shut down
        closing.start()
        while closing.is_alive():
            await asyncio.sleep(0.005)
        if all(worker != dask_worker.address for _, worker in _jobs) and dask_worker.address in _cores:
            _cores.pop(dask_worker.address).close()


def _runner(payload: bytes) -> Runner:
    fields, bundle = pickle.loads(payload)
    simulator = Simulator(**fields)
    limits = {} if simulator.needs.cores or simulator.needs.ranks else thread_limits()
    return Runner(replace(simulator, env=limits | simulator.env), bundle)


async def _download(job: str, terms: dict[str, Any], worker: Any) -> bytes | None:
    pieces = []
    for index in range(terms["pieces"]):
        keys = [topic(job), terms["digest"], str(index)]
        pieces.append(await dask_internals.get_metadata(worker, keys))
        if pieces[-1] is None:
            return None
    return b"".join(pieces)


async def _watch(job: str, worker: Any, state: WorkerJobState) -> None:
    """Dask lets a running task go on when its client dies or its worker closes, so we look for both.

    Time is counted in ticks, since the worker's own freeze is nobody's absence.
    """
    looking = asyncio.create_task(_look_for_coordinator(worker, state))
    try:
        while _jobs.get((job, worker.address)) is state and not dask_internals.is_leaving(worker):
            await asyncio.sleep(_TICK)
            state.alone += _TICK
            for key in list(state.untold):
                state.untold.pop(key, lambda: None)()
            if state.alone > 1.1 * state.patience + 1:
                await release(job, worker)
                with suppress(OSError, RuntimeError):
                    await dask_internals.set_metadata(worker, [topic(job)], {})
    finally:
        looking.cancel()
        if _jobs.get((job, worker.address)) is state:
            await release(job, worker)


async def _look_for_coordinator(worker: Any, state: WorkerJobState) -> None:
    """One that is suspended still has its connection, and counts as there."""
    while True:
        await asyncio.sleep(min(state.patience / 20, 10))
        if state.alone > state.patience / 20:
            with suppress(OSError, RuntimeError):
                if await dask_internals.is_connected(worker, state.client):
                    state.alone = 0.0
