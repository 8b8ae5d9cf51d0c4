"""Solve one posed job, by grsm in one of its ways or by Optuna, and score the answer."""

import time
import warnings
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.quality.posed import draw
from benchmarks.quality.posed.job import Inputs, Posed
from benchmarks.quality.solvers import Outcome
from orchestrator import Input, Study

OPTUNA = ("optuna-gp", "optuna-gp-one-seed", "optuna-tpe", "optuna-tpe-one-seed")


def solvers_of(job: Posed) -> list[str]:
    """grsm, and those that it is compared with."""
    return ["grsm", *(job.others or OPTUNA)]


def solve_job(task: tuple[str, str, int, int]) -> Outcome:
    solver, name, _, seed = task
    job, began = draw(name), time.process_time()

    def scored(inputs: Inputs) -> Outcome:
        truth, cpu = job.truth(inputs), float(f"{(time.process_time() - began) / job.budget:.3g}")
        left, feasible = (truth["cost"] - job.optimum) / (job.typical - job.optimum), job.slack(truth) >= 0
        loss = float(f"{np.clip(left, 0, 1):.4g}") if feasible else 1.0
        return Outcome(*task, loss, bool(feasible), bool(left > 1.1), cpu)

    if solver in OPTUNA:
        return scored(_optuna(job, solver, seed))
    way = job.others.get(solver, job.own)
    with Study(**way.settings, minimize="cost", budget=job.budget, seed=seed) as study:
        while runs := study.ask():
            for run in runs:
                study.tell(run, way.simulate(run.inputs, run.seed))
    result = study.result()
    truth = job.truth(inputs := way.completed(result.inputs))
    intervals = [  # an exact value is left out, unless it is wrong
        one.low - 1e-9 * abs(truth[name]) <= truth[name] <= one.high + 1e-9 * abs(truth[name])
        for name, one in result.outputs.items()
        if one.low is not None and not (one.low == one.high and np.isclose(one.mean, truth[name], 1e-12, 0))
    ]
    claims = {"verdict": result.feasible, "intervals": len(intervals), "covered": int(sum(intervals))}
    return replace(scored(inputs), rounds=result.rounds, **claims)


def _optuna(job: Posed, solver: str, seed: int) -> Inputs:
    """Its best trial that keeps the margin. It gets a catalogue as an ordered index."""
    import optuna

    def suggest(trial: optuna.Trial, name: str, one: Input) -> object:
        if one.choices:
            return trial.suggest_categorical(name, one.choices)
        if one.values:
            return one.values[trial.suggest_int(name, 0, len(one.values) - 1)]
        return trial.suggest_float(name, one.lower, one.upper, step=one.step, log=one.log)

    def objective(trial: optuna.Trial) -> float:
        inputs = {name: suggest(trial, name, one) for name, one in job.own.settings["inputs"].items()}
        outputs = job.own.simulate(inputs, 100_000 * seed + trial.number * ("one-seed" not in solver))
        trial.set_user_attr("inputs", inputs)
        trial.set_user_attr("breach", max(outputs["load"] - job.limit_for_optuna, -1e9))
        return outputs["cost"]

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.GPSampler if "gp" in solver else optuna.samplers.TPESampler
    bounded = (lambda trial: [trial.user_attrs["breach"]]) if job.own.settings["constraints"] else None
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        study = optuna.create_study(sampler=sampler(seed=seed, constraints_func=bounded))
        study.optimize(objective, job.budget)
    return min(study.trials, key=lambda t: (max(t.user_attrs["breach"], 0), t.value)).user_attrs["inputs"]
