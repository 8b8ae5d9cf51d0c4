"""Ask and tell, for simulators that we cannot launch."""

import os
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any, Self

from orchestrator.engine.dispatch.attempts import attempt_event
from orchestrator.engine.prepare import prepare_function
from orchestrator.engine.resume import change_budget
from orchestrator.engine.search.driver import Search
from orchestrator.engine.search.methods import method_of
from orchestrator.errors import BadInput
from orchestrator.job.checks.objective import missing_outputs
from orchestrator.job.inputs import one_or_list, plain_value
from orchestrator.job.mistakes import did_you_mean
from orchestrator.job.model import Job
from orchestrator.job.translation.problem import admitted, inputs_of, lacking, point_of
from orchestrator.job.translation.rules import space_of
from orchestrator.journal.folder import Journal
from orchestrator.journal.inquiries import INQUIRIES
from orchestrator.results import Result
from orchestrator.runs import Run, Value
from orchestrator.wording import value
from workers.reading.outputs import accept
from workers.spec import Outcome
from workers.vectors import flattened


class Study:
    """A job whose runs you make yourself. It takes the job's keywords of `optimize`.

    >>> with Study(inputs={"x": (0, 4)}, minimize="cost", budget=12) as study:
    ...     while runs := study.ask():
    ...         for run in runs:
    ...             study.tell(run, {"cost": (run.inputs["x"] - 1) ** 2})
    >>> study.result().runs
    12
    """

    _search: Search | None

    def __init__(self, *, out: str | os.PathLike[str] | None = None, **job: Any) -> None:
        self._begin(Journal.create(None if out is None else Path(out), *prepare_function(None, job, False)))

    @classmethod
    def open(cls, folder: str | os.PathLike[str], *, budget: int | None = None) -> Self:
        """Go on with a study that was given `out`, perhaps with a larger budget."""
        study, journal = cls.__new__(cls), Journal.open(Path(folder))
        try:
            change_budget(journal, budget)
            study._begin(journal)
        except BaseException:
            journal.close()
            raise
        return study

    def ask(self) -> list[Run]:
        """The runs that are not yet told, which may be made side by side; none at the end.

        They are the rest of a round or, with `asynchronous`, as many as a round has.
        """
        self._check_open()
        numbers, record = self._search.pending() if self._search else [], self._journal.record
        return deepcopy(record.shown([record.runs[number] for number in numbers]))

    def tell(
        self,
        run: Run | int,
        outputs: Mapping[str, Any] | None = None,
        *,
        failure: str | None = None,
        inputs: Mapping[str, Any] | None = None,
    ) -> None:
        """Record a run's outputs, or why it failed. A NaN or infinite output is a failure too.

        If it was made at other inputs than were asked, give those that differ as `inputs`, or edit the run's.
        """
        self._check_open()
        record, number = self._journal.record, run.number if isinstance(run, Run) else run
        if number not in record.pending:
            raise BadInput(
                f"Run {number} is not one that ask() is waiting for: those are {sorted(record.pending)}."
            )
        if bool(failure) == isinstance(outputs, Mapping):
            raise BadInput('Tell either a mapping of outputs, or failure="the cause".')
        outcome = Outcome({}, 0.0, str(failure)) if outputs is None else accept(outputs, record.job.asked)
        if outcome.retry:
            hints = missing_outputs(record.job, outcome.outputs)
            raise BadInput(" ".join([f"In run {number}, {outcome.failure}. Nothing was recorded.", *hints]))
        asked = record.runs[number]
        told = run if isinstance(run, Run) else asked
        try:
            given = _flat(told.inputs) | _flat(inputs or {})
            made = _with_changed_inputs(record.job, asked, given, told.seed)
        except ValueError as error:
            raise BadInput(f"In run {number}, {error} Nothing was recorded.") from None
        self._journal.add_all([attempt_event(self._journal, made, outcome)])

    def retract(self, run: Run | int) -> None:
        """Withdraw what was told of a run. `ask` then gives it again, and no estimate rests on it."""
        self._check_open()
        journal, record, number = (
            self._journal,
            self._journal.record,
            run.number if isinstance(run, Run) else run,
        )
        if number not in record.ended or record.runs[number].step in INQUIRIES:
            raise BadInput(f"Run {number} has not been told, so there is nothing to withdraw.")
        since = takewhile(
            lambda event: (event["event"], event.get("run")) != ("run", number), reversed(journal.events)
        )
        restart = any(event["event"] in ("round", "finished") for event in since)
        if restart and method_of(record.job).fixed_rounds:
            raise BadInput(
                f'Later rounds of method = "{record.job.method}" rest on run {number}. Start a new study '
                "from the other runs, as its warm_start."
            )
        rounds = (event["runs"] for event in journal.events if event["event"] == "round")
        asked = [one["inputs"] for runs in rounds for one in runs if one["run"] == number][-1]
        journal.add("retracted", run=number, inputs=asked, restart=restart)
        self._search = Search(journal)

    def result(self) -> Result:
        """The answer; before the end, the best from the rounds that are complete."""
        if self._open:
            self.ask()
        if self._journal.record.best is None:
            raise BadInput(
                "There is no answer until the first round's runs, and any withdrawn, have been told."
            )
        return deepcopy(self._journal.record.result(self._journal.folder))

    def close(self) -> None:
        """Let another process open the folder."""
        self._open = False
        self._journal.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _begin(self, journal: Journal) -> None:
        self._journal, self._open = journal, True
        self._search = None if journal.record.state == "finished" else Search(journal)

    def _check_open(self) -> None:
        if not self._open:
            raise BadInput("This study is closed. Go on with Study.open(folder).")


def _flat(inputs: Mapping[str, Any]) -> dict[str, Value]:
    """Raises ValueError."""
    try:
        return flattened({name: _plain(one) for name, one in inputs.items() if one is not None})
    except ValueError as error:
        raise ValueError(f"{error}.") from None


def _plain(given: Any) -> Any:
    return [one and plain_value(one) for one in given] if isinstance(given, list) else one_or_list(given)


def _with_changed_inputs(job: Job, asked: Run, inputs: Mapping[str, Any], seed: object) -> Run:
    """The run as the user made it. Raises ValueError, unless the job could have asked for it."""
    if seed != asked.seed:
        raise ValueError("the seed was changed. Make the run with the one that it was given.")
    if unknown := [name for name in inputs if name not in job.given]:
        raise ValueError(f"'{unknown[0]}' is not an input.{did_you_mean(str(unknown[0]), job.given)}")
    given = asked.inputs | {name: one for name, one in inputs.items() if one is not None}
    if given == asked.inputs:
        return asked
    if method_of(job).fixed_rounds:
        raise ValueError(
            f'the inputs were changed, and method = "{job.method}" needs its designs as they are.'
        )
    for name in job.contexts.domains:
        if given[name] != asked.inputs[name]:
            raise ValueError(
                f"{name} was changed. Make the run with the scenario and fidelity that it was given."
            )
    for name in lacking(job, given):
        raise ValueError(f"those inputs make '{name}' active. Give its value too.")
    for name, domain in job.domains.items():
        place = domain.place((job.at_rest | given)[name])
        if not abs(domain.nearest(place) - place) <= 1e-12 * abs(place):
            raise ValueError(f"{name} = {value(given[name])} is not a value that this input may take.")
    x = space_of(job, []).rounded(point_of(job, given))
    made = replace(asked, inputs=inputs_of(job, x) | {name: given[name] for name in job.contexts.domains})
    if not admitted(job, [made]):
        broken = next((rule for rule in job.rules if not space_of(job, [rule]).contains(x)), job.rules[0])
        raise ValueError(f"those inputs break '{broken.label}'.")
    return made
