"""Where a job runs, and what a cluster of ours looks like. Plain data, with no import of Dask."""

import ipaddress
import os
import socket
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import BaseModel

from orchestrator.cluster.batch_file import SlurmFile
from orchestrator.errors import BadInput

INLINE = "inline"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class HostOptions(BaseModel):
    """A cluster that we start."""

    workers: int | None = None  # default: one a core; with Slurm, the most
    host: str = "127.0.0.1"
    port: int = 0  # 0: any free one
    dashboard_host: str = "127.0.0.1"
    dashboard_port: int | None = None  # default: Dask's own if it is free, else any
    tls: Path | None = None
    resources: dict[str, float] = {}  # of each worker
    slurm: SlurmFile | None = None  # if given, the workers are Slurm jobs

    @property
    def worker_resources(self) -> dict[str, float]:
        return self.resources | (self.slurm.resources if self.slurm else {})


def refuse_exposure(host: str) -> None:
    """For a scheduler without TLS: whoever reaches it can run code on it."""
    try:
        addresses = [ipaddress.ip_address(found[4][0]) for found in socket.getaddrinfo(host, None)]
    except (OSError, UnicodeError):
        raise BadInput(f"'{host}' is not a known host. Give a name or an address of this machine.") from None
    if not all(address.is_loopback for address in addresses):
        raise BadInput(
            f"Anyone who can reach {host} could run code on this machine. Give --tls with a folder from "
            "grsm certs; or, on a network that you trust, --insecure."
        )


@dataclass(frozen=True)
class Target:
    """`cluster` is None for one that we start as `host` says; else "inline", or what `connect` takes."""

    cluster: object = None
    tls: Path | None = None
    host: HostOptions = field(default_factory=HostOptions)

    @property
    def inline(self) -> bool:
        return isinstance(self.cluster, str) and self.cluster == INLINE

    @property
    def here(self) -> bool:
        """Whether the runs are sure to be made on this machine."""
        return (self.cluster is None and not self.host.slurm) or self.inline
