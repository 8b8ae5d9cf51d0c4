"""Whose fault a failure is: the run's, its worker's, or that of an outage.

A failure is held until an attempt that began after it has succeeded: a witness that the simulator still
works. Only then does it count. A kind of failure that has counted before is usual, and raises less doubt.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Literal, NamedTuple

from orchestrator.engine.dispatch.pool import Attempt, WorkerHealth

_USUAL, _DOUBTFUL = 1 / 3, 1.99  # the weight of a usual failure; and that at which a worker is in doubt
_QUICK_TESTS = 4
_CLEARED = 3  # runs that fail on a worker and succeed elsewhere, after which it is left out


class Failure(NamedTuple):
    attempt: Attempt
    ended: float
    may_retry: bool
    passing: bool  # by the job's settings, such a failure is worth another start of the simulator

    @property
    def kind(self) -> str:
        return _kind_of(self.attempt.outcome.failure or "")


class Ruling(NamedTuple):
    """The run has failed; or uses up a retry; or is made again for nothing."""

    action: Literal["charge", "retry", "excuse"]
    attempt: Attempt


class Blame:
    def __init__(self, counted: Iterable[str], proven: Iterable[str]) -> None:
        """`counted` has the failures of the job's runs so far, and `proven` the workers of the others."""
        self.slots: dict[str, int] = {}
        self.held: dict[int, Failure] = {}
        self.left_out: dict[str, str] = {}  # worker: its last failure
        self._usual, self._proven = set(map(_kind_of, counted)), set(proven)
        self._misses: defaultdict[str, dict[int, Failure]] = defaultdict(dict)  # since a success
        self._cleared: Counter[str] = Counter()
        self._streak: set[int] = set()  # runs that have failed since the last success
        self._tested: Counter[int] = Counter()  # how often each run was sent again after a witness

    @property
    def health(self) -> WorkerHealth:
        doubted = [worker for worker in self._misses if self._doubtful(worker)]
        suspended = {
            worker for worker in doubted if self._weight(worker) > _DOUBTFUL + self.slots.get(worker, 1) - 0.1
        }
        trusted = self._proven.intersection(self.slots).difference(doubted)
        return WorkerHealth(frozenset(trusted), frozenset(suspended | self.left_out.keys()))

    @property
    def all_suspended(self) -> bool:
        """Whether every worker keeps failing, so that none can be told from another."""
        workers = self.slots.keys() - self.left_out.keys()
        return bool(workers) and workers <= self.health.suspended

    def missed_on(self, run: int) -> frozenset[str]:
        return frozenset(worker for worker, misses in self._misses.items() if run in misses)

    def failed(self, failure: Failure, witness_to_come: bool) -> list[Ruling]:
        """A retry waits for a witness if that delays nothing, so that an outage cannot use it up."""
        run, worker = failure.attempt.run, failure.attempt.outcome.worker
        self._misses[worker][run] = failure
        self._streak.add(run)
        at_once = failure.may_retry and (failure.kind in self._usual or not witness_to_come)
        if at_once or self._better_elsewhere(failure):
            return [self._rule(failure, witnessed=False)]
        self.held[run] = failure
        return []

    def probe_failed(self, attempt: Attempt, ended: float) -> None:
        """A run that is known to work, so one such failure puts its worker in doubt."""
        self._misses[attempt.outcome.worker][attempt.run] = Failure(attempt, ended, False, False)

    def succeeded(self, attempt: Attempt) -> list[Ruling]:
        worker = attempt.outcome.worker
        self._proven.add(worker)
        self._streak.clear()
        later = {
            run: one for run, one in self._misses.pop(worker, {}).items() if one.attempt.began > attempt.began
        }
        if later:  # it may have broken while this attempt was under way
            self._misses[worker] = later
        else:
            self._cleared.pop(worker, None)
            self.left_out.pop(worker, None)
        for other in self.missed_on(attempt.run):
            self._cleared[other] += 1
            if self._cleared[other] >= _CLEARED:
                self.left_out.setdefault(
                    other, self._misses[other][attempt.run].attempt.outcome.failure or ""
                )
        due = [
            run
            for run, failure in self.held.items()
            if self._better_elsewhere(failure)
            or (failure.ended <= attempt.began and self._witness_for(failure) in (None, worker))
        ]
        failures, usual = map(self.held.__getitem__, due), attempt.outcome.seconds
        rulings = [self._rule(one, one.ended <= attempt.began, usual) for one in failures]
        self.held = {run: failure for run, failure in self.held.items() if run not in due}
        return rulings

    @property
    def wanted_witnesses(self) -> set[str]:
        """The only workers whose success would settle a failure. Empty if any worker's would."""
        workers = set(map(self._witness_for, self.held.values()))
        return set() if None in workers else set(filter(None, workers))

    def _witness_for(self, failure: Failure) -> str | None:
        """Before a new kind of failure is charged, its worker must work: that may have just broken too."""
        run, worker = failure.attempt.run, failure.attempt.outcome.worker
        is_last = run in self._tested and failure.passing and not failure.may_retry
        is_usable = worker in self.slots and not self._doubtful(worker)
        return worker if is_last and is_usable and failure.kind not in self._usual else None

    def wants_a_witness(self, any_worked: bool) -> bool:
        """Whether what is held is worth repeating a run for. `any_worked` is of the present round."""
        new = [failure for failure in self.held.values() if failure.kind not in self._usual]
        if any(failure.passing for failure in new) or self.all_suspended:
            return True
        return len(self._streak) >= (2 if new else 6 if any_worked else 3)

    def settle(self) -> list[Ruling]:
        """Rule on all that is held, with no witness."""
        held, self.held = self.held, {}
        return [self._rule(failure, witnessed=False) for failure in held.values()]

    def forgive_workers(self) -> None:
        """The failures so far say nothing of the workers."""
        self._streak.clear()
        self._misses.clear()
        self._cleared.clear()
        self._tested.clear()

    def _rule(self, failure: Failure, witnessed: bool, usual_seconds: float = 0) -> Ruling:
        """A new kind of failure whose attempts all came before the witness gets one more, after it. If it
        fails at once, as for want of a licence, a few more cost little."""
        run = failure.attempt.run
        tests = _QUICK_TESTS if max(failure.attempt.outcome.seconds, 0.01) < usual_seconds / 10 else 1
        untested = (
            witnessed and failure.passing and failure.kind not in self._usual and self._tested[run] < tests
        )
        if failure.may_retry or untested or self._better_elsewhere(failure):
            self._tested.update([run] * witnessed)
            return Ruling("retry" if failure.may_retry else "excuse", failure.attempt)
        if witnessed:
            self._usual.add(failure.kind)
        for misses in self._misses.values():
            misses.pop(failure.attempt.run, None)
        return Ruling("charge", failure.attempt)

    def _better_elsewhere(self, failure: Failure) -> bool:
        """Whether its worker is in doubt, and a trusted one has not had the run."""
        if not self._doubtful(failure.attempt.outcome.worker):
            return False
        return bool(self.health.trusted - self.missed_on(failure.attempt.run))

    def _doubtful(self, worker: str) -> bool:
        return worker in self.left_out or self._weight(worker) > _DOUBTFUL - (worker not in self._proven)

    def _weight(self, worker: str) -> float:
        misses = self._misses.get(worker, {})
        weight = sum(_USUAL if one.kind in self._usual else 1 for run, one in misses.items() if run > 0)
        return max(weight, 2) if min(misses, default=0) < 0 else weight


def _kind_of(failure: str) -> str:
    """The same for failures that differ only in their numbers."""
    return re.sub(r"[-+.\d]", "", failure.partition("\n")[0])[:60]
