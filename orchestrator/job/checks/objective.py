"""Tell a formula that was typed where a name should stand, from a name that looks like one."""

import re
from collections.abc import Iterable

from orchestrator.job.formulas import parse
from orchestrator.job.formulas.syntax import REDUCTIONS, STATISTICS
from orchestrator.job.mistakes import Mistake, did_you_mean
from orchestrator.job.model import Job
from workers.vectors import vector_of

_BY_LEVEL = dict.fromkeys(["p", "q", "pct", "percentile", "quantile", "var"], "quantile") | {"cvar": "cvar"}
_MEANT = {word: f"{word}({{}})" for word in (*REDUCTIONS, *STATISTICS)} | {"median": "quantile({}, 0.5)"}
_MEANT |= dict.fromkeys(["sd", "stdev"], "std({})") | dict.fromkeys(["var", "variance"], "std({}) ** 2")


def check_objective(job: Job) -> None:
    """An output may be called `fill-rate`, `V*I` or `CO2 + NOx`, so only what is surely a formula is refused.

    Of the rest, `missing_outputs` tells once the simulator has shown that it has no such output.
    """
    text, key = job.minimize or job.maximize or "", ("minimize" if job.minimize else "maximize",)
    if job.formula_set.kinds.get(job.objective) == "text" and job.objective in job.formulas:
        raise Mistake(key, f"the formula '{job.objective}' gives text. Name one that gives a number.")
    if length := job.vectors.get(job.objective):
        formula = f"sum({job.objective if job.objective.isidentifier() else f'`{job.objective}`'})"
        raise Mistake(
            key,
            f"'{job.objective}' is a vector of {length}, and this takes one number. {_lines(job, formula)}",
        )
    if job.objective in job.formulas and job.objective not in job.formula_set:
        raise Mistake(key, f"the formula '{job.objective}' is a table. Name one that gives a number.")
    if job.objective != text or text in job.formula_set or not (names := _names_if_formula(text)):
        return
    ours = job.inputs.keys() | job.formulas.keys()
    spaced, weighted = re.search(r"[+*]|\s[-/]\s", text), re.search(r"\b\d[\d.]*\s*\*|\*\s*\d|`", text)
    of_a_vector = "(" in text and any(job.inputs[name].size for name in names if name in job.inputs)
    if of_a_vector or (spaced and (weighted or job.formulas or ours & {*names})):
        raise Mistake(
            key, f"this takes one name. {_lines(job, text)} If it is an output, put backticks around it."
        )


def missing_outputs(job: Job, found: Iterable[str]) -> list[str]:
    """What may be behind the outputs that the simulator did not give."""
    return [
        hint
        for name in job.asked
        if not {name, f"{name}[0]"} & {*found} and (hint := _why_missing(job, name))
    ][:3]


def statistic_warnings(job: Job) -> list[str]:
    """For outputs that are named like a statistic of another, which a simulator seldom gives."""
    return [hint for name in job.asked if name in job.outputs and (hint := _as_statistic(job, name))][:3]


def _as_statistic(job: Job, output: str) -> str:
    call = re.fullmatch(r"(?i)([a-z]+)_?([0-9]{1,2}(?:\.[0-9]+)?)?\s*\((.+)\)", output)
    if not call or output in job.simulator.outputs or output in job.simulator.patterns:
        return ""
    word, percent, inner = call[1].lower(), call[2], call[3]
    if percent and word in _BY_LEVEL:
        formula = f"{_BY_LEVEL[word]}({inner}, {float(percent) / 100:g})"
    elif not percent and word in _MEANT:
        formula = _MEANT[word].format(inner)
    else:
        return ""
    hint = f"'{output}' is taken for the name of an output. {_lines(job, formula)}"
    if word in ("max", "min"):
        level, extreme = (0.99, "highest") if word == "max" else (0.01, "lowest")
        hint += f" That is over a vector. Over runs write quantile({inner}, {level}), and over scenarios "
        hint += f"{extreme}({inner})."
    return hint


def _why_missing(job: Job, output: str) -> str:
    if hint := _as_statistic(job, output):
        return hint
    if output in job.outputs or f"{output}[0]" in job.outputs:
        event = re.fullmatch(r"P\((.*[<>].*)\)", output)
        if event or output in job.inputs or _names_if_formula(output):
            return f"'{output}' was taken for an output. {_lines(job, event[1] if event else output)}"
        hint = did_you_mean(output, job.formulas)
        return f"'{output}' is not a formula.{hint}" if hint else ""
    users = (
        name for name, tree in job.formula_set.typed.items() if {output, vector_of(output)} & {*tree.names}
    )
    if (user := next(users, None)) is None:
        return ""
    hint = did_you_mean(output, [name for name in [*job.inputs, *job.formulas, *job.data] if name != user])
    return f"'{user}' names '{output}', which is no input or formula, and so was taken for an output.{hint}"


def _names_if_formula(text: str) -> list[str]:
    try:
        tree = parse(text)
    except ValueError:
        return []
    return tree.names if tree.args and tree.op != "index" else []


def _lines(job: Job, formula: str) -> str:
    name = next(
        f"total{n or ''}"
        for n in range(999)
        if f"total{n or ''}" not in [*job.formula_set.kinds, *job.measured]
    )
    quoted = formula.replace("\\", "\\\\").replace('"', '\\"')
    return f'For a formula, write under [formulas]: {name} = "{quoted}", and put {name} in its place.'
