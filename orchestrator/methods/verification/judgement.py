"""From the runs of a verification to its verdicts."""

import numpy as np

from orchestrator.methods.verification.evidence import Evidence
from orchestrator.methods.verification.feasibility import PointFeasibility
from orchestrator.methods.verification.notes import notes_on
from orchestrator.methods.verification.optimality import Assessment, assess
from orchestrator.methods.verification.slope_design import LEAST_REPLICATIONS, least_runs, slope_design_of
from orchestrator.methods.verification.slopes import fit_slopes
from orchestrator.verdicts import Optimality, SaferPoint, Verification


def judge(evidence: Evidence) -> Verification:
    """The verdicts, once `next_stage` has no more to ask."""
    answer, runs = PointFeasibility.of(evidence), evidence.runs()
    assessment = first_assessment(evidence, answer)
    optimality = (
        assessment.probe.verdict(evidence, assessment.optimality)
        if assessment.probe
        else assessment.optimality
    )
    constraints = answer.constraints
    if assessment.gains is not None:
        gains = dict.fromkeys(assessment.gains) if optimality.verdict == "rejected" else assessment.gains
        constraints = [
            constraint.model_copy(update={"binding": j in gains, "gain": gains.get(j)})
            for j, constraint in enumerate(constraints)
        ]
    last, safer = PointFeasibility.of(evidence, len(evidence.points) - 1), None
    if answer.feasible != "yes" and last.feasible == "yes":
        safer = SaferPoint(inputs=dict(evidence.named(last.x)), outputs=last.outputs, feasible=last.feasible)
    return Verification(
        inputs=dict(evidence.named(evidence.x)),
        outputs=answer.outputs,
        feasible=answer.feasible,
        constraints=constraints,
        optimality=optimality,
        runs=len(runs.x),
        replications=answer.runs,
        failed_runs=int(np.sum(~runs.ok)),
        notes=notes_on(evidence, answer, last),
        safer=safer,
    )


def first_assessment(evidence: Evidence, answer: PointFeasibility) -> Assessment:
    """What the slopes say about optimality, before any probe."""
    problem, design = evidence.problem, evidence.runs("slopes")
    if not problem.space.size:
        return Assessment(Optimality(verdict="untested", reason="Choices have no slopes to test."))
    if not problem.is_of_plain_means:
        reason = "The test is of plain means, and this job has statistics or scenarios."
        return Assessment(Optimality(verdict="untested", reason=reason))
    needed = least_runs(problem, evidence.x)
    too_few = evidence.cap is not None and evidence.cap < needed
    if too_few or not evidence.optimality:
        reason = "The test was not asked for."
        if too_few:
            reason = f"Only the point itself was run; testing optimality takes at least {needed} runs in all."
        return Assessment(Optimality(verdict="untested", reason=reason, runs_needed=needed))
    if evidence.cap and answer.samples and not len(design.x) and needed > LEAST_REPLICATIONS:
        more = evidence.cap + needed - LEAST_REPLICATIONS
        reason = f"The runs went to feasibility first; testing optimality too takes at least {more} in all."
        return Assessment(Optimality(verdict="untested", reason=reason, runs_needed=more))
    if len(design.x) and answer.runs - answer.failed >= min(2, answer.runs):
        y = np.vstack([evidence.runs("answer").y, design.y])
        if slopes := fit_slopes(problem, slope_design_of(evidence), y, answer.samples):
            return assess(evidence, slopes, answer.constraints)
    cause = "The rules leave too little room" if evidence.runs().ok.all() else "Too many runs failed"
    return Assessment(Optimality(verdict="inconclusive", reason=f"{cause} to measure slopes at this point."))
