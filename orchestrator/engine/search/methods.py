"""The methods that a job can name, and what the engine must know of each."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from orchestrator.job.model import Job
from orchestrator.methods import heuristic, two_stage
from orchestrator.methods.interface import Method

_FIRST_STAGE = ("design", "seek")


class MethodEntry(NamedTuple):
    """A method with `fixed_rounds` needs each round whole and just as it proposed it, and knows runs by their
    rows. So it cannot take other runs into its history, or fit its rounds to a time limit.

    `wider_rounds` takes the job, its last round's kind and the cluster's slots. It gives a sentence on the
    setting that would make such a round wider, if there is one.
    """

    step: Method
    fixed_rounds: bool
    wider_rounds: Callable[[Job, str, int], str | None]


def _advise_speculation(job: Job, kind: str, slots: int) -> str | None:
    if kind == "line" and not job.heuristic.speculate:
        return "speculate = true, under [heuristic], makes each line search one round."
    return None


def _advise_batch(job: Job, kind: str, slots: int) -> str | None:
    if kind not in _FIRST_STAGE and (job.batch or 0) < slots:
        return f"batch = {slots} would fill them; give it a budget of several such rounds."
    return None


_METHODS = {
    "heuristic": MethodEntry(heuristic.step, fixed_rounds=True, wider_rounds=_advise_speculation),
    "two-stage": MethodEntry(two_stage.step, fixed_rounds=False, wider_rounds=_advise_batch),
}


def method_of(job: Job) -> MethodEntry:
    return _METHODS[job.method]


def one_thread() -> Any:
    """A context with one linear-algebra thread. Threads reorder sums, and so would change a method's path."""
    return _libraries().limit(limits=1)


@cache
def _libraries() -> Any:
    return ThreadpoolController()
