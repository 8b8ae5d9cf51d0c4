"""A formula of statistics, as a function that a method can apply to many estimates at once."""

from collections.abc import Callable

import numpy as np

from orchestrator.job.formulas.arithmetic import Columns
from orchestrator.job.formulas.stacking import stacked
from orchestrator.job.formulas.tree import named
from orchestrator.job.model import Job
from orchestrator.methods.domain import Array


def composite(job: Job, name: str) -> Callable[[Columns, Array], Array]:
    """It takes the inputs' places, and the estimates (..., outputs)."""
    if (key := ("composite", name)) not in job.memo:
        tree, found = job.formula_set.statistics.composites[name], job.formula_set
        places = {term: index for index, term in enumerate(job.outputs) if found.outputs([term])}
        others = [one for one in tree.names if one not in places]
        job.memo[key] = others, stacked(tree, places)
    others, function = job.memo[key]

    def value(columns: Columns, means: Array) -> Array:
        given = job.formula_set.at_places(list(map(named, others)), columns) if others else []
        return np.asarray(function(dict(zip(others, given, strict=True)), means))

    return value
