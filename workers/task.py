"""What a Dask worker does for a job: take its simulator in, make runs, and let it go.

Everything here takes and returns plain data, so that a worker with another release can still say so.
"""

import asyncio
import sys
import threading
import time
from typing import Any

from workers.processes.runner import Runner
from workers.spec import Inputs, Seed, Simulator
from workers.version import __version__

_LEAVING = ("closing", "closed", "failed")
_SILENCE = 60  # seconds; by then the coordinator has given the scheduler up, or the scheduler us

_runners: dict[tuple[str, str], Runner] = {}  # by lease and worker, since workers may share a process
_watchers: set[asyncio.Task[None]] = set()


async def equip(lease: str, terms: dict[str, Any], dask_worker: Any) -> str | None:
    """Get ready for a job's runs; or return why this worker cannot make them."""
    if terms["version"] != __version__:
        return f"it has grsm {__version__}, and the job has {terms['version']}. Install the same one"
    python = "{}.{}".format(*sys.version_info)
    if terms["simulator"]["function"] and terms["python"] != python:
        return f"it has Python {python}, and the function is from {terms['python']}. Use the same one"
    if (key := (lease, dask_worker.address)) not in _runners:
        _runners[key] = await asyncio.to_thread(Runner, Simulator(**terms["simulator"]), terms["bundle"])
        watcher = asyncio.create_task(_watch(lease, dask_worker, terms["client"], terms["interval"]))
        _watchers.add(watcher)
        watcher.add_done_callback(_watchers.discard)
    return None


def run(lease: str, inputs: Inputs, seed: Seed) -> dict[str, Any]:
    """One attempt. The reply has no "outcome" if the attempt was not really made."""
    from distributed import get_worker

    worker = get_worker().address
    if (runner := _runners.get((lease, worker))) is None:
        return {"worker": worker}
    try:
        outcome = runner.run(inputs, seed)
    except OSError as error:
        return {"worker": worker, "trouble": f"it cannot start a run ({error})"}
    if outcome.failure and _runners.get((lease, worker)) is not runner:
        return {"worker": worker}  # we ended it ourselves
    return {"worker": worker, "outcome": vars(outcome)}


async def release(lease: str, dask_worker: Any) -> None:
    """End the job's processes on this worker, and remove its scratch."""
    if runner := _runners.pop((lease, dask_worker.address), None):
        closing = threading.Thread(target=runner.close)  # the worker's executors may have shut down
        closing.start()
        while closing.is_alive():
            await asyncio.sleep(0.005)


async def _watch(lease: str, worker: Any, client: str, interval: float) -> None:
    """Dask lets a running task go on when its client dies or its worker closes, so we look for both."""
    asked = heard = time.monotonic()
    try:
        while (lease, worker.address) in _runners and worker.status.name not in _LEAVING:
            await asyncio.sleep(0.25)
            if time.monotonic() - asked < interval:
                continue
            asked = time.monotonic()
            try:
                events = await asyncio.wait_for(worker.scheduler.events(topic=client), 5)
            except (OSError, RuntimeError):
                if asked - heard > _SILENCE + interval:
                    break
            else:
                heard = asked
                if events and events[-1][1].get("action") == "remove-client":
                    break
    finally:
        await release(lease, worker)
