"""COCO's constrained suite, bbob-constrained, with noise. It needs the package coco-experiment.

The suite has nine objectives, each with six sets of linear constraints. We take the first two sets, which
have one constraint and three.
"""

from contextlib import chdir
from functools import cache
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.quality.problem import Problem, Vector, noisy

_SIZES = (2, 3, 5)


@cache
def coco_problems(instance: int = 1) -> list[Problem]:
    """Eighteen, whose numbers of inputs take turns."""
    functions = [6 * objective + constraints for constraints in (1, 2) for objective in range(9)]
    return [_problem(function, _SIZES[(i + i // 9) % 3], instance) for i, function in enumerate(functions)]


def _problem(function: int, inputs: int, instance: int) -> Problem:
    import cocoex

    suite = cocoex.Suite("bbob-constrained", f"instances:{instance}", f"dimensions:{inputs}")
    coco = suite.get_problem_by_function_dimension_instance(function, inputs, instance)
    with TemporaryDirectory() as folder, chdir(folder):  # COCO gives the optimum only as a file
        coco._best_parameter("print")
        best = np.loadtxt("._bbob_problem_best_parameter.txt")

    def mean(x: Vector, suite: object = suite) -> Vector:  # a problem lives only as long as its suite
        return np.append(coco(x), coco.constraint(x))

    box = coco.lower_bounds, coco.upper_bounds
    return noisy(f"coco-f{function}-{inputs}d", *box, coco.initial_solution, mean, float(coco(best)))
