"""The parts of the method that can be taken out, each as the attributes that are replaced to do so."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import numpy as np

from orchestrator.methods.two_stage import answer, batch, constants, newton, second_stage
from orchestrator.methods.two_stage.second_stage import level_weights
from orchestrator.model import calibration, censored, fitting, hyperparameters, process

# A module, a class or a dict; a name or key in it; and the value that replaces it
Change = tuple[object, str | int, object]


def _pinned(name: str, centre: float) -> Change:
    """A hyperparameter that stays at this value."""
    return hyperparameters.SCALAR, name, (centre, 1e-3)


def _alike(name: str) -> Change:
    """A hyperparameter that is the same for all inputs."""
    return hyperparameters.BY_INPUT, name, 1e-3


def _objective_alone(margins: np.ndarray, progress: float) -> np.ndarray:
    return level_weights(margins, progress) * (np.arange(len(margins)) == 0)


PARTS: dict[str, list[Change]] = {
    "the allowance for selection": [(calibration, "SELECTION", 0.0)],
    "the allowance for misfit": [(calibration, "misfit", lambda _: 1.0)],
    "Student's t": [(process, "degrees_of_freedom", lambda _: 1e6)],
    "the correction for skew": [(process, "skewness", lambda _: 0.0)],
    "the mixture over a floor's noise": [(censored, "_NOISE_NODES", (0.0,))],
    "terms shared by all inputs": [_pinned("alike", -9)],
    "polynomials above degree 2": [_pinned("higher", -9)],
    "roughness that grows with distance": [_pinned("growth", 0)],
    "warped inputs": [_pinned("warp", 0), _alike("warp")],
    "the relevance of each input": [_alike("relevance")],
    "noise that varies": [_pinned("by_level", 0), _alike("noise"), _alike("tail noise")],
    "the link": [(fitting, "bend_limits", lambda _: (0.0, 0.0))],
    "smoothing at an edge": [(hyperparameters, "SMOOTHING", 0.0)],
    "the scale of cut-off values": [(fitting, "censored_spread", lambda _: 1.0)],
    "a fresh fit's second climb": [(fitting.HyperPosterior, "fresh_mode", lambda one: one.mode(one.centre))],
    "the cap on roughness": [(hyperparameters.MOST, hyperparameters.ROUGH, 11.0)],
    "far optima": [(constants, "EXPLORATION", 0.0)],
    "curvature across the axes": [(newton, "COUPLED", 0)],
    "runs that lessen the back-off": [(second_stage, "level_weights", _objective_alone)],
    "the start and noise checks": [(second_stage.SecondStage, "_check", lambda *_: [])],
    "the quota of fresh seeds": [(batch, "seeds_owed", lambda *_: 0)],
    "the reuse of earlier seeds": [(batch, "earlier_seeds", lambda *_: None)],
    "the opening's inset": [(constants, "FAR_INSET", 0.0)],
    "the limit on a round's move": [(constants, "REACH", 1.0)],
    "short steps to the sides": [(constants, "TO_SIDE", 1.0)],
    "the limit on the answer's move": [(constants, "ANSWER_REACH", 1.0)],
    "caution in the objective": [(constants, "CAUTION", 0.0)],
    "keeping the start": [(answer, "_start_to_keep", lambda *_: None)],
    "the nearest runs' veto": [(constants, "DISAGREEMENT", np.inf)],
}


@contextmanager
def without(parts: Iterable[str]) -> Iterator[None]:
    with ExitStack() as stack:
        for owner, name, value in (change for part in parts for change in PARTS[part]):
            is_dict = isinstance(owner, dict)
            stack.enter_context(
                patch.dict(owner, {name: value}) if is_dict else patch.object(owner, name, value)
            )
        yield
