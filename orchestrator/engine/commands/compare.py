"""Race named designs on common seeds. A design's runs serve every comparison in the folder."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from orchestrator.engine.commands.inquiry import begin, make_rounds, seed_numbers, stop_if_all_failed, whole
from orchestrator.engine.dispatch.pool import PoolMaker
from orchestrator.engine.search.history import run_entries
from orchestrator.engine.search.methods import one_thread
from orchestrator.errors import BadInput
from orchestrator.job import limits
from orchestrator.job.checks.designs import Design, designs_of, places_in, start_of
from orchestrator.job.evaluation.derived import exact_outputs
from orchestrator.job.evaluation.shown import shown_comparison
from orchestrator.job.model import Job
from orchestrator.job.translation.composites import composite
from orchestrator.job.translation.problem import active_only, outputs_of, problem_of
from orchestrator.journal.folder import Journal
from orchestrator.journal.inquiries import COMPARE, Inquiry
from orchestrator.methods.comparison import USUAL_RUNS, Race, first_look
from orchestrator.methods.interface import Composite, History, Problem
from orchestrator.methods.verification.jackknife import scenarios_from
from orchestrator.runs import Run
from orchestrator.verdicts import ComparedDesign, Comparison, Optimality, Verification
from workers.reading.text import listing

Given = Mapping[str, Mapping[str, Any]]

_OURS = ("answer", "start")


def planned(
    job: Job, given: Given, runs: int | None, answer: Design | None = None
) -> tuple[dict[str, Any], list[str]]:
    """What is asked, and notices. With an `answer`, that and the start are designs too."""
    designs, notices = designs_of(job, given)
    if answer is not None:
        for name in sorted(designs.keys() & _OURS):
            raise BadInput(f"A job's folder adds a design named '{name}', so give yours another name.")
        designs = dict(zip(_OURS, [answer, active_only(job, start_of(job))], strict=True)) | designs
    if not designs:
        raise BadInput(
            "There is no design to compare. Add [designs.NAME] to the job file, or give a table of them."
        )
    count, first = len(_distinct(designs)), first_look(problem_of(job))
    least, usual = count * (first if job.deterministic else 1), count * max(USUAL_RUNS, 2 * first)
    runs = min(usual, limits.BUDGET) if runs is None else whole(COMPARE, runs, "runs", least, limits.BUDGET)
    return {"designs": list(map(list, designs.items())), "runs": runs}, notices


def compare_designs(
    journal: Journal, make_pool: PoolMaker, given: Given | None, runs: int | None
) -> Comparison:
    """With no designs `given`, those of the folder's last comparison, or else of its job."""
    record, last = journal.record, journal.record.latest(COMPARE)
    if record.state != "finished" and record.rounds:
        raise BadInput(f"The job has no answer to compare: it is {record.state}. Finish it with grsm resume.")
    if given is None and last:
        given = {name: one for name, one in last.asked["designs"] if not (record.best and name in _OURS)}
    asked, notices = planned(
        record.job,
        record.job.designs if given is None else given,
        runs,
        record.best.inputs if record.best else None,
    )
    if begin(journal, COMPARE, asked, runs is not None):
        for text in notices:
            journal.notice(text)
        designs = dict(asked["designs"])
        make_rounds(journal, make_pool, COMPARE, lambda inquiry: _Stock(journal, designs).next_round(inquiry))
        with one_thread():
            found = (stock := _Stock(journal, designs)).comparison(notices)
        refuted = record.answer and record.answer.feasible != "no" and found.designs[0].feasible == "no"
        verification = stock.as_verification(found.designs[0]).model_dump() if refuted else None
        journal.add("compared", comparison=found.model_dump(), verification=verification)
    assert record.comparison is not None
    return shown_comparison(record.job, record.comparison)


class _Stock:
    """The runs that the folder has of some designs, in the one order of seeds and scenarios."""

    def __init__(self, journal: Journal, designs: Mapping[str, Design]) -> None:
        record = self._record = journal.record
        self._designs, self._points, self._problem = designs, _distinct(designs), problem_of(record.job)
        self._earlier = [number for one in record.inquiries if one.step == COMPARE for number in one.proposed]
        made = (record.runs[number] for number in self._earlier if number in record.ended)
        self._made = {_key(run.inputs, record.seed_numbers[run.number]): run for run in made}
        turns = self._turns(self._problem.contexts.scenarios if record.job.deterministic else 0)
        self._runs = [self._of(point, turns) for point in self._points]
        stop_if_all_failed(journal, [run for runs in self._runs for run in runs] if all(self._runs) else [])
        verified = (
            record.verification and record.verification.feasible == "yes" and record.verification.inputs
        )
        self._confirmed = [index for index, point in enumerate(self._points) if point == verified]
        problems = [_at(record.job, self._problem, point) for point in self._points]
        self._race = Race(problems, [_history(record.job, runs) for runs in self._runs], self._confirmed)

    def next_round(self, inquiry: Inquiry) -> dict[str, Any] | None:
        counts = self._race.next_counts(inquiry.asked["runs"] - len(inquiry.proposed))
        turns, needed = self._turns(max(counts)), []
        for point, had, count in zip(self._points, self._race.counts, counts, strict=True):
            needed += [(point | context, seed) for context, seed in turns[had:count]]
        needed = [run for run in needed if _key(*run) not in self._made]
        running = sum(count > had for had, count in zip(self._race.counts, counts, strict=True))
        said = f"Comparing with {len(needed)} runs, of {running} design{'s' * (running > 1)}."
        return {"runs": run_entries(self._record, needed), "said": said} if needed else None

    def comparison(self, notices: list[str]) -> Comparison:
        race, job, found = self._race, self._record.job, list[ComparedDesign]()
        for name, inputs in self._designs.items():
            i = self._points.index(inputs)
            is_copy = race.rank(i) == "best" and any(one.rank == "best" for one in found)
            outputs = race.outputs(i)
            found.append(
                ComparedDesign(
                    name=name,
                    inputs=inputs,
                    runs=race.counts[i],
                    failed_runs=race.failed[i],
                    outputs=outputs | exact_outputs(job, inputs) if outputs else {},
                    feasible=race.feasible(i),
                    behind=race.behind(i),
                    rank="tied" if is_copy else race.rank(i),
                )
            )
        best = next((one for one in found if one.rank == "best"), None)
        least = first_look(self._problem)
        notes = (
            notices
            + _notes(found, best)
            + [f"A sound comparison of this job needs at least {least} runs of each design."]
            * (min(race.counts) < least)
            + ["The answer's feasibility rests on its verification."]
            * any(job.bounds and race.feasible(i) == "yes" for i in self._confirmed)
        )
        return Comparison(
            runs=sum(race.counts),
            best=best and best.name,
            designs=found,
            more_runs=race.runs_to_settle(),
            notes=notes,
        )

    def as_verification(self, design: ComparedDesign) -> Verification:
        """Runs that refute the job's answer overrule the search, whichever command made them."""
        return Verification(
            **design.model_dump(include={"inputs", "outputs", "feasible", "runs", "failed_runs"}),
            replications=design.runs,
            constraints=self._race.constraints(self._points.index(design.inputs)),
            optimality=Optimality(verdict="untested", reason="These runs are those of a comparison."),
        )

    def _turns(self, count: int) -> list[tuple[Design, int]]:
        """The context's values and the seed number of each design's first, second and later runs."""
        job = self._record.job
        seeds = [0] * count if job.deterministic else seed_numbers(self._record, self._earlier, count)
        return list(
            zip(map(job.contexts.values, scenarios_from(self._problem, 0, len(seeds))), seeds, strict=True)
        )

    def _of(self, point: Design, turns: Sequence[tuple[Design, int]]) -> list[Run]:
        keys = (_key(point | context, seed) for context, seed in turns)
        return [self._made[key] for key in takewhile(self._made.__contains__, keys)]


def _notes(designs: Sequence[ComparedDesign], best: ComparedDesign | None) -> list[str]:
    if best is None:
        return ["Every design breaks a constraint, or failed in all its runs."]
    tied = [(one, one.behind) for one in designs if one.rank == "tied" and one.behind]
    kinds = {
        "Has the same inputs as another design, and shares its runs": [
            one for at, one in enumerate(designs) if one.inputs in [other.inputs for other in designs[:at]]
        ],
        f"Has a worse objective, but would be needed if {best.name} proved infeasible": [
            one for one, behind in tied if (behind.low or 0) > 0
        ],
        "Seems to have a better objective, but breaks a constraint on average, or often fails": [
            one for one, behind in tied if behind.mean < 0 and one.feasible != "yes"
        ],
        "Failed in some runs, which the estimates leave out": [
            one for one in designs if one.failed_runs and one.outputs
        ],
    }
    return [f"{text}: {listing(one.name for one in some)}." for text, some in kinds.items() if some]


def _distinct(designs: Mapping[str, Design]) -> list[Design]:
    return list({_key(one, 0): one for one in designs.values()}.values())


def _key(inputs: Design, seed: int) -> tuple[object, ...]:
    return seed, *sorted(inputs.items())


def _history(job: Job, runs: Sequence[Run]) -> History:
    contexts = np.array([job.contexts.number(run.inputs) for run in runs], dtype=np.intp)
    return History(np.zeros((len(runs), 0)), outputs_of(job, runs), np.arange(len(runs)), contexts=contexts)


def _at(job: Job, problem: Problem, design: Design) -> Problem:
    """A design may differ in inputs that the problem has fixed, so its formulas get the design itself."""

    def form(name: str) -> Composite:
        return Composite(lambda _, means: composite(job, name)(places_in(job, design), means))

    own = {j: form(job.outputs[j]) for j, one in problem.forms.items() if isinstance(one, Composite)}
    return replace(problem, forms={**problem.forms, **own})
