"""How good the answers are, beside those of other solvers: see docs/explanation/benchmarks.md."""
