"""Dask's private names, which a release of Dask may change. A failure here names the one that went."""

import asyncio
import inspect
import os

import pytest
from distributed import Client, Scheduler, Worker, get_worker, wait
from distributed import __version__ as version

from tests.pages import in_this_process
from workers import dask_internals

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


class Trying:
    """Stands for `dask_internals`."""

    def __init__(self):
        self.untried = {name for name, _ in inspect.getmembers(dask_internals, inspect.isfunction)}

    async def __call__(self, name, *arguments):
        self.untried.discard(name)
        try:
            found = getattr(dask_internals, name)(*arguments)
            return (
                await found
                if inspect.isawaitable(found)
                else list(found)
                if inspect.isgenerator(found)
                else found
            )
        except Exception as error:
            pytest.fail(f"Mend dask_internals.{name}, which distributed {version} breaks: {error!r}")


async def until(condition):
    while not await condition():
        await asyncio.sleep(0.02)


def profiled_threads():
    worker = get_worker()
    before = len(worker.get_call_stack())
    with dask_internals.unprofiled(worker):
        within = len(worker.get_call_stack())
    return [before, within, len(worker.get_call_stack())]


async def on_a_cluster(use, pipe):
    async with (
        Scheduler(**LOOPBACK, dashboard=True) as scheduler,
        Worker(scheduler.address, nthreads=1, resources={"key": 2}, **LOOPBACK) as worker,
        Client(scheduler.address, asynchronous=True) as client,
    ):
        state = scheduler.workers[worker.address]
        assert (
            await use("scheduler_address", worker)
            == await use("scheduler_address", client)
            == scheduler.address
        )
        await use("set_metadata", client, ["a", "b"], 7)
        assert [await use("get_metadata", worker, ["a", key]) for key in "bc"] == [7, None]
        await use("log_event", client, "news", "hello")
        assert (await client.get_events("news"))[0][1] == "hello"
        assert await use("is_connected", worker, client.id) and not await use(
            "is_connected", worker, "nobody"
        )
        assert await use("last_seen", client, worker.address) and await use("stream_of", client)
        assert (await use("threads_of", worker), await use("resources_of", worker)) == (1, {"key": 2})
        assert await use("http_port", scheduler) and await use("dashboard_of", scheduler)
        assert "status" in (await use("dashboard_templates", scheduler))[1]["pages"]

        await wait(done := client.submit(abs, -3, key="done"))
        assert await use("gather", client, [done.key]) == {"done": 3} and await use("results_on", state) == [
            "done"
        ]
        assert await client.submit(profiled_threads) == [1, 0, 1]
        use.untried.discard("unprofiled")
        future = client.submit(os.read, pipe[0], 1, key="held", resources={"key": 1})
        await until(lambda: asyncio.sleep(0, worker.active_threads))
        await use("expect_duration", scheduler, "held", 3600)
        assert await use("keep", scheduler, "held") and not await use("keep", scheduler, "done")
        future.release()
        await asyncio.sleep(0.2)
        assert await use("sent_to", state) == ["held"] and await use("unfinished", scheduler) == [{"key": 1}]
        await use("let_go", scheduler, "held")
        assert await use("sent_to", state) == []
        await until(lambda: use("has_cancelled_tasks", state))
        os.write(pipe[1], b"x")
        assert not await use("is_leaving", worker)
    assert await use("is_leaving", worker) and await use("start_method")


def test_each_private_name_still_works():
    pipe = os.pipe()
    try:
        asyncio.run(on_a_cluster(use := Trying(), pipe))
    finally:
        os.close(pipe[1])
    with in_this_process() as cluster:
        assert "nthreads" in asyncio.run(use("worker_options", cluster))
    assert not use.untried
