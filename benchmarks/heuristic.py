"""The heuristic under noise, beside a separate serial implementation: python -m benchmarks.heuristic"""

import numpy as np

from benchmarks.quality.problems import PROBLEMS, as_method_problem, simulator
from orchestrator.methods.drive import drive
from orchestrator.methods.heuristic import step
from orchestrator.methods.settings import HeuristicSettings

SEEDS = 1000
REFERENCE_MEDIANS = {("toy", 20): 0.126, ("hs43", 40): 0.119, ("cantilever", 50): 0.229}


def main() -> None:
    print(
        "| Problem, budget | `halving` | Loss quartiles | Truly feasible | Reference median | Ours over it |"
    )
    print("|---|---|---|---|---|---|")
    for (name, budget), reference in REFERENCE_MEDIANS.items():
        p = PROBLEMS[name]
        for halving in ("loser", "outward"):
            settings = HeuristicSettings(halving=halving)
            answers = (
                drive(step, as_method_problem(p, budget, seed, heuristic=settings), simulator(p, seed))[
                    0
                ].answer
                for seed in range(SEEDS)
            )
            losses, feasible = zip(*(p.score(answer.x) for answer in answers), strict=True)
            quartiles = np.quantile(losses, [0.25, 0.5, 0.75])
            print(
                f"| {name}, {budget} | {halving} | {', '.join(f'{q:.3f}' for q in quartiles)} "
                f"| {np.mean(feasible):.0%} | {reference} | {quartiles[1] / reference:.2f} |"
            )


if __name__ == "__main__":
    main()
