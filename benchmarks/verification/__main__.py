"""Error rates of `grsm verify`, with its default runs: python -m benchmarks.verification [TABLE ...]"""

import argparse

from threadpoolctl import threadpool_limits

from benchmarks.verification import answers, optimality, outside, rare

SEEDS = {"answers": 5, "outside": 200, "rare": 100, "optimality": 20}
FIRST_HELD_OUT = 4000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(SEEDS), metavar="TABLE", help=", ".join(SEEDS))
    parser.add_argument("--tuning", action="store_true", help="use the problems and seeds for development")
    parser.add_argument("--seeds", type=int, help="verifications for each problem or kind of point")
    parser.add_argument("--each", action="store_true", help="give each problem's answers a row")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(SEEDS):
        parser.error(f"there is no table {min(unknown)!r}: choose from {', '.join(SEEDS)}")
    first = 0 if arguments.tuning else FIRST_HELD_OUT
    for name in arguments.tables:
        seeds = range(first, first + (arguments.seeds or SEEDS[name]))
        if name == "answers":
            answers.table(answers.problems(arguments.tuning), seeds, arguments.each)
        elif name == "outside":
            outside.table(seeds)
        elif name == "rare":
            rare.table(seeds)
        else:
            held_out = optimality.HELD_OUT + optimality.VALLEYS
            optimality.table(optimality.TUNING if arguments.tuning else held_out, seeds)
        print()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
