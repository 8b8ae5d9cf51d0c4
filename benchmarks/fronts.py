"""Fronts of three objectives: `tradeoff` over two bounds, beside BoTorch's qLogNEHVI at equal runs.

    python -m benchmarks.fronts                        # the published results, without running
    python -m benchmarks.fronts --run grsm botorch --seeds 3 --out mine

The problems are BoTorch's own test functions, so running needs the `peers` extra. Each objective is scaled
from 0 to 1 over the front, and has noise of 0.02. The reference point is 1.1. grsm spends ten runs an input
on a job with its bounds at 0.6, and the rest on bounds from 0 to 1.
"""

import argparse
import csv
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from statistics import median

import numpy as np
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from benchmarks.quality.tables import markdown
from orchestrator import optimize, tradeoff

PUBLISHED = Path(__file__).parent / "fronts.csv"
RUNS, NOISE, REFERENCE = 100, 0.02, 1.1
TUNING = {
    "DTLZ2": {"dim": 5, "num_objectives": 3},
    "VehicleSafety": {},
    "CarSideImpact": {},  # the first three of its objectives
    "DTLZ7": {"dim": 4, "num_objectives": 3},
}
HELD_OUT = {
    "DTLZ4": {"dim": 4, "num_objectives": 3},
    "DTLZ5": {"dim": 4, "num_objectives": 3},
    "GMM": {"num_objectives": 3},
    "Penicillin": {},
}


@cache
def scaled(name: str):
    """The objectives, to be minimised over the unit box; and its dimension."""
    import torch
    from botorch.test_functions import multi_objective
    from botorch.utils.multi_objective import is_non_dominated

    torch.set_num_threads(1)
    function = getattr(multi_objective, name)(**(TUNING | HELD_OUT)[name]).double()
    low, high = function.bounds.numpy()

    def raw(u: np.ndarray) -> np.ndarray:
        return function.evaluate_true(torch.tensor(np.clip(low + u * (high - low), low, high)))[:, :3].numpy()

    y = raw(np.clip(1.3 * qmc.Sobol(function.dim, rng=0).random(2**13) - 0.15, 0, 1))
    front = y[is_non_dominated(-torch.tensor(y)).numpy()]
    return lambda u: (raw(u) - front.min(axis=0)) / np.ptp(front, axis=0), function.dim


def hypervolume(y: np.ndarray) -> float:
    import torch
    from botorch.utils.multi_objective.box_decompositions import DominatedPartitioning

    return (
        DominatedPartitioning(-torch.full((3,), REFERENCE).double(), -torch.tensor(y))
        .compute_hypervolume()
        .item()
    )


def grsm(name: str, seed: int, points: int | None) -> tuple[np.ndarray, list[bool]]:
    """The answers; and for each "yes", whether it is true."""
    function, k = scaled(name)

    def simulate(inputs: dict, own: int) -> dict:
        rng = np.random.default_rng([own, *np.array(inputs["x"], dtype=float).view(np.uint32)])
        return dict(zip("abc", function(np.array([inputs["x"]]))[0] + rng.normal(0, NOISE, 3), strict=True))

    keys = {"minimize": "c", "constraints": ["a <= 0.6", "b <= 0.6"], "budget": 10 * k, "seed": seed}
    job = optimize(
        simulate, {"x": {"size": k, "lower": 0, "upper": 1}}, **keys, cluster="inline", progress=False
    )
    found = tradeoff(job, ["a", "b"], [0, 0], [1, 1], points=points, runs=RUNS - job.runs, progress=False)
    u = np.array([one.inputs["x"] for one in found.points])
    met = (function(u)[:, :2] <= [list(one.bounds.values()) for one in found.points]).all(axis=1)
    return u, [bool(holds) for holds, one in zip(met, found.points, strict=True) if one.feasible == "yes"]


def botorch(name: str, seed: int, _: int | None) -> tuple[np.ndarray, list[bool]]:
    """It is credited with every point that it ran. It has five runs at a time, and light settings."""
    import torch
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler
    from gpytorch.mlls import ExactMarginalLogLikelihood

    (function, k), rng = scaled(name), np.random.default_rng(seed)
    torch.manual_seed(seed)
    u, y = qmc.Sobol(k, rng=seed).random(16)[: 2 * (k + 1)], np.empty((0, 3))
    while len(u) < RUNS:
        y = np.vstack([y, function(u[len(y) :]) + rng.normal(0, NOISE, (len(u) - len(y), 3))])
        model = SingleTaskGP(torch.tensor(u), -torch.tensor(y))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        sampler = SobolQMCNormalSampler(torch.Size([32]))
        rule = qLogNoisyExpectedHypervolumeImprovement(
            model, [-REFERENCE] * 3, torch.tensor(u), sampler, prune_baseline=True
        )
        sides, count = torch.tensor([[0.0] * k, [1.0] * k]).double(), min(5, RUNS - len(u))
        settings = {"sequential": True, "retry_on_optimization_warning": False, "options": {"maxiter": 25}}
        u = np.vstack([u, optimize_acqf(rule, sides, count, 4, 128, **settings)[0].detach().numpy()])
    return u, []


def solve(task: tuple[str, str, int, int | None]) -> list:
    solver, name, seed, points = task
    scaled(name)
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        began = time.process_time()
        u, truths = {"grsm": grsm, "botorch": botorch}[solver](name, seed, points)
    seconds = round(time.process_time() - began, 1)
    return [
        solver,
        name,
        seed,
        len(u),
        round(hypervolume(scaled(name)[0](u)), 4),
        sum(truths),
        len(truths),
        seconds,
    ]


def table(rows: list[list], names: list[str]) -> str:
    lines = []
    for name in names:
        ours, theirs = ([row for row in rows if row[:2] == [solver, name]] for solver in ("grsm", "botorch"))
        volumes = [median(float(row[4]) for row in own) if own else np.nan for own in (ours, theirs)]
        true, said = (sum(int(row[at]) for row in ours) for at in (5, 6))
        seconds = ", ".join(f"{median(float(row[7]) for row in own):.0f}" for own in (ours, theirs) if own)
        lines.append(
            [
                name,
                *("" if np.isnan(one) else f"{one:.3f}" for one in volumes),
                f"{volumes[0] / volumes[1]:.2f}" if ours and volumes[1] > 0 else "",
                f"{true} of {said}",
                seconds,
            ]
        )
    return markdown(["Problem", "grsm", "qLogNEHVI", "Ratio", '"yes" is true', "CPU seconds"], lines)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--run", nargs="+", default=[], choices=["grsm", "botorch"])
    parser.add_argument("--problems", nargs="+", default=[*HELD_OUT, *TUNING], choices=[*HELD_OUT, *TUNING])
    parser.add_argument("--points", type=int, help="along each bound")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--out", type=Path, default=PUBLISHED, help="the results' file")
    options = parser.parse_args()
    names = options.problems
    rows = list(csv.reader(options.out.read_text().splitlines())) if options.out.exists() else []
    done = {(row[0], row[1], int(row[2])) for row in rows}
    tasks = [
        (solver, name, seed) for seed in range(options.seeds) for name in names for solver in options.run
    ]
    with ProcessPoolExecutor(options.processes) as pool:
        for row in pool.map(solve, [(*task, options.points) for task in tasks if task not in done]):
            rows.append(row)
            options.out.write_text("".join(",".join(map(str, one)) + "\n" for one in rows))
    print(table(rows, names))


if __name__ == "__main__":
    main()
