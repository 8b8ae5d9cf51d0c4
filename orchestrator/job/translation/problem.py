"""Between the user's names and values, and the methods' arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from orchestrator.errors import BadInput
from orchestrator.job.constraints import InputRule
from orchestrator.job.model import Job, Rule
from orchestrator.job.translation.forms import forms_of
from orchestrator.job.translation.rules import has_room, places_of, space_of
from orchestrator.job.translation.tradeoff import VariedConstraint
from orchestrator.methods.interface import Bound, Problem
from orchestrator.methods.space import Array
from orchestrator.runs import Run, Value

_SLIP = 1e-3  # of an equality's size: how far the printed digits of a table may leave a run off it


def problem_of(job: Job, rules: Sequence[Rule] | None = None) -> Problem:
    """With other `rules` than its own, if they are given."""
    space = space_of(job, rules or job.rules)
    start = space.snap(np.array([job.start[name] for name in job.free], dtype=float))
    tenths = space.span / 10
    log = space.logarithmic
    tenths[log] = start[log] * np.log(space.upper[log] / space.lower[log]) / 10
    widths = [job.inputs[name].local_width or tenth for name, tenth in zip(job.free, tenths, strict=True)]
    return Problem(
        replace(space, fallback=start),
        start=start,
        width=np.minimum(widths, space.span),
        outputs=job.outputs,
        bounds=tuple(Bound(job.outputs.index(b.output), b.sign, b.limit, b.label) for b in job.bounds),
        budget=job.budget,
        sense=1.0 if job.minimize else -1.0,
        seed=job.seed,
        confidence=job.confidence,
        deterministic=job.deterministic,
        batch=job.batch,
        tolerance=job.tolerance,
        heuristic=job.heuristic,
        forms={j: form for j, (form, _) in forms_of(job).items()},
    )


def problem_at(job: Job, one: VariedConstraint, limit: float) -> Problem:
    if isinstance(one.part, InputRule):
        return problem_of(job, rules_at(job, one, limit))
    if one.part.event and not 0 < limit < 1:
        raise BadInput(f"{one.name} is a chance, so its bounds lie between 0 and 1, unlike {limit:g}.")
    problem, index = problem_of(job), job.bounds.index(one.part)
    moved = problem.bounds[index]._replace(limit=limit, label=one.label_at(limit))
    return replace(problem, bounds=(*problem.bounds[:index], moved, *problem.bounds[index + 1 :]))


def rules_at(job: Job, one: VariedConstraint, limit: float) -> list[Rule]:
    if not isinstance(typed := one.part, InputRule):
        return job.rules
    moved = typed.moved(limit * typed.terms[one.name], one.label_at(limit))
    rules = [job.rule(moved if rule is typed else rule) for rule in job.typed_rules]
    if not has_room(job, rules):
        raise BadInput(f"No inputs meet {moved.label} and the job's other rules. Choose a narrower range.")
    return rules


def point_of(job: Job, inputs: Mapping[str, Value]) -> Array:
    return np.array([job.domains[name].place(inputs[name]) for name in job.free], dtype=float)


def points_of(job: Job, runs: Sequence[Run]) -> Array:
    return np.array([point_of(job, run.inputs) for run in runs]).reshape(len(runs), len(job.free))


def inputs_of(job: Job, x: Array) -> dict[str, Value]:
    """All the inputs as the simulator gets them, the fixed ones too."""
    places = dict(zip(job.free, x.tolist(), strict=True))
    return {name: domain.value(places.get(name, domain.lower)) for name, domain in job.domains.items()}


def admitted(job: Job, runs: Sequence[Run], rules: Sequence[Rule] | None = None) -> list[Run]:
    """The runs that this job could have made: others are from earlier work, or from before a change."""
    held = space_of(job, rules or job.rules).holds(points_of(job, runs))
    for name, domain in job.domains.items():
        if name not in job.free:
            held &= np.isclose([domain.place(run.inputs[name]) for run in runs], domain.lower, 1e-9, 0)
    return [run for run, inside in zip(runs, held, strict=True) if inside]


def as_meant(job: Job, runs: Sequence[Run]) -> list[Run]:
    """Earlier runs, without what writing them down did to their inputs.

    A value goes to its step if it is a hair off, or a format would have rounded it. In a noisy job, shares
    that sum to 0.9999 are taken for shares that sum to 1.
    """
    space, x = space_of(job, job.rules), points_of(job, runs)
    near, printed = space.rounded(x), [job.is_rounded(name) for name in job.free]
    inside = (space.lower <= x) & (x <= space.upper)
    x = np.where((np.abs(near - x) <= 1e-12 * np.abs(x)) | (inside & printed), near, x)
    slips = np.abs(x @ space.sums.T - space.totals) / (np.abs(x) @ np.abs(space.sums.T) + 1e-300)
    slight = (slips > 0).any(axis=1) & (slips <= _SLIP).all(axis=1) & (not job.deterministic)
    for row in np.flatnonzero(slight & ~space.holds(x)):
        for point in space.admit(x[[row]]):
            x[row] = point if (np.abs(point - x[row]) <= _SLIP * space.span).all() else x[row]
    meant = []
    for run, point in zip(runs, x, strict=True):
        values = inputs_of(job, point) if np.isfinite(point).all() else run.inputs
        meant.append(replace(run, inputs=run.inputs | {name: values[name] for name in job.free}))
    return meant


def outputs_of(job: Job, runs: Sequence[Run]) -> Array:
    """A row a run; all NaN for a failed one."""
    return _columns(runs, job.outputs)


def parts_of(job: Job, runs: Sequence[Run]) -> Array:
    """Like `outputs_of`, with what was simulated of each formula that has a form."""
    parts, nodes = outputs_of(job, runs), {j: node for j, (_, node) in forms_of(job).items()}
    if nodes:
        measured = dict(zip(job.measured, _columns(runs, job.measured).T, strict=True))
        found = job.formula_set.at_places(
            list(nodes.values()), places_of(job, points_of(job, runs)), measured
        )
        for j, column in zip(nodes, found, strict=True):
            # An event such as "a > 0 and b / a > 1" can be settled although a later part has no value.
            parts[:, j] = np.where(np.isnan(parts[:, j]), np.nan, np.nan_to_num(column, nan=1.0))
    return parts


def _columns(runs: Sequence[Run], names: Sequence[str]) -> Array:
    rows = [[np.nan if run.failure else run.outputs[name] for name in names] for run in runs]
    return np.array(rows, dtype=float).reshape(len(runs), len(names))
