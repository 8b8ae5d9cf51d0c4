import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.support import Processes

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

for variable in (
    "DASK_SCHEDULER_ADDRESS",
    "GRSM_STATE",
    "GRSM_TLS",
    "GRSM_MAX_JOBS",
    "GRSM_PATIENCE",
    "PYTHONDONTWRITEBYTECODE",
):
    os.environ.pop(variable, None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

if sys.platform == "win32":  # the other tests use the programs and signals of POSIX
    collect_ignore = [path.name for path in Path(__file__).parent.iterdir() if path.name != "windows"]


@pytest.fixture(scope="module")
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def rng():
    import numpy as np  # only now, so that it finds the thread limit above

    return np.random.default_rng(0)


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """A plain scheduler with three one-thread workers, for tests that do it no harm."""
    with Processes(tmp_path_factory.mktemp("cluster")) as started:
        scheduler = started.scheduler()
        for _ in range(3):
            started.worker(scheduler.address)
        scheduler.state = started.folder / "scheduler" / "grsm-state"
        yield scheduler


@pytest.fixture(scope="module")
def browser():
    from tests.pages import chromium

    with chromium() as started:
        yield started
