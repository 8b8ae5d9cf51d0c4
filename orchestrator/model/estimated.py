"""What all outputs have in common that are estimated from noisy runs."""

from abc import abstractmethod

import numpy as np

from orchestrator.model.doubt import inflation, misfit
from orchestrator.model.fitting import Fit
from orchestrator.model.kernel import Kernel
from orchestrator.model.kinds import OutputKind
from orchestrator.model.likelihood import Sample
from orchestrator.model.link import Link
from orchestrator.model.output import Output, Prospect
from orchestrator.model.posterior import Exact, Posterior, Projected
from orchestrator.model.runs import Array, Runs


class Estimated(Output):
    fit: Fit
    posterior: Posterior

    def __init__(self, runs: Runs, y: Array, kind: OutputKind, fit: Fit) -> None:
        self.runs, self.kind, self.fit, self._unseen = runs, kind, fit, kind.unseen(y)
        self.link, self.kernel = Link(*fit.link), Kernel(np.array(fit.theta), runs)
        self.bumps = 0.0 if kind.two_levels else self.kernel.bumps

    def marginal(self, u: Array) -> tuple[Array, Array]:
        return self.posterior.marginal(u)

    def joint(self, u: Array) -> tuple[Array, Array]:
        return self.posterior.joint(u)

    def prospect(self, u: Array, first: int, seed: int | None) -> Prospect:
        mean, sd = self.posterior.marginal(u[first:])
        points = self.kernel.embed(u[first:])
        noise = self.kernel.noise(u[first:], self._levels(mean)) * (not self.runs.exact)
        if seed is None:
            covariance = self.posterior.joint(u)[1]
        else:
            assert isinstance(self.posterior, Exact)
            covariance = self.posterior.with_seed(u, first, noise, seed)
        return Prospect(
            covariance,
            seeded=self.kernel.on_one_seed(points, noise, points, noise),
            own=(1 - self.kernel.shared) * noise**2 + self._unseen,
            seen=self._seen(mean, np.hypot(sd, self.kernel.scatter(points, noise))),
        )

    def surprises(self) -> Array:
        return self.posterior.surprises()

    def offsets(self) -> tuple[Array, Array]:
        mean, sd = self.posterior.offsets()
        return mean, sd * misfit(self.posterior) * inflation(self.runs.u.shape[1])

    def _conditioned(self, z: Array, levels: Array | None, blur: Array) -> Posterior:
        sample, basis = (
            Sample(self.runs.u, self.runs.seeds, z, levels, blur, self.runs.sources),
            self.runs.basis,
        )
        return Exact(self.kernel, sample) if basis is None else Projected(self.kernel, sample, basis)

    def _scatter_at_focus(self) -> float:
        u = self.runs.focus[None]
        noise = self.kernel.noise(u, self._levels(self.marginal(u)[0]))
        return float(self.kernel.scatter(self.kernel.embed(u), noise)[0])

    @abstractmethod
    def _levels(self, f: Array) -> Array | None:
        """What the noise depends on, at these means."""

    @abstractmethod
    def _seen(self, mean: Array, sd: Array) -> Array:
        """The share of its variance that a run shows, if it has this mean and standard deviation."""
