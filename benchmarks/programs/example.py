"""An example's simulator, sampled on seeds that its jobs never draw."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.quality.problem import Problem, Vector
from orchestrator.engine.prepare import prepare_file
from orchestrator.job.evaluation.derived import after_run, before_run
from orchestrator.job.model import Job
from workers.processes.runner import Runner

EXAMPLES = Path(__file__).parents[2] / "examples"
SEARCHING, JUDGING = 1, 1_000_000  # the first seed of each kind of sample
_SURE = 3.3  # standard errors from a bound, at which sampling may stop


class Example:
    def __init__(self, job: Job, runner: Runner) -> None:
        self.job, self._runner = job, runner
        self._made: dict[tuple, list[dict[str, float]]] = defaultdict(list)
        self._stepped = {
            name: one if one.count < np.inf else replace(one, step=1) for name, one in job.domains.items()
        }

    def sample(self, point: dict, first: int, count: int) -> dict[str, np.ndarray]:
        """The job's outputs on `count` seeds from `first`. No run is made twice."""
        made = self._made[first, *point.values()]
        for seed in range(first + len(made), first + count):
            outcome = after_run(self.job, point, self._runner.run(before_run(self.job, point)[0], seed))
            assert outcome.failure is None, outcome.log
            made.append(outcome.outputs)
        return {name: np.array([run[name] for run in made[:count]]) for name in self.job.outputs}

    def cost(self, point: dict, first: int, count: int) -> float:
        exact = self.job.objective in self.job.exact
        return float(self.sample(point, first, 1 if exact else count)[self.job.objective].mean())

    def settled(self, point: dict, first: int, most: int) -> dict[str, np.ndarray]:
        """A sample that shows on which side of its bounds the point is, or one of `most` runs."""
        count = 25 if self.job.bounds else most
        while count < most:
            sample = self.sample(point, first, count)
            scores = [
                b.breach(sample[b.output].mean()) / (sample[b.output].std() / count**0.5 + 1e-12)
                for b in self.job.bounds
            ]
            if max(scores) > _SURE or (max(scores) < -_SURE and count >= most // 8):
                return sample
            count *= 2
        return self.sample(point, first, most)

    def feasible(self, point: dict, first: int, most: int) -> bool:
        if not self.job.bounds:
            return True
        sample = self.settled(point, first, most)
        return all(bound.breach(sample[bound.output].mean()) <= 0 for bound in self.job.bounds)

    def as_problem(self) -> Problem:
        """For a peer. Each input is the rank of its value, and a continuous one has steps of 1."""
        job, domains = self.job, self._stepped

        def run(x: Vector, seed: int) -> Vector:
            y = self.sample(self.at_ranks(x), seed, 1)
            return np.append(y[job.objective], [bound.breach(y[bound.output][0]) for bound in job.bounds])

        start = np.round([one.rank(np.array(job.start[name])) for name, one in domains.items()])
        upper = np.array([one.count - 1.0 for one in domains.values()])
        return Problem(job.name, 0 * upper, upper, start, upper / 10, run, None, np.nan, whole=True)

    def at_ranks(self, x: Vector) -> dict:
        pairs = zip(self._stepped.items(), np.round(x), strict=True)
        return {name: one.value(float(one.ranked(rank))) for (name, one), rank in pairs}


@contextmanager
def example(name: str) -> Iterator[Example]:
    package = prepare_file(EXAMPLES / name, {}, here=True).package
    with Runner(package.simulator(), package.bundle) as runner:
        yield Example(package.job, runner)
