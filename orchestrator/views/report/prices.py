"""What each constraint costs: whether it binds, and the objective's gain if it is relaxed."""

from typing import NamedTuple

import numpy as np

from orchestrator.job.constraints import OutputBound
from orchestrator.job.model import Job
from orchestrator.job.translation.problem import point_of
from orchestrator.journal.record import Best, Record
from orchestrator.methods.space import Array
from orchestrator.runs import Value
from orchestrator.verdicts import ConstraintVerdict, Estimate
from orchestrator.views.report.binding import Binds, Finding, findings_of
from orchestrator.views.report.fitted import Fitted, evidence_of

BINDING = ("yes", "jointly")
_COARSE = 8  # an input with fewer values than this has no useful slope
_DIGITS = 4  # to which a real input is shown, of its range


class Beyond(NamedTuple):
    """A better point that breaks the constraint."""

    changes: dict[str, Value]  # the inputs that differ from the answer's
    objective: float
    digits: int  # that tell it from the answer's
    seen: bool  # in a run, and not on the surface


class Price(NamedTuple):
    label: str
    bound: OutputBound | None  # None for a rule on inputs
    binds: Binds
    gain: Estimate | None = None  # for each unit that it is relaxed
    measured: bool = False  # by a verification, and not read off the surface
    beyond: Beyond | None = None  # where a rate alone would mislead; if it is unsure, a hint that it binds

    @property
    def example(self) -> tuple[float, float] | None:
        """The bound eased by a round 1% or so, and the gain from that. A whole unit may be far too much."""
        if self.gain is None or self.bound is None or not self.bound.limit:
            return None
        limit, sign = self.bound.limit, self.bound.sign
        room = min(limit, 1 - limit) * 10 if self.bound.event else abs(limit)  # a chance stays within 0 to 1
        step = 10.0 ** round(np.log10(room / 100))
        return limit + sign * step, self.gain.mean * step


def prices_of(record: Record, fitted: Fitted | None) -> list[Price]:
    """One for each constraint but the equalities; none if the answer is infeasible."""
    job, best, verification = record.job, record.best, record.verification
    if best is None or not job.free or not job.constraints or (verification or best).feasible == "no":
        return []
    findings = findings_of(job, fitted) if fitted else {}
    counts = [job.domains[name].count for name in job.free if not job.domains[name].choices]
    stepped = any(job.domains[name].discrete for name in job.free if not job.domains[name].choices)
    verdicts = {one.constraint: one for one in verification.constraints} if verification else {}
    constraints: dict[str, OutputBound | None] = {bound.label: bound for bound in job.bounds}
    constraints |= {rule.label: None for rule in job.rules if rule.sign != "=="}
    prices = []
    for label, bound in constraints.items():
        binds, point, multiplier = findings.get(label, Finding("unsure"))
        measured = _measured(verdicts.get(label))
        if measured and not stepped:  # with steps, a slope does not show that a whole step is held back
            binds = "unsure" if binds == "no" else "yes"
        gain = measured or (Estimate(mean=multiplier) if 0 < multiplier < np.inf else None)
        if binds != "yes" or max(counts, default=0) < _COARSE:
            gain = None
        beyond = None
        if fitted and point is not None and (stepped or not gain):
            beyond = _beyond(job, best, point, fitted.predict(point)[0][0, 0])
        elif binds == "unsure" and bound and not (job.contexts.domains or job.formula_set.statistics.terms):
            beyond = _run_beyond(record, best, bound)
            if beyond and not fitted and job.deterministic and max(counts, default=0) < _COARSE:
                binds = "yes"  # a few values, and exact runs on both sides of it
        prices.append(Price(label, bound, binds, gain, bool(gain and measured), beyond))
    return prices


def _beyond(job: Job, best: Best, point: Array, objective: float, seen: bool = False) -> Beyond:
    """Real inputs are rounded for reading, and left out if they have hardly moved."""
    changes: dict[str, Value] = {}
    for name, place, answer in zip(job.free, point, point_of(job, best.inputs), strict=True):
        domain = job.domains[name]
        size = abs(place) if domain.log else domain.upper - domain.lower
        places = _DIGITS - int(np.ceil(np.log10(size)))
        if place != answer and (domain.discrete or round(place, places) != round(answer, places)):
            changes[name] = domain.value(float(place if domain.count < np.inf else round(place, places)))
    gain = objective - best.outputs[job.objective].mean
    digits = np.log10(abs(objective / gain)) if objective and gain else 0
    return Beyond(changes, float(objective), int(np.clip(digits + 2, 3, 9)), seen)


def _run_beyond(record: Record, best: Best, bound: OutputBound) -> Beyond | None:
    """The run that breaks this bound least, if it is the only one broken and no feasible run is as good."""
    job, (problem, history) = record.job, evidence_of(record)[:2]
    slacks, costs, column = problem.slacks(history.y), problem.objective(history.y), job.bounds.index(bound)
    level = costs[(slacks >= 0).all(axis=1)].min(initial=problem.sense * best.outputs[job.objective].mean)
    elsewhere = (history.x != point_of(job, best.inputs)).any(axis=1)
    rows = np.flatnonzero(
        (costs < level) & (slacks[:, column] < 0) & ((slacks < 0).sum(axis=1) == 1) & elsewhere
    )
    if not len(rows):
        return None
    row = rows[slacks[rows, column].argmax()]
    return _beyond(job, best, history.x[row], history.y[row, 0], seen=True)


def _measured(verdict: ConstraintVerdict | None) -> Estimate | None:
    """A verification's gain, if it is clear of zero. Its `binding` may only mean that a bound is near."""
    return verdict.gain if verdict and verdict.binding and verdict.gain and verdict.gain.ends[0] > 0 else None
