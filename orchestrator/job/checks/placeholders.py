"""Where a job's inputs and formulas stand in its command, environment and decks."""

from collections.abc import Iterable

from orchestrator.job.mistakes import Key, Mistake, did_you_mean
from orchestrator.job.model import Job
from orchestrator.methods.domain import COARSE
from orchestrator.runs import Value
from workers.spec import Needs
from workers.templates import fill, placeholders
from workers.vectors import vector_of

_SAMPLES: dict[str, Value] = {"whole": 1, "number": 1.0, "text": "a"}


def check_placeholders(job: Job, key: Key, text: str, own_braces: bool) -> None:
    """A format that does not suit its value is a mistake. So is an unknown name, outside a deck."""
    streams, formula_set = job.simulator.streams, job.formula_set
    seeds = [f"seed.{stream}" for stream in streams] or ["seed"]
    for name, spec in placeholders(text, job.placeholders):
        first = f"{name}[0]" if name in job.vectors else name
        if name in job.formulas and first not in formula_set.trees:
            raise Mistake(key, f"{{{name}}} is a table or a statistic, which has no value before a run.")
        needs = [one for one in formula_set.outputs([first]) if one not in job.given]
        if first in formula_set and needs:
            raise Mistake(
                key,
                f"{{{name}}} needs '{needs[0]}', which is no input and so is not known before the run."
                + did_you_mean(needs[0], job.inputs),
            )
        if (vector := vector_of(name)) in job.vectors.keys() - {name} and name not in formula_set.kinds:
            raise Mistake(
                key, f"{{{name}}} is past the end of '{vector}', which has {job.vectors[vector]} elements."
            )
        if name in job.data or vector in job.data:
            raise Mistake(
                key, f'{{{name}}} is data. Write under [formulas]: value = "{name}", and {{value}} here.'
            )
        if first in formula_set.kinds or name in seeds:
            choices = job.given[first].choices if first in job.given else ()
            try:
                for value in choices or [_SAMPLES[formula_set.kinds.get(first, "whole")]]:
                    fill(f"{{{name}:{spec}}}" if spec else "", {name: value}, dict.fromkeys(streams, 1) or 1)
                    if isinstance(value, str) and choices and value not in format(value, spec):
                        raise ValueError
            except ValueError:
                raise Mistake(key, f"the format in {{{name}:{spec}}} does not suit that value.") from None
        elif name in (ours := job.simulator.needs.placeholders()):
            try:
                fill(f"{{{name}:{spec}}}", ours, 1)
            except ValueError:
                raise Mistake(key, f"the format in {{{name}:{spec}}} does not suit that value.") from None
        elif name in Needs._fields and not own_braces and f"${{{name}" not in text:
            raise Mistake(key, f"{{{name}}} has no value. Give {name} under [simulator].")
        elif name.split(".")[0] == "seed":
            raise Mistake(key, f"{{{name}}} is not a seed of this job. Use {{{'}, {'.join(seeds)}}}.")
        elif (
            not own_braces and name != "python" and (hint := did_you_mean(name, [*formula_set.kinds, *seeds]))
        ):
            raise Mistake(key, f"{{{name}}} is not an input.{hint}")


def formats_in(job: Job, texts: Iterable[str]) -> dict[str, list[str]]:
    """The formats of each input that has any, and of each formula that stands in one of the texts."""
    found: dict[str, list[str]] = {}
    for text in texts:
        for name, spec in placeholders(text, job.placeholders):
            is_formula = name in job.formulas or name in job.formula_set.trees
            is_input = name in job.inputs or name in job.domains
            if (is_formula or (spec and is_input)) and spec not in found.get(name, ()):
                found.setdefault(name, []).append(spec)
    return found


def rounding_notes(job: Job) -> list[str]:
    """For the inputs that a format leaves few values."""
    return [
        f"{name} reaches the simulator as {{{name}:{'}, {'.join(job.formats_of(name))}}}, which leaves it "
        f"{domain.count} values. Print more digits for a finer answer."
        for name, domain in job.domains.items()
        if job.is_rounded(name) and 1 < domain.count <= COARSE
    ]
