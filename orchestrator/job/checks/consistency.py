"""Mistakes that span several keys of a job."""

import math
from itertools import combinations, groupby

from orchestrator.job import limits
from orchestrator.job.checks.objective import check_objective
from orchestrator.job.checks.simulator import check_simulator_settings
from orchestrator.job.contexts import WEIGHT
from orchestrator.job.mistakes import Key, Mistake, is_slip
from orchestrator.job.model import Job
from workers.vectors import elements, vector_of


def check_job(job: Job) -> None:
    if (job.minimize is None) == (job.maximize is None):
        key = ("maximize",) if job.maximize else ()
        raise Mistake(key, 'name one output as the objective: minimize = "..." or maximize = "...".')
    _check_names(job)
    if len(job.elements) > limits.INPUTS:
        raise Mistake(
            ("inputs",), f"they have {len(job.elements)} elements in all, and the limit is {limits.INPUTS}."
        )
    if not job.free:
        raise Mistake(("inputs",), "every input is fixed, so there is nothing to choose. Widen one's bounds.")
    by_output = groupby(sorted(job.bounds, key=lambda bound: bound.output), lambda bound: bound.output)
    for a, b in (pair for _, bounds in by_output for pair in combinations(bounds, 2)):
        if a.sign != b.sign and a.sign * a.limit <= a.sign * b.limit:
            raise Mistake(("constraints",), f"'{a.label}' and '{b.label}' leave no room. Relax one.")
    check_objective(job)
    _check_spelling(job)
    _check_chances(job)
    _check_statistics(job)
    _check_method(job)
    check_simulator_settings(job)
    _check_rules(job)
    if job.designs:
        from orchestrator.job.checks.designs import designs_of

        designs_of(job, job.designs)


def check_budget(job: Job, warm: bool) -> None:
    """The first design must fit, with a run to follow it."""
    from orchestrator.methods.designs import design_size

    rows = design_size(len(job.free), job.deterministic)
    rows = max(math.ceil(rows * job.contexts.costs[-1]), 4) if job.fidelity else rows
    if job.budget <= rows and not (warm and job.method == "two-stage"):
        raise Mistake(("budget",), f"the first design alone takes {rows} runs. Give at least {rows + 1}.")


def _check_names(job: Job) -> None:
    scenarios = [key for row in job.scenarios[:1] for key in row if key != WEIGHT]
    sections = {"inputs": job.inputs, "scenarios": scenarios, "fidelity": job.fidelity, "data": job.data}
    homes: dict[str, str] = {}
    for section, names in (sections | {"formulas": job.formulas}).items():
        for name in names:
            key = (section, name)
            if not name or name != name.strip() or not name.isprintable():
                raise Mistake(key, "a name must be printable, with no space at either end.")
            size = job.inputs[name].size if section == "inputs" else None
            taken = [homes[one] for one in [name, *elements(name, size or 0)] if one in homes]
            if taken or (section != "inputs" and name in ("seed", "python")):
                owner = (
                    f"one of the {taken[0]}"
                    if taken and taken[0] != "inputs"
                    else "an input, or a placeholder of ours,"
                )
                raise Mistake(key, f"{owner} has this name. Rename it.")
            homes |= dict.fromkeys([name, *elements(name, size or 0)], section)
    for name in {*job.contexts.domains, *job.data} & {*job.outputs}:
        raise Mistake(
            (), f"'{name}' is under [{homes[vector_of(name)]}], so nothing can change it. Name an output."
        )


def _check_spelling(job: Job) -> None:
    """Any other name in a formula is an output, so a slip of the keys would cost a batch of runs to find."""
    ours = [*job.inputs, *job.formulas, *job.data, *job.contexts.domains, *job.contexts.lengths]
    for name, text in job.formulas.items():
        for word in set(job.formula_set.typed[name].names) - {*ours, *job.outputs, *job.vectors}:
            meant = [one for one in ours if one != name and is_slip(word, one)]
            if meant and f"`{word}`" not in text:
                advice = f"Did you mean '{meant[0]}'? If it is an output, write `{word}`."
                raise Mistake(("formulas", name), f"'{word}' is no input or formula. {advice}")


def _check_statistics(job: Job) -> None:
    found, several = job.formula_set.statistics, len(job.contexts.scenarios) > 1
    for name, tree in job.formula_set.typed.items():
        for statistic in {node.detail[0] for node in tree.walk() if node.op == "statistic"}:
            if statistic in ("highest", "lowest") and not job.scenarios:
                mend = (
                    "Add [scenarios]; or write max(x) or min(x) for a vector, or quantile(x, 0.99) for runs"
                )
                raise Mistake(
                    ("formulas", name), f"{statistic} is over the scenarios, and the job has none. {mend}."
                )
            if statistic in ("std", "quantile", "cvar") and job.deterministic and not several:
                raise Mistake(
                    ("formulas", name),
                    f"{statistic} is over runs, and this job's are all alike. Add [scenarios], or remove "
                    "deterministic = true.",
                )
    for bound in job.bounds:
        if bound.event and bound.output in found:
            raise Mistake(
                _key_of(job, bound.label),
                f"'{bound.label}' has a statistic inside a chance. Bound the statistic itself.",
            )


def _check_chances(job: Job) -> None:
    for bound in job.bounds:
        if bound.event and not job.formula_set.outputs([bound.output]):
            raise Mistake(
                _key_of(job, bound.label), f"'{bound.label}' has no output in it. Write it as a rule."
            )


def _check_method(job: Job) -> None:
    for key, why in (("asynchronous", "needs each round whole"), ("tolerance", "has its own rules to stop")):
        if job.method == "heuristic" and getattr(job, key):
            raise Mistake((key,), f'method = "heuristic" {why}. Use the default method, or remove this key.')
    statistical = [vector_of(name) for name in job.outputs if name in job.formula_set.statistics]
    beyond: list[tuple[Key, object, str]] = [
        (("scenarios",), job.scenarios, "has no way to choose a run's scenario"),
        (("fidelity",), job.fidelity, "has no way to weigh a cheap run against a true one"),
        (
            ("formulas", *statistical[:1]),
            statistical,
            "compares single runs, and a statistic needs a model of many",
        ),
        *(
            (("inputs", name, "when"), one.when, "varies every input in each design")
            for name, one in job.inputs.items()
        ),
    ]
    for where, given, why in beyond:
        if job.method == "heuristic" and given:
            raise Mistake(where, f'method = "heuristic" {why}. Use the default method.')
    for name in job.free:
        if job.method == "heuristic" and job.domains[name].choices:
            raise Mistake(
                ("inputs", job.elements[name].of, "choices"),
                'method = "heuristic" follows slopes, and choices have none. Use the default method, or keep '
                "one choice.",
            )


def _check_rules(job: Job) -> None:
    domains, _ = job.domains, job.conditions
    for rule in job.rules:
        key = _key_of(job, rule.label)
        if not all(map(math.isfinite, [rule.limit, *rule.terms.values()])):
            raise Mistake(key, f"'{rule.label}' holds a number that is too large.")
        if rule.sign == "==" and (conditional := [name for name in rule.linear or () if name in job.at_rest]):
            raise Mistake(
                key,
                f"'{rule.label}' has '{conditional[0]}', which is conditional and cannot make up a sum. "
                "Give the sum a range.",
            )
        if rule.linear is None and rule.sign == "==":
            raise Mistake(
                key,
                f"'{rule.label}' is not linear in ordered inputs, as an equality must be. Give it a range "
                "with <= and >=, or make one of its inputs a formula of the others.",
            )
        ends = [sorted([w * domains[n].lower, w * domains[n].upper]) for n, w in (rule.linear or {}).items()]
        least, most = (sum(end[side] for end in ends) for side in (0, 1))
        slop = 1e-12 * max(abs(least), abs(most), abs(rule.limit))
        if rule.linear is not None and (
            least > rule.limit + slop or (rule.sign == "==" and most < rule.limit - slop)
        ):
            raise Mistake(key, f"'{rule.label}' cannot hold within the inputs' bounds.")
    start = {name: domains[name].nearest(place) for name, place in job.start.items()}
    if all(
        rule.linear is not None
        and rule.sign != "=="
        and sum(w * start[name] for name, w in rule.linear.items()) < rule.limit - 1e-6 * abs(rule.limit)
        for rule in job.rules
    ):
        return
    from orchestrator.job.translation.rules import conflicting_rules, space_of  # SciPy, so only here

    if conflict := conflicting_rules(job):
        labels = " and ".join(f"'{rule.label}'" for rule in conflict)
        raise Mistake(
            _key_of(job, conflict[0].label),
            f"{labels} {'contradict each other, or leave' if conflict[1:] else 'leaves'} no room within "
            f"the inputs' bounds{' and steps' * any(domains[name].step for name in job.free)}. "
            "Relax a rule, or widen the bounds.",
        )
    if not space_of(job, job.rules).freedom:
        raise Mistake(
            ("constraints",), "the equalities fix every input, so there is nothing to choose. Drop one."
        )


def _key_of(job: Job, label: str) -> Key:
    return ("constraints", job.constraints.index(label)) if label in job.constraints else ("constraints",)
