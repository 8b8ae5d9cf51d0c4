"""The answer, on the best evidence there is: a verification outranks the search's own verdict."""

from collections.abc import Sequence
from typing import NamedTuple

from orchestrator.job.constraints import OutputBound
from orchestrator.job.translation.problem import inputs_of, problem_of
from orchestrator.journal.record import Best, Record
from orchestrator.methods.domain import Domain
from orchestrator.runs import Value
from orchestrator.verdicts import Estimate, Verdict
from orchestrator.views.plots.axis import Axis


class ConstraintRow(NamedTuple):
    """Of one constraint."""

    bound: OutputBound
    verdict: Verdict
    chance: float | None  # that it holds, as the search saw it
    doubtful: bool = False  # the estimate breaks it, but noise may be the cause


class InputRow(NamedTuple):
    """Of one input."""

    name: str
    domain: Domain
    value: Value
    start: Value  # as the search took it: on a step, and within the rules

    def percent(self, value: Value) -> float:
        """How far up its range a value lies."""
        domain = self.domain
        return 100 * Axis.of_input(domain, (domain.lower, domain.upper)).share(domain.place(value))


class ReportedAnswer(NamedTuple):
    settings: list[InputRow]
    outputs: dict[str, Estimate]
    feasible: Verdict
    constraints: list[ConstraintRow]
    verified: bool


def answer_of(record: Record) -> ReportedAnswer | None:
    best, verification, bounds = record.best, record.verification, record.job.bounds
    if best is None:
        return None
    chances: Sequence[float | None] = best.chances or [None] * len(bounds)
    constraints = [_constraint_row(record, best, *pair) for pair in zip(bounds, chances, strict=True)]
    outputs, feasible = best.outputs, best.feasible
    if verification:
        tested = zip(bounds, verification.constraints, chances, strict=True)
        constraints = [ConstraintRow(bound, one.verdict, chance) for bound, one, chance in tested]
        outputs, feasible = verification.outputs or outputs, verification.feasible
    start = inputs_of(record.job, problem_of(record.job).start)
    start = {name: float(f"{one:.10g}") if isinstance(one, float) else one for name, one in start.items()}
    settings = [
        InputRow(name, one, best.inputs[name], start[name]) for name, one in record.job.domains.items()
    ]
    return ReportedAnswer(
        settings, outputs, feasible, constraints, bool(verification and verification.outputs)
    )


def _constraint_row(record: Record, best: Best, bound: OutputBound, chance: float | None) -> ConstraintRow:
    """By the search. If it is unsure although its chances are high, it distrusts them."""
    exact, risk = record.job.deterministic, 1 - record.job.confidence
    if bound.breach(best.outputs[bound.output].mean) > 0:
        return ConstraintRow(bound, "no", chance, doubtful=not exact and (chance is None or chance > risk))
    distrusted = best.feasible == "unsure" and sum(1 - one for one in best.chances or []) <= risk
    sure = best.feasible == "yes" or (not distrusted and (exact or 1 - (chance or 0) <= risk))
    return ConstraintRow(bound, "yes" if sure else "unsure", chance)
