"""Draw a year's three worst storms from the seed, a day apart, and run SWMM on town.inp."""

import math
import random
import sys

from swmm.toolkit import solver


def write_rain(seed):
    rng = random.Random(seed)
    with open("rain.dat", "w") as file:
        for day in range(3):
            depth = rng.lognormvariate(math.log(28), 0.35)  # mm
            steps = rng.randint(6, 24)  # of ten minutes
            shape = [min(step + 0.5, (steps - step - 0.5) / 2) for step in range(steps)]
            for step, height in enumerate(shape):
                print(f"{24 * day}:{10 * step}", 6 * depth * height / sum(shape), file=file)


if __name__ == "__main__":
    write_rain(int(sys.argv[1]))
    solver.swmm_run("town.inp", "town.rpt", "town.out")
