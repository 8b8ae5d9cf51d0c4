"""What a Dask worker does for a job: take its simulator in, make runs, and let it go.

Everything here takes and returns plain data, so that a worker with another release can still say so.
"""

import asyncio
import os
import pickle
import sys
import threading
from contextlib import suppress
from typing import Any

from workers.job_state import Ticket, WorkerJobState
from workers.processes.runner import Runner
from workers.spec import Simulator
from workers.version import __version__

_LEAVING = ("closing", "closed", "failed")
_TICK = 0.25  # seconds
_THREAD_LIMITS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")

_jobs: dict[tuple[str, str], WorkerJobState] = {}  # by job and worker, since workers may share a process
_watchers: set[asyncio.Task[None]] = set()


def topic(job: str) -> str:
    """Names the job's events, and its metadata, on the scheduler."""
    return f"grsm-{job}"


async def equip(job: str, terms: dict[str, Any], dask_worker: Any) -> dict[str, Any] | str | None:
    """Get ready for a job's runs. Returns this worker's `slots`, and the attempts that it has `held` for an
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
        runner = await asyncio.to_thread(_runner, payload)
        if place not in _jobs:  # else another call was quicker
            _jobs[place] = WorkerJobState(terms["digest"], runner)
            watcher = asyncio.create_task(_watch(job, dask_worker, _jobs[place]))
            _watchers.add(watcher)
            watcher.add_done_callback(_watchers.discard)
    has, needs = dask_worker.state.total_resources, terms["resources"]
    return {
        "slots": min([dask_worker.state.nthreads, *(int(has.get(name, 0) / needs[name]) for name in needs)]),
        "held": _jobs[place].renew(terms["lease"], terms["client"], terms["patience"]),
    }


def run(*fields: Any) -> dict[str, Any]:
    """The attempt of a `Ticket`, made only once. The reply has no "outcome" if it was not really made."""
    from distributed import get_worker

    worker, ticket = get_worker(), Ticket(*fields)
    reply: dict[str, Any] = {"worker": worker.address}

    def tell(what: str) -> None:
        worker.log_event(topic(ticket.job), {"key": ticket.key, "worker": worker.address, "what": what})

    state = _jobs.get((ticket.job, worker.address))
    if state and (held := state.find(ticket.key)):
        return held.reply.result()
    if not state or not (held := state.begin(ticket)):
        tell("declined")
        return reply
    tell("began")
    try:
        outcome = state.runner.run(*ticket.wanted[2:])
        if not state.runner.closed:
            reply["outcome"] = vars(outcome)
    except OSError as error:
        reply["trouble"] = f"it cannot start a run ({error})"
    finally:
        held.reply.set_result(reply)
    if ticket.lease != state.lease:
        tell("ended")
    return reply


async def reply_to(job: str, key: str, dask_worker: Any) -> dict[str, Any] | None:
    """That of an attempt which has ended, without waiting for a free thread."""
    state = _jobs.get((job, dask_worker.address))
    held = state.find(key) if state else None
    return held.reply.result() if held and held.reply.done() else None


async def release(job: str, dask_worker: Any) -> None:
    """End the job's processes on this worker, and remove its scratch."""
    if state := _jobs.pop((job, dask_worker.address), None):
        closing = threading.Thread(target=state.runner.close)  # the worker's executors may have shut down
        closing.start()
        while closing.is_alive():
            await asyncio.sleep(0.005)


def _runner(payload: bytes) -> Runner:
    """Dask's nanny limits the threads of numerical libraries, but a worker may have been started without."""
    simulator, bundle = pickle.loads(payload)
    threads = os.environ.get("OMP_NUM_THREADS") or "1"  # the others would follow this one
    limits = {name: threads for name in _THREAD_LIMITS if not os.environ.get(name)}
    return Runner(Simulator(**simulator | {"env": limits | simulator["env"]}), bundle)


async def _download(job: str, terms: dict[str, Any], worker: Any) -> bytes | None:
    pieces = []
    for index in range(terms["pieces"]):
        keys = [topic(job), terms["digest"], str(index)]
        pieces.append(await worker.scheduler.get_metadata(keys=keys, default=None))
        if pieces[-1] is None:
            return None
    return b"".join(pieces)


async def _watch(job: str, worker: Any, state: WorkerJobState) -> None:
    """Dask lets a running task go on when its client dies or its worker closes, so we look for both.

    Time is counted in ticks, since the worker's own freeze is nobody's absence.
    """
    looking = asyncio.create_task(_look_for_coordinator(worker, state))
    try:
        while _jobs.get((job, worker.address)) is state and worker.status.name not in _LEAVING:
            await asyncio.sleep(_TICK)
            state.alone += _TICK
            if state.alone > 1.1 * state.patience + 1:
                await release(job, worker)
                with suppress(OSError, RuntimeError):
                    await worker.scheduler.set_metadata(keys=[topic(job)], value={})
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
                events = await worker.scheduler.events(topic=state.client)
                actions = [event.get("action") for _, event in events]
                comings = [action for action in actions if action in ("add-client", "remove-client")]
                if actions and comings[-1:] != ["remove-client"]:
                    state.alone = 0.0
