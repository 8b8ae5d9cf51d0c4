"""Which of the simulator's outputs are vectors, and how long. Only its runs can tell."""

from collections.abc import Mapping

from orchestrator.job.checks.consistency import check_job
from orchestrator.job.model import Job
from workers.vectors import length_in, vector_of

Lengths = dict[str, int]


def lengths_of(job: Job, outputs: Mapping[str, float], vectors: Mapping[str, int] | None = None) -> Lengths:
    """Of those that the job names, as one run has them. It gave these `vectors` as such.

    An output that is called `pi` has the length 0, which keeps the name from meaning 3.14.
    """
    named = [*job.asked, *(name for tree in job.formula_set.typed.values() for name in tree.names)]
    ours = {*job.inputs, *job.formulas, *job.data, *job.contexts.lengths} - {*job.asked}
    found = {name: length_in(outputs, name) for name in job.asked if name not in outputs}
    found |= {name: size for name in map(vector_of, named) if (size := (vectors or {}).get(name))}
    found = {name: size for name, size in sorted(found.items()) if size and name not in ours}
    return found | ({"pi": 0} if "pi" in outputs and "pi" in {*named} - ours else {})


def with_lengths(job: Job, lengths: Lengths | None) -> Job:
    """Raises `Mistake`, if the job makes no sense with these."""
    if lengths == job.lengths:
        return job
    if (key := ("lengths", repr(lengths), job.budget)) not in job.memo:
        sized = job.with_fields(lengths=lengths)
        if lengths or job.formulas:
            check_job(sized)
        job.memo[key] = sized
    found: Job = job.memo[key]
    return found


def unlike(lengths: Lengths, usual: Lengths) -> str | None:
    """How a run's lengths differ from the job's, as its failure."""
    for name in sorted((lengths.keys() | usual.keys()) - {"pi"}):
        if (size := lengths.get(name, 0)) != (wanted := usual.get(name, 0)):
            has, others = (
                f"{one} element{'s' * (one > 1)}" if one else "one number" for one in (size, wanted)
            )
            return f"output {name!r} has {has}, and in the job's other runs {others}"
    return None
