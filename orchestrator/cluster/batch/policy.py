"""How many batch jobs to hold. It knows nothing of batch systems, Dask or clocks.

Dask's own rule sizes a cluster by how long tasks have taken, and drops a worker after three idle seconds.
Runs are long and come in rounds, and a worker that is dropped has to queue again. So this rule counts
runs, and measures idleness in their length.
"""

import math
from collections.abc import Collection, Hashable, Mapping

IDLE = 120  # seconds; longer than a method thinks between rounds


class ScalingPolicy:
    def __init__(self, most_jobs: int, workers_per_job: int) -> None:
        self._most, self._size = most_jobs, workers_per_job
        self._began: dict[Hashable, float] = {}  # run under way: when it was first seen
        self._used: dict[str, float] = {}  # job: when it was last busy, or first seen
        self._longest = 0.0  # of the runs since the cluster was last at rest
        self._wanted_at = -math.inf

    def decide(
        self, now: float, runs: int, jobs: Mapping[str, Collection[Hashable]]
    ) -> tuple[int, list[str]]:
        """How many jobs to add, and which to give back.

        `runs` counts those waiting or under way, and `jobs` gives the runs that each job has now.
        """
        self._began = {run: self._began.get(run, now) for held in jobs.values() for run in held}
        self._used = {job: now if held else self._used.get(job, now) for job, held in jobs.items()}
        if runs:
            self._wanted_at = now
        if now - self._wanted_at > IDLE:
            self._longest = 0
        self._longest = max(self._longest, now - min(self._began.values(), default=now))
        spare = len(jobs) - min(self._most, math.ceil(runs / self._size))
        idle = [job for job in reversed(self._used) if now - self._used[job] > IDLE + 2 * self._longest]
        return max(0, -spare), idle[: max(0, spare)]
