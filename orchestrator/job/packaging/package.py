"""A job with everything that it needs to run somewhere else."""

import os
import posixpath
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath
from typing import Any

from pydantic import BaseModel

from orchestrator.errors import BadInput
from orchestrator.job.checks.validate import fold_keys, make_job, with_formats
from orchestrator.job.file.reading import mistakes_in, read_job_file
from orchestrator.job.mistakes import Mistake
from orchestrator.job.model import Job
from orchestrator.job.packaging import callables
from orchestrator.job.packaging.bundle import decks, gather_files, pack, packed_function
from orchestrator.job.tables.named import with_tables
from workers import system
from workers.spec import Simulator


class Provenance(BaseModel):
    """Where the job and its simulator came from: enough to run it, and to notice a change."""

    path: str | None = None  # the job file
    folder: str | None = None  # the job folder at that time, by which a project that has moved is followed
    text: str | None = None
    overrides: dict[str, Any] = {}  # what flags or arguments put in place of the file's keys
    files: dict[str, str] = {}  # shipped file: SHA-256
    python: str | None = None  # `python`, as a path inside the bundle
    function: str | None = None  # a callable's fingerprint
    settings: dict[str, str] = {}  # and the digest of each plain value that it is given
    import_path: list[str] = []

    @property
    def file(self) -> PurePath:
        """`path`, as the system that began the job reads it."""
        on_windows = re.match(r"[A-Za-z]:|\\\\", self.path or "")
        return (PureWindowsPath if on_windows else PurePosixPath)(self.path or "")

    def way_to(self, path: str, start: PurePath | str) -> str:
        """From one of that system's paths to another, with forward slashes."""
        target, origin = type(self.file)(path), type(self.file)(start)
        for ups, shared in enumerate([origin, *origin.parents]):
            if target.is_relative_to(shared):
                return posixpath.normpath("../" * ups + target.relative_to(shared).as_posix())
        return target.as_posix()


@dataclass(frozen=True)
class Package:
    job: Job
    source: Provenance
    bundle: bytes = field(repr=False)
    notes: tuple[str, ...] = ()  # on how its tables were read

    def simulator(self) -> Simulator:
        settings, function = self.job.simulator, packed_function(self.bundle)
        if not (function or self.source.python or settings.command):
            if self.source.function is None:
                raise BadInput(
                    "This job has no simulator, as it is driven by ask and tell. Use Study.open()."
                )
            raise BadInput("This job's function could not be saved. Pass it again from Python, as simulate=.")
        return Simulator(
            outputs=self.job.asked,
            python=self.source.python,
            function=function,
            import_path=tuple(self.source.import_path),
            command=tuple(settings.command) if settings.command else None,
            templates={name: PurePosixPath(path).as_posix() for name, path in settings.templates.items()},
            results=settings.results,
            patterns=settings.patterns,
            located={name: one.place() for name, one in settings.outputs.items()},
            fails_on=settings.fails_on,
            succeeds_on=settings.succeeds_on,
            keep=tuple(settings.keep),
            env=settings.env,
            secrets=tuple(settings.secrets),
            timeout=settings.timeout,
            memory=settings.memory,
            needs=settings.needs,
        )


@contextmanager
def package_file(path: Path, overrides: Mapping[str, Any], kept: Job | None = None) -> Iterator[Package]:
    """Read and pack a job file. Any `Mistake` inside the block is given its line too.

    What the `kept` job read from a table serves if that table is gone.
    """
    path = path / "job.toml" if path.is_dir() else path
    data, text = read_job_file(path)
    root = Path(os.path.abspath(path.parent))
    with mistakes_in(path, text, data):
        keys, notes = with_tables(fold_keys(data) | dict(overrides), root, kept)
        job = make_job({"name": root.name or "job"} | keys)
        if not (job.simulator.python or job.simulator.command):
            raise Mistake(("simulator",), 'give [simulator] python = "model.py:simulate", or a command.')
        files, python = gather_files(job, root)
        job = with_formats(job, decks(job, root))
        bundle, digests = pack(files)
        given = job.model_dump(mode="json", include=set(overrides))
        source = Provenance(
            path=str(root / path.name), text=text, overrides=given, files=digests, python=python
        )
        yield Package(job, source, bundle, tuple(notes))


def package_function(job: Job, function: callables.Function | None, must_ship: bool) -> Package:
    """Pack a callable, or no simulator at all. `files` are read from the working directory."""
    data = None
    if function is not None:
        try:
            data = callables.pickled(function)
        except BadInput:
            if must_ship:
                raise
    bundle, digests = pack(gather_files(job, Path.cwd())[0], data)
    source = Provenance(files=digests, import_path=callables.import_path())
    if function is not None:
        source.function, source.settings = callables.fingerprint(function), callables.settings(function)
    return Package(job, source, bundle)


def check_runs_here(package: Package) -> None:
    """For workers on this machine: what is not shipped must be installed."""
    settings, python = package.job.simulator, package.source.python
    if unset := [name for name in settings.secrets if not os.environ.get(name)]:
        raise Mistake(("simulator", "secrets"), f"{unset[0]} is not in the environment. Export it first.")
    module = (python or "").rpartition(":")[0]
    if module and not module.endswith(".py") and find_spec(module.split(".")[0]) is None:
        raise Mistake(("simulator", "python"), f"no module '{module}' is installed, or lies beside the job.")
    program = (settings.command or ["{}"])[0]
    if "{" in program or system.portable(os.path.normpath(program)) in {
        *package.source.files,
        *settings.templates,
    }:
        return
    root = Path(package.source.path or "").parent
    found = system.find_program(program, root, settings.env.get("PATH"))
    shipped = found and any(root / name == Path(found) for name in package.source.files)
    if not shipped and (not found or (os.path.dirname(program) and not os.path.isabs(program))):
        raise Mistake(
            ("simulator", "command"), f"'{program}' is neither in the job's folder nor on the PATH."
        )
