"""From a method's seed numbers to the seeds that the simulator gets."""

from hashlib import blake2b

from orchestrator.job import limits
from orchestrator.job.model import Job
from workers.spec import Seed

LARGEST = 2**31 - 2
FIRST_UNSEARCHED = 2**25  # no search reaches this seed number, so verification starts here


def seed_vector(job: Job, number: int, salt: int = 0) -> Seed:
    """One seed, or one for each stream. Within a job no two numbers or streams share a seed, unless
    `max_seed` leaves too few.

    A warm-started job is salted, so that it does not repeat the seeds of the job that it learns from.
    """
    key = blake2b(f"{job.seed}/{salt}".encode(), digest_size=16).digest()
    count = len(job.simulator.streams) or 1
    if (largest := largest_seed(job)) == LARGEST:
        indices = [number * limits.STREAMS + stream for stream in range(count)]
    else:  # a search takes its seeds from one end of what there is, and a verification from the other
        place = number if number < FIRST_UNSEARCHED else FIRST_UNSEARCHED - 1 - number
        indices = [(place * count + stream) % largest for stream in range(count)]
    seeds = [_shuffle(key, index, largest) for index in indices]
    return dict(zip(job.simulator.streams, seeds, strict=False)) or seeds[0]


def largest_seed(job: Job) -> int:
    return min(job.simulator.max_seed or LARGEST, LARGEST)


def _shuffle(key: bytes, index: int, largest: int) -> int:
    """A keyed permutation onto 1 .. largest: a Feistel network, applied until it lands in range."""
    half = 1 << (largest.bit_length() + 1) // 2
    while True:
        left, right = divmod(index, half)
        for turn in range(4):
            mixed = blake2b(bytes([turn]) + right.to_bytes(2), key=key, digest_size=2).digest()
            left, right = right, left ^ int.from_bytes(mixed) % half
        index = left * half + right
        if index < largest:
            return index + 1
