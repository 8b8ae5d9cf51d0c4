"""What a formula tells a method beyond its values: its known part, its event, or its statistics."""

import math
from itertools import pairwise
from typing import Any, cast

from orchestrator.job.formulas import Node
from orchestrator.job.formulas.tree import ONE, total
from orchestrator.job.model import Job
from orchestrator.job.translation.composites import composite
from orchestrator.job.translation.rules import formulas_at, places_of
from orchestrator.methods.interface import Composite, Event, Form, KnownPart
from orchestrator.model.statistics import Statistic

Simulated = tuple[KnownPart | Event, Node]  # with what is simulated of it


def forms_of(job: Job) -> dict[int, Form]:
    """By their place among the job's outputs."""
    found, forms = job.formula_set.statistics, dict[int, Form]()
    for j, name in enumerate(job.outputs):
        if name in found.composites:
            forms[j] = _composite(job, name)
        elif (term := found.terms.get(name)) and not _is_a_mean(job, name):
            forms[j] = Statistic(cast(Any, term.statistic), term.level)
    return forms | {j: form for j, (form, _) in simulated_parts(job).items()}


def simulated_parts(job: Job) -> dict[int, Simulated]:
    columns = enumerate(zip(job.outputs, job.columns, strict=True))
    formulas = {j: of for j, (name, of) in columns if of in job.formula_set.trees and _is_a_mean(job, name)}
    forms = {j: _event(job, name) or _known_part(job, name) for j, name in formulas.items()}
    return {j: form for j, form in forms.items() if form}


def _is_a_mean(job: Job, name: str) -> bool:
    term = job.formula_set.statistics.terms.get(name)
    alone = ("highest", "lowest") if len(job.contexts.scenarios) == 1 else ()
    return term is None or term.statistic in ("expected", *alone)


def _composite(job: Job, name: str) -> Composite:
    function = composite(job, name)
    return Composite(lambda x, means: function(places_of(job, x), means))


def _known_part(job: Job, name: str) -> Simulated | None:
    terms = job.formula_set.terms(job.formula_set.trees[name])
    simulated = {term: weight for term, weight in terms.items() if job.formula_set.outputs(term.names)}
    known = {term: weight for term, weight in terms.items() if term not in simulated}
    if simulated and known.keys() <= {ONE}:
        return None
    formula = formulas_at(job, [total(known)])
    return KnownPart(lambda x: formula(x)[:, 0], whole=not simulated), total(simulated)


def _event(job: Job, name: str) -> Simulated | None:
    """Of several inequalities that must all hold, the value is the worst breach, each over its limit."""
    tree = job.formula_set.trees[name]
    tests = tree.args if tree.op == "and" else (tree,)
    if not job.formula_set.outputs([name]) or any(
        t.op != "compare" or {"==", "!="} & {*t.detail} for t in tests
    ):
        return None
    events = [
        _inequality(sign, *pair) for t in tests for sign, pair in zip(t.detail, pairwise(t.args), strict=True)
    ]
    if len(events) == 1:
        return events[0]
    sizes = {value: abs(event.limit) or 1.0 for event, value in events}
    breaches = tuple(
        total({value: event.sign / sizes[value], ONE: -event.sign * event.limit / sizes[value]})
        for event, value in events
    )
    return Event(1.0, 0.0), Node("max", breaches)


def _inequality(sign: str, left: Node, right: Node) -> tuple[Event, Node]:
    way = 1.0 if sign[0] == "<" else -1.0
    if right.op == "number":
        value, limit = left, right.detail
    elif left.op == "number":
        value, limit, way = right, left.detail, -way
    else:
        value, limit = Node("sum", (left, right), (1.0, -1.0)), 0.0
    return Event(way, limit if "=" in sign else math.nextafter(limit, -way * math.inf)), value
