"""How many runs with given needs fit on a cluster's workers. Those of one pool share their cores."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from workers.spec import Needs


class Offer(NamedTuple):
    """A worker's."""

    slots: int  # by its threads and its Dask resources
    pool: str
    cores: int
    devices: list[str]


def slots_for(needs: Needs, offers: Mapping[str, Offer]) -> dict[str, int]:
    """Of the workers that have any. They are spread, so that one broken worker does not hold them all."""
    if needs.width == 1 and not needs.gpus:
        return {worker: one.slots for worker, one in offers.items() if one.slots}
    cores, taken, found = _cores(offers), defaultdict[str, set[str]](set), Counter[str]()
    for turn in range(max((one.slots for one in offers.values()), default=0)):
        for worker, one in offers.items():
            devices = [device for device in one.devices if device not in taken[one.pool]][: needs.gpus]
            if turn < one.slots and cores[one.pool] >= needs.width and len(devices) == needs.gpus:
                cores[one.pool] -= needs.width
                taken[one.pool] |= {*devices}
                found[worker] += 1
    return dict(found)


def shortfall(needs: Needs, offers: Mapping[str, Offer]) -> str:
    """Why none of these workers can meet the needs; empty if some can, or there are none."""
    if not offers or slots_for(needs, {worker: one._replace(slots=1) for worker, one in offers.items()}):
        return ""
    cores, gpus = max(_cores(offers).values()), max(len(one.devices) for one in offers.values())
    if cores < needs.width:
        why = f"one machine's workers have at most {cores} cores. Give them more threads, or ask for fewer"
    elif gpus < needs.gpus:
        why = f"a worker has at most {gpus} GPUs. List its devices in CUDA_VISIBLE_DEVICES, or ask for fewer"
    else:
        why = "no machine has both. Give the workers with GPUs more threads"
    return f"A run needs {needs}, and {why}."


def _cores(offers: Mapping[str, Offer]) -> Counter[str]:
    cores = Counter[str]()
    for one in offers.values():
        cores[one.pool] += one.cores
    return cores
