"""From a job's rules on inputs to the space in which its runs are made."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from orchestrator.job.formulas import Node
from orchestrator.job.formulas.tree import total
from orchestrator.job.model import Job, Rule
from orchestrator.job.rounding import in_even_steps
from orchestrator.methods.space import Array, Space
from orchestrator.methods.space.region import Activity

_LEAST_ROOM = 1e-7  # of each real input's range; rules that leave less amount to an equality
_ROUNDING = 1e-12  # of a curved rule's limit, where steps alone can meet it exactly


def space_of(job: Job, rules: Sequence[Rule]) -> Space:
    """Inequalities that can only hold with equality are taken as that."""
    linear = [rule for rule in rules if rule.linear]
    space = _linear_space(job, linear)
    if space.limits.size and not _is_roomy(space, discrete=False):
        space = _linear_space(job, [_tightened(space, job, rule) for rule in linear])
    if curved := [rule for rule in rules if rule.linear is None]:
        formula, limits = formulas_at(job, [total(rule.terms) for rule in curved]), _limits(job, curved)
        labels = space.labels + tuple(rule.label for rule in curved)
        space = replace(space, curved=lambda x: formula(x) - limits, labels=labels)
    return replace(space, conditions=_conditions(job)) if job.conditions else space


def _conditions(job: Job) -> Activity:
    def active(x: Array) -> np.ndarray:
        assert job.conditions is not None
        found = job.conditions.active(places_of(job, x))
        return np.column_stack([np.broadcast_to(found.get(name, True), len(x)) for name in job.free])

    places = job.start | (job.conditions.rest if job.conditions else {})
    return Activity(active, np.array([job.domains[name].nearest(places[name]) for name in job.free]))


def formulas_at(job: Job, nodes: list[Node]) -> Callable[[Array], Array]:
    """From points (n, k) to the values (n, nodes) of formulas of inputs alone."""

    def values(x: Array) -> Array:
        found = job.formula_set.at_places(nodes, places_of(job, x))
        return np.column_stack([np.broadcast_to(column, len(x)) for column in found])

    return values


def places_of(job: Job, x: Array) -> dict[str, Array]:
    """A column for each input, the fixed ones too."""
    fixed = {name: np.array(domain.lower, dtype=float) for name, domain in job.domains.items()}
    return fixed | dict(zip(job.free, x.T, strict=True))


def conflicting_rules(job: Job) -> list[Rule]:
    """A set of rules that leave no room, though they would without any one of them; or none."""
    if has_room(job, job.rules):
        return []
    conflict = list(job.rules)
    for rule in job.rules:
        if not has_room(job, rest := [other for other in conflict if other is not rule]):
            conflict = rest
    return conflict


def has_room(job: Job, rules: Sequence[Rule]) -> bool:
    space = space_of(job, rules)
    if not _is_roomy(space):
        return False
    try:
        space.snap(np.array([job.start[name] for name in job.free], dtype=float))
    except ValueError:
        return False
    return True


def _is_roomy(space: Space, discrete: bool = True) -> bool:
    """Whether the equalities agree, and the inputs can move. `discrete` ones may all be against a wall."""
    e, d = space.unit_sums
    point = space.from_unit(d @ e)
    if (np.abs(space.sums @ point - space.totals) > 1e-9 * np.abs(space.sums) @ space.span).any():
        return False
    spared = space.discrete & discrete
    real = (space.rules[:, ~spared] != 0).any(axis=1)
    others = replace(space, rules=space.rules[real], limits=space.limits[real])
    return others.project(point, np.where(spared, 0, _LEAST_ROOM * space.span)) is not None


def _linear_space(job: Job, rules: Sequence[Rule]) -> Space:
    def rows(equal: bool) -> tuple[list[list[float]], list[float]]:
        chosen = [rule for rule in rules if (rule.sign == "==") == equal]
        return [_row(job, rule) for rule in chosen], [rule.limit for rule in chosen]

    summed = {name for rule in rules if rule.sign == "==" for name in rule.linear or ()}
    domains = [in_even_steps(job.domains[name]) if name in summed else job.domains[name] for name in job.free]
    labels = tuple(rule.label for rule in rules if rule.sign != "==")
    return replace(Space.over(domains, job.free, rows(False), rows(True)), labels=labels)


def _row(job: Job, rule: Rule) -> list[float]:
    return [(rule.linear or {}).get(name, 0.0) for name in job.free]


def _tightened(space: Space, job: Job, rule: Rule) -> Rule:
    """An equality, if no point within all the linear rules is clear of this one."""
    if rule.sign != "<=":
        return rule
    row, (a, b), (e, d) = np.array(_row(job, rule)), space.unit_rules(), space.unit_sums
    length = np.linalg.norm(row * space.span)
    deepest = linprog(row * space.span / length, a, b, e, d, bounds=(0, 1))
    flat = deepest.success and (rule.limit - row @ space.lower) / length - deepest.fun < _LEAST_ROOM
    return rule._replace(sign="==") if flat else rule


def _limits(job: Job, curved: Sequence[Rule]) -> Array:
    limits = []
    for rule in curved:
        inputs = job.formula_set.inputs(total(rule.terms).names)
        stepped = all(job.domains[name].count < np.inf or name not in job.free for name in inputs)
        limits.append(rule.limit + stepped * _ROUNDING * abs(rule.limit))
    return np.array(limits)
