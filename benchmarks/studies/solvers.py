"""Solve one study, as it is meant to be posed or in a way that does without; and score the answer."""

import json
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.quality.solvers import Outcome
from benchmarks.studies import peers
from benchmarks.studies.case import Case, Inputs
from benchmarks.studies.families import CASES
from orchestrator import Result, optimize

OPTIMA = Path(__file__).with_name("optima.json")
_inline = partial(optimize, cluster="inline", progress=False)


def posed(case: Case, seed: int) -> Result:
    return _inline(case.simulate, **case.settings, budget=case.budget, seed=seed)


def inside(case: Case, seed: int, times: int, seeds: int = 1) -> Result:
    """Each run loops over the scenarios and so many `seeds`, at the true level, and returns the measures.

    The job has so many `times` the calls of the model.
    """
    shape = (len(case.weights), case.noises, seeds)

    def simulate(inputs: Inputs, own: int) -> dict[str, float]:
        return case.measures(case.runs(inputs, np.random.default_rng(own).standard_normal(shape)))

    return _inline(simulate, **case.plain, budget=times * case.budget // (shape[0] * seeds), seed=seed)


WAYS = {
    "grsm": posed,
    "as-a-number": partial(inside, times=1),
    "true-level-only": partial(inside, times=1),
    "replicating-2x": partial(inside, times=2, seeds=10),
    "looping-2x": partial(inside, times=2),
    "looping-4x": partial(inside, times=4),
}
PEERS = {
    "dfo-ls": peers.dfo_ls,
    "botorch-composite": peers.composite,
    "botorch-risk": peers.risk,
    "botorch-fidelity": peers.fidelity,
    "optuna": peers.optuna_tpe,
}
BESIDE = {
    "calibration": ["as-a-number", "dfo-ls", "botorch-composite"],
    "risk": ["replicating-2x", "botorch-risk"],
    "scenarios": ["looping-2x", "looping-4x"],
    "500 scenarios": [],
    "fidelity": ["true-level-only", "botorch-fidelity"],
    "fidelity, few runs": ["true-level-only"],
    "misleading fidelity": ["true-level-only", "botorch-fidelity"],
    "conditional": ["optuna"],
}


def optimum_of(case: Case) -> float:
    known = json.loads(OPTIMA.read_text()) if OPTIMA.exists() else {}
    if case.name not in known:
        known[case.name] = float(f"{case.optimum():.7g}")
        OPTIMA.write_text(json.dumps(known, indent=0) + "\n")
    return known[case.name]


def solve(task: tuple[str, str, int, int]) -> Outcome:
    solver, name, _, seed = task
    case, began = CASES[name], time.process_time()
    with threadpool_limits(1):
        found = (WAYS | PEERS)[solver](case, seed)
    runs = found.runs if isinstance(found, Result) else case.budget
    cpu = float(f"{(time.process_time() - began) / runs:.3g}")
    truth, best = case.truth(found.inputs if isinstance(found, Result) else found), optimum_of(case)
    left = (truth["goal"] - best) / (case.truth(case.start)["goal"] - best)
    feasible = truth.get("bounded", -np.inf) <= case.limit + 1e-9
    outcome = Outcome(
        *task, float(f"{np.clip(left, 0, 1):.4g}") if feasible else 1.0, bool(feasible), bool(left > 1.1), cpu
    )
    if solver != "grsm":
        return outcome
    estimates = [
        (truth[key], one) for key, one in found.outputs.items() if key in truth and one.low != one.high
    ]
    covered = sum(one.low <= value <= one.high for value, one in estimates)
    verdict = found.feasible if case.bounded else ""
    return replace(outcome, rounds=found.rounds, verdict=verdict, intervals=len(estimates), covered=covered)
