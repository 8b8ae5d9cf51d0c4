"""The most probable hyperparameters of one output, the bend of its link among them."""

from dataclasses import astuple, dataclass

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from orchestrator.model import hyperparameters as hyper
from orchestrator.model.kernel import Kernel
from orchestrator.model.kinds import OutputKind
from orchestrator.model.likelihood import Observations, log_likelihood
from orchestrator.model.link import Link, bend_limits
from orchestrator.model.posterior import Exact
from orchestrator.model.propagation import log_evidence, propagate
from orchestrator.model.runs import Array, Runs

_REFIT = 1.1  # growth of the runs after which a fit goes on
_SOLVER, _FLAT = {"maxiter": 60, "maxfun": 90, "ftol": 1e-5}, 0.03  # looser fits gave worse answers
_WIDEST = 6.0  # no hyperparameter but the bend strays further from its prior's centre, in its scales


@dataclass(frozen=True)
class Fit:
    """What is kept of an output's model between rounds, as plain JSON."""

    theta: list[float]
    link: list[float]  # the fields of its Link
    kind: str  # of its OutputKind
    runs: int  # at the last fit


def refitted(runs: Runs, y: Array, kind: OutputKind, sense: float, last: Fit | None, final: bool) -> Fit:
    """`last` while it still serves, or else the mode of the posterior.

    Few runs fit a bumpy, quiet surface as well as a smooth, noisy one, and a fit that has gone the wrong
    way does not come back by itself. So it also starts afresh at each power of two runs, and at the end.
    """
    if last is not None and last.kind != kind.code:
        last = None
    if last is not None and not _outgrown(last, y, kind, final):
        return last
    evidence = HyperPosterior(runs, y, kind, sense)
    modes = [evidence.mode(np.array(last.theta))] if last else []
    if last is None or final or len(y).bit_length() > last.runs.bit_length():
        modes.append(evidence.fresh_mode())
    theta = min(modes, key=lambda mode: mode[0])[1]
    link = evidence.link(float(theta[hyper.BEND]))
    return Fit(theta.round(4).tolist(), list(astuple(link)), kind.code, len(y))


def _outgrown(last: Fit, y: Array, kind: OutputKind, final: bool) -> bool:
    """Whether there are many more runs, or one that is out of all proportion to the fitted ones."""
    wild = not kind.two_levels and np.abs(Link(*last.link).forward(y)).max() > 2 * np.sqrt(last.runs)
    return bool(len(y) >= _REFIT * last.runs or (final and len(y) > last.runs) or wild)


def censored_spread(sides: Array) -> float:
    """The spread of cut-off values over that of the latent ones, which is about the share that is seen."""
    return float(np.mean(sides == 0))


class HyperPosterior:
    """The posterior density of the hyperparameters, given the runs that are fitted, but not the coordinates
    to which it is `blind`."""

    def __init__(
        self, runs: Runs, y: Array, kind: OutputKind, sense: float = 0, blind: np.ndarray | bool = False
    ) -> None:
        rows = np.union1d(runs.fitted, [y.argmin(), y.argmax()])
        self._runs, self._kind, self._y = runs, kind, y[rows]
        self._u = np.where(blind, runs.focus, runs.u[rows])
        self._seeds, self._sides = runs.seeds[rows], kind.sides(y)[rows]
        self._sources = None if runs.sources is None else runs.sources[rows]
        self._contexts = runs.context_rows(rows)
        # The noise follows these once fitted: runs' own values would give their seeds away.
        self._means = self._y
        self._near = runs.distances[rows] <= runs.radius
        self._spread = censored_spread(self._sides)
        self._offsets = self._sides / 2  # of the sites, from their edges
        self._site_variance = np.abs(self._sides) + kind.unseen(y)
        self.centre, self._scale = hyper.prior(runs, kind)
        self._noise = float(self.centre[hyper.NOISE])
        self._low, self._high = self._limits(sense)

    def _limits(self, sense: float) -> Array:
        """How far each hyperparameter may stray from its prior's centre, in its scales."""
        kind, centre, scale = self._kind, self.centre, self._scale
        low, high = limits = np.outer([-_WIDEST, _WIDEST], np.ones(len(centre)))
        limits[:, [hyper.WARP, hyper.GROWTH]] /= 2
        for place, most in hyper.MOST.items():
            high[place] = (most - centre[place]) / scale[place]
        if not kind.censored:  # or the effect of a much-used seed could stand in for the mean
            high[hyper.NOISE] = -centre[hyper.NOISE] / scale[hyper.NOISE]
        elif not self._runs.exact:  # or the few values that are seen would be taken for bumps
            low[[hyper.NOISE, hyper.LENGTH]] = -_WIDEST / 2, -1
        # Neither the best runs are drawn in, nor those at an edge.
        keep_low, keep_high = sense > 0 or kind.floor > -np.inf, sense < 0 or kind.ceiling < np.inf
        bends = np.zeros(2) if kind.two_levels or kind.event else np.array(bend_limits(self._y))
        limits[:, hyper.BEND] = bends * [not keep_low, not keep_high] / scale[hyper.BEND]
        return np.asarray(limits, dtype=float)

    def link(self, bend: float) -> Link:
        return Link(0.0, 1.0) if self._kind.two_levels else Link.of(self._y, bend, self._spread)

    def settle(self, theta: Array) -> float:
        """Bring the sites, or the noise that is expected, into line with `theta`. Returns what the log
        likelihood of the runs has more than that of the sites."""
        z, observed, _ = self._observed(float(theta[hyper.BEND]))
        posterior = Exact(Kernel(theta, self._runs), observed)
        if self._kind.censored:
            propagate(posterior, z, self._sides)
            self._offsets, self._site_variance = posterior.observed.z - z, posterior.observed.site_variance
            return log_evidence(posterior, z, self._sides) - posterior.log_likelihood
        self._means = self.link(float(theta[hyper.BEND])).back(posterior.fitted)
        # Noise goes with the geometric mean of what all runs and the near ones differ by.
        self.centre[hyper.NOISE] = self._noise + np.log(np.clip(z[self._near].std(), 1e-3, 1)) / 2
        return 0.0

    def mode(self, theta: Array, enough: float = -np.inf) -> tuple[float, Array]:
        """Minus the log density at a mode near `theta`, and that mode; or at the first step to `enough`."""
        correction = self.settle(theta)

        def stop(intermediate_result: OptimizeResult) -> None:
            if intermediate_result.fun - correction <= enough:
                raise StopIteration

        def cost(white: Array) -> tuple[float, Array]:
            value, slope = self.log_likelihood(self.centre + self._scale * white)
            penalty, pull = hyper.neg_log_prior(white)
            return penalty - value, pull - self._scale * slope

        def stretched(x: Array) -> tuple[float, Array]:
            value, slope = first if np.array_equal(x, stretch * start) else cost(x / stretch)
            return value, slope / stretch

        # Within bounds, L-BFGS-B's first step is the whole gradient. A steep one would throw the fit into a
        # corner, where noise passes for bumps. On these axes, that step is at most one of the prior's scales.
        start = np.clip((theta - self.centre) / self._scale, self._low, self._high)
        first = cost(start)
        stretch = max(float(np.linalg.norm(first[1])), 1) ** 0.5
        found = minimize(
            stretched,
            stretch * start,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(stretch * self._low, stretch * self._high),
            callback=stop,
            options=_SOLVER | {"gtol": _FLAT / stretch},
        )
        return float(found.fun) - correction, self.centre + self._scale * found.x / stretch

    def fresh_mode(self) -> tuple[float, Array]:
        """From the prior's centre. The second climb has sites and noise that suit the first."""
        return self.mode(self.mode(self.centre)[1])

    def log_likelihood(self, theta: Array) -> tuple[float, Array]:
        """Of the values themselves, so with the link's Jacobian. The link is differenced in its bend."""
        bend, step = float(theta[hyper.BEND]), 1e-4
        _, observed, jacobian = self._observed(bend)
        found = log_likelihood(Kernel(theta, self._runs), observed)
        _, moved, moved_jacobian = self._observed(bend + step)
        change = found.by_z @ (moved.z - observed.z) + moved_jacobian - jacobian
        if moved.levels is not None and observed.levels is not None:
            change += found.by_level @ (moved.levels - observed.levels)
        found.by_theta[hyper.BEND] = change / step
        return found.value + jacobian, found.by_theta

    def _observed(self, bend: float) -> tuple[Array, Observations, float]:
        """The links of the values, the runs with sites for the censored ones, and the log Jacobian."""
        link = self.link(bend)
        z = np.zeros(len(self._y)) if self._kind.two_levels else link.forward(self._y)
        slopes = link.log_slope(link.forward(self._means))
        levels = None if self._kind.censored else slopes - slopes[self._near].mean()
        observed = Observations(
            self._u,
            self._seeds,
            z + self._offsets,
            levels,
            self._site_variance,
            self._sources,
            self._contexts,
        )
        return z, observed, float(link.log_slope(z)[self._sides == 0].sum())
