"""The file that `--slurm` names. Plain data, which imports Dask only to be read."""

import shutil
import socket
import tomllib
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import psutil
from pydantic import BaseModel, ConfigDict, Field, PositiveInt, ValidationError

from orchestrator.errors import BadInput
from orchestrator.job.mistakes import describe, did_you_mean


class SlurmFile(BaseModel):
    """One Slurm job. But for `host` and `resources`, the keys are those of dask-jobqueue's SLURMCluster."""

    model_config = ConfigDict(extra="forbid", strict=True)

    memory: str
    cores: PositiveInt = 1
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
    log_directory: str = "slurm-logs"
    host: str | None = None  # where the scheduler listens
    resources: dict[str, Annotated[float, Field(gt=0)]] = {}  # of each worker

    @property
    def workers(self) -> int:
        return self.processes or self.cores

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
            f"In the Slurm file, name one of {', '.join(interfaces)}, or set host."
        )


def read_slurm_file(path: Path, most_workers: int | None) -> SlurmFile:
    """Also checks that this machine can submit jobs."""
    try:
        file = SlurmFile.model_validate(
            _from_the_site() | tomllib.loads(path.read_text(encoding="utf-8-sig"))
        )
    except OSError as error:
        raise BadInput(f"Cannot read {path}: {error.strerror}. --slurm takes a TOML file.") from None
    except ValidationError as error:
        raise BadInput("\n".join(f"{path}: {fault}" for fault in _faults(error))) from None
    except ValueError as error:
        raise BadInput(f"{path} is not valid TOML: {error}.") from None
    if file.workers > file.cores:
        raise BadInput(f"{path}: each of the {file.workers} processes needs a core. Raise cores.")
    if most_workers is not None and most_workers < file.workers:
        raise BadInput(
            f"--workers {most_workers} leaves no room for a Slurm job of {path}, which has {file.workers}. "
            f"Give at least {file.workers}."
        )
    if not find_spec("dask_jobqueue"):
        raise BadInput("--slurm needs dask-jobqueue. Install grsm with its slurm extra, or dask-jobqueue.")
    if missing := [name for name in ("sbatch", "squeue", "scancel") if not shutil.which(name)]:
        raise BadInput(f"{missing[0]} is not on the PATH. Use --slurm on a machine that submits Slurm jobs.")
    return file


def _from_the_site() -> dict[str, object]:
    """The keys of its jobqueue.yaml that we read ourselves; dask-jobqueue reads the rest."""
    import dask

    keys = {"memory": "memory", "interface": "interface", "log_directory": "log-directory"}
    found = {ours: dask.config.get(f"jobqueue.slurm.{theirs}", None) for ours, theirs in keys.items()}
    return {key: str(value) for key, value in found.items() if value}


def _faults(error: ValidationError) -> list[str]:
    faults = []
    for fault in error.errors():
        text = f"{fault['msg'].removeprefix('Input ')}, not {fault['input']!r}."
        if fault["type"] == "missing":
            text = 'is needed, for the whole Slurm job. Write it like memory = "4GB".'
        elif fault["type"] == "extra_forbidden":
            keys = SlurmFile.model_fields
            text = "no such key." + (
                did_you_mean(str(fault["loc"][0]), keys) or f" The keys are {', '.join(keys)}."
            )
        faults.append(describe(fault["loc"], text))
    return faults
