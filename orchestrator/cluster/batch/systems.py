"""What differs among batch systems: how a job asks for cores and GPUs, and how the queue is read."""

import getpass
import math
import re
import shlex
from collections.abc import Collection
from pathlib import Path
from typing import Any

from dask.utils import parse_bytes
from dask_jobqueue import htcondor, lsf, pbs, sge, slurm

from orchestrator.cluster.batch.queue import BatchQueue
from orchestrator.cluster.options import HostOptions
from orchestrator.errors import BadInput

_SLURM_MENDS = {
    "PartitionTimeLimit": "The walltime is longer than the partition allows: shorten it.",
    "PartitionConfig": "The job is beyond a limit of the partition: ask for less time, memory or cores.",
    "PartitionNodeLimit": "The partition does not allow so many nodes.",
}


class Slurm(BatchQueue):
    """An id is that of `sbatch --parsable`: a number, with any other cluster's name after a semicolon."""

    title = "Slurm"
    # Filters and prompts; and, if we are in a batch job ourselves, what describes that job.
    ignored = r"S(QUEUE|CANCEL)_.*|SBATCH_(WAIT|ARRAY_INX)|SLURM_(?!CONF|CLUSTERS|JWT).*|SRUN_CPUS_PER_TASK"

    def _job(self, address: str, **keys: Any) -> Any:
        """A task for each core, and memory by the core, so that MPI finds its slots and steps their share."""
        file, theirs, skipped = self.file, keys["job_extra_directives"], keys["job_directives_skip"]
        cores = file.cores if "cores" in file.model_fields_set else self._site("job-cpu") or file.cores
        memory = parse_bytes(file.memory) / 2**20 / cores
        ours = {  # each unless the user has one that matches
            "--nodes=1": "-N|--nodes",
            f"--ntasks={cores}": "-n|--ntasks|-c|--cpus-per-task",
            **({} if self._site("job-mem") else {f"--mem-per-cpu={math.ceil(memory)}M": "--mem(?!-bind)"}),
            **({f"--gres=gpu:{file.gpus}": "--gres.*gpu|--gpus|-G"} if file.gpus else {}),
        }
        lines = [
            line
            for line, like in ours.items()
            if not any(re.match(like, one) for one in theirs) and not any(one in line for one in skipped)
        ]
        replaced = [
            "#SBATCH -n 1",
            "#SBATCH --cpus-per-task",
            *["#SBATCH --mem="] * (not self._site("job-mem")),
        ]
        if f"--ntasks={cores}" in lines:  # else a bare srun starts them all, and the next one waits for it
            keys["job_script_prologue"][:0] = ["export SLURM_NTASKS=1 SLURM_NPROCS=1 SLURM_OVERLAP=1"]
        keys |= {"job_extra_directives": lines + theirs, "job_directives_skip": skipped + replaced}
        return slurm.SLURMJob(address, **keys, queue=file.queue, account=file.account, walltime=file.walltime)

    async def check(self) -> None:
        """A trial cannot tell nodes that are too small from nodes that are drained, but a submission can."""
        await super().check()
        script = self.script("SCHEDULER", "trial")
        try:
            try:
                await self._ask("sbatch", "--test-only", given=script, harmless="partition not available")
            except OSError as error:
                if "node configuration" not in str(error):
                    raise
                await self.cancel([await self.submit("SCHEDULER", "trial", "--begin=now+1day")])
        except OSError as error:
            if not re.search("temporarily|SubmitJob|did not answer", str(error)):
                header = "\n".join(re.findall("#SBATCH.*", script))
                raise BadInput(
                    f"Slurm does not take this job. Mend the batch file.\n{error}\n{header}"
                ) from None

    async def cancel(self, jobs: Collection[str]) -> None:
        for command in self._scancels(jobs):
            await self._ask(*command)

    def _cancelling(self, jobs: Collection[str]) -> str:
        return "; ".join(map(shlex.join, self._scancels(jobs)))

    def _scancels(self, jobs: Collection[str]) -> list[list[str]]:
        return [
            ["scancel", *flags, *(job.partition(";")[0] for job in jobs if job.partition(";")[2] == cluster)]
            for cluster, flags in _clusters(jobs).items()
        ]

    def _id_in(self, said: str) -> str:
        """A site may print more before it."""
        if found := re.search(r"(?m)(?:batch job |^)(\d+)(?:(?: on cluster |;)(\S+))?\s*$", said):
            return ";".join(filter(None, found.groups()))
        return super()._id_in(said)

    async def _living(self) -> dict[str, str]:
        """A job whose submission was cut short is known by its script."""
        found = {}
        for cluster, flags in (_clusters(self.submitted) or {"": []}).items():
            query = "--noheader", "--all", f"--user={getpass.getuser()}", "--format=%i|%t|%r|%o"
            for number, state, why, script in re.findall(
                r"(?m)^(\d+)\|(\w+)\|(.*?)\|(.*)", await self._ask("squeue", *query, *flags)
            ):
                if state != "CG":
                    job, mend = ";".join(filter(None, [number, cluster])), _SLURM_MENDS.get(why, "")
                    found[job] = f"{why}. {mend}".strip() if state == "PD" and why != "None" else ""
                    self.submitted |= {job} if script.startswith(self._scripts.name) else set()
        return found


def _clusters(jobs: Collection[str]) -> dict[str, list[str]]:
    """With the flags that reach each."""
    return {name: [f"--clusters={name}"] * bool(name) for _, _, name in (job.partition(";") for job in jobs)}


class Pbs(BatchQueue):
    title, job_id = "PBS", r"(?m)^\d+"

    def _job(self, address: str, **keys: Any) -> Any:
        file = self.file
        memory = math.ceil(parse_bytes(file.memory) / 2**20)
        select = f"select=1:ncpus={file.cores}:mpiprocs={file.cores}:mem={memory}MB"
        keys["resource_spec"] = self._site("resource-spec") or select + f":ngpus={file.gpus}" * bool(
            file.gpus
        )
        return pbs.PBSJob(address, **keys, queue=file.queue, account=file.account, walltime=file.walltime)

    async def _living(self) -> dict[str, str]:
        found, gone = {}, "Unknown Job|has finished"
        said = await self._ask("qstat", "-f", *self.submitted, harmless=gone) if self.submitted else ""
        for block in said.replace("\n\t", "").split("Job Id: ")[1:]:
            fields = dict(re.findall(r"(?m)^\s+(\S+) = (.*)", block))
            if (state := fields.get("job_state")) not in ("C", "E", "F"):
                found[self._id_in(block)] = fields.get("comment", f"state {state}") * (state != "R")
        return found


class Lsf(BatchQueue):
    title, job_id, ignored = "LSF", r"Job <(\d+)>", "LSB_BJOBS_.*"

    def _job(self, address: str, **keys: Any) -> Any:
        file = self.file
        keys["job_extra_directives"][:0] = [f'-gpu "num={file.gpus}"'] * bool(file.gpus)
        walltime = file.walltime and ":".join(file.walltime.split(":")[:2])  # it takes no seconds
        return lsf.LSFJob(address, **keys, queue=file.queue, project=file.account, walltime=walltime)

    async def _submit(self, script: Path, *flags: str) -> str:
        """It reads the directives only from its standard input."""
        return await self._ask("bsub", *flags, given=script.read_text())

    async def _living(self) -> dict[str, str]:
        said = await self._ask("bjobs", "-noheader", "-o", "jobid stat pend_reason", harmless="No unfinished")
        rows = re.findall(r"(?m)^(\d+) +(\w+) *(.*)", said)
        return {job: why * (state != "RUN") for job, state, why in rows if state not in ("DONE", "EXIT")}


class GridEngine(BatchQueue):
    title, job_id = "Grid Engine", r"job (\d+)"

    def _job(self, address: str, **keys: Any) -> Any:
        file, theirs = self.file, " ".join(keys["job_extra_directives"])
        ours = ["-S /bin/bash", f"-l mem_free={math.ceil(parse_bytes(file.memory) / 2**20 / file.cores)}M"]
        ours += [f"-pe smp {file.cores}"] * (file.cores > 1 and "-pe " not in theirs)
        ours += [f"-l gpu={file.gpus}"] * (file.gpus > 0 and "gpu" not in theirs)
        skipped = keys["job_directives_skip"]
        keys["job_extra_directives"][:0] = [line for line in ours if not any(one in line for one in skipped)]
        return sge.SGEJob(address, **keys, queue=file.queue, project=file.account, walltime=file.walltime)

    async def _living(self) -> dict[str, str]:
        said = await self._ask("qstat", "-u", getpass.getuser())
        states = dict(re.findall(r"(?m)^\s*(\d+)(?: +\S+){3} +([^d\s]\S*)", said))
        waiting = [job for job in sorted(self.submitted) if "w" in states.get(job, "")]
        details = await self._ask("qstat", "-j", waiting[0], harmless="not exist") if waiting else ""
        why = re.search(r"(?m)^(?:error reason[\s\d]*|scheduling info):\s+(?!\(Collecting)(\S.*)", details)
        return {job: (why[1] if why else f"state {state}") * ("w" in state) for job, state in states.items()}


class HtCondor(BatchQueue):
    title, job_id = "HTCondor", r"(?:cluster|Proc) (\d+)"

    def _job(self, address: str, **keys: Any) -> Any:
        """A directive is a line such as "request_disk = 5GB"."""
        file, lines = self.file, keys["job_extra_directives"]
        ours = {"request_gpus": file.gpus, "accounting_group": file.account}
        site = self._site("job-extra-directives") or {}
        theirs = dict(re.findall(r"(?m)^\s*([^=\s]+)\s*=\s*(.*)", "\n".join(lines)))
        keys["job_extra_directives"] = {key: one for key, one in ours.items() if one} | dict(site) | theirs
        return htcondor.HTCondorJob(address, **keys, disk=self._site("disk") or "1GB")

    async def _living(self) -> dict[str, str]:
        said = await self._ask("condor_q", "-autoformat", "ClusterId", "JobStatus", "HoldReason")
        rows = re.findall(r"(?m)^(\d+) ([125-7]) (.*)", said)
        return {job: {"1": "idle", "5": why}.get(state, "") for job, state, why in rows}


def queue_for(options: HostOptions) -> BatchQueue:
    assert options.batch
    systems: dict[str, type[Slurm | Pbs | Lsf | GridEngine | HtCondor]]
    systems = {"slurm": Slurm, "pbs": Pbs, "lsf": Lsf, "sge": GridEngine, "htcondor": HtCondor}
    return systems[options.batch.system](options)
