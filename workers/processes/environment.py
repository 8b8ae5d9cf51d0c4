"""The variables that keep a simulator, its libraries and its MPI launcher within what its run needs."""

import os

from workers.spec import Needs

DEVICES = "grsm.devices"  # a placeholder, which no input can hide

_THREADS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_MORE_THREADS = ("BLIS_NUM_THREADS", "NUMBA_NUM_THREADS", "JULIA_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Each launcher would pin its ranks to the machine's first cores, and so all runs to the same ones.
_UNPINNED = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "I_MPI_PIN": "off",
}


def thread_limits() -> dict[str, str]:
    """Dask's nanny limits the threads of numerical libraries, but a worker may have been started without."""
    threads = os.environ.get("OMP_NUM_THREADS") or "1"  # the others would follow this one
    return {name: threads for name in _THREADS if not os.environ.get(name)}


def environment_for(needs: Needs) -> dict[str, str]:
    env = dict.fromkeys(_THREADS + _MORE_THREADS, str(needs.cores or 1)) if needs.cores or needs.ranks else {}
    if needs.ranks:
        env |= {name: value for name, value in _UNPINNED.items() if name not in os.environ}
    if needs.gpus:
        env |= {"CUDA_VISIBLE_DEVICES": f"{{{DEVICES}}}"}
    if "SLURM_JOB_ID" in os.environ and (needs.cores or needs.ranks):  # so that srun takes just its share
        env |= dict.fromkeys(("SLURM_NTASKS", "SLURM_NPROCS"), str(needs.ranks or 1))
        env |= {"SRUN_CPUS_PER_TASK": str(needs.cores or 1), "SLURM_EXACT": "1", "SLURM_OVERLAP": "0"}
    return env
