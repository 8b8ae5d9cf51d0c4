"""Have a pool make the runs that are proposed, and journal each as it is settled."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from orchestrator.engine.dispatch.attempts import attempt_event, keep_and_warn
from orchestrator.engine.dispatch.blame import Blame, Failure, Ruling
from orchestrator.engine.dispatch.patience import VARIABLE
from orchestrator.engine.dispatch.pool import (
    Attempt,
    Began,
    Lost,
    News,
    Order,
    Pool,
    Slots,
    WorkerHealth,
)
from orchestrator.engine.dispatch.probes import HealthProbes
from orchestrator.errors import JobInterrupted
from orchestrator.job.evaluation.derived import before_run
from orchestrator.job.values import format_seconds
from orchestrator.journal.folder import Journal
from orchestrator.journal.lines import Event
from orchestrator.journal.record import ATTEMPTS, Record
from orchestrator.journal.status import MOMENT, are_brief
from orchestrator.runs import Run
from workers.spec import Outcome


class Dispatcher:
    """For a `trial` of the simulator every failure counts, and the `outcomes` are kept."""

    def __init__(self, journal: Journal, pool: Pool, trial: bool = False) -> None:
        self._journal, self._record, self._pool, self._trial = journal, journal.record, pool, trial
        made = self._record.made
        self._blame = Blame((r.failure for r in made if r.failure), (r.worker for r in made if not r.failure))
        self._probes, self._health = HealthProbes(self._record), WorkerHealth()
        self.left: set[int] = set()  # runs that are started and not settled
        self.under_way: dict[int, Began] = {}  # those of them that a worker is making
        self.outcomes: dict[int, Outcome] = {}
        self.closed = False  # no further run is to begin
        self._events: list[Event] = []
        self._again: list[int] = []  # runs to send once the events are journalled
        self._running = RunsUnderWay(self._record)
        self._warned: set[str] = set()
        self._any_worked, self._outage_since = False, math.inf

    @property
    def slots(self) -> int:
        blame = self._blame
        return sum(slots for worker, slots in blame.slots.items() if worker not in blame.left_out)

    @property
    def held(self) -> int:
        """The runs that have failed, and wait to hear whose fault that was."""
        return len(self._blame.held)

    def make(self, numbers: Iterable[int]) -> None:
        self.start(numbers)
        self._pool.expect(len(self.left))
        while self.left:
            self.wait()

    def start(self, numbers: Iterable[int]) -> None:
        """Those of the proposed runs that are not yet started."""
        journal, record = self._journal, self._record
        self._any_worked &= bool(self.left)
        orders = []
        for number in sorted(n for n in numbers if n not in record.ended and n not in self.left):
            if fault := before_run(record.job, record.runs[number].inputs)[1]:
                outcome = Outcome({}, 0.0, fault, worker="the coordinator")
                journal.add_all([attempt_event(journal, record.runs[number], outcome)])
            else:
                self.left.add(number)
                orders.append(Order(record.runs[number]))
        self._submit(orders)

    def wait(self, seconds: float = math.inf) -> None:
        """Take in the pool's next news, if any comes in time."""
        blame = self._blame
        if not self.closed:
            self._submit(self._probes.due(time.monotonic(), blame.left_out, blame.slots))
            if self._seek_a_witness():
                return self._commit()
            seconds = min(seconds, self._probes.next_due - time.monotonic())
        seconds = min(seconds, self._running.next_due - time.monotonic())
        self._update_health()
        for news in self._pool.collect(None if seconds == math.inf else max(seconds, 0)):
            self._take(news)
        return self._commit()

    def _seek_a_witness(self) -> bool:
        """If no run of the job's own is going to be one. Returns whether failures were settled without."""
        blame, probes = self._blame, self._probes
        stuck = blame.all_suspended
        if probes.asking or probes.outage or not (stuck or blame.held):
            return False
        if not stuck and self._witness_to_come(min(failure.ended for failure in blame.held.values())):
            return False
        avoided = blame.slots.keys() - wanted if (wanted := blame.wanted_witnesses) else blame.left_out
        if blame.wants_a_witness(self._any_worked) and (order := probes.ask(avoided)):
            self._submit([order])
        elif stuck:  # and no run has ever worked, so all must have their turn
            blame.forgive_workers()
            return True
        elif not self.under_way:
            self._obey(blame.settle())
            return True
        return False

    def _witness_to_come(self, ended: float, but: int = 0) -> bool:
        others = self.left - self._blame.held.keys() - {but}
        return any(run not in self.under_way or self.under_way[run].moment >= ended for run in others)

    def _take(self, news: News) -> None:
        if isinstance(news, Began):
            self.under_way |= {news.run: news} if news.run > 0 else {}
        elif isinstance(news, Lost):
            self.under_way.pop(news.run, None)
        elif isinstance(news, Slots):
            self._blame.slots = news.workers
        elif not isinstance(news, Attempt):
            self._events.append({"event": "notice", **news._asdict()})
        elif news.run < 0:
            self._probed(news)
        else:
            self.under_way.pop(news.run, None)
            (self._failed if news.outcome.failure else self._succeeded)(news)

    def _succeeded(self, attempt: Attempt) -> None:
        blame, probes = self._blame, self._probes
        if attempt.run > 0:
            self._any_worked = True
            self._obey([Ruling("charge", attempt)])
        if probes.outage and attempt.began < self._outage_since:
            return
        if probes.outage:
            blame.forgive_workers()
            self._events.append({"event": "notice", "text": "The outage is over, and the job goes on."})
        probes.all_is_well()
        self._obey(blame.succeeded(attempt))

    def _failed(self, attempt: Attempt) -> None:
        retries, now = self._record.job.simulator.retries, time.monotonic()
        passing = attempt.outcome.retry and retries > 0
        may_retry = passing and self._record.runs[attempt.run].attempts < retries
        if self._trial:
            self._obey([Ruling("retry" if may_retry else "charge", attempt)])
        elif self._probes.outage:
            self._excuse(attempt)
        else:
            failure = Failure(attempt, now, may_retry, passing)
            self._obey(self._blame.failed(failure, self._witness_to_come(now, but=attempt.run)))

    def _probed(self, attempt: Attempt) -> None:
        blame, probes, outcome, now = self._blame, self._probes, attempt.outcome, time.monotonic()
        before = probes.outage
        run = probes.ended(attempt.run, outcome.worker, not outcome.failure, now, blame.slots)
        self._events.append(
            {"event": "probed", "run": run.number, "failure": outcome.failure, "worker": outcome.worker}
            | {"seconds": round(outcome.seconds, 6)}
        )
        if not outcome.failure:
            return self._succeeded(attempt)
        blame.probe_failed(attempt, now)
        if probes.outage and not before:
            self._outage_since = now
            while blame.held:
                self._excuse(blame.held.popitem()[1].attempt)
            text = (
                f"Run {run.number} worked before, and now it fails too: {outcome.failure}. This is an "
                f"outage, which costs no budget. Trying again for {format_seconds(probes.patience)}."
            )
            self._events.append({"event": "notice", "text": text, "waiting": True})
        elif probes.waited >= probes.patience and not self.under_way:
            self._commit()
            raise JobInterrupted(
                f"The outage has lasted {format_seconds(probes.waited)}: runs that worked still fail "
                f"({outcome.failure}). It has cost no budget. Mend it, and resume. {VARIABLE} sets this wait."
            )
        return None

    def _excuse(self, attempt: Attempt) -> None:
        """A failure in an outage, and any of its run before."""
        self._obey([Ruling("excuse", attempt)])
        self._events[-1]["attempts"] = 0

    def _obey(self, rulings: Iterable[Ruling]) -> None:
        journal = self._journal
        for action, (number, outcome, _) in rulings:
            run = self._record.runs[number]
            name = {"charge": "run", "retry": "retry", "excuse": "excused"}[action]
            self._events.append(event := attempt_event(journal, run, outcome, name))
            if action == "charge":
                self._events += keep_and_warn(journal, event, outcome, self._warned)
                self.left.discard(number)
                self.outcomes |= {number: replace(outcome, files={})} if self._trial else {}
            else:
                self._again.append(number)

    def _commit(self) -> None:
        record, blame = self._record, self._blame
        events, again, self._events, self._again = self._events, sorted(self._again), [], []
        for worker in sorted(blame.left_out.keys() - record.left_out.keys()):
            events.append({"event": "left_out", "worker": worker, "failure": blame.left_out[worker]})
        events += self._running.events(self.under_way, events, time.monotonic())
        if self.slots != (record.slots[-1][1] if record.slots else 0):
            events.append({"event": "slots", "slots": self.slots})
        if events:
            self._journal.add_all(events)
        self._update_health()
        missed = {number: blame.missed_on(number) for number in again}
        self._submit(
            [Order(record.runs[n], missed[n], bool(missed[n]) and not self._probes.outage) for n in again]
        )

    def _update_health(self) -> None:
        health = self._blame.health._replace(closed=self.closed or self._probes.outage)
        if health != self._health:
            self._health = health
            self._pool.set_health(health)

    def _submit(self, orders: list[Order]) -> None:
        if orders:
            self._pool.submit([order._replace(run=self._filled(order.run)) for order in orders])

    def _filled(self, run: Run) -> Run:
        return replace(run, inputs=before_run(self._record.job, run.inputs)[0])


class RunsUnderWay:
    """Journals the runs under way, for the views. One that is over in a moment is not worth a line.

    Times are by `time.monotonic`.
    """

    def __init__(self, record: Record) -> None:
        self._record, self._shown = record, dict[int, Began]()
        self.next_due = math.inf

    def events(self, under_way: Mapping[int, Began], coming: Sequence[Event], now: float) -> list[Event]:
        """Those that bring the record up to date, after the events that are `coming`."""
        record, settled = self._record, {one["run"] for one in coming if one["event"] in ATTEMPTS}
        gone = record.under_way.keys() - under_way.keys() - settled
        self._shown = {run: one for run, one in self._shown.items() if under_way.get(run) == one}
        new = [one for run, one in under_way.items() if run not in self._shown]
        delay = MOMENT if new and are_brief(record.usual_seconds) else 0
        due = {one.run: one for one in new if now - one.moment >= delay}
        self._shown |= due
        self.next_due = min((one.moment + delay for one in new if one.run not in due), default=math.inf)
        return [{"event": "ceased", "run": run} for run in sorted(gone)] + [
            {"event": "began", "run": run, "worker": worker, "seconds": round(now - moment, 3)}
            for run, worker, moment in due.values()
        ]
