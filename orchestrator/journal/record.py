"""What a journal's events add up to. Live and resumed jobs, status, dashboard and report all use this."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from statistics import median
from typing import Any, Literal

from orchestrator import wording
from orchestrator.errors import BadInput
from orchestrator.job.evaluation.derived import recomputed
from orchestrator.job.evaluation.lengths import Lengths, lengths_of, with_lengths
from orchestrator.job.evaluation.shown import (
    shown_comparison,
    shown_inputs,
    shown_outputs,
    shown_run,
    shown_screening,
)
from orchestrator.job.model import Job
from orchestrator.job.packaging.package import Provenance
from orchestrator.journal.inquiries import (
    COMPARE,
    ENDING,
    INQUIRIES,
    NOUNS,
    PROPOSING,
    SCREEN,
    Inquiry,
    asked_in,
    doubted,
    remark,
    rounds_in,
)
from orchestrator.journal.lines import Event
from orchestrator.journal.log import sentences
from orchestrator.journal.warm import WarmStart
from orchestrator.results import Result
from orchestrator.runs import Run, Value
from orchestrator.verdicts import Comparison, Estimate, Gain, Screening, Tradeoff, Verdict, Verification
from workers.spec import Shape

JobState = Literal["queued", "running", "finished", "failed", "cancelled", "interrupted"]
ACTIVE = ("queued", "running")
ATTEMPTS = ("run", "retry", "excused")  # the events that end one
_LATEST = 200
_STEPS = {event: step for events in (PROPOSING, ENDING) for step, event in events.items()}


def job_in(event: Event) -> Job:
    """Before format 3 no output was a vector, and `pi` in a formula was an output's name."""
    return Job.model_validate(event["job"] | ({"lengths": {"pi": 0}} if event["v"] < 3 else {}))


@dataclass(frozen=True)
class Best:
    """A method's answer at some moment."""

    inputs: dict[str, Value]
    outputs: dict[str, Estimate]
    feasible: Verdict
    chances: list[float] | None  # that each of the job's `bounds` holds
    note: str
    runs: int  # spent by then
    gain: Gain | None = None
    scenarios: dict[str, tuple[list[float], int]] = field(
        default_factory=dict
    )  # as a method's answer has them


@dataclass(frozen=True)
class Round:
    step: str
    runs: list[int]
    time: float
    clock: float  # the job's, when it began


@dataclass
class Record:
    """Start from `Record.of(events)`, and `apply` later events in order. Times are Unix seconds."""

    id: str
    job: Job
    source: Provenance
    bundle: str  # the name of the simulator's zip in the job folder
    created: float
    warm_start: WarmStart
    state: JobState = "queued"
    message: str = ""  # why it stopped or what it waits for, if it is not plain
    seq: int = 0  # of the latest event
    updated: float = 0.0  # and its time
    versions: dict[str, str] = field(default_factory=dict)
    rounds: list[Round] = field(default_factory=list)
    runs: dict[int, Run] = field(default_factory=dict)  # by number: made or proposed, for any purpose
    pending: set[int] = field(default_factory=set)  # the search's runs that are proposed but not made
    ended: dict[int, float] = field(default_factory=dict)  # when each run that is made was journalled
    under_way: dict[int, tuple[str, float]] = field(default_factory=dict)  # run: its worker, and since when
    logs: dict[int, str] = field(default_factory=dict)  # the ends of each failed run's
    kept: dict[int, list[str]] = field(default_factory=dict)  # the names of the files, of runs that have any
    superseded: list[int] = field(default_factory=list)  # runs that an earlier simulator made
    revisions: int = 0  # how often runs that were made have been changed
    seed_numbers: dict[int, int] = field(default_factory=dict)
    shapes: dict[int, dict[str, Shape]] = field(default_factory=dict)  # of the present simulator's runs
    vectors: dict[int, Lengths] = field(default_factory=dict)  # those that each run gave, if any
    lengths_settled: bool = False  # until a method has used them, the job has the commonest lengths
    bests: list[Best] = field(default_factory=list)  # one before each round but the first, and the answer
    decisions: list[tuple[float, str]] = field(default_factory=list)
    log: list[tuple[float, str]] = field(default_factory=list)  # decisions, failures and notices
    caveats: list[str] = field(default_factory=list)  # notices that bear on the present simulator's answer
    amendments: list[str] = field(default_factory=list)  # changes to the job or its budget
    slots: list[tuple[float, int]] = field(default_factory=list)  # each change in runs possible at once
    env_values: set[str] = field(default_factory=set)  # all that the job has had, which views mask
    method_state: dict[str, Any] | None = None
    stop_reason: str = ""
    clock: float = 0.0  # seconds of searching since the budget was set, up to the moment `clocked`
    clocked: float = 0.0
    left_out: dict[str, str] = field(default_factory=dict)  # worker: how runs fail there and nowhere else
    inquiries: list[Inquiry] = field(default_factory=list)  # of the present job; the last worked on is last
    purpose: str = ""  # the step of the inquiry for which the folder was made, if it has no search
    verifications: list[Verification] = field(default_factory=list)  # of any answer to the present job
    overruling: bool = False  # the latest verdict of those stands, even if none was "no"
    tradeoffs: dict[tuple[str, ...], list[Tradeoff]] = field(default_factory=dict)  # by their constraints
    comparison: Comparison | None = None  # the latest
    screening: Screening | None = None
    file_budget: int = 0  # the budget before any `resume --budget`
    spent: int = 0
    failed: int = 0

    @classmethod
    def of(cls, events: list[Event]) -> "Record":
        first = events[0]
        job, source = job_in(first), Provenance.model_validate(first["source"])
        warm = WarmStart.from_event(first)
        record = cls(first["id"], job, source, first["bundle"], first["time"], warm, file_budget=job.budget)
        record.env_values.update(job.simulator.env.values())
        record.lengths_settled = job.lengths is not None
        for event in events:
            record.apply(event)
        return record

    def apply(self, event: Event) -> None:
        self.seq, self.updated = event["seq"], event["time"]
        if event["event"] in ATTEMPTS:
            self._on_ceased(event)
        elif step := _STEPS.get(event["event"]):
            self._inquired(step, event)
        if handler := getattr(self, f"_on_{event['event']}", None):
            handler(event)
        self.log += [(self.updated, text) for text in sentences(event, self.spent)]

    @property
    def warm(self) -> list[Run]:
        return self.warm_start.runs

    @property
    def used(self) -> int:
        """Of the budget, in whole runs. That is `spent`, unless some runs were at a cheaper level."""
        return self.cost_of(self.history) if self.job.fidelity else self.spent

    @property
    def committed(self) -> int:
        """The same, with the runs that are pending."""
        pending = [self.runs[number] for number in self.pending]
        return self.cost_of(self.history + pending) if self.job.fidelity else self.spent + len(pending)

    def cost_of(self, runs: list[Run]) -> int:
        return math.ceil(round(math.fsum(self.job.contexts.cost(run.inputs) for run in runs), 9))

    def shown(self, runs: list[Run]) -> list[Run]:
        return [shown_run(self.job, run, self.vectors.get(run.number)) for run in runs]

    @property
    def best(self) -> Best | None:
        return self.bests[-1] if self.bests else None

    @property
    def verification(self) -> Verification | None:
        """The latest of the present answer."""
        return next(reversed(self._verified()), None)

    @property
    def verification_remark(self) -> str:
        return remark(self._verified(), self.best.feasible) if self.best else ""

    @property
    def answer(self) -> Best | None:
        """`best`; but with the latest verification's verdict and estimates, if it differs or any said no."""
        best, found = self.best, self.verification
        if best is None or found is None:
            return best
        if not self._refuted and (found.feasible == best.feasible or not self.overruling):
            return best
        outputs, note = found.outputs or best.outputs, self.verification_remark or best.note
        return replace(best, feasible=found.feasible, outputs=outputs, note=note)

    @property
    def inquiry(self) -> Inquiry | None:
        """The one under way."""
        return self.inquiries[-1] if self.inquiries and self.inquiries[-1].is_open else None

    def latest(self, step: str) -> Inquiry | None:
        return next((one for one in reversed(self.inquiries) if one.step == step), None)

    @property
    def made(self) -> list[Run]:
        """Every run that is made, in the order proposed."""
        return [run for number, run in self.runs.items() if number in self.ended]

    @property
    def history(self) -> list[Run]:
        """Those that the search made."""
        return [run for run in self.made if run.step not in INQUIRIES]

    @property
    def latest_seconds(self) -> list[float]:
        """The times of the latest runs that succeeded."""
        runs = (self.runs[number] for number in reversed(self.ended))
        return list(islice((run.seconds for run in runs if run.failure is None), _LATEST))

    @property
    def usual_seconds(self) -> float | None:
        return median(times) if (times := self.latest_seconds) else None

    def result(self, folder: Path | None = None) -> Result:
        """Of a finished job."""
        best = self.answer
        assert best is not None
        counts = self.spent, self.failed, len(self.rounds)
        return Result(
            shown_inputs(self.job, best.inputs),
            shown_outputs(self.job, best.outputs),
            best.feasible,
            *counts,
            self.stop_reason,
            " ".join(filter(None, [best.note, *self.caveats, wording.left_out(self.left_out)])),
            self.shown(self.history),
            folder,
            None if self._refuted else best.gain,
        )

    def outcome(self) -> Result | Comparison | Screening:
        """Of a finished folder: what it was made to find."""
        if not self.purpose:
            return self.result()
        found = self.comparison if self.purpose == COMPARE else self.screening
        assert found is not None
        return (
            shown_comparison(self.job, found)
            if isinstance(found, Comparison)
            else shown_screening(self.job, found)
        )

    def check_is_a_search(self) -> None:
        if self.purpose:
            raise BadInput(
                f"This folder holds a {NOUNS[self.purpose]}, and no search. Give it to grsm {self.purpose} "
                "to go on with that; or search from its runs, with grsm run JOB --warm-start DIR."
            )

    def abandon(self) -> None:
        """For a view, once no coordinator is at work on the job."""
        self._close_inquiries()
        self.under_way = {}
        self.state = "interrupted" if self.state in ACTIVE else self.state

    def _on_budget(self, event: Event) -> None:
        self._amended(f"The budget goes from {self.job.budget} to {event['budget']} runs.")
        self.job, self.state, self.clock = self.job.with_budget(event["budget"]), "queued", 0.0

    def _on_changed(self, event: Event) -> None:
        """Runs that were only proposed are dropped, and the method starts over from those made.

        Those get the new formulas' values.
        """
        job, source = job_in(event), Provenance.model_validate(event["source"])
        other_code = event["bundle"] != self.bundle or source.function != self.source.function
        if other_simulator := other_code or event.get("retest"):
            self.superseded = list(self.ended)
            self.caveats = [text for text in self.caveats if text in self.warm_start.notes]
        if event["restart"] or other_simulator:
            self._forget_findings()
        self.shapes.clear()
        self._close_inquiries()
        self.revisions += 1
        self.job, self.source, self.lengths_settled = job, source, job.lengths is not None
        self.env_values.update(self.job.simulator.env.values())
        self.bundle, self.file_budget = event["bundle"], event["file_budget"]
        self.state = "queued"
        self.warm_start = replace(self.warm_start, runs=[recomputed(self.job, run) for run in self.warm])
        self.runs |= {run.number: recomputed(self.job, run) for run in self.made}
        self.failed = sum(run.failure is not None for run in self.history)
        if event["restart"]:
            self.method_state, self.bests = None, []
            self.pending.clear()
        self._amended(f"The job was changed: {'; '.join(event['changes'])}.")

    def _on_queued(self, event: Event) -> None:
        self.state, self.message = "queued", ""

    def _on_started(self, event: Event) -> None:
        self.state, self.message, self.versions = "running", "", event["versions"]
        self.clocked, self.under_way = self.updated, {}
        if not self.purpose:
            self._close_inquiries()
        if self.spent == self.failed > 0 and not self.pending:  # a first batch that failed is void
            self.ended.clear()
            self.runs.clear()
            self.shapes.clear()
            self.rounds.clear()
            self.superseded.clear()
            self.revisions += 1
            self.method_state, self.spent, self.failed = None, 0, 0

    def _on_round(self, event: Event) -> None:
        self._decided(event)
        self._tick()
        numbers = self._propose(event, event["step"], len(self.rounds) + 1)
        self.rounds.append(Round(event["step"], numbers, self.updated, self.clock))
        self.pending.update(numbers)
        self.method_state = event.get("state")

    def _on_began(self, event: Event) -> None:
        self.under_way[event["run"]] = event["worker"], self.updated - event["seconds"]

    def _on_ceased(self, event: Event) -> None:
        self.under_way.pop(event["run"], None)

    def _on_retry(self, event: Event) -> None:
        run = self.runs[event["run"]]
        self.runs[run.number] = replace(run, attempts=run.attempts + 1)

    def _on_excused(self, event: Event) -> None:
        self.runs[event["run"]] = replace(self.runs[event["run"]], attempts=event["attempts"])

    def _on_probed(self, event: Event) -> None:
        if not event["failure"]:
            self._worked_on(event["worker"])

    def _on_left_out(self, event: Event) -> None:
        self.left_out[event["worker"]] = event["failure"]

    def _on_run(self, event: Event) -> None:
        made = {key: event[key] for key in ("inputs", "outputs", "failure", "worker", "seconds", "attempts")}
        run = self.runs[event["run"]] = replace(self.runs[event["run"]], **made)
        self.ended[run.number] = self.updated
        self.logs[run.number] = event.get("log", "")
        if files := event.get("files"):
            self.kept[run.number] = files
        if shapes := event.get("shapes"):
            self.shapes[run.number] = {name: Shape(*shape) for name, shape in shapes.items()}
        if run.step not in INQUIRIES:
            self.pending.discard(run.number)
            self.spent += 1
            self.failed += run.failure is not None
            self._tick()
        if lengths := event.get("lengths"):
            self.vectors[run.number] = lengths
        if run.failure is None:
            self._worked_on(run.worker)
            self._vote_on_lengths()

    def _on_retracted(self, event: Event) -> None:
        """The run is to be made again, and the method goes on from the others."""
        run = self.runs[event["run"]]
        self.runs[run.number] = Run(run.number, run.round, run.step, event["inputs"], run.seed)
        for by_run in (self.ended, self.logs, self.vectors):
            by_run.pop(run.number, None)
        self.pending.add(run.number)
        self.spent, self.failed = self.spent - 1, self.failed - (run.failure is not None)
        self.state, self.revisions = "running", self.revisions + 1
        self._forget_findings()
        if event["restart"]:
            self.method_state, self.bests = None, []
        self._vote_on_lengths()

    def _vote_on_lengths(self) -> None:
        """Between lengths that are as common, the earlier run's win."""
        if not self.lengths_settled and (good := [run for run in self.made if run.failure is None]):
            if len(good) > 1 and self.job.lengths is not None and not self.vectors:
                return
            votes = Counter(tuple(self.lengths_in(run).items()) for run in good)
            self.job = with_lengths(self.job, dict(votes.most_common(1)[0][0]))

    def lengths_in(self, run: Run) -> Lengths:
        return lengths_of(self.job, run.outputs, self.vectors.get(run.number))

    def _on_suspect(self, event: Event) -> None:
        run = self.runs[event["run"]] = replace(self.runs[event["run"]], failure=event["failure"])
        self.failed += run.step not in INQUIRIES
        self.revisions += 1

    def _on_slots(self, event: Event) -> None:
        self.slots.append((self.updated, event["slots"]))
        if event["slots"] and self.state == "running":
            self.message = ""

    def _on_notice(self, event: Event) -> None:
        if event.get("waiting") and self.state == "running":
            self.message = event["text"]
        if event.get("caveat") and event["text"] not in self.caveats:
            self.caveats.append(event["text"])

    def _on_stopped(self, event: Event) -> None:
        self.state, self.message, self.under_way = event["state"], event["message"], {}

    def _on_finished(self, event: Event) -> None:
        self._decided(event)
        self._tick()
        self.state, self.message, self.stop_reason = "finished", "", event["stop_reason"]
        self.under_way = {}

    def _inquired(self, step: str, event: Event) -> None:
        if self.state == "queued" and not self.rounds and step in (COMPARE, SCREEN):
            self.purpose = step
        self.lengths_settled = self.job.lengths is not None
        inquiry = Inquiry(step, asked) if (asked := asked_in(event)) else self.latest(step)
        assert inquiry is not None
        self.inquiries = [one for one in self.inquiries if one is not inquiry] + [inquiry]
        if event["event"] == ENDING[step]:
            inquiry.is_open, inquiry.is_answered, self.state = False, True, "finished"
            return
        self._propose(event, step, 0)
        inquiry.rounds += rounds_in(event)
        inquiry.state = event.get("state") or inquiry.state

    def _close_inquiries(self) -> None:
        self.inquiries = [replace(one, is_open=False) for one in self.inquiries]

    def _forget_findings(self) -> None:
        self.inquiries, self.verifications, self.tradeoffs = [], [], {}
        self.comparison = self.screening = None

    def _on_verified(self, event: Event) -> None:
        self.overruling = event.get("overrules", False)
        self.verifications.append(found := Verification.model_validate(event["verification"]))
        if self.overruling and found.feasible == "no" and self.best and self.best.feasible == "yes":
            self.tradeoffs = {labels: list(map(doubted, made)) for labels, made in self.tradeoffs.items()}

    def _on_traded(self, event: Event) -> None:
        labels = tuple(self.inquiries[-1].asked["constraints"])
        self.tradeoffs.setdefault(labels, []).append(Tradeoff.model_validate(event["tradeoff"]))

    def _on_compared(self, event: Event) -> None:
        self.comparison = Comparison.model_validate(event["comparison"])
        if event.get("verification"):
            self._on_verified(event | {"overrules": True})

    def _on_screened(self, event: Event) -> None:
        self.screening = Screening.model_validate(event["screening"])

    @property
    def _refuted(self) -> bool:
        return any(one.feasible == "no" for one in self._verified())

    def _verified(self) -> list[Verification]:
        return [one for one in self.verifications if self.best and one.inputs == self.best.inputs]

    def _propose(self, event: Event, step: str, number: int) -> list[int]:
        for run in event["runs"]:
            self.runs[run["run"]] = Run(run["run"], number, step, run["inputs"], run["seed"])
            self.seed_numbers[run["run"]] = run["seed_number"]
        return [run["run"] for run in event["runs"]]

    def _decided(self, event: Event) -> None:
        self.lengths_settled = self.job.lengths is not None
        self.decisions += [(self.updated, text) for text in event["decisions"]]
        if best := event["best"]:
            outputs = {name: Estimate.model_validate(one) for name, one in best["outputs"].items()}
            gain = Gain(**best["gain"]) if best.get("gain") else None
            self.bests.append(Best(**best | {"outputs": outputs, "gain": gain}, runs=self.spent))

    def _tick(self) -> None:
        self.clock, self.clocked = self.clock + max(self.updated - self.clocked, 0), self.updated

    def _worked_on(self, worker: str) -> None:
        self.left_out.pop(worker, None)
        if self.state == "running":
            self.message = ""

    def _amended(self, text: str) -> None:
        self.amendments.append(text)
        self.log.append((self.updated, text))
