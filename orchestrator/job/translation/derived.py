"""Work out a job's formulas for one run: those that the simulator needs, and those that need it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from orchestrator.job.model import Job
from orchestrator.runs import Run, Value
from workers.spec import Outcome

_OURS = "the formula '"  # begins the failure of a run whose outputs are sound


def before_run(job: Job, inputs: Mapping[str, Value]) -> tuple[dict[str, Value], str | None]:
    """The formulas that stand in placeholders; and why the run would be in vain, if it would."""
    values, faults = job.formula_set.of_run(inputs, {})
    return {name: values[name] for name in job.filled if name in values}, _first(
        faults, job.filled + job.exact
    )


def after_run(job: Job, inputs: Mapping[str, Value], outcome: Outcome) -> Outcome:
    """With the formulas among the outputs. If one that the job needs has no value, the run has failed."""
    if not job.formula_set.trees or outcome.failure:
        return outcome
    values, faults = job.formula_set.of_run(inputs, outcome.outputs)
    outputs = {name: value for name, value in outcome.outputs.items() if name not in job.formula_set.trees}
    outputs |= {name: float(value) for name, value in values.items() if not isinstance(value, str)}
    return replace(outcome, outputs=outputs, failure=_first(faults, job.outputs), retry=False)


def recomputed(job: Job, run: Run) -> Run:
    """A run of another job, or from before a change, under this job's formulas. It may cease to fail."""
    if not (gave_outputs(run) and run.outputs.keys() >= {*job.measured}):
        return run
    outcome = after_run(job, run.inputs, Outcome(run.outputs, run.seconds))
    return replace(run, outputs=outcome.outputs, failure=outcome.failure)


def gave_outputs(run: Run) -> bool:
    """Whether the simulator gave its outputs, whatever a formula made of them."""
    return run.failure is None or (run.failure.startswith(_OURS) and bool(run.outputs))


def exact_outputs(job: Job, inputs: Mapping[str, Value]) -> dict[str, dict[str, float]]:
    """The formulas of inputs alone that a result shows, as the fields of their estimates."""
    values = job.formula_set.of_run(inputs, {})[0]
    return {
        name: dict.fromkeys(("mean", "low", "high"), float(values[name]))
        for name in job.exact
        if name in values
    }


def _first(faults: Mapping[str, str], names: Iterable[str]) -> str | None:
    return next((faults[name] for name in names if name in faults), None)
