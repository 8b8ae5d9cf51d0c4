"""Two derivative-free peers: SciPy's COBYQA, and NOMAD.

Both are made for problems without noise, so each gets the set-up that suits it: the unit box, one
common seed, outputs scaled by their size at the start, and restarts until the budget is spent.
`margin` tightens each constraint by that many standard deviations of its noise at the start.
Those are estimated from runs that the peer is not charged for.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from benchmarks.quality.problem import Problem, Vector

Simulate = Callable[[Vector, int], Vector]  # outputs whose means must be <= 0, after the objective
RESTARTS = 50


class _Spent(Exception):
    """The budget is used up."""


class _Runs:
    """The scaled and tightened outputs on the unit box. A point is rounded, and paid for once."""

    def __init__(self, p: Problem, simulate: Simulate, budget: int, margin: float) -> None:
        pilot = np.array([simulate(p.start, 1 + i) for i in range(20)])
        self.p, self.simulate, self.budget = p, simulate, budget
        self.scale = np.maximum(np.abs(pilot.mean(axis=0)), 1e-300)
        self.margin = margin * pilot.std(axis=0, ddof=1) * (np.arange(pilot.shape[1]) > 0)
        self.seen: dict[tuple[float, ...], Vector] = {}
        self((p.start - p.lower) / (p.upper - p.lower))

    def __call__(self, u: Vector) -> Vector:
        key = tuple(self.p.rounded(np.clip(u, 0, 1)).tolist())
        if key not in self.seen:
            if len(self.seen) >= self.budget:
                raise _Spent
            self.seen[key] = (self.simulate(self.point(np.array(key)), 0) + self.margin) / self.scale
        return self.seen[key]

    def point(self, u: Vector) -> Vector:
        return self.p.lower + u * (self.p.upper - self.p.lower)

    def best(self) -> Vector:
        return np.array(
            min(self.seen, key=lambda u: (np.maximum(self.seen[u][1:], 0).sum(), self.seen[u][0]))
        )


def cobyqa(p: Problem, simulate: Simulate, budget: int, seed: int, margin: float) -> Vector:
    runs, rng = _Runs(p, simulate, budget, margin), np.random.default_rng(seed)
    limits = [NonlinearConstraint(lambda u: runs(u)[1:], -np.inf, 0)] if len(runs.scale) > 1 else []
    with suppress(_Spent):
        for restart in range(RESTARTS):
            radius = rng.uniform(0.05, 0.3) if restart else 0.1
            options = {"initial_tr_radius": radius, "final_tr_radius": 1e-3}
            box = Bounds(np.zeros_like(p.start), np.ones_like(p.start))
            minimize(
                lambda u: runs(u)[0],
                runs.best(),
                method="COBYQA",
                bounds=box,
                constraints=limits,
                options=options,
            )
    return runs.point(runs.best())


def nomad(p: Problem, simulate: Simulate, budget: int, seed: int, margin: float) -> Vector:
    import PyNomad

    runs, k = _Runs(p, simulate, budget, margin), len(p.start)

    def black_box(point: "PyNomad.PyNomadEvalPoint") -> int:
        try:
            y = runs(np.array([point.get_coord(i) for i in range(k)]))
        except _Spent:
            return 0
        point.setBBO(" ".join(map(repr, y.tolist())).encode())
        return 1

    for restart in range(RESTARTS):
        if len(runs.seen) >= budget:
            break
        settings = [
            "BB_OUTPUT_TYPE OBJ" + " PB" * (len(runs.scale) - 1),
            f"MAX_BB_EVAL {budget - len(runs.seen) + 1}",
            f"SEED {RESTARTS * seed + restart + 1}",
            "DISPLAY_DEGREE 0",
        ]
        PyNomad.optimize(black_box, runs.best().tolist(), [0.0] * k, [1.0] * k, settings)
    return runs.point(runs.best())
