"""The file that `--batch` names. Plain data, which imports Dask only to be read."""

import shutil
import socket
import tomllib
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Literal

import psutil
from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveInt, ValidationError

from orchestrator.errors import BadInput
from orchestrator.job.mistakes import describe, did_you_mean
from workers import system
from workers.spec import Needs

COMMANDS = {  # to submit, list and cancel
    "slurm": ("sbatch", "squeue", "scancel"),
    "pbs": ("qsub", "qstat", "qdel"),
    "lsf": ("bsub", "bjobs", "bkill"),
    "sge": ("qsub", "qstat", "qdel"),
    "htcondor": ("condor_submit", "condor_q", "condor_rm"),
}


class BatchFile(BaseModel):
    """One batch job. Most of the keys are those of dask-jobqueue."""

    model_config = ConfigDict(extra="forbid", strict=True)

    system: Literal["slurm", "pbs", "lsf", "sge", "htcondor"] = "slurm"
    memory: str
    cores: PositiveInt = 1
    gpus: NonNegativeInt = 0
    processes: PositiveInt | None = None  # workers, each making one run at a time; default: one a core
    queue: str | None = None
    account: str | None = None
    walltime: str | None = None
    job_name: str = "grsm"
    job_extra_directives: list[str] | None = None
    job_directives_skip: list[str] | None = None
    job_script_prologue: list[str] = []
    worker_extra_args: list[str] = []
    python: str | None = None
    interface: str | None = None
    local_directory: str | None = None
    log_directory: str | None = None
    host: str | None = None  # where the scheduler listens
    resources: dict[str, Annotated[float, Field(gt=0)]] = {}  # of each worker

    @property
    def workers(self) -> int:
        return self.processes or self.cores

    @property
    def logs(self) -> str:
        return self.log_directory or f"{self.system}-logs"

    def fitted_to(self, needs: Needs, most_workers: int | None) -> "BatchFile":
        """What the file leaves out follows from what a run needs."""
        given = self.model_fields_set
        cores = self.cores if "cores" in given else needs.width * (self.processes or 1)
        if cores < needs.width or ("gpus" in given and self.gpus < needs.gpus):
            key = "cores" if cores < needs.width else "gpus"
            raise BadInput(
                f"A run needs {needs}, and the batch file has {key} = {getattr(self, key)}. "
                "Raise it, or leave it out."
            )
        workers = min(self.processes or cores, cores // needs.width)
        workers = min(workers, self.gpus // needs.gpus) if self.gpus and needs.gpus else workers
        keys = {"cores": cores, "processes": workers, "gpus": self.gpus or workers * needs.gpus}
        return self.model_copy(update=keys).within(most_workers)

    def within(self, most_workers: int | None) -> "BatchFile":
        if most_workers is not None and most_workers < self.workers:
            raise BadInput(
                f"--workers {most_workers} leaves no room for one batch job, which makes {self.workers} "
                f"runs at once. Give at least {self.workers}."
            )
        return self

    def scheduler_host(self) -> str:
        """This machine, as the nodes reach it."""
        if self.host or not self.interface:
            return self.host or socket.gethostname()
        interfaces = psutil.net_if_addrs()
        for address in interfaces.get(self.interface, []):
            if address.family == socket.AF_INET:
                return address.address
        raise BadInput(
            f"This machine has no address on the interface '{self.interface}'. "
            f"In the batch file, name one of {', '.join(interfaces)}, or set host."
        )


def read_batch_file(path: Path) -> BatchFile:
    """Also checks that this machine can submit jobs."""
    if not system.HAS_BATCH_SYSTEMS:
        raise BadInput(
            "--batch needs Linux. Run grsm cluster --batch there, and submit jobs to it from here."
        )
    try:
        keys = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        file = BatchFile.model_validate(_from_the_site(str(keys.get("system", "slurm"))) | keys)
    except OSError as error:
        raise BadInput(f"Cannot read {path}: {error.strerror}. --batch takes a TOML file.") from None
    except ValidationError as error:
        raise BadInput("\n".join(f"{path}: {fault}" for fault in _faults(error))) from None
    except ValueError as error:
        raise BadInput(f"{path} is not valid TOML: {error}.") from None
    if file.workers > file.cores:
        raise BadInput(f"{path}: each of the {file.workers} processes needs a core. Raise cores.")
    for key in sorted(keys.keys() & {"queue", "walltime"}) if file.system == "htcondor" else ():
        raise BadInput(f"{path}: HTCondor has no {key}. Put your site's own line in job_extra_directives.")
    if not find_spec("dask_jobqueue"):
        raise BadInput("--batch needs dask-jobqueue. Install grsm with its batch extra, or dask-jobqueue.")
    if missing := [name for name in COMMANDS[file.system] if not shutil.which(name)]:
        raise BadInput(
            f"{missing[0]} is not on the PATH. Use a machine that submits {file.system} jobs, "
            f"or set system in {path}."
        )
    return file


def _from_the_site(system: str) -> dict[str, object]:
    """The keys of its jobqueue.yaml that we read ourselves; dask-jobqueue reads the rest."""
    import dask

    keys = {"memory": "memory", "interface": "interface", "log_directory": "log-directory"}
    found = {ours: dask.config.get(f"jobqueue.{system}.{theirs}", None) for ours, theirs in keys.items()}
    return {key: str(value) for key, value in found.items() if value}


def _faults(error: ValidationError) -> list[str]:
    faults = []
    for fault in error.errors():
        text = f"{fault['msg'].removeprefix('Input ')}, not {fault['input']!r}."
        if fault["type"] == "missing":
            text = 'is needed, for the whole batch job. Write it like memory = "4GB".'
        elif fault["type"] == "extra_forbidden":
            keys = BatchFile.model_fields
            text = "no such key." + (
                did_you_mean(str(fault["loc"][0]), keys) or f" The keys are {', '.join(keys)}."
            )
        faults.append(describe(fault["loc"], text))
    return faults
