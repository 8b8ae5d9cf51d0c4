"""Step a job's method, and journal what it proposes."""

import json
import platform
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Any

from orchestrator.engine.dispatch.attempts import brief, expected_and_found
from orchestrator.engine.dispatch.output_shapes import fail_shape_mismatches
from orchestrator.engine.search.history import answer_entry, extended, problem_and_history, trial_entries
from orchestrator.engine.search.methods import method_of, one_thread
from orchestrator.engine.search.pace import Pace
from orchestrator.engine.search.sentinels import OPENING, sentinel_warning
from orchestrator.errors import JobFailed
from orchestrator.job.checks.placeholders import rounding_notes
from orchestrator.job.tables.import_report import WARNING
from orchestrator.job.translation.problem import trial_of
from orchestrator.journal.folder import Journal
from orchestrator.methods import two_stage
from orchestrator.methods.interface import Problem, Step, Trial
from orchestrator.runs import Run
from workers.version import __version__

_MOST_DEMAND = 256  # runs at once, for which an asynchronous job with no batch asks a cluster to grow


class Search:
    """Making one marks the job as running."""

    def __init__(self, journal: Journal) -> None:
        self._journal, record = journal, journal.record
        before, now = record.versions, versions()
        journal.add("started", versions=now)
        if changed := [
            f"{name} {old} is now {now.get(name)}" for name, old in before.items() if old != now.get(name)
        ]:
            journal.notice(
                f"{', '.join(changed)}. Every run so far is used, but the path may differ from here."
            )
        self._problem, self._history = problem_and_history(record)
        self._read = len(record.ended)  # runs that the history has had its chance of
        self._resumed_midway = bool(record.pending)
        self._ending = ""  # why the method wants no more runs, although some are under way
        self._may_fall_back = bool(self._history.ok[self._history.free].any())  # for one more round
        self._next_scan = 0.0
        self.pace = Pace(record)
        for note in () if record.rounds else (*rounding_notes(record.job), *record.warm_start.notes):
            journal.notice(note, caveat=note.startswith(WARNING))

    @property
    def has_an_answer(self) -> bool:
        record = self._journal.record
        if method_of(record.job).fixed_rounds:
            return record.best is not None
        return record.spent > record.failed or bool(self._history.free.any())

    @property
    def is_over(self) -> bool:
        """Whether no further run should begin, of those that are pending either."""
        return self._ending == "tolerance" or (self.pace.seconds_to_begin <= 0 and self.has_an_answer)

    @property
    def demand(self) -> int:
        """The runs that could be made at once, now or soon."""
        record, job = self._journal.record, self._journal.record.job
        if job.asynchronous:
            most = min(job.batch or _MOST_DEMAND, two_stage.widest(job.budget))
        else:
            most = max(len(one.runs) for one in record.rounds[-4:])
        return min(most, int((job.budget - record.used) / job.contexts.costs[-1]))

    def pending(self, slots: int | None = None, held: int = 0) -> list[int]:
        """The runs to make, after a step of the method if one is due. None when it has finished.

        An asynchronous job keeps its `slots` busy, which the `held` runs among the pending ones do not.
        """
        record = self._journal.record
        if self._is_finished():
            return []
        if self.is_over and not record.pending:
            self.finish()
        elif not record.pending:
            self._step(max(self._room(slots, held), 1) if record.job.asynchronous else None)
        elif record.job.asynchronous and not self.is_over and (room := self._room(slots, held)) > 0:
            self._step(room)
        return [] if self._is_finished() else sorted(record.pending)

    def finish(self) -> None:
        """Answer from the runs that are made. Any that are pending stay so, for a resume."""
        record = self._journal.record
        reason = "budget" if record.used == record.job.budget else "time"
        reason = "tolerance" if self._ending == "tolerance" else reason
        if record.pending and method_of(record.job).fixed_rounds:  # it cannot use part of a round
            return self._finished(reason, {"decisions": [], "best": None})
        self._absorb()
        step = self._method(replace(self._problem, budget=self._history.spent), ())
        return self._finished(reason, self._decided(replace(step, decisions=[])))

    def _is_finished(self) -> bool:
        return self._journal.record.state == "finished"

    def _room(self, slots: int | None, held: int) -> int:
        """For more runs. With no word of the slots, as for ask and tell, a round's worth is kept pending."""
        record, job = self._journal.record, self._journal.record.job
        if (held or record.failed) and record.spent == record.failed:
            return 0
        if self._ending and self._read == len(record.ended):
            return 0
        width = two_stage.usual_round(self._problem) if slots is None else min(slots, job.batch or slots)
        if job.time_limit and not record.rounds:  # the time may allow far fewer runs than the budget does
            width = 1
        reserve = self.pace.reserve(width) if width == slots else 0
        room = min(width + reserve + min(held, width), two_stage.widest(job.budget)) - len(record.pending)
        return min(room, job.budget - record.committed) if room > reserve // 4 else 0

    def _step(self, room: int | None) -> None:
        record, began = self._journal.record, time.monotonic()
        self._absorb()
        if record.spent == record.failed > 0 and not record.pending:
            if not self._may_fall_back or record.used == record.job.budget:
                raise JobFailed(
                    all_failed(
                        self._journal, record.history, "so far" if record.warm else "of the first batch"
                    )
                )
            self._may_fall_back = False
            self._journal.notice("Every run so far has failed. Going on from where earlier runs worked.")
        if record.spent >= self._next_scan:
            self._scan_for_sentinels()
        under_way = [
            trial_of(record.job, record.runs[n], record.seed_numbers[n]) for n in sorted(record.pending)
        ]
        problem = self.pace.within_time(self._problem, replace(self._history, under_way=under_way).committed)
        if room:
            problem = replace(problem, slots=len(under_way) + room)
        step = self._method(problem, under_way)
        history = replace(self._history, under_way=[*under_way, *step.trials])
        assert not step.trials or history.committed <= self._problem.budget, "over the budget"
        assert all(problem.space.contains(trial.x) for trial in step.trials), "a method left the space"
        self._ending = "" if step.trials else step.kind
        if step.trials:
            state = json.loads(json.dumps(step.state))  # just what a resumed job would read
            runs = trial_entries(record, step.trials)
            self._journal.add("round", step=step.kind, runs=runs, state=state, **self._decided(step))
            self.pace.stepped(time.monotonic() - began)
        elif not under_way:
            self._finished(step.kind, self._decided(step))

    def _scan_for_sentinels(self) -> None:
        record = self._journal.record
        self._next_scan = 1.2 * record.spent
        warned = any(text.startswith(OPENING) for text in record.caveats)
        if not warned and (warning := sentinel_warning(record.job, record.warm + record.history)):
            self._journal.notice(warning, caveat=True)

    def _absorb(self) -> None:
        """Bring the history up to date, in the order proposed where there are rounds."""
        record = self._journal.record
        new, self._read = sorted(list(record.ended)[self._read :]), len(record.ended)
        failed = record.failed
        if record.rounds:
            judged = record.runs if record.job.asynchronous else record.rounds[-1].runs
            fail_shape_mismatches(self._journal, {*judged, *new})
        if record.failed != failed or self._resumed_midway or not record.lengths_settled:
            (self._problem, self._history), self._resumed_midway = problem_and_history(record), False
        else:
            self._history = extended(self._history, record, [record.runs[number] for number in new])

    def _method(self, problem: Problem, under_way: Sequence[Trial]) -> Step:
        record, history = self._journal.record, replace(self._history, under_way=under_way)
        with one_thread():
            return method_of(record.job).step(problem, history, record.method_state)

    def _decided(self, step: Step) -> dict[str, Any]:
        if not (step.trials or step.answer):
            raise JobFailed(
                "No run within the job's bounds has succeeded, and the budget allows no more. Raise it."
            )
        return {
            "decisions": step.decisions,
            "best": step.answer and answer_entry(self._journal.record.job, step.answer),
        }

    def _finished(self, reason: str, decided: dict[str, Any]) -> None:
        self._scan_for_sentinels()
        self._journal.add("finished", stop_reason=reason, **decided)


def all_failed(journal: Journal, runs: Sequence[Run], which: str) -> str:
    lines = brief(journal.failure_log or runs[-1].failure or "").splitlines()
    return "\n".join(
        [
            f"All {len(runs)} runs {which} failed, so the job stops here. The last one:",
            *(f"  {line:.500}" for line in lines),
            expected_and_found(journal.record.job, runs[-1]),
            "Mend the simulator or move the start, and try it with grsm check.",
        ]
    )


@cache
def versions() -> dict[str, str]:
    return {"grsm": __version__, "python": platform.python_version()} | {
        n: version(n) for n in ("numpy", "scipy")
    }
