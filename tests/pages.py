"""For the tests of the dashboard and the report: a real browser, and jobs that are hard to show."""

import os
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from distributed import LocalCluster
from playwright.sync_api import expect, sync_playwright

from orchestrator.engine.prepare import prepare_function
from orchestrator.journal.folder import Journal
from tests.support import eventually

MARKUP = "</script><script>document.title='run'</script><img src=x> $$x$$ {{ 7 * 7 }}"


@contextmanager
def chromium():
    program = shutil.which("chromium")
    if not program and not os.environ.get("CI"):
        pytest.skip("chromium is not installed")
    assert program, "chromium is not on the PATH"
    expect.set_options(timeout=90_000)  # it only ends a test that would hang
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])


@contextmanager
def visiting(browser, url):
    """A page that must log no error, and ask for nothing beyond its own host or file."""
    home = url if url.startswith("file:") else "/".join(url.split("/")[:3]) + "/"
    faults = []

    def screen(route):
        if route.request.url.startswith(home):
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        context.route("**/*", screen)
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", faults.append)
        page.goto(url)
        yield page
        assert not faults
        assert page.title() != "run"
        assert not page.locator(".grsm img").count()
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


PLACE = """(index) => {
  const [chart] = explorer.charts.all;
  chart.place.scrollIntoView({ block: "center" });
  return chart.pixels(index + 1, explorer.runs.searched[index].outputs[0]);
}"""


def place_of(page, index):
    """Where the objective's chart has the run with that index."""
    eventually(
        lambda: page.evaluate(f"() => explorer.runs.searched.length > {index} && explorer.charts.all.length")
    )
    return page.evaluate(f"() => ({PLACE})({index})")


def in_this_process(**options):
    loopback = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    return LocalCluster(
        processes=False, n_workers=0, protocol="tcp://", host="127.0.0.1", **loopback, **options
    )


def dashboard_of(cluster):
    return f"http://127.0.0.1:{cluster.scheduler.http_server.port}"


def long_job(runs=5000, inputs=50, constraints=10, batch=50):
    """The journal of a running job. Its points are drawn ever nearer to an optimum, with no method."""
    names, outputs = [f"x{i}" for i in range(inputs)], ["cost", *(f"g{j}" for j in range(constraints))]
    settings = {
        "name": "long",
        "minimize": "cost",
        "budget": 2 * runs,
        "inputs": dict.fromkeys(names, (0, 1)),
    }
    settings["constraints"] = [f"{name} <= 0.3" for name in outputs[1:]]
    journal, rng = Journal.create(None, *prepare_function(None, settings, False)), np.random.default_rng(0)
    journal.add_all([{"event": "started", "versions": {}}, {"event": "slots", "slots": batch}])
    best = None
    for first in range(1, runs + 1, batch):
        x = np.clip(0.3 + rng.normal(0, 0.3 * (1.05 - first / runs), (batch, inputs)), 0, 1)
        y = np.column_stack([((x - 0.35) ** 2).sum(axis=1), x[:, :constraints]])
        y += rng.normal(0, 0.01, y.shape)
        points = [dict(zip(names, row, strict=True)) for row in x.tolist()]
        values = [dict(zip(outputs, row, strict=True)) for row in y.tolist()]
        proposed = [{"run": n, "inputs": p, "seed": n, "seed_number": n} for n, p in enumerate(points, first)]
        journal.add("round", step="model", runs=proposed, decisions=["Go on."], best=best)
        made = {"event": "run", "failure": None, "worker": "one", "seconds": 1.0, "attempts": 1}
        journal.add_all([made | run | {"outputs": one} for run, one in zip(proposed, values, strict=True)])
        means = {name: {"mean": value} for name, value in values[0].items()}
        best = {"inputs": points[0], "outputs": means, "feasible": "unsure", "chances": None, "note": ""}
    return journal
