"""Three textbook problems: an optimum at a vertex, several optima, and heavy-tailed noise."""

import numpy as np

from benchmarks.quality.problem import Problem, Vector, noisy


def vessel(x: Vector) -> list[float]:
    """A pressure vessel: its cost against two wall thicknesses and a volume."""
    shell, head, radius, length = x
    return [
        0.6224 * shell * radius * length
        + 1.7781 * head * radius**2
        + 3.1661 * shell**2 * length
        + 19.84 * shell**2 * radius,
        0.0193 * radius - shell,
        0.00954 * radius - head,
        1296000 - np.pi * radius**2 * length - 4 / 3 * np.pi * radius**3,
    ]


def camel(x: Vector) -> list[float]:
    """The six-hump camel, with one of its two deepest wells cut off."""
    a, b = x
    return [(4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2, -b - 0.3 * a - 0.3]


def stock(x: Vector) -> list[float]:
    """Order sizes of six goods, with a limit on space and on orders a year."""
    demand = np.array([5, 12, 3, 8, 20, 6])
    return [(demand / x + 0.4 * x).sum(), x @ np.array([1, 2, 1, 3, 1, 2]) - 60, (demand / x).sum() - 9.5]


def heavy_tailed(x: Vector, normal: Vector) -> Vector:
    """Tukey's h distribution, with h = 0.2 and variance one."""
    return normal * np.exp(0.1 * normal**2) * 0.6**0.75


TEXTBOOK: list[Problem] = [
    noisy("vessel", [0.5, 0.3, 35, 50], [2.5, 1.5, 70, 200], [1.8, 1.1, 58, 150], vessel, 5885.33277),
    noisy("camel", [-2, -1.2], [2, 1.2], [1.5, 0.9], camel, -1.03162845),
    noisy("stock", [1] * 6, [14] * 6, [11, 5, 10, 3.5, 12, 4], stock, 21.9307584, heavy_tailed),
]
