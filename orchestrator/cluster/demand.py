"""Show a cluster that scales itself how many slots a job could use."""

from itertools import count
from typing import Any

from distributed import Client, Future

from orchestrator.cluster.flights import Sender

WANTED = "wanted_"  # begins the key of a task that only holds a place
_NOWHERE = ["tcp://127.0.0.1:0"]
_MOST = 1000


class Demand:
    """Runs are sent only as slots come free, and none between rounds. So a task that no worker can take
    stands for each further one. Without them, a cluster would give up its places in a long queue."""

    def __init__(self, client: Client, sender: Sender) -> None:
        self._client, self._sender, self._numbers = client, sender, count()
        self._futures: list[Future[Any]] = []

    def show(self, runs: int) -> None:
        sender, runs = self._sender, min(runs, _MOST)
        waiting = [future for future in self._futures if future.status == "pending"]
        self._futures = waiting[:runs]  # the rest are released with their last reference
        keys = [
            f"{WANTED}{sender.label}-{next(self._numbers)}x{sender.lease}" for _ in range(len(waiting), runs)
        ]
        if keys:
            self._futures += self._client.map(
                int, [0] * len(keys), key=keys, workers=_NOWHERE, resources=sender.resources
            )
