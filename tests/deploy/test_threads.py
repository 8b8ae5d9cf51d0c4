"""A run keeps to one core on a worker that Dask's nanny did not start."""

import os

import pytest

from orchestrator import optimize

NAMES = ["OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"]


@pytest.mark.long
@pytest.mark.parametrize(("own", "limit"), [({}, 1), ({"OMP_NUM_THREADS": "3"}, 3)])
def test_threads_are_limited_unless_the_worker_or_the_job_says_otherwise(processes, monkeypatch, own, limit):
    def simulate(inputs, seed):
        return {"y": inputs["x"]} | {name: int(os.environ.get(name, 0)) for name in NAMES}

    for name in NAMES:
        monkeypatch.delenv(name, raising=False)
    scheduler = processes.scheduler()
    processes.worker(scheduler.address, env=own)
    job = {"minimize": "y", "budget": 5, "env": {"MKL_NUM_THREADS": "8"}, "progress": False}
    outputs = optimize(simulate, {"x": (0, 1)}, **job, cluster=scheduler.address).history[0].outputs
    assert [outputs[name] for name in NAMES] == [limit, 8, limit]
