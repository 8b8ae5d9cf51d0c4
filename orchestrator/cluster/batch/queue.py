"""Submit, list and cancel the batch jobs that are our workers. `systems` has what differs among systems."""

import asyncio
import os
import re
import shlex
import sys
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import dask
from dask.utils import parse_bytes

from orchestrator.cluster.batch_file import COMMANDS
from orchestrator.cluster.options import HostOptions
from orchestrator.errors import BadInput
from workers import system

_SECONDS = 60  # for a command to answer
_CLOSING_SECONDS, _CLOSING_PAUSE = 20, 1
_LISTS = {  # with their older names in jobqueue.yaml
    "job_extra_directives": "job-extra",
    "job_directives_skip": "header-skip",
    "job_script_prologue": "env-extra",
    "worker_extra_args": "extra",
}


class BatchQueue(ABC):
    """A job is known by an id of the subclass's making. The commands raise OSError if they fail."""

    title: ClassVar[str]
    job_id: ClassVar[str] = r"\d+"  # in what the submission prints
    ignored: ClassVar[str] = "$^"  # variables of the user's that would change what our commands do

    def __init__(self, options: HostOptions) -> None:
        assert options.batch
        self.file, self._options = options.batch, options
        self._submitter, self._lister, self._canceller = COMMANDS[self.file.system]
        self._scripts = tempfile.TemporaryDirectory(prefix="grsm-batch-")
        self.submitted: set[str] = set()  # and not known to have ended

    @abstractmethod
    def _job(self, address: str, **keys: Any) -> Any:
        """dask-jobqueue's, which writes the script."""

    @abstractmethod
    async def _living(self) -> dict[str, str]:
        """Our jobs, and perhaps others: why each one waits, or nothing if it runs."""

    def script(self, address: str, name: str) -> str:
        """Its workers join the scheduler at `address`.

        The site's jobqueue.yaml fills in what the batch file leaves out. The file's lists add to the site's.
        """
        file, tls = self.file, self._options.tls
        flags = ["--nthreads", "1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        flags += ["--memory-limit", "0"]  # the batch system keeps the limit; Dask would not count simulators
        prologue = ["unset DASK_LOGGING__DISTRIBUTED"]
        if tls:
            for flag, base in (("ca-file", "ca.pem"), ("cert", "worker.pem"), ("key", "worker.key")):
                flags += [f"--tls-{flag}", str(tls.absolute() / base)]
        else:
            prologue += ["export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=False"]
        if offered := self._options.worker_resources:
            flags += ["--resources", ",".join(f"{resource}={amount}" for resource, amount in offered.items())]
        ours = {"job_script_prologue": prologue, "worker_extra_args": list(map(shlex.quote, flags))}
        keys = file.model_dump(include={"memory", "cores", "job_name", "interface", "local_directory"}) | {
            key: [
                *(self._site(key) or self._site(old) or ()),
                *ours.get(key, ()),
                *(getattr(file, key) or ()),
            ]
            for key, old in _LISTS.items()
        }
        # -P, since a workers.py must not shadow ours
        python = f"{file.python or self._site('python') or shlex.quote(sys.executable)} -P"
        job = self._job(
            address, **keys, name=name, processes=file.workers, python=python, log_directory=file.logs
        )
        return str(job.job_script())

    async def check(self) -> None:
        """Raises `BadInput` for a job that would never be taken."""
        file = self.file
        try:
            if parse_bytes(file.memory) < 2**20:
                raise ValueError
        except ValueError:
            raise BadInput(f"The batch file's memory is '{file.memory}'. Write it like \"4GB\".") from None
        try:
            Path(file.logs).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise BadInput(
                f"Cannot make {file.logs}: {error.strerror}. Set log_directory in the batch file."
            ) from None

    async def submit(self, address: str, name: str, *flags: str) -> str:
        (path := Path(self._scripts.name, f"{name}.sh")).write_text(self.script(address, name))
        self.submitted.add(job := self._id_in(await self._submit(path, *flags)))
        return job

    async def living(self) -> dict[str, str]:
        """Of our jobs: why each one waits, or nothing if it runs."""
        asked = set(self.submitted)
        found = await self._living()
        self.submitted -= asked - found.keys()
        return {job: why for job, why in found.items() if job in self.submitted}

    async def cancel(self, jobs: Collection[str]) -> None:
        await self._ask(self._canceller, *jobs)

    async def close(self) -> str:
        """Cancel every job, and see that it goes. Returns a warning that names those which would not."""
        why = "they are still in the queue"
        with suppress(TimeoutError), self._scripts:
            async with asyncio.timeout(_CLOSING_SECONDS):
                for pause in range(_CLOSING_SECONDS):
                    try:
                        if self.submitted:
                            why = f"{self._canceller} does not answer"
                            await self.cancel(sorted(self.submitted))
                            why = "they are still in the queue"
                    except OSError as error:  # perhaps only because one had ended
                        why = str(error)
                    with suppress(OSError):
                        if not await self.living():
                            return ""
                    await asyncio.sleep(_CLOSING_PAUSE * bool(pause))
        text = f"These {self.title} jobs could not be cancelled ({why}). Cancel them with: "
        return text + self._cancelling(sorted(self.submitted)) if self.submitted else ""

    def _cancelling(self, jobs: Collection[str]) -> str:
        return shlex.join([self._canceller, *jobs])

    async def _submit(self, script: Path, *flags: str) -> str:
        return await self._ask(self._submitter, *flags, str(script))

    def _id_in(self, said: str) -> str:
        if not (found := re.search(self.job_id, said)):
            raise OSError(f"{self._submitter} gave no job's id: {said.strip()}")
        return found[found.lastindex or 0]

    def _site(self, key: str) -> Any:
        return dask.config.get(f"jobqueue.{self.file.system}.{key}", None)

    async def _ask(self, *command: str, given: str = "", harmless: str = "$^.") -> str:
        """The command never outlives the call. An error that matches `harmless` is none."""
        env = {name: value for name, value in os.environ.items() if not re.fullmatch(self.ignored, name)}
        pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), asyncio.subprocess.PIPE)
        process = await asyncio.create_subprocess_exec(*command, **(pipes | system.APART), env=env)
        try:
            out, errors = await asyncio.wait_for(process.communicate(given.encode()), _SECONDS)
        except TimeoutError:
            raise OSError(f"{command[0]} did not answer in {_SECONDS} seconds") from None
        finally:
            if process.returncode is None:
                system.kill_group(process.pid)  # with what a site's wrapper has started
        if process.returncode and not re.search(harmless, said := (errors or out).decode(errors="replace")):
            raise OSError(said.strip() or f"{command[0]} failed")
        return out.decode(errors="replace")
