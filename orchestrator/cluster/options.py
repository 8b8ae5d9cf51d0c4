"""Where a job runs, and what a cluster of ours looks like. Plain data, with no import of Dask."""

import ipaddress
import socket
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import BaseModel

from orchestrator.cluster.batch_file import BatchFile
from orchestrator.errors import BadInput
from workers import machine
from workers.spec import CORES, Needs

INLINE = "inline"


class HostOptions(BaseModel):
    """A cluster that we start."""

    workers: int | None = None  # default: one a core; with a batch system, the most
    host: str = "127.0.0.1"
    port: int = 0  # 0: any free one
    dashboard_host: str = "127.0.0.1"
    dashboard_port: int | None = None  # default: Dask's own if it is free, else any
    tls: Path | None = None
    resources: dict[str, float] = {}  # of each worker
    batch: BatchFile | None = None  # if given, the workers are batch jobs

    @property
    def worker_resources(self) -> dict[str, float]:
        """With their share of the cores, if that is more than the one of their thread."""
        batch = self.batch
        share = (
            batch.cores // batch.workers if batch else machine.cores() // (self.workers or machine.cores())
        )
        return ({CORES: share} if share > 1 else {}) | self.resources | (batch.resources if batch else {})

    def fitted_to(self, needs: Needs) -> "HostOptions":
        """So that each worker can make one such run at a time."""
        if not any(needs):
            return self
        if self.batch:
            return self.model_copy(update={"batch": self.batch.fitted_to(needs, self.workers)})
        most = runs_that_fit(needs)
        return self.model_copy(update={"workers": min(self.workers or most, most)})


def runs_that_fit(needs: Needs) -> int:
    """On this machine, at once. Raises `BadInput` if none does."""
    cores, gpus = machine.cores(), len(machine.devices()) if needs.gpus else 0
    if not (most := min(cores // needs.width, gpus // needs.gpus if needs.gpus else cores)):
        has = (
            f"{cores} core{'s' * (cores > 1)}"
            if cores < needs.width
            else f"{gpus} in CUDA_VISIBLE_DEVICES or nvidia-smi"
        )
        raise BadInput(
            f"A run needs {needs}, and this machine has {has}. "
            "Ask for fewer under [simulator], or use a cluster that has them."
        )
    return most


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
        return (self.cluster is None and not self.host.batch) or self.inline
