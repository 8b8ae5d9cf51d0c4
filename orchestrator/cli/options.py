"""Arguments and flags that several commands share."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from orchestrator.errors import BadInput

if TYPE_CHECKING:
    from orchestrator.cluster.options import Target

ADDRESS_VARIABLE = "DASK_SCHEDULER_ADDRESS"
_WHERE = "Where to run"

JobFile = Annotated[Path, Argument(metavar="JOB", help="The job file.", show_default=False)]
Folder = Annotated[Path, Argument(metavar="DIR", help="The job's folder.", show_default=False)]
JobId = Annotated[str, Argument(metavar="ID", help="The id that submit printed.", show_default=False)]
FolderOrId = Annotated[str, Argument(metavar="DIR|ID", help="A job's folder, or a submitted job's id.")]

AsJson = Annotated[bool, Option("--json", help="Print one JSON value.")]
Seed = Annotated[int | None, Option(help="In place of the job's seed.")]
Method = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="In place of the job's method: two-stage or heuristic.",
        autocompletion=lambda: ["two-stage", "heuristic"],
    ),
]
Budget = Annotated[int | None, Option(help="In place of the job's budget: the most runs in all.")]
WarmStart = Annotated[
    list[Path] | None, Option(metavar="PATH", help="Earlier runs: a table or a job folder.")
]

Workers = Annotated[
    int | None,
    Option(
        min=1,
        help="Workers of the local cluster (default: as many as fit); with --batch, the most.",
        rich_help_panel=_WHERE,
    ),
]
Batch = Annotated[
    Path | None,
    Option(
        "--batch",
        "--slurm",
        metavar="FILE",
        help="Make the workers jobs of Slurm, PBS, LSF, SGE or HTCondor, as this file says.",
        rich_help_panel=_WHERE,
    ),
]
Insecure = Annotated[bool, Option("--insecure", help="Listen beyond loopback without TLS.")]
RunOn = Annotated[
    str | None,
    Option(
        "--scheduler",
        "--scheduler-file",
        metavar="ADDRESS",
        help='Use this running Dask scheduler, by its address or file; or "inline", for no cluster at all.',
        rich_help_panel=_WHERE,
    ),
]
Scheduler = Annotated[
    str | None,
    Option(
        "--scheduler",
        "--scheduler-file",
        metavar="ADDRESS",
        envvar=ADDRESS_VARIABLE,
        help="The cluster's scheduler: its address, or the file that it wrote.",
    ),
]
Tls = Annotated[
    Path | None,
    Option(metavar="DIR", envvar="GRSM_TLS", help="A folder of certificates, from grsm certs."),
]


def overrides(
    seed: int | None, method: str | None, budget: int | None, warm_start: list[Path] | None
) -> dict[str, object]:
    """The job's keys that flags replace. None leaves a key alone."""
    return {"seed": seed, "method": method, "budget": budget, "warm_start": warm_start or None}


def target(
    scheduler: str | None,
    tls: Path | None,
    workers: int | None = None,
    batch: Path | None = None,
    insecure: bool = False,
) -> "Target":
    from orchestrator.cluster.batch_file import read_batch_file
    from orchestrator.cluster.options import HostOptions, Target, refuse_exposure

    if scheduler and batch:
        raise BadInput("--batch starts a cluster, and --scheduler uses a running one. Give one.")
    if scheduler and workers:
        raise BadInput("--workers starts a local cluster, and --scheduler uses a running one. Give one.")
    if batch:
        file = read_batch_file(batch)
        host = file.scheduler_host()
        if not (tls or insecure):
            refuse_exposure(host)
        return Target(None, tls, HostOptions(workers=workers, host=host, batch=file))
    return Target(scheduler or None, tls if scheduler else None, HostOptions(workers=workers))


def new_folder(name: str) -> Path:
    """Made here, so that two jobs started together get two folders."""
    folder, number = Path("runs", name), 1
    while True:
        try:
            folder.mkdir(parents=True)
            return folder
        except FileExistsError:
            number += 1
            folder = Path("runs", f"{name}-{number}")


def is_submitted(job: str, scheduler: str | None) -> bool:
    """Whether DIR|ID is an id. A folder of that name comes first, unless it was fetched under its id."""
    if scheduler in (None, "", "inline") or os.path.dirname(job):
        return False
    try:
        with Path(job, "journal.jsonl").open("rb") as journal:
            return f'"id":"{job}"'.encode() in journal.read(200)
    except (OSError, ValueError):
        return True


def bound(text: str) -> float:
    """A number, perhaps in per cent, as a constraint takes it."""
    from orchestrator.job.formulas.linear import LinearParser

    with suppress(ValueError):
        if (number := LinearParser((), ()).constant(text.strip())) is not None:
            return number
    raise BadInput(f"A bound must be a number, such as 0.95 or 95%, not '{text}'.")
