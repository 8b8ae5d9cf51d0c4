"""Test a point with fresh runs, in stages: is it feasible, or one just further in, and is it a local optimum?

    evidence = Evidence(problem, x)
    while stage := next_stage(evidence):
        evidence = evidence.after(stage, np.array([simulate(t.x, t.seed) for t in stage.trials]))
    verification = judge(evidence)

Both functions are pure, and need nothing but the runs so far. docs/explanation/verification.md gives the
method and its measured error rates.
"""

from orchestrator.methods.verification.evidence import Evidence, Stage
from orchestrator.methods.verification.judgement import judge
from orchestrator.methods.verification.stages import next_stage

__all__ = ["Evidence", "Stage", "judge", "next_stage"]
