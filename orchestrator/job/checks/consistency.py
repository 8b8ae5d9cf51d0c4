"""Mistakes that span several keys of a job."""

import math
from itertools import combinations

from orchestrator.job.checks.objective import check_objective
from orchestrator.job.checks.simulator import check_simulator_settings
from orchestrator.job.mistakes import Key, Mistake, is_slip
from orchestrator.job.model import Job


def check_job(job: Job) -> None:
    if (job.minimize is None) == (job.maximize is None):
        key = ("maximize",) if job.maximize else ()
        raise Mistake(key, 'name one output as the objective: minimize = "..." or maximize = "...".')
    _check_names(job)
    if not job.free:
        raise Mistake(("inputs",), "every input is fixed, so there is nothing to choose. Widen one's bounds.")
    for a, b in combinations(job.bounds, 2):
        if a.output == b.output and a.sign != b.sign and a.sign * a.limit <= a.sign * b.limit:
            raise Mistake(("constraints",), f"'{a.label}' and '{b.label}' leave no room. Relax one.")
    check_objective(job)
    _check_spelling(job)
    _check_chances(job)
    _check_method(job)
    check_simulator_settings(job)
    _check_rules(job)


def check_budget(job: Job, warm: bool) -> None:
    """The first design must fit, with a run to follow it."""
    from orchestrator.methods.designs import design_size

    rows = design_size(len(job.free), job.deterministic)
    if job.budget <= rows and not (warm and job.method == "two-stage"):
        raise Mistake(("budget",), f"the first design alone takes {rows} runs. Give at least {rows + 1}.")


def _check_names(job: Job) -> None:
    for section, names in (("inputs", job.inputs), ("formulas", job.formulas)):
        for name in names:
            if not name or name != name.strip() or not name.isprintable():
                raise Mistake((section, name), "a name must be printable, with no space at either end.")
    for name in job.formulas:
        if name in job.inputs or name in ("seed", "python"):
            raise Mistake(("formulas", name), "an input, or a placeholder of ours, has this name. Rename it.")


def _check_spelling(job: Job) -> None:
    """Any other name in a formula is an output, so a slip of the keys would cost a batch of runs to find."""
    ours = [*job.inputs, *job.formulas]
    for name, text in job.formulas.items():
        for word in set(job.formula_set.trees[name].names) - {*ours, *job.outputs}:
            meant = [one for one in ours if one != name and is_slip(word, one)]
            if meant and f"`{word}`" not in text:
                advice = f"Did you mean '{meant[0]}'? If it is an output, write `{word}`."
                raise Mistake(("formulas", name), f"'{word}' is no input or formula. {advice}")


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
    for name in job.free:
        if job.method == "heuristic" and job.domains[name].choices:
            raise Mistake(
                ("inputs", name, "choices"),
                'method = "heuristic" follows slopes, and choices have none. Use the default method, or keep '
                "one choice.",
            )


def _check_rules(job: Job) -> None:
    domains = job.domains
    for rule in job.rules:
        key = _key_of(job, rule.label)
        if not all(map(math.isfinite, [rule.limit, *rule.terms.values()])):
            raise Mistake(key, f"'{rule.label}' holds a number that is too large.")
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
