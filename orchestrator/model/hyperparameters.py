"""The hyperparameters of one output: their places in a vector, and what is believed of them beforehand.

Each prior is Student's t, so that runs can overrule it. Amplitudes and lengths are logarithms, of
standard deviations of the output and of half-widths of the box.
"""

import numpy as np

from orchestrator.model.kinds import OutputKind
from orchestrator.model.runs import Array, Runs

_DOF = 4
# name: (centre, scale)
SCALAR = {
    "linear": (-0.3, 1.2),
    "square": (-0.7, 1.2),  # and products of two inputs
    "higher": (-1.9, 2.0),
    "alike": (-1.0, 1.2),
    "rough": (-0.9, 2.0),
    "length": (-0.7, 0.8),
    "growth": (0.0, 0.6),
    "warp": (0.0, 1.0),
    "noise": (-2.4, 1.5),
    "latent noise": (-1.0, 0.7),  # in its place, for a censored output
    "sharp": (-4.4, 1.5),  # or for one that jumps
    "shared": (0.8, 1.5),  # a logit
    "seed_length": (0.7, 0.8),
    "by_level": (0.5, 0.4),
    "bend": (0.0, 1.5),
    "noise growth": (0.0, 1e-9),  # none: it does not help a mean
    "tail growth": (0.0, 0.5),  # in its place, for a chance or a risk, whose optimum is often a dip in noise
}
# Scales of what each input has of its own, around zero
BY_INPUT = {
    "relevance": 0.7,
    "warp": 0.3,
    "noise": 0.2,
    "tail noise": 0.7,  # in its place, for a chance or a risk, which the noise's size sets directly
}
# Centres of the amplitudes of each kind of effect of a context: its offset, its trend and its rough part
BY_EFFECT = {"scenario": (-1.2, -1.8, -2.5), "level": (0.0, -1.5, -2.0), "both": (-2.0, -2.8, -3.2)}
_EFFECT_SCALE = 1.0
_GAIN_SCALE, LEVEL_NOISE_SCALE = 0.3, 0.7  # of a cheap level, beside the truth
OTHERS = -1.2  # the relevance of an input, where others are the output's own
# Lowers the rough terms: runs at an edge cannot resolve them, and a chance must not take noise for bumps
SMOOTHING = 1.2

_ORDER = [
    *("linear", "linear", "square", "higher"),
    *("alike", "alike", "alike"),
    *("square", "rough", "length", "growth", "warp"),
    *("noise", "shared", "seed_length", "by_level", "bend", "noise growth"),
]
TERMS, ALIKE = slice(0, 4), slice(4, 7)
HIGHER, PRODUCTS, ROUGH, LENGTH, GROWTH, WARP = 3, *range(7, 12)
NOISE, SHARED, SEED_LENGTH, BY_LEVEL, BEND, NOISE_GROWTH = range(12, 18)
MOST = {
    ROUGH: 1.8,  # more suits only one focus, and no later fit undoes it
    SHARED: 7.0,  # 99.9%: each run keeps some noise of its own
    BY_LEVEL: 1.0,  # noise that is constant in the user's units
}


def places(runs: Runs) -> tuple[slice, slice, slice]:
    """Those that follow: three amplitudes for each effect of the contexts; the gains of the cheap levels,
    and then their noises; and the inputs' relevances, warps and slopes of the noise, k of each."""
    effects = len(_ORDER) + 3 * len(runs.contexts.effects)
    levels = effects + 2 * (len(runs.contexts.costs) - 1)
    return slice(len(_ORDER), effects), slice(effects, levels), slice(levels, None)


def prior(runs: Runs, kind: OutputKind) -> tuple[Array, Array]:
    """Centres and scales."""
    inputs = len(runs.focus)
    noise = BY_INPUT["tail noise" if kind.tails else "noise"]
    own = np.repeat([BY_INPUT["relevance"], BY_INPUT["warp"], noise / inputs**0.5], inputs)
    cheap = runs.contexts.costs[1:]
    centre, scale = np.array(
        [
            *(SCALAR[name] for name in _ORDER),
            *((one, _EFFECT_SCALE) for name, _ in runs.contexts.effects for one in BY_EFFECT[name]),
            *((0.0, _GAIN_SCALE) for _ in cheap),
            # A shorter run has noise in proportion to 1 / sqrt(cost), and a coarser one has no more.
            *((-np.log(cost) / 4, LEVEL_NOISE_SCALE) for cost in cheap),
            *((0.0, one) for one in own),
        ]
    ).T
    if len(runs.own_inputs):  # they are taken to cause nearly all of its variance
        relevances = centre[places(runs)[2]][:inputs]
        relevances[:] = OTHERS
        relevances[list(runs.own_inputs)] = np.log(inputs / len(runs.own_inputs)) / 2
    if kind.censored:
        centre[NOISE], scale[NOISE] = SCALAR["sharp" if kind.scatter or runs.exact else "latent noise"]
    if kind.tails:
        centre[NOISE_GROWTH], scale[NOISE_GROWTH] = SCALAR["tail growth"]
    if kind.two_levels or kind.tails or kind.scarce:
        centre[[HIGHER, ROUGH]] -= SMOOTHING
    return centre, scale


def neg_log_prior(white: Array) -> tuple[float, Array]:
    """Minus the log density of ``(theta - centre) / scale``, and its gradient."""
    value = (_DOF + 1) / 2 * np.log1p(white**2 / _DOF).sum()
    return float(value), (_DOF + 1) * white / (_DOF + white**2)
