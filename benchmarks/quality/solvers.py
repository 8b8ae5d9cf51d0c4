"""Every solver behind one call, which runs a job and scores its answer."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from importlib import import_module

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.quality import bayesian, direct
from benchmarks.quality.problem import Problem, Vector
from benchmarks.quality.problems import PROBLEMS, as_method_problem, simulator
from orchestrator.methods import two_stage
from orchestrator.methods.drive import drive

MARGIN = 1.3
OURS: dict[str, int | None] = {"grsm": None, "grsm-1": 1, "grsm-16": 16}  # the batch of each
PEERS: dict[str, Callable[[Problem, direct.Simulate, int, int], Vector]] = {
    "botorch": bayesian.botorch,
    "ax": bayesian.ax,
    "cobyqa": partial(direct.cobyqa, margin=MARGIN),
    "cobyqa-plain": partial(direct.cobyqa, margin=0.0),
    "nomad": partial(direct.nomad, margin=MARGIN),
    "nomad-plain": partial(direct.nomad, margin=0.0),
}


@dataclass(frozen=True)
class Outcome:
    """One job. The fields with defaults are for claims that only grsm makes.

    `worse` compares objectives alone: an infeasible answer counts only if it also costs more, since
    `feasible` records that fault. It is None where the start is infeasible, as nothing could be kept.
    """

    solver: str
    problem: str
    budget: int
    seed: int
    loss: float
    feasible: bool
    worse: bool | None  # than the start, by more than a tenth of the start's gap
    cpu: float  # the solver's own seconds a run, without the simulator's
    rounds: int = 0
    verdict: str = ""
    intervals: int = 0
    covered: int = 0

    @property
    def job(self) -> tuple[str, str, int, int]:
        return self.solver, self.problem, self.budget, self.seed


def solve(solver: str, p: Problem, budget: int, seed: int) -> Outcome:
    run, simulating = simulator(p, seed), 0.0

    def simulate(x: Vector, number: int) -> Vector:
        nonlocal simulating
        began = time.process_time()
        y = run(x, number)
        simulating += time.process_time() - began
        return y

    def outcome(x: Vector) -> partial[Outcome]:
        cpu = (time.process_time() - began - simulating) / budget
        loss, feasible = p.score(x)
        worse = p.gap_left(x) > 1.1 if p.is_feasible(p.start) else None
        return partial(
            Outcome, solver, p.name, budget, seed, float(f"{loss:.4g}"), feasible, worse, float(f"{cpu:.3g}")
        )

    if solver in ("botorch", "ax"):
        import_module(solver)  # so that its import is not timed

    with threadpool_limits(1):
        began = time.process_time()
        if solver in PEERS:
            for_peer = _never_failing(lambda x, n: p.signs * (simulate(x, n) - p.limits))
            return outcome(PEERS[solver](p, for_peer, budget, seed))()
        last, _, rounds = drive(
            two_stage.step, as_method_problem(p, budget, seed, batch=OURS[solver]), simulate
        )
        answer = last.answer
        assert answer is not None
        scored = outcome(answer.x)
        covered = p.covered(answer.x, answer.low, answer.high)
        return scored(rounds, answer.feasible, int(np.isfinite(answer.low).sum()), sum(covered))


def _never_failing(simulate: direct.Simulate) -> direct.Simulate:
    """Peers take no failed runs, so such a run gives them the worst values so far."""
    seen: list[Vector] = []

    def filled(x: Vector, number: int) -> Vector:
        y = simulate(x, number)
        seen.append(y if np.isfinite(y).all() else np.max(seen, axis=0))
        return seen[-1]

    return filled


def solve_job(job: tuple[str, str, int, int]) -> Outcome:
    """`solve` with the problem by name, which can be sent to another process."""
    solver, name, budget, seed = job
    return solve(solver, PROBLEMS[name], budget, seed)


def solved(solver: Callable, jobs: list[tuple[str, str, int, int]], processes: int) -> Iterator[Outcome]:
    if processes <= 1:
        yield from map(solver, jobs)
        return
    pool = ProcessPoolExecutor(processes)
    try:
        yield from (future.result() for future in as_completed(pool.submit(solver, job) for job in jobs))
    finally:
        pool.shutdown(cancel_futures=True)
