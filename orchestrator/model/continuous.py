"""An output whose value is seen in every run."""

import numpy as np

from orchestrator.model.doubt import freedom, widths
from orchestrator.model.estimated import Estimated
from orchestrator.model.fitting import Fit
from orchestrator.model.kinds import OutputKind
from orchestrator.model.outlook import GRID, Outlook
from orchestrator.model.runs import Array, Runs

_SCORING_STEPS = 12


class Continuous(Estimated):
    """The link of the output's mean, as in a generalised linear model.

    A fit to the links of the runs would give about the median. So it only starts Fisher scoring, in which
    each run is taken under the link's tangent at the fitted mean: then every value counts in full.
    """

    def __init__(self, runs: Runs, y: Array, kind: OutputKind, fit: Fit) -> None:
        super().__init__(runs, y, kind, fit)
        z, blur = self.link.forward(y), np.full(len(y), self._unseen)
        self._usual = float(self.link.log_slope(z)[runs.distances <= runs.radius].mean())
        # Noise must follow the fitted level: weights from the runs' own values would bias a skewed mean.
        first = self._conditioned(z, self._levels(z), blur)
        f, reach = first.fitted, 0.5 / max(abs(self.link.bend) * self.link.scale, 1e-9)
        # The tangent holds for about `reach`. Its error spoils the close agreement of runs on one seed.
        scatter = self.kernel.scatter(first.points, self.kernel.noise(runs.u, self._levels(f)))
        blur += (scatter * np.minimum(scatter / reach, 1) / 4) ** 2
        self.posterior = self._conditioned(z, self._levels(f), blur)
        for _ in range(_SCORING_STEPS):
            self.posterior.observe(self.link.linearised(y, f))
            f = f + np.clip((self.posterior.fitted - f) / 2, -reach, reach)
        self.scatter = self._scatter_at_focus()

    def to_user(self, f: Array) -> Array:
        return self.link.back(f)

    def to_model(self, mean: float) -> float:
        return float(self.link.forward(np.array(mean)))

    def outlook(self, u: Array) -> Outlook:
        mean, sd = self.marginal(u)
        below, above = widths(self.posterior, sd / self.scatter)
        scores = GRID / np.where(GRID < 0, below[:, None], above[:, None])
        return Outlook(mean, sd, scores, freedom(self.posterior))

    def _levels(self, f: Array) -> Array:
        return self.link.log_slope(f) - self._usual

    def _seen(self, mean: Array, sd: Array) -> Array:
        return np.ones(len(mean))
