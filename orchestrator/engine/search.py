"""Step a job's method, and journal what it proposes."""

import json
import math
import platform
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

from threadpoolctl import ThreadpoolController

from orchestrator.engine.history import extended, problem_and_history, seed_salt
from orchestrator.engine.messages import brief, expected_and_found
from orchestrator.engine.suspects import fail_suspects
from orchestrator.errors import JobFailed
from orchestrator.job.model import Job
from orchestrator.job.placeholders import rounding_notes
from orchestrator.job.problem import inputs_of
from orchestrator.job.seeds import seed_vector
from orchestrator.job.working import exact_outputs
from orchestrator.journal.folder import Journal
from orchestrator.journal.record import Record
from orchestrator.methods import heuristic, two_stage
from orchestrator.methods.base import Answer, Method, Trial
from workers.version import __version__

_METHODS: dict[str, Method] = {"heuristic": heuristic.step, "two-stage": two_stage.step}


def one_thread() -> Any:
    """A context with one linear-algebra thread: threads reorder sums, and so would change the path."""
    return _libraries().limit(limits=1)


def proposals(record: Record, trials: Sequence[Trial]) -> list[dict[str, Any]]:
    """Trials as the journal holds them: numbered, named, and with their real seeds."""
    return [
        {
            "run": number,
            "inputs": inputs_of(record.job, trial.x),
            "seed_number": int(trial.seed),
            "seed": seed_vector(record.job, int(trial.seed), seed_salt(record)),
        }
        for number, trial in enumerate(trials, len(record.runs) + 1)
    ]


class Search:
    """Making one marks the job as running."""

    def __init__(self, journal: Journal) -> None:
        self._journal, record = journal, journal.record
        before, now = record.versions, _versions()
        journal.add("started", versions=now)
        if changed := [
            f"{name} {old} is now {now.get(name)}" for name, old in before.items() if old != now.get(name)
        ]:
            journal.notice(
                f"{', '.join(changed)}. Every run so far is used, but the path may differ from here."
            )
        if record.rounds and not record.pending:  # the job was stopped just as its round became whole
            fail_suspects(journal, record.rounds[-1].runs)
        self._problem, self._history = problem_and_history(record)
        self._unread = record.rounds[-1].runs if record.pending else []
        for note in () if record.rounds else rounding_notes(record.job):
            journal.notice(note)
        if record.warm and not record.rounds:
            outside = len(record.warm) - self._history.warm
            rest = f"; {outside} more lie outside the bounds or rules, and are left out" if outside else ""
            journal.notice(f"Starting from {self._history.warm} earlier runs{rest}.")
            if copies := journal.events[0].get("copies"):
                journal.notice(
                    f"Each earlier run counts once; copies left out: {copies}. If those were replications, "
                    "give their table a seed column."
                )

    def pending(self) -> list[int]:
        """The runs to make next, stepping the method if its last round is in. None when it has finished."""
        record = self._journal.record
        if not record.pending and record.state != "finished":
            self._step()
        return sorted(record.pending)

    def _step(self) -> None:
        journal, record = self._journal, self._journal.record
        fail_suspects(journal, self._unread)
        if record.spent == record.failed > 0:
            raise JobFailed(self._all_failed())
        self._history = extended(self._history, record, [record.runs[number] for number in self._unread])
        with one_thread():
            step = _METHODS[record.job.method](self._problem, self._history, record.method_state)
        assert len(step.trials) <= record.job.budget - record.spent, "a method went over the budget"
        assert all(self._problem.space.contains(trial.x) for trial in step.trials), "a method left the space"
        decided = {"decisions": step.decisions, "best": step.answer and _named(record.job, step.answer)}
        if step.trials:
            state = json.loads(json.dumps(step.state))  # just what a resumed job would read
            journal.add("round", step=step.kind, runs=proposals(record, step.trials), state=state, **decided)
        elif step.answer is None:
            raise JobFailed(
                "No run within the job's bounds has succeeded, and the budget allows no more. Raise it."
            )
        else:
            journal.add("finished", stop_reason=step.kind, **decided)
            journal.save_result()
        self._unread = sorted(record.pending)

    def _all_failed(self) -> str:
        record = self._journal.record
        lines = brief(self._journal.failure_log or record.history[-1].failure or "").splitlines()
        return "\n".join(
            [
                f"All {record.failed} runs of the first batch failed, so the job stops here. The last one:",
                *(f"  {line:.500}" for line in lines),
                expected_and_found(record.job, record.history[-1]),
                "Mend the simulator or move the start, and try it with grsm check.",
            ]
        )


@cache
def _libraries() -> Any:
    return ThreadpoolController()


@cache
def _versions() -> dict[str, str]:
    return {"grsm": __version__, "python": platform.python_version()} | {
        n: version(n) for n in ("numpy", "scipy")
    }


def _named(job: Job, answer: Answer) -> dict[str, Any]:
    outputs = {
        name: {"mean": mean, "low": low, "high": high} if math.isfinite(high - low) else {"mean": mean}
        for name, mean, low, high in zip(
            job.outputs, answer.mean.tolist(), answer.low.tolist(), answer.high.tolist(), strict=True
        )
    }
    inputs = inputs_of(job, answer.x)
    return {
        "inputs": inputs,
        "outputs": outputs | exact_outputs(job, inputs),
        "feasible": answer.feasible,
        "chances": None if answer.chances is None else answer.chances.tolist(),
        "note": answer.note,
    }
