"""The Bayesian optimization peers: Ax with its defaults, and BoTorch. Each run has a fresh seed.

BoTorch uses qLogNoisyExpectedImprovement with outcome constraints. It has one Gaussian process an output,
with inferred noise. It begins with the start and 2k Sobol points. Its settings are lighter than BoTorch's
tutorials use, to keep a benchmark affordable; heavier ones may score better, and are slower. Integer inputs
are rounded before they are run, modelled or recommended.
"""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from benchmarks.quality.problem import Problem, Vector

SAMPLES, RESTARTS, RAW_SAMPLES = 64, 4, 256
CONFIDENCE = 0.95

Evaluate = Callable[[Vector], Vector]  # points (q, k) -> outputs (q, m), as `Problem.run` gives them


def rounds(
    p: Problem, evaluate: Evaluate, budget: int, seed: int, q: int = 1
) -> Iterator[tuple[int, Callable[[], Vector]]]:
    """Optimize `p` in batches of `q`. After each, yield the runs so far and a function that gives the answer.

    The answer is computed only when asked for, so that a caller can leave it out of a timing.
    """
    import torch

    torch.set_num_threads(1)
    torch.manual_seed(seed)
    k, span = len(p.start), p.upper - p.lower
    first = min(max(2 * k + 1, q), budget)
    sobol = qmc.Sobol(k, seed=seed).random_base2(first.bit_length())
    u = p.rounded(np.vstack([(p.start - p.lower) / span, sobol[: first - 1]]))
    y = evaluate(p.lower + u * span)
    scale = np.where(y.std(axis=0) > 0, y.std(axis=0), 1.0)  # the smoothed constraints assume sizes near one
    while True:
        with warnings.catch_warnings(action="ignore"):
            model = _fit(u, y / scale)
        yield len(u), lambda model=model, u=u: p.lower + _recommend(p, model, u, seed) * span
        if len(u) >= budget:
            return
        with warnings.catch_warnings(action="ignore"):
            batch = p.rounded(_propose(model, u, min(q, budget - len(u))))
        u, y = np.vstack([u, batch]), np.vstack([y, evaluate(p.lower + batch * span)])


def botorch(p: Problem, simulate: Callable[[Vector, int], Vector], budget: int, seed: int) -> Vector:
    numbers = iter(range(budget))
    for _, answer in rounds(p, lambda xs: np.array([simulate(x, next(numbers)) for x in xs]), budget, seed):
        last = answer
    return last()


def ax(p: Problem, simulate: Callable[[Vector, int], Vector], budget: int, seed: int) -> Vector:
    """The start, and then Ax's own trials. It answers with its own best point or, with none, the start."""
    import torch
    from ax.api.client import Client
    from ax.api.configs import RangeParameterConfig
    from ax.exceptions.core import AxError

    logging.disable(logging.WARNING)
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    kind, client = int if p.whole else float, Client(random_seed=seed)
    names, first = [f"x{j}" for j in range(len(p.start))], simulate(p.start, 0)
    client.configure_experiment(
        [
            RangeParameterConfig(name, (kind(low), kind(high)), "int" if p.whole else "float")
            for name, low, high in zip(names, p.lower, p.upper, strict=True)
        ]
    )
    client.configure_optimization("-y0", [f"y{j} <= 0" for j in range(1, len(first))])

    def tell(trial: int, y: Vector) -> None:
        client.complete_trial(trial, {f"y{j}": float(value) for j, value in enumerate(y)})

    with warnings.catch_warnings(action="ignore"):
        tell(client.attach_trial(dict(zip(names, map(kind, p.start), strict=True))), first)
        for number in range(1, budget):
            for trial, x in client.get_next_trials(1).items():
                tell(trial, simulate(np.array([x[name] for name in names], dtype=float), number))
        try:
            best = client.get_best_parameterization()[0]
        except AxError:
            return p.start
    return np.array([best[name] for name in names], dtype=float)


def _fit(u: Vector, y: Vector) -> Any:
    import torch
    from botorch.exceptions import ModelFittingError
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    model = SingleTaskGP(torch.tensor(u), torch.tensor(y))
    with suppress(ModelFittingError):
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model.eval()


def _propose(model: Any, u: Vector, q: int) -> Vector:
    import torch
    from botorch.acquisition import GenericMCObjective, qLogNoisyExpectedImprovement
    from botorch.optim import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler

    acquisition = qLogNoisyExpectedImprovement(
        model,
        torch.tensor(u),
        sampler=SobolQMCNormalSampler(torch.Size([SAMPLES])),
        objective=GenericMCObjective(lambda y, X=None: -y[..., 0]),
        constraints=[lambda y, j=j: y[..., j] for j in range(1, model.num_outputs)] or None,
        prune_baseline=True,
    )
    box = torch.tensor([[0.0], [1.0]], dtype=torch.double).expand(2, u.shape[1])
    options = {"maxiter": 100}
    return optimize_acqf(acquisition, box, q, RESTARTS, RAW_SAMPLES, options=options)[0].detach().numpy()


def _recommend(p: Problem, model: Any, u: Vector, seed: int) -> Vector:
    """The lowest posterior mean where each constraint holds at `CONFIDENCE`, by a shrinking random search."""
    import torch

    def ranked(points: Vector) -> Vector:
        points = p.rounded(points)
        with torch.no_grad(), warnings.catch_warnings(action="ignore"):
            posterior = model.posterior(torch.tensor(points))
            mean, sd = posterior.mean.numpy(), posterior.variance.sqrt().numpy()
        excess = np.maximum(mean + ndtri(CONFIDENCE) * sd, 0)[:, 1:].sum(axis=1)
        return points[np.lexsort([mean[:, 0], excess])]

    rng = np.random.default_rng(seed)
    best = ranked(np.vstack([u, rng.random((256, u.shape[1]))]))[:4]
    for spread in np.geomspace(0.15, 0.003, 30):
        near = np.repeat(best, 32, axis=0) + spread * rng.standard_normal((128, u.shape[1]))
        best = ranked(np.vstack([best, np.clip(near, 0, 1)]))[:4]
    return best[0]
