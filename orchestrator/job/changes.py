"""What differs between the job that a folder holds and the job as it is now."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from orchestrator.job.file import parse_job_file
from orchestrator.job.model import Job
from orchestrator.job.package import Package, Source
from orchestrator.job.validate import fold_keys


def with_first_defaults(job: Job, source: Source, now: Package) -> Package:
    """A setting that the file left out, then as now, keeps the default of the release that began the job."""
    began = fold_keys(parse_job_file(Path(source.path or ""), source.text or ""))
    named = now.job.heuristic.model_fields_set | set(fold_keys(began.get("heuristic", {}), "heuristic"))
    settings = now.job.heuristic.model_copy(update=job.heuristic.model_dump(exclude=named))
    return replace(now, job=now.job.model_copy(update={"heuristic": settings}))


def changes(job: Job, source: Source, now: Package) -> list[str]:
    """A phrase for each difference. The name and the warm start affect nothing once a job has begun,
    and the formats change only with the texts that hold them."""
    ignored = {"name", "warm_start", "formats"}
    found = _differences("", job.model_dump(exclude=ignored), now.job.model_dump(exclude=ignored))
    if list(job.inputs) != list(now.job.inputs) and job.inputs.keys() == now.job.inputs.keys():
        found.append("the inputs are in another order")
    for name in sorted(source.files | now.source.files):
        if source.files.get(name) != now.source.files.get(name):
            what = (
                "is new" if name not in source.files else "changed" if name in now.source.files else "is gone"
            )
            found.append(f"{name} {what}")
    if source.function != now.source.function:
        found.append("the simulator function's code changed")
    return found


def _differences(key: str, old: Any, new: Any) -> list[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        prefix = f"{key}." if key else ""
        return [d for name in old | new for d in _differences(prefix + name, old.get(name), new.get(name))]
    if old == new:
        return []
    return [
        f"{key} is new"
        if old is None
        else f"{key} is gone"
        if new is None
        else f"{key} was {old!r} and is now {new!r}"
    ]
