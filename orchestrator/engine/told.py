"""A run that a user made at other inputs than were asked."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from orchestrator.job.inputs import plain_value
from orchestrator.job.mistakes import did_you_mean
from orchestrator.job.model import Job
from orchestrator.job.translation.problem import admitted, inputs_of, point_of
from orchestrator.job.translation.rules import space_of
from orchestrator.runs import Run
from orchestrator.wording import value


def as_made(job: Job, asked: Run, inputs: Mapping[str, Any], seed: object) -> Run:
    """Raises ValueError, with a sentence, unless the job could have asked for these inputs."""
    if seed != asked.seed:
        raise ValueError("the seed was changed. Make the run with the one that it was given.")
    if unknown := [name for name in inputs if name not in job.inputs]:
        raise ValueError(f"'{unknown[0]}' is not an input.{did_you_mean(str(unknown[0]), job.inputs)}")
    try:
        given = asked.inputs | {name: plain_value(one) for name, one in inputs.items()}
    except ValueError as error:
        raise ValueError(f"{error}.") from None
    if given == asked.inputs:
        return asked
    if job.method == "heuristic":
        raise ValueError('the inputs were changed, and method = "heuristic" needs its designs as they are.')
    for name, domain in job.domains.items():
        place = domain.place(given[name])
        if not abs(domain.nearest(place) - place) <= 1e-12 * abs(place):
            raise ValueError(f"{name} = {value(given[name])} is not a value that this input may take.")
    x = space_of(job, []).rounded(point_of(job, given))
    made = replace(asked, inputs=inputs_of(job, x))
    if not admitted(job, [made]):
        broken = next((rule for rule in job.rules if not space_of(job, [rule]).contains(x)), job.rules[0])
        raise ValueError(f"those inputs break '{broken.label}'.")
    return made
