"""Clusters and jobs for the speed benchmarks."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

from distributed import Client

from orchestrator import Input
from tests.support import Processes


@contextmanager
def plain_cluster(workers, threads):
    """`dask scheduler` and `dask worker` processes. Yields a client, and a folder for journals."""
    with tempfile.TemporaryDirectory() as home, Processes(Path(home)) as processes:
        scheduler = processes.scheduler()
        for _ in range(workers):
            processes.worker(scheduler.address, threads=threads)
        with Client(scheduler.address) as client:
            yield client, Path(home)


def sleeper(seconds, constraints=1):
    """A noisy bowl under round constraints. It needs only the standard library, so a child starts quickly."""

    def simulate(inputs, seed):
        import random
        import time

        if seconds:
            time.sleep(seconds)
        rng, x = random.Random(seed), list(inputs.values())
        outputs = {"cost": sum((1 + i % 3) * (v - 0.1) ** 2 for i, v in enumerate(x))}
        for j in range(constraints):
            outputs[f"g{j}"] = sum((v - 0.9 + 0.1 * ((i + j) % 3 == 0)) ** 2 for i, v in enumerate(x))
        return {name: value / len(x) + rng.gauss(0, 0.003) for name, value in outputs.items()}

    return simulate


def bowl_job(inputs, constraints=1, **keys):
    return {
        "inputs": {f"x{i}": Input(0, 1, start=0.85) for i in range(inputs)},
        "minimize": "cost",
        "constraints": [f"g{j} <= 0.3" for j in range(constraints)],
        **keys,
    }


def straggler(mean_seconds):
    """`sleeper`, with lognormal run times of sigma 1. It gives the moments at which it began and ended."""
    quick = sleeper(0)

    def simulate(inputs, seed):
        import random
        import time

        began = time.time()
        time.sleep(mean_seconds * random.Random(repr((inputs, seed))).lognormvariate(-0.5, 1))
        return quick(inputs, seed) | {"began": began, "ended": time.time()}

    return simulate
