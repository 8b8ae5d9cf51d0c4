"""Tell copies of earlier runs, which hold no new evidence, from replications that happen to be equal.

Seeds settle it where they are known. Without them, equal runs are copies if they agree in a value that
chance would not repeat; a count, a 0 or 1, or an output without noise is no such value.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from math import gcd
from typing import NamedTuple

from orchestrator.job.model import Job
from orchestrator.runs import Run, Value


class _Row(NamedTuple):
    point: tuple[Value, ...]
    values: tuple[float, ...]  # none for a failed run


def without_copies(job: Job, sources: Sequence[Sequence[Run]]) -> list[Run]:
    """The first of each run, in order. A source is a table, a folder or a result."""
    whole: dict[tuple[tuple[_Row, tuple[int, ...]], ...], Sequence[Run]] = {}
    for source in sources:  # one that is given twice counts once
        whole.setdefault(tuple((_row(job, run), _seeds(job, run)) for run in source), source)
    runs = [run for source in whole.values() for run in source]
    keys = [key for source_keys in whole for key in source_keys]
    quotas, seen = _quotas(job, Counter(keys)), Counter[tuple[_Row, tuple[int, ...]]]()
    kept = []
    for run, key in zip(runs, keys, strict=True):
        seen[key] += 1
        if seen[key] <= quotas.get(key, 1):
            kept.append(run)
    return kept


def _quotas(
    job: Job, counts: Counter[tuple[_Row, tuple[int, ...]]]
) -> dict[tuple[_Row, tuple[int, ...]], int]:
    """How many to keep of each run that has no seed."""
    if job.deterministic:
        return {}
    rows = {row for row, _ in counts if row.values}
    telling = [j for j in range(len(job.measured)) if _tells_runs_apart(rows, j)]
    unique = {row for row in rows if any(row.values[j] % 1 for j in telling)}
    seeded = {row for row, seeds in counts if seeds}
    bare = {row: count for (row, seeds), count in counts.items() if not seeds}
    # If the rows that cannot recur show that the whole table is there n times, so are the others.
    times = gcd(*bare.values()) if unique & bare.keys() else 1
    return {(row, ()): int(row not in seeded) if row in unique else n // times for row, n in bare.items()}


def _tells_runs_apart(rows: Collection[_Row], output: int) -> bool:
    """Not if its fractions are few, as for a share of twenty, nor if it stays put when other outputs vary."""
    fractions = [row.values[output] for row in rows if row.values[output] % 1]
    at_points: dict[tuple[Value, ...], list[float]] = defaultdict(list)
    for row in rows:
        at_points[row.point].append(row.values[output])
    varies = [len(set(values)) > 1 for values in at_points.values() if len(values) > 1]
    return 2 * len(set(fractions)) > len(fractions) and (any(varies) or not varies)


def _row(job: Job, run: Run) -> _Row:
    values = () if run.failure else tuple(run.outputs[name] for name in job.measured)
    return _Row(tuple(run.inputs.get(name, "") for name in job.given), values)


def _seeds(job: Job, run: Run) -> tuple[int, ...]:
    """Without their names, which differ between a table and a folder. Empty if they are unknown or idle."""
    if job.deterministic or not run.seed:
        return ()
    return tuple(sorted(run.seed.values())) if isinstance(run.seed, dict) else (run.seed,)
