"""Two-level resolution-3 designs, cut from Hadamard matrices."""

from functools import cache
from itertools import count
from math import isqrt

import numpy as np

from orchestrator.methods.domain import Array  # `space` would bring SciPy into the checking of a job


def design_size(inputs: int, deterministic: bool = False) -> int:
    """Rows of the design: enough for the fit and, with noise, for one residual degree of freedom."""
    least = inputs + (1 if deterministic else 2)
    return next(n for n in count(-(-least // 4) * 4, 4) if _hadamard(n) is not None)


@cache
def two_level_design(inputs: int, deterministic: bool = False) -> Array:
    """A matrix of -1 and +1, a column an input, whose columns are balanced and orthogonal."""
    matrix = _hadamard(design_size(inputs, deterministic))
    assert matrix is not None
    columns = list((matrix * matrix[:, :1]).T[1:])
    chosen: list[Array] = []
    labels = np.zeros(len(matrix), dtype=np.int64)  # rows that are still alike share a label
    for _ in range(inputs):  # prefer columns that tell rows apart, so that no point is run twice
        choices = range(len(columns) if labels.max() + 1 < len(labels) else 1)
        best = max(choices, key=lambda j: len(set(2 * labels + (columns[j] > 0))))
        chosen.append(columns.pop(best))
        labels = np.unique(2 * labels + (chosen[-1] > 0), return_inverse=True)[1]
    design = np.column_stack(chosen)
    design.flags.writeable = False
    return design


@cache
def _hadamard(n: int) -> Array | None:
    """Paley's two constructions over prime fields, and Sylvester's doubling. None where they give none."""
    two = np.array([[1.0, 1.0], [1.0, -1.0]])
    if n == 2:
        return two
    if n % 4:
        return None
    if _is_prime(n - 1):
        return _conference(n - 1) + np.eye(n)
    if (half := _hadamard(n // 2)) is not None:
        return np.asarray(np.kron(two, half), dtype=float)
    if n % 8 == 4 and _is_prime(q := n // 2 - 1):
        twisted = np.array([[1.0, -1.0], [-1.0, -1.0]])
        return np.asarray(np.kron(_conference(q), two) + np.kron(np.eye(q + 1), twisted), dtype=float)
    return None


def _conference(q: int) -> Array:
    """The quadratic characters modulo the prime q, bordered."""
    character = -np.ones(q)
    character[np.arange(q) ** 2 % q] = 1
    character[0] = 0
    matrix = np.zeros((q + 1, q + 1))
    matrix[0, 1:] = 1
    matrix[1:, 0] = 1 if q % 4 == 1 else -1
    matrix[1:, 1:] = character[np.subtract.outer(np.arange(q), np.arange(q)) % q]
    return matrix


def _is_prime(n: int) -> bool:
    return n > 1 and all(n % d for d in range(2, isqrt(n) + 1))
