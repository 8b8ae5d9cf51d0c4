"""The value of each of a job's formulas at its answer, from the best source there is."""

from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import NamedTuple

from orchestrator import wording
from orchestrator.journal.record import Record
from orchestrator.runs import Run, Value
from orchestrator.verdicts import Estimate
from orchestrator.views.plots.runs import runs_at_answer, true_runs
from workers.vectors import elements


class FormulaRow(NamedTuple):
    name: str
    text: str
    value: str
    source: str


def formulas_of(record: Record, estimates: Mapping[str, Estimate]) -> list[FormulaRow]:
    job, rows = record.job, []
    sources = list(_sources(record, estimates))
    for name, text in job.formulas.items():
        names = elements(name, job.formula_set.lengths.get(name, 0)) or [name]
        source, values = next(
            (one for one in sources if one[1].keys() >= {*names}), ("no run gave a value", {})
        )
        if names == [name] and isinstance(one := values.get(name), Estimate):
            shown = wording.grouped(wording.estimate(one))
        else:
            shown = "; ".join(_written(values[one]) for one in names if one in values)
        rows.append(FormulaRow(name, text, shown, source))
    return rows


def _sources(
    record: Record, estimates: Mapping[str, Estimate]
) -> Iterator[tuple[str, Mapping[str, Value | Estimate]]]:
    job, inputs = record.job, record.job.at_rest | record.bests[-1].inputs
    yield "exact", job.formula_set.of_run(inputs, {})[0]
    yield "exact" if job.exact_runs and runs_at_answer(record) else "estimated", estimates
    if runs := runs_at_answer(record):
        shared = set.intersection(*({*run.outputs} for run in runs))
        means = {name: fmean(run.outputs[name] for run in runs) for name in shared}
        yield f"mean of {len(runs)} runs at the answer" if runs[1:] else f"from run {runs[0].number}", means

    def distance(run: Run) -> float:
        total = 0.0
        for name in job.free:
            domain = job.domains[name]
            here, there = inputs[name], run.inputs.get(name, inputs[name])
            if domain.choices or isinstance(here, str) or isinstance(there, str):
                total += here != there
            else:
                total += ((here - there) / (domain.upper - domain.lower)) ** 2
        return total

    if nearest := min(true_runs(record), key=distance, default=None):
        yield f"from run {nearest.number}, the nearest to the answer", nearest.outputs


def _written(one: Value | Estimate) -> str:
    if isinstance(one, Estimate):
        return wording.grouped(wording.estimate(one).split()[0])
    return wording.value(one) if isinstance(one, str | bool) else wording.grouped(wording.number(one))
