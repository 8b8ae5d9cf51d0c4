"""What verify, tradeoff, compare and screen share: rounds journalled before they start, and fresh seeds."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from numbers import Integral
from typing import Any

from orchestrator.engine.coordinator import noting_the_ending
from orchestrator.engine.dispatch.dispatcher import Dispatcher
from orchestrator.engine.dispatch.output_shapes import fail_shape_mismatches
from orchestrator.engine.dispatch.pool import PoolMaker
from orchestrator.engine.search.driver import all_failed, versions
from orchestrator.engine.search.history import seed_salt
from orchestrator.engine.search.methods import one_thread
from orchestrator.errors import BadInput, JobFailed
from orchestrator.job.translation.seeds import FIRST_UNSEARCHED, largest_seed, seed_vector
from orchestrator.journal.folder import Journal
from orchestrator.journal.inquiries import NOUNS, PROPOSING, Inquiry
from orchestrator.journal.record import Record
from orchestrator.runs import Run
from workers.spec import Seed

NextRound = Callable[[Inquiry], dict[str, Any] | None]
"""The fields of the event that proposes it, with its `runs`; or None at the end."""


def begin(journal: Journal, step: str, asked: dict[str, Any], given: bool, **fields: Any) -> bool:
    """Go on with the like request if it was interrupted, or else journal this one. The number of its runs
    counts only if that was `given`. False if it is not, and the like request is already answered."""
    last, noun = journal.record.latest(step), NOUNS[step]
    is_like = last and last.asked == (asked if given else asked | {"runs": last.asked["runs"]})
    if last and is_like and last.is_open:
        journal.notice(f"Going on with the {noun} that was interrupted.")
    elif last and is_like and last.is_answered and last.asked["runs"] and not given:
        journal.notice(f"This {noun} is already made. Give a number of runs to spend more on it.")
        return False
    else:
        journal.add(PROPOSING[step], asked=asked, runs=[], **fields)
    if journal.record.purpose:
        journal.add("started", versions=versions())
    return True


def make_rounds(journal: Journal, make_pool: PoolMaker, step: str, next_round: NextRound) -> Inquiry:
    """Of the latest inquiry of that step. No pool is made unless a run is."""
    record, inquiry, dispatcher = journal.record, journal.record.latest(step), None
    assert inquiry is not None
    with noting_the_ending(journal), ExitStack() as stack:
        while True:
            if not record.ended.keys() >= {*inquiry.proposed}:
                if dispatcher is None:
                    dispatcher = Dispatcher(journal, stack.enter_context(make_pool(journal)))
                    stack.enter_context(noting_the_ending(journal))  # for the dashboard too
                dispatcher.make(inquiry.proposed)
            fail_shape_mismatches(journal, inquiry.rounds[-1][1] if inquiry.rounds else ())
            with one_thread():
                fields = next_round(inquiry)
            if not fields:
                return inquiry
            said = fields.pop("said", "")
            journal.add(PROPOSING[step], **fields)
            if said:
                journal.notice(said)


def stop_if_all_failed(journal: Journal, runs: Sequence[Run]) -> None:
    if runs and all(run.failure for run in runs):
        raise JobFailed(all_failed(journal, runs, f"of the {NOUNS[runs[-1].step]}"))


def whole(step: str, value: int, name: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise BadInput(f"A {NOUNS[step]} takes from {least} to {most} {name}, not {value!r}.")
    return int(value)


def seed_numbers(record: Record, runs: Sequence[int], count: int = 0) -> list[int]:
    """Those of these runs, in order; and then fresh ones, up to `count`."""
    numbers = sorted({record.seed_numbers[number] for number in runs})
    return numbers + list(islice(_unused(record), max(count - len(numbers), 0)))


def _unused(record: Record) -> Iterator[int]:
    """Rising seed numbers whose seeds no run has had, warm runs included."""
    used = {one for run in record.warm + record.made for one in _each(run.seed)}
    first = max(FIRST_UNSEARCHED, 1 + max(record.seed_numbers.values(), default=0))
    for number in range(first, first + largest_seed(record.job)):
        if not used & (seeds := _each(seed_vector(record.job, number, seed_salt(record)))):
            used |= seeds
            yield number
    raise BadInput("max_seed leaves no fresh seed. Give fewer --runs, or raise it.")


def _each(seed: Seed) -> set[int]:
    return set(seed.values()) if isinstance(seed, dict) else {seed}
