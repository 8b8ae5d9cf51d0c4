"""A search against the clock: what its time limit allows, and how far ahead of the slots it must propose."""

import math
import time
from dataclasses import replace
from statistics import fmean, median_low

from orchestrator.engine.search.methods import method_of
from orchestrator.journal.record import Record
from orchestrator.methods.interface import Problem
from orchestrator.methods.two_stage import usual_round

_BRIEF_STEP = 0.02  # of a run's time: a slot may as well wait for a step so short
_FIRST_STEP = 0.5  # seconds, until some are measured
_RECENT_STEPS = 20


class Pace:
    def __init__(self, record: Record) -> None:
        self._record, self._step_seconds = record, _FIRST_STEP

    @property
    def seconds_left(self) -> float:
        record = self._record
        return (record.job.time_limit or math.inf) - record.clock - (time.time() - record.clocked)

    @property
    def seconds_to_begin(self) -> float:
        """After which a usual run would not end within the limit."""
        return (
            self.seconds_left - (self._record.usual_seconds or 0) if self._record.job.time_limit else math.inf
        )

    @property
    def seconds_to_end(self) -> float:
        """After which runs that are still under way are given up."""
        if not (limit := self._record.job.time_limit):
            return math.inf
        return self.seconds_left + max(limit / 10, 2 * max(self._record.latest_seconds, default=0))

    def stepped(self, seconds: float) -> None:
        """The longer ones count most, since a slot that waits for one is lost."""
        self._step_seconds = max(seconds, self._step_seconds + (seconds - self._step_seconds) / 8)

    def reserve(self, slots: int) -> int:
        """Runs to have ready for the slots that come free while the method takes its next steps."""
        run = fmean(self._record.latest_seconds or [math.inf])
        if slots < 2 or self._step_seconds <= _BRIEF_STEP * run:
            return 0
        freed = slots * min(self._step_seconds / (run or 1), 1)
        return math.ceil(2 * freed + 2 * math.sqrt(freed))

    def within_time(self, problem: Problem, committed: int) -> Problem:
        """With the budget that the time allows, so that the method is ready with its answer by then."""
        record = self._record
        if not record.job.time_limit or not record.latest_seconds or method_of(record.job).fixed_rounds:
            return problem
        slots = max(record.slots[-1][1] if record.slots else 1, 1)
        if record.job.asynchronous:
            width = min(slots, problem.batch or slots)
            more = int(self.seconds_to_begin / self._seconds_a_run(width))
        else:
            width = min(slots, usual_round(problem))
            more = width * int(self.seconds_left / self._seconds_a_wave(slots))
        if committed + max(more, width) >= problem.budget:
            return problem
        shorter = replace(problem, budget=committed + max(more, width))
        return replace(shorter, batch=problem.batch or max(width, usual_round(shorter)))

    def _seconds_a_wave(self, slots: int) -> float:
        """For one run on each slot, with the wait for the slowest and for the method."""
        record = self._record
        rounds = record.rounds[-3:]
        ends = [*(one.clock for one in rounds[1:]), record.clock]
        waves = [
            (end - one.clock) / math.ceil(len(one.runs) / slots)
            for one, end in zip(rounds, ends, strict=True)
        ]
        return max(median_low(waves), record.usual_seconds or 0, 1e-6)

    def _seconds_a_run(self, width: int) -> float:
        """Between one run's start and the next."""
        steps = self._record.rounds[-_RECENT_STEPS:]
        seen = (steps[-1].clock - steps[0].clock) / sum(len(one.runs) for one in steps)
        return max(fmean(self._record.latest_seconds) / width, seen * (len(steps) == _RECENT_STEPS), 1e-6)
