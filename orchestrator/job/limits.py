"""How large a job may be. docs/reference/job-file.md states the same figures."""

INPUTS = 200
CONSTRAINTS = 200
VALUES = 1000  # of a catalogue
CHOICES = 50
BOUNDS = 1000  # constraints, with one for each element of a vector
SCENARIOS = 1000
LEVELS = 5  # of fidelity
FORMULAS = 500
FORMULA_STEPS = 200_000  # of all formulas together, with one for each element
FORMULA_CHARACTERS = 20_000  # of a constraint too
FORMULA_DEPTH = 50
POWER = 10_000
BUDGET = 100_000
STREAMS = 32
JOB_FILE_BYTES = 2**20
SHIPPED_BYTES = 256 * 2**20
SHIPPED_FILES = 10_000
WARM_RUNS = 100_000
WARM_FILE_BYTES = 256 * 2**20
TRADEOFF_POINTS = 25  # along one bound
TRADEOFF_BOUNDS = 3
FRONT_POINTS = 400
DESIGNS = 200
