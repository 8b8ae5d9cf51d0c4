"""Tell a formula that was typed where a name should stand, from a name that looks like one."""

import re
from collections.abc import Container

from orchestrator.job.formulas import parse
from orchestrator.job.mistakes import Mistake, did_you_mean
from orchestrator.job.model import Job


def check_objective(job: Job) -> None:
    """An output may be called `fill-rate`, `V*I` or `CO2 + NOx`, so only what is surely a formula is refused.

    Of the rest, `missing_outputs` tells once the simulator has shown that it has no such output.
    """
    text, key = job.minimize or job.maximize or "", ("minimize" if job.minimize else "maximize",)
    if job.formula_set.kinds.get(job.objective) == "text" and job.objective in job.formulas:
        raise Mistake(key, f"the formula '{job.objective}' gives text. Name one that gives a number.")
    if job.objective != text or text in job.formulas or not (names := _names_if_formula(text)):
        return
    ours = job.inputs.keys() | job.formulas.keys()
    spaced, weighted = re.search(r"[+*]|\s[-/]\s", text), re.search(r"\b\d[\d.]*\s*\*|\*\s*\d|`", text)
    if spaced and (weighted or job.formulas or ours & {*names}):
        raise Mistake(
            key, f"this takes one name. {_lines(job, text)} If it is an output, put backticks around it."
        )


def missing_outputs(job: Job, found: Container[str]) -> list[str]:
    """What may be behind the outputs that the simulator did not give."""
    return [hint for name in job.measured if name not in found and (hint := _why_missing(job, name))][:3]


def _why_missing(job: Job, output: str) -> str:
    if output in job.outputs:
        event = re.fullmatch(r"P\((.*[<>].*)\)", output)
        if event or output in job.inputs or _names_if_formula(output):
            return f"'{output}' was taken for an output. {_lines(job, event[1] if event else output)}"
        hint = did_you_mean(output, job.formulas)
        return f"'{output}' is not a formula.{hint}" if hint else ""
    user = next(name for name, tree in job.formula_set.trees.items() if output in tree.names)
    hint = did_you_mean(output, [name for name in [*job.inputs, *job.formulas] if name != user])
    return f"'{user}' names '{output}', which is no input or formula, and so was taken for an output.{hint}"


def _names_if_formula(text: str) -> list[str]:
    try:
        tree = parse(text)
    except ValueError:
        return []
    return tree.names if tree.args else []


def _lines(job: Job, formula: str) -> str:
    name = next(
        f"total{n or ''}"
        for n in range(999)
        if f"total{n or ''}" not in [*job.formula_set.kinds, *job.measured]
    )
    quoted = formula.replace("\\", "\\\\").replace('"', '\\"')
    return f'For a formula, write under [formulas]: {name} = "{quoted}", and put {name} in its place.'
