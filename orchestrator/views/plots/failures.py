"""Failed runs, gathered by cause."""

import re
from typing import NamedTuple

from orchestrator.job.file.masking import masked
from orchestrator.journal.record import Record
from orchestrator.runs import Run

_MOST_CAUSES = 8
_LONGEST = 300


class Cause(NamedTuple):
    text: str  # of the latest run
    runs: list[Run]


class FailureSummary(NamedTuple):
    causes: list[Cause]  # the commonest first
    others: int  # runs that failed for some further cause
    mended: int  # runs that failed, and succeeded when tried again


def failures_of(record: Record) -> FailureSummary:
    """Causes that differ only in their numbers count as one."""
    groups: dict[str, list[Run]] = {}
    mended = 0
    for run in record.made:
        if run.failure is not None:
            groups.setdefault(re.sub(r"-?\d[\d.e+-]*", "0", run.failure[:_LONGEST]), []).append(run)
        else:
            mended += run.attempts > 1
    ranked = sorted(groups.values(), key=len, reverse=True)
    causes = [
        Cause(_short(masked(runs[-1].failure or "", record.env_values)), runs)
        for runs in ranked[:_MOST_CAUSES]
    ]
    return FailureSummary(causes, sum(map(len, ranked[_MOST_CAUSES:])), mended)


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST else text[:_LONGEST] + "…"
