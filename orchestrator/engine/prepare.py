"""From what a user gives to a job that is checked, packed and ready to journal."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from orchestrator.engine.warm.sources import earlier_runs
from orchestrator.errors import BadInput
from orchestrator.job.checks.consistency import check_budget
from orchestrator.job.checks.validate import make_job, with_formats
from orchestrator.job.packaging.callables import Function
from orchestrator.job.packaging.changes import changes
from orchestrator.job.packaging.input_usage import check_input_usage, input_usage_warnings
from orchestrator.job.packaging.package import Package, check_runs_here, package_file, package_function
from orchestrator.job.tables.import_report import WARNING
from orchestrator.job.tables.named import with_tables
from orchestrator.journal.folder import JOURNAL, Journal, read_record
from orchestrator.journal.inquiries import NOUNS
from orchestrator.journal.warm import WarmStart
from orchestrator.results import Result
from orchestrator.runs import Run

_SIMULATOR_KEYS = "streams timeout retries memory cores ranks gpus resources env secrets files keep max_seed"


class Prepared(NamedTuple):
    package: Package
    warm: WarmStart

    def findings(self, before_runs: bool) -> dict[str, Any]:
        """What `grsm check --json` prints without a run. Once there are runs, the warnings are theirs."""
        warnings = input_usage_warnings(self.package, before_runs) if before_runs else []
        found = {"warm_notes": self.warm.notes, "warnings": warnings}
        return {"valid": True, "warm_runs": len(self.warm.runs)} | {
            key: one for key, one in found.items() if one
        }


def prepare_file(path: Path, overrides: Mapping[str, Any], here: bool, search: bool = True) -> Prepared:
    """`here` says that the workers will be on this machine. Only a `search` has a warm start and a budget."""
    keys, given = _split_warm_start(overrides)
    with package_file(path, keys) as package:
        check_input_usage(package)
        if here:
            check_runs_here(package)
        return _finish(package, Path(package.source.path or "").parent, given, search)


def prepare_function(
    function: Function | None, settings: Mapping[str, Any], must_ship: bool, search: bool = True
) -> Prepared:
    """`settings` are a job file's keys, with those of [simulator] among the rest."""
    keys, given = _split_warm_start(settings)
    simulator = {key: keys.pop(key) for key in _SIMULATOR_KEYS.split() if key in keys}
    keys, notes = with_tables(keys, Path.cwd())
    keys = keys if search else {"budget": 1} | keys
    job = make_job({"name": getattr(function, "__name__", "job").strip("<>"), "simulator": simulator} | keys)
    must_ship = must_ship or job.simulator.needs_a_process
    package = replace(package_function(with_formats(job), function, must_ship), notes=tuple(notes))
    prepared = _finish(package, Path.cwd(), given, search)
    if function is None:  # a Study shows no progress, where the notes would be printed
        for note in prepared.warm.notes:
            if note.startswith(WARNING):
                warnings.warn(note.removeprefix(WARNING), stacklevel=3)
    return prepared


def journal_for(step: str, prepared: Prepared, out: Path | None) -> Journal:
    """Of a comparison or a screening that has no search before it. If `out` holds the same, that goes on."""
    if out is None or not (out / JOURNAL).is_file() or (record := read_record(out)).purpose != step:
        journal = Journal.create(out, *prepared)
        journal.preface += prepared.warm.notes
        return journal
    if found := changes(record.job.with_budget(prepared.package.job.budget), record.source, prepared.package):
        raise BadInput(
            f"{out} holds a {NOUNS[step]} of another job: {'; '.join(found)}. Choose a new folder."
        )
    return Journal.open(out)


def _finish(package: Package, root: Path, given: Sequence[Run | Result], search: bool) -> Prepared:
    if not search:
        return Prepared(package, WarmStart(notes=[*package.notes]))
    job, warm = earlier_runs(package, root, given)
    check_budget(job, bool(warm.runs))
    return Prepared(replace(package, job=job), replace(warm, notes=[*package.notes, *warm.notes]))


def _split_warm_start(settings: Mapping[str, Any]) -> tuple[dict[str, Any], list[Run | Result]]:
    """Drop what is None. Paths of earlier runs stay in the job; results and runs are set apart."""
    keys = {key: value for key, value in settings.items() if value is not None}
    if "warm_start" not in keys:
        return keys, []
    sources = keys["warm_start"] if isinstance(keys["warm_start"], list | tuple) else [keys["warm_start"]]
    keys["warm_start"], given = [], []
    for source in sources:
        if isinstance(source, Run | Result):
            given.append(source)
        elif isinstance(source, str | os.PathLike):
            keys["warm_start"].append(os.path.abspath(source))
        else:
            raise BadInput(f"warm_start takes a table's path, a job folder or a Result, not {source!r:.60}.")
    return keys, given
