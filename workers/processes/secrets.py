"""Variables that a simulator takes from the worker's environment, and that must not leave the worker."""

import os
from collections.abc import Sequence
from dataclasses import replace

from workers.reading.text import MASK
from workers.spec import Outcome


def secret_values(names: Sequence[str]) -> list[str]:
    """The longest first. It is this machine's fault, an OSError, if one is not set."""
    if unset := [name for name in names if not os.environ.get(name)]:
        raise OSError(f"the secret {unset[0]} is not in its environment: set it there")
    return sorted((os.environ[name] for name in names), key=len, reverse=True)


def without(values: Sequence[str], outcome: Outcome) -> Outcome:
    for value in values:
        outcome = replace(
            outcome,
            outputs={name: number for name, number in outcome.outputs.items() if value not in name},
            failure=outcome.failure and outcome.failure.replace(value, MASK),
            log=outcome.log.replace(value, MASK),
            advice=outcome.advice.replace(value, MASK),
            shapes={n: one._replace(unit=one.unit.replace(value, MASK)) for n, one in outcome.shapes.items()},
            warnings=[text.replace(value, MASK) for text in outcome.warnings],
            sources={
                n: one._replace(text=one.text.replace(value, MASK)) for n, one in outcome.sources.items()
            },
            files={n: data.replace(os.fsencode(value), MASK.encode()) for n, data in outcome.files.items()},
        )
    return outcome
