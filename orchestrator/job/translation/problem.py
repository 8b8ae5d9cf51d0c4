"""Between the user's names and values, and the methods' arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from orchestrator.errors import BadInput
from orchestrator.job.constraints import InputRule, OutputBound
from orchestrator.job.model import Job, Rule
from orchestrator.job.translation.forms import forms_of, simulated_parts
from orchestrator.job.translation.rules import has_room, places_of, space_of
from orchestrator.job.translation.tradeoff import VariedConstraint
from orchestrator.methods.interface import Bound, Problem, Trial
from orchestrator.methods.space import Array
from orchestrator.model.contexts import Contexts
from orchestrator.runs import Run, Value
from workers.vectors import vector_of

MovedLimits = Sequence[tuple[VariedConstraint, float]]

_LEAST_ALIGNED = 4  # elements; shorter vectors have one length by chance
_SLIP = 1e-3  # of an equality's size: how far the printed digits of a table may leave a run off it


def problem_of(job: Job, rules: Sequence[Rule] | None = None) -> Problem:
    """With other `rules` than its own, if they are given."""
    space = space_of(job, rules or job.rules)
    start = space.snap(np.array([job.start[name] for name in job.free], dtype=float))
    tenths = space.span / 10
    log = space.logarithmic
    tenths[log] = start[log] * np.log(space.upper[log] / space.lower[log]) / 10
    widths = [job.elements[name].local_width or tenth for name, tenth in zip(job.free, tenths, strict=True)]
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
        forms=forms_of(job),
        own_inputs=_own_inputs(job),
        contexts=_contexts(job),
    )


def _own_inputs(job: Job) -> dict[int, tuple[int, ...]]:
    """If an output and an input are vectors of one length, such as the hours of a day, each element of the
    output is likely to go with the same element of the input. So are any inputs that are no such elements."""
    found, places = dict[int, tuple[int, ...]](), {name: index for index, name in enumerate(job.free)}
    for j, column in enumerate(job.columns):
        sources = [name for name in job.formula_set.outputs([column]) if vector_of(name) in job.vectors]
        if len(sources) == 1 and (length := job.vectors[vector := vector_of(sources[0])]) >= _LEAST_ALIGNED:
            alike = {name for name, one in job.inputs.items() if one.size == length}
            index = sources[0].removeprefix(vector)
            own = [
                i for name, i in places.items() if job.elements[name].of not in alike or name.endswith(index)
            ]
            found |= {j: tuple(own)} if alike and own else {}
    return found


def _contexts(job: Job) -> Contexts:
    """A key whose values are all numbers has an order."""
    ours = job.contexts
    columns = [[one[key] for one in ours.scenarios] for key in ours.scenarios[0]]
    traits = [
        np.array(list(map(repr, values)))
        if any(isinstance(one, str | bool) for one in values)
        else np.array(values, float)
        for values in columns
    ]
    return Contexts(np.array(ours.weights), tuple(traits), np.array(ours.costs))


def problem_at(job: Job, moved: MovedLimits) -> Problem:
    problem = problem_of(job, rules_at(job, moved))
    bounds = list(problem.bounds)
    for one, limit in moved:
        if isinstance(one.part, OutputBound) and one.part.event and not 0 < limit < 1:
            raise BadInput(f"{one.name} is a chance, so its bounds lie between 0 and 1, unlike {limit:g}.")
        for index, typed in enumerate(job.bounds):
            if typed in one.parts:
                bounds[index] = bounds[index]._replace(limit=limit, label=one.label_at(limit, typed.output))
    return replace(problem, bounds=tuple(bounds))


def rules_at(job: Job, moved: MovedLimits) -> list[Rule]:
    if not (moved := [pair for pair in moved if isinstance(pair[0].part, InputRule)]):
        return job.rules

    def at_limit(rule: InputRule) -> InputRule:
        for one, limit in moved:
            if rule in one.parts:
                ((name, weight),) = rule.terms.items()
                return rule.moved(limit * weight, one.label_at(limit, name))
        return rule

    if not has_room(job, rules := [job.rule(at_limit(rule)) for rule in job.typed_rules]):
        labels = ", ".join(one.label_at(limit) for one, limit in moved)
        raise BadInput(f"No inputs meet {labels} and the job's other rules. Choose a narrower range.")
    return rules


def point_of(job: Job, inputs: Mapping[str, Value]) -> Array:
    whole = job.at_rest | dict(inputs)
    return np.array([job.domains[name].place(whole[name]) for name in job.free], dtype=float)


def points_of(job: Job, runs: Sequence[Run]) -> Array:
    return np.array([point_of(job, active_only(job, run.inputs)) for run in runs]).reshape(
        len(runs), len(job.free)
    )


def trial_of(job: Job, run: Run, seed: int) -> Trial:
    x, context = point_of(job, active_only(job, run.inputs)), job.contexts.number(run.inputs) or 0
    return Trial(x, seed, context, job.contexts.cost(run.inputs))


def inputs_of(job: Job, x: Array) -> dict[str, Value]:
    """All the inputs that are active, the fixed ones too."""
    places = dict(zip(job.free, x.tolist(), strict=True))
    return active_only(
        job, {name: one.value(places.get(name, one.lower)) for name, one in job.domains.items()}
    )


def active_only(job: Job, inputs: Mapping[str, Value]) -> dict[str, Value]:
    inactive = _inactive(job, inputs)
    return {name: value for name, value in inputs.items() if name not in inactive}


def _inactive(job: Job, inputs: Mapping[str, Value]) -> set[str]:
    if job.conditions is None:
        return set()
    whole = job.at_rest | dict(inputs)
    places = {
        name: np.nan_to_num(np.array(domain.place(whole[name]))) for name, domain in job.domains.items()
    }
    return {name for name, active in job.conditions.active(places).items() if not active}


def lacking(job: Job, inputs: Mapping[str, Value]) -> list[str]:
    """The conditional inputs that are active, and have no value."""
    return sorted(job.at_rest.keys() - inputs.keys() - _inactive(job, inputs))


def admitted(job: Job, runs: Sequence[Run], rules: Sequence[Rule] | None = None) -> list[Run]:
    """The runs that this job could have made: others are from earlier work, or from before a change."""
    held = space_of(job, rules or job.rules).holds(points_of(job, runs))
    for name, domain in job.domains.items():
        if name not in job.free:
            places = [domain.place((job.at_rest | active_only(job, run.inputs))[name]) for run in runs]
            held &= np.isclose(places, domain.lower, 1e-9, 0)
    return [
        run
        for run, inside in zip(runs, held, strict=True)
        if inside and job.contexts.number(run.inputs) is not None and not lacking(job, run.inputs)
    ]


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
        moved = {name: values[name] for name in job.free if name in values and name in run.inputs}
        meant.append(replace(run, inputs=active_only(job, run.inputs | moved)))
    return meant


def outputs_of(job: Job, runs: Sequence[Run]) -> Array:
    """A row a run; all NaN for a failed one."""
    y = _columns(runs, job.columns)
    composites = [j for j, name in enumerate(job.outputs) if name in job.formula_set.statistics.composites]
    y[:, composites] = np.nan_to_num(y[:, composites])
    y[np.isnan(y).any(axis=1)] = np.nan
    return y


def parts_of(job: Job, runs: Sequence[Run]) -> Array:
    """Like `outputs_of`, with what was simulated of each formula that has a form."""
    parts, nodes = outputs_of(job, runs), {j: node for j, (_, node) in simulated_parts(job).items()}
    if nodes:
        measured = dict(zip(job.measured, _columns(runs, job.measured).T, strict=True))
        for name in job.contexts.domains:
            kind = object if job.formula_set.kinds[name] == "text" else float
            measured[name] = np.array([run.inputs[name] for run in runs], kind)
        found = job.formula_set.at_places(
            list(nodes.values()), places_of(job, points_of(job, runs)), measured
        )
        for j, column in zip(nodes, found, strict=True):
            # An event such as "a > 0 and b / a > 1" can be settled although a later part has no value.
            parts[:, j] = np.where(np.isnan(parts[:, j]), np.nan, np.nan_to_num(column, nan=1.0))
    return parts


def _columns(runs: Sequence[Run], names: Sequence[str]) -> Array:
    given = ({} if run.failure else run.inputs | run.outputs for run in runs)
    rows = [[values.get(name, np.nan) for name in names] for values in given]
    return np.array(rows, dtype=float).reshape(len(runs), len(names))
