"""Work out a job's formulas for one run: those that the simulator needs, and those that need it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from orchestrator.job.evaluation.lengths import lengths_of, unlike, with_lengths
from orchestrator.job.evaluation.shown import shown_inputs
from orchestrator.job.mistakes import Mistake
from orchestrator.job.model import Job
from orchestrator.job.translation.composites import composite
from orchestrator.runs import Run, Value
from workers.spec import FOR_PLACEHOLDERS, Inputs, Outcome
from workers.vectors import nested

_OURS = "the formula '"  # begins the failure of a run whose outputs are sound


def before_run(job: Job, inputs: Mapping[str, Value]) -> tuple[Inputs, str | None]:
    """The inputs as a worker takes them; and why the run would be in vain, if it would."""
    whole = job.at_rest | dict(inputs)
    values, faults = job.formula_set.of_run(whole, {}, job.filled + job.exact)
    given = shown_inputs(job, inputs)
    more = nested(
        {name: values[name] for name in job.filled if name in values} | (whole if job.at_rest else {}),
        job.vectors,
    )
    return given | ({FOR_PLACEHOLDERS: more} if more else {}), _first(faults, job.filled + job.exact)


def after_run(job: Job, inputs: Mapping[str, Value], outcome: Outcome, settled: bool = True) -> Outcome:
    """With the formulas among the outputs. If one that the job needs has no value, the run has failed.

    So it has if a vector's length differs from the job's, once that is `settled`.
    """
    if outcome.failure:
        return outcome
    lengths = lengths_of(job, outcome.outputs, outcome.lengths)
    if job.lengths is not None and settled:
        if failure := unlike(lengths, job.lengths):
            return replace(outcome, failure=failure, retry=False)
    else:
        try:
            job = with_lengths(job, lengths)
        except Mistake as mistake:
            return replace(
                outcome, failure=f"its outputs do not suit the job's {mistake}".rstrip("."), retry=False
            )
    found = job.formula_set
    if not found.typed:
        return outcome
    values, faults = found.of_run(job.at_rest | dict(inputs), outcome.outputs)
    outputs = {name: value for name, value in outcome.outputs.items() if name not in found}
    outputs |= {name: float(value) for name, value in values.items() if not isinstance(value, str)}
    failure = _first(faults, job.columns)
    for name in () if failure else _composites_of_means(job):
        places = {
            key: np.array(domain.place((job.at_rest | dict(inputs))[key]))
            for key, domain in job.domains.items()
        }
        if np.isfinite(
            value := composite(job, name)(places, np.array([outputs.get(one, 0.0) for one in job.columns]))
        ):
            outputs[name] = float(value)
        elif job.exact_runs:
            failure = f"{_OURS}{name}' has no value"
    return replace(outcome, outputs=outputs, failure=failure, retry=False)


def _composites_of_means(job: Job) -> list[str]:
    """Those for which one run has a value of its own, such as its misfit."""
    found = job.formula_set.statistics
    others = {
        name for name, term in found.terms.items() if term.statistic != "expected" and not job.exact_runs
    }
    return [
        name
        for name in job.outputs
        if name in found.composites and not (others and others & {*found.composites[name].names})
    ]


def recomputed(job: Job, run: Run) -> Run:
    """A run of another job, or from before a change, under this job's formulas. It may cease to fail."""
    if not (gave_outputs(run) and run.outputs.keys() >= {*job.measured}):
        return run
    outcome = after_run(job, run.inputs, Outcome(run.outputs, run.seconds, lengths=job.lengths or {}))
    return replace(run, outputs=outcome.outputs, failure=outcome.failure)


def gave_outputs(run: Run) -> bool:
    """Whether the simulator gave its outputs, whatever a formula made of them."""
    return run.failure is None or (run.failure.startswith(_OURS) and bool(run.outputs))


def exact_outputs(job: Job, inputs: Mapping[str, Value]) -> dict[str, dict[str, float]]:
    """The formulas of inputs alone that a result shows, as the fields of their estimates."""
    values = job.formula_set.of_run(job.at_rest | dict(inputs), {}, job.exact)[0]
    return {
        name: dict.fromkeys(("mean", "low", "high"), float(values[name]))
        for name in job.exact
        if name in values
    }


def _first(faults: Mapping[str, str], names: Iterable[str]) -> str | None:
    return next((faults[name] for name in names if name in faults), None)
