"""Vectors: a roster beside its flat form, and the CPU time of long outputs.

python -m benchmarks.studies.vectors [--hours 24] [--runs 120] [--seeds 4]
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from statistics import median

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from benchmarks.quality.tables import markdown
from orchestrator import Input, optimize

_inline = partial(optimize, cluster="inline", progress=False)
_START, _LIMIT = 14, 0.8


def service(staff: np.ndarray) -> np.ndarray:
    """Each hour's, with a part of the hour before's shortfall carried over."""
    demand = 5.5 - 3.5 * np.cos(np.linspace(0, 2 * np.pi, len(staff), endpoint=False))
    load = demand + 0.3 * np.roll(np.logaddexp(0, demand - 0.8 * staff), 1)
    return 1 / (1 + np.exp(-2 * (staff - load) / np.sqrt(load)))


def roster(hours: int, runs: int, flat: bool, seed: int) -> tuple[float, bool, bool]:
    """The loss, whether the answer is feasible, and whether it was said to be."""
    wage, names = 1 + 0.5 * (np.arange(hours) < hours // 4), [f"h{hour}" for hour in range(hours)]

    def simulate(inputs: dict, own: int) -> dict:
        means = service(np.array([inputs[name] for name in names] if flat else inputs["staff"]))
        found = means + 0.1 * np.sqrt(means * (1 - means)) * np.random.default_rng(own).normal(size=hours)
        return (
            {f"service_{name}": one for name, one in zip(names, found, strict=True)}
            if flat
            else {"service": found}
        )

    keys = {
        "inputs": dict.fromkeys(names, Input(1, 16, _START))
        if flat
        else {"staff": Input(1, 16, _START, size=hours)},
        "formulas": {"cost": " + ".join(map("{} * {}".format, wage, names)) if flat else "sum(wage * staff)"},
        "constraints": [f"service_{name} >= {_LIMIT}" for name in names] if flat else f"service >= {_LIMIT}",
    }
    with threadpool_limits(1):
        result = _inline(simulate, **keys, data={"wage": wage}, minimize="cost", budget=runs, seed=seed)
    staff = np.array(list(result.inputs.values())).ravel()
    bounds = {"type": "ineq", "fun": lambda x: service(x) - _LIMIT}
    least = minimize(lambda x: wage @ x, staff, method="SLSQP", constraints=bounds).fun
    feasible = bool((service(staff) >= _LIMIT).all())
    return (
        (wage @ staff - least) / (_START * wage.sum() - least) if feasible else 1.0,
        feasible,
        result.feasible == "yes",
    )


def cpu(elements: int, calibration: bool) -> float:
    """Seconds a run, with 4 inputs and 40 runs."""
    times = np.linspace(0, 1, elements)

    def simulate(inputs: dict, seed: int) -> dict:
        mean = inputs["base"] + inputs["height"] * np.exp(
            -(((times - inputs["time"]) / inputs["width"]) ** 2)
        )
        return {
            "level": mean + np.random.default_rng(seed).normal(0, bool(seed), elements),
            "area": mean.mean(),
        }

    keys = {"maximize": "area", "constraints": "level <= 60"}
    if calibration:
        observed = simulate({"base": 3, "height": 70, "time": 0.6, "width": 0.2}, 0)["level"]
        keys = {"data": {"observed": observed}, "minimize": "misfit"}
        keys |= {"formulas": {"misfit": "sum((expected(level) - observed) ** 2)"}}
    inputs, began = (
        {"base": (0, 9), "height": (10, 100), "time": (0.2, 0.8), "width": (0.1, 0.5)},
        time.process_time(),
    )
    with threadpool_limits(1):
        _inline(simulate, inputs, **keys, budget=40)
    return (time.process_time() - began) / 40


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"hours": 24, "runs": 120, "seeds": 4}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--only", choices=["roster", "cpu"])
    options = parser.parse_args()
    if options.only != "cpu":
        tasks, rows = list(product([False, True], range(options.seeds))), []
        with ProcessPoolExecutor(2) as pool:
            found = list(pool.map(partial(roster, options.hours, options.runs), *zip(*tasks, strict=True)))
        for form, jobs in (("vector", found[: options.seeds]), ("flat", found[options.seeds :])):
            said = [feasible for _, feasible, yes in jobs if yes]
            rows.append([form, f"{median(job[0] for job in jobs):.3f}", f"{sum(said)} of {len(said)}"])
        print(markdown(["Form", "Median loss", '"yes" is true'], rows))
    if options.only != "roster":
        cases = [(8, False), (32, False), (100, False), (400, False), (100, True), (1000, True)]
        rows = [
            ["calibration" if fit else "a bound on each", str(n), f"{cpu(n, fit):.2f}"] for n, fit in cases
        ]
        print(markdown(["Job", "Elements", "CPU s a run"], rows))


if __name__ == "__main__":
    main()
