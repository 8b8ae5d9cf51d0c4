"""Which inputs matter: a folded two-level design, and then further pairs of runs on the inputs in doubt."""

from orchestrator.methods.screening.effects import Findings, findings
from orchestrator.methods.screening.rounds import LEAST_RUNS, next_round, usual_runs

__all__ = ["LEAST_RUNS", "Findings", "findings", "next_round", "usual_runs"]
