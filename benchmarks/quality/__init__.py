"""How good the answers are for a given number of runs, beside other solvers: see docs/explanation/benchmarks.md."""
