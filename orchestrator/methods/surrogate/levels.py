"""A cheap level of fidelity is given up once the true runs show that it misleads.

The model can allow for such a level. But its many runs would still set the link and the lengths for the few
true ones.
"""

from dataclasses import replace

import numpy as np

from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.surrogate.state import SurrogateState

LIKENESS = 0.75  # the least correlation with the truth, over the runs, at which a level is of use


def without_misleading(surrogate: Surrogate) -> SurrogateState | None:
    """The model's state without the levels that are unlike the truth in the objective, and in half the
    outputs. None if there is no such level, or the true runs are too few to tell."""
    runs, state = surrogate.runs, surrogate.state
    if np.sum(runs.levels == 0) < runs.inputs + 2:
        return None
    found = [one for model in surrogate.responses.models if (one := model.likeness()) is not None]
    levels = [
        int(level)
        for level in np.unique(runs.levels)[1:]
        if found and np.median(found, axis=0)[level] < LIKENESS
    ]
    return replace(state, misleading=state.misleading + levels, fits=[], size_fits=[]) if levels else None
