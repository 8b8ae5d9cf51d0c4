"""A job's simulator, on its way to the workers."""

import asyncio
import pickle
import sys
from hashlib import sha256
from typing import Any

from distributed import Client

from orchestrator.job.packaging.package import Package
from workers import dask_internals
from workers.task import topic
from workers.version import __version__

_PIECE = 2**18  # bytes


class SimulatorUpload:
    """A light one goes with the call that equips a worker. A heavy one is put on the scheduler once, and
    workers fetch it piece by piece: a call to many workers would have the scheduler hold a copy for each."""

    def __init__(self, job: str, package: Package) -> None:
        simulator, self._topic = package.simulator(), topic(job)
        self._data = pickle.dumps((vars(simulator), package.bundle))
        self.needs = simulator.needs
        self.heavy = len(self._data) > _PIECE
        # Equal values need not pickle alike, so the digest is of their text.
        self._digest = sha256(repr(simulator).encode() + package.bundle).hexdigest()
        self._starts = range(0, len(self._data), _PIECE)
        self._uploading = asyncio.Lock()
        self.terms: dict[str, Any] = {
            "version": __version__,
            "python": "{}.{}".format(*sys.version_info) if simulator.function else None,
            "resources": package.job.simulator.resources,
            "digest": self._digest,
            "payload": None if self.heavy else self._data,
            "pieces": len(self._starts),
        }

    async def send(self, client: Client) -> None:
        """Unless it is there. The first piece goes last, so that no worker begins on half of it."""
        async with self._uploading:
            if await dask_internals.get_metadata(client, self._keys(0)) is None:
                await self.remove(client)
                for index, start in reversed(list(enumerate(self._starts))):
                    piece = self._data[start : start + _PIECE]
                    await dask_internals.set_metadata(client, self._keys(index), piece)

    async def remove(self, client: Client) -> None:
        if self.heavy:
            await dask_internals.set_metadata(client, [self._topic], {})

    def _keys(self, index: int) -> list[str]:
        return [self._topic, self._digest, str(index)]
