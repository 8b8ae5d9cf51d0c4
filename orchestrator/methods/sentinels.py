"""Values by which a simulator says that a run has no result."""

import numpy as np
from numpy.typing import NDArray

from orchestrator.methods.interface import Problem
from orchestrator.methods.space import Array

_WILD = 1e3  # times the size of all other values, and of the limits


def is_sentinel(problem: Problem, y: Array) -> NDArray[np.bool_]:
    """The runs with a value such as 1e12 or 99999.

    Such a value is round, and wild beside all the others. One that is only wild counts in the mean.
    """
    ok, found = np.isfinite(y).all(axis=1), np.zeros(len(y), dtype=bool)
    for j, column in enumerate(np.abs(y.T)):
        sizes = np.unique(column[ok])
        plain = [size for size in sizes[::-1].tolist() if not _is_round(size)][:1] or sizes[:1].tolist()
        if any(plain):  # beside zeros alone, any value is wild in some unit
            limits = [abs(bound.limit) for bound in problem.bounds if bound.output == j]
            found |= column >= _WILD * max(plain + limits)
    found &= ok
    return found if found.sum() < ok.sum() else found & False


def _is_round(size: float) -> bool:
    """Of two digits, all nines, or the largest number that a program can hold."""
    digits = f"{size:.15g}".partition("e")[0].replace(".", "").strip("0")
    return size >= 1e30 or size == 2**31 - 1 or (size > _WILD and (len(digits) <= 2 or set(digits) == {"9"}))
