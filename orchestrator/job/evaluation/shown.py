"""From a job's single numbers to what users see: each vector as a list."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from orchestrator.job.model import Job
from orchestrator.runs import Run, Value
from orchestrator.verdicts import (
    ComparedDesign,
    Comparison,
    SaferPoint,
    Screening,
    Tradeoff,
    TradeoffPoint,
    Verification,
)
from orchestrator.wording import point
from workers.vectors import nested

Point = TypeVar("Point", Verification, SaferPoint, TradeoffPoint, ComparedDesign)


def shown_inputs(job: Job, inputs: Mapping[str, Value]) -> dict[str, Any]:
    """If only some elements of a vector are active, the others are None."""
    begun = {job.elements[name].of for name in job.at_rest.keys() & inputs.keys()}
    places = {name: None for name, one in job.elements.items() if name in inputs or one.of in begun}
    return nested({**places, **inputs} if begun else inputs, job.vectors)


def shown_outputs(
    job: Job, outputs: Mapping[str, Any], vectors: Mapping[str, int] | None = None
) -> dict[str, Any]:
    """Without the formulas that we made up. A run may have given further `vectors`."""
    helpers = job.formula_set.statistics.helpers
    return nested(
        {name: one for name, one in outputs.items() if name not in helpers},
        {**(vectors or {}), **job.vectors},
    )


def shown_run(job: Job, run: Run, vectors: Mapping[str, int] | None = None) -> Run:
    return replace(
        run, inputs=shown_inputs(job, run.inputs), outputs=shown_outputs(job, run.outputs, vectors)
    )


def shown_verification(job: Job, found: Verification) -> Verification:
    return _shown_point(job, found).model_copy(
        update={"safer": found.safer and _shown_point(job, found.safer)}
    )


def shown_tradeoff(job: Job, found: Tradeoff) -> Tradeoff:
    return found.model_copy(update={"points": [_shown_point(job, one) for one in found.points]})


def shown_comparison(job: Job, found: Comparison) -> Comparison:
    return found.model_copy(update={"designs": [_shown_point(job, one) for one in found.designs]})


def shown_screening(job: Job, found: Screening) -> Screening:
    effects = {output: nested(by_input, job.vectors) for output, by_input in found.effects.items()}
    shown = {"effects": nested(effects, job.vectors), "negligible": nested(found.negligible, job.vectors)}
    return found.model_copy(update=shown)


def scenario_name(job: Job, scenario: int) -> str:
    values = job.contexts.scenarios[scenario]
    return point(dict(list(values.items())[:3])) + ", ..." * (len(values) > 3)


def _shown_point(job: Job, found: Point) -> Point:
    shown = {"inputs": shown_inputs(job, found.inputs), "outputs": shown_outputs(job, found.outputs)}
    return found.model_copy(update=shown)
