"""Slurm's side: the batch script, which dask-jobqueue writes and submits, and the state of the queue."""

import asyncio
import getpass
import re
import shlex
import subprocess
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_bytes
from dask_jobqueue.slurm import SLURMJob

from orchestrator.cluster.options import HostOptions
from orchestrator.errors import BadInput

_SECONDS = 60  # for Slurm to answer
_LISTS = {  # with their older names in jobqueue.yaml
    "job_extra_directives": "job-extra",
    "job_directives_skip": "header-skip",
    "job_script_prologue": "env-extra",
    "worker_extra_args": "extra",
}


class _Job(SLURMJob):
    cluster: str | None = None  # of Slurm's, if it is not the one that commands go to by default

    def _job_id_from_submit_output(self, out: str) -> str:
        if elsewhere := re.search(r"\d(?: on cluster |;)(\S+)", out):
            self.cluster = elsewhere[1]
            self.cancel_command = f"scancel {shlex.quote('--clusters=' + elsewhere[1])}"
        found = re.search(r"(?m)(?:batch job |^)(\d+)(?:$|[ ;])", out)  # a site may print more before it
        return found[1] if found else str(super()._job_id_from_submit_output(out))  # type: ignore[no-untyped-call]


def batch_job(options: HostOptions, address: str, name: str) -> Any:
    """A job that is not yet submitted. Its workers join the scheduler at `address`.

    The site's jobqueue.yaml fills in what the Slurm file leaves out, and the file's lists add to its lists.
    """
    file = options.slurm
    assert file
    flags = [
        "--nthreads",
        "1",
        "--memory-limit",
        "0",
    ]  # Slurm keeps the limit; Dask would not count the simulators
    flags += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    prologue = ["unset DASK_LOGGING__DISTRIBUTED"]
    if options.tls:
        for flag, base in (("ca-file", "ca.pem"), ("cert", "worker.pem"), ("key", "worker.key")):
            flags += [f"--tls-{flag}", str(options.tls.absolute() / base)]
    else:
        prologue += ["export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=False"]
    if offered := options.worker_resources:
        flags += ["--resources", ",".join(f"{resource}={amount}" for resource, amount in offered.items())]
    ours = {"job_script_prologue": prologue, "worker_extra_args": list(map(shlex.quote, flags))}
    keys = file.model_dump(exclude={"host", "resources"}) | {
        key: [*(_site(key) or _site(old) or ()), *ours.get(key, ()), *(getattr(file, key) or ())]
        for key, old in _LISTS.items()
    }
    keys |= {
        "cores": file.workers,  # so that each worker has one thread
        "processes": file.workers,
        "job_cpu": file.cores if "cores" in file.model_fields_set else _site("job-cpu") or file.cores,
        # -P, since a workers.py must not shadow ours
        "python": f"{file.python or _site('python') or shlex.quote(sys.executable)} -P",
    }
    return _Job(address, name=name, **keys)  # type: ignore[no-untyped-call]


def _site(key: str) -> Any:
    return dask.config.get(f"jobqueue.slurm.{key}", None)


def check_batch_job(options: HostOptions) -> None:
    """Ask Slurm whether it would take the job, without submitting it."""
    file = options.slurm
    assert file
    try:
        if parse_bytes(file.memory) < 2**20:
            raise ValueError
    except ValueError:
        raise BadInput(f"The Slurm file's memory is '{file.memory}'. Write it like \"4GB\".") from None
    try:
        Path(file.log_directory).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(
            f"Cannot make {file.log_directory}: {error.strerror}. Set log_directory in the Slurm file."
        ) from None
    job = batch_job(options, "SCHEDULER", "trial")
    try:
        _ask("sbatch", "--test-only", given=job.job_script())
    except OSError as error:
        raise BadInput(
            f"Slurm does not take this job. Mend the Slurm file.\n{error}\n{job.job_header}"
        ) from None


async def living_jobs(clusters: Collection[str | None]) -> set[tuple[str | None, str]]:
    """This user's waiting and running jobs, by cluster and id. Raises OSError if Slurm does not say."""
    flags = "--noheader", "--all", "--format=%i", f"--user={getpass.getuser()}"
    found = set()
    for cluster in clusters:
        said = await asyncio.to_thread(_ask, "squeue", *flags, *[f"--clusters={cluster}"] * bool(cluster))
        found |= {(cluster, job) for job in said.split()}
    return found


def _ask(*command: str, given: str = "") -> str:
    try:
        done = subprocess.run(command, input=given, capture_output=True, text=True, timeout=_SECONDS)
    except subprocess.TimeoutExpired:
        raise OSError(f"{command[0]} did not answer in {_SECONDS} seconds.") from None
    if done.returncode:
        raise OSError(done.stderr.strip())
    return done.stdout
