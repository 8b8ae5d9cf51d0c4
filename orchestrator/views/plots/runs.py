"""A job's runs as plain data, and the script that shows them in a page."""

import math
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from orchestrator.job.file.masking import masked
from orchestrator.job.model import Job
from orchestrator.journal.inquiries import INQUIRIES
from orchestrator.journal.record import Record
from orchestrator.runs import Run
from orchestrator.wording import printable
from workers.vectors import vector_of

_OTHER_OUTPUTS = 12  # beyond those that the job needs; `grsm export` has all
_LONGEST_FAILURE = 2000


@cache
def script() -> str:
    names = ("update", "runs", "table", "charts", "explorer")
    return "".join((Path(__file__).parent / f"scripts/{name}.js").read_text("utf-8") for name in names)


def output_names(record: Record) -> list[str]:
    """The job's own first."""
    job = record.job
    first = next((run for run in map(record.runs.get, record.ended) if run and not run.failure), None)
    needed = dict.fromkeys(drawn(job, name) for name in [job.objective, *(one.output for one in job.bounds)])
    needed |= dict.fromkeys(
        name for name in [*job.columns, *job.measured] if vector_of(name) not in job.vectors
    )
    hidden = {*needed, *job.formula_set.statistics.helpers}
    return [
        *needed,
        *[name for name in (first.outputs if first else ()) if name not in hidden][:_OTHER_OUTPUTS],
    ]


def drawn(job: Job, name: str) -> str:
    """What to show of each run. A run has no quantile or extreme, but it has what that is of."""
    term = job.formula_set.statistics.terms.get(name)
    return term.of if term and term.statistic != "std" else name


def head_of(record: Record, key: str) -> dict[str, Any]:
    """`key` names the job on its page. Rows stay valid for as long as its `epoch` is the same."""
    outputs = output_names(record)
    epoch = f"{key} {record.revisions} {len(outputs)} {record.job.lengths}"
    job, terms = record.job, record.job.formula_set.statistics.terms
    bounds = [
        {
            "column": outputs.index(drawn(job, one.output)),
            "sign": one.sign,
            "limit": one.limit,
            "label": one.label,
        }
        for one in job.bounds
        if one.output not in terms or terms[one.output].statistic != "std"
    ]
    return {"job": key, "epoch": epoch, "inputs": list(job.given), "outputs": outputs, "bounds": bounds}


def true_runs(record: Record) -> list[Run]:
    """Those that succeeded, at the true level of fidelity, with the present simulator."""
    cost, old = record.job.contexts.cost, set(record.superseded)
    return [run for run in record.made if not (run.failure or run.number in old) and cost(run.inputs) == 1]


def runs_at_answer(record: Record) -> list[Run]:
    best = record.best
    return [run for run in true_runs(record) if best and best.inputs.items() <= run.inputs.items()]


def rows_of(record: Record, first: int = 0, most: int | None = None) -> list[dict[str, Any]]:
    """In the order in which the runs ended, and with the values of `env` masked."""
    outputs, numbers = output_names(record), islice(islice(record.ended, first, None), most)
    return [_row(record, record.runs[number], outputs) for number in numbers]


def _row(record: Record, run: Run, outputs: list[str]) -> dict[str, Any]:
    values = [math.nan if run.failure else run.outputs.get(name, math.nan) for name in outputs]
    row = {
        "run": run.number,
        "step": run.step,
        "search": run.step not in INQUIRIES,
        "inputs": [run.inputs.get(name) for name in record.job.given],
        "outputs": [float(f"{value:.9g}") if math.isfinite(value) else None for value in values],
        "seed": run.seed,
        "worker": run.worker,
        "seconds": run.seconds,
        "attempts": run.attempts,
    }
    texts = {"failure": run.failure, "log": run.failure and record.logs.get(run.number)}
    row |= {key: printable(masked(text, record.env_values)) for key, text in texts.items() if text}
    row |= {"failure": str(row["failure"])[:_LONGEST_FAILURE]} if run.failure else {}
    return row | ({"files": files} if (files := record.kept.get(run.number)) else {})
