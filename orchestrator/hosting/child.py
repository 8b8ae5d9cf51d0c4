"""A submitted job's coordinator: an ordinary Dask client, in a process of its own on the scheduler's host.

The user's code is only shipped from here, never run. It stops when the supervisor's pipe closes.
"""

import json
import os
import signal
import sys
import threading
import time
from functools import partial
from pathlib import Path

from workers import system

_GRACE = 10  # seconds


def _stop_with_supervisor() -> None:
    while not system.readable([0], 60):  # on Windows, a read that waits would hold up imports
        pass
    system.wake_main_thread()
    time.sleep(_GRACE)
    os._exit(1)


def _main(folder: Path) -> int:
    orders = json.loads(sys.stdin.readline())
    threading.Thread(target=_stop_with_supervisor, daemon=True).start()

    from distributed.security import Security

    from orchestrator.cluster.connection.reconnect import Scheduler
    from orchestrator.cluster.connection.tls import no_tls
    from orchestrator.cluster.pool.dask_pool import dask_pool
    from orchestrator.engine.coordinator import coordinate
    from orchestrator.errors import GrsmError
    from orchestrator.journal.folder import Journal

    security = Security(**orders["security"]) if orders["security"] else no_tls()
    make_pool = partial(dask_pool, Scheduler(orders["address"], security))
    for number in (signal.SIGTERM, system.WAKE):
        signal.signal(number, signal.default_int_handler)
    try:
        with Journal.open(folder, patience=2 * _GRACE) as journal:  # its last coordinator may be leaving
            coordinate(journal, make_pool)
    except (GrsmError, KeyboardInterrupt) as error:
        print(error, file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(_main(Path(sys.argv[1])))
