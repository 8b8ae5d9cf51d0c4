"""What a user is told of a run that failed, or that raised a doubt."""

import re

from orchestrator.job.checks.objective import missing_outputs
from orchestrator.job.model import Job
from orchestrator.runs import Run
from workers.reading.text import listing

_MOST_LINES = 80


def kind_of(warning: str) -> str:
    """The same for warnings that differ only in their numbers."""
    return re.sub(r"[-+.\d]", "", warning.partition("\n")[0])[:60]


def brief(log: str) -> str:
    """A failure's log, short enough for a terminal: its opening, and the ends of each section."""
    opening, *sections = re.split(r"(?m)^(?=--- .* ---$)", log)
    lines = opening.splitlines()[:40]
    for section in sections:
        title, *body = section.splitlines()
        lines += [title, *(body if len(body) <= 14 else [*body[:3], "[...]", *body[-10:]])]
    if len(lines) > _MOST_LINES:  # the program prints such titles too
        lines[_MOST_LINES - 15 : -15] = ["[...]"]
    return "\n".join(line if len(line) <= 500 else f"{line[:200]} [...] {line[-100:]}" for line in lines)


def expected_and_found(job: Job, failed: Run) -> str:
    found = f"Outputs expected: {', '.join(job.measured)}. Found: {listing(failed.outputs)}."
    return "\n".join(
        [found, *(missing_outputs(job, failed.outputs) if "is missing" in str(failed.failure) else [])]
    )
