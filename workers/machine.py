"""The cores and devices that this process has been given."""

import os
import shutil
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

from workers import system

_BATCH_JOBS = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "SGE_JOB_SPOOL_DIR", "_CONDOR_SCRATCH_DIR")
_BATCH_CORES = ("SLURM_CPUS_ON_NODE", "NSLOTS", "LSB_DJOB_NUMPROC")


def batch_job() -> str:
    """Empty outside a job of a batch system."""
    return next(filter(None, map(os.environ.get, _BATCH_JOBS)), "")


def allocation() -> str:
    """The same for all processes that have the same cores."""
    network = ""
    with suppress(OSError):
        network = os.readlink("/proc/self/ns/net")  # containers may share a host's name
    return f"{socket.gethostname()} {network} {batch_job()} {system.affinity()}"


def cores(root: Path = Path("/")) -> int:
    """By the processor affinity, the batch job and every control group around us. Half a core is none."""
    granted = [int(count) for name in _BATCH_CORES if (count := os.environ.get(name, "")).isdigit()]
    return max(min([len(system.affinity()), *granted, *_quotas(root)]), 1)


def devices() -> list[str]:
    """The GPUs, as CUDA_VISIBLE_DEVICES names them. If that is set, as batch systems do, only its own."""
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    if listed is None and shutil.which("nvidia-smi"):
        with suppress(OSError, subprocess.SubprocessError):
            query = ["nvidia-smi", "--query-gpu=index", "--format=csv,noheader"]
            listed = subprocess.run(query, capture_output=True, text=True, timeout=30, check=True).stdout
    names = (listed or "").replace(",", " ").split()
    return list(dict.fromkeys(name for name in names if name not in ("-1", "NoDevFiles")))


def _quotas(root: Path) -> list[int]:
    """A container sees its own group at the top, so every level is tried."""
    quotas = []
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]  # v1, or v2
            own = Path(path.lstrip("/"))
            for level in [own, *own.parents] if {"cpu", ""} & {*controllers.split(",")} else ():
                with suppress(OSError, ValueError):  # the quota is "max"
                    group = root / "sys/fs/cgroup" / controllers / level
                    quota, period = map(int, " ".join((group / one).read_text() for one in files).split())
                    quotas += [quota // period] * (quota > 0)
    return quotas
