"""Runs of very unequal length, with and without rounds. Each function yields (figure, value)."""

import random
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import minimize

from benchmarks.quality.pace import time_to
from benchmarks.speed.busy import timed
from benchmarks.speed.stage import bowl_job, plain_cluster, sleeper, straggler
from tests.support import events

SECONDS = 2  # a run's mean
INPUTS, SEEDS = 6, 3
MODES = ("asynchronous", "rounds")


def busy_share(result, slots):
    """From the first run's start until the last run begins."""
    spans = [(run.outputs["began"], run.outputs["ended"]) for run in result.history]
    first, last = min(began for began, _ in spans), max(began for began, _ in spans)
    return sum(min(ended, last) - began for began, ended in spans) / (slots * (last - first))


def asynchronous():
    for workers, threads in ((4, 4), (4, 16)):
        slots = workers * threads
        with plain_cluster(workers, threads) as (client, home):
            job = bowl_job(INPUTS, budget=20 * slots, asynchronous=True)
            result, wall = timed(client, home / "job", straggler(SECONDS), **job)
            yield (
                f"{slots} slots busy, {result.runs} runs",
                f"{busy_share(result, slots):.1%}, in {wall:.0f} s",
            )


def tolerance():
    """One that is never met, so that the job is judged at every horizon."""
    with plain_cluster(4, 4) as (client, home):
        job = bowl_job(INPUTS, budget=480, asynchronous=True, tolerance=1e-9)
        result, _ = timed(client, home / "job", straggler(SECONDS), **job)
        yield f"16 slots busy with a tolerance, {result.runs} runs", f"{busy_share(result, 16):.1%}"


def wide(workers=8, threads=125):
    """A shell that sleeps for 45 to 75 seconds. The slots' first minute, in which they start, counts too."""
    script = (
        "date +began=%s.%N; sleep $((45 + $$ % 31)); date +ended=%s.%N\n"
        "echo $@ | awk '{srand($1); for (i = 2; i <= NF; i++) {c += ($i - 0.1) ^ 2; g += ($i - 0.9) ^ 2}\n"
        'print "cost=" c / 6 + rand() / 100; print "g0=" g / 6 + rand() / 100}\'\n'
    )
    slots = workers * threads
    with plain_cluster(workers, threads) as (client, home):
        (home / "run.sh").write_text(script)
        (home / "job.toml").write_text(
            f'minimize = "cost"\nconstraints = ["g0 <= 0.3"]\nbudget = {6 * slots}\nasynchronous = true\n'
            f"inputs.x = {{ size = {INPUTS}, lower = 0, upper = 1, start = 0.85 }}\n"
            'simulator.command = "sh run.sh {seed} {x}"\n'
        )
        result, wall = timed(client, home / "job", home / "job.toml")
        yield f"{slots} slots busy, {result.runs} runs", f"{busy_share(result, slots):.1%}, in {wall:.0f} s"


def race(slots):
    """The same job of ten runs a slot, in rounds and without."""
    ends, paths, shares = ({mode: [] for mode in MODES} for _ in range(3))
    with plain_cluster(4, slots // 4) as (client, home):
        for seed, mode in product(range(SEEDS), MODES):
            keys = {"batch": slots} if mode == "rounds" else {"asynchronous": True}
            out, job = home / f"{mode}-{seed}", bowl_job(INPUTS, budget=10 * slots, seed=seed, **keys)
            result, wall = timed(client, out, straggler(SECONDS), **job)
            answers = [event for event in events(out) if event.get("best")]
            began = events(out, "started")[0]["time"]
            paths[mode].append([(one["time"] - began, loss_of(one["best"]["inputs"])) for one in answers])
            ends[mode].append((wall, paths[mode][-1][-1][1]))
            shares[mode].append(busy_share(result, slots))
    walls, losses = zip(*(np.median(ends[mode], axis=0) for mode in MODES), strict=True)
    times = [time_to(1.25 * max(losses), paths[mode]) for mode in MODES]
    yield (
        f"{slots} slots: busy, asynchronous and in rounds",
        ", ".join(f"{np.mean(shares[m]):.0%}" for m in MODES),
    )
    for name, (ours, theirs) in (("wall time", walls), ("time to one loss", times), ("loss", losses)):
        yield f"{slots} slots: {name}, and their ratio", f"{ours:.3g}, {theirs:.3g}; {ours / theirs:.2f}"


def loss_of(inputs):
    """The share of the start's gap that is left, or 1 outside the constraint."""
    cost, bounded = true_means(list(inputs.values()))
    return 1.0 if bounded > 0.3 else (cost - least_cost()) / (true_means([0.85] * INPUTS)[0] - least_cost())


def true_means(x):
    """The noise depends on the seed alone, so it can be taken off."""
    rng, outputs = random.Random(0), sleeper(0)(dict(enumerate(x)), 0)
    return [value - rng.gauss(0, 0.003) for value in outputs.values()]


@cache
def least_cost():
    inside = {"type": "ineq", "fun": lambda x: 0.3 - true_means(x)[1]}
    return minimize(lambda x: true_means(x)[0], [0.85] * INPUTS, constraints=inside, tol=1e-12).fun
