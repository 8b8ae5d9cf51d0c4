"""The parts of the method that can be taken out, each as the attributes that are replaced to do so."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import numpy as np

from orchestrator.methods.two_stage import answer, batch, second_stage, tuning
from orchestrator.methods.two_stage.sampled_optima import Rivals
from orchestrator.model import censored, continuous, doubt, fitting, priors

Change = tuple[object, str, object]  # a module, a name in it, and the value that replaces it


def _pinned(**centres: float) -> Change:
    """Hyperparameters that stay at these values."""
    return priors, "SCALAR", priors.SCALAR | {name: (centre, 1e-3) for name, centre in centres.items()}


def _no_rivals(surface, centre, *_) -> Rivals:
    return Rivals(centre.u[None], np.zeros((1, len(centre.prices))))


_WIDENINGS: dict[str, list[Change]] = {
    "the fixed widening": [(doubt, "INFLATION", (1.0, 0.0))],
    "the widening for skew": [(doubt, "PER_SKEWNESS", 0.0)],
    "the widening for misfit": [(module, "misfit", lambda _: 1.0) for module in (doubt, censored)],
    "Student's t": [(continuous, "freedom", lambda _: np.inf)],
    "the widenings for floors": [(censored, "_OTHER_NOISES", (0.0,)), (tuning, "KIND_SEEDS", 1.0)],
}
PARTS: dict[str, list[Change]] = {
    "nothing": [],
    **_WIDENINGS,
    "all those widenings": [change for changes in _WIDENINGS.values() for change in changes],
    "scouts": [(second_stage, "scouts", lambda surface, *_: np.empty((0, surface.frame.size)))],
    "far rivals": [(second_stage, "far_rivals", _no_rivals)],
    "the start and noise checks": [(second_stage, "check", lambda *_: [])],
    "the quota of fresh seeds": [(batch, "seeds_owed", lambda *_: 0)],
    "the reuse of earlier seeds": [
        (module, "earlier_seed", lambda *_: None) for module in (batch, second_stage)
    ],
    "short steps to the sides": [(tuning, "TO_SIDE", 1.0)],
    "caution in the objective": [(tuning, "CAUTION", 0.0)],
    "keeping the start": [(answer, "_start_to_keep", lambda *_: None)],
    "the nearest runs' veto": [(tuning, "DISAGREEMENT", np.inf)],
    "terms shared by all inputs": [_pinned(alike=-9)],
    "polynomials above degree 2": [_pinned(higher=-9)],
    "roughness that grows with distance": [_pinned(growth=0)],
    "warped inputs": [_pinned(warp=0), (priors, "BY_INPUT", priors.BY_INPUT | {"warp": 1e-3})],
    "the link": [(fitting, "bend_limits", lambda _: (0.0, 0.0))],
}


@contextmanager
def without(part: str) -> Iterator[None]:
    with ExitStack() as stack:
        for change in PARTS[part]:
            stack.enter_context(patch.object(*change))
        yield
