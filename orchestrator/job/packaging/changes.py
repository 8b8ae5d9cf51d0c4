"""What differs between the job that a folder holds and the job as it is now."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from orchestrator.job.checks.validate import fold_keys
from orchestrator.job.file.reading import parse_job_file
from orchestrator.job.model import FOUND, Job
from orchestrator.job.packaging.package import Package, Provenance
from workers.spec import Needs
from workers.vectors import vector_of

# These keys of [simulator] cannot change what a successful run gives. `files` counts by what it ships.
_OUTPUTS_IGNORE = {"timeout", "retries", "memory", "resources", "keep", "streams", "max_seed", "files"}
_OUTPUTS_IGNORE |= {*Needs._fields}


def with_first_defaults(job: Job, source: Provenance, now: Package) -> Package:
    """A setting that the file left out, then as now, keeps the default of the release that began the job."""
    began = fold_keys(parse_job_file(Path(source.path or ""), source.text or ""))
    named = now.job.heuristic.model_fields_set | set(fold_keys(began.get("heuristic", {}), "heuristic"))
    settings = now.job.heuristic.model_copy(update=job.heuristic.model_dump(exclude=named))
    return replace(now, job=now.job.model_copy(update={"heuristic": settings}))


def changes(job: Job, source: Provenance, now: Package) -> list[str]:
    """A phrase for each difference. The name, the designs and the warm start do not affect a search that has
    begun, and the formats change only with the texts that hold them."""
    ignored = {"name", "designs", "warm_start", *FOUND}
    found = _differences("", job.model_dump(exclude=ignored), now.job.model_dump(exclude=ignored))
    if list(job.inputs) != list(now.job.inputs) and job.inputs.keys() == now.job.inputs.keys():
        found.append("the inputs are in another order")
    return found + _code_changes(source, now.source)


def simulator_changes(job: Job, source: Provenance, now: Package) -> list[str] | None:
    """A phrase for each difference that could change the outputs that `now` needs. No value is shown.

    None if the two simulators are given in different ways, or one of them is driven by ask and tell.
    """
    if _kind(job, source) != _kind(now.job, now.source):
        return None
    old, new = (_settings(*one, now.job.asked) for one in ((job, source), (now.job, now.source)))
    ours = _own_files(job, source) | _own_files(now.job, now.source)
    given = [name for name, one in source.settings.items() if now.source.settings.get(name, one) != one]
    found = _differences("", old, new, with_values=False) + [
        f"the function's {name} changed" for name in given
    ]
    return found + _code_changes(source, now.source, ours)


def _own_files(job: Job, source: Provenance) -> set[str]:
    """The job file and its warm start, which `files = "*"` ships although no simulator reads them."""
    root = source.file.parent
    return {source.way_to(str(root / name), root) for name in filter(None, [source.path, *job.warm_start])}


def _kind(job: Job, source: Provenance) -> tuple[bool, bool]:
    return source.function is not None, bool(source.python or job.simulator.command)


def _settings(job: Job, source: Provenance, outputs: Collection[str]) -> dict[str, Any]:
    """What the simulator is given, and how these outputs are read."""
    simulator = job.simulator.model_dump(exclude=_OUTPUTS_IGNORE)
    for key in ("outputs", "patterns"):
        simulator[key] = {name: place for name, place in simulator[key].items() if name in outputs}
    simulator |= {"python": source.python, "secrets": sorted(job.simulator.secrets) or None}
    filled, formulas = (
        [name for name in job.formulas if name in {*job.filled, *map(vector_of, job.filled)}],
        {},
    )
    for name in filled:  # which grows by the formulas that these name
        formulas[name] = "".join(job.formulas[name].split())
        filled += [
            other
            for other in job.formulas
            if other not in filled and re.search(rf"(?<!\w){re.escape(other)}(?!\w)", job.formulas[name])
        ]
    return {"simulator": simulator, "formulas": formulas}


def _code_changes(old: Provenance, new: Provenance, ignored: Collection[str] = ()) -> list[str]:
    found = [
        f"{name} {'is new' if name not in old.files else 'changed' if name in new.files else 'is gone'}"
        for name in sorted(old.files | new.files)
        if old.files.get(name) != new.files.get(name) and name not in ignored
    ]
    return found + ["the simulator function's code changed"] * (old.function != new.function)


def _differences(key: str, old: Any, new: Any, with_values: bool = True) -> list[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        prefix = f"{key}." if key else ""
        return [
            phrase
            for name in old | new
            for phrase in _differences(prefix + name, old.get(name), new.get(name), with_values)
        ]
    if old == new:
        return []
    if old is None or new is None:
        return [f"{key} is {'new' if old is None else 'gone'}"]
    is_brief = len(f"{old!r}{new!r}") < 400
    return [f"{key} was {old!r} and is now {new!r}" if with_values and is_brief else f"{key} changed"]
