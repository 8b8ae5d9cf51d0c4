"""A verification's caveats, a sentence each."""

from collections.abc import Iterator
from math import inf

import numpy as np

from orchestrator.methods.rare_events import always_zero_note, open_to_rare_events, rare_event_note
from orchestrator.methods.verification.evidence import Evidence
from orchestrator.methods.verification.feasibility import PointFeasibility, is_staged
from orchestrator.methods.verification.jackknife import least_replications


def notes_on(evidence: Evidence, answer: PointFeasibility, last: PointFeasibility) -> list[str]:
    """`last` is the latest point tried: the answer, or a safer one."""
    notes = [*_failures(evidence, answer), *_rare_values(answer), *_attempts(evidence, answer, last)]
    return [*notes, *_not_varied(evidence), *_unseen(answer, last)]


def _unseen(answer: PointFeasibility, last: PointFeasibility) -> Iterator[str]:
    point, verdict = (
        (answer, "This verdict") if answer.feasible == "yes" else (last, "The safer point's test")
    )
    if point.feasible == "yes" and (outputs := open_to_rare_events(point.problem)):
        yield rare_event_note(point.problem, point.runs, outputs, verdict)
        zeros = [j for j in outputs if point.samples[j].lowest == point.samples[j].highest == 0]
        yield from (always_zero_note(point.problem, point.runs, j) for j in zeros[:1])


def _not_varied(evidence: Evidence) -> Iterator[str]:
    if (local := evidence.local) and len(evidence.runs("slopes").x):
        if local.held:
            yield f"Optimality was tested for this choice of {' and '.join(local.held)} alone."
        if names := [local.space.names[j] for j in local.pivots]:
            yield f"Slopes and moves are along the equalities, which {' and '.join(names)} made up."


def _failures(evidence: Evidence, answer: PointFeasibility) -> Iterator[str]:
    if not answer.samples:
        yield "Every run at this point failed, so it cannot be used."
    elif answer.failed:
        yield (
            f"{answer.failed} of {answer.runs} replications failed: the estimates describe only the others, "
            "and cannot prove the point feasible."
        )
    nearby = evidence.runs("slopes", "safer", "probe")
    if failed := int(np.sum(~nearby.ok)):
        yield f"{failed} of {len(nearby.x)} runs near the point failed."
    if evidence.marks:
        yield f"Runs with a wild, round value such as 1e12 were taken as failed ({evidence.marks})."


def _rare_values(answer: PointFeasibility) -> Iterator[str]:
    """Say what a rare value could do to a bound that the replications met."""
    for bound, verdict in zip(answer.problem.bounds, answer.constraints, strict=True):
        if (
            not answer.problem.is_of_plain_means
            and answer.samples
            and answer.samples[bound.output].kind == "unknown"
        ):
            continue
        if answer.failed or answer.slack(bound) < 0 or verdict.verdict == "yes":
            continue
        sample, name = answer.samples[bound.output], answer.problem.outputs[bound.output]
        worst = sample.highest if bound.sign > 0 else sample.lowest
        if sample.kind == "unknown" and answer.runs > 1:
            yield f"{name} was the same in {answer.runs} replications, too few to show that it always is."
        elif not np.ptp(sample.values) and (needed := answer.fewest(bound)) > answer.runs:
            advice = f"it takes {needed} that agree" if needed < inf else "no number of them can"
            yield (
                f"{name} was {sample.mean:g} in all {answer.runs} replications, which does not prove "
                f"{verdict.constraint}: {advice}."
            )
        elif sample.warned and worst not in sample.values:
            yield f"Some runs suggest that {name} can reach about {worst:.3g}. Its interval allows for that."


def _attempts(evidence: Evidence, answer: PointFeasibility, last: PointFeasibility) -> Iterator[str]:
    if not answer.problem.is_of_plain_means and any(one.kind == "unknown" for one in answer.samples):
        yield f"An interval for every output takes at least {least_replications(answer.problem)} runs."
    if (
        "yes" in (answer.feasible, last.feasible)
        or not answer.samples
        or not answer.problem.is_of_plain_means
    ):
        return
    if not is_staged(evidence):
        yield "Without a set number of runs, a verification also seeks a safer point further in."
    elif tried := len(evidence.points) - 1:
        mend = "More runs" if last.feasible == "unsure" and not last.failed else "A longer search"
        yield f"No safer point was confirmed, of {tried} tried. {mend} may find one."
    elif evidence.cap is None:
        yield "The runs around the answer show no way to a safer point."
