"""Where a job's inputs and formulas stand in its command, environment and decks."""

from collections.abc import Iterable

from orchestrator.job.mistakes import Key, Mistake, did_you_mean
from orchestrator.job.model import Job
from orchestrator.methods.domain import COARSE
from orchestrator.runs import Value
from workers.templates import fill, placeholders

_SAMPLES: dict[str, Value] = {"whole": 1, "number": 1.0, "text": "a"}


def check_placeholders(job: Job, key: Key, text: str, own_braces: bool) -> None:
    """A format that does not suit its value is a mistake. So is an unknown name, outside a deck."""
    streams, formula_set = job.simulator.streams, job.formula_set
    seeds = [f"seed.{stream}" for stream in streams] or ["seed"]
    for name, spec in placeholders(text, [*job.inputs, *job.formulas]):
        if name in job.formulas and (needs := formula_set.outputs([name])):
            raise Mistake(
                key,
                f"{{{name}}} needs '{needs[0]}', which is no input and so is not known before the run."
                + did_you_mean(needs[0], job.inputs),
            )
        if name in formula_set.kinds or name in seeds:
            choices = job.domains[name].choices if name in job.inputs else ()
            try:
                for value in choices or [_SAMPLES[formula_set.kinds.get(name, "whole")]]:
                    fill(f"{{{name}:{spec}}}" if spec else "", {name: value}, dict.fromkeys(streams, 1) or 1)
                    if isinstance(value, str) and choices and value not in format(value, spec):
                        raise ValueError
            except ValueError:
                raise Mistake(key, f"the format in {{{name}:{spec}}} does not suit that value.") from None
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
        for name, spec in placeholders(text, [*job.inputs, *job.formulas]):
            if (name in job.formulas or (spec and name in job.inputs)) and spec not in found.get(name, ()):
                found.setdefault(name, []).append(spec)
    return found


def rounding_notes(job: Job) -> list[str]:
    """For the inputs that a format leaves few values."""
    return [
        f"{name} reaches the simulator as {{{name}:{'}, {'.join(job.formats[name])}}}, which leaves it "
        f"{domain.count} values. Print more digits for a finer answer."
        for name, domain in job.domains.items()
        if job.is_rounded(name) and 1 < domain.count <= COARSE
    ]
