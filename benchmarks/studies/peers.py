"""Other tools, each set up for the kind of study as its own manual shows. They need the `peers` extra.

Each works in the unit box, with a fresh seed for each run unless it says otherwise, and gives its answer.
"""

import warnings
from contextlib import suppress

import numpy as np
from scipy.stats import qmc

from benchmarks.studies.case import Case, Inputs

_SAMPLES, _RESTARTS, _RAW = 64, 4, 128
_BATCH = 3  # runs between two fits of BoTorch's models
_NOISE_SET = 16  # values of the noise, over which BoTorch takes a risk measure


def _inputs(case: Case, u) -> Inputs:
    return {
        name: one.lower + float(v) * (one.upper - one.lower)
        for (name, one), v in zip(case.inputs.items(), u, strict=False)
    }


def _opening(case: Case, seed: int, count: int) -> np.ndarray:
    start = [(case.start[name] - one.lower) / (one.upper - one.lower) for name, one in case.inputs.items()]
    with warnings.catch_warnings(action="ignore"):
        return np.vstack([start, qmc.Sobol(len(start), rng=seed).random(count)])


def dfo_ls(case: Case, seed: int) -> Inputs:
    """With its settings for noise, and one seed for all runs."""
    import dfols

    def residuals(u):
        return case.simulate(_inputs(case, u), seed)[case.goal.output] - case.observed

    start, sides = _opening(case, seed, 1)[0], np.outer([0, 1], np.ones(len(case.inputs)))
    np.random.seed(seed)
    found = dfols.solve(
        residuals, start, bounds=tuple(sides), maxfun=case.budget, objfun_has_noise=True, do_logging=False
    )
    return _inputs(case, found.x)


def optuna_tpe(case: Case, seed: int) -> Inputs:
    """Each trial asks only for its active inputs. The answer is the best trial that keeps a margin of 5%."""
    import optuna

    def objective(trial) -> float:
        inputs = {}
        for name, one in case.inputs.items():
            if one.when is None or eval(one.when, {}, inputs):
                suggest = trial.suggest_categorical if one.choices else trial.suggest_float
                inputs[name] = suggest(name, *([one.choices] if one.choices else [one.lower, one.upper]))
        outputs = case.simulate(inputs, 100_000 * seed + trial.number)
        trial.set_user_attr("breach", float(outputs["load"] - 0.95 * case.limit) if case.bounded else -1.0)
        return float(outputs["cost"])

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        options = {
            "multivariate": True,
            "group": True,
            "constraints_func": lambda t: [t.user_attrs["breach"]],
        }
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, **options))
        study.optimize(objective, case.budget)
    return min(study.trials, key=lambda t: (max(t.user_attrs["breach"], 0), t.value)).params


def composite(case: Case, seed: int) -> Inputs:
    """A Gaussian process for each element, and qLogNoisyExpectedImprovement of their misfit."""
    import torch
    from botorch.acquisition import GenericMCObjective, qLogNoisyExpectedImprovement

    observed = torch.tensor(case.observed)
    misfit = GenericMCObjective(lambda y, X=None: -((y - observed) ** 2).mean(dim=-1))
    u = _opening(case, seed, 2 * len(case.inputs))
    with _quiet(seed):
        while True:
            y = [
                case.simulate(_inputs(case, x), 100_000 * seed + i)[case.goal.output] for i, x in enumerate(u)
            ]
            model = _fitted(u, np.array(y))
            if len(u) >= case.budget:
                return _inputs(case, _least(model, lambda y: -misfit(y)[:, 0], u, seed))
            rule = qLogNoisyExpectedImprovement(model, torch.tensor(u), _sampler(), objective=misfit)
            u = np.vstack([u, _proposed(rule, u.shape[1], min(_BATCH, case.budget - len(u)))])


def risk(case: Case, seed: int) -> Inputs | None:
    """As BoTorch's tutorial on risk with environmental variables. So the model is told each run's noise as
    further inputs, which a simulator with a seed could not tell it. The noise of each run is random."""
    import torch
    from botorch.acquisition import GenericMCObjective, qLogExpectedImprovement
    from botorch.models.transforms.input import AppendFeatures
    from scipy.special import ndtri

    rng, k, names = np.random.default_rng(seed), len(case.inputs), [case.goal, *filter(None, [case.bounded])]
    noise_set = AppendFeatures(torch.tensor(qmc.Sobol(case.noises, rng=seed).random(2 * _NOISE_SET)))

    def measures(y):
        y = y.unflatten(-2, (-1, 2 * _NOISE_SET))
        return torch.stack([_risk_measure(one, y[..., j]) for j, one in enumerate(names)], dim=-1)

    def penalised(y, X=None):
        found = measures(y)
        return -found[..., 0] - (100 * (found[..., 1] - case.limit).clamp(min=0) if case.bounded else 0)

    u, rows = _opening(case, seed, 10 * k), []
    with _quiet(seed):
        while True:
            for x in u[len(rows) :]:
                noise = rng.random(case.noises)
                y = case.runs(_inputs(case, x), ndtri(noise)[None, :, None])
                rows.append([*x, *noise, *(y[one.output].item() for one in names)])
            table = np.array(rows)
            model = _fitted(table[:, : -len(names)], table[:, -len(names) :])
            model.input_transform = noise_set.eval()  # only now, or a fit of two outputs would use it
            if len(u) >= case.budget:
                return _inputs(case, _least(model, lambda y: -penalised(y)[:, 0], u, seed))
            with torch.no_grad():
                best = penalised(model.posterior(torch.tensor(u)[:, None]).mean).max()
            objective = GenericMCObjective(penalised)
            objective._verify_output_shape = False
            rule = qLogExpectedImprovement(model, best, _sampler(), objective=objective)
            u = np.vstack([u, np.repeat(_proposed(rule, k, 2), 5, axis=0)[: case.budget - len(u)]])


def _risk_measure(measure, y):
    """Over the last axis, where high values are bad."""
    from botorch.acquisition.risk_measures import CVaR, VaR

    if measure.statistic in ("cvar", "quantile"):
        found = (CVaR if measure.statistic == "cvar" else VaR)(measure.level, y.shape[-1])(
            -y.flatten(-2)[..., None]
        )
        return -found
    return {"expected": 1, "std": 0, "mean + 2 std": 1}[measure.statistic] * y.mean(-1) + {
        "expected": 0,
        "std": 1,
        "mean + 2 std": 2,
    }[measure.statistic] * y.std(-1)


def fidelity(case: Case, seed: int) -> Inputs:
    """SingleTaskMultiFidelityGP, and the cost-aware GIBBON rule over the levels.

    That rule takes no constraints, so a bound enters each run's value as a penalty, with a margin of 3%.
    """
    import torch
    from botorch.acquisition.cost_aware import InverseCostWeightedUtility
    from botorch.acquisition.max_value_entropy_search import qMultiFidelityLowerBoundMaxValueEntropy
    from botorch.acquisition.utils import project_to_target_fidelity
    from botorch.models import SingleTaskMultiFidelityGP
    from botorch.models.cost import AffineFidelityCostModel

    k, shares = len(case.inputs), np.array(case.levels) / case.levels[-1]
    scale = abs(case.truth(case.start)["goal"] / (case.limit or 1))

    def value(x, turn):
        y = case.simulate(_inputs(case, x) | {"level": round(x[-1] * case.levels[-1])}, 100_000 * seed + turn)
        return -y["cost"] - (scale * np.log(max(y["load"] / (0.97 * case.limit), 1)) if case.bounded else 0)

    points = _opening(case, seed, 6 * k)
    u = np.column_stack([points, np.where(np.arange(len(points)) <= k, 1, shares[0])])
    utility = InverseCostWeightedUtility(AffineFidelityCostModel({k: 1.0}, fixed_cost=0.05))
    with _quiet(seed):
        while True:
            y = np.array([[value(x, turn)] for turn, x in enumerate(u)])
            model = _fitted(u, y, SingleTaskMultiFidelityGP, data_fidelities=[k])
            if u[:, -1].sum() > case.budget - 1 or len(u) >= 4 * case.budget:
                return _inputs(case, _least(model, lambda y: -y[:, 0, 0], u[:, :-1], seed, fixed=(1.0,)))
            rule = qMultiFidelityLowerBoundMaxValueEntropy(
                model,
                torch.rand(500, k + 1, dtype=torch.double),
                cost_aware_utility=utility,
                project=lambda x: project_to_target_fidelity(x, {k: 1.0}, k + 1),
            )
            pool = torch.cat(
                [
                    torch.rand(300, k),
                    torch.tensor(u[y[:, 0].argsort()[-10:], :k]).repeat(30, 1) + 0.07 * torch.randn(300, k),
                ]
            )
            pool = torch.cat([torch.nn.functional.pad(pool.clamp(0, 1), (0, 1), value=one) for one in shares])
            with torch.no_grad():
                u = np.vstack([u, pool[rule(pool[:, None]).argmax()].numpy()])


def _quiet(seed: int):
    import torch

    torch.set_num_threads(1)
    torch.manual_seed(seed)
    return warnings.catch_warnings(action="ignore")


def _fitted(u, y, kind=None, **options):
    import torch
    from botorch.exceptions import ModelFittingError
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    model = (kind or SingleTaskGP)(torch.tensor(u), torch.tensor(y), **options)
    with suppress(ModelFittingError):
        limit = {"options": {"maxiter": 50}}
        fit_gpytorch_mll(
            ExactMarginalLogLikelihood(model.likelihood, model), optimizer_kwargs=limit, max_attempts=1
        )
    return model.eval()


def _sampler():
    import torch
    from botorch.sampling import SobolQMCNormalSampler

    return SobolQMCNormalSampler(torch.Size([_SAMPLES]))


def _proposed(rule, k: int, count: int) -> np.ndarray:
    import torch
    from botorch.optim import optimize_acqf

    sides = torch.tensor([[0.0], [1.0]], dtype=torch.double).expand(2, k)
    options = {"maxiter": 30}
    return (
        optimize_acqf(
            rule, sides, count, _RESTARTS, _RAW, options=options, retry_on_optimization_warning=False
        )[0]
        .detach()
        .numpy()
    )


def _least(model, cost, u: np.ndarray, seed: int, fixed: tuple = ()) -> np.ndarray:
    """The least `cost` of the posterior's mean, by a shrinking random search from the runs."""
    import torch

    def ranked(points: np.ndarray) -> np.ndarray:
        whole = torch.tensor(np.column_stack([points, np.tile(fixed, (len(points), 1))]))
        with torch.no_grad():
            return points[cost(model.posterior(whole[:, None]).mean).argsort()[:4].numpy()]

    rng, best = np.random.default_rng(seed), ranked(u)
    for spread in np.geomspace(0.15, 0.002, 25):
        near = best.repeat(24, axis=0) + spread * rng.standard_normal((96, u.shape[1]))
        best = ranked(np.vstack([best, np.clip(near, 0, 1)]))
    return best[0]
