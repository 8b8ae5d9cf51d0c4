"""Clusters that scale themselves, and Dask settings that were meant for other clusters."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client

from orchestrator import optimize
from tests.support import TOY_JOB, calls, eventually, free_port, grsm, write_toy


@pytest.mark.long
def test_adaptive_scaling_sees_the_whole_demand_and_spares_a_busy_batch_job(processes, tmp_path):
    scheduler = processes.scheduler()
    job = write_toy(tmp_path, "batch = 10" + TOY_JOB.replace("16", "30"))
    (tmp_path / "hold-at").write_text("1")
    processes.worker(scheduler.address, "--name", "site-0-0")
    with Client(scheduler.address, set_as_default=False) as client, ThreadPoolExecutor() as threads:
        running = threads.submit(optimize, job, cluster=scheduler.address, progress=False)

        def ask(request, **arguments):
            return client.sync(getattr(client.scheduler, request), **arguments)

        try:
            eventually(lambda: calls(tmp_path) and ask("adaptive_target") == 10)
            # Workers that lack grsm get no runs, and so are idle.
            (tmp_path / "site").mkdir()
            (tmp_path / "site/sitecustomize.py").write_text("import sys; sys.modules['workers'] = None")
            for name in ("site-0-1", "site-1-0"):
                processes.worker(
                    scheduler.address, "--name", name, env={"PYTHONPATH": str(tmp_path / "site")}
                )
            assert ask("workers_to_close", target=0, attribute="name") == ("site-1-0",)
        finally:
            (tmp_path / "hold-at").unlink()
        assert running.result().runs == 30
        eventually(lambda: ask("adaptive_target") == 0)


@pytest.mark.long
def test_our_own_cluster_ignores_settings_for_others(tmp_path):
    settings = {
        "WORKER__LIFETIME__DURATION": "0.2s",
        "COMM__REQUIRE_ENCRYPTION": "True",
        "COMM__TLS__CA_FILE": "/absent/ca.pem",
        "SCHEDULER__IDLE_TIMEOUT": "0.1s",
        "SCHEDULER__CONTACT_ADDRESS": f"tcp://127.0.0.1:{free_port()}",
    }
    env = {f"DASK_DISTRIBUTED__{key}": value for key, value in settings.items()}
    job = write_toy(tmp_path, extra="time.sleep(0.1)")
    grsm("run", job, "--workers", 1, "--budget", 8, cwd=tmp_path, env=env)
    assert len(calls(tmp_path)) == 8
    refused = grsm("jobs", "--scheduler", f"tcp://127.0.0.1:{free_port()}", env=env, status=2)
    assert "distributed.comm.require-encryption" in refused.stderr
