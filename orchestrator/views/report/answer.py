"""The answer, on the best evidence there is: a verification outranks the search's own verdict."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from orchestrator.job.constraints import OutputBound
from orchestrator.job.evaluation.shown import shown_inputs
from orchestrator.job.translation.problem import inputs_of, problem_of
from orchestrator.journal.record import Best, Record
from orchestrator.methods.domain import Domain
from orchestrator.runs import Value
from orchestrator.verdicts import Estimate, Verdict
from orchestrator.views.plots.axis import Axis
from orchestrator.views.report.fitted import Fitted

_SHORT = 8  # elements
_CLEAR = 4  # standard errors of the surface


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
    value: Value | None  # None if it is inactive
    start: Value  # as the search took it: on a step, and within the rules

    @property
    def sizes(self) -> list[Value]:
        """Of a catalogue."""
        return [self.domain.value(place) for place in self.domain.levels]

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
    long_vectors: dict[str, list[Value]]  # inputs that get one row for all their elements


def answer_of(record: Record, fitted: Fitted | None) -> ReportedAnswer | None:
    best, verification, bounds = record.best, record.verification, record.job.bounds
    if best is None:
        return None
    chances: Sequence[float | None] = best.chances or [None] * len(bounds)
    constraints = [_constraint_row(record, best, *pair) for pair in zip(bounds, chances, strict=True)]
    if fitted and not best.chances:
        constraints = _cleared(constraints, fitted)
    outputs, feasible = best.outputs, best.feasible
    if verification:
        tested = zip(bounds, verification.constraints, chances, strict=True)
        constraints = [ConstraintRow(bound, one.verdict, chance) for bound, one, chance in tested]
        outputs, feasible = verification.outputs or outputs, verification.feasible
    job = record.job
    start = job.at_rest | inputs_of(job, problem_of(job).start)
    start = {name: float(f"{one:.10g}") if isinstance(one, float) else one for name, one in start.items()}
    settings = [InputRow(name, one, best.inputs.get(name), start[name]) for name, one in job.domains.items()]
    shown = shown_inputs(job, best.inputs)
    long = {name: one for name, one in shown.items() if isinstance(one, list) and len(one) > _SHORT}
    rows = [_tightest(list(same), outputs) for _, same in groupby(constraints, _typed_as)]
    return ReportedAnswer(
        settings, outputs, feasible, rows, bool(verification and verification.outputs), long
    )


def _typed_as(row: ConstraintRow) -> object:
    return row.bound.whole or id(row)


def _tightest(rows: list[ConstraintRow], outputs: dict[str, Estimate]) -> ConstraintRow:
    """Of the elements of a vector."""

    def doubt(row: ConstraintRow) -> tuple[int, float]:
        return ("yes", "unsure", "no").index(row.verdict), max(
            map(row.bound.breach, outputs[row.bound.output].ends)
        )

    return max(rows, key=doubt)


def _constraint_row(record: Record, best: Best, bound: OutputBound, chance: float | None) -> ConstraintRow:
    """By the search. If it is unsure although its chances are high, it distrusts them."""
    exact, risk = record.job.exact_runs, 1 - record.job.confidence
    if bound.breach(best.outputs[bound.output].mean) > 0:
        return ConstraintRow(bound, "no", chance, doubtful=not exact and (chance is None or chance > risk))
    distrusted = best.feasible == "unsure" and sum(1 - one for one in best.chances or []) <= risk
    sure = best.feasible == "yes" or (not distrusted and (exact or 1 - (chance or 0) <= risk))
    return ConstraintRow(bound, "yes" if sure else "unsure", None if distrusted else chance)


def _cleared(rows: list[ConstraintRow], fitted: Fitted) -> list[ConstraintRow]:
    """The heuristic gives one verdict for all bounds. The surface shows which are not its cause."""
    mean, error = (one.ravel() for one in fitted.predict(fitted.answer))
    outputs = [bound.output for bound in fitted.problem.bounds]
    room = fitted.problem.slacks(mean) / error[outputs].clip(min=1e-300)
    cause = None if any(row.verdict == "no" for row in rows) or not rows else room.argmin()
    return [
        row._replace(verdict="yes")
        if row.verdict == "unsure" and index != cause and room[index] > _CLEAR
        else row
        for index, row in enumerate(rows)
    ]
